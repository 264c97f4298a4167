"""The USB console and the RS-485 line, as ports that never wait."""

import binascii
import select
import sys

import machine
import micropython

from boards.pico2.encoding import ALPHABET, encode_groups, modbus_crc
from pqedge.hardware import Port
from pqedge.link.frames import MAX_LINE_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PACKET_BYTES = 64
_NEWLINE = 10
_MOST_READ_BYTES = 128  # a call, since each byte needs a poll of its own
_NAPS_IN_USE = 50
_CTRL_C = 3


class UsbPort(Port):
    """Carries lines of text.

    MicroPython tells only whether USB has room for one byte, and waits up to 500 ms if given more than fit. Its queue
    holds whole packets, though, so as long as only whole packets go in, room for a byte is room for a packet. A
    packet that ends a line early is filled up with empty lines.
    """

    def __init__(self) -> None:
        micropython.kbd_intr(-1)  # line noise must not stop the monitor
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._readable: Any = select.poll()
        self._readable.register(self._input, select.POLLIN)
        self._writable: Any = select.poll()
        self._writable.register(self._output, select.POLLOUT)
        self._byte = bytearray(1)
        self._packet = bytearray(_PACKET_BYTES)
        self._filled = self._naps_left = 0
        self._line = memoryview(bytearray(MAX_LINE_BYTES + -MAX_LINE_BYTES % _PACKET_BYTES))
        self._line[0] = ord("~")

    def to_line(self, body: memoryview) -> memoryview:
        """A frame's line, filled up to whole packets. It is valid until the next call."""
        groups = len(body) // 3
        encode_groups(self._line, body, groups, ALPHABET)
        start, ending = 1 + 4 * groups, binascii.b2a_base64(body[3 * groups :]) or b"\n"
        ending += b"\n" * (-(start + len(ending)) % _PACKET_BYTES)
        self._line[start : start + len(ending)] = ending
        return self._line[: start + len(ending)]

    def is_waiting(self) -> bool:
        """For the host to take a packet, which takes far less than a nap."""
        return self._filled == _PACKET_BYTES

    def is_in_use(self) -> bool:
        """Asked before each nap. True for a while after bytes have moved, since more are likely to follow."""
        if self._naps_left:
            self._naps_left -= 1
        return self._naps_left > 0

    def readinto(self, buffer: "bytearray | memoryview") -> int:
        if self._filled:
            self._send_packet()
        count = 0
        while _is_ready(self._readable) and count < len(buffer) and count < _MOST_READ_BYTES:
            self._input.readinto(self._byte)
            buffer[count] = self._byte[0]
            count += 1
            self._naps_left = _NAPS_IN_USE
        return count

    def write(self, data: "bytes | bytearray | memoryview") -> int:
        taken, self._naps_left = 0, _NAPS_IN_USE
        while self._send_packet() and taken < len(data):
            if not self._filled:
                taken = self._send_whole_packets(data, taken)
                if taken == len(data):
                    break
            count = min(len(data) - taken, _PACKET_BYTES - self._filled)
            self._packet[self._filled : self._filled + count] = data[taken : taken + count]
            self._filled += count
            taken += count
            if taken == len(data) and data[-1] == _NEWLINE:
                self._packet[self._filled :] = b"\n" * (_PACKET_BYTES - self._filled)
                self._filled = _PACKET_BYTES
        return taken

    def _send_whole_packets(self, data: "bytes | bytearray | memoryview", start: int) -> int:
        """Straight from `data`, which a capture has no time to copy. Returns where it stopped."""
        poll, write = self._writable.ipoll, self._output.write
        last = len(data) - _PACKET_BYTES
        while start <= last:
            for _ in poll(0):
                start += write(data, start, _PACKET_BYTES)
                break
            else:
                break
        return start

    def _send_packet(self) -> bool:
        """Send the packet if it is full. False if it has to wait."""
        if self._filled == _PACKET_BYTES and _is_ready(self._writable):
            self._output.write(self._packet)
            self._filled = 0
        return self._filled < _PACKET_BYTES

    def close(self) -> None:
        self._send_packet()
        micropython.kbd_intr(_CTRL_C)


def _is_ready(poller: "Any") -> bool:
    for _ in poller.ipoll(0):  # unlike poll(), it allocates nothing
        return True
    return False


class UartPort(Port):
    """UART0 on GP0 and GP1. The transceiver must switch direction by itself: a polled loop would do it too late."""

    _BUFFER_BYTES = 512

    def __init__(self, baud: int, parity: str) -> None:
        self._uart = machine.UART(
            0,
            baudrate=baud,
            parity={"even": 0, "odd": 1, "none": None}[parity],
            stop=2 if parity == "none" else 1,
            tx=machine.Pin(0),
            rx=machine.Pin(1),
            txbuf=self._BUFFER_BYTES,
            rxbuf=self._BUFFER_BYTES,
        )

    def crc16(self, data: "bytes | bytearray") -> int:
        return modbus_crc(data, len(data))

    def readinto(self, buffer: "bytearray | memoryview") -> int:
        count = self._uart.any()  # asked for more, the UART waits for it
        return count and self._uart.readinto(buffer, min(count, len(buffer)))

    def write(self, data: "bytes | bytearray | memoryview") -> int:
        return self._uart.write(data[: self._BUFFER_BYTES // 2]) if self._uart.txdone() else 0
