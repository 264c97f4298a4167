"""Whether new settings can fit a board's memory, judged before the board is disturbed.

The host builds the firmware's own analyser for the old and the new settings, and weighs their arrays. The board knows
how much it has free. Whatever this lets through by mistake, the board's trial still catches.
"""

import json
from collections.abc import Iterator

import numpy as np

from pqedge.analyser import Analyser
from pqedge.config import Config
from pqedge.restarts import LEAST_FREE_BYTES
from pqhost.base.wording import counted
from pqhost.model.result import Measurement

_BOARD_FLOAT_BYTES = 4
# These are left out, since a host gives them buffers and tables that a board has not.
_LARGER_ON_A_HOST = ("pqedge.kernels", "pqedge.measure.cutter")


def array_bytes(measurement: Measurement) -> int:
    """Of the analyser's arrays, in a board's precision."""
    seen: set[int] = set()
    waiting: list[object] = [Analyser(Config(measurement), live=True, paced=True, integer=True)]
    total = 0
    while waiting:
        item = waiting.pop()
        if id(item) in seen or type(item).__module__.startswith(_LARGER_ON_A_HOST):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray) and item.base is None:
            total += item.size * min(item.itemsize, _BOARD_FLOAT_BYTES)
        elif isinstance(item, np.ndarray):
            waiting.append(item.base)
        elif isinstance(item, memoryview):
            waiting.append(item.obj)
        elif isinstance(item, list | tuple):
            waiting += item
        elif type(item).__module__.startswith("pqedge.") and hasattr(item, "__dict__"):
            waiting += vars(item).values()
    return total


def shortfall(old: Measurement | None, new: Measurement, free_heap_bytes: int) -> str | None:
    """What is too much and what to reduce, or None if `new` may fit. `old` is None if nothing is measured now."""
    held_bytes = array_bytes(old) if old else 0
    room_bytes = held_bytes + max(0, free_heap_bytes - LEAST_FREE_BYTES)
    missing_bytes = array_bytes(new) - room_bytes
    if missing_bytes <= 0:
        return None
    cures = list(_cures(new, room_bytes))
    remedy = " or ".join(cures) if cures else "fewer feeders and channels, and a lower measurement.assess_order"
    return f"they need {-(-missing_bytes // 1000)} kB more memory than the board has. They would fit with {remedy}"


def _cures(measurement: Measurement, room_bytes: int) -> Iterator[str]:
    """Each single change that is enough."""
    config = Config(measurement)
    trials: dict[str, list[object]] = {
        "interharmonics": [False] * config.interharmonics,
        "admittance": [None] * bool(config.admittance_orders),
        "assess_order": list(range(config.assess_order - 1, 4, -1)),
        "max_order": list(range(config.max_order - 1, max([12, *config.admittance_orders]), -1)),
    }
    for key, values in trials.items():
        for value in values:
            if array_bytes(measurement | {key: value}) <= room_bytes:
                yield f"measurement.{key}={json.dumps(value)}"
                break
    feeders = measurement.get("feeders") or []
    for count in range(len(feeders) - 1, 0, -1):
        if array_bytes(measurement | {"feeders": feeders[:count], "admittance": None}) <= room_bytes:
            yield f"only {counted(count, 'feeder')}"
            break
