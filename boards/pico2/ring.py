"""A ring of sample blocks that DMA fills from a PIO state machine, with no help from the CPU.

One channel moves halfwords from the state machine into the ring. At the ring's end it chains to a second, which
copies the ring's address from a table into the first one's trigger register. Every entry of that table is the same,
so the second channel's place in it counts the laps: an overrun is known to the block, without reading a clock.
"""

import struct

import rp2
import uctypes

from pqedge.heap import seldom

STATE_MACHINE = 0  # of PIO0; the Wi-Fi driver of a Pico 2 W claims one of another block
_RX_FIFO = 0x50200020
_RX_REQUEST = 4
_DMA_WRITE_ADDRESS_TRIGGER = 0x5000002C
_DMA_CHANNEL_STRIDE = 0x40
_TABLE_BITS = 9
_TABLE_BYTES = 1 << _TABLE_BITS
# The count repeats after this many laps, which outlast the watchdog at every rate.
_LAPS = _TABLE_BYTES // 4


class Ring:
    @seldom
    def __init__(self, memory: bytearray, block_bytes: int, swap_bytes: bool = False) -> None:
        self.blocks = len(memory) // block_bytes
        self._block_bytes = block_bytes
        self._swap_bytes = swap_bytes
        self._address: int = uctypes.addressof(memory)
        self._table = bytearray(2 * _TABLE_BYTES)  # DMA wraps only within an aligned span
        offset = -uctypes.addressof(self._table) % _TABLE_BYTES
        self._table_address: int = uctypes.addressof(self._table) + offset
        for lap in range(_LAPS):
            struct.pack_into("<I", self._table, offset + 4 * lap, self._address)
        self._channels: tuple[rp2.DMA, ...] = ()

    @seldom
    def start(self) -> None:
        """Begin at the ring's start. Call it while the state machine stands still, so that frames line up."""
        self.stop()
        data, rewind = self._channels = rp2.DMA(), rp2.DMA()
        self._next = self.slot = 0
        self._next_entry, self._next_end = self._table_address, self._address + self._block_bytes
        # Before MicroPython 1.26 the defaults of chain_to, ring_size and ring_sel are wrong on the RP2350.
        rewind.config(
            read=self._table_address,
            write=_DMA_WRITE_ADDRESS_TRIGGER + _DMA_CHANNEL_STRIDE * data.channel,
            count=1,
            ctrl=rewind.pack_ctrl(inc_write=0, ring_size=_TABLE_BITS, ring_sel=0, chain_to=rewind.channel),
        )
        control = data.pack_ctrl(
            size=1,
            high_pri=1,
            inc_read=0,
            ring_size=0,
            ring_sel=0,
            chain_to=rewind.channel,
            treq_sel=_RX_REQUEST,
            bswap=self._swap_bytes,
        )
        count = self.blocks * self._block_bytes // 2
        data.config(read=_RX_FIFO, write=self._address, count=count, ctrl=control, trigger=True)

    def stop(self) -> None:
        # Erratum RP2350-E5: both must be disabled before either is aborted. close() alone aborts only from 1.27.
        for channel in self._channels:
            channel.ctrl = 0
        for channel in self._channels:
            channel.active(0)
            channel.close()
        self._channels = ()

    def written_bytes(self) -> int:
        """Bytes stored since the start, modulo the span of the lap count."""
        data, rewind = self._channels
        while True:
            entry = rewind.read
            offset = data.write - self._address
            if entry == rewind.read:
                return (entry - self._table_address) // 4 * self.blocks * self._block_bytes + offset

    def waiting(self) -> int:
        """Whole blocks stored and not yet taken, overwritten ones included."""
        return (self.written_bytes() // self._block_bytes - self._next) % (_LAPS * self.blocks)

    def bytes_to_come(self) -> int:
        """Until the oldest block is whole: 0 or less if it is. It is much cheaper than `waiting`."""
        data, rewind = self._channels
        missing = self._next_end - data.write
        return missing if rewind.read == self._next_entry else 0

    def skip(self, blocks: int) -> None:
        """Move on. `slot` is the oldest block's place in the ring."""
        self._next = (self._next + blocks) % (_LAPS * self.blocks)
        self.slot = self._next % self.blocks
        self._next_entry = self._table_address + self._next // self.blocks * 4
        self._next_end = self._address + (self.slot + 1) * self._block_bytes
