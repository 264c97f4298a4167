"""A loopback socket that hands whole SCPI messages to a simulated instrument."""

import re
import socket
import socketserver
import threading
from typing import Protocol, Self

# A binary payload may hold line feeds, so its length has to come from the text before it.
_BLOCK = re.compile(rb"[^\n#]*#([1-9])")
_SIGLENT_BLOCK = re.compile(rb"[^\n]*?LENGTH,(\d+)B?,WAVEDATA,")


class Instrument(Protocol):
    def execute(self, command: str, payload: bytes) -> str | None:
        """The reply, if there is one."""


def take_message(buffer: bytearray) -> tuple[str, bytes] | None:
    """Remove the first whole message from the buffer, and return its text and its binary payload."""
    text_end = start = length = 0
    if found := _SIGLENT_BLOCK.match(buffer):
        text_end = start = found.end()
        length = int(found[1])
    elif found := _BLOCK.match(buffer):
        text_end, start = found.end() - 2, found.end() + int(found[1])
        digits = bytes(buffer[found.end() : start])
        length = int(digits) if digits.isdigit() else 0
    end = buffer.find(b"\n", start + length)
    if end < 0:
        return None
    message = buffer[: text_end or end].decode("latin-1").strip(), bytes(buffer[start : start + length])
    del buffer[: end + 1]
    return message


class InstrumentServer(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, instrument: Instrument) -> None:
        super().__init__(("127.0.0.1", 0), _Connection)
        self.instrument = instrument
        self.lock = threading.Lock()
        self.resource = f"TCPIP0::127.0.0.1::{self.server_address[1]}::SOCKET"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()


class _Connection(socketserver.BaseRequestHandler):
    server: InstrumentServer

    def handle(self) -> None:
        buffer = bytearray()
        try:
            while data := self.request.recv(1 << 20):
                if hasattr(socket, "TCP_QUICKACK"):  # else a command and the query after it wait 40 ms for each other
                    self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                buffer += data
                while message := take_message(buffer):
                    with self.server.lock:
                        reply = self.server.instrument.execute(*message)
                    if reply is not None:
                        self.request.sendall(reply.encode() + b"\n")
        except ConnectionError:
            pass
