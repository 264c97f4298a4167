"""Stored rows of samples, in any format, read from any position."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from pqhost.base.errors import InputError

# Module attributes, so that tests can make a small file take a large file's path.
CHUNK_BYTES = 1 << 21
SMALL_FILE_BYTES = 1 << 24
_PROBES = 6


@dataclass
class Chunk:
    values: np.ndarray  # (rows, channels)
    after: int  # the position of the next row
    stamps: np.ndarray | None = None  # as stored, NaN where missing
    numbers: np.ndarray | None = None  # the file's own count of its samples
    # By channel, the message for a cell that is not a number. It matters only if that channel is used.
    faults: dict[int, Callable[[], str]] = field(default_factory=dict)


class Rows(Protocol):
    """Positions run from `begin` to `end` and are about a byte apart."""

    begin: int
    end: int
    channel_count: int

    def row_start(self, position: int) -> int:
        """The position of the first row at or after this one."""

    def read(self, position: int, size: int, channels: Sequence[int]) -> Chunk:
        """The rows in about `size` bytes from a row's start; perhaps none."""

    def find_row(self, row: int) -> tuple[int, int]:
        """The number and position of this row or of one shortly before it, counting from 0."""


class Probes:
    """A first look: all the rows of a small file, or a few stretches of a large one, its ends included."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        size, channels = rows.end - rows.begin, range(rows.channel_count)
        self.whole = size <= SMALL_FILE_BYTES
        if self.whole:
            self.taken = [_joined(list(self._stream(rows.begin, channels)) or [rows.read(rows.begin, 0, channels)])]
            self.frames = len(self.taken[0].values)
        else:
            probe_bytes = CHUNK_BYTES // 2
            starts = [rows.row_start(int(at)) for at in np.linspace(rows.begin, rows.end - probe_bytes, _PROBES)]
            self.taken = [rows.read(start, probe_bytes, channels) for start in starts]
            read_bytes = sum(probe.after - start for probe, start in zip(self.taken, starts, strict=True))
            self.frames = round(sum(len(probe.values) for probe in self.taken) * size / read_bytes)
            self.taken = [probe for probe in self.taken if len(probe.values)] or self.taken[:1]
        self.values = self.taken[0].values if self.whole else np.concatenate([probe.values for probe in self.taken])

    def _stream(self, position: int, channels: Sequence[int]) -> Iterator[Chunk]:
        while position < self._rows.end:
            # A short remainder goes with the chunk before it: a few timestamps alone would say little.
            chunk = self._rows.read(
                position, CHUNK_BYTES * (2 if self._rows.end - position < 2 * CHUNK_BYTES else 1), channels
            )
            position = chunk.after
            if len(chunk.values):
                yield chunk

    def chunks(self, channels: Sequence[int], position: int | None = None) -> Iterator[Chunk]:
        """Chunks from a position on. A small file comes as one chunk, from its start."""
        start, kept = self._rows.begin if position is None else position, self.taken[0]
        for chunk in [replace(kept, values=kept.values[:, channels])] if self.whole else self._stream(start, channels):
            for channel in channels:
                if channel in chunk.faults:
                    raise InputError(chunk.faults[channel]())
            yield chunk

    def last_before(self, is_early: Callable[[Chunk], bool]) -> int:
        """By bisection, a row's position shortly before the point where `is_early` turns false."""
        low, high = self._rows.begin, self._rows.end
        while high - low > CHUNK_BYTES // 8:
            middle = self._rows.row_start((low + high) // 2)
            if middle >= high:
                break
            chunk = self._rows.read(middle, 1 << 10, ())
            low, high = (middle, high) if len(chunk.values) and is_early(chunk) else (low, middle)
        return low


def _joined(chunks: list[Chunk]) -> Chunk:
    def column(arrays: list[np.ndarray | None]) -> np.ndarray | None:
        return None if arrays[0] is None else np.concatenate([array for array in arrays if array is not None])

    faults = {channel: fault for chunk in reversed(chunks) for channel, fault in chunk.faults.items()}
    stamps, numbers = column([chunk.stamps for chunk in chunks]), column([chunk.numbers for chunk in chunks])
    return Chunk(np.concatenate([chunk.values for chunk in chunks]), chunks[-1].after, stamps, numbers, faults)
