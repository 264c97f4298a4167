"""The population of substations, whose backgrounds never stand still. Seeds under 1000 took part in tuning."""

import numpy as np
import pytest

from pqedge.estimate.assessor import Assessor
from pqedge.estimate.period import METHODS
from pqhost.simulate import Simulation, load_scenario, random_site
from pqhost.simulate.sources import Sources
from support.cycles import cycles_of, site_config
from support.population import Score, assess, entries, ohm, span, truth_at

soak = pytest.mark.soak


def _check(score, identified):
    print(score)
    assert score.identified >= identified
    assert max(score.errors) < 0.1
    assert all(score.held(name) >= 0.95 for name in ("headline", "modes", *METHODS))
    assert score.shares_outside <= 0.02
    assert max(score.emission_errors) < 0.1


def _hidden_bank_switches(scenario, near_s):
    """A bank in a feeder that no CT sees is part of the supply, so that is a real change of impedance."""
    times_s = np.arange(max(near_s - 20, 0), near_s + 20, 0.5)
    return any(
        load.capacitor_kvar and not (scenario.feeders[row].metered or scenario.incomer) and np.ptp(gate.on(times_s))
        for (row, load), gate in zip(scenario.loads, Sources(scenario).gates, strict=True)
    )


def _score(seeds, waveforms=False, paced=False, **options):
    """Of each site's last whole period, and how many sites had a change that did not happen."""
    score, split = Score(), 0
    for seed in seeds:
        simulation = Simulation(random_site(seed, **options))
        periods = [period for period in assess(simulation, waveforms, paced) if np.diff(span(period)) > 5]
        early_s = [end_s for start_s, end_s in map(span, periods[:-1]) if end_s - start_s < 599]
        split += not all(_hidden_bank_switches(simulation.scenario, at_s) for at_s in early_s)
        start_s, end_s = span(periods[-1])
        truth = simulation.truth(end_s, cuts_s=[start_s])
        score.add(periods[-1], truth_at(truth["assessments"], (start_s + end_s) / 2))
    return score, split


@soak
@pytest.mark.parametrize(
    ("sites", "waveforms", "paced"),
    [(40, False, False), (40, False, True), (6, True, False)],
    ids=["phasors", "as on a board", "through the meter"],
)
def test_ten_minutes_at_each_site(sites, waveforms, paced, float32):
    score, split = _score(range(5000, 5000 + sites), waveforms, paced)
    print(split, "sites had a false change")
    _check(score, 0.85)
    assert split <= 1


def test_a_site_of_each_kind(float32):
    score, split = _score(range(1000, 1003), duration_s=240)
    _check(score, 0.7)
    assert not split


def test_the_phase_free_method_does_not_overrule_least_squares_with_a_narrow_radius():
    simulation = Simulation(load_scenario("medium-voltage"))  # its background shares a slow pattern with the loads
    (period,) = assess(simulation, waveforms=True, max_order=19, sensor_error_pct=0.5)
    truth = truth_at(simulation.truth()["assessments"], 60)
    valued = {key: entry for key, entry in period.items() if entry["z_utility_ohm"]}
    assert {order for _, order in valued} >= {5, 7, 11, 13, 17}
    for key, entry in valued.items():
        assert abs(ohm(entry["z_utility_ohm"]) - ohm(truth[key]["z_positive_ohm"])) <= entry["z_uncertainty_ohm"], key


def test_line_to_line_transformers_on_four_wires():
    score, _ = _score([1003], duration_s=150, kind="cable", line_to_line=True)
    _check(score, 0.5)


@soak
def test_an_hour_under_a_background_five_times_as_restless(float32):
    score, split = _score(range(5100, 5112), duration_s=3600, restlessness=5)
    print(split, "sites had a false change")
    _check(score, 0.9)


def _change(seed, at_s, score):
    """How late a change of 30 % was found, and how far off its date is. None if it was missed for a minute."""
    simulation = Simulation(random_site(seed, duration_s=at_s + 60, change=(at_s, 1.3 if seed % 2 else 0.7)))
    config, periods = site_config(simulation), []
    assessor = Assessor(config, lambda period: periods.append(entries(period, config)))
    for cycle in cycles_of(simulation, config):
        assessor.add(cycle)
        if periods:
            score.add(periods[0], truth_at(simulation.truth()["assessments"], 1))
            return cycle.end_ms / 1000 - at_s, span(periods[0])[1] - at_s
    return None


@pytest.mark.parametrize(("seeds", "at_s"), [([1200, 1201], 90), pytest.param(range(5200, 5220), 200, marks=soak)])
def test_a_change_of_impedance_is_found_and_dated(seeds, at_s, float32):
    score = Score()
    found = [_change(seed, at_s, score) for seed in seeds]
    print([delays and np.round(delays).tolist() for delays in found], score)
    assert np.mean([bool(delays) and delays[0] > 0 and abs(delays[1]) < 20 for delays in found]) >= 0.9
    assert max(score.errors) < 0.1 and score.held() >= 0.95  # the period before keeps the old impedance
