"""An event's waveform, from the file that a monitor keeps it in."""

import json
import struct
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from pqedge.store import layout
from pqedge.store.record import WAVEFORM, Record, Scanner
from pqhost.model.status import site_document

if TYPE_CHECKING:
    from pqedge.fields import Document

_STAMP_ERROR_MS = 3  # of two starts, each rounded to a millisecond, and of a rate that follows the frequency


@dataclass
class Waveform:
    """value = scale·frame, with a column for each channel of `site`.

    The end of a long event is a stretch of its own, in `end`. Its `offset_s` counts from the start of the first.
    """

    site: "Document"
    rate_hz: float
    start_utc: datetime | None
    scales: tuple[float, ...]
    frames: np.ndarray
    offset_s: float = 0.0
    end: "Waveform | None" = None
    incomplete: bool = False  # a part of its file is damaged, or was cut short


def decode_waveform(data: bytes) -> Waveform | None:
    scanner = Scanner(lambda at, count: data[at : at + count])
    records = [record for record in scanner.records() if record.kind == WAVEFORM and record.site]
    stretches: list[Waveform] = []
    for record in records:
        part = _part(record, (record.start_ms - records[0].start_ms) / 1000)
        if stretches and _follows(stretches[-1], part):
            part = _joined(stretches.pop(), part)
        stretches.append(part)
    if not stretches:
        return None
    incomplete = scanner.end < len(data) or not all(mended for _, _, mended in scanner.damage)
    return replace(stretches[0], end=stretches[-1] if len(stretches) > 1 else None, incomplete=incomplete)


def _part(record: Record, offset_s: float) -> Waveform:
    rate_hz, frames, count = struct.unpack_from(layout.WAVEFORM_HEAD, record.payload)
    at = struct.calcsize(layout.WAVEFORM_HEAD)
    inputs = range(count) if record.version == 1 else record.payload[at : (at := at + count)]
    scales = struct.unpack_from(f"<{count}f", record.payload, at)
    samples = np.frombuffer(record.payload, "<i2", offset=at + 4 * count).reshape(frames, count)
    site = json.loads(record.site)
    site["channels"] = [site["channels"][index] for index in inputs]
    start = datetime.fromtimestamp((record.boot_utc_ms + record.start_ms) / 1000, UTC) if record.boot_utc_ms else None
    return Waveform(site_document(site), rate_hz, start, scales, samples, offset_s)


def _follows(first: Waveform, second: Waveform) -> bool:
    return abs(first.offset_s + len(first.frames) / first.rate_hz - second.offset_s) * 1000 <= _STAMP_ERROR_MS


def _joined(first: Waveform, second: Waveform) -> Waveform:
    scales = np.where(np.abs(first.scales) >= np.abs(second.scales), first.scales, second.scales)
    frames = np.vstack([np.rint(part.frames * (np.array(part.scales) / scales)) for part in (first, second)])
    return replace(first, scales=tuple(scales.tolist()), frames=frames.astype(np.int16))
