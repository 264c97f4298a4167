"""The virtual monitor's serial ports. Clients may come and go, and only this machine can reach them."""

import contextlib
import os
import socket

from pqedge.hardware import Port

# Stands for the buffer of a USB host, so that a client that is held up for a moment loses nothing.
_BUFFER_BYTES = 1 << 21


End = int | socket.socket


class HostPort(Port):
    name: str  # for pyserial's serial_for_url

    def __init__(self) -> None:
        self._unsent = bytearray()

    @property
    def room(self) -> int:
        return _BUFFER_BYTES - len(self._unsent)

    def write(self, data: bytes | bytearray | memoryview) -> int:
        taken = min(len(data), self.room)
        self._unsent += data[:taken]
        self._flush()
        return taken

    def readinto(self, buffer: bytearray | memoryview) -> int:
        self._flush()
        data = self._receive(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _flush(self) -> None:
        with contextlib.suppress(BlockingIOError):
            while self._unsent:
                del self._unsent[: self._send(self._unsent[: 1 << 15])]

    def waitables(self) -> tuple[list[End], list[End]]:
        """What select() should watch for reading and for writing."""
        ends = self._ends()
        return ends, ends[-1:] if self._unsent else []

    def _ends(self) -> list[End]:
        raise NotImplementedError

    def _receive(self, count: int) -> bytes:
        raise NotImplementedError

    def _send(self, data: bytearray) -> int:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


class TerminalPort(HostPort):
    def __init__(self) -> None:
        import tty

        super().__init__()
        # The clients' end stays open here too, so that the line does not hang up between them.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.name = os.ttyname(self._theirs)

    def _ends(self) -> list[End]:
        return [self._ours]

    def _receive(self, count: int) -> bytes:
        try:
            return os.read(self._ours, count)
        except BlockingIOError:
            return b""

    def _send(self, data: bytearray) -> int:
        return os.write(self._ours, data)

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)


class SocketPort(HostPort):
    """Serves one client at a time, as a serial port does. The next one waits its turn."""

    def __init__(self) -> None:
        super().__init__()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self._client: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def _ends(self) -> list[End]:
        return [self._client or self._listener]

    def _receive(self, count: int) -> bytes:
        try:
            if self._client is None:
                self._client = self._listener.accept()[0]
                self._client.setblocking(False)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if data := self._client.recv(count):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        self._hang_up()
        return b""

    def _send(self, data: bytearray) -> int:
        try:
            return self._client.send(data) if self._client else len(data)
        except BlockingIOError:
            raise
        except OSError:
            return len(data)  # the next read notices that the client has gone

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
        self._unsent.clear()

    def close(self) -> None:
        self._hang_up()
        self._listener.close()


def open_port(sockets: bool) -> HostPort:
    if not sockets:
        with contextlib.suppress(ImportError, AttributeError, OSError):  # this system has no pseudo-terminals
            return TerminalPort()
    return SocketPort()
