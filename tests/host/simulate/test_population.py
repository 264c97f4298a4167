"""The population of substations, and the fast path against the firmware's meter on the same site's samples."""

import numpy as np
import pytest

from pqedge.measure.cycle import EVENT
from pqhost.simulate import Simulation, load_scenario, make_scenario, random_site
from support.cycles import cycles_of, site_config
from support.signals import Run


def both_paths(scenario):
    """The cycles that both have, as (cycles, real and imaginary rows, orders)."""
    simulation = Simulation(scenario)
    run = Run(simulation.config() | {"max_order": 13, "assess_order": 13})
    run.analyser.feed(simulation.samples())
    metered = [cycle for cycle in run.heard["cycle"][30:] if not cycle.flags]
    fast = [(cycle.end_ms, cycle.phasors.copy()) for cycle in cycles_of(simulation, site_config(simulation))]
    ends_ms = np.array([end_ms for end_ms, _ in fast])
    nearest = [fast[abs(ends_ms - cycle.end_ms).argmin()][1] for cycle in metered]
    return np.array([cycle.phasors for cycle in metered]), np.array(nearest)


@pytest.mark.parametrize(("seed", "line_to_line"), [(0, False), (1, True), (2, False)])
def test_the_fast_path_gives_the_meters_phasors(seed, line_to_line):
    metered, fast = both_paths(random_site(seed, duration_s=6, line_to_line=line_to_line, rate_hz=3200))
    fundamentals = np.tile(np.hypot(*np.split(metered[:, :, 0].mean(axis=0), 2)), 2)
    # Leaving out the sensors' errors would make this 0.3 %.
    assert abs(np.median(metered - fast, axis=0) / fundamentals[:, None]).max() < 2e-4


def test_the_fast_path_has_the_meters_noise():
    scenario = make_scenario(duration_s=12, feeders=[{"name": "F", "amps": 10}], adc={"noise_counts": 30})
    metered, fast = (phasors[:, :, 3:] for phasors in both_paths(scenario))
    assert fast.std(axis=(0, 2)) == pytest.approx(metered.std(axis=(0, 2)), rel=0.05)
    for noise in (metered[:, 0, ::2], fast[:, 0, ::2]):
        assert (noise[1:] * noise[:-1]).mean() / noise.var() == pytest.approx(1 / 6, abs=0.07)


def test_the_fast_path_flags_events_and_drops_gaps():
    gaps = [{"at_s": 1, "frames": 1280, "every_s": 20}]
    events = [{"start_s": 5, "duration_s": 0.1, "level_pct": 50}]
    simulation = Simulation(make_scenario(duration_s=30, events=events, adc={"gaps": gaps}))
    cycles = [(cycle.start_ms, cycle.end_ms, cycle.flags) for cycle in cycles_of(simulation, site_config(simulation))]
    holes = [(one[1], other[0]) for one, other in zip(cycles, cycles[1:], strict=False) if one[1] != other[0]]
    assert np.array(holes) == pytest.approx(np.array([(1000, 1120), (21000, 21120)]), abs=20)
    flagged = [start_ms for start_ms, _, flags in cycles if flags == EVENT]
    assert (flagged[0], flagged[-1]) == pytest.approx((5000, 5100), abs=20)
    assert cycles[-1][1] == 30000


def test_the_population_has_the_stated_mix():
    sites = [random_site(seed) for seed in range(150)]
    assert [site.three_wire for site in sites[:6]] == [False, False, True] * 2
    assert all(0.85 <= site.supply.zero_ratio[0] <= 1.1 for site in sites[0::3])
    assert all(2 <= site.supply.zero_ratio[0] <= 4 for site in sites[1::3])
    for has, chance in [
        (lambda site: site.supply.resonance, 0.4),
        (lambda site: site.supply.steps, 0.4),
        (lambda site: any(feeder.capacitor_kvar for feeder in site.feeders), 0.35),
        (lambda site: site.incomer, 1 / 3),
        (lambda site: not site.incomer and not site.feeders[2].metered, 1 / 3),
    ]:
        assert np.mean([bool(has(site)) for site in sites]) == pytest.approx(chance, abs=0.12)


def test_the_options_leave_a_site_as_it_is_otherwise():
    plain, other = random_site(4), random_site(4, restlessness=5, change=(10, 1.3), duration_s=20)
    assert other.feeders == plain.feeders and other.adc == plain.adc
    assert other.supply.walk_pct == pytest.approx(5 * plain.supply.walk_pct)
    fifths = [entry for entry in Simulation(other).truth()["assessments"] if entry["order"] == 5]
    before, after = (complex(*entry["z_zero_ohm"].values()) for entry in (fifths[0], fifths[-1]))
    assert after / before == pytest.approx(1.3, abs=0.02)


def test_the_true_shares_and_emissions_are_those_of_the_samples():
    simulation = Simulation(random_site(1, duration_s=20, restlessness=5))
    names, config = simulation.scenario.channel_names, simulation.config()
    assert config["feeders_complete"]
    fifth = np.concatenate([batch.phasors[:, :, 4] for batch in simulation.cycles(5)])
    truth = next(e for e in simulation.truth()["assessments"] if (e["voltage"], e["order"]) == ("Ub", 5))
    z1, z0 = (complex(*truth[key].values()) for key in ("z_positive_ohm", "z_zero_ohm"))
    for feeder in config["feeders"]:
        currents = fifth[:, [names.index(name) for name in feeder["channels"]]]
        drop = -z1 * (currents[:, 1] - currents.mean(axis=1)) - z0 * currents.mean(axis=1)
        share_pct = 100 * (drop * fifth[:, 1].conj()).real.mean() / (abs(fifth[:, 1]) ** 2).mean()
        # The sensors' errors and the phases' unequal impedances are not in this sum.
        assert share_pct == pytest.approx(truth["responsibility_pct"][feeder["name"]], abs=1.5)
        assert np.sqrt((abs(drop) ** 2).mean()) == pytest.approx(truth["feeder_emission_v"][feeder["name"]], rel=0.05)


def test_the_sixteen_channel_bus_has_its_offender():
    simulation = Simulation(load_scenario("four-feeders", duration_s=5))
    assert len(simulation.config()["channels"]) == 16
    shares = [e["responsibility_pct"]["Foundry"] for e in simulation.truth()["assessments"] if e["order"] in (5, 7)]
    assert min(shares) > 60
