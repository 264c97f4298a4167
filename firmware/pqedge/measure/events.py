"""Dips, swells and interruptions from Urms(1/2), by the methods of IEC 61000-4-30."""

import math

from pqedge.arrays import Array
from pqedge.config import Config
from pqedge.kernels.sizes import SEGMENTS
from pqedge.measure.meter import Meter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_HALF = SEGMENTS // 2
_CYCLES_BETWEEN_ALIGNMENTS = 10
# An assumed nominal voltage that is exceeded for this long was taken during a dip.
_LONGEST_ASSUMED_SWELL_MS = 3000
# A dip that outlasts an interruption by no more than this is only that interruption's edges.
_INTERRUPTION_EDGES_MS = 70


class Event:
    def __init__(self, kind: str, start_ms: int, extreme_v: float) -> None:
        self.kind = kind
        self.channels: list[str] = []
        self.start_ms = start_ms  # the end of the first Urms(1/2) beyond the threshold
        self.duration_ms = 0
        self.extreme_v = extreme_v
        self.ended = False  # False if the samples ended first
        # int16 frames of every channel around the start: value = scale·frame.
        self.waveform: Array | None = None
        self.waveform_scales: list[float] = []
        self.waveform_rate_hz = 0.0
        self.waveform_start_ms = 0


class EventDetector:
    """Each voltage's rms over one cycle from its own zero crossings, refreshed every half cycle."""

    def __init__(self, config: Config, on_start: "Callable[[Event], None]", on_end: "Callable[[Event], None]") -> None:
        self._config = config
        self._on_start, self._on_end = on_start, on_end
        self.nominal_v = config.nominal_v
        self.open: dict[str, Event] = {}
        # In time order: the segment, the phase, its channel, and its place in the meter's squares.
        self._crossings: list[tuple[int, ...]] = []
        self._squares: list[float] = []  # the latest Urms(1/2)² of each phase
        self._cycles_to_alignment = 0
        self._interrupted_ms = 0
        if self.nominal_v:
            self._set_thresholds(self.nominal_v)

    def _set_thresholds(self, nominal_v: float) -> None:
        config = self._config
        self.nominal_v = nominal_v

        def squared(percent: float, hysteresis_pct: float) -> "tuple[float, float]":
            return (nominal_v * percent / 100) ** 2, (nominal_v * (percent + hysteresis_pct) / 100) ** 2

        self._dip = squared(config.dip_pct, config.hysteresis_pct)
        self._swell = squared(config.swell_pct, -config.hysteresis_pct)
        self._interruption = squared(config.interruption_pct, config.hysteresis_pct)

    def add(self, meter: Meter) -> bool:
        """Return whether an event overlaps this cycle."""
        if not meter.has_phasors:
            self._cycles_to_alignment = 0
            self._squares = self._whole_cycle_squares(meter)
            return bool(self.open)
        if self.nominal_v is None:
            if not meter.tracker.locked:
                return False
            self._assume_nominal(meter)
        if self._cycles_to_alignment <= 0 and (not self._crossings or meter.tracker.locked and not self.open):
            self._align(meter)
        self._cycles_to_alignment -= 1

        overlapped = bool(self.open)
        sums, scales, low, high = meter.squares, meter.square_scales, self._dip[0], self._swell[0]
        for segment, phase, channel, place in self._crossings:
            self._squares[phase] = square = sums[place] * scales[channel]
            if self.open or not low <= square <= high:
                overlapped = True
                self._judge(phase, meter.start_ms + ((meter.end_ms - meter.start_ms) * segment + _HALF) // SEGMENTS)
        if self._config.nominal_v is None and "swell" in self.open:
            self._doubt_nominal(meter)
        return overlapped

    def _whole_cycle_squares(self, meter: Meter) -> "list[float]":
        lanes = self._config.voltage_channels
        return [float(meter.total_squares[lane]) * meter.square_scales[lane] for lane in lanes]

    def _assume_nominal(self, meter: Meter) -> None:
        self._squares = self._whole_cycle_squares(meter)
        nominal_v = math.sqrt(sorted(self._squares)[len(self._squares) // 2])
        self._set_thresholds(nominal_v)
        meter.set_nominal_v(nominal_v)

    def _doubt_nominal(self, meter: Meter) -> None:
        middle = sorted(self._squares)[len(self._squares) // 2]
        if self.open["swell"].duration_ms > _LONGEST_ASSUMED_SWELL_MS and middle > self._swell[1]:
            del self.open["swell"]
            self._assume_nominal(meter)

    def _align(self, meter: Meter) -> None:
        self._cycles_to_alignment = _CYCLES_BETWEEN_ALIGNMENTS
        self._crossings = []
        for phase, channel in enumerate(self._config.voltage_channels):
            re, im = meter.fundamental(channel)
            first = round((0.5 - (meter.reference_rad + math.atan2(im, re)) / math.pi) * _HALF) % _HALF or _HALF
            for segment in (first, first + _HALF):
                self._crossings.append((segment, phase, channel, segment * meter.lanes + channel))
        self._crossings.sort()

    def _judge(self, phase: int, time_ms: int) -> None:
        """The polyphase rules: any phase starts a dip or a swell, and it takes all of them to start an interruption."""
        lowest, highest, square = min(self._squares), max(self._squares), self._squares[phase]
        below, restored = self._interruption
        self._step("interruption", highest < below, highest >= restored, time_ms, lowest, None)
        below, restored = self._dip
        self._step("dip", square < below, lowest >= restored, time_ms, lowest, phase)
        above, restored = self._swell
        self._step("swell", square > above, highest <= restored, time_ms, highest, phase)

    def _step(self, kind: str, beyond: bool, restored: bool, time_ms: int, square: float, phase: "int | None") -> None:
        volts = math.sqrt(max(square, 0.0))
        event = self.open.get(kind)
        if event is None:
            if not beyond:
                return
            event = self.open[kind] = Event(kind, time_ms, volts)
            self._on_start(event)
        event.duration_ms = time_ms - event.start_ms
        event.extreme_v = max(event.extreme_v, volts) if kind == "swell" else min(event.extreme_v, volts)
        if beyond:
            names = self._config.phase_names[: len(self._squares)]
            if phase is None or names[phase] not in event.channels:
                event.channels = [
                    name for at, name in enumerate(names) if phase in (None, at) or name in event.channels
                ]
        elif restored:
            event.ended = True
            self._close(kind)

    def _close(self, kind: str) -> None:
        event = self.open.pop(kind)
        if kind == "interruption":
            self._interrupted_ms = max(1, event.duration_ms)
        elif kind == "dip":
            interrupted_ms, self._interrupted_ms = self._interrupted_ms, 0
            if interrupted_ms and event.duration_ms - interrupted_ms <= _INTERRUPTION_EDGES_MS:
                return
        self._on_end(event)

    def end_run(self) -> None:
        """Nothing is known of the voltage in a gap, so an open event is reported as far as it was seen."""
        for kind in ("interruption", "dip", "swell"):
            if kind in self.open:
                self._close(kind)
