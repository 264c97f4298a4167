"""The rehearsal's models, which need no image. A fault in one would flatter the figures of every run."""

import binascii
import struct
import sys

import numpy as np
import pytest

from support.needs import ROOT

sys.path.insert(0, str(ROOT / "tools"))

from cortex.rehearsal import converters, mailbox, processor  # noqa: E402
from cortex.rehearsal.flash import Flash  # noqa: E402
from cortex.rehearsal.sampling import Sampling  # noqa: E402


class Memory(dict):
    """The mailbox's words, and a ring at address 1000."""

    def __init__(self):
        super().__init__({mailbox.BLOCKS_LOST: 0})
        self.ring = bytearray(3 * 8192)

    def write(self, address, data):
        assert 0 <= address - 1000 <= len(self.ring) - len(data)
        self.ring[address - 1000 : address - 1000 + len(data)] = data


def test_the_stand_ins_compile_for_a_cortex_m():
    assert processor.compile_stand_ins().keys() == {"traps.mpy", "standins.mpy"}


def test_dma_laps_the_ring_at_the_sampling_rate_and_late_blocks_count_as_lost():
    memory, sampling, counter = Memory(), Sampling(converters.converter("pico2_ad7606x2")), iter(range(10**6))
    sampling.signal = lambda frames: np.array([[next(counter)] * 16 for _ in range(frames)])
    sampling.configure_dma(512, 0, 1, {"ring_size": 9})
    sampling.configure_dma(0, 1000, 3 * 4096, {"treq_sel": 4, "size": 1})
    sampling.run(memory, 25_600_000, 5_000_000)
    memory[mailbox.BLOCKS_TAKEN], memory[mailbox.BLOCKS_LOST] = 3, 2
    sampling.catch_up(memory, 5_150_000)  # 1920 frames: two laps and a half
    assert (memory[mailbox.DMA_WRITE], memory[mailbox.DMA_READ]) == (1000 + 384 * 32, 512 + 2 * 4)
    assert list(np.frombuffer(memory.ring, "<i2")[::16]) == [*range(1536, 1920), *range(1152, 1536)]
    assert (sampling.lost_frames, sampling.worst_backlog_ms, sampling.next_change_us(5_150_000)) == (512, 90, 10_000)


def test_an_ads131m08_frame_has_24_bit_words_and_its_checksum():
    frame = converters.Ads131m08().frames(np.array([[-1, 1 << 23, -(1 << 23), 0x123456, 0, 0, 0, 1]]))
    assert frame[3:15].hex() == "ffffff7fffff800000123456"
    assert frame[27:] == struct.pack(">HB", binascii.crc_hqx(frame[:27], 0xFFFF), 0)


@pytest.mark.parametrize(("old_bytes", "new_bytes", "erases"), [(0, 100, 0), (600, 10, 1), (4000, 200, 2)])
def test_an_append_stalls_for_each_block_that_littlefs_rewrites(tmp_path, old_bytes, new_bytes, erases):
    (tmp_path / "log").write_bytes(bytes(old_bytes))
    stalls_us = []
    flash = Flash(tmp_path, 3 << 20, stalls_us.append)
    flash.open("log", "ab")
    flash.write("log", bytes(new_bytes))
    flash.commit("log")
    assert sum(stalls_us) // 45_000 == erases
    assert len(flash.open("/log", "rb")) == old_bytes + new_bytes
