"""The test points of IEC 62586-2's style, through the simulated front end, each within a fifth of its Class A limit."""

import numpy as np
import pytest

from pqhost.simulate import Simulation, make_scenario
from support.signals import Run

UDIN_V = 230
FIFTH = 0.2
EVERY_SETUP = pytest.mark.parametrize("setup", [(50, 10000), (50, 25600), (60, 10000), (60, 25600)], ids=str)
FREQUENCIES_HZ = {50: (42.5, 50, 50.05, 57.5), 60: (51, 59.95, 60, 69)}
INFLUENCE_PCT = {3: 10, 5: 5, 29: 5, 7.5: 1}


def class_3_level_pct(order):
    """IEC 61000-2-4."""
    listed = {2: 3, 3: 6, 4: 1.5, 5: 8, 7: 7, 9: 2.5, 11: 5, 13: 4.5, 15: 2, 21: 1.75}
    return listed.get(order, 1 if order % 2 == 0 or order % 3 == 0 else 4.5 * 17 / order - 0.5)


def simulate(setup, seconds=0.75, phases=1, feeders=(), events=(), config=None, **supply):
    nominal_hz, rate_hz = setup
    supply = {"volts": UDIN_V, "frequency_hz": nominal_hz - 0.02, "wander_hz": 0, "r_ohm": 0, "l_mh": 0} | supply
    scenario = make_scenario(
        duration_s=seconds,
        nominal_hz=nominal_hz,
        phases=phases,
        supply=supply,
        feeders=list(feeders),
        events=list(events),
        adc={"rate_hz": rate_hz, "noise_counts": 1, "filter_hz": 0.4 * rate_hz},
    )
    simulation = Simulation(scenario)
    run = Run(simulation.config() | {"nominal_v": UDIN_V, "interharmonics": True} | (config or {}))
    run.analyser.feed(simulation.samples())
    return run.finish()


def windows(run):
    assert len(run.heard["window"]) >= 2
    return run.heard["window"]


def harmonic_limit_v(expected_v):
    return FIFTH * (0.05 * expected_v if expected_v >= 0.01 * UDIN_V else 0.0005 * UDIN_V)


@EVERY_SETUP
@pytest.mark.parametrize("point", range(4))
def test_ten_second_frequency(setup, point, float32):
    frequency_hz = FREQUENCIES_HZ[setup[0]][point]
    run = simulate(setup, 10.3, frequency_hz=frequency_hz, harmonics=INFLUENCE_PCT)
    assert run.heard["frequency"] == [pytest.approx(frequency_hz, abs=FIFTH * 0.010)]


@EVERY_SETUP
@pytest.mark.parametrize("level_pct", [10, 45, 80, 115, 150])
def test_magnitude(setup, level_pct, float32):
    volts = UDIN_V * level_pct / 100
    lowest_hz, *_, highest_hz = FREQUENCIES_HZ[setup[0]]
    for frequency_hz, harmonics in ((setup[0], {}), (lowest_hz, INFLUENCE_PCT), (highest_hz, INFLUENCE_PCT)):
        expected_v = volts * np.sqrt(1 + sum((pct / 100) ** 2 for pct in harmonics.values()))
        for window in windows(simulate(setup, volts=volts, frequency_hz=frequency_hz, harmonics=harmonics)):
            assert window["channels"]["U"]["rms"] == pytest.approx(expected_v, abs=FIFTH * 0.001 * UDIN_V)


def all_orders_pct(share):
    return {order: [share * class_3_level_pct(order), 37.0 * order**2 % 360] for order in range(2, 51)}


@EVERY_SETUP
@pytest.mark.parametrize(
    "harmonics", [{2: [5, 0]}, {3: [10, 0]}, {50: [1, 0]}, all_orders_pct(0.1), all_orders_pct(2)], ids=range(5)
)
def test_harmonic_subgroups(setup, harmonics, float32):
    for frequency_hz in FREQUENCIES_HZ[setup[0]]:
        for window in windows(simulate(setup, frequency_hz=frequency_hz, harmonics=harmonics)):
            for order, measured_v in enumerate(window["channels"]["U"]["subgroups"][1:], 2):
                expected_v = UDIN_V * harmonics.get(order, [0])[0] / 100
                assert measured_v == pytest.approx(expected_v, abs=harmonic_limit_v(expected_v)), (frequency_hz, order)


@EVERY_SETUP
def test_an_interharmonic_lies_in_its_own_subgroup(setup, float32):
    # The first window holds the search for the mains, which an interharmonic sways by 0.02 %.
    for window in windows(simulate(setup, harmonics=INFLUENCE_PCT))[1:]:
        for order, measured_v in enumerate(window["channels"]["U"]["interharmonics"]):
            expected_v = 0.01 * UDIN_V * (order == 7)
            assert measured_v == pytest.approx(expected_v, abs=harmonic_limit_v(expected_v))


@EVERY_SETUP
@pytest.mark.parametrize(
    ("phase_pct", "shift_deg", "negative_pct", "zero_pct"),
    [
        ([100, 100, 100], [0, 0, 0], 0, 0),
        ([73, 80, 87], [0, 0, 0], 5.052, 5.052),
        ([152, 140, 128], [0, 0, 0], 4.949, 4.949),
        ([100, 90, 100], [0, -2, -2], 2.466, 4.523),
    ],
)
def test_unbalance(setup, phase_pct, shift_deg, negative_pct, zero_pct, float32):
    for window in windows(simulate(setup, phases=3, phase_pct=phase_pct, phase_shift_deg=shift_deg)):
        assert window["unbalance"]["negative_pct"] == pytest.approx(negative_pct, abs=FIFTH * 0.15)
        assert window["unbalance"]["zero_pct"] == pytest.approx(zero_pct, abs=FIFTH * 0.15)


@EVERY_SETUP
def test_current_and_the_powers_of_ieee_1459(setup, float32):
    feeder = {"name": "F", "amps": 10, "angle_deg": -30, "harmonics": {5: [20, -60]}}
    run = simulate(setup, feeders=[feeder], volts=100, harmonics={5: [5, 0]}, config={"nominal_v": 100})
    expected = {"p_w": 871.025, "q1_var": 500, "s_va": 1021.078, "di_var": 200, "dv_var": 50, "sh_va": 10}
    for window in windows(run):
        assert window["channels"]["F"]["rms"] == pytest.approx(np.sqrt(104), rel=FIFTH * 0.01)
        assert window["channels"]["F"]["subgroups"][4] == pytest.approx(2, rel=FIFTH * 0.05)
        for key, value in (expected | {"sn_va": 206.398, "pf": 0.85305}).items():
            assert window["feeders"]["F"][key] == pytest.approx(value, rel=FIFTH * 0.01), key


def ideal_event(level_pct, cycles, threshold_pct, restored_pct):
    """Urms(1/2) of a step that starts at a zero crossing: the extreme in %, and the duration in cycles."""
    halves = np.array([100] * 2 + [level_pct] * round(2 * cycles) + [100] * 2, dtype=float)
    values = np.sqrt((halves[1:] ** 2 + halves[:-1] ** 2) / 2) - 100
    start = np.flatnonzero(abs(values) > abs(threshold_pct - 100))[0]
    end = start + np.flatnonzero(abs(values[start:]) <= abs(restored_pct - 100))[0]
    return level_pct, (end - start) / 2


@EVERY_SETUP
@pytest.mark.parametrize("level_pct", [20, 60, 85, 89.8, 110.2, 120, 200])
@pytest.mark.parametrize("cycles", [1, 1.5, 2.5, 10, 30, 150])
def test_dips_and_swells(setup, level_pct, cycles):
    nominal_hz = setup[0]
    start_s = 12.25 / nominal_hz  # a zero crossing
    event = {"start_s": start_s, "duration_s": cycles / nominal_hz, "level_pct": level_pct}
    run = simulate(setup, 0.5 + cycles / nominal_hz, events=[event], frequency_hz=nominal_hz)
    (found,) = run.events()
    extreme_pct, duration_cycles = ideal_event(level_pct, cycles, *((90, 92) if level_pct < 100 else (110, 108)))
    assert found["kind"] == ("dip" if level_pct < 100 else "swell")
    assert found["extreme_v"] == pytest.approx(UDIN_V * extreme_pct / 100, abs=FIFTH * 0.002 * UDIN_V)
    assert found["duration_s"] * nominal_hz == pytest.approx(duration_cycles, abs=FIFTH)
    assert 0 < (found["start_s"] - start_s) * nominal_hz < 1 + FIFTH


@EVERY_SETUP
@pytest.mark.parametrize("level_pct", [90.2, 109.8])
def test_just_inside_the_thresholds_is_no_event(setup, level_pct):
    run = simulate(setup, events=[{"start_s": 0.3, "duration_s": 0.2, "level_pct": level_pct}])
    assert not run.events()


@EVERY_SETUP
def test_pqopen_agrees_wherever_it_is_within_the_limit(setup):
    from daqopen.channelbuffer import AcqBuffer
    from pqopen.powersystem import PowerSystem

    harmonics = all_orders_pct(1)
    phase_pct = [93, 100, 107]
    # With no filter to divide out, both read the same signal.
    scenario = make_scenario(
        duration_s=2,
        nominal_hz=setup[0],
        phases=3,
        supply={"frequency_hz": setup[0] - 0.05, "r_ohm": 0, "l_mh": 0, "harmonics": harmonics, "phase_pct": phase_pct},
        adc={"rate_hz": setup[1], "noise_counts": 1, "filter_hz": None},
    )
    simulation = Simulation(scenario)
    run, samples = Run(simulation.config()), simulation.samples()
    run.analyser.feed(samples)
    ours, truth = run.heard["window"][-1], simulation.truth()["channels"]["Ub"]

    buffers = [AcqBuffer(size=len(samples) + 1) for _ in range(3)]
    peer = PowerSystem(buffers[0], setup[1], zcd_threshold=1, nominal_frequency=setup[0], nper=setup[0] // 5)
    for lane, buffer in enumerate(buffers):
        peer.add_phase(u_channel=buffer)
        buffer.put_data(samples[:, lane] * run.config.channels[lane].scale)
    highest = 40 if setup == (60, 10000) else 50  # its window there has too few bins for more
    peer.enable_harmonic_calculation(highest)
    peer.process()

    def theirs(name):
        return peer.output_channels[name].last_sample_value

    rows = [
        (ours["channels"]["Ub"]["rms"], theirs("U2_rms"), truth["rms"], 0.001 * UDIN_V),
        (ours["unbalance"]["negative_pct"], theirs("U_unbal_2"), 7 / np.sqrt(3), 0.15),
    ]
    for order in range(2, highest + 1):
        true_v = truth["harmonics"][str(order)]["rms"]
        measured_v = ours["channels"]["Ub"]["subgroups"][order - 1]
        peer_v = theirs("U2_H_rms")[order]
        rows.append((measured_v, peer_v, true_v, harmonic_limit_v(true_v) / FIFTH))
    compared = [(own, other, limit) for own, other, true, limit in rows if abs(other - true) <= limit]
    assert len(compared) >= 12
    for own, other, limit in compared:
        assert own == pytest.approx(other, abs=limit)
