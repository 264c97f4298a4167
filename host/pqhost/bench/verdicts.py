"""The result of one test point."""

import math
from dataclasses import dataclass, field

from pqhost.bench.checks import Check
from pqhost.bench.reading import Reading
from pqhost.device.client import Document

PASSED, FAILED, SKIPPED, ERROR, NOT_RUN = STATUSES = "passed", "failed", "skipped", "error", "not_run"
INCOMPLETE = "incomplete"  # of a run in which no point failed, but some were skipped
UNPROVEN = "unproven"


@dataclass(frozen=True)
class Row:
    """One comparison. `uncertainty` is the bench's own, in the same unit."""

    label: str
    unit: str
    expected: float
    measured: float | None
    error: float | None
    limit: float
    uncertainty: float
    verdict: str

    @property
    def used(self) -> float:
        """The part of its limit that the error takes up."""
        return math.inf if self.error is None else abs(self.error) / self.limit

    def __str__(self) -> str:
        if self.error is None:
            return f"{self.label}: no reading"
        return f"{self.label}: error {amount(self.error, self.unit, '+.3g')}, limit {amount(self.limit, self.unit)}"


def amount(value: float, unit: str, form: str = ".3g") -> str:
    return f"{float(format(value, form)):{'+' if '+' in form else ''}.7g}{'' if unit in ('', '°') else ' '}{unit}"


def provable(check: Check, uncertainty: float, ratio: float) -> bool:
    return uncertainty * ratio <= check.limit


def judge(check: Check, reading: Reading, uncertainty: float, ratio: float) -> Row:
    """A bench too coarse to prove a limit can still fail a reading that is further off than it could be itself."""
    measured = check.read(reading)
    error = None if measured is None else check.error(measured)
    proven = provable(check, uncertainty, ratio)
    within = error is not None and abs(error) <= check.limit + (0 if proven else uncertainty)
    verdict = FAILED if not within else PASSED if proven else UNPROVEN
    return Row(check.label, check.unit, check.expected, measured, error, check.limit, uncertainty, verdict)


def too_coarse(label: str, unit: str, limit: float, uncertainty: float, ratio: float) -> str:
    return (
        f"needs more accuracy: to prove {amount(limit, unit)} on {label} the bench must be within "
        f"{amount(limit / ratio, unit)}, and it is within {amount(uncertainty, unit)}"
    )


@dataclass
class Outcome:
    name: str
    status: str = NOT_RUN
    reason: str | None = None
    rows: list[Row] = field(default_factory=list)
    seconds: float = 0.0

    @classmethod
    def of(cls, name: str, rows: list[Row], problem: str | None, ratio: float) -> "Outcome":
        failed = sorted((row for row in rows if row.verdict == FAILED), key=lambda row: -row.used)
        if failed or problem:
            parts = [problem, failed and str(failed[0]), len(failed) > 1 and f"and {len(failed) - 1} more"]
            return cls(name, FAILED, "; ".join(str(part) for part in parts if part), rows)
        for row in rows:
            if row.verdict == UNPROVEN:
                return cls(name, SKIPPED, too_coarse(row.label, row.unit, row.limit, row.uncertainty, ratio), rows)
        return cls(name, PASSED, None, rows)

    @property
    def worst(self) -> Row | None:
        return max(self.rows, key=lambda row: row.used, default=None)

    def document(self) -> Document:
        checks = [dict(vars(row)) for row in self.rows]
        return {"name": self.name, "status": self.status, "reason": self.reason, "checks": checks}
