"""Least squares, the differences and the phase-free method. Each test needs one gate, or one term of a radius."""

import numpy as np
import pytest

from pqedge.estimate import moments
from pqedge.estimate.column import Column
from pqedge.estimate.jackknife import Jackknife
from pqedge.estimate.least_squares import Fit, ReferredFit
from support.bus import Bus, Feeder

ODD = range(3, 26, 2)


def fluctuating(seconds=8, seed=0, scale_s=0.3, depth=0.2, **options):
    bus = Bus(seconds, seed, **options).supply({5: 5})
    return bus.draw({5: 4}, 1 + depth * bus.wander(scale_s))


def misses(buses, method, referenced=True):
    """Each odd order of each bus is a trial of its own."""
    found = []
    for bus in buses:
        feeder = bus.assess(referenced)
        found += [miss for order in ODD if (miss := bus.miss(feeder.last(order, method), order))]
    return np.array(found)


def trials(seconds, seed, load_s, background):
    bus = Bus(seconds, seed, orders=25)
    for order in ODD:
        level = 1 + 0.2 * bus.wander(load_s)
        bus.supply({order: 5}).draw({order: 4}, level).supply(
            {order: 0.8 * abs(bus.true_ohm(order))}, background(bus, level)
        )
    return bus


def test_the_jackknife_is_that_of_leaving_out_each_part():
    rng = np.random.default_rng(1)
    current, noise = np.cumsum(rng.normal(size=(2, 120, 2)) @ [1, 1j], axis=1)
    voltage = 0.1 * noise - (1 + 2j) * current
    block = moments.Block(moments.Layout(1))
    total = moments.Total(block)
    jackknife = Jackknife(total)
    for u, i in zip(voltage, current, strict=True):
        block.values[: moments.V_SQUARED, 0] = u.real, i.real, u.imag, i.imag, 0, 0
        block.add()
        if block.count == 20:
            block.close()
            jackknife.add(block.count)
            total.merge()
            block.clear()
    column = Column(total, 0)
    found = jackknife.errors_ohm(column, ReferredFit(column, column.centred, None), Fit(column, column.steps))
    du, di = (np.diff(values, prepend=values[0]) for values in (voltage, current))

    def slopes(kept):
        return np.polyfit(current[kept], voltage[kept], 1)[0], np.vdot(di[kept], du[kept]) / np.vdot(di[kept], di[kept])

    shifts = np.array([slopes(np.arange(120) // 20 != part) for part in range(6)]) - slopes(slice(None))
    assert found == pytest.approx(np.sqrt(5 / 6 * (abs(shifts) ** 2).sum(axis=0)), rel=1e-6)


@pytest.mark.parametrize(("method", "seconds", "size"), [("recursive_lse", 20, 1), ("phase_free", 180, 0.25)])
def test_a_drift_behind_white_noise_is_in_the_radius(method, seconds, size):
    """The noise makes the residual look rough, so that only the parts of the period show the drift."""

    def background(bus, level):
        return (0.03 * bus.wander() + 0.05 * bus.wander(seconds / 2)) * size

    found = misses(
        (trials(seconds, seed, seconds / 4, background) for seed in range(max(1, 60 // seconds))),
        method,
        method != "phase_free",
    )
    assert len(found) >= 8 and np.mean(found <= 1) >= 0.95


def test_the_differences_of_a_smooth_background_are_not_independent():
    def smooth(bus):
        return np.convolve(bus.wander(), np.hanning(100), "same") / 6

    buses = [Bus(12, seed, orders=25) for seed in range(2)]
    for bus in buses:
        bus.current[:, :, 0] = 0.1
        for order in ODD:
            bus.draw({order: 1}, 2 + smooth(bus)).supply({order: 0.1 * abs(bus.true_ohm(order))}, smooth(bus))
    found = misses(buses, "differences")
    assert len(found) >= 20 and np.mean(found <= 1) >= 0.95


@pytest.mark.parametrize("method", ["recursive_lse", "differences"])
def test_the_current_that_the_background_drives_is_in_the_radius(method):
    bus = fluctuating(60, scale_s=0.01).draw({1: 100})
    moves = bus.wander()
    bus.supply({5: 0.06}, moves).draw({5: 0.06 * 2j}, moves)
    found = bus.assess().last(5, method)
    assert found["z_utility_ohm"] and bus.miss(found, 5) <= 1


def test_the_current_sensors_noise_is_in_the_radius_of_the_differences():
    bus = fluctuating(60, scale_s=1)
    phasors = bus.phasors()
    phasors[:, 1] += 0.04 * np.array([bus.wander() for _ in bus.orders]).T
    found = Feeder(bus.settings()).feed(phasors).finish().last(5, "differences")
    assert found["z_utility_ohm"] and bus.miss(found, 5) <= 1


@pytest.mark.parametrize("method", ["recursive_lse", "differences", "phase_free"])
def test_an_exact_fit_keeps_a_floor(method):
    found = fluctuating().assess().last(5, method)
    assert found["z_uncertainty_ohm"] >= 0.005 * abs(0.1 + 0.5j)


def swinging(angle_rad=0.0):
    """The current moves along one line, so that the phase-free method cannot help."""
    bus = Bus(8, orders=11).supply({11: 0.6 * np.exp(1j * angle_rad)})
    return bus.draw({1: 30, 11: 2}, 1 + 0.2 * bus.wander(0.3).real)


@pytest.mark.parametrize("method", ["recursive_lse", "differences"])
@pytest.mark.parametrize("nameplate", [None, [0.1, 0.125]])
def test_an_unknown_angle_reference_is_in_the_radius(method, nameplate):
    for angle_rad in range(6):
        bus = swinging(angle_rad)
        bus.true_ohm = lambda order: 0.1 + 0.1j * order / (1 - (order / 8.5) ** 2)  # order 11 says nothing of X₁
        assert bus.miss(bus.assess(short_circuit_ohm=nameplate).last(11, method), 11) <= 1


def test_the_short_circuit_impedance_corrects_the_angle_reference():
    bus = swinging()
    bus.true_ohm = lambda order: 0.1 + 0.1j * order / (1 - (order / 6.5) ** 2)
    without, stated = (bus.assess(short_circuit_ohm=ohm).last(11, "differences") for ohm in (None, [0.1, 0.1]))
    assert bus.error(stated, 11) < 0.005 and not without["z_utility_ohm"]


def test_least_squares_needs_coherence():
    bus = fluctuating(40, scale_s=0.01)
    bus.supply({5: 0.1}, bus.wander())
    assert bus.assess().last(5, "recursive_lse")["verdict"] == "background_moves"


def test_a_background_that_follows_the_load_slowly_is_caught_by_the_differences():
    bus = Bus(20).supply({5: 5})
    slow = np.sin(bus.times_s / 3) + 1j * np.cos(bus.times_s / 2)
    bus.draw({5: 1}, 4 + 0.02 * bus.wander() + slow).supply({5: 0.15j}, slow)
    entry = bus.assess().last(5)
    assert entry["verdict"] == "indicative" and bus.error(entry, 5) < 0.05


def test_the_differences_allow_for_a_background_that_follows_the_load():
    bus = Bus(30).supply({5: 5})
    slow = np.sin(bus.times_s / 3) + 1j * np.cos(bus.times_s / 2)
    bus.draw({5: 1}, 4 + slow).supply({5: 0.15j}, slow).draw({1: 2, 5: 0.4}, bus.switching(1))
    entry = bus.assess().last(5)
    assert entry["methods"]["differences"]["z_utility_ohm"] and bus.miss(entry["methods"]["differences"], 5) <= 1


def test_a_current_between_two_orders_has_a_wider_radius():
    bus = Bus(8)
    tone = np.exp(2j * np.pi * 0.3 * np.arange(len(bus.times_s)))
    bus.draw({5: 1}, tone).extra_v[:, 0, 4] = -0.03j * tone  # it lies at order 5.3
    found = bus.assess().last(5)
    assert found["z_utility_ohm"] and bus.miss(found, 5) <= 1


def test_the_references_turning_alone_is_no_excitation():
    bus = Bus(8).supply({5: 5}).draw({5: 4})
    entry = bus.draw({1: 30}, 1 + 0.2 * bus.wander(0.3).real).assess(short_circuit_ohm=[0.1, 0.1]).last(5)
    assert entry["verdict"] == "no_excitation"


def test_leakage_from_the_next_order_is_no_excitation():
    bus = fluctuating()
    bus.current[:, :, 5] = 0.1 * bus.current[:, :, 4]
    assert bus.assess().last(6)["verdict"] == "no_excitation"


@pytest.mark.parametrize("seed", range(2))
def test_a_background_that_bends_the_slope_for_a_while_is_no_change(seed):
    bus = fluctuating(14, seed)
    moved = bus.current[:, 0, 4] - 4
    bus.extra_v[:, 0, 4] = -0.2 * bus.true_ohm(5) * moved * (abs(bus.times_s - 9) < 2)
    assert len(bus.assess().periods) == 1


@pytest.mark.parametrize("method", ["recursive_lse", "differences"])
def test_parts_that_agree_by_chance_keep_the_textbooks_standard_error(method):
    bus = Bus(2.4)
    turns = 2j * np.pi * np.arange(120) / 20
    bus.draw({5: 1}, 4 + np.exp(turns)).supply({5: 0.05 * abs(bus.true_ohm(5))}, np.exp(-turns))
    assert bus.assess().last(5, method)["z_uncertainty_ohm"] > (0.0075 + 1.73 * 0.05 / 120**0.5) * abs(bus.true_ohm(5))


def test_a_wide_interval_that_the_differences_do_not_bear_out_is_refused():
    bus = Bus(20)
    bus.draw({1: 200}).draw({5: 1}, 4 + np.exp(2j * bus.times_s)).supply({5: 0.11}, bus.wander())
    assert [found["verdict"] for found in bus.assess().last(5)["methods"].values()][:3:2] == ["uncertain"] * 2


def test_the_phase_free_method_yields_where_the_methods_disagree():
    bus = Bus(20)
    slow = np.sin(bus.times_s / 3) + 1j * np.cos(bus.times_s / 2)
    bus.draw({5: 1}, 4 + 0.05 * bus.wander() + slow).supply({5: 5}).supply({5: 0.15j}, slow)
    for values in (bus.source, bus.current):  # a slow turning spoils least squares alone
        values[:, 0, 4] *= np.exp(0.1j * np.sin(bus.times_s))
    assert not bus.assess().last(5, "phase_free")["z_utility_ohm"]
