"""Writing to the archive. A record is kept once, however often and by whichever way it comes."""

import json
import sqlite3
import time
import zlib
from collections.abc import Iterable, Mapping
from datetime import datetime

from pqhost.base.output import to_json
from pqhost.device.logfile import Mark
from pqhost.model.records import LogRecord
from pqhost.model.status import Health
from pqhost.station import series

NUMBERS_A_MONITOR = 10**9


def log_of(record: LogRecord) -> str:
    """A flash gets a new id whenever it is erased. Release 0.1.0 gave it none."""
    monitor = record["site"].get("monitor")
    return (monitor and monitor["log_id"]) or ""


def _fingerprint(record: LogRecord) -> str:
    """An erased flash of release 0.1.0 uses its numbers again, so the number alone does not make a record the same."""
    parts: list[object] = [
        record["kind"],
        record["boot"],
        round(record["uptime_ms"]),
        round(1000 * record["duration_s"]),
    ]
    if record["time_known"]:
        parts.append(_start_ms(record))
    elif record["kind"] == "interval" and not log_of(record):
        parts += [f"{record['channels'][name]['rms']:.4g}" for name, _ in record["site"]["channels"]]
    return f"{zlib.crc32(to_json(parts).encode()):08x}"


def _start_ms(record: LogRecord) -> int | None:
    return round(1000 * datetime.fromisoformat(record["start_utc"]).timestamp()) if record["start_utc"] else None


class Intake:
    """Writes for one monitor, within one transaction."""

    def __init__(self, db: sqlite3.Connection, monitor: str) -> None:
        self._db, self._monitor = db, monitor
        db.execute("INSERT OR IGNORE INTO monitors (id) VALUES (?)", (monitor,))

    def _set(self, **values: object) -> None:
        columns = ", ".join(f"{column} = ?" for column in values)
        self._db.execute(f"UPDATE monitors SET {columns} WHERE id = ?", (*values.values(), self._monitor))

    def seen(self, name: str | None, source: str, health: Health | None = None) -> None:
        self._set(name=name, source=source, seen_ms=time.time_ns() // 1_000_000)
        if health:
            self._set(health=to_json(health))

    def identify(self, identity: Mapping[str, object]) -> None:
        self._set(identity=to_json(identity))

    def name_if_new(self, name: str | None) -> None:
        self._db.execute("UPDATE monitors SET name = coalesce(name, ?) WHERE id = ?", (name, self._monitor))

    def mark(self, mark: Mark) -> None:
        self._set(mark=to_json(mark))

    def week(self, week: Mapping[str, object]) -> None:
        self._set(week=to_json(week))

    def add(self, records: Iterable[LogRecord], from_flash: bool) -> int:
        """Return how many were new. One that is decoded from the flash replaces the copy that a board wrote as JSON."""
        added = sum(self._add(record, from_flash) for record in records)
        self._date_earlier()
        return added

    def _add(self, record: LogRecord, from_flash: bool) -> bool:
        db, key = self._db, (self._monitor, log_of(record), record["seq"], _fingerprint(record))
        where = "monitor = ? AND log = ? AND seq = ? AND fingerprint = ?"
        known = db.execute(f"SELECT id, from_flash FROM records WHERE {where}", key).fetchone()
        if known and (known[1] or not from_flash):
            return False
        site = to_json(record["site"])
        db.execute("INSERT OR IGNORE INTO sites (json) VALUES (?)", (site,))
        (site_id,) = db.execute("SELECT id FROM sites WHERE json = ?", (site,)).fetchone()
        times = (record["boot"], round(record["uptime_ms"]), round(1000 * record["duration_s"]), _start_ms(record))
        number = known[0] if known else self._next_number()
        row = (number, *key, record["kind"], *times, record["time_known"], from_flash, site_id)
        db.execute(f"INSERT OR REPLACE INTO records VALUES ({', '.join('?' * len(row))})", row)
        body = json.dumps({**record, "site": None}, separators=(",", ":"), allow_nan=False)
        db.execute("INSERT OR REPLACE INTO bodies VALUES (?, ?)", (number, zlib.compress(body.encode())))
        if record["kind"] == "interval" or record["kind"] == "period":
            floats = series.of_interval(record) if record["kind"] == "interval" else series.of_period(record)
            db.execute("INSERT OR REPLACE INTO series VALUES (?, ?)", (number, floats))
        return not known

    def _next_number(self) -> int:
        """Each monitor has a range of numbers, so that its rows lie together and a year's trend reads no other's."""
        (place,) = self._db.execute("SELECT rowid FROM monitors WHERE id = ?", (self._monitor,)).fetchone()
        first = (place - 1) * NUMBERS_A_MONITOR
        query = "SELECT max(id) FROM records WHERE id BETWEEN ? AND ?"
        return (self._db.execute(query, (first, first + NUMBERS_A_MONITOR - 1)).fetchone()[0] or first) + 1

    def _date_earlier(self) -> None:
        """Records from before their boot's clock was set take their date from the next one that has it."""
        boots = self._db.execute(
            "SELECT DISTINCT log, boot FROM records INDEXED BY by_time "
            "WHERE monitor = ? AND kind IN ('interval', 'period', 'event') AND start_ms IS NULL",
            (self._monitor,),
        ).fetchall()
        for log, boot in boots:
            same_boot = "monitor = :monitor AND log = :log AND boot = :boot"
            place = {"monitor": self._monitor, "log": log, "boot": boot}
            (last,) = self._db.execute(
                f"SELECT max(seq) FROM records INDEXED BY by_time WHERE {same_boot} "
                "AND kind IN ('interval', 'period', 'event') AND start_ms IS NULL",
                place,
            ).fetchone()
            following = self._db.execute(
                "SELECT boot, start_ms - uptime_ms FROM records "
                "WHERE monitor = :monitor AND log = :log AND seq > :last AND time_known ORDER BY seq LIMIT 1",
                place | {"last": last},
            ).fetchone()
            if following and following[0] == boot:
                self._db.execute(
                    f"UPDATE records SET start_ms = :origin + uptime_ms WHERE {same_boot} AND start_ms IS NULL",
                    place | {"origin": following[1]},
                )

    def events_without_waveform(self, seqs: Iterable[int], log_id: str | None) -> dict[int, int]:
        """By sequence number, the archive's own number of each such event in the monitor's present log."""
        found = {}
        for seq in seqs:
            row = self._db.execute(
                "SELECT id, id IN (SELECT record FROM waveforms) FROM records "
                "WHERE monitor = ? AND log IN (?, '') AND seq = ? AND kind = 'event' ORDER BY log DESC, id DESC",
                (self._monitor, log_id or "", seq),
            ).fetchone()
            if row and not row[1]:
                found[seq] = row[0]
        return found

    def add_waveform(self, record: int, file: bytes) -> None:
        if file:
            self._db.execute("INSERT OR IGNORE INTO waveforms VALUES (?, ?)", (record, file))
