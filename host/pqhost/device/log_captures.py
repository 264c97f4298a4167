"""The waveforms that a log keeps of its events, in the form that pictures are drawn from."""

from collections.abc import Callable

import numpy as np

from pqhost.device.logfile import Waveform
from pqhost.engine.captures import Captures
from pqhost.model.capture import Capture
from pqhost.model.subject import Event


def stretches(waveform: Waveform | None) -> list[Capture]:
    """The event's start, and its end if that is kept apart."""
    if waveform is None:
        return []
    columns = zip(waveform.site["channels"], waveform.frames.T, waveform.scales, strict=False)
    times_s = waveform.offset_s + np.arange(len(waveform.frames)) / waveform.rate_hz
    return [Capture(times_s, {name: frames * scale for name, frames, scale in columns}), *stretches(waveform.end)]


def log_captures(waveform: Callable[[int], Waveform | None]) -> Captures:
    """`waveform` takes the number of an event's record."""

    def of_event(event: Event) -> list[Capture]:
        return stretches(waveform(event.seq)) if event.seq else []

    return Captures(of_event=of_event)
