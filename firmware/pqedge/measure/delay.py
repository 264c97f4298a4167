"""Holds cycles back to be flagged: Urms(1/2) shows a shallow dip up to a cycle and a half after it began."""

from pqedge import kernels
from pqedge.arrays import zeros
from pqedge.measure.cycle import Cycle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pqedge.measure.meter import Meter


class Delay:
    """`on_cycle` gets each of the meter's cycles two cycles later, to this many orders, always in the same Cycle."""

    def __init__(self, meter: "Meter", orders: int, on_cycle: "Callable[[Cycle], None]") -> None:
        rows = len(meter.phasors)
        self.oldest, self._later = Cycle(rows // 2, orders), zeros((rows, orders))
        steps = kernels.copy(self.oldest.phasors, self._later) + kernels.take_columns(self._later, meter.phasors, 0)
        self._advance = kernels.Program(steps)
        self._meter, self._on_cycle = meter, on_cycle
        self._has_oldest = False
        self._flags: int | None = None  # these four describe the later cycle, if there is one
        self._start_ms = self._end_ms = 0
        self._frequency_hz = 0.0

    def push(self, flags: "int | None") -> None:
        """Take the meter's cycle. With no flags, only move on."""
        oldest, meter = self.oldest, self._meter
        if self._has_oldest:
            self._on_cycle(oldest)
        self._advance.run()
        self._has_oldest = self._flags is not None
        oldest.flags, self._flags = self._flags or 0, flags
        oldest.start_ms, self._start_ms = self._start_ms, meter.start_ms
        oldest.end_ms, self._end_ms = self._end_ms, meter.end_ms
        oldest.frequency_hz, self._frequency_hz = self._frequency_hz, meter.frequency_hz

    def flag(self, flags: int) -> None:
        self.oldest.flags |= flags
        if self._flags is not None:
            self._flags |= flags

    def flush(self) -> None:
        self.push(None)
        self.push(None)
