"""The service protocol's frames, for both ends of the wire. See docs/protocol.md.

A frame is a line of base64, so it holds no byte that a console acts on, and C code does all the per-byte work.
"""

import binascii
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    Frame = tuple[int, int, int, int, bytes]

VERSION = 1
LAST = 1  # flag: this frame ends its message
ERROR = 2  # flag: the payload is the reason for a refusal
MAX_PAYLOAD_BYTES = 1024
MAX_LINE_BYTES = 1382
MAX_REQUEST_BYTES = 16384
HEADER_BYTES = 6
CRC_BYTES = 4
_HEADER = "<BBHH"  # version, flags, request id, index within the message


def encode(flags: int, request_id: int, index: int, payload: bytes) -> bytes:
    body = memoryview(bytearray(bytes(HEADER_BYTES) + payload + bytes(CRC_BYTES)))
    return to_line(seal(body, flags, request_id, index, len(payload)))


def seal(body: memoryview, flags: int, request_id: int, index: int, payload_bytes: int) -> memoryview:
    """Put the header before the payload that lies in `body`, and the checksum after it."""
    end = HEADER_BYTES + payload_bytes
    struct.pack_into(_HEADER, body, 0, VERSION, flags, request_id, index & 0xFFFF)
    struct.pack_into("<I", body, end, binascii.crc32(body[:end]))
    return body[: end + CRC_BYTES]


def to_line(body: memoryview) -> bytes:
    return b"~" + binascii.b2a_base64(body)


class Parser:
    """Finds frames in a byte stream. It never holds more than one line."""

    def __init__(self) -> None:
        self.rejected = 0
        self.partial = b""

    def feed(self, data: bytes) -> "list[Frame]":
        """The frames that `data` completes, each as (version, flags, request id, index, payload)."""
        lines = (self.partial + data).split(b"\n")
        self.partial = self._from_start(lines.pop())
        frames = []
        for line in lines:
            try:
                body = binascii.a2b_base64(self._from_start(line)[1:])
            except Exception:  # micropython-lib's binascii, which some images freeze, raises a bare one
                body = b""
            if len(body) >= 10 and struct.unpack("<I", body[-4:])[0] == binascii.crc32(body[:-4]):
                frames.append(struct.unpack(_HEADER, body[:6]) + (body[6:-4],))
            elif line:
                self.rejected += 1
        return frames

    def _from_start(self, line: bytes) -> bytes:
        start = line.rfind(b"~")
        return line[start:] if start >= 0 and len(line) - start <= MAX_LINE_BYTES else b""
