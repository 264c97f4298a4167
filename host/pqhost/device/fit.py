"""Whether new settings can fit a board's memory, judged before the board is disturbed.

The host builds the firmware's own analyser for the old and the new settings, weighs their arrays, and adds what only a
board has. The board knows how much its present settings left free. On a Pico 2 the memory runs out before the time
does, and whatever this lets through by mistake, the board's trial still catches.
"""

import json
from array import array
from collections.abc import Iterator

import numpy as np

from pqedge.analyser import Analyser
from pqedge.config import Config
from pqhost.base.wording import counted
from pqhost.model.result import Measurement

# What a build must leave free for the seldom code of a request, a solve or a record, and for their garbage.
# In the rehearsal, 16 inputs lose frames with 49 kB, and none with 63 kB.
WORKING_BYTES = 55_000
_BOARD_FLOAT_BYTES = 4
# These are left out, since a host gives them buffers and tables that a board has not.
_LARGER_ON_A_HOST = ("pqedge.kernels", "pqedge.measure.cutter", "pqedge.measure.points", "pqedge.measure.waveform")
# These two are measured in the rehearsal.
_HISTORY_S = 0.045  # of samples, in the cutter
_ADMITTANCE_CODE_BYTES = 6000
# By board: its inputs, the bytes of a sample and of a frame in the ring, and the ring's blocks of 20 ms.
_SAMPLES = {"pico2_ad7606": (8, 2, 16, 16), "pico2_ad7606x2": (16, 2, 32, 11), "pico2_ads131m08": (8, 4, 30, 11)}
_MOST_RING_BYTES = 92 * 1024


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
        if isinstance(item, np.ndarray) and item.base is not None:
            waiting.append(item.base)
        elif isinstance(item, np.ndarray):
            total += item.size * min(item.itemsize, _BOARD_FLOAT_BYTES)
        elif isinstance(item, array | bytearray):
            total += len(item) * min(memoryview(item).itemsize, _BOARD_FLOAT_BYTES)
        elif isinstance(item, memoryview):
            waiting.append(item.obj)
        elif isinstance(item, list | tuple):
            waiting += item
        elif type(item).__module__.startswith("pqedge.") and hasattr(item, "__dict__"):
            waiting += vars(item).values()
    return total


def heap_bytes(measurement: Measurement, board: str) -> int:
    """The part of a board's heap that depends on the settings."""
    config = Config(measurement)
    total: float = array_bytes(measurement) + _ADMITTANCE_CODE_BYTES * bool(config.admittance_orders)
    if board in _SAMPLES:
        inputs, sample_bytes, frame_bytes, blocks = _SAMPLES[board]
        frames = config.rate_hz // 50
        total += frames * frame_bytes * min(blocks, _MOST_RING_BYTES // (frames * frame_bytes))
        total += config.rate_hz * _HISTORY_S * inputs * sample_bytes
        if len(config.channels) < inputs:  # the driver then copies each block
            total += frames * len(config.channels) * sample_bytes
    return round(total)


def shortfall(old: Measurement, new: Measurement, board: str, built_free_bytes: int) -> str | None:
    """What is too much and what to reduce, or None if `new` may fit, as it does if it takes no more than `old`."""
    room_bytes = heap_bytes(old, board) + max(0, built_free_bytes - WORKING_BYTES)
    missing_bytes = heap_bytes(new, board) - room_bytes
    if missing_bytes <= 0:
        return None
    cures = list(_cures(new, board, room_bytes))
    remedy = " or ".join(cures) if cures else "fewer feeders and channels, and a lower measurement.assess_order"
    return f"they need {-(-missing_bytes // 1000)} kB more memory than the board has. They would fit with {remedy}"


def _cures(measurement: Measurement, board: str, room_bytes: int) -> Iterator[str]:
    """Each single change that is enough."""
    config = Config(measurement)
    trials: dict[str, list[object]] = {
        "interharmonics": [False] * config.interharmonics,
        "admittance": [None] * bool(config.admittance_orders),
        "rate_hz": [12800] * (config.rate_hz > 12800),
        "assess_order": list(range(config.assess_order - 1, 4, -1)),
        "max_order": list(range(config.max_order - 1, max([12, *config.admittance_orders]), -1)),
    }
    for key, values in trials.items():
        for value in values:
            if heap_bytes(measurement | {key: value}, board) <= room_bytes:
                yield f"measurement.{key}={json.dumps(value)}"
                break
    feeders = measurement.get("feeders") or []
    for count in range(len(feeders) - 1, 0, -1):
        if heap_bytes(measurement | {"feeders": feeders[:count], "admittance": None}, board) <= room_bytes:
            yield f"only {counted(count, 'feeder')}"
            break
