"""The one builder of a result from a file. A recording and a phasor table both come through here."""

from datetime import UTC, datetime

from pqedge.config import Config
from pqedge.shapes import Assessment, Channel, Event, Feeder, Overview
from pqhost.model.curves import ImpedanceCurve
from pqhost.model.result import Measurement, Result, Site, Source
from pqhost.model.wiring import unmetered_warnings, with_remedies


def utc_text(moment: datetime | None) -> str | None:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z") if moment else None


def describe_site(fields: Measurement) -> Site:
    config = Config(fields)
    return {
        "nominal_v": config.nominal_v,
        "nominal_v_declared": config.nominal_v is not None,
        "nominal_hz": config.nominal_hz,
        "connection": fields["connection"],
        "voltages": fields["voltages"],
        "feeders": {feeder["name"]: feeder["channels"] for feeder in fields["feeders"]},
        "incomer": fields["incomer"],
        "neutral": fields["neutral"],
        "isc_a": config.isc_a,
        "il_a": config.il_a,
        "ieee519_edition": config.ieee519_edition,
        "feeder_il_a": config.feeder_il_a,
        "feeder_agreed_kva": config.feeder_agreed_kva,
        "feeder_generates": config.feeder_generates,
        "sensors": {channel.name: [channel.ratio, channel.sensor_class] for channel in config.channels},
    }


def build_result(
    source: Source,
    start: datetime | None,
    site: Site,
    overview: Overview,
    *,
    channels: dict[str, Channel],
    feeders: dict[str, Feeder],
    events: list[Event],
    assessments: list[Assessment],
    curves: list[ImpedanceCurve],
) -> Result:
    faults = with_remedies(overview["wiring_faults"], site)
    result: Result = {
        "schema": overview["schema"],
        "runtime": overview["runtime"],
        "source": source,
        "start_utc": utc_text(start),
        "duration_s": overview["duration_s"],
        "coverage": overview["coverage"],
        "warnings": [*overview["warnings"], *(fault["remedy"] for fault in faults)],
        "site": site | {"nominal_v": overview["nominal_v"]},
        "frequency_hz": overview["frequency_hz"],
        "channels": channels,
        "feeders_complete": overview["feeders_complete"],
        "feeders": feeders,
        "events": sorted(events, key=lambda event: event["start_s"]),
        "assessments": assessments,
        "wiring_faults": faults,
        "impedance_curves": curves,
    }
    result["warnings"] += unmetered_warnings(result)
    return result
