"""The files that hold what has begun and not yet ended, so that a power cut cannot take it.

They lie outside the log and have no numbers of their own. What ends in good order is logged once, and its copy here is
removed. What the power cut short is moved into the log by the next boot (recovery.py). The generators are chores for
the Writer.
"""

import binascii

from pqedge.heap import seldom_module
from pqedge.store import documents
from pqedge.store.coding import Rows
from pqedge.store.log import BLOCK_BYTES, LONGEST_BYTES, WAVE_PREFIX, file_name, file_seqs, make_room
from pqedge.store.record import EVENT, SITE, WAVEFORM, check_bytes, read_record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pqedge.hardware import Flash
    from pqedge.measure.waveform import WaveformPart
    from pqedge.store.log import Log
    from pqedge.store.record import Record

seldom_module(__name__)

EVENTS_FILE = "open-events"
INTERVAL_FILE = "open-interval"
WAVE_FILE = "open-wave-"  # and the code of the event's kind
_LONGEST_LEAD_MS = 500  # of a waveform's start before its event's


def event_kind(record: "Record") -> int:
    return Rows(record.payload).take("event")[0] or 0


def write(log: "Log", name: str, records: "list[Record]") -> "Iterator[None]":
    """Each record carries the number that the log has reached, which tells recovery where to look for its end."""
    for record in records:
        record.seq = log.next_seq
    if records:
        data = b"".join([records[0].pack(SITE, records[0].site)] + [r.pack(r.kind, r.payload) for r in records])
        yield
        documents.replace(log.flash, name, data)
    else:
        documents.discard(log.flash, name)
    yield


def forget_interval(flash: "Flash") -> "Iterator[None]":
    documents.discard(flash, INTERVAL_FILE)
    yield


def write_waveform(
    flash: "Flash", record: "Record", part: "WaveformPart", kinds: "list[tuple[int, bool]]"
) -> "Iterator[None]":
    """Add a part to the waveforms of the open events of these kinds, a block at a time, so that no stall is long."""
    frames, rows = part.frames, BLOCK_BYTES // (2 * len(part.channels))
    try:
        for kind, first in kinds:
            name = WAVE_FILE + str(kind)
            data = record.header(WAVEFORM, len(record.payload) + 2 * frames.size) + record.payload
            crc = binascii.crc32(data)
            if first:
                documents.discard(flash, name)
                data = record.pack(SITE, record.site) + data
            # Each piece is written from where it lies, since a board may have no room to join them.
            for at in range(0, len(frames), rows):
                flash.append(name, data)
                yield
                data = frames[at : at + rows].tobytes()
                crc = binascii.crc32(data, crc)
            flash.append(name, data)
            yield
            flash.append(name, check_bytes(crc))
            yield
    finally:
        part.held = False


def open_waveform(flash: "Flash", event: "Record") -> "str | None":
    """The file that has this event's waveform, unless what lies there is an earlier event's."""
    name = WAVE_FILE + str(event_kind(event)) if event.kind == EVENT else ""
    if name not in flash.names():
        return None
    first, _ = read_record(lambda at, count: flash.read(name, at, count), 0, LONGEST_BYTES)
    return name if first and first.boot == event.boot and event.start_ms - first.start_ms <= _LONGEST_LEAD_MS else None


def keep_waveform(log: "Log", event: "Record") -> "Iterator[None]":
    """Name the waveform of an event that was just logged after that record."""
    flash = log.flash
    name = event.seq and open_waveform(flash, event)
    if name:
        blocks = log.wave_blocks - flash.size(name) // BLOCK_BYTES - 1
        make_room(flash, WAVE_PREFIX, file_seqs(flash, WAVE_PREFIX), blocks)
        yield
        flash.rename(name, file_name(WAVE_PREFIX, event.seq))
