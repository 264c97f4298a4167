"""The estimator from switching events. Each test makes one thing go wrong that one gate or one term is there for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pqedge.estimate.events import Events
from pqedge.estimate.lanes import ZERO
from pqedge.estimate.least_squares import Source
from pqedge.estimate.period import EVENTS
from pqedge.estimate.pool import Pool
from support.bus import Bus, Feeder
from support.household import Household
from support.population import ohm

DEVICE = {1: 5, 5: 2j}
EXACT = Source(0j, 0, 0)


def restless(seconds=20, seed=0, volts=0.01, **options):
    bus = Bus(seconds, seed, **options)
    return bus.supply({5: 5}).supply({5: volts}, bus.wander(0.05) + 30 * bus.wander(100))


def events(bus, order=5, **extra):
    return bus.assess(**extra).last(order, "events")


def pooled(impedances, c=0j, bias=0.0, noise=0.0):
    pool = Pool(1)
    for z_ohm in impedances:
        pool.add(0, 1.0, -z_ohm, c, bias, noise)
    return pool


def test_the_radius_covers_the_scatter_of_three_events_as_students_t_does():
    values = np.array([1.2, 0.9 + 0.1j, 0.9 - 0.1j])
    found = pooled(values).estimate(0, EXACT)
    student_ohm = np.sqrt(stats.f.ppf(0.95, 2, 4) * np.var(values, ddof=1) / 3)
    assert found.z_ohm == pytest.approx(1)
    assert student_ohm + 0.01 < found.radius_ohm < 1.6 * student_ohm


def test_events_that_agree_by_chance_keep_the_radius_that_the_background_demands():
    assert pooled([1] * 4, noise=0.2**2).estimate(0, EXACT).radius_ohm > np.sqrt(3) * 0.2 / 2


def test_no_number_of_events_averages_out_a_bias():
    assert pooled([1] * 500).estimate(0, EXACT).radius_ohm >= 0.01
    assert pooled([1] * 500, bias=0.1).estimate(0, EXACT).radius_ohm > 0.1
    assert pooled([1] * 500, c=2j).estimate(0, Source(0j, 0, 0.05)).radius_ohm > 0.1


def test_a_later_reactance_corrects_the_earlier_events_and_their_scatter():
    pool = Pool(1)
    for c in (1j, -2, 3 + 1j):
        pool.add(0, 1.0, -1 + 0.3 * c, c, 0, 0)
    found = pool.estimate(0, Source(0.3j, 0, 0))
    assert (found.z_ohm, found.radius_ohm) == pytest.approx((1, 0.01), abs=1e-6)


def test_a_negative_resistance_is_not_the_supply():
    assert not pooled([-1 + 1j] * 5).estimate(0, EXACT).valued


def test_it_takes_three_events():
    bus = restless()
    assert events(bus.draw(DEVICE, bus.switching(3, until_s=7)))["verdict"] == "uncertain"
    bus = restless()
    assert bus.error(events(bus.draw(DEVICE, bus.switching(3, until_s=10))), 5) < 0.1


@settings(max_examples=12)
@given(st.floats(-2, 3), st.floats(-3, 3), st.sampled_from([1, 3]))
def test_the_scale_of_volts_and_amperes_does_not_matter(float32, volt_decades, ampere_decades, phases):
    bus = Bus(5, phases=phases).supply({5: 1})
    phasors = bus.draw(DEVICE, bus.switching(0.5, first_s=2), phases=0).phasors()
    phasors *= np.repeat([10**volt_decades, 10**ampere_decades], phases)[:, None]
    found = Feeder(bus.settings()).feed(phasors).finish().last(5, "events")
    assert bus.error(found, 5, 10 ** (volt_decades - ampere_decades)) < 0.01


def test_the_verdict_follows_the_radius():
    verdicts = []
    for volts in (0.005, 0.05, 0.5):
        bus = restless(volts=volts)
        verdicts.append(events(bus.draw(DEVICE, bus.switching(2)))["verdict"])
    assert verdicts == ["identified", "indicative", "uncertain"]


def test_the_sensors_accuracy_widens_the_interval():
    bus = restless()
    bus.draw(DEVICE, bus.switching(2))
    exact, rough = (events(bus, sensor_error_pct=pct)["z_uncertainty_ohm"] for pct in (0, 3))
    assert rough - exact == pytest.approx(0.03 * abs(bus.true_ohm(5)), rel=0.05)


def test_a_load_that_only_drifts_makes_hardly_any_event(monkeypatch):
    bus, times_ms = restless(), []
    monkeypatch.setattr(Events, "add", lambda _, now_ms: iter(times_ms.append(now_ms) or ()))
    bus.draw(DEVICE, bus.wander(2)).assess()
    assert len(times_ms) <= 2


def test_the_first_event_waits_until_the_quiet_means_are_known():
    bus = restless(8)
    bus.draw(DEVICE, bus.switching(3, first_s=0.9))
    assert events(bus)["verdict"] == "uncertain"


def test_an_order_that_the_step_hardly_moves_is_not_used():
    bus = restless(40)
    bus.draw({1: 5}, bus.switching(1)).draw({5: 1}, bus.wander(0.05))
    assert events(bus)["verdict"] == "no_excitation"


def test_the_current_sensors_own_distortion_is_not_used():
    bus = Bus(20)
    level = bus.switching(2)
    bus.draw({1: 50, 5: 0.05}, level).extra_v[:, 0, 4] = 0.5 * bus.true_ohm(5) * 0.05 * level
    assert events(bus)["verdict"] == "no_excitation"


@pytest.mark.parametrize(("spectrum", "order"), [({4: 0.2, 5: 0.2, 6: 0.2}, 5), ({5: 2, 6: 0.2}, 6), ({2: 0.1}, 2)])
def test_leakage_is_not_used(spectrum, order):
    bus = Bus(20)
    assert events(bus.draw({1: 5} | spectrum, bus.switching(2)), order)["verdict"] == "no_excitation"


def test_a_half_wave_load_shows_order_2():
    bus = Bus(20)
    assert bus.error(events(bus.draw({1: 5, 2: 2, 4: 0.4}, bus.switching(2)), 2), 2) < 0.01


def test_the_current_that_the_background_drives_is_subtracted():
    bus, orders = Bus(40, orders=25), range(5, 26, 2)
    level = bus.switching(1)
    bus.true_ohm = lambda order: 0.1 + 0.1j * np.minimum(order, 5)
    bus.draw({1: 5}, level)
    for order in orders:
        moves = bus.wander(0.05)
        bus.supply({order: 0.5}, moves).draw({order: 0.5j}, moves).draw({order: 2.5}, level)  # with a capacitor bank
    feeder = bus.assess()
    found = [ohm(feeder.last(order, "events")["z_utility_ohm"]) for order in orders]
    assert np.mean(list(filter(None, found))) == pytest.approx(bus.true_ohm(5), rel=0.03)


def test_a_jump_of_the_background_during_one_event_counts_less():
    bus = restless(30)
    bus.draw(DEVICE, bus.switching(2)).supply({5: 3}, bus.times_s >= 21)
    (period,) = bus.assess().periods  # nor is one such event a change
    found = period["Ua", 5]["methods"]["events"]
    assert found["verdict"] == "identified" and bus.error(found, 5) < 0.02


def test_a_jump_between_events_does_not_pass_for_a_restless_background():
    bus = restless(12, volts=0.005)
    bus.draw(DEVICE, bus.switching(1, first_s=6)).supply({5: 3}, bus.times_s >= 4)
    assert events(bus)["verdict"] == "identified"


def test_tap_changes_are_not_events():
    bus = Bus(20)
    level = bus.switching(2)
    bus.supply({1: 3, 5: 0.1}, level).draw({1: -0.25, 5: -0.1}, level)  # a load of constant power
    assert events(bus)["verdict"] == "no_excitation"


def test_no_event_spans_a_gap():
    bus = Bus(4)
    feeder = Feeder(bus.settings())
    for stretch in range(6):
        other = Bus(4).draw(DEVICE, stretch % 2).supply({5: -1}, stretch % 2)
        feeder.feed(other.phasors(), after_s=10)
    assert feeder.finish().last(5, "events")["verdict"] == "no_excitation"


def test_a_single_phase_step_gives_the_angle_reference_on_three_phases():
    bus = Bus(12, phases=3, orders=11).supply({11: 5})
    found = events(bus.draw({1: 20, 11: 1j}, bus.switching(2), phases=1), 11)
    assert found["verdict"] == "identified" and bus.error(found, 11) < 0.01


def test_events_from_before_the_angle_reference_was_known_keep_a_doubt():
    bus = Bus(16, phases=3, orders=11).supply({11: 8}).draw({11: 60})
    bus.draw({1: 10, 11: 2}, bus.switching(1.5, until_s=6.5)).draw({1: 30}, bus.switching(1, first_s=8), phases=1)
    assert bus.miss(events(bus, 11), 11) <= 1


def test_a_low_order_gives_the_angle_reference_on_one_phase():
    bus = Bus(20).supply({5: 12, 3: 1j})
    found = events(bus.draw({1: 20, 3: 10, 5: 3j}, bus.switching(2)))
    assert bus.error(found, 5) < 0.02


def test_the_nameplate_gives_the_angle_reference_where_nothing_else_does():
    bus = Bus(20, orders=11).supply({11: 3})
    bus.draw({1: 20, 11: 1j}, bus.switching(2))
    assert not events(bus, 11)["z_utility_ohm"]
    assert bus.error(events(bus, 11, short_circuit_ohm=[0.1, 0.1]), 11) < 0.02


@pytest.mark.parametrize("angle_rad", [0, 1.5, 3, 4.5])
@pytest.mark.parametrize(("step_a", "standing_a"), [(20, 0), (20j, 0), (20, 150)])
def test_an_unknown_angle_reference_is_in_the_radius(angle_rad, step_a, standing_a):
    bus = Bus(8).supply({5: 4 * np.exp(1j * angle_rad)}).draw({5: standing_a})
    assert bus.miss(events(bus.draw({1: step_a, 5: 4}, bus.switching(1.5))), 5) <= 1


@pytest.mark.parametrize(("zero_a", "valued"), [(0.3, True), (0.18, False)])
def test_the_coupling_between_sequences_is_in_the_radius(zero_a, valued):
    bus = Bus(20, phases=3)
    level = bus.switching(2)
    bus.draw(DEVICE, level).current[:, :, 4] += zero_a * level[:, None]
    bus.extra_v[:, :, 4] = 0.012 * bus.true_ohm(5) * 2 * level[:, None]
    feeder = bus.assess()
    zero = feeder.assessor.running.estimate(EVENTS, ZERO, 5)
    assert zero.valued == valued
    headline = feeder.last(5)["z_zero_ohm"]
    assert bool(headline) == valued
    if valued:
        assert abs(zero.z_ohm - bus.true_ohm(5)) < zero.radius_ohm
        assert abs(ohm(headline) - bus.true_ohm(5)) < headline["uncertainty"]


@pytest.mark.parametrize("seed", [100, 101, 102])
def test_six_stretches_give_together_what_none_gives_alone(seed, float32):
    house = Household(seed, restlessness=2)
    alone = [house.assess([stretch])[0] for stretch in house.stretches]
    (together,) = house.assess(house.stretches)
    assert together["U", 3]["verdict"] == "identified"
    for key in (("U", 3), ("U", 5), ("U", 7)):
        assert together[key]["methods"]["events"]["z_utility_ohm"]
        assert not any(period[key]["methods"]["events"]["z_utility_ohm"] for period in alone)
    for (_, order), entry in together.items():
        if entry["z_utility_ohm"]:
            assert abs(ohm(entry["z_utility_ohm"]) - house.true_ohm(order)) < entry["z_uncertainty_ohm"]
