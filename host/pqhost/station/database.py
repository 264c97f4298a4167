"""The archive's SQLite file: its schema, and how it is opened."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pqhost.base.errors import InputError

VERSION = 1
FILE = "archive.sqlite"
_BUSY_S = 60
# Times are ms since 1970, and NULL until a record can be dated. The large values lie apart from the indexed ones.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS monitors (
    id TEXT PRIMARY KEY, name TEXT, seen_ms INTEGER, source TEXT, identity TEXT, health TEXT, mark TEXT, week TEXT
);
CREATE TABLE IF NOT EXISTS sites (id INTEGER PRIMARY KEY, json TEXT NOT NULL UNIQUE);
CREATE TABLE IF NOT EXISTS records (
    id INTEGER PRIMARY KEY,
    monitor TEXT NOT NULL REFERENCES monitors, log TEXT NOT NULL, seq INTEGER NOT NULL, fingerprint TEXT NOT NULL,
    kind TEXT NOT NULL, boot INTEGER NOT NULL, uptime_ms INTEGER NOT NULL, duration_ms INTEGER NOT NULL,
    start_ms INTEGER, time_known INTEGER NOT NULL, from_flash INTEGER NOT NULL, site INTEGER NOT NULL REFERENCES sites,
    UNIQUE (monitor, log, seq, fingerprint)
);
CREATE INDEX IF NOT EXISTS by_time ON records (monitor, kind, start_ms, duration_ms, site);
CREATE TABLE IF NOT EXISTS bodies (record INTEGER PRIMARY KEY REFERENCES records, zlib_json BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS series (record INTEGER PRIMARY KEY REFERENCES records, floats BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS waveforms (record INTEGER PRIMARY KEY REFERENCES records, file BLOB NOT NULL);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class ArchiveError(InputError):
    """The disk is full or failing, or the file is damaged. Nothing is half written."""


class Database:
    def __init__(self, folder: Path, create: bool = False) -> None:
        self.folder, self._path = folder, folder / FILE
        if create:
            folder.mkdir(parents=True, exist_ok=True)
        elif not self._path.is_file():
            raise InputError(f"{folder} holds no {FILE}. Give the folder that `pqedge serve --archive` writes to.")
        with self._opened() as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise InputError(
                    f"The archive in {folder} has version {version}, and this pqedge reads up to {VERSION}. "
                    "Upgrade pqedge."
                )
            if version == 0 and create:
                db.execute("PRAGMA page_size = 16384")  # several records' bodies fit in one
                db.execute("PRAGMA journal_mode = WAL")
                db.executescript(_SCHEMA)

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._path, _BUSY_S, isolation_level=None)) as db:
                yield db
        except sqlite3.Error as error:
            raise ArchiveError(
                f"The archive in {self.folder} cannot be used: {error}. Check the disk's free space and the folder's "
                "permissions; if the file is damaged, restore a backup."
            ) from error

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._opened() as db:
            db.execute("PRAGMA query_only = ON")
            yield db

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction, which is on the disk when the block ends."""
        with self._opened() as db:
            db.execute("PRAGMA synchronous = FULL")
            db.execute("BEGIN IMMEDIATE")
            yield db
            db.execute("COMMIT")

    @contextmanager
    def held_open(self) -> Iterator[None]:
        """SQLite removes its working files with the last connection, and on a full disk could not make them again."""
        with self._opened() as db:
            db.execute("SELECT count(*) FROM monitors").fetchall()
            yield

    def back_up(self, path: Path) -> None:
        """A consistent copy, even while the service writes."""
        with self._opened() as db, closing(sqlite3.connect(path)) as copy:
            db.backup(copy)
