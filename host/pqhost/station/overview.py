"""Each monitor in a line, the worst first. The pages, the API and the metrics all show these."""

import time
from typing import TypedDict

from pqedge import utc
from pqedge.shapes import WiringFault
from pqhost.model.report import CauseRow, Verdict
from pqhost.model.status import health_warnings, site_document
from pqhost.model.wiring import with_remedies
from pqhost.station.archive import Archive, Monitor
from pqhost.station.live import Live

STATES = ("silent", "faulty", "miswired", "failing", "ok", "imported")
_LEAST_SILENCE_S = 120


class Line(TypedDict):
    id: str
    name: str | None
    state: str
    last_seen_utc: str | None
    source: str | None
    faults: list[str]
    warnings: list[str]
    wiring_faults: list[WiringFault] | None  # None if the monitor has not said
    compliance: dict[str, Verdict] | None  # of the last seven days
    highest_order: CauseRow | None
    feeders_complete: bool  # if not, the utility's share includes the feeders that are not measured


class Overview:
    def __init__(self, archive: Archive, live: Live, every_s: float) -> None:
        self._archive, self._live = archive, live
        self._silence_s = max(_LEAST_SILENCE_S, 3 * every_s)

    def lines(self) -> list[Line]:
        def rank(line: Line) -> tuple[int, float, str]:
            cause = line["highest_order"]
            use = (cause["level_pct"] or 0) / (cause["limit_pct"] or 100) if cause else 0
            return STATES.index(line["state"]), -use, line["name"] or ""

        return sorted(map(self.line, self._archive.monitors()), key=rank)

    def line(self, monitor: Monitor) -> Line:
        health, week, latest = monitor.health, monitor.week, self._archive.latest(monitor.id)
        site = site_document(dict(latest["site"])) if latest else None
        logged = latest.get("wiring_faults") if latest and latest["kind"] == "interval" else None
        stated = health["details"].get("wiring") if health else None
        # A feeder that exports is only in the log, since it is no fault of the monitor's health.
        kept = [fault for fault in logged or () if not health or fault["kind"] == "exporting"]
        faults = [fault for fault in stated or () if isinstance(fault, dict)]
        faults = with_remedies(faults + [fault for fault in kept if fault not in faults], site)
        checks_wiring = logged is not None or bool(health and "id" in health["log"])
        problem = self._live.problems.get(monitor.source or "")
        warnings = [*filter(None, [problem]), *(health_warnings(health, site) if health else ())]  # type: ignore[arg-type]
        warnings += [fault["remedy"] for fault in faults] + [*filter(None, [week and week.get("problem")])]
        compliance, causes = (week.get("compliance"), week.get("causes")) if week else (None, None)
        others = [fault for fault in health["faults"] if fault != "wiring"] if health else []
        is_polled = not (monitor.source or "").startswith("MQTT")
        is_late = monitor.seen_ms and time.time() - monitor.seen_ms / 1000 > (self._silence_s if is_polled else 1800)
        reasons = {
            "silent": is_late or (problem and is_polled),
            "faulty": others or (health and health["mode"] != "measuring"),
            "miswired": faults,
            "failing": any(verdict["verdict"] == "fail" for verdict in (compliance or {}).values()),
            "ok": monitor.seen_ms,
        }
        return {
            "id": monitor.id,
            "name": monitor.name,
            "state": next((state for state, holds in reasons.items() if holds), "imported"),
            "last_seen_utc": utc.iso(monitor.seen_ms) if monitor.seen_ms else None,
            "source": monitor.source,
            "faults": health["faults"] if health else [],
            "warnings": list(dict.fromkeys(warnings)),
            "wiring_faults": faults if checks_wiring else None,
            "compliance": compliance,
            "highest_order": causes[0] if causes else None,
            "feeders_complete": bool(latest and latest["site"]["feeders_complete"]),
        }
