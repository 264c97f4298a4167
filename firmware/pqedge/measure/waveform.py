"""Keeps the few cycles of the channels around an event's start, and around its end."""

from pqedge import kernels
from pqedge.arrays import Array, np, zeros
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.measure.event import Event
from pqedge.measure.meter import Meter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_POINTS = 64  # per cycle
# Urms(1/2) shows a change up to a cycle and a half late, so two cycles come before the one that shows it.
_CYCLES = 4
_CYCLES_FROM_DETECTION = 2
_BOARD_CHANNELS = 8  # for more, a board has only the heap for half the points
_LONGEST_WAIT_CYCLES = 25  # for the last part to be stored


class WaveformPart:
    """value = scale·frame. The object is reused, but not while the listener has set `held`."""

    def __init__(self, frames: Array) -> None:
        self.events: list[Event] = []
        self.frames = frames  # int16, with a column for each of `channels`
        self.channels = list(range(frames.shape[1]))
        self.scales = zeros(frames.shape[1])
        self.rate_hz = 0.0
        self.start_ms = 0
        self.held = False


class WaveformRecorder:
    """The listener hears of each "waveform" part when it is complete, and of an "event" after its last part.

    The parts of a short event follow on each other without overlap, and one part may hold the whole event.
    """

    def __init__(self, config: Config, meter: Meter, listener: "Callable[[str, Event | WaveformPart], None]") -> None:
        self._config, self._meter, self._listener = config, meter, listener
        channels = len(config.channels)
        self._points = _POINTS // 2 if kernels.group_lanes and channels > _BOARD_CHANNELS else _POINTS
        self._ring = np.zeros((_CYCLES * self._points, channels), dtype=meter.points.fresh.dtype)
        self._frames = np.zeros(self._ring.shape, dtype=np.int16)
        self._part = WaveformPart(self._frames)
        self._takes = []
        for slot in range(_CYCLES):
            steps = []
            for group in meter.points.groups:
                steps += kernels.take_rows(_cycle(self._ring, slot), group.points, group.first)
            self._takes.append(kernels.Program(steps))
        self._starts_ms = [0] * _CYCLES
        self._slot = 0  # where the next cycle goes
        self._cycles = 0  # in the ring, of this run and not yet handed on
        self._cycles_to_go = 0
        self._waiting: list[Event] = []  # for the next part
        self._ended: list[Event] = []

    def keep(self, event: Event) -> None:
        """Keep the cycles around this one for the event."""
        if not self._waiting:
            self._cycles_to_go = _CYCLES_FROM_DETECTION
        if event not in self._waiting and self._cycles_to_go > 0:
            self._waiting.append(event)

    def report(self, event: Event) -> None:
        if event.ended:
            self.keep(event)
        if event in self._waiting:
            self._ended.append(event)
        else:
            self._listener("event", event)

    def add(self) -> None:
        if not self._waiting or self._cycles_to_go > 0:  # otherwise the ring holds a complete part
            self._takes[self._slot].run()
            self._starts_ms[self._slot] = self._meter.start_ms
            self._slot, self._cycles = (self._slot + 1) % _CYCLES, self._cycles + (self._cycles < _CYCLES)
        if self._waiting:
            self._cycles_to_go -= 1
            if self._cycles_to_go <= (-_LONGEST_WAIT_CYCLES if self._part.held else 0):
                self.end_run()

    @seldom
    def end_run(self) -> None:
        """Hand on what there is, and begin with an empty ring."""
        if self._waiting and self._cycles and not self._part.held:
            self._fill_part()
            self._listener("waveform", self._part)
        ended, self._waiting, self._ended, self._cycles = self._ended, [], [], 0
        for event in ended:
            self._listener("event", event)

    def _fill_part(self) -> None:
        part, ring, first, steps = self._part, self._ring, self._slot - self._cycles, None
        part.events, part.frames = self._waiting, self._frames[: self._cycles * self._points]
        part.rate_hz = self._config.rate_hz / self._meter.period * self._points
        part.start_ms, part.scales[:] = self._starts_ms[first % _CYCLES], self._meter.response.scales
        if ring.itemsize > 2:  # each channel is scaled to fill 16 bits
            steps = np.maximum(np.max(ring, axis=0), -np.min(ring, axis=0)) / 32000 + zeros(1) + 1e-30
            part.scales *= steps
        for cycle in range(self._cycles):
            values = _cycle(ring, (first + cycle) % _CYCLES)
            _cycle(self._frames, cycle)[:] = values if steps is None else np.around(values / steps)


def _cycle(rows: Array, number: int) -> Array:
    points = len(rows) // _CYCLES
    return rows[number * points : (number + 1) * points]
