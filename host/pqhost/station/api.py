"""Read-only JSON for other programs. The docstrings are the text of its OpenAPI page."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Path, Response
from fastapi.responses import StreamingResponse

from pqedge import utc
from pqhost.base.output import to_json
from pqhost.device.log_captures import stretches
from pqhost.model.capture import Capture
from pqhost.model.subject import Span
from pqhost.station import trends
from pqhost.station.archive import KINDS, Archive
from pqhost.station.live import Present
from pqhost.station.station import MAX_EVENTS, Order, Phase, RecordSpan, TheMonitor, TheStation, TrendSpan

router = APIRouter(prefix="/api")
EventNumber = Annotated[int, Path(ge=1, lt=2**63, description="The event's `id`.")]
_RECORDS_AT_ONCE = 50


def _json(document: object) -> Response:
    return Response(to_json(document), media_type="application/json")


def _present(present: Present) -> dict[str, object]:
    phasors = present.volts | {name: phasor for group in present.amps.values() for name, phasor in group.items()}
    return {
        "origin": present.origin,
        "utc": present.at_s and utc.iso(round(1000 * present.at_s)),
        "frequency_hz": present.frequency_hz,
        "channels": {
            name: asdict(values) | {"angle_deg": math.degrees(cmath.phase(phasors[name])) if name in phasors else None}
            for name, values in list(present.channels.items())
        },
        "feeders": {name: asdict(values) for name, values in list(present.feeders.items())},
    }


def latest_events(archive: Archive, monitor: str, span: Span) -> tuple[list[dict[str, object]], int]:
    """The newest first, each with the archive's own number; and how many the span has."""
    every, having = archive.numbers(monitor, span, ["event"]), archive.with_waveforms(monitor)
    numbers = every[::-1][:MAX_EVENTS]
    events = [
        {"id": number, "has_waveform": number in having} | {key: record[key] for key in record if key != "site"}  # type: ignore[literal-required]
        for number, record in zip(numbers, archive.records(numbers), strict=True)
    ]
    return events, len(every)


def event_captures(archive: Archive, monitor: str, number: int) -> tuple[list[Capture], dict[str, str]]:
    """An event's stretches of waveform, and each channel's unit."""
    waveform = archive.waveform(monitor, number)
    if waveform is None:
        raise HTTPException(
            404, "The archive has no waveform of this event. Only a serial port or an import brings one."
        )
    return stretches(waveform), waveform.site["channels"]


@router.get("/monitors")
def monitors(station: TheStation) -> Response:
    """Every monitor, the worst first: its state, health, wiring, the week's compliance and its highest order."""
    return _json({"monitors": station.overview.lines(), "problems": dict(station.live.problems)})


@router.get("/monitors/{monitor_id}")
def monitor(station: TheStation, monitor: TheMonitor) -> Response:
    """One monitor as in the list, with its present values, its count of records, and those never collected."""
    present, archive = station.present(monitor), station.archive
    more = {"health": monitor.health, "present": present and _present(present)}
    more |= {"records": archive.extent(monitor.id)[0], "missing": archive.gaps(monitor.id)}  # type: ignore[dict-item]
    return _json({**station.overview.line(monitor), **more})


@router.get("/monitors/{monitor_id}/trends")
def monitor_trends(
    station: TheStation, monitor: TheMonitor, span: TrendSpan, order: Order = 5, phase: Phase = 1
) -> Response:
    """Levels and powers, one order's level, and its shares on one phase: up to 1100 points in up to 1100 days."""
    place = (station.archive, monitor.id, span)
    found = {"levels": trends.levels(*place), "harmonic": trends.harmonic(*place, order)}
    return _json(found | {"shares": trends.shares(*place, phase - 1, order)})


@router.get("/monitors/{monitor_id}/events")
def events(station: TheStation, monitor: TheMonitor, span: TrendSpan) -> Response:
    """The span's 500 newest events, and how many it has."""
    found, count = latest_events(station.archive, monitor.id, span)
    return _json({"events": found, "count": count})


@router.get("/monitors/{monitor_id}/events/{event_id}/waveform")
def waveform(station: TheStation, monitor: TheMonitor, event_id: EventNumber) -> Response:
    """The samples around an event's start, and around its end if that is kept apart, in V and A."""
    captures, units = event_captures(station.archive, monitor.id, event_id)
    return _json({"units": units, "parts": [{"times_s": each.times_s, "samples": each.samples} for each in captures]})


@router.get("/monitors/{monitor_id}/records")
def records(
    station: TheStation,
    monitor: TheMonitor,
    span: RecordSpan,
    kind: Literal["interval", "period", "event"] | None = None,
) -> Response:
    """The records of at most 15 days, as `pqedge log --json` gives them."""
    numbers = station.archive.numbers(monitor.id, span, [kind] if kind else KINDS)

    def pieces() -> Iterator[str]:
        yield '{"records":['
        for at in range(0, len(numbers), _RECORDS_AT_ONCE):
            yield "," * bool(at) + ",".join(map(to_json, station.archive.records(numbers[at : at + _RECORDS_AT_ONCE])))
        yield "]}"

    return StreamingResponse(pieces(), media_type="application/json")


@router.get("/monitors/{monitor_id}/findings")
def findings(station: TheStation, monitor: TheMonitor, span: RecordSpan) -> Response:
    """What `pqedge report --json` finds in at most 15 days: the verdicts, the causes and each feeder's emission."""
    return _json(station.reports.findings(monitor.id, span))
