"""Putting the firmware's pieces together into the result that docs/replay.md describes."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from pqedge.config import Config
from pqhost.engine.impedance_curves import impedance_curves
from pqhost.engine.replay.caveats import caveats, withhold_idle
from pqhost.engine.replay.setup import Setup, Span
from pqhost.model.wiring import unmetered_warnings, with_remedies

if TYPE_CHECKING:
    from pqhost.inputs.recordings import Recording

MAX_EVENTS = 20_000


class Items:
    """The result's lists, as the firmware fills them. Times are moved from the span's start to the file's."""

    def __init__(self, start_s: float) -> None:
        self.lists: dict[str, list[Any]] = {key: [] for key in ("events", "assessments", "intervals", "long", "trend")}
        self.dropped_events = 0
        self._start_s = start_s

    def add(self, key: str, item: dict[str, Any]) -> None:
        if key == "events" and len(self.lists[key]) >= MAX_EVENTS:
            self.dropped_events += 1
        else:
            self.lists[key].append(self.moved(item))

    def moved(self, item: Any) -> Any:
        for key in ("start_s", "end_s") if item and self._start_s else ():
            if item.get(key) is not None:
                item[key] = round(item[key] + self._start_s, 6)
        return item


def utc_text(moment: datetime | None) -> str | None:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z") if moment else None


def describe_site(fields: dict[str, Any]) -> dict[str, Any]:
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


def assemble(recording: "Recording", setup: Setup, span: Span, summary: dict[str, Any], items: Items) -> dict[str, Any]:
    config, lists = Config(setup.config), items.lists
    start_s = span[0] or 0.0
    result = {
        "schema": summary["schema"],
        "runtime": summary["runtime"],
        "source": {
            "path": str(recording.paths[0]),
            "format": recording.format,
            "rate_hz": recording.rate_hz,
            "start_s": start_s,
            "end_s": round(start_s + summary["duration_s"], 6),
        },
        "start_utc": utc_text(recording.start_utc),
        "duration_s": summary["duration_s"],
        "coverage": summary["coverage"],
        "warnings": [*recording.warnings, *setup.warnings, *summary["warnings"]],
        "site": describe_site(setup.config) | {"nominal_v": summary["nominal_v"]},
        "frequency_hz": summary["frequency_hz"],
        "channels": dict(zip(config.channel_names, summary["channels"], strict=True)),
        "feeders_complete": summary["feeders_complete"],
        "feeders": dict(zip(config.feeder_names, summary["feeders"], strict=True)),
        "events": sorted(lists["events"], key=lambda event: event["start_s"]),
        "assessments": lists["assessments"],
        "standard": {"whole": items.moved(summary["whole"])}
        | {key: lists[key] for key in ("intervals", "long", "trend")},
    }
    for row, channel in enumerate(summary["channels"]):
        channel["thd_steady_pct"] = summary["steady_thd_pct"] and summary["steady_thd_pct"][row]
    if "admittance" in summary:
        result["admittance"] = summary["admittance"]
    idle = withhold_idle(result, setup.live)
    result["wiring_faults"] = with_remedies(summary["wiring_faults"], result["site"])
    result["warnings"] += [*(fault["remedy"] for fault in result["wiring_faults"]), *unmetered_warnings(result)]
    result["warnings"] += caveats(result, config, idle)
    if items.dropped_events:
        result["warnings"].append(
            f"Only the first {MAX_EVENTS} events are listed; {items.dropped_events} more follow. See --start."
        )
    result["impedance_curves"] = impedance_curves(result["assessments"], config.nominal_hz)
    return _ordered(result, config)


def _ordered(result: dict[str, Any], config: Config) -> dict[str, Any]:
    """MicroPython's dictionaries keep no order, so orders, phases and parties are put back in theirs."""

    def sort(owner: dict[str, Any], key: str, rank: Any) -> None:
        if owner.get(key):
            owner[key] = {name: owner[key][name] for name in sorted(owner[key], key=rank)}

    parties = [*config.feeder_names, "unmetered", "utility"]
    for channel in result["channels"].values():
        sort(channel, "harmonics", int)
    for feeder in result["feeders"].values():
        sort(feeder, "phases", config.phase_names.index)
        for phase in feeder["phases"].values():
            sort(phase, "harmonics", int)
    for assessment in result["assessments"]:
        sort(assessment, "responsibility_pct", parties.index)
        sort(assessment, "responsibility_uncertainty_pct", parties.index)
    standard = result["standard"]
    for values in (standard["whole"] or {}, *standard["intervals"], *standard["long"], *standard["trend"]):
        sort(values, "channels", config.channel_names.index)
        sort(values, "feeders", parties.index)
    return result
