"""Which samples a picture shows: a few steady cycles, and the start and the end of each event."""

import cmath
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pqedge.shapes import Channel
from pqhost.base.errors import InputError
from pqhost.model.capture import Capture, SampleReader
from pqhost.model.subject import Event, Subject

_STEADY_CYCLES, _CYCLES_AROUND_EDGE, _LONGEST_WHOLE_CYCLES = 2, 3, 12
_POINTS_IN_CYCLE = 256


@dataclass
class Captures:
    """Where a subject's samples come from. Times count from the first sample that is shown."""

    steady: Capture | None = None
    of_event: Callable[[Event], list[Capture]] = lambda _: []


def fundamentals(channels: Mapping[str, Channel], names: Iterable[str | None]) -> dict[str, complex]:
    """The mean phasors of those channels that have an angle."""
    firsts = {name: channels[name]["harmonics"].get("1") for name in names if name and name in channels}
    return {
        name: cmath.rect(first["rms"], math.radians(first["angle_deg"]))
        for name, first in firsts.items()
        if first and first["rms"] is not None and first["angle_deg"] is not None
    }


def rebuilt(subject: Subject) -> Capture | None:
    """The cycles that a result's mean harmonics add up to, for when its samples are gone."""
    turns = np.linspace(0, _STEADY_CYCLES, _STEADY_CYCLES * _POINTS_IN_CYCLE)
    samples = {
        name: math.sqrt(2)
        * sum(
            (each["rms"] or 0) * np.cos(2 * np.pi * int(order) * turns + math.radians(each["angle_deg"] or 0))
            for order, each in subject.channels[name]["harmonics"].items()
        )
        for name in fundamentals(subject.channels, subject.channels)
    }
    return Capture(turns / (subject.settings.nominal_hz or 50), samples) if samples else None  # type: ignore[arg-type]


def of_recording(subject: Subject, read: SampleReader) -> Captures:
    cycle_s, (first_s, last_s) = 1 / (subject.settings.nominal_hz or 50), subject.bounds_s

    def between(start_s: float, end_s: float) -> list[Capture]:
        try:
            return [read(max(0.0, start_s), end_s)]
        except InputError:  # it lies in a gap
            return []

    def from_first(found: list[Capture]) -> list[Capture]:
        return [Capture(times_s - found[0].times_s[0], samples) for times_s, samples in found]

    def of_event(event: Event) -> list[Capture]:
        margin_s, start_s, end_s = _CYCLES_AROUND_EDGE * cycle_s, event.start_s, event.end_s
        whole = event.duration_s <= _LONGEST_WHOLE_CYCLES * cycle_s
        spans_s = [(start_s, end_s)] if whole else [(start_s, start_s), (end_s, end_s)]
        return from_first(
            [each for begin_s, stop_s in spans_s for each in between(begin_s - margin_s, stop_s + margin_s)]
        )

    # The middle of the longest stretch between events.
    calm_s, reached_s = [], first_s
    for start_s, end_s in [*sorted((event.start_s, event.end_s) for event in subject.events), (last_s, last_s)]:
        calm_s.append((start_s - reached_s, (start_s + reached_s) / 2))
        reached_s = max(reached_s, end_s)
    begin_s = max(first_s, max(calm_s)[1] - _STEADY_CYCLES * cycle_s / 2)
    return Captures(next(iter(from_first(between(begin_s, begin_s + _STEADY_CYCLES * cycle_s))), None), of_event)
