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

    def __init__(self, config: Config, meter: Meter, on_event: "Callable[[Event], None]") -> None:
        self._config, self._meter = config, meter
        self._on_event = on_event
        self._points = points = zeros((_CYCLES * _POINTS_KEPT, len(config.channels)))  # the newest cycle comes last
        steps = kernels.copy(points[:-_POINTS_KEPT], points[_POINTS_KEPT:])
        self._add = kernels.Program(steps + kernels.take_rows(points[-_POINTS_KEPT:], meter.points))
        self._starts_ms: list[int] = []  # of the cycles that belong to this run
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

    def add(self) -> None:
        self._add.run()
        self._starts_ms.append(self._meter.start_ms)
        if len(self._starts_ms) > _CYCLES:
            del self._starts_ms[0]
        if self._waiting:
            self._cycles_to_go -= 1
            if self._cycles_to_go <= 0:
                self._freeze()

    def end_run(self) -> None:
        if self._waiting:
            self._freeze()
        self._starts_ms = []

    def _freeze(self) -> None:
        meter, points = self._meter, self._points[-len(self._starts_ms) * _POINTS_KEPT :]
        frames, scales = np.zeros(points.shape, dtype=np.int16), []
        for channel, scale in enumerate(meter.scales):
            values = points[:, channel]
            step = max(float(np.max(values)), -float(np.min(values))) / 32000 or 1.0
            frames[:, channel] = np.around(values / step)
            scales.append(step * scale)
        for event in self._waiting:
            event.waveform, event.waveform_scales = frames, scales
            event.waveform_rate_hz = self._config.rate_hz / meter.period * _POINTS_KEPT
            event.waveform_start_ms = self._starts_ms[0]
        ended, self._waiting, self._ended = self._ended, [], []
        for event in ended:
            self._on_event(event)
