"""Checks at boot that this MicroPython image computes what the firmware relies on."""

import binascii
import math

from pqedge import kernels
from pqedge.arrays import floats, np
from pqedge.heap import seldom_module

seldom_module(__name__)


def run() -> "str | None":
    """What failed, if anything."""
    if not kernels.usable:
        return kernels.fault
    if binascii.crc32(b"123456789") != 0xCBF43926:
        return "binascii.crc32 gives a wrong checksum"
    samples = np.frombuffer(bytearray(b"\xff\x7f\x00\x80"), dtype=np.int16)
    if list(samples * 1.0) != [32767, -32768]:
        return "16-bit samples are converted wrongly"
    spectrum = np.fft.fft(floats([math.cos(2 * math.pi * 3 * point / 16 + 1) for point in range(16)]))
    paired = isinstance(spectrum, tuple)
    real, imaginary = (spectrum[0][3], spectrum[1][3]) if paired else (spectrum[3].real, spectrum[3].imag)
    if not abs(real - 8 * math.cos(1)) + abs(imaginary - 8 * math.sin(1)) < 1e-3:
        return "the FFT gives a wrong spectrum"
    return None
