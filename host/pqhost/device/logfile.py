"""A monitor's log files, read with the firmware's own decoder."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

from pqedge.jsonstream import Items, Members
from pqedge.store import recovery, unfinished
from pqedge.store.damage import is_torn
from pqedge.store.decode import members
from pqedge.store.folder import FolderFlash
from pqedge.store.log import PREFIX, WAVE_PREFIX, Log, file_name, file_seqs
from pqedge.store.record import Record, Scanner, read_record
from pqhost.base.errors import InputError
from pqhost.device.folder_lock import is_claimed
from pqhost.device.waveforms import Waveform, decode_waveform
from pqhost.model import records as model
from pqhost.model.records import SCHEMA, LogRecord
from pqhost.model.wiring import with_remedies

if TYPE_CHECKING:
    from pqedge.fields import Document

__all__ = ["SCHEMA", "Waveform", "decode_waveform"]


def decode(record: Record, site: "Document | None" = None) -> LogRecord:
    """`site` saves parsing the record's own once more."""
    decoded = {}
    for key, value in members(record, site or json.loads(record.site)):
        if isinstance(value, Members | Items):
            value = dict(filter(None, value.source)) if isinstance(value, Members) else list(value.source)
        decoded[key] = value
    return cast(LogRecord, decoded)


def raw_bytes(record: Record) -> bytes:
    """As they lie on the flash. With `record.site`, they are all that `decode_raw` needs."""
    return record.pack(record.kind, record.payload)


def decode_raw(data: bytes, site: bytes) -> LogRecord:
    record, _ = read_record(lambda at, count: data[at : at + count], 0)
    if record is None:
        raise InputError("A stored record is damaged. Read it again from the monitor, or from a backup.")
    record.site = site
    return decode(record)


class Mark(NamedTuple):
    """Where a collector left off. Keep it, to ask `continues` the next time."""

    serial: str
    log_id: str | None  # None from a 0.1.0 monitor
    seq: int
    boot: int
    uptime_ms: int


def continues(mark: Mark, serial: str, log_id: str | None, next_seq: int, found: Record | None) -> bool:
    """Whether a log is the one that the mark was made in, rather than another board's, or one begun on an erased flash.

    `found` is the log's first record from `mark.seq` on, if there is one.
    """
    if serial != mark.serial or next_seq <= mark.seq or mark.log_id and log_id and log_id != mark.log_id:
        return False
    if found is None:
        return True
    if found.seq == mark.seq:
        return (found.boot, found.start_ms) == (mark.boot, mark.uptime_ms)
    return found.boot >= mark.boot  # the marked record has expired, and boots only count up


def _numbers(first: int, last: int) -> str:
    return f"Record {first} is" if first == last else f"Records {first} to {last} are"


def _scan(data: bytes, since: int, warnings: list[str]) -> list[Record]:
    scanner = Scanner(lambda at, count: data[at : at + count])
    found: list[Record] = []
    for record in scanner.records():
        for start, end, mended in scanner.damage if record.seq >= since else ():
            if mended:
                warnings.append(f"The settings stored before record {record.seq} were damaged, and have been mended.")
            elif not found or found[-1].seq + 1 == record.seq:  # otherwise the gap in the numbers tells of it
                warnings.append(f"The {end - start} bytes before record {record.seq} are damaged, and are left out.")
        scanner.damage.clear()
        found.append(record)
    if (scanner.end < len(data) or scanner.damage) and (not found or found[-1].seq + 1 >= since):
        place = f"after record {found[-1].seq}" if found else "at the start of a file"
        torn = not scanner.damage and is_torn(data[scanner.end :])
        warnings.append(
            f"A record {place} {'was cut short, as by a power cut' if torn else 'is damaged'}, and is left out."
        )
    return found


def _with_sites(files: Iterable[list[Record]]) -> Iterator[Record]:
    """A file whose own copy of a site is beyond mending uses that of an earlier file, or of the next one."""
    sites: dict[int, bytes] = {}
    held: list[Record] = []
    for found in files:
        sites.update((record.site_id, record.site) for record in found if record.site)
        for record in held + found:
            record.site = sites.get(record.site_id, b"")
        yield from held
        held = [] if all(record.site for record in found) else found
        yield from () if held else found
    yield from held


def stored_records(files: Iterable[bytes], since: int = 1, warnings: list[str] | None = None) -> Iterator[Record]:
    """The whole records from number `since` on, each with its site. `warnings` gets a sentence for each loss."""
    warnings = [] if warnings is None else warnings
    expected, unreadable = 0, []
    for record in _with_sites(_scan(data, since, warnings) for data in files):
        if record.seq < expected:
            continue
        if expected and record.seq > max(expected, since):
            warnings.append(f"{_numbers(max(expected, since), record.seq - 1)} damaged or missing.")
        expected = record.seq + 1
        if record.seq >= since and record.site:
            yield record
        elif record.seq >= since:
            unreadable.append(record.seq)
    if unreadable:
        warnings.append(f"{_numbers(unreadable[0], unreadable[-1])} unreadable, since the settings are damaged.")


def decoded(records: Iterable[Record]) -> Iterator[LogRecord]:
    """Records that were measured with the same settings share one `site`."""
    sites: dict[bytes, Document] = {}
    for record in records:
        if record.site not in sites:
            sites[record.site] = json.loads(record.site)
        yield decode(record, sites[record.site])


def log_document(monitor: "Document | None", records: list[LogRecord], warnings: Iterable[str] = ()) -> model.Log:
    model.date_earlier(records)
    for record in records:
        if record["kind"] == "interval" and record.get("wiring_faults"):
            record["wiring_faults"] = with_remedies(record["wiring_faults"], record["site"])
    return {"schema": SCHEMA, "monitor": monitor, "records": records, "warnings": list(warnings)}


class Folder:
    """A virtual monitor's state, or a copy of a board's data folder. It gives the log as a Client does.

    Unless a monitor is running on it, the log ends with what the next boot would add: the event and the interval that
    a power cut found unfinished.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        if not path.is_dir() or not (self._log_seqs() or self._unfinished()):
            raise InputError(f"{path} holds no log files. Give a virtual monitor's --state folder, or a board's /data.")

    def files(self) -> "Document":
        flash = FolderFlash(str(self._path))
        still_open = [record.seq for record in self._unfinished() if unfinished.open_waveform(flash, record)]
        return {"log": self._log_seqs(), "waves": file_seqs(flash, WAVE_PREFIX) + still_open}

    def _log_seqs(self) -> list[int]:
        return file_seqs(FolderFlash(str(self._path)), PREFIX)

    def stored_records(self, since: int = 1, warnings: list[str] | None = None) -> Iterator[Record]:
        yield from stored_records((self._read(file_name(PREFIX, seq)) for seq in self._log_seqs()), since, warnings)
        yield from (record for record in self._unfinished(warnings) if record.seq >= since)

    def log(self, since: int = 1) -> model.Log:
        warnings: list[str] = []
        return log_document(None, list(decoded(self.stored_records(since, warnings))), warnings)

    def waveform(self, seq: int) -> Waveform | None:
        return decode_waveform(self.waveform_file(seq))

    def waveform_file(self, seq: int) -> bytes:
        names = [unfinished.open_waveform(FolderFlash(str(self._path)), r) for r in self._unfinished() if r.seq == seq]
        return self._read(names[0] if names and names[0] else file_name(WAVE_PREFIX, seq))

    def _unfinished(self, warnings: list[str] | None = None) -> list[Record]:
        if is_claimed(self._path):
            return []
        for name in (unfinished.INTERVAL_FILE, unfinished.EVENTS_FILE):
            notes: list[str] = []
            _scan(self._read(name), 0, notes)
            if notes and warnings is not None:
                warnings.append(f"The file {name}, of what was unfinished when the monitor stopped, is damaged.")
        log = Log(FolderFlash(str(self._path)))
        log.recover()
        return recovery.unfinished(log)

    def _read(self, name: str) -> bytes:
        try:
            return (self._path / name).read_bytes()
        except FileNotFoundError:  # a running monitor has rotated it away
            return b""
