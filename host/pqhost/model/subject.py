"""What a report is about, in one form, whether it comes from a result or from a monitor's log."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from pqhost.base.errors import InputError
from pqhost.model.status import add_reasons, site_document

Json = dict[str, Any]
WINDOW_S = 0.2


@dataclass
class Subject:
    """Every item has `start_s` and `end_s`, or `duration_s`, counted from `start`."""

    name: str
    site: Json
    units: dict[str, str]
    start: datetime | None
    span_s: float
    measured_s: float
    feeders_complete: bool
    intervals: list[Json]
    assessments: list[Json]
    events: list[Json]
    trend: list[Json]
    spectra: dict[str, np.ndarray]  # rms, from order 1
    coverage: dict[str, str]
    warnings: list[str] = field(default_factory=list)
    first_s: float = 0.0  # where the span begins
    whole: Json = field(default_factory=dict)  # a result's own channels and feeders

    @property
    def line_to_line(self) -> bool:
        return self.site["connection"] == "line_to_line"

    @property
    def wired_per_phase_v(self) -> float:
        """Assessments are of phase voltages, whatever is wired."""
        return 3**0.5 if self.line_to_line else 1.0

    def periods(self, voltage: str, order: int) -> list[Json]:
        return [each for each in self.assessments if (each["voltage"], each["order"]) == (voltage, order)]


def from_result(result: Json, name: str) -> Subject:
    channels, standard, coverage = result["channels"], result.get("standard") or {}, result["coverage"]
    spectra = {}
    for channel, values in channels.items():
        sizes = {int(order): harmonic["rms"] or 0.0 for order, harmonic in values["harmonics"].items()}
        spectra[channel] = np.array([sizes.get(order, 0.0) for order in range(1, max(sizes, default=1) + 1)], float)
    intervals = standard.get("intervals") or []
    return Subject(
        name,
        result["site"],
        {channel: values["unit"] for channel, values in channels.items()},
        datetime.fromisoformat(result["start_utc"]) if result["start_utc"] else None,
        float(result["duration_s"]),
        sum(values["windows"] for values in intervals) * WINDOW_S or float(result["duration_s"]),
        bool(result["feeders_complete"]),
        intervals,
        result["assessments"],
        result["events"],
        standard.get("trend") or intervals,
        spectra,
        {
            "Cycles": f"{coverage['cycles']:,}, of which {coverage['flagged']:,} are flagged",
            "Lost samples": f"{coverage['lost_samples']:,}",
            "Computed by": str(result["runtime"]),
        },
        list(result["warnings"]),
        float((result.get("source") or {}).get("start_s") or 0),
        {key: result[key] for key in ("channels", "feeders")},
    )


def _timed(records: list[Json]) -> tuple[list[Json], datetime | None]:
    """Without the time of every boot, the boots are laid end to end."""
    origins = {
        record["boot"]: datetime.fromisoformat(record["start_utc"]) - timedelta(milliseconds=record["uptime_ms"])
        for record in records
        if record["start_utc"]
    }
    dated = all(record["boot"] in origins for record in records)
    offsets_s: dict[int, float] = {}
    timed: list[Json] = []
    for record in records:
        boot, uptime_s = record["boot"], record["uptime_ms"] / 1000
        if boot not in offsets_s:
            offsets_s[boot] = origins[boot].timestamp() if dated else max((item["end_s"] for item in timed), default=0)
        start_s = (
            datetime.fromisoformat(record["start_utc"]).timestamp()
            if dated and record["start_utc"]
            else offsets_s[boot] + uptime_s
        )
        timed.append(record | {"start_s": start_s, "end_s": start_s + record["duration_s"]})
    first_s = min(item["start_s"] for item in timed)
    for item in timed:
        item["start_s"], item["end_s"] = item["start_s"] - first_s, item["end_s"] - first_s
    origin = next(iter(origins.values())) if dated else None
    return sorted(timed, key=lambda item: item["start_s"]), origin and datetime.fromtimestamp(first_s, origin.tzinfo)


def from_log(log: Json, name: str) -> Subject:
    everything = log["records"]
    latest = next((record for record in reversed(everything) if "windows" in record), None)
    if latest is None:
        raise InputError(
            f"The log of {name} holds no measurements yet. Wait for the first interval to end, or make a report "
            "from `pqedge status --json`."
        )
    keys = ("channels", "voltages", "feeders", "connection", "max_order")
    alike = [record for record in everything if all(record["site"][key] == latest["site"][key] for key in keys)]
    records, start = _timed(alike)
    site, intervals = site_document(latest["site"]), [record for record in records if "windows" in record]
    assessments = [
        entry | {key: record[key] for key in ("start_s", "end_s")}
        for record in records
        for entry in record.get("assessments", ())
    ]
    add_reasons(assessments)
    windows = np.array([values["windows"] for values in intervals])
    spectra = {
        channel: np.sqrt(
            windows @ np.square([values["channels"][channel]["subgroups"] for values in intervals]) / windows.sum()
        )
        for channel in site["channels"]
    }
    flagged = sum(values["flagged_windows"] for values in intervals)
    seqs = {record["seq"] for record in everything}
    missing = max(seqs) - min(seqs) + 1 - len(seqs)
    warnings = [f"{len(everything) - len(alike)} records of another wiring are left out."] * (
        len(alike) < len(everything)
    )
    warnings += ["The monitor did not always know the time, so its runs are shown end to end."] * (start is None)
    if site["feeders"] and not assessments:
        warnings.append("No period has ended yet, so the log holds no impedances. `report --port` has the running one.")
    monitor = log.get("monitor") or {}
    identity = {"Monitor": "{board}, serial {serial}, firmware {firmware}".format(**monitor)} if monitor else {}
    return Subject(
        monitor.get("name") or name,
        site,
        site["channels"],
        start,
        max(record["end_s"] for record in records),
        WINDOW_S * float(windows.sum()),
        site["feeders_complete"],
        intervals,
        assessments,
        [record | {"kind": record["event"]} for record in records if "event" in record],
        intervals,
        spectra,
        {
            "Records": f"{len(seqs):,}, with {missing:,} missing between them",
            "Boots": str(len({record["boot"] for record in records})),
            "Windows": f"{windows.sum():,}, of which {flagged:,} are flagged",
        }
        | identity,
        warnings,
    )
