"""The publishing half of MQTT 3.1.1, as generators: each `yield` hands the CPU back, with True if work was done.

One message is in flight at a time, at QoS 1. A payload is never held whole: its pieces are made once to count its
length and once more to send it. Every failure is an OSError.
"""

import struct

from pqedge.hardware import ticks_since

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

    from pqedge.clock import Clock
    from pqedge.link.tcp import Connection

_CONNECT, _CONNACK, _PUBLISH_QOS_1, _PUBACK = 0x10, 0x20, 0x32, 0x40
_CLEAN_SESSION_WITH_RETAINED_WILL = 0x2E
_USERNAME, _PASSWORD = 0x80, 0x40
_TIMEOUT_MS = 10_000
# One TCP segment of MicroPython's lwIP. Part-filled segments could exhaust its 8000-byte heap before its send window,
# and then even a non-blocking send waits for seconds.
_CHUNK_BYTES = 800


def _text(value: str) -> bytes:
    data = value.encode()
    return struct.pack(">H", len(data)) + data


def _header(kind: int, length: int) -> bytes:
    header = bytearray((kind,))
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    header.append(length)
    return bytes(header)


class Client:
    def __init__(self, connection: "Connection", clock: "Clock") -> None:
        self._connection = connection
        self._clock = clock
        self._packet_id = 0
        self._progress_ticks = clock.ticks

    def connect(
        self, client_id: str, will: "tuple[str, str]", keep_alive_s: int, username: "str | None", password: "str | None"
    ) -> "Iterator[bool]":
        flags = _CLEAN_SESSION_WITH_RETAINED_WILL | (_USERNAME if username else 0) | (_PASSWORD if password else 0)
        body = _text("MQTT") + struct.pack(">BBH", 4, flags, keep_alive_s)
        for text in (client_id, will[0], will[1], username, password):
            body += _text(text) if text else b""
        yield from self._send(_header(_CONNECT, len(body)) + body)
        yield from self._expect(_CONNACK, 0)

    def publish(self, topic: str, pieces: "Callable[[], Iterable[str]]", retain: bool = False) -> "Iterator[bool]":
        """Ends when the broker has acknowledged the message."""
        self._packet_id = self._packet_id % 0xFFFF + 1
        chunk = _text(topic) + struct.pack(">H", self._packet_id)
        length = len(chunk)
        for piece in pieces():
            length += len(piece.encode())
            yield True
        chunk = _header(_PUBLISH_QOS_1 | retain, length) + chunk
        for piece in pieces():
            chunk += piece.encode()
            while len(chunk) > _CHUNK_BYTES:
                yield from self._send(chunk[:_CHUNK_BYTES])
                chunk = chunk[_CHUNK_BYTES:]
            yield True
        yield from self._send(chunk)
        yield from self._expect(_PUBACK, self._packet_id)

    def _send(self, data: bytes) -> "Iterator[bool]":
        self._progress_ticks = self._clock.ticks
        while data:
            count = self._connection.send(data)
            data = data[count:]
            yield self._note_progress(count)

    def _expect(self, kind: int, value: int) -> "Iterator[bool]":
        packet = b""
        while len(packet) < 4:
            data = self._connection.receive(4 - len(packet))
            packet += data
            yield self._note_progress(len(data))
        if packet == struct.pack(">BBH", kind, 2, value):
            return
        if packet[0] != _CONNACK:
            raise OSError("the answer is not MQTT 3.1.1")
        if packet[3] in (4, 5):
            raise OSError("the broker refuses the user name or password")
        raise OSError("the broker refuses the connection, with code %d" % packet[3])

    def _note_progress(self, count: int) -> bool:
        if count:
            self._progress_ticks = self._clock.ticks
        elif ticks_since(self._clock.ticks, self._progress_ticks) > _TIMEOUT_MS:
            raise OSError("the broker does not answer")
        return count > 0
