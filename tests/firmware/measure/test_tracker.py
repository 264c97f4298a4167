"""The lock holds when the first voltage is dead, and under an interharmonic beside the fundamental."""

import numpy as np
import pytest

from pqedge.measure import tracker
from pqedge.measure.cycle import UNLOCKED
from support.signals import measure, polar, settings, tones, turns_at

RATE_HZ = 10000
PHASES = ["Ua", "Ub", "Uc"]


def bus(frequency_hz, seconds):
    turns = turns_at(frequency_hz, RATE_HZ, seconds)
    noise = np.random.default_rng(0).normal(0, 0.02, (3, len(turns)))
    return np.array([tones(turns - phase / 3, {1: 230, 5: 6.9}) for phase in range(3)]), noise


@pytest.mark.parametrize("nominal_v", [230, None])
@pytest.mark.parametrize("dead", [[0], [0, 1]])
def test_with_the_first_voltage_dead_another_is_tracked(dead, nominal_v, float32):
    voltages, noise = bus(49.7, 2)
    voltages[dead] = 0
    run = measure(settings(RATE_HZ, PHASES, nominal_v=nominal_v), *(voltages + noise))
    assert not any(cycle.flags & UNLOCKED for cycle in run.heard["cycle"])
    assert run.overview()["frequency_hz"] == pytest.approx(49.7, abs=1e-3)
    assert run.channel("Uc")["thd_pct"] == pytest.approx(3, abs=0.005)
    assert run.channel("Uc")["harmonics"]["1"]["angle_deg"] == pytest.approx(120, abs=0.01)
    (dip,) = run.events()
    assert (dip["kind"], dip["channels"]) == ("dip", [PHASES[phase] for phase in dead])


def test_the_first_voltage_dies_and_returns_while_the_frequency_moves():
    turns = np.cumsum(np.linspace(50, 50.6, 6 * RATE_HZ)) / RATE_HZ
    voltages = np.array([tones(turns - phase / 3, {1: 230, 5: 6.9}) for phase in range(3)])
    voltages[0, RATE_HZ + 33 : 5 * RATE_HZ] = 0
    voltages[1, 3 * RATE_HZ : 3 * RATE_HZ + 2000] *= 1.2
    run = measure(settings(RATE_HZ, PHASES, nominal_v=230), *voltages)
    assert sum(bool(cycle.flags & UNLOCKED) for cycle in run.heard["cycle"]) <= 8  # at the two edges
    for window in run.heard["window"][7:14] + run.heard["window"][-2:]:
        assert window["frequency_hz"] == pytest.approx(50 + 0.1 * (window["end_s"] - 0.12), abs=0.005)
        assert window["channels"]["Uc"]["thds_pct"] == pytest.approx(3, abs=0.02)
    swell, dip = run.events()
    assert (swell["extreme_v"], dip["duration_s"]) == pytest.approx((276.1, 4), abs=0.2)
    assert run.analyser.meter.cutter.reference.phase == 0


def assert_reads_five_per_cent(windows, frequency_hz):
    for window in windows:
        values = window["channels"]["U"]
        assert not window["flags"]
        assert window["frequency_hz"] == pytest.approx(frequency_hz, abs=0.01)
        assert values["interharmonics"][1] / 2.3 == pytest.approx(5, abs=0.1)
        assert values["thds_pct"] < 0.1


def with_interharmonic(frequency_hz, angle_deg, seconds, order=1.5):
    samples = tones(turns_at(frequency_hz, RATE_HZ, seconds) + angle_deg / 97, {1: 230, order: polar(11.5, angle_deg)})
    values = settings(RATE_HZ, nominal_v=230, nominal_hz=50 if frequency_hz < 58 else 60, interharmonics=True)
    return measure(values, samples)


@pytest.mark.parametrize("angle_deg", [0, 50, 100, 140])
@pytest.mark.parametrize("frequency_hz", [42.5, 50, 57.5, 60, 69])
def test_five_per_cent_at_one_and_a_half_times_the_fundamental(frequency_hz, angle_deg, float32):
    run = with_interharmonic(frequency_hz, angle_deg, 1.5)
    assert run.overview()["coverage"]["flagged"] == 0
    assert_reads_five_per_cent(run.heard["window"], frequency_hz)


@pytest.mark.parametrize("angle_deg", [0, 50, 100, 140])
@pytest.mark.parametrize("frequency_hz", [42.5, 50, 69])
def test_a_board_with_its_shorter_search_gets_there_within_two_seconds(frequency_hz, angle_deg, float32, monkeypatch):
    monkeypatch.setattr(tracker, "ON_MICROPYTHON", True)
    windows = with_interharmonic(frequency_hz, angle_deg, 3).heard["window"]
    assert_reads_five_per_cent([window for window in windows if window["start_s"] > 2], frequency_hz)


@pytest.mark.parametrize("order", [1.2, 1.3, 1.4, 1.6, 1.8])
def test_other_interharmonics_beside_the_fundamental(order):
    assert_reads_five_per_cent(with_interharmonic(50, 30, 3.1, order).heard["window"][10:], 50)
