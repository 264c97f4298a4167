"""The monitor's end of the service port: one request at a time, answered one small piece a step."""

import json

from pqedge.hardware import ticks_since
from pqedge.link import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator

    from pqedge.hardware import Port
    from pqedge.health import Health

    Piece = str | bytes | None

_ABANDONED_MS = 5000


class Service:
    """`answer(request, data)` returns the reply as an iterator of text or bytes, and of None while it must wait."""

    def __init__(self, port: "Port", answer: "Callable[[object, bytes], Iterator[Piece]]", health: "Health") -> None:
        self.parser = frames.Parser()
        self.active_ticks = 0  # when bytes last moved for a client
        self._port = port
        self._answer = answer
        self._health = health
        self._input = bytearray(512)
        self._request: bytes | None = None
        self._reply: Generator[Piece, None, None] | None = None
        self._id = self._index = 0
        self._unframed = b""
        self._unsent = b""

    @property
    def sending(self) -> bool:
        return bool(self._unsent or self._reply)

    def poll(self, ticks: int) -> bool:
        """True if there was work."""
        count = self._port.readinto(self._input)
        if count:
            for frame in self.parser.feed(bytes(self._input[:count])):
                self.active_ticks = ticks
                self._receive(*frame)
            self._health.rejected_frames = self.parser.rejected
        worked = self._reply is not None and not self._unsent and self._advance(self._reply)
        if self._unsent:
            sent = self._port.write(self._unsent)
            self._unsent = self._unsent[sent:]
            if sent:
                self.active_ticks = ticks
                return True
        if self.sending and ticks_since(ticks, self.active_ticks) > _ABANDONED_MS:
            self._drop_reply()
        return worked or count > 0

    def _drop_reply(self) -> None:
        if self._reply:
            self._reply.close()
        self._reply = None
        self._unframed = self._unsent = b""

    def _receive(self, version: int, flags: int, request_id: int, index: int, payload: bytes) -> None:
        if index == 0:
            self._drop_reply()
            self._request, self._id, self._index = b"", request_id, 0
        if self._request is None or request_id != self._id or index != self._index:
            self._request = None
        elif version != frames.VERSION:
            self._refuse("this monitor speaks version %d of the protocol" % frames.VERSION)
        elif len(self._request) + len(payload) > frames.MAX_REQUEST_BYTES:
            self._refuse("the request is longer than %d bytes" % frames.MAX_REQUEST_BYTES)
        elif flags & frames.LAST:
            self._reply, self._request, self._index = self._run(self._request + payload), None, 0
        else:
            self._request += payload
            self._index += 1

    def _run(self, request: bytes) -> "Generator[Piece, None, None]":
        request, _, data = request.partition(b"\n")
        reply = self._answer(json.loads(request), data)
        del request, data
        yield from reply

    def _refuse(self, reason: str) -> None:
        self._request = None
        self._drop_reply()
        self._send(frames.LAST | frames.ERROR, reason.encode()[: frames.MAX_PAYLOAD_BYTES])

    def _send(self, flags: int, payload: bytes) -> None:
        self._unsent = frames.encode(flags, self._id, self._index, payload)
        self._index += 1

    def _advance(self, reply: "Iterator[Piece]") -> bool:
        size = frames.MAX_PAYLOAD_BYTES
        if len(self._unframed) < size:
            try:
                piece = next(reply)
            except StopIteration:
                self._send(frames.LAST, self._unframed)
                self._reply, self._unframed = None, b""
                return True
            except Exception as error:  # no request may stop the measurement
                self._refuse(str(error) if isinstance(error, ValueError) else repr(error))
                return True
            if piece is not None:
                self._unframed += piece.encode() if isinstance(piece, str) else piece
                if len(self._unframed) < size:
                    return True
            elif not self._unframed:
                return False
        self._send(0, self._unframed[:size])
        self._unframed = self._unframed[size:]
        return True
