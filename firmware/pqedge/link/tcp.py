"""TCP connections that never wait, on MicroPython's sockets and CPython's alike."""

import errno
import socket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeVar

    Argument = TypeVar("Argument")
    Answer = TypeVar("Answer")

# ENOTCONN is how some systems say "still connecting"; the last two are Windows' EWOULDBLOCK and ENOTCONN.
_NOT_YET = (errno.EAGAIN, errno.EINPROGRESS, errno.ENOTCONN, 10035, 10057)


def _unless_early(call: "Callable[[Argument], Answer]", argument: "Argument") -> "Answer | None":
    try:
        return call(argument)
    except OSError as error:
        if error.errno in _NOT_YET:
            return None
        raise


class Connection:
    """It connects in the background. Every failure is an OSError."""

    def __init__(self, address: str, port: int) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        try:
            self._socket.setblocking(False)
            _unless_early(self._socket.connect, (address, port))
        except OSError:
            self.close()
            raise

    def send(self, data: bytes) -> int:
        """How many of the bytes were taken: perhaps 0."""
        return _unless_early(self._socket.send, data) or 0

    def receive(self, count: int) -> bytes:
        """At most `count` bytes: perhaps none."""
        data = _unless_early(self._socket.recv, count)
        if data == b"":
            raise OSError("closed by the other end")
        return data or b""

    def close(self) -> None:
        self._socket.close()


class Network:
    """What Board.network returns."""

    def is_up(self) -> bool:
        """False while there is no link. It may use the call to bring one up, without waiting."""
        return True

    def connect(self, address: str, port: int) -> Connection:
        """`address` is numeric: looking up a name would wait."""
        return Connection(address, port)
