"""Who a monitor talks to in a substation: a Modbus master, and an MQTT broker."""

import errno
import itertools
import struct

from pqedge.link.modbus import crc16

_SPANS = ((0, 36), (1000, 110), (8000, 34), (10500, 60))  # the general block, a channel, a feeder, an assessment
_CONNECT, _PUBLISH = 1, 3
_ROUND_TRIP_US = 10_000


class ModbusMaster:
    def __init__(self) -> None:
        self.asked = self.answered = 0
        self._spans = itertools.cycle(_SPANS)
        self._count, self._reply = 0, b""

    def request(self) -> bytes:
        start, self._count = next(self._spans)
        self._reply = b""
        self.asked += 1
        frame = struct.pack(">BBHH", 1, 4, start, self._count)
        return frame + struct.pack("<H", crc16(frame))

    def hear(self, data: bytes) -> None:
        self._reply += data
        self.answered += len(self._reply) == 5 + 2 * self._count and not crc16(self._reply)


class Broker:
    def __init__(self) -> None:
        self.messages = 0
        self.connect()

    def connect(self) -> None:
        self._heard = self._reply = b""
        self._reply_at_us = 0

    def hear(self, data: bytes, now_us: int) -> None:
        self._heard += data
        length = 0
        for at, byte in enumerate(self._heard[1:5]):
            length |= (byte & 127) << 7 * at
            if byte < 128:
                kind, body = self._heard[0] >> 4, self._heard[at + 2 :]
                if len(body) >= length:
                    self._heard, self._reply_at_us = body[length:], now_us + _ROUND_TRIP_US
                    self._acknowledge(kind, body)
                return

    def _acknowledge(self, kind: int, body: bytes) -> None:
        if kind == _CONNECT:
            self._reply += b"\x20\x02\0\0"
        elif kind == _PUBLISH:
            after_topic = 2 + int.from_bytes(body[:2], "big")
            self._reply += b"\x40\x02" + body[after_topic : after_topic + 2]
            self.messages += 1

    def reply(self, count: int, now_us: int) -> bytes:
        if not self._reply or now_us < self._reply_at_us:
            raise OSError(errno.EAGAIN, "nothing yet")
        data, self._reply = self._reply[:count], self._reply[count:]
        return data
