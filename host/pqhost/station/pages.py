"""The pages, and the pictures and downloads on them. The templates escape every value."""

import time
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal
from urllib.parse import quote, urlencode

import jinja2
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from pqhost.base import wording
from pqhost.station import pictures, trends
from pqhost.station.api import EventNumber, event_captures, latest_events
from pqhost.station.archive import gap_warnings
from pqhost.station.station import MAX_RECORD_DAYS, Order, Phase, RecordSpan, TheMonitor, TheStation, TrendSpan

router = APIRouter(include_in_schema=False)
_STANDARDS = {"en50160": "EN 50160", "ieee519": "IEEE 519", "iec61000-3-6": "IEC 61000-3-6"}
_templates = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
)


def _ago(moment: str | float | None) -> str:
    if moment is None:
        return "never"
    at_s = datetime.fromisoformat(moment).timestamp() if isinstance(moment, str) else moment
    if not -60 < (age_s := time.time() - at_s) < 86400:
        return f"{datetime.fromtimestamp(at_s, UTC):%Y-%m-%d %H:%M} UTC"
    return f"{max(0, age_s):.0f} s ago" if age_s < 120 else f"{age_s / 60:.0f} min ago"


def _address(monitor_id: str) -> str:
    return "/monitors/" + quote(monitor_id, safe="")


def render(template: str, status: int = 200, **values: object) -> HTMLResponse:
    helpers = {"words": wording, "ago": _ago, "address": _address, "standards": _STANDARDS, "query": urlencode}
    page = _templates.get_template(template).render(**helpers, **values)
    return HTMLResponse(page.encode(errors="replace"), status)


def _svg(picture: bytes) -> Response:
    return Response(picture, media_type="image/svg+xml")


@router.get("/")
def overview(station: TheStation) -> Response:
    return render("overview.html", lines=station.overview.lines(), problems=dict(station.live.problems))


@router.get("/api")
@router.get("/api/docs")
def api_page(request: Request) -> Response:
    """FastAPI's own page would load its scripts from the internet."""
    return render("api.html", paths=request.app.openapi()["paths"])


@router.get("/monitors/{monitor_id}")
def monitor_page(
    station: TheStation, monitor: TheMonitor, span: TrendSpan, order: Order = 5, phase: Phase = 1
) -> Response:
    archive, latest = station.archive, station.archive.latest(monitor.id)
    assert span.since and span.until
    ends = {key: moment.replace(tzinfo=None).isoformat() for key, moment in (("from", span.since), ("to", span.until))}
    events, event_count = latest_events(archive, monitor.id, span)
    return render(
        "monitor.html",
        line=station.overview.line(monitor),
        missing=gap_warnings(archive.gaps(monitor.id)),
        present=station.present(monitor),
        site=latest and latest["site"],
        ends=ends,
        choice={"order": order, "phase": phase},
        earlier={
            days: (span.until - timedelta(days=days)).replace(tzinfo=None).isoformat() for days in (1, 7, 30, 365)
        },
        has_values=archive.has_intervals(monitor.id, span),
        most_days=MAX_RECORD_DAYS if span.until - span.since > timedelta(days=MAX_RECORD_DAYS) else None,
        trends=pictures.TRENDS,
        events=events,
        event_count=event_count,
    )


@router.get("/monitors/{monitor_id}/trends/{name}.svg")
def trend_picture(
    station: TheStation, monitor: TheMonitor, name: str, span: TrendSpan, order: Order = 5, phase: Phase = 1
) -> Response:
    if name not in pictures.TRENDS:
        raise HTTPException(404, f"There is no such trend. Choose among {wording.listed(list(pictures.TRENDS))}.")
    place, latest = (station.archive, monitor.id, span), station.archive.latest(monitor.id)
    if name == "shares":
        found = trends.shares(*place, phase - 1, order)
    else:
        found = (
            trends.harmonic(*place, order) if name == "harmonic" else trends.levels(*place, pictures.TRENDS[name][0])
        )
    return _svg(pictures.trend(name, found, order, bool(latest and latest["site"]["feeders_complete"])))


@router.get("/monitors/{monitor_id}/{name}.svg")
def present_picture(
    station: TheStation, monitor: TheMonitor, name: Literal["spectrum", "phasors"], circuit: str = ""
) -> Response:
    if not (present := station.present(monitor)):
        raise HTTPException(404, "The monitor has given no values yet.")
    return _svg(pictures.spectrum(present) if name == "spectrum" else pictures.phasors(present, circuit))


@router.get("/monitors/{monitor_id}/events/{event_id}")
def event_page(station: TheStation, monitor: TheMonitor, event_id: EventNumber) -> Response:
    captures, units = event_captures(station.archive, monitor.id, event_id)
    (event,) = station.archive.records([event_id])
    kinds = [unit for unit in "VA" if unit in units.values()]
    return render("event.html", monitor=monitor, event=event, number=event_id, parts=len(captures), units=kinds)


@router.get("/monitors/{monitor_id}/events/{event_id}/{unit}.svg")
def event_picture(
    station: TheStation, monitor: TheMonitor, event_id: EventNumber, unit: Literal["V", "A"], end: bool = False
) -> Response:
    captures, units = event_captures(station.archive, monitor.id, event_id)
    return _svg(pictures.waveform(captures[-1 if end else 0], units, unit))


@router.get("/monitors/{monitor_id}/report")
def report(
    station: TheStation, monitor: TheMonitor, span: RecordSpan, customer: Annotated[str, Query(max_length=128)] = ""
) -> Response:
    return HTMLResponse(station.reports.page(monitor.id, span, customer.replace("\0", "") or None))


@router.get("/monitors/{monitor_id}/intervals.csv")
def intervals(station: TheStation, monitor: TheMonitor, span: RecordSpan) -> Response:
    download = {"Content-Disposition": 'attachment; filename="intervals.csv"'}
    return Response(station.reports.csv(monitor.id, span), media_type="text/csv", headers=download)
