"""The envelope that every record on flash has, whatever its kind. See docs/storage.md."""

import binascii
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

VERSION = 1
KINDS = ("site", "interval", "period", "event", "waveform")
SITE, INTERVAL, PERIOD, EVENT, WAVEFORM = range(5)
MAX_PAYLOAD_BYTES = 16384
_MAGIC = b"\xa7Q"
_HEADER = "<2sBBHIIIqqI"
_HEADER_BYTES = 38
OVERHEAD_BYTES = _HEADER_BYTES + 4


class Record:
    """Times are milliseconds since the boot; `boot_utc_ms` is when that was, or 0 if the time was not known.

    `site` is the JSON that names the channels and feeders. It is stored once a file, and `site_id` is its CRC.
    """

    def __init__(self, kind: int, boot: int, boot_utc_ms: int, start_ms: int, duration_ms: int) -> None:
        self.version = VERSION
        self.kind = kind
        self.seq = 0
        self.boot = boot
        self.boot_utc_ms = boot_utc_ms
        self.start_ms = start_ms
        self.duration_ms = duration_ms
        self.site = b""
        self.site_id = 0
        self.payload = b""

    @property
    def kind_name(self) -> str:
        return KINDS[self.kind] if self.kind < len(KINDS) else "unknown"

    def pack(self, kind: int, payload: bytes) -> bytes:
        """This record's header around `payload`."""
        times = (self.boot_utc_ms, self.start_ms, min(self.duration_ms, 0xFFFFFFFF))
        head = struct.pack(_HEADER, _MAGIC, VERSION, kind, len(payload), self.seq, self.boot, self.site_id, *times)
        return b"".join((head, payload, struct.pack("<I", binascii.crc32(payload, binascii.crc32(head)))))


def read_record(read: "Callable[[int, int], bytes]", offset: int) -> "tuple[Record | None, int]":
    """The record at `offset` of a file and the offset after it; or None and the next place where one could start.

    At the end of the file the offset comes back unchanged.
    """
    head = read(offset, _HEADER_BYTES)
    if len(head) < _HEADER_BYTES:
        return None, offset
    magic, version, kind, length, seq, boot, site_id, boot_utc_ms, start_ms, duration_ms = struct.unpack(_HEADER, head)
    if magic == _MAGIC and length <= MAX_PAYLOAD_BYTES:
        rest = read(offset + _HEADER_BYTES, length + 4)
        payload = rest[:length]
        if rest[length:] == struct.pack("<I", binascii.crc32(payload, binascii.crc32(head))):
            record = Record(kind, boot, boot_utc_ms, start_ms, duration_ms)
            record.version, record.seq, record.site_id, record.payload = version, seq, site_id, payload
            return record, offset + OVERHEAD_BYTES + length
    found = read(offset + 1, 512).find(_MAGIC)
    return None, offset + (511 if found < 0 else 1 + found)
