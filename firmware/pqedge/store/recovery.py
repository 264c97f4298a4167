"""Takes the log up again after a boot, however the last one ended. A board borrows this, and only then."""

import binascii
import json
import os
import time

from pqedge.store import documents
from pqedge.store.coding import Rows
from pqedge.store.energy import RETIRED
from pqedge.store.log import PREFIX, WAVE_PREFIX, file_blocks, file_name, file_seqs, scan
from pqedge.store.record import ENERGY, EVENT, INTERVAL, SITE, VERSION, Record
from pqedge.store.unfinished import EVENTS_FILE, INTERVAL_FILE, WAVE_FILE, event_kind, keep_waveform

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from pqedge.hardware import Flash
    from pqedge.store.energy import Energy
    from pqedge.store.log import Log

# For the folder, the settings and the other small files, the files of unfinished.py, and littlefs's own copying.
_SPARE_BLOCKS = 32


def resume(log: "Log", energy: "Energy", feed_watchdog: "Callable[[], None]") -> None:
    """After `log.recover`. The totals and the id are in place even if a write then fails."""
    found = unfinished(log)
    _restore(log, energy, found, feed_watchdog)
    log.flash_blocks = _room_blocks(log.flash)
    log.share_flash(1 << 20)
    for record in found:
        log.append(record)
        for _ in keep_waveform(log, record):
            feed_watchdog()
        feed_watchdog()
    for name in log.flash.names():
        if name in (EVENTS_FILE, INTERVAL_FILE) or name.startswith(WAVE_FILE):
            log.flash.remove(name)


def _room_blocks(flash: "Flash") -> int:
    room = flash.free_blocks() - _SPARE_BLOCKS
    for prefix in (PREFIX, WAVE_PREFIX):
        room += sum(file_blocks(flash, prefix, file_seqs(flash, prefix)))
    return room


def _stored(flash: "Flash", name: str) -> "list[Record]":
    return [record for record in scan(flash, name).records() if record.site] if name in flash.names() else []


def unfinished(log: "Log") -> "list[Record]":
    """What was running when the power failed and never reached the log, numbered to follow it. Changes nothing."""
    found = _stored(log.flash, INTERVAL_FILE) + _stored(log.flash, EVENTS_FILE)
    found = [record for record in found if log.first_seq <= record.seq <= log.next_seq]
    reader = log.reader(min([record.seq for record in found] + [log.next_seq]))
    while found and reader.seq < log.next_seq:
        logged = reader.next()
        if logged:
            found = [record for record in found if not _replaces(logged, record)]
    for seq, record in enumerate(found, log.next_seq):
        record.seq = seq
    return found


def _replaces(logged: Record, record: Record) -> bool:
    """An unfinished record carries the number that the log had reached when it was written."""
    if logged.seq < record.seq:
        return False
    if logged.boot != record.boot:
        return True
    if logged.kind != record.kind or record.kind == EVENT and event_kind(logged) != event_kind(record):
        return False
    return logged.start_ms >= record.start_ms or logged.start_ms + logged.duration_ms > record.start_ms


def _newest_first(log: "Log", found: "list[Record]") -> "Iterator[Record]":
    """The last record and the last interval of each file."""
    yield from found
    for first in reversed(log.files):
        last = interval = None
        for record in scan(log.flash, file_name(PREFIX, first)).records():
            if record.site:
                last, interval = record, record if record.kind == INTERVAL else interval
        yield from (record for record in (last, interval) if record)


def _restore(log: "Log", energy: "Energy", found: "list[Record]", feed_watchdog: "Callable[[], None]") -> None:
    for record in _stored(log.flash, RETIRED):
        energy.earlier_uwh.update(json.loads(record.payload))
    for record in _newest_first(log, found):
        feed_watchdog()
        if record.version != VERSION:  # it has no id, so one is made from what every boot will find the same
            log.id = log.id or "%08x" % binascii.crc32(record.header(record.kind, 0))
            break
        site = json.loads(record.site)
        log.id = log.id or site["monitor"]["log_id"]
        if record.kind == INTERVAL:
            energy.names = [name for name, _ in site["feeders"]]
            totals_uwh = [1000 * (total or 0) for total in Rows(record.payload).take("totals", None, True)]
            for at, name in enumerate(energy.names):
                kept = zip(totals_uwh[2 * at : 2 * at + 2], energy.earlier_uwh.get(name, (0, 0)))
                energy.earlier_uwh[name] = [max(pair) for pair in kept]
            break
    log.id = log.id or _new_id()


def _new_id() -> "str | None":
    """Not every port of MicroPython has a source of randomness, or a clock."""
    if hasattr(os, "urandom"):
        return binascii.hexlify(os.urandom(4)).decode()
    return "%08x" % (time.time_ns() // 1000 & 0xFFFFFFFF) if hasattr(time, "time_ns") else None


def save_retired(flash: "Flash", energy: "Energy") -> "Iterator[None]":
    """In a record's envelope, whose CRC keeps a damaged digit from becoming a total."""
    record = Record(ENERGY, 0, 0, 0, 0)
    record.site, record.payload = b"{}", json.dumps(energy.earlier_uwh).encode()
    record.site_id = binascii.crc32(record.site)
    documents.replace(flash, RETIRED, record.pack(SITE, record.site) + record.pack(ENERGY, record.payload))
    yield
