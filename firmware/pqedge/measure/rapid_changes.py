"""Rapid voltage changes, by the method of IEC 61000-4-30.

The bus is steady while each phase's Urms(1/2) values of the last second all lie within the threshold of their mean.
An event starts when that ends. The band then narrows by the hysteresis, which is half the threshold, and the event's
end is dated one second before the bus is steady again. A dip or swell in that span cancels it.
"""

from pqedge.arrays import cells, np, zeros
from pqedge.config import Config
from pqedge.measure.event import Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class _Phase:
    """The last second's Urms(1/2)², in a ring."""

    def __init__(self, half_cycles: int) -> None:
        self.squares = zeros(half_cycles)
        self.cells = cells(self.squares)
        self.count = 0
        # A value between these squares changes nothing, which spares a board the arithmetic on the whole ring.
        self.low, self.high = 1.0, 0.0
        self.before_v = self.distance_v = 0.0  # its mean before the event, and how far it has been from that

    def levels_v(self) -> "tuple[float, float, float]":
        """The lowest, the mean and the highest."""
        volts = np.sqrt(abs(self.squares))
        return float(np.min(volts)), float(np.mean(volts)), float(np.max(volts))

    def watch(self, low_v: float, high_v: float) -> None:
        self.low, self.high = max(0.0, low_v) ** 2, high_v**2


class RapidChanges:
    def __init__(self, config: Config, listener: "Callable[[str, Event], None]") -> None:
        self._config, self._listener = config, listener
        self._half_cycles = 2 * config.nominal_hz
        self._phases = [_Phase(self._half_cycles) for _ in config.voltage_channels]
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
        self._steady = False
        self._wait = self._half_cycles // 2  # values of the first phase; half a ring is enough to begin with
        for phase in self._phases:
            phase.count = 0

    def keeps_steady(self, place: int, square: float) -> bool:
        """The short way for a value that changes nothing. If this is False, the value must go to `add`."""
        phase = self._phases[place]
        if not (self._steady and phase.low <= square <= phase.high):
            return False
        at = phase.count % self._half_cycles
        phase.cells[at] = square
        phase.count = at + 1
        return True

    def add(self, place: int, square: float, time_ms: int, in_dip_or_swell: bool) -> None:
        phase = self._phases[place]
        if not phase.count:
            phase.squares[:] = square
        at = phase.count % self._half_cycles
        phase.count = at + 1
        if in_dip_or_swell:
            self._event, self._steady, self._wait = None, False, self._half_cycles
        if phase.low <= square <= phase.high:
            phase.cells[at] = square
        elif self._steady:
            self._test(phase, at, square, time_ms)
        else:
            phase.cells[at] = square
            if self._event:
                self._widen(phase, self._event, abs(square) ** 0.5)
        if not place and not self._steady:
            self._last_ms, self._values = time_ms, self._values + 1 if self._event else 0
            self._wait -= 1
            if self._wait <= 0:
                self._try_to_settle(time_ms)

    def _test(self, phase: _Phase, at: int, square: float, time_ms: int) -> None:
        dropped_v, volts = abs(phase.cells[at]) ** 0.5, abs(square) ** 0.5
        phase.cells[at] = square
        lowest_v, mean_v, highest_v = phase.levels_v()
        if max(highest_v - mean_v, mean_v - lowest_v) <= self._threshold_v:
            # Values that all lie within the threshold of each other do so of their mean. If they are further apart,
            # this band is empty and each new value is tested.
            middle_v, half_v = (lowest_v + highest_v) / 2, self._threshold_v / 2
            phase.watch(middle_v - half_v, middle_v + half_v if highest_v <= middle_v + half_v else 0.0)
            return
        self._steady, self._wait = False, self._half_cycles
        self._event = event = Event("rvc", time_ms, volts)
        self._last_ms, self._values = time_ms, -(phase is self._phases[0])
        for other in self._phases:
            other.before_v, other.distance_v = other.levels_v()[1], 0.0
            other.low, other.high = 1.0, 0.0
        phase.before_v += (dropped_v - volts) / self._half_cycles
        self._widen(phase, event, volts)

    def _widen(self, phase: _Phase, event: Event, volts: float) -> None:
        phase.distance_v = max(phase.distance_v, abs(volts - phase.before_v))
        phase.watch(phase.before_v - phase.distance_v, phase.before_v + phase.distance_v)
        if phase.distance_v > event.delta_max_v:
            event.delta_max_v, event.extreme_v = phase.distance_v, volts

    def _try_to_settle(self, time_ms: int) -> None:
        steady_change_v = 0.0
        for phase in self._phases:
            lowest_v, mean_v, highest_v = phase.levels_v()
            if highest_v - lowest_v > self._threshold_v:  # it cannot be steady until one of these two has left the ring
                places = (int(np.argmin(phase.squares)), int(np.argmax(phase.squares)))
                self._wait = min([(at - phase.count) % self._half_cycles for at in places])
            if max(highest_v - mean_v, mean_v - lowest_v) > self._threshold_v / 2:
                return
            steady_change_v = max(steady_change_v, abs(mean_v - phase.before_v))
        event = self._event
        if event:
            event.ended, event.delta_steady_v = True, steady_change_v
            self._report(event, time_ms - (time_ms - event.start_ms) * self._half_cycles // max(1, self._values))
        self._steady = True
        for phase in self._phases:
            phase.low, phase.high = 1.0, 0.0

    def _report(self, event: Event, end_ms: int) -> None:
        self._event = None
        event.duration_ms = max(0, end_ms - event.start_ms)
        least_v = min(self._threshold_v, event.delta_max_v)
        names = self._config.phase_names
        event.channels = [name for name, phase in zip(names, self._phases) if phase.distance_v >= least_v]
        self._listener("event", event)
