"""Holds cycles back to be flagged: Urms(1/2) shows a shallow dip up to a cycle and a half after it began."""

from pqedge import kernels
from pqedge.arrays import zeros
from pqedge.config import Config
from pqedge.measure.cycle import Cycle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_HELD_CYCLES = 2


class Delay:
    """Write a cycle's phasors to `newest` and call `push`. `on_cycle` gets them later, always in the same Cycle."""

    def __init__(self, config: Config, on_cycle: "Callable[[Cycle], None]") -> None:
        rows = 2 * config.row_count
        self._queue = queue = zeros(((_HELD_CYCLES + 1) * rows, config.max_order))
        self.newest = queue[-rows:]
        self.oldest = Cycle(config.row_count, config.max_order, queue[:rows])
        self._advance = kernels.Program(kernels.copy(queue[:-rows], queue[rows:]))
        self._held: list[Any] = [None] * _HELD_CYCLES
        self._on_cycle = on_cycle

    def push(self, flags: int, start_ms: int, end_ms: int, frequency_hz: float) -> None:
        self._shift([flags, start_ms, end_ms, frequency_hz])

    def flag(self, flags: int) -> None:
        for held in self._held:
            if held:
                held[0] |= flags

    def flush(self) -> None:
        for _ in range(_HELD_CYCLES):
            self._shift(None)

    def _shift(self, newest: "Any") -> None:
        oldest, self._held[0], self._held[1] = self._held[0], self._held[1], newest
        if oldest:
            cycle = self.oldest
            cycle.flags, cycle.start_ms, cycle.end_ms, cycle.frequency_hz = oldest
            self._on_cycle(cycle)
        self._advance.run()
