"""Keeps the estimator's pooled evidence on the flash, so that a reboot or a change of settings does not lose it.

The estimator itself refuses evidence from other wiring or ratios. Here it is also tied to the calibration.
"""

import binascii
import struct

from pqedge.heap import seldom
from pqedge.store import documents

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pqedge.clock import Clock
    from pqedge.estimate.assessor import Assessor
    from pqedge.hardware import Flash

NAME = "evidence"
_STAGED = "evidence-new"
_TAIL = "<BqI"  # version, UTC in ms or 0, CRC-32 of the calibration's file
_VERSION = 1
# The wait doubles from save to save, so a power cut costs at most half of what was learnt, and the flash wears little.
_FIRST_WAIT_S = 30
_LONGEST_WAIT_S = 3600
_MOST_BYTES = 32768


@seldom
class Evidence:
    """Any failure costs only evidence, which will gather again. The log reports a flash that fails."""

    def __init__(self, flash: "Flash", clock: "Clock", assessor: "Assessor", calibration_file: str) -> None:
        self._flash = flash
        self._clock = clock
        self._assessor = assessor
        self._wait_s = _FIRST_WAIT_S
        self._steps: Iterator[None] | None = None
        self._calibration_crc = 0
        self.due_s = clock.uptime_s + self._wait_s
        try:
            self._restore(calibration_file)
        except (OSError, MemoryError):
            pass

    def save(self) -> None:
        self._steps = None
        for _ in self._saving():
            pass

    def save_a_step(self) -> None:
        """Packing, writing and renaming take a step each, so that the samples are read between them."""
        self._steps = self._steps or self._saving()
        for _ in self._steps:
            return
        self._steps = None

    def _saving(self) -> "Iterator[None]":
        try:
            documents.discard(self._flash, _STAGED)
            yield
            data = self._assessor.save()
            data.extend(struct.pack(_TAIL, _VERSION, self._clock.utc_ms() or 0, self._calibration_crc))
            yield
            self._flash.append(_STAGED, data)
            del data
            yield
            self._flash.rename(_STAGED, NAME)
        except (OSError, MemoryError):
            pass
        self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)
        self.due_s = self._clock.uptime_s + self._wait_s

    def _restore(self, calibration_file: str) -> None:
        flash, names = self._flash, self._flash.names()
        if calibration_file in names:
            for offset in range(0, flash.size(calibration_file), 1024):
                self._calibration_crc = binascii.crc32(
                    flash.read(calibration_file, offset, 1024), self._calibration_crc
                )
        size = flash.size(NAME) - struct.calcsize(_TAIL) if NAME in names else 0
        if not 0 < size < _MOST_BYTES:
            return
        version, saved_ms, calibration_crc = struct.unpack(_TAIL, flash.read(NAME, size, struct.calcsize(_TAIL)))
        if version == _VERSION and calibration_crc == self._calibration_crc:
            now_ms = self._clock.utc_ms()
            self._assessor.restore(flash.read(NAME, 0, size), (now_ms - saved_ms) // 1000 if now_ms and saved_ms else 0)
