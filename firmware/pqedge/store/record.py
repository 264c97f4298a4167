"""The envelope that every record on flash has, whatever its kind. See docs/storage.md."""

import binascii
import struct

from pqedge import heap
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import TypeAlias

    Read: TypeAlias = Callable[[int, int], bytes]  # from an offset, so many bytes

VERSION = 2
# The one table of kinds. A kind's index is its code on the flash, so new ones go at the end.
KINDS = ("site", "interval", "period", "event", "waveform", "energy")
SITE, INTERVAL, PERIOD, EVENT, WAVEFORM, ENERGY = range(len(KINDS))
LONGEST_PAYLOAD_BYTES = 65535
_MAGIC = b"\xa7Q"
_HEADER = "<2sBBHIIIqqI"
HEADER_BYTES = 38
OVERHEAD_BYTES = HEADER_BYTES + 4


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
        """What newer firmware wrote is `unknown`."""
        return KINDS[self.kind] if self.kind < len(KINDS) and self.version <= VERSION else "unknown"

    def header(self, kind: int, payload_bytes: int) -> bytes:
        times = (self.boot_utc_ms, self.start_ms, min(self.duration_ms, 0xFFFFFFFF))
        return struct.pack(
            _HEADER, _MAGIC, self.version, kind, payload_bytes, self.seq, self.boot, self.site_id, *times
        )

    def pack(self, kind: int, payload: bytes) -> bytes:
        """This record's header around `payload`."""
        head = self.header(kind, len(payload))
        return b"".join((head, payload, check_bytes(binascii.crc32(payload, binascii.crc32(head)))))


def check_bytes(crc: int) -> bytes:
    return struct.pack("<I", crc)


@seldom
def read_record(read: "Read", offset: int, longest_bytes: int = LONGEST_PAYLOAD_BYTES) -> "tuple[Record | None, int]":
    """The record at `offset` of a file and the offset after it; or None and the next place where one could start.

    At the end of the file the offset comes back unchanged.
    """
    head = read(offset, HEADER_BYTES)
    if len(head) < HEADER_BYTES:
        return None, offset
    magic, version, kind, length, seq, boot, site_id, boot_utc_ms, start_ms, duration_ms = struct.unpack(_HEADER, head)
    if magic == _MAGIC and length <= longest_bytes:
        payload = read(offset + HEADER_BYTES, length)
        if read(offset + HEADER_BYTES + length, 4) == check_bytes(binascii.crc32(payload, binascii.crc32(head))):
            record = Record(kind, boot, boot_utc_ms, start_ms, duration_ms)
            record.version, record.seq, record.site_id, record.payload = version, seq, site_id, payload
            return record, offset + OVERHEAD_BYTES + length
    found = read(offset + 1, 512).find(_MAGIC)
    return None, offset + (511 if found < 0 else 1 + found)


@seldom
class Scanner:
    """Walks the records of one file, giving each its site, and notes the stretches that hold no whole record."""

    def __init__(self, read: "Read", longest_bytes: int = LONGEST_PAYLOAD_BYTES, start: int = 0) -> None:
        self.ended = False
        self.end = start  # of the last whole record
        self.damage: list[tuple[int, int, bool]] = []  # from, to, and whether it was a site that could be mended
        self._read = read
        self._longest_bytes = longest_bytes
        self._offset = start
        self._site, self._site_id = b"", -1

    def next(self) -> "Record | None":
        """None for a site, at the end, or while it searches. A record whose site is lost has an empty one."""
        start = self._offset
        record, self._offset = read_record(self._read, start, self._longest_bytes)
        self.ended = self._offset == start
        if record is None:
            return None
        if start > self.end:
            site = None
            if record.kind != SITE and record.site_id != self._site_id and start - self.end <= self._longest_bytes:
                stretch = self._read(self.end, start - self.end)
                site = heap.borrow("pqedge.store.damage").mended_site(stretch, record.site_id)
            if site:
                self._site, self._site_id = site, record.site_id
            self.damage.append((self.end, start, bool(site)))
        self.end = self._offset
        if record.kind == SITE:
            self._site, self._site_id = record.payload, record.site_id
            return None
        if record.site_id == self._site_id:
            record.site = self._site
        return record

    def records(self) -> "Iterator[Record]":
        while not self.ended:
            record = self.next()
            if record:
                yield record
