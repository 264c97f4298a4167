"""The polyphase rules, hysteresis, flagging and the waveform of an event."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqedge.analyser import Analyser
from pqedge.config import Config
from pqedge.measure.cycle import EVENT
from support.signals import Run, measure, settings, tones, turns_at

RATE_HZ = 6400
PHASES = ["Ua", "Ub", "Uc"]


def phases(*spans, seconds=2.0, frequency_hz=49.95):
    """Three voltages of 230 V. A span is (start, end, each phase's level in %)."""
    turns = turns_at(frequency_hz, RATE_HZ, seconds)
    times_s, levels = turns / frequency_hz, np.ones((3, len(turns)))
    for start_s, end_s, levels_pct in spans:
        levels[:, (times_s >= start_s) & (times_s < end_s)] = np.array(levels_pct)[:, None] / 100
    return [levels[phase] * tones(turns - phase / 3, {1: 230}) for phase in range(3)]


def events(*spans, **options):
    return measure(settings(RATE_HZ, PHASES, nominal_v=230), *phases(*spans, **options)).events()


@given(start_s=st.floats(0.5, 0.52), frequency_hz=st.floats(49, 51))
def test_a_dip_anywhere_on_the_wave_is_one_event_and_flags_all_that_it_touches(start_s, frequency_hz):
    voltages = phases((start_s, start_s + 0.1, [70] * 3), seconds=1, frequency_hz=frequency_hz)
    run = measure(settings(RATE_HZ, nominal_v=230), voltages[0])
    (dip,) = run.events()
    assert dip["start_s"] == pytest.approx(start_s, abs=1 / frequency_hz)
    assert dip["duration_s"] == pytest.approx(0.1, abs=1 / frequency_hz)
    assert dip["extreme_v"] == pytest.approx(161, abs=0.092)
    for cycle in run.heard["cycle"]:
        touches = cycle.end_ms / 1000 > start_s and cycle.start_ms / 1000 - 1 / frequency_hz < start_s + 0.1
        far = abs(cycle.start_ms / 1000 - start_s - 0.05) > 0.13
        assert cycle.flags & EVENT if touches else not (far and cycle.flags)
    assert "event" in run.whole()["flags"]


def test_a_staggered_dip_runs_from_the_first_phase_down_to_the_last_phase_up():
    (dip,) = events((0.5, 0.6, [60, 100, 100]), (0.6, 0.7, [60, 40, 100]), (0.7, 0.9, [100, 40, 100]))
    assert (dip["kind"], dip["channels"]) == ("dip", ["Ua", "Ub"])
    assert (dip["start_s"], dip["duration_s"]) == pytest.approx((0.51, 0.4), abs=0.02)
    assert dip["extreme_v"] == pytest.approx(92, abs=0.1)


def test_hysteresis_keeps_a_dip_open_just_above_its_threshold():
    (dip,) = events((0.5, 0.6, [85] * 3), (0.6, 0.8, [91] * 3), (0.8, 0.9, [85] * 3), (0.9, 2, [93] * 3))
    assert dip["duration_s"] == pytest.approx(0.4, abs=0.02)


@pytest.mark.parametrize("lost", [[0, 100, 100], [100, 0, 0]])
def test_the_loss_of_some_phases_is_only_a_dip(lost):
    assert [event["kind"] for event in events((0.5, 1.2, lost))] == ["dip"]


def test_the_loss_of_all_phases_is_one_interruption():
    (event,) = events((0.5, 1.2, [0] * 3))
    assert (event["kind"], event["channels"], event["ended"]) == ("interruption", PHASES, True)
    # The last phase to show it needs a whole cycle without voltage; the first to return needs a moment.
    assert 0.5 + 0.02 <= event["start_s"] <= 0.5 + 0.03
    assert 1.2 <= event["start_s"] + event["duration_s"] <= 1.2 + 0.01
    assert event["extreme_v"] < 0.1


def test_a_dip_that_outlasts_its_interruption_is_reported_too():
    assert [event["kind"] for event in events((0.5, 1, [50] * 3), (1, 1.2, [0] * 3))] == ["interruption", "dip"]


def test_an_earth_fault_is_a_dip_and_a_swell_at_once():
    found = {event["kind"]: event for event in events((0.5, 0.8, [20, 170, 170]))}
    assert (found["dip"]["channels"], found["swell"]["channels"]) == (["Ua"], ["Ub", "Uc"])
    assert found["swell"]["extreme_v"] == pytest.approx(391, abs=0.1)


def test_an_event_that_outlasts_the_samples_says_so():
    (dip,) = events((1.5, 2, [50] * 3))
    assert not dip["ended"]
    assert dip["duration_s"] == pytest.approx(0.48, abs=0.03)


def test_with_no_nominal_voltage_the_signal_gives_it():
    run = measure(settings(RATE_HZ, PHASES), *phases((1, 1.1, [70] * 3)))
    assert run.overview()["nominal_v"] == pytest.approx(230, abs=0.05)
    assert [event["kind"] for event in run.events()] == ["dip"]


def test_a_start_inside_a_dip_does_not_make_the_rest_a_swell():
    run = measure(settings(RATE_HZ, PHASES), *phases((0, 0.2, [60] * 3), seconds=10))
    assert run.overview()["nominal_v"] == pytest.approx(230, abs=0.05)
    assert not run.events()


def test_a_wrong_nominal_voltage_is_named_as_the_cause():
    run = measure(settings(RATE_HZ, PHASES, nominal_v=400), *phases())
    assert "check the nominal voltage" in run.overview()["warnings"][0]


def test_a_dip_of_over_a_minute_is_a_variation_whose_values_are_not_flagged():
    turns = turns_at(50, 800, 70)
    levels = np.select([turns < 50, (turns > 3250) & (turns < 3255), turns < 3400], [230, 90, 160], 230)
    run = measure(settings(800, nominal_v=230), levels * tones(turns, {1: 1}))
    (dip,) = run.events()
    assert (dip["kind"], dip["duration_s"], dip["extreme_v"]) == (
        "dip",
        pytest.approx(67, abs=0.03),
        pytest.approx(90, abs=1),
    )
    flagged_s = [window["start_s"] for window in run.heard["window"] if "event" in window["flags"]]
    assert len([start_s for start_s in flagged_s if start_s < 61.1]) >= 300
    later_s = [start_s for start_s in flagged_s if start_s > 61.1]
    # Only the fault at 65 s and the recovery at 68 s are flagged.
    assert all(abs(start_s - 65.1) < 0.35 or abs(start_s - 68) < 0.25 for start_s in later_s)
    assert any(abs(start_s - 65) < 0.1 for start_s in later_s)
    assert "check the nominal voltage" in " ".join(run.overview()["warnings"])


def test_a_long_interruption_stays_flagged():
    turns = turns_at(50, 800, 63)
    run = measure(settings(800, nominal_v=230), (turns < 50) * tones(turns, {1: 230}))
    assert "event" in run.heard["window"][-1]["flags"]


@pytest.mark.parametrize(
    ("levels_pct", "kind"), [([0] * 3, "interruption"), ([50, 100, 100], "dip"), ([120] * 3, "swell")]
)
def test_an_event_is_announced_while_it_lasts(levels_pct, kind):
    voltages = np.array(phases((1, 1.5, levels_pct)))
    run, early = Run(settings(RATE_HZ, PHASES, nominal_v=230), live=True), int(1.16 * RATE_HZ)
    run.feed(*voltages[:, :early])
    assert [event.kind for event in run.heard["event_start"]] == [kind] and not run.events()
    assert [(event.kind, event.ended) for event in run.analyser.events.open_events()] == [(kind, False)]
    (event,) = run.feed(*voltages[:, early:]).heard["event"]
    assert [(start.kind, start.start_ms) for start in run.heard["event_start"]] == [(kind, event.start_ms)]
    assert not run.analyser.events.open_events()


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("duration_s", [0.02, 0.05, 0.07, 0.5])
def test_a_live_analyser_keeps_the_waveform_around_the_start_and_the_end(duration_s, integer):
    voltages = np.round(np.array(phases((1, 1 + duration_s, [50, 100, 100]))) * 50)
    run = Run(settings(RATE_HZ, PHASES, nominal_v=230 * 50), live=True, integer=integer)
    parts = run.feed(*voltages.astype(np.int16 if integer else float)).heard["waveform"]
    kept_s = []
    for part in parts:
        assert part.rate_hz == pytest.approx(64 * 49.95, rel=1e-3) and [event.kind for event in part.events] == ["dip"]
        times_s = part.start_ms / 1000 + np.arange(len(part.frames)) / part.rate_hz
        kept_s += list(times_s)
        for lane, voltage in enumerate(voltages):
            kept, at = part.frames[:, lane] * part.scales[lane], np.arange(len(voltage))
            # The start is given to the millisecond, so find it to the sample.
            shifted = [np.interp(times_s * RATE_HZ + shift, at, voltage) for shift in np.r_[-4:5:0.1]]
            assert min(np.median(abs(kept - other)) for other in shifted) < 50
    for moment_s in (1 - 0.015, 1, 1 + duration_s, 1 + duration_s + 0.015):
        assert min(abs(np.array(kept_s) - moment_s)) < 0.001
    assert min(np.diff(kept_s)) > -0.001


def test_a_board_with_more_than_eight_inputs_keeps_half_the_points_of_each(in_groups):
    values, voltages = settings(RATE_HZ, PHASES, nominal_v=230), phases((1, 1.02, [50, 100, 100]))
    values["channels"] += [{"name": f"I{number}", "unit": "A"} for number in range(9)]
    (part,) = Run(values, live=True).feed(*voltages * 4).heard["waveform"]
    assert (part.channels, part.frames.shape, len(part.scales)) == (list(range(12)), (4 * 32, 12), 12)
    assert part.rate_hz == pytest.approx(32 * 50, rel=0.01)


def test_a_part_that_is_held_is_not_overwritten_and_no_event_waits_for_ever():
    heard = []

    def hold(kind, item):
        if kind in ("waveform", "event"):
            heard.append((kind, item, kind == "waveform" and item.frames.copy()))
            item.held = True

    analyser = Analyser(Config(settings(RATE_HZ, PHASES, nominal_v=230)), listener=hold, live=True)
    analyser.feed(np.column_stack(phases((1, 1.2, [50, 100, 100]))))
    (_, part, frames), (kind, _, _) = heard
    assert kind == "event" and np.array_equal(part.frames, frames)
