"""Reading the archive."""

import json
import sqlite3
import sys
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import NotRequired, TypedDict, cast

from pqedge import utc
from pqedge.shapes import Assessment
from pqhost.base.errors import InputError
from pqhost.base.wording import plain
from pqhost.device.logfile import Mark, Waveform, decode_waveform, log_document
from pqhost.model.records import Log, LogRecord, RecordSite
from pqhost.model.report import CauseRow, Verdict
from pqhost.model.status import Health
from pqhost.model.subject import WHOLE, Span
from pqhost.station.database import Database

KINDS = ("interval", "period", "event", "unknown")
_LONGEST_PERIOD_MS = 7_200_000  # a record of any kind but an event, that began before a span, is sought this far back
_MOST_GAPS_NAMED = 20


class Week(TypedDict):
    """What `report --json` found for a monitor's last seven days, kept so that the overview need not wait for it."""

    last_record: int
    problem: NotRequired[str]
    end_utc: NotRequired[str | None]
    compliance: NotRequired[dict[str, Verdict]]
    causes: NotRequired[list[CauseRow]]


@dataclass(frozen=True)
class Monitor:
    id: str
    name: str | None
    seen_ms: int | None
    source: str | None
    identity: dict[str, object] | None
    health: Health | None
    mark: Mark | None
    week: Week | None


def _ms(moment: datetime | None, otherwise: int) -> int:
    return round(1000 * moment.timestamp()) if moment else otherwise


def bounds_ms(span: Span) -> tuple[int, int]:
    return _ms(span.since, -(2**62)), _ms(span.until, 2**62)


def _shared(entry: Assessment, refusals: dict[tuple[object, ...], Assessment]) -> Assessment:
    """A week has 70,000 assessments. They share their words, and those with no value are mostly alike."""
    entry = cast(Assessment, {key: sys.intern(each) if type(each) is str else each for key, each in entry.items()})
    is_bare = all(each is None or type(each) in (str, int) for each in entry.values())
    return refusals.setdefault(tuple(entry.items()), entry) if is_bare else entry


class Archive:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.site = lru_cache(maxsize=256)(self._read_site)

    def _rows(self, query: str, *values: object) -> list[sqlite3.Row]:
        with self.database.reading() as db:
            return db.execute(query, values).fetchall()

    def _read_site(self, number: int) -> RecordSite:
        return json.loads(self._rows("SELECT json FROM sites WHERE id = ?", number)[0][0])

    def monitors(self) -> list[Monitor]:
        monitors = []
        for row in self._rows("SELECT id, name, seen_ms, source, identity, health, mark, week FROM monitors"):
            identity, health, mark, week = (text and json.loads(text) for text in row[4:])
            monitors.append(Monitor(row[0], row[1], row[2], row[3], identity, health, mark and Mark(*mark), week))
        return monitors

    def find(self, wanted: str | None) -> Monitor:
        """By its id, or by a name that no other has. An archive of one monitor needs neither."""
        monitors = self.monitors()
        fitting = [each for each in monitors if each.id == wanted]
        fitting = fitting or [each for each in monitors if wanted in (None, each.name)]
        if len(fitting) == 1:
            return fitting[0]
        known = plain(", ".join(f"{each.id} ({each.name})" for each in fitting or monitors)) or "none"
        if wanted is None:
            raise InputError(f"Name the monitor with --monitor. The archive has: {known}.")
        cause = "Several monitors are named" if fitting else "The archive has no monitor"
        raise InputError(f"{cause} {wanted!r}. Give one of these ids: {known}.")

    def newest(self, monitor: str) -> datetime | None:
        """The end of its latest dated interval."""
        rows = self._rows(
            "SELECT start_ms + duration_ms FROM records WHERE monitor = ? AND kind = 'interval' "
            "AND start_ms IS NOT NULL ORDER BY start_ms DESC LIMIT 1",
            monitor,
        )
        return datetime.fromtimestamp(rows[0][0] / 1000, UTC) if rows else None

    def latest(self, monitor: str) -> LogRecord | None:
        query = "SELECT id FROM records WHERE monitor = ? AND kind = 'interval' ORDER BY start_ms DESC LIMIT 1"
        return next(self.records([row[0] for row in self._rows(query, monitor)]), None)

    def has_intervals(self, monitor: str, span: Span) -> bool:
        query = (
            "SELECT 1 FROM records WHERE monitor = ? AND kind = 'interval' AND start_ms >= ? AND start_ms < ? LIMIT 1"
        )
        return bool(self._rows(query, monitor, *bounds_ms(span)))

    def extent(self, monitor: str) -> tuple[int, int]:
        """How many records it has, and the number of the last to arrive."""
        count, last = self._rows("SELECT count(*), max(id) FROM records WHERE monitor = ?", monitor)[0]
        return count, last or 0

    def numbers(self, monitor: str, span: Span = WHOLE, kinds: Sequence[str] = KINDS, since: int = 1) -> list[int]:
        """The archive's own numbers of the records that reach into a span, in the order that they were written."""
        query, found = (
            "SELECT log, seq, id, start_ms FROM records INDEXED BY by_time WHERE monitor = ? AND kind = ?",
            [],
        )
        since_ms, until_ms = bounds_ms(span)
        for kind in kinds:
            if span == WHOLE:
                found += self._rows(query, monitor, kind)
                continue
            earliest_ms = -(2**62) if kind == "event" else since_ms - _LONGEST_PERIOD_MS
            within = "AND start_ms >= ? AND start_ms < ? AND start_ms + duration_ms >= ?"
            found += self._rows(f"{query} {within}", monitor, kind, earliest_ms, until_ms, since_ms)
        # Each erased flash begins a log of its own, and that of release 0.1.0, which has no id, is the oldest.
        begun_ms: dict[str, float] = {}
        for log, _, _, start_ms in found:
            begun_ms[log] = min(begun_ms.get(log, 2**62), 2**62 if start_ms is None else start_ms) if log else -1
        ordered = sorted((begun_ms[log], log, seq, number) for log, seq, number, _ in found if seq >= since)
        return [row[-1] for row in ordered]

    def records(self, numbers: Sequence[int]) -> Iterator[LogRecord]:
        query = "SELECT site, start_ms, zlib_json FROM records JOIN bodies ON record = id WHERE id = ?"
        refusals: dict[tuple[object, ...], Assessment] = {}
        with self.database.reading() as db:
            for number in numbers:
                site, start_ms, body = db.execute(query, (number,)).fetchone()
                record = json.loads(zlib.decompress(body))
                record["site"] = self.site(site)
                if record["kind"] == "period":
                    record["assessments"] = [_shared(entry, refusals) for entry in record["assessments"]]
                if start_ms is not None and not record["start_utc"]:
                    record["start_utc"] = utc.iso(start_ms)
                    record["end_utc"] = utc.iso(start_ms + round(1000 * record["duration_s"]))
                yield record

    def waveform(self, monitor: str, number: int) -> Waveform | None:
        query = "SELECT file FROM waveforms JOIN records ON record = id WHERE id = ? AND monitor = ?"
        return next((decode_waveform(row[0]) for row in self._rows(query, number, monitor)), None)

    def with_waveforms(self, monitor: str) -> dict[int, int]:
        """By the archive's own number, the sequence number of each event that has one."""
        query = (
            "SELECT id, seq FROM records WHERE monitor = ? AND kind = 'event' AND id IN (SELECT record FROM waveforms)"
        )
        return {row[0]: row[1] for row in self._rows(query, monitor)}

    def gaps(self, monitor: str) -> list[tuple[int, int]]:
        """The first and last sequence number of each run of records that never arrived."""
        steps = self._rows(
            "SELECT log, before, seq FROM (SELECT log, seq, lag(seq) OVER (PARTITION BY log ORDER BY seq) AS before "
            "FROM records WHERE monitor = ?) WHERE seq > coalesce(before, 0) + 1",
            monitor,
        )
        # A monitor that was upgraded goes on counting from its last record of release 0.1.0.
        old = self._rows("SELECT max(seq) FROM records WHERE monitor = ? AND log = ''", monitor)[0][0] or 0
        gaps = [((before or (old if log and old < seq else 0)) + 1, seq - 1) for log, before, seq in steps]
        return [(first, last) for first, last in gaps if first <= last]


def gap_warnings(gaps: Sequence[tuple[int, int]]) -> list[str]:
    if not gaps:
        return []
    runs = [str(first) if first == last else f"{first} to {last}" for first, last in gaps[-_MOST_GAPS_NAMED:]]
    count = sum(last - first + 1 for first, last in gaps)
    return [
        f"Never collected: {count:,} record{'s' * (count > 1)}, numbered {'…, ' * (len(runs) < len(gaps))}"
        f"{', '.join(runs)}. Such a record was overwritten on the board or damaged before it could be read, or its "
        "MQTT message was lost."
    ]


class ArchivedLog:
    """One monitor's log, which reads as a Client's or a Folder's does."""

    def __init__(self, archive: Archive, monitor: str | None, span: Span = WHOLE) -> None:
        self._archive, self._span = archive, span
        self.monitor = archive.find(monitor)

    def log(self, since: int = 1) -> Log:
        archive, monitor = self._archive, self.monitor
        records = list(archive.records(archive.numbers(monitor.id, self._span, since=since)))
        seqs = [record["seq"] for record in records]
        first = min(seqs, default=0) if self._span != WHOLE else since - 1
        gaps = [gap for gap in archive.gaps(monitor.id) if first < gap[1] < max(seqs, default=0)]
        identity = monitor.identity and {**monitor.identity, "name": monitor.name}
        # A log that begins late is usual, since a flash holds only a week, so only the station's pages say so.
        return log_document(identity, records, gap_warnings([gap for gap in gaps if gap[0] > 1]))

    def _waveforms(self) -> dict[int, int]:
        having = self._archive.with_waveforms(self.monitor.id)
        events = self._archive.numbers(self.monitor.id, self._span, ["event"])
        return {having[number]: number for number in events if number in having}

    def files(self) -> dict[str, list[int]]:
        return {"waves": list(self._waveforms())}

    def waveform(self, seq: int) -> Waveform | None:
        """Where an erased flash has used the number again, that of the later event."""
        number = self._waveforms().get(seq)
        return None if number is None else self._archive.waveform(self.monitor.id, number)
