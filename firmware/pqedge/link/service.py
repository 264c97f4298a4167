"""The monitor's end of the service port: one request at a time, answered one small piece a step."""

from pqedge.hardware import ticks_since
from pqedge.heap import seldom
from pqedge.link import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator

    from pqedge.hardware import Port
    from pqedge.health import Health

    Piece = str | bytes | memoryview | None
    Reply = Generator[Piece, None, None]

_ABANDONED_MS = 5000
_SIGN_OF_LIFE_MS = 500
_MOST_FRAMES = 256  # of a request, however short they are


def _reason(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "it has too little free memory for this request"
    return str(error) if isinstance(error, ValueError) else repr(error)


class Service:
    """`answer(payloads)` yields the reply as text or bytes, and None while it must wait.

    A request is held back until `may_begin()`, and empty frames meanwhile tell the host that it was heard.
    """

    @seldom
    def __init__(
        self, port: "Port", answer: "Callable[[list[bytes]], Reply]", health: "Health", may_begin: "Callable[[], bool]"
    ) -> None:
        self.parser = frames.Parser()
        self.active_ticks = 0  # when bytes last moved for a client
        self._moved_ticks = 0  # the same, or when none were waiting
        self._port = port
        self._answer, self._may_begin = answer, may_begin
        self._health = health
        self._input = bytearray(512)
        self._request: list[bytes] | None = None
        self._request_bytes = 0
        self._held: list[bytes] | None = None  # a whole request
        self._reply: Reply | None = None
        self._id = self._index = 0
        # A reply is framed in one buffer, so that a long one makes little garbage.
        self._body = memoryview(bytearray(frames.HEADER_BYTES + frames.MAX_PAYLOAD_BYTES + frames.CRC_BYTES))
        self._filled = 0
        self._to_line = getattr(port, "to_line", frames.to_line)
        self._unframed: bytes | memoryview = b""
        self._unsent: bytes | memoryview = b""

    def is_sending(self) -> bool:
        return bool(self._unsent or self._reply)

    def poll(self, ticks: int) -> bool:
        """True if there was work. After an exception, call `fail`."""
        count = self._port.readinto(self._input)
        if count:
            self._take_input(count, ticks)
        if self._held is not None and not self._unsent:
            self._begin(self._held, ticks)
        if self._reply is None and not self._unsent:
            return count > 0
        return self.send(ticks) or count > 0

    def send(self, ticks: int) -> bool:
        """Go on with the reply, without listening for the next request."""
        worked = False
        if not self._unsent:
            self._moved_ticks = ticks
            worked = self._reply is not None and self._advance(self._reply)
        return (bool(self._unsent) and self._write(ticks)) or worked

    @seldom
    def fail(self, error: Exception) -> None:
        self.parser.partial = b""
        self.refuse(_reason(error))

    def _begin(self, request: "list[bytes]", ticks: int) -> None:
        if self._may_begin():
            self._reply, self._held = self._answer(request), None
        elif ticks_since(ticks, self.active_ticks) >= _SIGN_OF_LIFE_MS:
            self._moved_ticks = ticks
            self._send(0)

    def _take_input(self, count: int, ticks: int) -> None:
        for frame in self.parser.feed(bytes(self._input[:count])):
            self.active_ticks = self._moved_ticks = ticks
            self._receive(*frame)
        self._health.rejected_frames = self.parser.rejected

    def _write(self, ticks: int) -> bool:
        sent = self._port.write(self._unsent)  # type: ignore[arg-type]  # a view comes only from the port
        if sent:
            self._unsent = self._unsent[sent:] if sent < len(self._unsent) else b""
            self.active_ticks = self._moved_ticks = ticks
        elif ticks_since(ticks, self._moved_ticks) > _ABANDONED_MS:
            self.drop_reply()
        return sent > 0

    def drop_reply(self) -> None:
        if self._reply:
            self._reply.close()
        self._reply = self._held = None
        self._unframed = self._unsent = b""
        self._filled = 0

    @seldom
    def _receive(self, version: int, flags: int, request_id: int, index: int, payload: bytes) -> None:
        if flags & frames.ERROR:
            return  # our own refusal, echoed. To refuse it in turn would never end
        if index == 0:
            self.drop_reply()
            self._request, self._request_bytes, self._id, self._index = [], 0, request_id, 0
        self._request_bytes += len(payload)
        if self._request is None or request_id != self._id or index != self._index:
            self._request = None
        elif version != frames.VERSION:
            self.refuse("this monitor speaks version %d of the protocol" % frames.VERSION)
        elif self._request_bytes > frames.MAX_REQUEST_BYTES or index > _MOST_FRAMES:
            self.refuse("the request is longer than %d bytes" % frames.MAX_REQUEST_BYTES)
        else:
            self._request.append(payload)  # in pieces, since a full heap may have no room for the whole
            self._index += 1
            if flags & frames.LAST:
                self._held, self._request, self._index = self._request, None, 0

    @seldom
    def refuse(self, reason: str) -> None:
        """End the request or the reply that is under way, if there is one."""
        if self._request is not None or self._held is not None or self._reply:
            unsent, self._request = bytes(self._unsent), None
            self.drop_reply()
            payload = reason.encode()[: frames.MAX_PAYLOAD_BYTES]
            self._unsent = unsent + frames.encode(frames.LAST | frames.ERROR, self._id, self._index, payload)

    def _send(self, flags: int) -> None:
        self._unsent = self._to_line(frames.seal(self._body, flags, self._id, self._index, self._filled))
        self._index += 1
        self._filled = 0

    def _advance(self, reply: "Iterator[Piece]") -> bool:
        if not self._unframed:
            try:
                piece = next(reply)
            except StopIteration:
                self._send(frames.LAST)
                self._reply = None
                return True
            if piece is None:
                if self._filled:
                    self._send(0)
                return bool(self._unsent)
            self._unframed = piece.encode() if isinstance(piece, str) else piece
        data, self._unframed = self._unframed, b""
        start, room = frames.HEADER_BYTES + self._filled, frames.MAX_PAYLOAD_BYTES - self._filled
        if len(data) > room:
            data, self._unframed = memoryview(data)[:room], memoryview(data)[room:]
        self._body[start : start + len(data)] = data
        self._filled += len(data)
        if len(data) == room:
            self._send(0)
        return True
