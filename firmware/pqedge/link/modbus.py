"""A read-only Modbus RTU server. The registers are in register_map.py, and docs/modbus.md describes both."""

import struct

from pqedge.fields import ConfigError, Fields
from pqedge.hardware import ticks_since
from pqedge.link import registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.link.view import View

_MAX_FRAME_BYTES = 256
_MAX_REGISTERS = 125
_BAD_FUNCTION, _BAD_ADDRESS, _BAD_VALUE, _DEVICE_FAILURE = 1, 2, 3, 4
_EXCEPTION = 0x80
_PARITY_OF_NIBBLE = 0x6996


def crc16(data: bytes) -> int:
    """CRC-16/MODBUS; 0 over a frame with its CRC. For this polynomial a byte's table entry has a closed form."""
    crc = 0xFFFF
    for byte in data:
        byte = (byte ^ crc) & 255
        crc = crc >> 8 ^ byte << 6 ^ byte << 7 ^ (_PARITY_OF_NIBBLE >> ((byte ^ byte >> 4) & 15) & 1) * 0xC001
    return crc


def read_settings(fields: Fields) -> "tuple[int, int, str]":
    settings = (
        fields.integer("unit", 1, 247, 1),
        fields.choice("baud", (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200), 19200),
        fields.choice("parity", ("even", "odd", "none"), "even"),
    )
    fields.done()
    return settings


def find_request(burst: bytes, unit: int) -> "bytes | None":
    """The frame for `unit` with which a burst of bytes ends.

    The line is polled, so other units' frames may run into ours with no silence seen between them. Ours is always
    the last, since the master then waits. Inside a burst it is known by its address, its length and its CRC.
    """
    size = len(burst)
    if 4 <= size <= _MAX_FRAME_BYTES and burst[0] == unit and not crc16(burst):
        return burst
    address = bytes((unit,))
    start = burst.find(address, 1)
    while 0 < start <= size - 8:
        function = burst[start + 1]
        length = 8 if function <= 6 else 9 + burst[start + 6] if function in (15, 16) else 0
        if start + length == size and not crc16(burst[start:]):
            return burst[start:] if crc16(burst) else None  # else it is data inside another unit's frame
        start = burst.find(address, start + 1)
    return None


def _mark(frame: bytes) -> int:
    """Its length and its CRC. A kept copy would lie in the middle of a board's free heap."""
    return len(frame) << 16 | int.from_bytes(frame[-2:], "little")


class Link:
    is_urgent = True  # a master waits only so long

    def __init__(self, monitor: "View", settings: "tuple[int, int, str]") -> None:
        self._unit, baud, parity = settings
        port = monitor.board.modbus_port(baud, parity)
        if port is None:
            raise ConfigError("modbus is set, but this board has no line for it; set it to null")
        self._port, self._crc16 = port, getattr(port, "crc16", crc16)
        self._monitor = monitor
        # 3.5 characters of 11 bits, and at least 1.75 ms, rounded up with one more for the ticks' own rounding.
        self._silence_ms = max(38500 // baud, 1) + 2
        self._input = bytearray(_MAX_FRAME_BYTES)
        self._burst = self._unsent = b""
        self._reply_mark = 0
        self._heard_ticks = 0
        self._requests = self._exceptions = 0

    def status(self) -> "dict[str, int]":
        return {"unit": self._unit, "requests": self._requests, "exceptions": self._exceptions}

    def close(self) -> None:
        pass

    def poll(self) -> bool:
        count = self._port.readinto(self._input)
        if count:
            self._burst = (self._burst + self._input[:count])[-2 * _MAX_FRAME_BYTES :]
            self._heard_ticks = self._monitor.board.ticks_ms()
            self._unsent = b""  # the master has moved on
        elif self._burst and ticks_since(self._monitor.board.ticks_ms(), self._heard_ticks) >= self._silence_ms:
            burst, self._burst = self._burst, b""
            # Some transceivers hear their own reply. To answer that, or any exception, would never end.
            request = None if _mark(burst) == self._reply_mark else find_request(burst, self._unit)
            if request and request[1] < _EXCEPTION:
                self._answer(request)
        if self._unsent:
            count = self._port.write(self._unsent)
            self._unsent = self._unsent[count:]
        return count > 0

    def _answer(self, request: bytes) -> None:
        self._requests += 1
        try:
            result = self._execute(request)
        except Exception:
            self._send(request[1], _DEVICE_FAILURE)
            raise
        self._send(request[1], result)

    def _execute(self, request: bytes) -> "bytes | int":
        """The registers asked for, or an exception code."""
        if request[1] not in (3, 4):
            return _BAD_FUNCTION
        if len(request) != 8:
            return _BAD_VALUE
        start, count = struct.unpack(">HH", request[2:6])
        if not 1 <= count <= _MAX_REGISTERS:
            return _BAD_VALUE
        return registers.read(self._monitor, start, count) or _BAD_ADDRESS

    def _send(self, function: int, result: "bytes | int") -> None:
        if isinstance(result, int):
            self._exceptions += 1
            frame = bytes((self._unit, function | _EXCEPTION, result))
        else:
            frame = bytes((self._unit, function, len(result))) + result
        self._unsent = frame + struct.pack("<H", self._crc16(frame))
        self._reply_mark = _mark(self._unsent)
