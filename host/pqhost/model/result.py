"""The result of `replay`, `assess` and `status`. docs/replay.md describes the keys; `pqedge.shapes` has the pieces."""

from typing import Any, NotRequired, TypedDict

from pqedge.shapes import Admittance, Assessment, Channel, Coverage, Event, Feeder, Interval, WiringFault
from pqhost.model.curves import ImpedanceCurve
from pqhost.model.methods import HostMethod

# The JSON that `pqedge.config.Config` reads and checks.
Measurement = dict[str, Any]


class Source(TypedDict):
    """A recording has a rate and a span, and a phasor table a step and a period."""

    path: str
    format: str
    rate_hz: NotRequired[float]
    start_s: NotRequired[float]
    end_s: NotRequired[float]
    step_s: NotRequired[float]
    period_s: NotRequired[float]


class Site(TypedDict):
    """The wiring that a result was computed with. A current that is derived from the others has no name."""

    nominal_v: float | None
    nominal_v_declared: bool
    nominal_hz: int | None
    connection: str
    voltages: list[str]
    feeders: dict[str, list[str | None]]
    incomer: list[str | None] | None
    neutral: str | None
    isc_a: float | None
    il_a: float | None
    ieee519_edition: int
    # In the order of `feeders`.
    feeder_il_a: NotRequired[list[float | None]]
    feeder_agreed_kva: NotRequired[list[float | None]]
    feeder_generates: NotRequired[list[bool]]
    sensors: NotRequired[dict[str, list[str | None]]]  # each channel's nameplate ratio and class


class TrendChannel(TypedDict):
    rms: float
    thds_pct: float | None


class TrendPoint(TypedDict):
    end_s: float
    frequency_hz: float | None
    flags: list[str]
    channels: dict[str, TrendChannel]


class Standard(TypedDict):
    """The values of IEC 61000-4-30: over the whole span, ten minutes and two hours."""

    whole: Interval | None
    intervals: list[Interval]
    long: list[Interval]
    trend: list[TrendPoint]


class Result(TypedDict):
    schema: int
    runtime: str | None
    start_utc: str | None
    duration_s: float
    coverage: Coverage
    warnings: list[str]
    site: Site
    frequency_hz: float | None
    channels: dict[str, Channel]
    feeders_complete: bool
    feeders: dict[str, Feeder]
    events: list[Event]
    assessments: list[Assessment]
    impedance_curves: NotRequired[list[ImpedanceCurve]]
    wiring_faults: NotRequired[list[WiringFault]]
    flicker: NotRequired[dict[str, dict[str, float | None]]]  # a monitor's latest pinst_max, pst and plt, by voltage
    source: NotRequired[Source]  # a monitor has none
    standard: NotRequired[Standard]  # from a recording only
    admittance: NotRequired[Admittance | None]
    host_methods: NotRequired[dict[str, HostMethod]]
