"""Simulated sites, whose true impedance and shares come from Ohm's law."""

import numpy as np
import pytest

from pqedge import arrays
from pqedge.analyser import Analyser
from pqedge.config import Config
from pqhost.simulate import Simulation, make_scenario
from support.sites import ORDERS, Site, harmonics, ohm, random_site, three_feeders

SEEDS = range(8)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_estimator_finds_z_and_the_shares(seed, float32):
    site = Site(**three_feeders(seed, fluctuation_pct=15))
    assert len(site.periods) == 1
    assert set(site.valued()) == set(ORDERS)
    for order in ORDERS:
        assert site.found[order]["verdict"] == "identified"
        assert max(site.error(order, method) for method in (None, "recursive_lse", "phase_free")) < 0.01
        assert site.share_error_points(order) < 1
        assert sum(site.found[order]["responsibility_pct"].values()) == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_swinging_fundamental_under_a_strong_background(seed, float32):
    site = Site(**three_feeders(seed, background_pct=[3.5] * 5, swing_pct=20))
    for order in (5, 7, 11, 13):
        assert site.found[order]["verdict"] == "identified"
        assert max(site.error(order), site.error(order, "recursive_lse")) < 0.02


@pytest.mark.parametrize("seed", SEEDS)
def test_one_load_that_switches_is_enough(seed):
    scenario = three_feeders(seed)
    scenario["feeders"][0]["switch"] = {"start_s": 2.013, "on_s": 3, "off_s": 2.5}
    site = Site(**scenario)
    for order in (5, 7):
        assert site.found[order]["verdict"] == "identified"
        assert site.error(order) < 0.02


def test_a_steady_load_is_refused():
    assert {entry["verdict"] for entry in Site(**three_feeders(0)).found.values()} == {"no_excitation"}


def test_a_load_that_emits_nothing_is_refused():
    site = Site(supply={"harmonics": {"5": 3}}, feeders=[{"name": "F", "amps": 20, "swing_pct": 10}])
    assert {entry["verdict"] for entry in site.found.values()} == {"no_excitation"}


@pytest.mark.parametrize("seed", range(3))
def test_a_moving_background_is_refused(seed):
    site = Site(**three_feeders(seed, [3] * 5, {"fluctuation_pct": 30}, fluctuation_pct=1))
    assert not site.valued()
    assert {site.found[order]["verdict"] for order in ORDERS} <= {"background_moves", "load_side"}


def test_a_second_is_too_short():
    site = Site(duration_s=1, **three_feeders(0, fluctuation_pct=15))
    assert {entry["verdict"] for entry in site.found.values()} == {"too_short"}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("phase_error_deg", [-1, 0, 1])
def test_a_capacitor_bank_under_a_moving_background_gets_no_value(seed, phase_error_deg):
    rng = np.random.default_rng(seed)
    site = Site(
        seed=seed,
        supply={"harmonics": harmonics(rng, rng.uniform(0.3, 3, 5)), "fluctuation_pct": 15},
        feeders=[{"name": "Bank", "capacitor_kvar": rng.uniform(1, 10), "detuning_pct": 7 * (seed % 2)}],
        adc={"channels": {"Bank": {"phase_error_deg": phase_error_deg}}},
    )
    assert not site.valued()
    assert site.found[5]["verdict"] == "load_side"


@pytest.mark.parametrize("seed", SEEDS)
def test_a_step_in_the_impedance_starts_a_period(seed, float32):
    at_s, factor = 9 + 0.053 * seed, 1.25 if seed % 2 else 0.75
    step = {"at_s": at_s, "r_ohm": 0.12 * factor, "l_mh": 0.35 * factor}
    site = Site(duration_s=20, live=seed > 3, **three_feeders(seed, supply={"steps": [step]}, fluctuation_pct=15))
    assert len(site.periods) == 2
    assert site.periods[0][5]["end_s"] == site.periods[1][5]["start_s"] == pytest.approx(at_s, abs=1)
    for truth in (truth for truth in site.truths if truth["order"] in ORDERS):
        assert abs(ohm(site.periods[truth["start_s"] > 1][truth["order"]]) / ohm(truth) - 1) < 0.03


@pytest.mark.parametrize("seed", SEEDS)
def test_a_step_is_found_while_the_watched_orders_are_chosen_anew(seed):
    step = {"at_s": 4.03 + 0.04 * seed, "r_ohm": 0.15, "l_mh": 0.4375}
    site = Site(**three_feeders(seed, (3, 3, 3, 2, 2), {"steps": [step]}, fluctuation_pct=15, swing_pct=5))
    assert [period[5]["end_s"] for period in site.periods[:-1]] == [pytest.approx(step["at_s"], abs=1)]


def test_a_period_that_ends_during_a_refresh_is_not_held_up_by_it():
    simulation = Simulation(make_scenario(duration_s=2.3, **three_feeders(0, fluctuation_pct=15)))
    heard = []
    analyser = Analyser(Config(simulation.config()), None, lambda kind, item: heard.append(kind), paced=True)
    for block in np.array_split(simulation.samples(), 115):
        analyser.feed(block)
        while analyser.now_ms < 2000 and analyser.assessor.work():
            pass
    analyser.assessor.close_period()
    assert analyser.assessor.running.assessment(0, 5)["verdict"] == "too_short"
    while analyser.assessor.work():
        pass
    assert analyser.assessor.running.assessment(0, 5)["verdict"] == "identified" and heard.count("period") == 1


def test_the_incomer_shows_the_unmetered_share():
    scenario = three_feeders(1, fluctuation_pct=15)
    scenario["feeders"][1]["metered"] = False
    site = Site(incomer=True, **scenario)
    assert site.found[3]["responsibility_pct"]["unmetered"] != pytest.approx(0, abs=5)
    assert max(site.share_error_points(order) for order in ORDERS) < 1


def test_a_dip_stays_out_of_the_estimate():
    site = Site(events=[{"start_s": 6, "duration_s": 0.1, "level_pct": 60}], **three_feeders(2, fluctuation_pct=15))
    assert len(site.run.events()) == len(site.periods) == 1
    assert max(site.error(order) for order in ORDERS) < 0.01


def test_the_sensors_accuracy_widens_the_interval():
    entry = Site(settings={"sensor_error_pct": 3}, **three_feeders(0, fluctuation_pct=15)).found[5]
    assert entry["z_uncertainty_ohm"] / abs(ohm(entry)) == pytest.approx(0.036, abs=0.003)


def test_spreading_the_work_changes_no_result():
    live, replayed = (Site(live=live, **three_feeders(3, fluctuation_pct=15)) for live in (True, False))
    for order in ORDERS:
        assert ohm(live.found[order]) == pytest.approx(ohm(replayed.found[order]), rel=1e-4)


def test_float32_holds_through_ten_minutes_with_a_quiet_spell():
    scenario = three_feeders(4, fluctuation_pct=15, quiet_s=[[20, 580]]) | {
        "duration_s": 600,
        "adc": {"rate_hz": 10000},
    }
    double = Site(**scenario)
    arrays.use_float32(True)
    try:
        single = Site(**scenario)
    finally:
        arrays.use_float32(False)
    for order in ORDERS:
        assert single.error(order) < 0.01
        for method in ("recursive_lse", "phase_free"):
            values = [ohm(site.found[order]["methods"][method]) for site in (single, double)]
            assert values[0] == pytest.approx(values[1], rel=1e-3)


@pytest.mark.parametrize("seeds", [range(2000, 2040), pytest.param(range(2000, 2500), marks=pytest.mark.soak)])
def test_sites_from_easy_to_hopeless(seeds, float32):
    errors, held, strays, splits = [], [], 0, 0
    for seed in seeds:
        site = Site(**random_site(seed))
        strays += len(set(site.valued()) - set(ORDERS))  # a switching load does put some current there
        splits += len(site.periods) > 1
        for order, entry in site.valued().items():
            held.append(abs(ohm(entry) - ohm(site.truth[order])) <= entry["z_uncertainty_ohm"])
            errors += [site.error(order)] * (entry["verdict"] == "identified")
    identified = len(errors) / len(seeds) / len(ORDERS)
    print(f"identified {identified:.1%}, worst {max(errors):.1%}, {np.mean(held):.1%} of {len(held)} intervals hold")
    print(f"{sum(error >= 0.1 for error in errors)} are 10 % wrong, {strays} at other orders, {splits} false splits")
    assert identified >= 0.55
    assert max(errors) < 0.1
    assert np.mean(held) >= 0.95
