"""Keeps a board's heap in large pieces. MicroPython never moves an object, and collects only when memory runs out."""

import gc
import sys

_BUILDING_BYTES = 8192


def building(active: bool) -> None:
    """While lasting objects are made, collect often, so that they lie side by side instead of among garbage."""
    threshold = getattr(gc, "threshold", None)
    if threshold and sys.platform != "webassembly":  # that port cannot collect in the middle of a call
        gc.collect()
        threshold(_BUILDING_BYTES if active else -1)
