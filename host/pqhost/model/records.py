"""A monitor's log and its records, as `pqedge log --json` gives them. docs/storage.md describes the keys.

A key that release 0.1.0 did not write is `NotRequired`.
"""

from datetime import UTC, datetime, timedelta
from typing import Literal, NotRequired, TypedDict

from pqedge import utc
from pqedge.shapes import Assessment, IntervalValues, WiringFault
from pqhost.model.curves import ImpedanceCurve

SCHEMA = 1
_EPOCH = datetime.fromtimestamp(0, UTC)


class SiteMonitor(TypedDict):
    name: str | None
    board: str
    serial: str
    firmware: str
    log_id: str | None


class RecordSite(TypedDict):
    """The settings that a record was measured with. Names come in pairs, which keep their order on every runtime."""

    channels: list[tuple[str, str]]
    connection: str
    voltages: list[str]
    phases: list[str]
    feeders: list[tuple[str, list[str | None]]]
    feeders_complete: bool
    incomer: list[str | None] | None
    neutral: str | None
    nominal_v: float | None
    nominal_v_declared: bool
    nominal_hz: int
    isc_a: float | None
    il_a: float | None
    ieee519_edition: int
    max_order: int
    assess_order: int
    interharmonics: bool
    scales: NotRequired[list[float]]
    sensors: NotRequired[list[tuple[str, list[str | None]]]]
    feeder_il_a: NotRequired[list[float | None]]
    feeder_agreed_kva: NotRequired[list[float | None]]
    feeder_generates: NotRequired[list[bool]]
    rate_hz: NotRequired[float]
    interval_s: NotRequired[float]
    period_s: NotRequired[float]
    sensor_error_pct: NotRequired[float]
    events: NotRequired[dict[str, float | None]]
    calibration: NotRequired[dict[str, str | None] | None]
    monitor: NotRequired[SiteMonitor]


class Envelope(TypedDict):
    seq: int
    boot: int
    time_known: bool  # to the monitor, as it wrote the record
    start_utc: str | None
    end_utc: str | None
    uptime_ms: int
    duration_s: float
    site: RecordSite


class IntervalRecord(Envelope, IntervalValues):
    kind: Literal["interval"]
    wiring_faults: NotRequired[list[WiringFault]]
    dropped: NotRequired[dict[str, int]]  # events by kind, and waveforms, that the quota kept out of the log


class PeriodRecord(Envelope):
    kind: Literal["period"]
    assessments: list[Assessment]


class EventRecord(Envelope):
    kind: Literal["event"]
    event: str
    channels: list[str]
    extreme_v: float
    ended: bool
    open: NotRequired[bool]  # it was still going on when the monitor lost power
    delta_max_v: NotRequired[float | None]
    delta_steady_v: NotRequired[float | None]


class UnknownRecord(Envelope):
    """Written by newer firmware."""

    kind: Literal["unknown"]


LogRecord = IntervalRecord | PeriodRecord | EventRecord | UnknownRecord


class Log(TypedDict):
    schema: int
    monitor: dict[str, object] | None  # None from a folder
    records: list[LogRecord]
    warnings: NotRequired[list[str]]
    impedance_curves: NotRequired[list[ImpedanceCurve]]


def date_earlier(records: list[LogRecord]) -> None:
    """Date the records that were written before their boot's clock was set, by the next record that has a date."""
    origins_ms: dict[int, int] = {}
    for record in reversed(records):
        if record["start_utc"]:
            start_ms = (datetime.fromisoformat(record["start_utc"]) - _EPOCH) // timedelta(milliseconds=1)
            origins_ms[record["boot"]] = start_ms - round(record["uptime_ms"])
        elif record["boot"] in origins_ms:
            start_ms = origins_ms[record["boot"]] + round(record["uptime_ms"])
            record["start_utc"] = utc.iso(start_ms)
            record["end_utc"] = utc.iso(start_ms + round(1000 * record["duration_s"]))
