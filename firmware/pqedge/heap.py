"""Keeps a board's heap in large pieces, and its collections between the steps of the main loop.

MicroPython never moves an object, and by itself collects only when memory runs out. On the host nothing here acts.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    gc: Any
else:
    import gc

# The WebAssembly port cannot collect in the middle of a call.
_ON_BOARD = hasattr(gc, "threshold") and sys.platform != "webassembly"
_BUILDING_BYTES = 4096
_MOST_HOLES = 2000
_end = 0


def _frontier() -> int:
    """The address at which the next array would be put."""
    return id((None,) * 14)


def building(active: bool) -> None:
    """While lasting objects are made, collect often, so that they lie side by side instead of among garbage."""
    global _end
    if _ON_BOARD:
        gc.threshold(_BUILDING_BYTES if active else -1)
        collect()
        _end = _frontier() + gc.mem_free()


def collect() -> None:
    gc.collect()
    if _ON_BOARD:
        # Every search for room starts at the lowest free cell, and only the smallest objects move that mark. So fill
        # the holes among the lasting objects with floats, or each array would cost a walk over the whole heap.
        frontier, filler = _frontier(), 0.0
        for _ in range(_MOST_HOLES):
            filler += 1
            if id(filler) > frontier:
                break


def make_room(count: int) -> bool:
    """Collect, unless about this many bytes are free at the top. True if it did."""
    due = _ON_BOARD and _frontier() + count > _end
    if due:
        collect()
    return due
