"""Lets the real host client talk to the emulated board, with its waits and timeouts on the board's clock."""

import contextlib
import errno
from collections.abc import Iterator
from unittest import mock

import serial

from cortex.rehearsal.pico import Pico

PORT = "the rehearsed board"
_ENUMERATION_US = 800_000  # after a reset, until the host has the port again


class _Port:
    def __init__(self, pico: Pico) -> None:
        if pico.boots and not (pico.powered and pico.now_us >= pico.booted_us + _ENUMERATION_US):
            pico.run_for(0.01)
            raise serial.SerialException(errno.ENOENT, "the board is rebooting")
        self._pico, self._boot, self.is_open = pico, pico.boots, True
        pico.from_usb.clear()

    def _check_attached(self) -> None:
        if self._boot != self._pico.boots:
            raise serial.SerialException("the board has left the bus")

    def write(self, data: bytes) -> int:
        self._check_attached()
        self._pico.to_usb += data
        return len(data)

    def read(self, count: int) -> bytes:
        data = bytes(self._pico.from_usb[:count])
        del self._pico.from_usb[:count]
        if not data:
            self._check_attached()
        return data

    def close(self) -> None:
        self.is_open = False


@contextlib.contextmanager
def attached(pico: Pico) -> Iterator[None]:
    """Whenever the host sleeps, the board runs."""
    with (
        mock.patch("serial.serial_for_url", lambda *arguments, **settings: _Port(pico)),
        mock.patch("time.sleep", pico.run_for),
        mock.patch("time.monotonic", lambda: pico.now_us / 1e6),
    ):
        yield
