"""The state machine and the two DMA channels of boards/pico2/ring.py, writing straight into the emulated heap."""

from collections.abc import Callable

import numpy as np

from cortex.rehearsal import mailbox
from cortex.rehearsal.converters import Converter
from cortex.rehearsal.processor import Processor

BLOCK_US = 20_000
_WATCHED_US = 100_000  # after a start, when a driver may time single frames


class Sampling:
    signal: Callable[[int], np.ndarray]  # gives the counts of the next frames

    def __init__(self, converter: Converter) -> None:
        self.converter = converter
        self.rate_hz = 0  # while it stands still
        self.lost_frames = 0
        self.worst_backlog_ms = 0.0
        self._ring = self._ring_bytes = self._table = self._table_bytes = self._started_us = self._frames = 0

    def configure_dma(self, read: int, write: int, count: int, control: dict[str, int]) -> None:
        if "treq_sel" in control:
            self._ring, self._ring_bytes = write, count << control["size"]
        else:
            self._table, self._table_bytes = read, 1 << control["ring_size"]

    def run(self, processor: Processor, clock_hz: int, now_us: int) -> None:
        self.rate_hz = clock_hz and self.converter.rate_hz(clock_hz)
        self._started_us, self._frames = now_us, 0
        processor[mailbox.BLOCKS_TAKEN] = 0
        processor[mailbox.DMA_BYTES_PER_MS] = self.rate_hz * self.converter.frame_bytes // 1000

    def catch_up(self, processor: Processor, now_us: int) -> None:
        if not self.rate_hz:
            return
        due = (now_us - self._started_us) * self.rate_hz // 1_000_000
        laps, at = divmod(self._frames * self.converter.frame_bytes, self._ring_bytes)
        data = self.converter.frames(self.signal(due - self._frames)) if due > self._frames else b""
        self._frames = due
        while data:
            piece, data = data[: self._ring_bytes - at], data[self._ring_bytes - at :]
            processor.write(self._ring + at, piece)
            laps, at = divmod(laps * self._ring_bytes + at + len(piece), self._ring_bytes)
        processor[mailbox.DMA_WRITE] = self._ring + at
        processor[mailbox.DMA_READ] = self._table + 4 * laps % self._table_bytes

        self.lost_frames += processor[mailbox.BLOCKS_LOST] * (self.rate_hz // 50)
        processor[mailbox.BLOCKS_LOST] = 0
        backlog_frames = due - self.rate_hz // 50 * processor[mailbox.BLOCKS_TAKEN]
        self.worst_backlog_ms = max(self.worst_backlog_ms, 1000 * backlog_frames / self.rate_hz)

    def next_change_us(self, now_us: int) -> int:
        """How long the guest can go on before the driver would see anything new."""
        since_us = now_us - self._started_us
        if not self.rate_hz:
            return BLOCK_US
        block_end = (self._frames // (self.rate_hz // 50) + 1) * (self.rate_hz // 50)
        return 0 if since_us < _WATCHED_US else -(-block_end * 1_000_000 // self.rate_hz) - since_us
