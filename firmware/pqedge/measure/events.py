"""Dips, swells and interruptions from Urms(1/2), by the methods of IEC 61000-4-30. Levels are kept as squares."""

import math

from pqedge.arrays import cells, zeros
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.measure.event import Event
from pqedge.measure.half_cycles import HalfCycles, whole_cycle_squares
from pqedge.measure.meter import Meter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from pqedge.measure.rapid_changes import RapidChanges
    from pqedge.measure.waveform import WaveformRecorder

# EN 50160 knows dips and swells of up to a minute. A longer one is a voltage variation, whose values count.
LONGEST_DIP_MS = 60000
_CYCLES_BETWEEN_ALIGNMENTS = 50
_RESTLESS_PACE = 5  # times as often, while the phase or the amplitude moves
# An assumed nominal voltage that is exceeded for this long was taken during a dip.
_LONGEST_ASSUMED_SWELL_MS = 3000
# A dip that outlasts an interruption by no more than this is only that interruption's edges.
_INTERRUPTION_EDGES_MS = 70
_RAMP = 1.004  # of the square in one cycle: a start-up of ten seconds rises this fast
_LEAST_LIVE_SQUARE = 0.01  # of the strongest phase's
# Within a variation, a further step of this part of the nominal voltage flags the cycles that follow it.
_FURTHER_STEP = 0.1
_FURTHER_STEP_MS = 200
_ROUNDING = 1.00001  # a level that only repeats an extreme is no new one


def _middle_square(squares: "Sequence[float]") -> float:
    live = sorted([square for square in squares if square >= _LEAST_LIVE_SQUARE * max(squares)])
    return live[len(live) // 2]


class EventDetector:
    """The listener hears "event_start" once an event is sure to be reported, and "event" when it has ended. An event
    of a few cycles is only heard of at its end.
    """

    def __init__(
        self,
        config: Config,
        meter: Meter,
        listener: "Callable[[str, Event], None]",
        waveforms: "WaveformRecorder | None",
    ) -> None:
        self._config, self._listener, self._waveforms = config, listener, waveforms
        self.nominal_v = config.nominal_v
        self.open: dict[str, Event] = {}
        self.variation_cycles = 0
        self._may_ramp = config.nominal_v is None
        self._half_cycles = HalfCycles(config, meter, 2 * config.nominal_hz if config.rvc_pct else 1)
        self._squares = cells(zeros(len(config.voltage_channels)))  # each phase's, as it was last judged
        # While a phase stays in its band it passes no threshold and sets no extreme, and need not be judged.
        self._bands = cells(zeros(2 * len(config.voltage_channels)))
        self._settled_v: list[float] = []  # each phase's level, during a variation
        self._cycles_to_alignment = self._interrupted_ms = self._flagged_until_ms = 0
        self._rapid: RapidChanges | None = None
        if config.rvc_pct:
            from pqedge.measure import rapid_changes

            self._rapid = rapid_changes.RapidChanges(config, self._half_cycles.squares, listener)
        if self.nominal_v:
            self._set_thresholds(self.nominal_v)

    def open_events(self) -> "list[Event]":
        """The dips, swells and interruptions that go on now, and that will be reported."""
        return [event for event in self.open.values() if event.announced]

    @seldom
    def _set_thresholds(self, nominal_v: float) -> None:
        config = self._config
        self.nominal_v = nominal_v

        def squared(percent: float, hysteresis_pct: float) -> "tuple[float, float]":
            return (nominal_v * percent / 100) ** 2, (nominal_v * (percent + hysteresis_pct) / 100) ** 2

        self._dip = squared(config.dip_pct, config.hysteresis_pct)
        self._swell = squared(config.swell_pct, -config.hysteresis_pct)
        self._interruption = squared(config.interruption_pct, config.hysteresis_pct)
        self._further_step_v = _FURTHER_STEP * nominal_v
        self._forget_bands()
        if self._rapid:
            self._rapid.set_nominal_v(nominal_v)

    def _forget_bands(self) -> None:
        """While an event is open, each phase must be judged again."""
        low, high = (1.0, 0.0) if self.open else (self._dip[0], self._swell[0])
        for at in range(0, len(self._bands), 2):
            self._bands[at], self._bands[at + 1] = low, high
        self._half_cycles.marks[0] = 1

    def add(self, meter: Meter) -> bool:
        """Return whether this cycle is to be flagged."""
        if not meter.has_phasors:
            self._cycles_to_alignment = 0
            self._half_cycles.take_whole_cycle(meter)
            self._half_cycles.marks[0] = 1
            return bool(self.open)
        if self.nominal_v is None:
            if not meter.tracker.locked:
                return False
            self._assume_nominal(meter)
        elif self._may_ramp:
            self._follow_ramp(meter)
        half_cycles = self._half_cycles
        if self._cycles_to_alignment <= 0:
            self._align(meter)
        self._cycles_to_alignment -= 1 if meter.tracker.calm else _RESTLESS_PACE
        half_cycles.take.run()
        rapid = self._rapid
        if half_cycles.marks[0]:
            return self._weigh_half_cycles(meter)
        if self.open:
            return self._follow_open(meter)
        if rapid and not rapid.steady:
            rapid.skip_cycle(half_cycles.time_ms(meter, 0, 1))
            half_cycles.marks[0] = not rapid.may_skip()
        return False

    def _align(self, meter: Meter) -> None:
        calm = not self.open or bool(self._settled_v)
        if not self._half_cycles.marks[1] or (meter.tracker.locked and calm):
            self._cycles_to_alignment = _CYCLES_BETWEEN_ALIGNMENTS
            self._half_cycles.align(meter)

    def _weigh_half_cycles(self, meter: Meter) -> bool:
        half_cycles, squares, rapid, overlapped = self._half_cycles, self._squares, self._rapid, bool(self.open)
        for phase in range(len(squares)):
            squares[phase] = half_cycles.square(phase, -1)
        if rapid:
            rapid.begin_cycle()
        for at in range(2 * len(squares)):
            phase, half = half_cycles.order[at % len(squares)], at // len(squares)
            time_ms = half_cycles.time_ms(meter, phase, half)
            squares[phase] = square = half_cycles.square(phase, half)
            if not self._bands[2 * phase] <= square <= self._bands[2 * phase + 1]:
                self._judge(phase, time_ms)
                overlapped = overlapped or bool(self.open)
            if rapid:
                rapid.add(phase, square, time_ms, overlapped)
        half_cycles.marks[0] = bool(rapid and not rapid.may_skip())
        if not half_cycles.marks[0]:
            self._watch_bands()
        return self._follow_open(meter) if overlapped else False

    def _watch_bands(self) -> None:
        """The coming cycles need no weighing for as long as their values change nothing, here or for rapid changes."""
        for at, edge in enumerate(self._bands):
            if self._rapid and self._rapid.is_watching():
                edge = (min if at & 1 else max)(edge, self._rapid.phases[at // 2].band[at & 1])
            self._half_cycles.bands[at] = edge

    @seldom
    def _follow_open(self, meter: Meter) -> bool:
        """Bring the open events up to date, and return whether they flag this cycle."""
        youngest_ms = LONGEST_DIP_MS + 1 if self.open or self._settled_v else 0
        for event in self.open.values():
            event.duration_ms = meter.end_ms - event.start_ms
            youngest_ms = min(youngest_ms, event.duration_ms)
        for phase in range(len(self._squares)):
            self._squares[phase] = self._half_cycles.square(phase, 1)
        if self._config.nominal_v is None and "swell" in self.open:
            self._doubt_nominal(meter)
        for event in self.open.values():
            if not event.announced and self._is_sure(event):
                event.announced = True
                self._listener("event_start", event)
        if youngest_ms <= LONGEST_DIP_MS or "interruption" in self.open:
            self._settled_v = []
            return True
        self.variation_cycles += 1
        if not self.open:
            self._settled_v = []
        elif not self._settled_v:
            self._settled_v = [math.sqrt(max(square, 0.0)) for square in self._squares]
            self._forget_bands()
        return meter.start_ms < self._flagged_until_ms

    def _is_sure(self, event: Event) -> bool:
        if event.kind == "dip":
            interruption = self.open.get("interruption")
            interrupted_ms = interruption.duration_ms if interruption else self._interrupted_ms
            return event.duration_ms - interrupted_ms > _INTERRUPTION_EDGES_MS
        assumed = self._config.nominal_v is None
        return event.kind != "swell" or event.duration_ms > (
            _LONGEST_ASSUMED_SWELL_MS if assumed else _INTERRUPTION_EDGES_MS
        )

    @seldom
    def _follow_ramp(self, meter: Meter) -> None:
        """A test set or a generator starts from zero, so the voltage is assumed anew until it first stops rising."""
        squares = whole_cycle_squares(meter, self._config.voltage_channels)
        self._may_ramp = _middle_square(squares) > _RAMP * (self.nominal_v or 0.0) ** 2
        if self._may_ramp:
            self.open.clear()
            self._assume_nominal(meter)

    @seldom
    def _assume_nominal(self, meter: Meter) -> None:
        nominal_v = math.sqrt(_middle_square(self._half_cycles.take_whole_cycle(meter)))
        self._set_thresholds(nominal_v)
        meter.set_nominal_v(nominal_v)

    def _doubt_nominal(self, meter: Meter) -> None:
        swell = self.open["swell"]
        if not swell.announced and self._is_sure(swell) and _middle_square(self._squares) > self._swell[1]:
            del self.open["swell"]
            self._assume_nominal(meter)

    @seldom
    def _judge(self, phase: int, time_ms: int) -> None:
        """The polyphase rules: any phase starts a dip or a swell, and it takes all of them to start an interruption."""
        lowest, highest, square = min(self._squares), max(self._squares), self._squares[phase]
        below, restored = self._interruption
        self._step("interruption", highest < below, highest >= restored, time_ms, lowest, None)
        below, restored = self._dip
        self._step("dip", square < below, lowest >= restored, time_ms, lowest, phase)
        above, restored = self._swell
        self._step("swell", square > above, highest <= restored, time_ms, highest, phase)

        edges = [-1e37, 1e37] + list(self._interruption + self._dip + self._swell)
        if self._settled_v:
            volts, step_v = math.sqrt(max(square, 0.0)), self._further_step_v
            if abs(volts - self._settled_v[phase]) > step_v and self.open:
                self._settled_v[phase], self._flagged_until_ms = volts, time_ms + _FURTHER_STEP_MS
            edges += [max(0.0, self._settled_v[phase] + change_v) ** 2 for change_v in (-step_v, step_v)]
        low, high = max([edge for edge in edges if edge <= square]), min([edge for edge in edges if edge > square])
        for event in self.open.values():
            if event.kind == "swell":
                high = min(high, event.extreme_v**2 * _ROUNDING)
            else:
                low = max(low, event.extreme_v**2 / _ROUNDING)
        self._bands[2 * phase], self._bands[2 * phase + 1] = low, high

    def _step(self, kind: str, beyond: bool, restored: bool, time_ms: int, square: float, phase: "int | None") -> None:
        event = self.open.get(kind)
        if event is None and not beyond:
            return
        volts = math.sqrt(max(square, 0.0))
        if event is None:
            event = self.open[kind] = Event(kind, time_ms, volts)
            self._forget_bands()
            if self._waveforms:
                self._waveforms.keep(event)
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
        self._forget_bands()
        if kind == "interruption":
            self._interrupted_ms = max(1, event.duration_ms)
        elif kind == "dip":
            only_edges = self._interrupted_ms and not event.announced and not self._is_sure(event)
            self._interrupted_ms = 0
            if only_edges:
                return
        if self._waveforms:
            self._waveforms.report(event)
        else:
            self._listener("event", event)

    def end_run(self) -> None:
        """Nothing is known of the voltage in a gap, so an open event is reported as far as it was seen."""
        for kind in ("interruption", "dip", "swell"):
            if kind in self.open:
                self._close(kind)
        self._settled_v = []
        if self._rapid:
            self._rapid.end_run()
