"""Rows of a fixed size, which any position can be turned into."""

from collections.abc import Callable, Sequence

import numpy as np

from pqhost.inputs.recordings.rows import Chunk

Fetch = Callable[[int, int], np.ndarray]


class FrameRows:
    """`fetch(first, count)` gives that many rows of every channel, and `stamps` their times."""

    def __init__(self, frames: int, channel_count: int, fetch: Fetch, stamps: Fetch | None = None) -> None:
        self.channel_count, self._fetch, self._stamps = channel_count, fetch, stamps
        self._row_bytes = 4 * channel_count
        self.begin, self.end = 0, frames * self._row_bytes

    def row_start(self, position: int) -> int:
        return -(-position // self._row_bytes) * self._row_bytes

    def find_row(self, row: int) -> tuple[int, int]:
        row = min(row, self.end // self._row_bytes)
        return row, row * self._row_bytes

    def read(self, position: int, size: int, channels: Sequence[int]) -> Chunk:
        after = min(self.end, self.row_start(position + max(size, 1)))
        first, end = position // self._row_bytes, after // self._row_bytes
        stamps = None if self._stamps is None else self._stamps(first, end - first)
        return Chunk(self._fetch(first, end - first)[:, list(channels)], after, stamps)
