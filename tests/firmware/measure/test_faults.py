"""Block cuts, gaps, clipping and loss of lock."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqedge.measure.cycle import CLIPPED, GAP, UNLOCKED
from support.signals import Run, measure, settings, tones, turns_at

RATE_HZ = 12800


def flagged_times_s(run, flag):
    return [cycle.end_ms / 1000 for cycle in run.heard["cycle"] if cycle.flags & flag]


def troubled_counts():
    rng = np.random.default_rng(1)
    turns = turns_at(49.6, RATE_HZ, 1.5)
    voltage = tones(turns, {1: 15000, 5: 600}) + rng.normal(0, 2, len(turns))
    voltage[6000:7500] *= 0.5
    current = tones(turns, {1: 9000, 3: 3000}) * (1 + turns / 40)
    return np.clip(np.column_stack([voltage, current]), -32768, 32767).astype(np.int16)


@given(st.lists(st.integers(1, 3000), min_size=1, max_size=6).filter(lambda sizes: sum(sizes) > 20 * len(sizes)))
def test_the_result_does_not_depend_on_the_blocks(sizes):
    samples = troubled_counts()
    whole, cut = (Run(settings(RATE_HZ, currents=["I"])) for _ in range(2))
    whole.analyser.feed(samples)
    for block in np.split(samples, [at for at in np.cumsum(sizes * 1000) if at < len(samples)]):
        cut.analyser.feed(block)
    for run in (whole, cut):
        run.finish()
    assert whole.events() and flagged_times_s(whole, CLIPPED)
    for read in (Run.overview, Run.feeder, Run.events, Run.whole):
        assert read(cut) == read(whole)


def test_single_frames_and_empty_blocks():
    samples = troubled_counts()[:1200]
    whole, cut = (Run(settings(RATE_HZ, currents=["I"])) for _ in range(2))
    whole.analyser.feed(samples)
    for at in range(len(samples)):
        cut.analyser.feed(samples[at : at + 1])
        cut.analyser.feed(samples[:0])
    assert cut.finish().feeder() == whole.finish().feeder()


@pytest.mark.parametrize("lost", [1, 100, 5 * RATE_HZ])
def test_a_gap_is_flagged_and_counted_and_spoils_nothing(lost):
    samples = tones(turns_at(50.2, RATE_HZ, 8), {1: 230, 5: 6.9})
    run = Run(settings(RATE_HZ)).feed(samples[:RATE_HZ])
    run.analyser.gap(lost)
    run.feed(samples[RATE_HZ + lost :]).finish()
    assert run.overview()["coverage"]["lost_samples"] == lost
    assert run.overview()["duration_s"] == 8
    assert flagged_times_s(run, GAP) == [pytest.approx(1.04 + lost / RATE_HZ, abs=0.002)]
    assert run.channel("U")["thd_pct"] == pytest.approx(3, abs=1e-3)
    assert run.overview()["frequency_hz"] == pytest.approx(50.2, abs=1e-4)
    assert "gap" in run.whole()["flags"]
    assert not run.events()


def test_samples_lost_without_notice_are_flagged_by_the_jump_in_phase():
    samples = np.delete(tones(turns_at(50, RATE_HZ, 2), {1: 230}), slice(RATE_HZ, RATE_HZ + 40))
    times_s = flagged_times_s(measure(settings(RATE_HZ), samples), UNLOCKED)
    assert times_s and min(times_s) > 0.99 and max(times_s) < 1.15


@pytest.mark.parametrize("integers", [True, False])
def test_clipping_flags_only_the_cycles_that_clip(integers):
    turns = turns_at(50, RATE_HZ, 2)
    current = tones(turns, {1: 20000}) * np.where((turns > 50.25) & (turns < 59.75), 2, 1)
    samples = np.clip(np.column_stack([tones(turns, {1: 20000}), current]), -32768, 32767)
    values = settings(RATE_HZ, currents=["I"])
    if not integers:
        values["channels"][1] |= {"clip_low": -32768, "clip_high": 32767}
    run = Run(values)
    run.analyser.feed(samples.astype(np.int16) if integers else samples)
    assert flagged_times_s(run.finish(), CLIPPED) == pytest.approx(1.02 + 0.02 * np.arange(11), abs=0.002)
    assert (run.channel("U")["clipped_cycles"], run.channel("I")["clipped_cycles"]) == (0, 10)
    assert "I clipped" in run.overview()["warnings"][0]


@pytest.mark.parametrize(("before_hz", "after_hz"), [(50, 57.5), (69, 42.5), (42.5, 69), (50, 50.4), (50, 50.05)])
def test_it_follows_a_step_in_frequency(before_hz, after_hz):
    turns = np.cumsum(np.repeat([before_hz, after_hz], [RATE_HZ, 2 * RATE_HZ])) / RATE_HZ
    run = measure(settings(RATE_HZ), tones(turns, {1: 230, 49: 2.3}))
    assert all(1 < time_s < 1.4 for time_s in flagged_times_s(run, UNLOCKED))
    for window in run.heard["window"][-5:]:
        assert window["frequency_hz"] == pytest.approx(after_hz, abs=2e-4)
        assert window["channels"]["U"]["subgroups"][48] == pytest.approx(2.3, rel=2e-3)


def test_a_ramp_of_half_a_hertz_a_second_keeps_the_lock():
    turns = np.cumsum(np.linspace(49, 51, 4 * RATE_HZ)) / RATE_HZ
    run = measure(settings(RATE_HZ), tones(turns, {1: 230, 5: 6.9}))
    assert run.overview()["coverage"]["flagged"] == 0
    assert run.overview()["frequency_hz"] == pytest.approx(50, abs=0.005)
    assert run.channel("U")["thd_pct"] == pytest.approx(3, abs=0.005)


def test_it_locks_when_the_mains_first_come_and_again_when_they_return():
    noise = np.random.default_rng(0).normal(0, 0.05, RATE_HZ)
    first, second = (tones(turns_at(frequency_hz, RATE_HZ, 1), {1: 230}) for frequency_hz in (49.5, 59))
    run = Run(settings(RATE_HZ, nominal_v=230))
    for part, frequency_hz in ((noise, None), (first, 49.5), (noise, None), (second, 59)):
        run.feed(part)
        assert run.analyser.locked == (frequency_hz is not None)
        assert run.analyser.frequency_hz == pytest.approx(frequency_hz, abs=1e-3)


@pytest.mark.parametrize("rate_hz", [600, 1200, RATE_HZ])
@pytest.mark.parametrize("kind", ["zeros", "dc", "noise", "drift", "78 Hz", "30 Hz", "400 Hz"])
def test_no_frequency_is_invented(kind, rate_hz):
    times_s = np.arange(5 * rate_hz) / rate_hz
    noise = np.random.default_rng(rate_hz).normal(size=len(times_s))
    others = {"zeros": 0 * noise, "dc": 0 * noise + 24, "noise": noise, "drift": np.cumsum(noise)}
    samples = others[kind] if kind in others else tones(times_s * int(kind.split()[0]), {1: 230})
    run = measure(settings(rate_hz), samples)
    assert run.overview()["frequency_hz"] is None
    assert run.channel("U")["thd_pct"] is None
    assert ("near 78 Hz" if kind == "78 Hz" else "not tracked") in run.overview()["warnings"][0]


@given(st.integers(0, 900))
def test_a_recording_of_any_shortness_ends_cleanly(frames):
    run = measure(settings(RATE_HZ), tones(np.arange(frames) / 256, {1: 230}))
    assert run.overview()["frequency_hz"] == (pytest.approx(50, abs=0.01) if frames >= 510 else None)


def test_time_stays_exact_after_a_month(float32):
    run = Run(settings(25600))
    run.analyser.gap(30 * 86400 * 25600)
    run.feed(tones(turns_at(50, 25600, 1), {1: 230})).finish()
    assert run.analyser.now_ms == 30 * 86400 * 1000 + 1000
    assert run.heard["cycle"][-1].end_ms == run.analyser.now_ms


def test_a_live_summary_forgets():
    turns = turns_at(50, RATE_HZ, 7)
    run = Run(settings(RATE_HZ, nominal_v=230), live=True).feed(tones(turns, {1: 230}))
    run.feed(tones(turns, {1: 220}))
    assert run.channel("U")["rms"] == pytest.approx(220, abs=10 / 6**3)  # the past fades to a sixth every 2 s
    run.feed(tones(turns, {1: 220}))
    assert run.channel("U")["rms"] == pytest.approx(220, rel=1e-5)
