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

POINTS_KEPT = 64  # per cycle
# Urms(1/2) shows a change up to a cycle and a half late, so two cycles come before the one that shows it.
_CYCLES = 4
_CYCLES_FROM_DETECTION = 2
_BOARD_CHANNELS = 8  # each takes 1 kB of a board's heap
_LONGEST_WAIT_CYCLES = 25  # for the last part to be stored


class WaveformPart:
    """value = scale·frame. While the listener has set `held`, the next part waits, lest a board hold two."""

    def __init__(self, events: "list[Event]", frames: Array, scales: "list[float]") -> None:
        self.events = events
        self.frames = frames  # int16, with a column for each of `channels`
        self.channels = list(range(frames.shape[1]))
        self.scales = scales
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
        if kernels.group_lanes:
            channels = min(channels, max(_BOARD_CHANNELS, 1 + max(config.voltage_channels)))
        self._part: WaveformPart | None = None  # while it is held
        self._ring = np.zeros((_CYCLES * POINTS_KEPT, channels), dtype=meter.points.fresh.dtype)
        self._takes = []
        for slot in range(_CYCLES):
            steps = []
            for group in meter.points.groups:
                if group.first < channels:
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
        if self._part and not self._part.held:
            self._part = None
        if not self._waiting or self._cycles_to_go > 0:  # otherwise the ring holds a complete part
            self._takes[self._slot].run()
            self._starts_ms[self._slot] = self._meter.start_ms
            self._slot, self._cycles = (self._slot + 1) % _CYCLES, self._cycles + (self._cycles < _CYCLES)
        if self._waiting:
            self._cycles_to_go -= 1
            if self._cycles_to_go <= (-_LONGEST_WAIT_CYCLES if self._part else 0):
                self.end_run()

    @seldom
    def end_run(self) -> None:
        """Hand on what there is, and begin with an empty ring."""
        if self._waiting and self._cycles and not (self._part and self._part.held):
            self._part = self._make_part()
            if self._part:
                self._listener("waveform", self._part)
        ended, self._waiting, self._ended, self._cycles = self._ended, [], [], 0
        for event in ended:
            self._listener("event", event)

    def _make_part(self) -> "WaveformPart | None":
        """None if a board has no room for it just now: the event then goes without."""
        ring, meter, first = self._ring, self._meter, self._slot - self._cycles
        try:
            frames = np.zeros((self._cycles * POINTS_KEPT, ring.shape[1]), dtype=np.int16)
        except MemoryError:
            return None
        scales, steps = meter.response.scales[: ring.shape[1]].tolist(), None
        if ring.itemsize > 2:  # each channel is scaled to fill 16 bits
            steps = np.maximum(np.max(ring, axis=0), -np.min(ring, axis=0)) / 32000 + zeros(1) + 1e-30
            scales = [scale * step for scale, step in zip(scales, steps.tolist())]
        for cycle in range(self._cycles):
            values = _cycle(ring, (first + cycle) % _CYCLES)
            _cycle(frames, cycle)[:] = values if steps is None else np.around(values / steps)
        part = WaveformPart(self._waiting, frames, scales)
        part.rate_hz = self._config.rate_hz / meter.period * POINTS_KEPT
        part.start_ms = self._starts_ms[first % _CYCLES]
        return part


def _cycle(rows: Array, number: int) -> Array:
    return rows[number * POINTS_KEPT : (number + 1) * POINTS_KEPT]
