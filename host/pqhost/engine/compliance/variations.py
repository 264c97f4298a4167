"""Which flagged intervals are judged all the same.

A dip or swell flags every value that it touches, and the standards leave flagged values out. But EN 50160's dips and
swells end at one minute. What lasts longer is a voltage variation, and leaving it out would pass the worst supplies.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pqhost.model.settings import VOLTAGES
from pqhost.model.subject import WINDOW_S, Event, Interval, Subject

LONGEST_EVENT_S = 60
# In parts of the nominal voltage, at the customary thresholds: an interruption; the end of a dip, and of a swell.
_INTERRUPTED, _RECOVERED_FROM_DIP, _RECOVERED_FROM_SWELL = 0.05, 0.92, 1.08
_BAND = 0.1


class Usable(NamedTuple):
    """For each interval."""

    level: np.ndarray  # its rms is judged
    steady: np.ndarray  # its harmonics, unbalance and flicker are too, since the voltage did not step in it


def is_variation(event: Event) -> bool:
    return event.kind in ("dip", "swell") and event.duration_s > LONGEST_EVENT_S


def touched(spans: Sequence[Interval | Event], events: Sequence[Event]) -> np.ndarray:
    """Whether any of the events overlaps each span."""
    starts_s, ends_s = np.sort([[event.start_s for event in events], [event.end_s for event in events]], axis=1)
    begun = np.searchsorted(starts_s, [span.end_s for span in spans], "left")
    return begun > np.searchsorted(ends_s, [span.start_s for span in spans], "left")


def _levels(interval: Interval, key: str) -> np.ndarray:
    volts = [channel.get(key) for channel in interval.channels(VOLTAGES) if channel]
    return np.array(volts, float) / (interval.settings.nominal_v or np.nan)


def _shows_variation(interval: Interval, explained: bool) -> bool:
    """The event's record may be missing: it is still open, was rotated away, or was lost with the power."""
    values = interval.values
    if values["flagged_windows"] * WINDOW_S <= min(LONGEST_EVENT_S, 0.99 * values["windows"] * WINDOW_S):
        return False
    if (_levels(interval, "rms_max") < _RECOVERED_FROM_DIP).any():
        return True
    if (_levels(interval, "rms_min") > _RECOVERED_FROM_SWELL).any():
        return True
    return not (explained or interval.dropped_events) and bool((abs(_levels(interval, "rms") - 1) > _BAND).any())


def _lasting(intervals: Sequence[Interval], shown: np.ndarray) -> np.ndarray:
    """Of the intervals that show a variation, those in runs that are flagged for over a minute."""
    flagged_s = np.array([each.values["flagged_windows"] * WINDOW_S for each in intervals]) * shown
    runs = np.cumsum(~shown)
    return shown & (np.bincount(runs, flagged_s)[runs] > LONGEST_EVENT_S)


def usable(subject: Subject) -> Usable:
    intervals, events = subject.intervals, [event for event in subject.events if event.kind != "rvc"]
    flags = [set(interval.values["flags"]) for interval in intervals]
    calm, in_event = np.array([not each for each in flags]), np.array(["event" in each for each in flags])
    brief = touched(intervals, [event for event in events if event.ended and not is_variation(event)])
    interrupted = touched(intervals, [event for event in events if event.kind == "interruption"])
    shown = np.zeros(len(intervals), bool)
    for index in np.flatnonzero(in_event):
        interrupted[index] |= (_levels(intervals[index], "rms_min") < _INTERRUPTED).all()
        shown[index] = _shows_variation(intervals[index], brief[index])
    varied = touched(intervals, list(filter(is_variation, events))) | _lasting(intervals, shown)
    varied &= in_event & ~interrupted
    throughout = [
        each == {"event"} and interval.values["flagged_windows"] >= interval.values["windows"]
        for each, interval in zip(flags, intervals, strict=True)
    ]
    return Usable(calm | varied, calm | varied & ~brief & throughout)
