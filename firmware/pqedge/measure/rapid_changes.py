"""Rapid voltage changes, by the method of IEC 61000-4-30.

The bus is steady while each phase's Urms(1/2) values of the last second all lie within the threshold of their mean.
An event starts when that ends. The band then narrows by the hysteresis, which is half the threshold, and the event's
end is dated one second before the bus is steady again. A dip or swell in that span cancels it.
"""

from pqedge.arrays import Array, cells, floats, np
from pqedge.config import Config
from pqedge.measure.event import Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class _Phase:
    """`squares` is this phase's row of HalfCycles, of whose last two values `seen` have been added."""

    def __init__(self, squares: Array) -> None:
        self.squares = squares
        self.seen = 0
        self.is_new = True
        # A value between these squares changes nothing, which spares a board the arithmetic on the whole second.
        self.band = cells(floats([1, 0]))
        self.before_v = self.distance_v = 0.0  # its mean before the event, and how far it has been from that

    def last_second(self) -> Array:
        return self.squares[self.seen : len(self.squares) - 2 + self.seen]

    def levels_v(self) -> "tuple[float, float, float]":
        """The lowest, the mean and the highest."""
        volts = np.sqrt(abs(self.last_second()))
        return float(np.min(volts)), float(np.mean(volts)), float(np.max(volts))

    def watch(self, low_v: float, high_v: float) -> None:
        self.band[0], self.band[1] = max(0.0, low_v) ** 2, high_v**2


class RapidChanges:
    def __init__(self, config: Config, squares: Array, listener: "Callable[[str, Event], None]") -> None:
        self._config, self._listener = config, listener
        self._half_cycles = 2 * config.nominal_hz
        self.phases = [_Phase(row) for row in squares]
        self._threshold_v = 0.0
        self._event: Event | None = None
        self._last_ms = self._values = 0  # the first phase's latest, and their number since the event began
        self.end_run()

    def set_nominal_v(self, nominal_v: float) -> None:
        self._threshold_v = (self._config.rvc_pct or 0) * nominal_v / 100

    def end_run(self) -> None:
        """An event that the samples cut short is reported without its steady change."""
        if self._event:
            self._report(self._event, self._last_ms)
        self.steady = False
        self._wait = self._half_cycles // 2  # values of the first phase; half a second is enough to begin with
        for phase in self.phases:
            phase.is_new = True

    def is_watching(self) -> bool:
        """Whether a value outside its phase's band would change anything."""
        return self.steady or self._event is not None

    def may_skip(self) -> bool:
        """Whether the next cycle need not be added, if its values change nothing."""
        return self.steady or self._wait > 2

    def skip_cycle(self, time_ms: int) -> None:
        """Count such a cycle of an unsteady bus. Those of a dip or swell do not count."""
        self._last_ms, self._values = time_ms, self._values + 2 if self._event else 0
        self._wait -= 2

    def begin_cycle(self) -> None:
        for phase in self.phases:
            phase.seen = 0

    def add(self, place: int, square: float, time_ms: int, in_dip_or_swell: bool) -> None:
        phase = self.phases[place]
        if phase.is_new:
            phase.squares[:-2], phase.is_new = square, False
        phase.seen += 1
        if in_dip_or_swell:
            self._event, self.steady, self._wait = None, False, self._half_cycles
        if not phase.band[0] <= square <= phase.band[1]:
            if self.steady:
                self._test(phase, square, time_ms)
            elif self._event:
                self._widen(phase, self._event, abs(square) ** 0.5)
        if not place and not self.steady:
            self._last_ms, self._values = time_ms, self._values + 1 if self._event else 0
            self._wait -= 1
            if self._wait <= 0:
                self._try_to_settle(time_ms)

    def _test(self, phase: _Phase, square: float, time_ms: int) -> None:
        lowest_v, mean_v, highest_v = phase.levels_v()
        if max(highest_v - mean_v, mean_v - lowest_v) <= self._threshold_v:
            # Values that all lie within the threshold of each other do so of their mean. If they are further apart,
            # this band is empty and each new value is tested.
            middle_v, half_v = (lowest_v + highest_v) / 2, self._threshold_v / 2
            phase.watch(middle_v - half_v, middle_v + half_v if highest_v <= middle_v + half_v else 0.0)
            return
        dropped_v, volts = abs(float(phase.squares[phase.seen - 1])) ** 0.5, abs(square) ** 0.5
        self.steady, self._wait = False, self._half_cycles
        self._event = event = Event("rvc", time_ms, volts)
        self._last_ms, self._values = time_ms, -(phase is self.phases[0])
        for other in self.phases:
            other.before_v, other.distance_v = other.levels_v()[1], 0.0
            other.watch(1.0, 0.0)
        phase.before_v += (dropped_v - volts) / self._half_cycles
        self._widen(phase, event, volts)

    def _widen(self, phase: _Phase, event: Event, volts: float) -> None:
        phase.distance_v = max(phase.distance_v, abs(volts - phase.before_v))
        phase.watch(phase.before_v - phase.distance_v, phase.before_v + phase.distance_v)
        if phase.distance_v > event.delta_max_v:
            event.delta_max_v, event.extreme_v = phase.distance_v, volts

    def _try_to_settle(self, time_ms: int) -> None:
        steady_change_v = 0.0
        for phase in self.phases:
            lowest_v, mean_v, highest_v = phase.levels_v()
            if highest_v - lowest_v > self._threshold_v:  # it cannot be steady until one of these two is a second old
                self._wait = min(int(np.argmin(phase.last_second())), int(np.argmax(phase.last_second())))
            if max(highest_v - mean_v, mean_v - lowest_v) > self._threshold_v / 2:
                return
            steady_change_v = max(steady_change_v, abs(mean_v - phase.before_v))
        event = self._event
        if event:
            event.ended, event.delta_steady_v = True, steady_change_v
            self._report(event, time_ms - (time_ms - event.start_ms) * self._half_cycles // max(1, self._values))
        self.steady = True
        for phase in self.phases:
            phase.watch(1.0, 0.0)

    def _report(self, event: Event, end_ms: int) -> None:
        self._event = None
        event.duration_ms = max(0, end_ms - event.start_ms)
        least_v = min(self._threshold_v, event.delta_max_v)
        names = self._config.phase_names
        event.channels = [name for name, phase in zip(names, self.phases) if phase.distance_v >= least_v]
        self._listener("event", event)
