"""EN 50160's count of dips and swells by depth and duration. The standard sets no limit on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pqhost.engine.compliance import limits
from pqhost.engine.compliance.variations import LONGEST_EVENT_S, is_variation, touched
from pqhost.model.subject import Event, Subject


@dataclass
class EventCounts:
    """The rows and columns of `dips` and `swells` are those in limits.py."""

    dips: list[list[int]]
    swells: list[list[int]]
    variations: int  # dips and swells of over a minute
    short_interruptions: int
    long_interruptions: int
    rapid_changes: int
    unfinished: int  # still open, or cut off by a gap or a restart; the tables hold them as far as they were seen
    not_logged: int


def _table(events: Sequence[Event], levels_pct: Sequence[float], durations_s: Sequence[float]) -> list[list[int]]:
    counts = np.zeros((len(levels_pct), len(durations_s)), int)
    for event in events:
        # Times are whole milliseconds, and a difference of two must not spill over a column's end.
        duration_s, level_pct = round(event.duration_s, 4), event.extreme_pct
        if level_pct is not None and duration_s <= LONGEST_EVENT_S:
            row = min(sum(level_pct < lowest for lowest in levels_pct), len(levels_pct) - 1)
            counts[row, np.searchsorted(durations_s, duration_s)] += 1
    return counts.tolist()


def count_events(subject: Subject) -> EventCounts:
    dips, swells, interruptions, rapid = (
        [event for event in subject.events if event.kind == kind] for kind in ("dip", "swell", "interruption", "rvc")
    )
    # An interruption lies within a dip, which the monitor logs too if it is much the longer. They are one event.
    bare = [event for event, inside in zip(interruptions, touched(interruptions, dips), strict=True) if not inside]
    outages = touched(dips, [event for event in interruptions if event.duration_s > LONGEST_EVENT_S])
    long_count = sum(event.duration_s > limits.LONGEST_SHORT_INTERRUPTION_S for event in interruptions)
    return EventCounts(
        _table([*dips, *bare], limits.DIP_LEVELS_PCT, limits.DIP_DURATIONS_S),
        _table(swells, limits.SWELL_LEVELS_PCT, limits.SWELL_DURATIONS_S),
        sum(map(is_variation, [*swells, *(dip for dip, outage in zip(dips, outages, strict=True) if not outage)])),
        len(interruptions) - long_count,
        long_count,
        len(rapid),
        sum(not event.ended for event in subject.events),
        sum(interval.dropped_events for interval in subject.intervals),
    )
