"""Coupled phases: both impedances by each estimator, and the shares and emissions that follow from them."""

import numpy as np
import pytest

from pqedge.estimate.period import DIFFERENCES, EVENTS, LEAST_SQUARES, PHASE_FREE
from pqhost.simulate import Simulation, make_scenario
from support.bus import Bus, Feeder
from support.population import assess, ohm, truth_at


def unbalanced(seconds=12, zero_ratio=3):
    bus = Bus(seconds, phases=3, zero_ratio=zero_ratio).supply({5: 5, 3: 1})
    bus.source[:, :, 4] += 1
    for phase in range(3):
        bus.draw({5: 3 + phase}, 1 + 0.2 * bus.wander(0.3), phase).draw({3: 5}, 1 + 0.2 * bus.wander(0.3), phase)
    return bus


def true_figures(bus, order, phase=0):
    voltage, current = np.split(bus.phasors()[:, :, order - 1], 2, axis=1)
    drop = bus.true_ohm(order) * (current[:, phase] + (bus.zero_ratio - 1) * current.mean(axis=1))
    share_pct = -100 * np.mean(drop * voltage[:, phase].conj()).real / np.mean(abs(voltage[:, phase]) ** 2)
    return share_pct, *(np.sqrt(np.mean(abs(volts) ** 2)) for volts in (drop, voltage[:, phase] + drop))


@pytest.mark.parametrize("rotation", [[0, 1, 2, 3, 4, 5], [0, 2, 1, 3, 5, 4]], ids=["abc", "acb"])
def test_each_estimator_finds_both_impedances(rotation, float32):
    bus = unbalanced()
    bus.draw({1: 10, 5: 10j}, bus.switching(1.5), phases=1)
    running = Feeder(bus.settings()).feed(bus.phasors()[:, rotation]).finish().assessor.running
    for method in (LEAST_SQUARES, PHASE_FREE, DIFFERENCES, EVENTS):
        for mode, factor in enumerate((1, 3)):
            found = running.estimate(method, mode, 5)
            assert found.valued and found.z_ohm == pytest.approx(factor * bus.true_ohm(5), rel=0.01), (method, mode)


def test_a_balanced_load_is_assessed_in_either_rotation():
    bus = Bus(6, phases=3)
    bus.draw({5: 4}, 1 + 0.2 * bus.wander(0.3))
    feeder = Feeder(bus.settings()).feed(bus.phasors()[:, [0, 2, 1, 3, 5, 4]]).finish()
    assert bus.error(feeder.last(5), 5) < 0.01


@pytest.mark.parametrize("seconds", [12, 40])
def test_the_sequence_the_shares_and_the_volts(seconds):
    bus = unbalanced(seconds)
    (period,) = bus.assess().periods
    for phase, voltage in enumerate(("Ua", "Ub", "Uc")):
        for order, sequence, factor in ((3, "zero", 3), (5, "positive", 1)):
            entry, (share_pct, emission_v, background_v) = period[voltage, order], true_figures(bus, order, phase)
            assert entry["sequence"] == sequence and bus.error(entry, order, factor) < 0.01
            assert entry["shares_verdict"] == "identified"
            assert entry["responsibility_pct"] == pytest.approx({"F": share_pct, "utility": 100 - share_pct}, abs=0.5)
            assert entry["feeder_emission_v"]["F"] == entry["emission_v"] == pytest.approx(emission_v, rel=0.01)
            assert entry["background_v"] == pytest.approx(background_v, rel=0.03)


@pytest.mark.parametrize(("zero_a", "verdict"), [(0.05, "identified"), (0.7, "indicative"), (3, "uncertain")])
def test_a_mode_that_is_not_known_widens_the_shares(zero_a, verdict):
    bus = Bus(6, phases=3, zero_ratio=4).supply({5: 3})
    bus.draw({5: 4}, 1 + 0.2 * bus.wander(0.3)).current[:, :, 4] += zero_a * 1j
    entry = bus.assess().last(5)
    assert entry["verdict"] == "identified" and entry["z_zero_ohm"] is None and entry["shares_verdict"] == verdict
    assert (
        abs(entry["responsibility_pct"]["F"] - true_figures(bus, 5)[0]) < entry["responsibility_uncertainty_pct"]["F"]
    )


def test_the_shares_allow_for_unequal_phases_and_for_the_sensors():
    bus = Bus(6, phases=3)
    bus.draw({5: 4}, 1 + 0.2 * bus.wander(0.3))
    exact, rough = (bus.assess(sensor_error_pct=pct).last(5)["responsibility_uncertainty_pct"] for pct in (0, 1))
    assert exact["F"] > 1.5  # a phase's impedance may be that far from the mean, and this share is 100 %
    assert rough["F"] - exact["F"] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(("zero_part", "valued"), [(0.2, True), (0.09, False)])
def test_the_coupling_between_sequences_is_in_the_radius_of_least_squares(zero_part, valued):
    bus = Bus(6, phases=3)
    bus.true_ohm = lambda order: 0.4 + 0.1j * order  # so resistive that no fit passes for the customer's
    level = 1 + 0.2 * bus.wander(0.3)
    bus.draw({5: 4}, level).current[:, :, 4] += 4 * zero_part * level[:, None]
    bus.extra_v[:, :, 4] = 0.012 * bus.true_ohm(5) * 4 * level[:, None]
    feeder = bus.assess()
    zero = feeder.last(5)["z_zero_ohm"]
    assert bool(zero) == valued
    assert not valued or abs(ohm(zero) - bus.true_ohm(5)) < zero["uncertainty"]


def test_two_phases_have_a_common_and_a_differential_mode():
    bus = Bus(6, phases=2, zero_ratio=3)
    bus.source[:, 1] = -bus.source[:, 0]
    bus.current[:, 1] = -bus.current[:, 0]
    for phase in range(2):
        bus.draw({5: 4}, 1 + 0.2 * bus.wander(0.3), phase)
    entry = bus.assess().last(5)
    assert (ohm(entry["z_positive_ohm"]), ohm(entry["z_zero_ohm"])) == pytest.approx((0.1 + 0.5j, 0.3 + 1.5j), rel=0.01)


@pytest.mark.parametrize("connection", ["wye", "line_to_line"])
def test_three_times_the_impedance_in_the_zero_sequence_through_the_meter(connection, float32):
    """60 % of the load is single-phase."""
    motion = {"fluctuation_pct": 12, "swing_pct": 5}
    single = {"amps": 30, "harmonics": {"3": [60, 170], "5": [35, -20], "7": [15, 150]}, **motion}
    loads = [single | {"connection": pair} for pair in ("an", "bn", "cn")]
    drive = {"name": "Drive", "connection": "delta", "amps": 20, "harmonics": {"5": [35, 180], "7": 14}, **motion}
    scenario = make_scenario(
        version=2,
        phases=3,
        connection=connection,
        four_wire=True,
        supply={"zero_ratio": 3, "harmonics": {"5": [2, 40], "7": [1, 100]}},
        feeders=[{"name": "Homes", "loads": loads}, drive],
        adc={"rate_hz": 3200},
    )
    simulation = Simulation(scenario)
    (period,), truth = assess(simulation, waveforms=True), truth_at(simulation.truth()["assessments"], 1)
    for key in (key for key in truth if key[1] in (3, 5, 7)):
        entry, true = period[key], truth[key]
        assert entry["sequence"] == true["sequence"]
        for mode in ("z_positive_ohm", "z_zero_ohm"):
            assert ohm(entry[mode]) == (true[mode] and pytest.approx(ohm(true[mode]), rel=0.02))
        assert entry["responsibility_pct"] == pytest.approx(true["responsibility_pct"], abs=2)
        assert entry["feeder_emission_v"] == pytest.approx(true["feeder_emission_v"], abs=0.02 * true["voltage_v"])


def test_a_paced_assessor_gives_the_same_and_has_the_higher_even_orders_from_events():
    bus = Bus(12, phases=3, orders=11, zero_ratio=3)
    for phase in range(3):
        for order in (2, 7, 9, 11):
            bus.draw({order: 3}, 1 + 0.2 * bus.wander(0.3), phase)
    bus.draw({2: 3}, phases=0)  # a zero sequence with no angle of its own would pass for the fundamental's sideband
    bus.draw({1: 10, 6: 20}, bus.switching(1.5), phases=1)
    paced, plain = (Feeder(bus.settings(), paced=paced).feed(bus.phasors()).finish() for paced in (True, False))
    for order in (2, 6, 9, 11):
        for key, factor in (("z_positive_ohm", 1), ("z_zero_ohm", 3)):
            assert ohm(paced.last(order)[key]) == pytest.approx(factor * bus.true_ohm(order), rel=0.01)
        assert paced.last(order)["responsibility_pct"] == pytest.approx(plain.last(order)["responsibility_pct"], abs=1)


def test_a_phase_that_only_the_coupling_distorts_names_no_cause():
    bus = Bus(6, phases=3)
    level = 4 + 0.8 * bus.wander(0.3)
    bus.current[:, 1, 4], bus.current[:, 2, 4] = level, -level
    bus.extra_v[:, 0, 4] = 0.008 * bus.true_ohm(5) * level
    (period,) = bus.assess().periods
    assert [period[name, 5]["shares_verdict"] for name in ("Ua", "Ub")] == ["uncertain", "identified"]
