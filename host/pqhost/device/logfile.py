"""A monitor's log and waveform files, read with the firmware's own decoder."""

import json
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from pqedge.store import layout
from pqedge.store.decode import json_pieces
from pqedge.store.folder import FolderFlash
from pqedge.store.log import PREFIX, file_name, file_seqs
from pqedge.store.record import SITE, WAVEFORM, Record, read_record
from pqedge.store.recorder import WAVE_PREFIX
from pqhost.base.errors import InputError
from pqhost.model.status import site_document

SCHEMA = 1
Document = dict[str, Any]


@dataclass
class Waveform:
    site: Document
    rate_hz: float
    start_utc: datetime | None
    scales: tuple[float, ...]
    frames: np.ndarray


def stored_records(data: bytes) -> Iterator[Record]:
    """Those of one file that are whole, each with its site."""
    offset, after, site = -1, 0, None
    while after != offset:
        offset = after
        record, after = read_record(lambda at, count: data[at : at + count], offset)
        if record and record.kind == SITE:
            site = record
        elif record and site and site.site_id == record.site_id:
            record.site = site.payload
            yield record


def decode_records(files: Iterable[bytes], since: int = 1) -> Iterator[Document]:
    for data in files:
        for record in stored_records(data):
            if record.seq >= since:
                since = record.seq + 1
                yield json.loads("".join(json_pieces(record)))


def log_document(monitor: Document | None, records: list[Document]) -> Document:
    return {"schema": SCHEMA, "monitor": monitor, "records": records}


class Folder:
    """A virtual monitor's state, or a copy of a board's data folder. It gives the log as a Client does."""

    def __init__(self, path: Path) -> None:
        self._path = path
        if not path.is_dir() or not self.files()["log"]:
            raise InputError(f"{path} holds no log files. Give a virtual monitor's --state folder, or a board's /data.")

    def files(self) -> Document:
        flash = FolderFlash(str(self._path))
        return {"log": file_seqs(flash, PREFIX), "waves": file_seqs(flash, WAVE_PREFIX)}

    def log(self, since: int = 1) -> Document:
        return log_document(None, list(decode_records((self._read(PREFIX, seq) for seq in self.files()["log"]), since)))

    def waveform(self, seq: int) -> Waveform | None:
        return decode_waveform(self._read(WAVE_PREFIX, seq))

    def _read(self, prefix: str, seq: int) -> bytes:
        try:
            return (self._path / file_name(prefix, seq)).read_bytes()
        except FileNotFoundError:  # a running monitor has rotated it away
            return b""


def decode_waveform(data: bytes) -> Waveform | None:
    for record in stored_records(data):
        if record.kind == WAVEFORM:
            rate_hz, frames, channels = struct.unpack_from(layout.WAVEFORM_HEAD, record.payload)
            at = struct.calcsize(layout.WAVEFORM_HEAD)
            scales = struct.unpack_from(f"<{channels}f", record.payload, at)
            samples = np.frombuffer(record.payload, "<i2", offset=at + 4 * channels).reshape(frames, channels)
            start = datetime.fromtimestamp((record.boot_utc_ms + record.start_ms) / 1000, UTC)
            site = site_document(json.loads(record.site))
            return Waveform(site, rate_hz, start if record.boot_utc_ms else None, scales, samples)
    return None
