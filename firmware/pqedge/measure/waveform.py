"""Keeps the few cycles around the start of an event."""

from pqedge import kernels
from pqedge.arrays import np, zeros
from pqedge.config import Config
from pqedge.measure.events import Event
from pqedge.measure.meter import Meter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_CYCLES = 6
_CYCLES_AFTER_DETECTION = 3
_POINTS_KEPT = 32  # per cycle


class WaveformRecorder:
    """Hands an event on once it has ended and its waveform is complete."""

    def __init__(self, config: Config, on_event: "Callable[[Event], None]") -> None:
        self._config = config
        self._on_event = on_event
        self._ring = zeros((_CYCLES * _POINTS_KEPT, len(config.channels)))
        self._slots = [self._ring[slot * _POINTS_KEPT : (slot + 1) * _POINTS_KEPT] for slot in range(_CYCLES)]
        self._lanes = bytes(range(len(config.channels)))
        self._starts_ms = [0] * _CYCLES
        self._cycles = 0  # in this run, less whole turns of the ring once it is full
        self._cycles_to_go = 0
        self._waiting: list[Event] = []
        self._ended: list[Event] = []

    def started(self, event: Event) -> None:
        if not self._waiting:
            self._cycles_to_go = _CYCLES_AFTER_DETECTION
        self._waiting.append(event)

    def ended(self, event: Event) -> None:
        if event in self._waiting:
            self._ended.append(event)
        else:
            self._on_event(event)

    def add(self, meter: Meter) -> None:
        slot = self._cycles % _CYCLES
        kernels.take_lanes(self._slots[slot], meter.points, self._lanes)
        self._starts_ms[slot] = meter.start_ms
        self._cycles = self._cycles + 1 if self._cycles < 2 * _CYCLES else _CYCLES + 1
        if self._waiting:
            self._cycles_to_go -= 1
            if self._cycles_to_go <= 0:
                self._freeze(meter)

    def end_run(self, meter: Meter) -> None:
        if self._waiting:
            self._freeze(meter)
        self._cycles = 0

    def _freeze(self, meter: Meter) -> None:
        cycles = min(self._cycles, _CYCLES)
        oldest = (self._cycles - cycles) % _CYCLES
        frames = np.zeros((cycles * _POINTS_KEPT, len(self._config.channels)), dtype=np.int16)
        scales = []
        for channel, scale in enumerate(meter.scales):
            values = np.roll(self._ring[: len(frames), channel].copy(), -oldest * _POINTS_KEPT)
            step = float(np.max(abs(values))) / 32000 or 1.0
            frames[:, channel] = np.array(np.around(values / step), dtype=np.int16)
            scales.append(step * scale)
        for event in self._waiting:
            event.waveform, event.waveform_scales = frames, scales
            event.waveform_rate_hz = self._config.rate_hz / meter.period * _POINTS_KEPT
            event.waveform_start_ms = self._starts_ms[oldest]
        ended, self._waiting, self._ended = self._ended, [], []
        for event in ended:
            self._on_event(event)
