"""Windows against a plain DFT, and how they add up over time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqedge import limits
from support.signals import Run, measure, polar, settings, tones, turns_at


@given(nominal_hz=st.sampled_from([50, 60]), seed=st.integers(0, 2**32))
def test_subgroups_are_those_of_a_dft_of_the_whole_window(nominal_hz, seed):
    rng = np.random.default_rng(seed)
    cycles, rate_hz = nominal_hz // 5, 200 * nominal_hz
    bins = np.zeros(100 * cycles + 1, complex)
    bins[: 51 * cycles] = polar(rng.uniform(0, 1, 51 * cycles), rng.uniform(0, 360, 51 * cycles))
    signal = np.tile(np.fft.irfft(bins) * 200 * cycles / np.sqrt(2), 3)
    # The first voltage is clean, so that the window is exactly the signal's period.
    clean = tones(np.arange(len(signal)) / 200, {1: 230})
    values = settings(rate_hz, ["U", "V"], nominal_hz=nominal_hz, interharmonics=True)
    measured = measure(values, clean, signal).heard["window"][1]["channels"]["V"]
    subgroups = [np.linalg.norm(bins[cycles * order - 1 : cycles * order + 2]) for order in range(1, 51)]
    between = [np.linalg.norm(bins[cycles * order + 2 : cycles * (order + 1) - 1]) for order in range(50)]
    assert measured["subgroups"] == pytest.approx(subgroups, rel=2e-3)
    assert measured["interharmonics"] == pytest.approx(between, rel=2e-3)
    assert measured["thds_pct"] == pytest.approx(100 * np.linalg.norm(subgroups[1:40]) / subgroups[0], rel=2e-3)


def test_aggregates_are_roots_of_mean_squares_with_extremes_and_energy():
    turns = turns_at(50, 3200, 12)
    level = np.where(turns < 150, 220, 240)
    current = tones(turns, {1: 10}) * np.where(turns < 450, 1, -1)
    run = measure(settings(3200, currents=["I"], nominal_v=230), level * tones(turns, {1: 1}), current)
    assert [short["windows"] for short in run.heard["short"]] == [15] * 4
    assert [short["channels"]["U"]["rms"] for short in run.heard["short"]] == pytest.approx([220, 240, 240, 240], 1e-4)
    whole = run.whole()
    expected = {"rms": np.sqrt((220**2 + 3 * 240**2) / 4), "rms_min": 220, "rms_max": 240}
    assert {key: whole["channels"]["U"][key] for key in expected} == pytest.approx(expected, rel=1e-4)
    energy_wh = [(2200 * 3 + 2400 * 6) / 3600, 2400 * 3 / 3600]
    assert [whole["feeders"]["F"][key] for key in ("import_wh", "export_wh")] == pytest.approx(energy_wh, rel=1e-3)
    assert np.array(run.analyser.aggregation.energy_uwh[0]) / 1e6 == pytest.approx(energy_wh, rel=1e-3)


def test_intervals_end_on_the_clock_and_no_window_is_lost_or_counted_twice():
    run = Run(settings(1600, interval_s=20))
    run.analyser.set_time(7200_000 * 250_000 - 25_000)  # 25 s before an even hour
    run.feed(tones(turns_at(49.99, 1600, 50), {1: 230})).finish()
    intervals = run.heard["interval"]
    assert [interval["end_s"] for interval in intervals[:3]] == pytest.approx([5.1, 25.1, 45.1], abs=0.101)
    assert [interval["start_s"] for interval in intervals[1:]] == [interval["end_s"] for interval in intervals[:-1]]
    assert sum(interval["windows"] for interval in intervals) == len(run.heard["window"]) == 249
    assert [interval["frequency_10s"]["count"] for interval in intervals] == [0, 2, 2, 0]
    (long,) = run.heard["long"]
    assert long["end_s"] == intervals[1]["end_s"]
    assert long["windows"] == intervals[0]["windows"] + intervals[1]["windows"]


def test_a_gap_across_a_tick_flags_both_intervals():
    samples = tones(turns_at(50, 1600, 3), {1: 230})
    run = Run(settings(1600, interval_s=5)).feed(samples)
    run.analyser.gap(3 * 1600)
    intervals = run.feed(samples).finish().heard["interval"]
    assert [(interval["start_s"], interval["flags"]) for interval in intervals] == [(0, ["gap"]), (6, ["gap"])]


def test_ten_second_frequencies_are_counted_by_band():
    frequencies_hz = np.interp(
        np.arange(64000) / 1600, [0, 9.9, 10.4, 20, 20.8, 30, 40], [50, 50, 50.3, 50.3, 50.7] + [50.7] * 2
    )
    run = measure(settings(1600), tones(np.cumsum(frequencies_hz) / 1600, {1: 230}))
    assert run.heard["frequency"] == pytest.approx(frequencies_hz.reshape(4, -1).mean(axis=1), abs=0.002)
    counts = run.whole()["frequency_10s"]
    assert (counts["count"], counts["within_1_pct"], counts["within_2_pct"]) == (4, 2, 4)
    assert (counts["min_hz"], counts["max_hz"]) == pytest.approx((50, 50.7), abs=0.002)


def test_three_second_values_over_the_limits_of_ieee_519_are_counted():
    turns = turns_at(50, 3200, 9)
    # 1.5 × 5 % for an order and 1.5 × 8 % for the THD; for Isc/IL = 30, 2 × 7 % of IL and 2 × 8 % for the TDD.
    voltage = tones(turns, {1: 230, 3: 230 * 0.074}) + tones(turns, {5: 230 * 0.076}) * (turns >= 300)
    current = tones(turns, {1: 20, 5: 14.2, 7: 13.8})
    values = settings(3200, currents=["I"], nominal_v=230, isc_a=3000, il_a=100)
    whole = measure(values, voltage, current).whole()
    assert whole["short_values"] == 3
    assert whole["channels"]["U"]["short_over_limit"][:7] == [0, 0, 0, 0, 1, 0, 0]
    assert whole["channels"]["I"]["short_over_limit"][:7] == [3, 0, 0, 0, 3, 0, 0]


def test_limits_of_ieee_519_by_edition():
    assert [limits.voltage_limits_pct(volts)[:2] for volts in (400, 13.8e3, 69e3, 110e3, 220e3)] == [
        [8, 5],
        [5, 3],
        [5, 3],
        [2.5, 1.5],
        [1.5, 1],
    ]
    old, new = (limits.current_limits_pct(400, 20, edition) for edition in (2014, 2022))
    assert [old[order - 1] for order in (1, 2, 5, 8, 11, 17, 23, 35)] == [8, 1.75, 7, 1.75, 3.5, 2.5, 1, 0.5]
    assert [new[order - 1] for order in (2, 6, 8)] == [3.5, 3.5, 7]
    assert limits.current_limits_pct(110e3, 20, 2022) is None


@pytest.mark.parametrize("wires", [3, 4])
def test_effective_apparent_power_against_its_definition_in_time(wires):
    turns = turns_at(50, 6400, 0.4)
    a, b, c = (tones(turns - phase / 3, {1: volts, 3: 6, 5: 9}) for phase, volts in enumerate((230, 221, 236)))
    currents = [tones(turns - phase / 3, {1: polar(amps, -25), 3: 4}) for phase, amps in enumerate((30, 12, 20))]
    between_lines = sum(np.mean(line**2) for line in (a - b, b - c, c - a))
    if wires == 3:
        currents[1] = -currents[0] - currents[2]
        values = settings(6400, ["Uab", "Ubc"], ["Ia", "Ic"], connection="line_to_line")
        run, voltage_square = measure(values, a - b, b - c, currents[0], currents[2]), between_lines / 9
    else:
        run = measure(settings(6400, ["Ua", "Ub", "Uc"], ["Ia", "Ib", "Ic"]), a, b, c, *currents)
        voltage_square = (3 * np.mean(a**2 + b**2 + c**2) + between_lines) / 18
    current_square = sum(np.mean(current**2) for current in [*currents, sum(currents)]) / 3
    powers = run.whole()["feeders"]["F"]
    assert powers["s_va"] == pytest.approx(3 * np.sqrt(voltage_square * current_square), rel=2e-4)
    assert powers["p_w"] == pytest.approx(np.mean(a * currents[0] + b * currents[1] + c * currents[2]), rel=2e-4)
