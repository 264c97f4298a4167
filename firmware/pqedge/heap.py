"""Keeps a board's heap in large pieces, and its collections between the steps of the main loop.

MicroPython never moves an object, and by itself collects only when memory runs out. On the host, only `collect` acts.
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
_top = _end = 0  # of the lasting objects, and of the heap
_plugs: "Any" = None


def borrow(name: str) -> "Any":
    """Import a module that is seldom needed. On a board its code is freed again once nothing refers to it."""
    module = __import__(name, None, None, ["*"])
    if _ON_BOARD:
        package, _, child = name.rpartition(".")
        del sys.modules[name]
        delattr(sys.modules[package], child)
    return module


def building(active: bool) -> None:
    """While lasting objects are made, collect often, so that they lie side by side instead of among garbage."""
    global _top, _end, _plugs
    if not _ON_BOARD:
        return
    _top, _plugs = 0, None
    gc.threshold(_BUILDING_BYTES if active else -1)
    gc.collect()
    if not active:
        # Every search for room starts at the lowest free cell, and only the smallest objects move that mark. With a
        # hole left among the lasting objects, each array would cost a walk over the whole heap.
        _top = id((None,) * 1000)
        while id(_plugs := (_plugs,)) < _top:
            pass
        gc.collect()
        _end = _top + gc.mem_free()


def collect() -> None:
    gc.collect()
    filler = 0.0
    while _top and id(filler := filler + 1) < _top:  # the holes that have opened since
        pass


def make_room(count: int) -> None:
    """Collect, unless about this many bytes are free at the top. A new object's address shows how many are."""
    if _top and id((None,) * 14) + count > _end:
        collect()
