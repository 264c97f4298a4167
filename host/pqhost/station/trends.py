"""A monitor's values over a span, thinned to what a chart can show."""

from collections import defaultdict
from collections.abc import Callable
from typing import TypedDict

import numpy as np

from pqhost.model.records import RecordSite
from pqhost.model.subject import Span
from pqhost.station import series
from pqhost.station.archive import Archive, bounds_ms

MOST_POINTS = 1100  # so that a week keeps each ten-minute value
_REDUCERS = {"rms_min": np.fmin, "rms_max": np.fmax}


class Trend(TypedDict):
    """Each point is the mean of the records that start in its step, or for rms_min and rms_max their extreme."""

    start_ms: list[int]
    step_ms: int
    values: dict[str, dict[str, list[float | None]]]  # by quantity, then by channel or party


def levels(archive: Archive, monitor: str, span: Span, only: str = "") -> Trend:
    """`only` keeps the quantities whose names start so."""
    return _trend(archive, monitor, span, "interval", series.levels, only)


def harmonic(archive: Archive, monitor: str, span: Span, order: int) -> Trend:
    return _trend(archive, monitor, span, "interval", lambda site: series.harmonic(site, order))


def shares(archive: Archive, monitor: str, span: Span, phase: int, order: int) -> Trend:
    return _trend(archive, monitor, span, "period", lambda site: series.shares(site, phase, order))


def _trend(
    archive: Archive, monitor: str, span: Span, kind: str, part: Callable[[RecordSite], series.Slice], only: str = ""
) -> Trend:
    form = series.FLOAT if kind == "interval" else series.SHARE
    place, within = (monitor, kind, *bounds_ms(span)), "monitor = ? AND kind = ? AND start_ms >= ? AND start_ms < ?"
    found: dict[tuple[str, str], list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)
    with archive.database.reading() as db:
        sites = db.execute(f"SELECT DISTINCT site FROM records WHERE {within}", place).fetchall()
        for (site,) in sites:
            first, columns = part(archive.site(site))
            rows = db.execute(
                f"SELECT start_ms, substr(floats, ?, ?) FROM records JOIN series ON record = id WHERE {within} "
                "AND site = ?",
                (1 + first * form.itemsize, len(columns) * form.itemsize, *place, site),
            ).fetchall()
            if columns and rows:
                times_ms = np.array([row[0] for row in rows])
                table = np.frombuffer(b"".join(row[1] for row in rows), form).reshape(len(rows), -1)
                for column, numbers in zip(columns, table.T, strict=True):
                    if column[0].startswith(only):
                        found[column].append((times_ms, numbers))
    if not found:
        return {"start_ms": [], "step_ms": 0, "values": {}}
    starts_ms = np.unique(np.concatenate([times_ms for times_ms, _ in max(found.values(), key=len)]))
    first_ms = min(int(times_ms.min()) for parts in found.values() for times_ms, _ in parts)
    span_ms = max(int(times_ms.max()) for parts in found.values() for times_ms, _ in parts) - first_ms
    record_ms = max(1000, round(int(np.median(np.diff(starts_ms))), -3)) if len(starts_ms) > 1 else 600_000
    step_ms = record_ms * (1 + span_ms // record_ms // MOST_POINTS)
    # Records begin a little before or after their tick, so a step reaches back half a record.
    edge_ms, count = first_ms - record_ms // 2, 1 + (span_ms + record_ms // 2) // step_ms
    values: dict[str, dict[str, list[float | None]]] = defaultdict(dict)
    for (quantity, name), parts in found.items():
        times_ms, numbers = map(np.concatenate, zip(*parts, strict=True))
        values[quantity][name] = _thinned(quantity, (times_ms - edge_ms) // step_ms, numbers.astype(float), count)
    return {"start_ms": [first_ms + at * step_ms for at in range(count)], "step_ms": step_ms, "values": dict(values)}


def _thinned(quantity: str, steps: np.ndarray, values: np.ndarray, count: int) -> list[float | None]:
    steps, values = steps[np.isfinite(values)], values[np.isfinite(values)]
    points = np.full(count, np.nan)
    if quantity in _REDUCERS:
        _REDUCERS[quantity].at(points, steps, values)
    else:
        counts = np.bincount(steps, minlength=count)
        np.divide(np.bincount(steps, values, count), counts, out=points, where=counts > 0)
    return [float(f"{point:.6g}") if point == point else None for point in points.tolist()]
