"""What `report --json` prints. docs/report.md describes the keys."""

from typing import TypedDict

from pqedge.shapes import WiringFault


class Verdict(TypedDict):
    verdict: str
    provisional: bool
    failed: list[str]
    not_assessed: list[str]


class CauseRow(TypedDict):
    order: int
    voltage: str
    level_pct: float | None
    level_v: float
    limit_pct: float | None
    standard: str | None
    over_limit: bool
    raised_by: list[str]
    lowered_by: list[str]
    shares_pct: dict[str, float] | None
    share_uncertainties_pct: dict[str, float | None] | None
    attributed_over_s: float | None
    coverage_pct: float
    exporting: list[str]


class Findings(TypedDict):
    start_utc: str | None
    end_utc: str | None
    customer: str | None
    coverage: dict[str, float]
    compliance: dict[str, Verdict]
    causes: list[CauseRow]
    emissions: list[dict[str, object]]  # the fields of compliance.emissions.Emission
    events: dict[str, object]  # those of compliance.dips.EventCounts
    wiring_faults: list[WiringFault]
    warnings: list[str]
