"""A table's values on their way into a grid of times, channels and orders.

The grid's size is known only after the last row, and the rows would take several times its memory. So they wait in a
temporary file.
"""

from collections.abc import Iterator
from typing import IO

import numpy as np

_ENTRY = np.dtype([("time_s", "f8"), ("channel", "u2"), ("order", "u1"), ("value", "f8")])
RMS, ANGLE, PERCENT = "rms", "angle", "%"


class Entries:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._parts: list[tuple[str, int]] = []  # the kind and the count of each
        self._times_s = [np.empty(0)]
        self._orders: set[int] = set()
        self.repeats = 0
        self.clashed = False

    def add(self, kind: str, times_s: np.ndarray, channels: np.ndarray, orders: np.ndarray, values: np.ndarray) -> None:
        if not len(values):
            return
        self._file.write(np.rec.fromarrays([times_s, channels, orders, values], dtype=_ENTRY).tobytes())
        self._parts.append((kind, len(values)))
        if kind != ANGLE:
            self._orders.update(np.unique(orders).tolist())
            if not np.array_equal(distinct := np.unique(times_s), self._times_s[-1]):
                self._times_s.append(distinct)

    def has(self, kind: str) -> bool:
        return any(part[0] == kind for part in self._parts)

    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and the orders that have a magnitude."""
        return np.unique(np.concatenate(self._times_s)), np.array(sorted(self._orders), int)

    def _read(self, wanted: str) -> Iterator[np.ndarray]:
        position = 0
        for kind, count in self._parts:
            if kind == wanted:
                self._file.seek(position)
                yield np.frombuffer(self._file.read(count * _ENTRY.itemsize), _ENTRY)
            position += count * _ENTRY.itemsize

    def grid(self, kind: str, channel_count: int) -> np.ndarray:
        """NaN where there is no value, or where two rows disagree on it."""
        times_s, orders = self.axes()
        grid, placed = np.full((len(times_s), channel_count, len(orders)), np.nan), 0
        clashes = np.zeros(grid.shape, bool)
        for part in self._read(kind):
            rows = np.searchsorted(times_s, part["time_s"]).clip(max=len(times_s) - 1)
            on_grid = (times_s[rows] == part["time_s"]) & np.isin(part["order"], orders)
            part = part[on_grid]
            where = (rows[on_grid], part["channel"], np.searchsorted(orders, part["order"]))
            earlier = grid[where]
            grid[where] = part["value"]
            disagrees = (grid[where] != part["value"]) | (np.isfinite(earlier) & (earlier != part["value"]))
            clashes[tuple(index[disagrees] for index in where)] = True
            placed += len(part)
        self.repeats = max(self.repeats, placed - int(np.isfinite(grid).sum()))
        self.clashed |= bool(clashes.any())
        grid[clashes] = np.nan
        return grid
