"""A capture from a ring whose blocks are overwritten, through a port that may be slower than the samples."""

import struct

import numpy as np
import pytest

from pqedge.tap import CHUNK_HEADER, Tap

FRAMES, CHANNELS, BLOCKS, RING_BLOCKS = 256, 16, 100, 11
SAMPLES = np.random.default_rng(0).integers(-32768, 32768, (BLOCKS, FRAMES, CHANNELS), np.int16)


class InPlace(np.ndarray):
    def tobytes(self):
        """As ulab's, which makes no copy."""
        return self.data.cast("B")


def capture(pieces_per_ms):
    """The numbers of the blocks that arrive, each checked against the samples, and the worst backlog in blocks."""
    ring, tap = np.zeros((RING_BLOCKS, FRAMES, CHANNELS), np.int16).view(InPlace), Tap(12800, 200, 1024)
    stream, taken, drained_ms, backlog = b"", 0, 0, 0
    for now_ms in range(20 * BLOCKS):
        written, within_ms = divmod(now_ms, 20)
        ring[written % RING_BLOCKS, : 13 * (within_ms + 1)] = SAMPLES[written, : 13 * (within_ms + 1)]
        backlog = max(backlog, written - taken)
        if not tap.holds(now_ms - drained_ms):
            if taken < written:
                tap.add(ring[taken % RING_BLOCKS], 0)
                taken += 1
            else:
                drained_ms = now_ms
                tap.drained()
        for _ in range(int(pieces_per_ms(now_ms))):
            stream += bytes(tap.piece() or b"")
    numbers, size = [-1], struct.calcsize(CHUNK_HEADER) + SAMPLES[0].nbytes
    for at in range(0, len(stream) - size + 1, size):
        lost = struct.unpack_from(CHUNK_HEADER, stream, at)[0]
        numbers.append(numbers[-1] + 1 + lost // FRAMES)
        assert stream[at : at + size].endswith(SAMPLES[numbers[-1]].tobytes())
    return numbers[1:], backlog


def test_a_port_that_keeps_up_gets_every_block():
    assert capture(lambda now_ms: 1) == (list(range(BLOCKS - 1)), 1)


def test_a_slow_port_gets_long_runs_and_the_measurement_keeps_half_its_buffer():
    numbers, backlog = capture(lambda now_ms: now_ms % 5 < 2)  # 27.5 ms for a block of 20
    assert len(numbers) > 60 and backlog <= 6
    assert np.count_nonzero(np.diff(numbers) > 1) <= 7


@pytest.mark.parametrize("stops_ms", [43, 46])
def test_a_host_that_stops_in_the_middle_of_a_block_still_gets_that_block_unspoiled(stops_ms):
    numbers, backlog = capture(lambda now_ms: not stops_ms <= now_ms < 1000)
    assert numbers[:2] == [0, 1] and numbers[2] >= 49 and backlog <= 6


def test_blocks_are_left_out_if_sending_them_takes_more_time_than_the_measurement_leaves():
    tap, now_ms, drained_ms, taken, sent, backlog = Tap(12800, 200, 1024), 0, 0, 0, 0, 0
    while taken < BLOCKS:
        backlog = max(backlog, now_ms // 20 - taken)
        assert not tap.holds(now_ms - drained_ms)
        if taken == now_ms // 20:
            drained_ms, now_ms = now_ms, now_ms + 1
            tap.drained()
            continue
        tap.add(SAMPLES[taken].view(InPlace), 0)
        taken, sent, now_ms = taken + 1, sent + tap.is_sending, now_ms + 12 + 15 * tap.is_sending
        while tap.piece():
            pass
    assert backlog <= 5 and sent > 45  # 8 ms are left of each 20, and a block takes 15
