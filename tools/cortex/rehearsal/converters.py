"""Each board's ADC as its DMA sees it: the bytes of a frame, and the rate at which they come."""

import binascii
import struct

import numpy as np

_ADS131_OSCILLATOR_HZ = 6_553_600
_ADS131_STATUS = b"\x01\xff\x00"  # 24-bit words, and new data on every channel


class Ad7606:
    full_scale = 1 << 15

    def __init__(self, inputs: int, cycles_per_frame: int) -> None:
        self.inputs, self.frame_bytes, self._cycles_per_frame = inputs, 2 * inputs, cycles_per_frame

    def rate_hz(self, state_machine_hz: int) -> int:
        return state_machine_hz // self._cycles_per_frame

    def frames(self, counts: np.ndarray) -> bytes:
        return np.clip(np.rint(counts), -32768, 32767).astype("<i2").tobytes()

    def exchange(self, sent: bytes) -> bytes:
        raise OSError(5, "an AD7606 has no registers")


class Ads131m08:
    inputs, frame_bytes, full_scale = 8, 30, 1 << 23

    def __init__(self) -> None:
        self._registers: dict[int, int] = {}
        self._answer = 0xFF28  # the reset is done

    def rate_hz(self, state_machine_hz: int) -> int:
        return _ADS131_OSCILLATOR_HZ // (256 << (self._registers[3] >> 2 & 7))

    def frames(self, counts: np.ndarray) -> bytes:
        words = np.clip(np.rint(counts), -(1 << 23), (1 << 23) - 1).astype(">i4", order="C")
        samples = words.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()
        bodies = (_ADS131_STATUS + samples[at : at + 24] for at in range(0, len(samples), 24))
        return b"".join(body + struct.pack(">HB", binascii.crc_hqx(body, 0xFFFF), 0) for body in bodies)

    def exchange(self, sent: bytes) -> bytes:
        """Each frame carries the answer to the one before. The driver resets the chip after a run of commands."""
        command, value = struct.unpack(">HxH", sent[:5])
        answer, register = self._answer, command >> 7 & 63
        if command >> 13 == 3:
            self._registers[register] = value
        self._answer = self._registers[register] if command >> 13 == 5 else 0xFF28
        return struct.pack(">H", answer).ljust(len(sent), b"\0")


Converter = Ad7606 | Ads131m08


def converter(board: str) -> Converter:
    if board == "pico2_ads131m08":
        return Ads131m08()
    return Ad7606(16, 2000) if board == "pico2_ad7606x2" else Ad7606(8, 1000)
