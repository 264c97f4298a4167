"""What the routes read from, and how they read a request's span."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request

from pqhost.base.errors import InputError
from pqhost.model.subject import Span, parse_span
from pqhost.station.archive import Archive, Monitor
from pqhost.station.live import Live, Present, of_interval
from pqhost.station.overview import Overview
from pqhost.station.reports import Reports

MAX_TREND_DAYS = 1100
MAX_RECORD_DAYS = 15
MAX_EVENTS = 500


class Station:
    def __init__(self, archive: Archive, live: Live, every_s: float) -> None:
        self.archive, self.live = archive, live
        self.overview, self.reports = Overview(archive, live, every_s), Reports(archive)

    def present(self, monitor: Monitor) -> Present | None:
        """The latest values that the monitor gave, or else its last interval."""
        if (present := self.live.present.get(monitor.id)) and present.channels:
            return present
        latest = self.archive.latest(monitor.id)
        return of_interval(latest) if latest and latest["kind"] == "interval" else None


def _station(request: Request) -> Station:
    return request.app.state.station


TheStation = Annotated[Station, Depends(_station)]


def _monitor(monitor_id: str, station: TheStation) -> Monitor:
    try:
        return station.archive.find(monitor_id)
    except InputError as error:
        raise HTTPException(404, str(error)) from error


TheMonitor = Annotated[Monitor, Depends(_monitor)]


def _span(
    station: TheStation,
    monitor: TheMonitor,
    since: Annotated[str, Query(alias="from", description="A date or time in UTC. Default: a week before `to`.")] = "",
    until: Annotated[str, Query(alias="to", description="Default: the end of the newest record.")] = "",
) -> tuple[datetime, datetime]:
    span = parse_span(since or None, until or None, ("from", "to"))
    newest = station.archive.newest(monitor.id) or datetime.now(UTC)
    end = span.until or (newest + timedelta(seconds=59)).replace(second=0, microsecond=0)
    if not 1971 < end.year < 9000:
        raise InputError(f"to is in the year {end.year}, where no record can be. Give a later or an earlier time.")
    start = span.since or end - timedelta(days=7)
    return start, max(end, start) if span.until else max(end, start + timedelta(minutes=1))


def _within(span: tuple[datetime, datetime], most_days: int) -> Span:
    if span[1] - span[0] > timedelta(days=most_days):
        raise InputError(f"The span is over {most_days} days, which is the most for this request. Give a shorter one.")
    return Span(*span)


def _trend_span(span: Annotated[tuple[datetime, datetime], Depends(_span)]) -> Span:
    return _within(span, MAX_TREND_DAYS)


def _record_span(span: Annotated[tuple[datetime, datetime], Depends(_span)]) -> Span:
    return _within(span, MAX_RECORD_DAYS)


TrendSpan = Annotated[Span, Depends(_trend_span)]
RecordSpan = Annotated[Span, Depends(_record_span)]
Order = Annotated[int, Query(ge=2, le=50, description="The harmonic order.")]
Phase = Annotated[int, Query(ge=1, le=3, description="The phase, from 1.")]
