"""What the ADC drivers share: a state machine that fills a ring, and blocks of 20 ms taken from it."""

import rp2

from boards.pico2.columns import copy_first
from boards.pico2.ring import STATE_MACHINE, Ring
from pqedge import heap
from pqedge.arrays import np
from pqedge.fields import ConfigError
from pqedge.hardware import Adc
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from numpy.typing import DTypeLike

    from pqedge.arrays import Array
    from pqedge.config import Config

# 300 ms and the block that is being written, or 200 ms where the heap is short: with wide frames, or on a Pico 2 W.
_RING_BLOCKS, _SHORT_RING_BLOCKS = 16, 11
_SHORT_HEAP_BYTES = 460_000
_MOST_RING_BYTES = 92 * 1024
_BLOCK_MS = 20


class Sampler(Adc):
    inputs = 8
    frame_bytes: int
    full_scale_counts: int
    rates_hz: "tuple[int, ...]"
    sample_type: "DTypeLike"
    swap_bytes = False
    _machine: "rp2.StateMachine | None" = None
    _ring: Ring

    def __init__(self, ring_bytes: int = _MOST_RING_BYTES) -> None:
        self._most_ring_bytes = ring_bytes
        self._memory = bytearray()
        self._shape = (0, 0)

    def channel(self, name: str, unit: str, full_scale: float) -> "dict[str, object]":
        """The settings of an input that reads `full_scale` volts or amperes at the ADC's rail."""
        return {"name": name, "unit": unit, "scale": full_scale / self.full_scale_counts}

    @seldom
    def check(self, config: "Config") -> None:
        if config.rate_hz not in self.rates_hz:
            raise ConfigError("measurement.rate_hz is %g; this board samples at %s" % (config.rate_hz, self.rates_hz))
        if len(config.channels) > self.inputs:
            raise ConfigError("measurement.channels lists %d; this board has %d" % (len(config.channels), self.inputs))

    @seldom
    def prepare(self, config: "Config") -> None:
        self.stop()
        self.lost = self._missed = 0
        frames, channels = int(config.rate_hz) // 50, len(config.channels)
        if (frames, channels) == self._shape:  # a restart must not need room in a full heap
            return
        self._shape, self._frames, self._block_bytes = (0, 0), frames, frames * self.frame_bytes
        short = self.frame_bytes > 16 or 0 < heap.total_bytes() < _SHORT_HEAP_BYTES
        blocks = min(_SHORT_RING_BLOCKS if short else _RING_BLOCKS, self._most_ring_bytes // self._block_bytes)
        if len(self._memory) != blocks * self._block_bytes:
            self._memory = bytearray(blocks * self._block_bytes)
        self._ring = Ring(self._memory, self._block_bytes, self.swap_bytes)
        self.buffer_ms = int((blocks - 1) * frames * 1000 / config.rate_hz)
        self._slots = [self._view(slot * self._block_bytes) for slot in range(blocks)]
        # A slice of the columns would not be contiguous.
        self._narrow = np.zeros((frames, channels), dtype=self.sample_type) if channels < self.inputs else None
        self._shape = (frames, channels)

    @seldom
    def _run(self, program: object, **wiring: object) -> None:
        self._machine = rp2.StateMachine(STATE_MACHINE, program, **wiring)
        self._ring.start()
        self._machine.active(1)

    def _view(self, offset: int) -> "Array":
        """The block at this offset in the ring, in the form that `_convert` takes."""
        raise NotImplementedError

    def _convert(self, view: "Array", at_risk: bool) -> "Array | None":
        """The block of all the inputs, or None if it is spoiled. It may lie in the ring, unless that is `at_risk`."""
        raise NotImplementedError

    def read(self) -> "Array | None":
        if self._machine is None or self._ring.bytes_to_come() > 0:
            return None
        ring = self._ring
        waiting = ring.waiting()
        while waiting:
            if waiting >= ring.blocks:  # keep only the newest, since starting again after a gap takes time too
                ring.skip(waiting - 1)
                self._missed += (waiting - 1) * self._frames
                waiting = 1
            at_risk = waiting == ring.blocks - 1  # DMA's next block is this one
            block = self._convert(self._slots[ring.slot], at_risk)
            if at_risk and self._machine is not None and ring.waiting() >= ring.blocks:  # DMA came meanwhile
                waiting = ring.waiting()
                continue
            ring.skip(1)
            return self._deliver(block)
        return None

    def _deliver(self, block: "Array | None") -> "Array | None":
        if block is None:
            self._missed += self._frames
            return None
        self.lost, self._missed = self._missed, 0
        if self._narrow is None:
            return block
        copy_first(self._narrow, block, self._frames, (self.inputs << 8 | self._shape[1]) * block.itemsize)
        return self._narrow

    def ms_to_next_block(self) -> int:
        if self._machine is None:
            return _BLOCK_MS
        return max(0, self._ring.bytes_to_come() * _BLOCK_MS // self._block_bytes + 1)

    def stop(self) -> None:
        if self._machine is not None:
            self._machine.active(0)
            self._machine = None
            self._ring.stop()

    @seldom
    def release(self) -> None:
        self._memory, self._slots, self._shape = bytearray(), [], (0, 0)
        self._ring = None  # type: ignore[assignment]  # its table of addresses would hold the memory
