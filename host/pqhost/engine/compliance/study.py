"""Everything that a report finds. This is the one way in, for the command line, the API and the station.

    study = Study(from_log(log, name, span), Options(site=read_site(path), customer="Mill"))
    study.document()                            what `report --json` prints
    views.report.html.render(study, captures)   the page

Each part is computed when it is first asked for, so a caller that wants only the verdicts pays only for those.
"""

from dataclasses import asdict, dataclass, field
from datetime import timedelta
from functools import cached_property

import numpy as np

from pqhost.base.errors import InputError
from pqhost.base.wording import counted, duration
from pqhost.engine.compliance import causes, declared, dips, emissions, ieee519, limits, shares
from pqhost.engine.compliance.causes import Cause
from pqhost.engine.compliance.customer import for_customer
from pqhost.engine.compliance.en50160 import en50160
from pqhost.engine.compliance.tables import FAIL, NOT_ASSESSED, Table, overall
from pqhost.engine.compliance.ten_minutes import TenMinutes
from pqhost.engine.findings import Finding
from pqhost.engine.impedance_curves import curves_of
from pqhost.inputs.wiring import Wiring
from pqhost.model.report import CauseRow, Findings, Verdict
from pqhost.model.result import ImpedanceCurve
from pqhost.model.settings import VOLTAGES, feeder
from pqhost.model.subject import Subject
from pqhost.model.wiring import explain, exporting_feeders

STANDARDS = EN50160, IEEE519, IEC61000_3_6 = ("en50160", "ieee519", "iec61000-3-6")


@dataclass(frozen=True)
class Options:
    site: Wiring = field(default_factory=Wiring)
    standards: tuple[str, ...] = STANDARDS
    customer: str | None = None
    en50160_edition: int = 2010

    def __post_init__(self) -> None:
        for name in self.standards:
            if name not in STANDARDS:
                raise InputError(f"--standard is {name!r}. Give en50160, ieee519 or iec61000-3-6.")
        if self.en50160_edition not in limits.EDITIONS:
            raise InputError(f"--en50160 is {self.en50160_edition}. Give 2010 or 2022.")


class Study:
    def __init__(self, subject: Subject, options: Options | None = None) -> None:
        self.options = options = options or Options()
        subject = declared.declare(subject, options.site)
        self.subject = subject if options.customer is None else for_customer(subject, options.customer)
        self.settings = self.subject.settings
        self.terms = declared.emission_terms(options.site)
        self.values = TenMinutes(self.subject)

    @cached_property
    def _of_voltage(self) -> dict[str, Table]:
        make = {
            EN50160: lambda: en50160(self.values, self.options.en50160_edition),
            IEEE519: lambda: ieee519.voltage_table(self.values),
            IEC61000_3_6: lambda: emissions.planning_table(self.values, self.terms),
        }
        return {standard: make[standard]() for standard in STANDARDS if standard in self.options.standards}

    @cached_property
    def _of_currents(self) -> list[Table]:
        return [ieee519.current_table(self.values, circuit) for circuit in self.settings.currents]

    def _tables_of(self, standard: str) -> list[Table]:
        if standard not in self._of_voltage:
            return []
        return [self._of_voltage[standard], *(self._of_currents if standard == IEEE519 else [])]

    @property
    def tables(self) -> dict[str, list[Table]]:
        """Of the chosen standards. Each one's first table is that of the voltage."""
        return {standard: self._tables_of(standard) for standard in self._of_voltage}

    @property
    def voltage_tables(self) -> list[Table]:
        """Those that say which orders are high. A planning level is an aim, and stands in only where no limit does."""
        firsts = list(self._of_voltage.values())
        return [table for table in firsts if table.standard != emissions.STANDARD] or firsts

    @cached_property
    def lanes(self) -> shares.Lanes:
        lanes = shares.lanes_of(self.subject.periods)
        return {key: lane for key, lane in lanes.items() if key[0] < len(self.settings.phases)}

    @cached_property
    def exporting(self) -> list[str]:
        return shares.doubtful_feeders(self.subject)

    @cached_property
    def mean_v(self) -> np.ndarray:
        return self.values.mean_sizes(VOLTAGES)

    @cached_property
    def levels(self) -> dict[int, causes.Level]:
        return causes.levels_against(self.voltage_tables, self.mean_v[:, 0]) or causes.largest_levels(self.mean_v)

    @cached_property
    def causes(self) -> list[Cause]:
        """The highest orders, worst first."""
        return causes.find_causes(self.levels, self.values, self.lanes)

    @cached_property
    def emissions(self) -> list[emissions.Emission]:
        if IEC61000_3_6 not in self.options.standards:
            return []
        return emissions.emissions(self.values, self.lanes, self.terms, self.exporting)

    @cached_property
    def findings(self) -> list[Finding]:
        """The impedance and the shares of every phase and order, over the whole span."""
        findings = []
        for (phase, order), lane in self.lanes.items():
            finding = shares.attribute(lane, self.settings.phase_label(phase))
            if finding.voltage_v is None and phase < len(self.mean_v):  # where there is no estimate
                finding.voltage_v = (
                    float(np.nan_to_num(self.mean_v[phase, order - 1])) / self.settings.wired_per_phase_v
                )
            if (
                len(self.settings.phases) > 1
                and lane.valued
                and not any(each.assessment.get("sequence") for each in lane.valued)
            ):
                finding.modes = {}  # release 0.1.0 fitted each phase alone, which is no sequence's impedance
            findings.append(finding)
        return findings

    @cached_property
    def impedance_curves(self) -> list[ImpedanceCurve]:
        return curves_of(self.findings, self.settings.nominal_hz)

    @cached_property
    def event_counts(self) -> dips.EventCounts:
        return dips.count_events(self.subject)

    @cached_property
    def sha256(self) -> str:
        return self.subject.sha256()

    @cached_property
    def warnings(self) -> list[str]:
        subject, found = self.subject, []
        if 0 < self.values.too_long < len(subject.intervals):
            found.append(f"Left out for lasting well over ten minutes: {counted(self.values.too_long, 'interval')}.")
        if len(subject.seconds_by_settings) > 1:
            other_s = subject.measured_s - max(subject.seconds_by_settings.values())
            found.append(f"The settings differed for {duration(other_s)}. Each record is judged by its own.")
        if len(self.settings.phases) > 1 and any(
            "shares_verdict" not in each and each["z_utility_ohm"]
            for period in subject.periods[:1]
            for each in period.assessments
        ):
            found.append(
                "Some estimates are from release 0.1.0, which fitted each phase alone. Where the loads are unbalanced, "
                "they can be wrong by more than their stated uncertainty."
            )
        named = exporting_feeders(fault for fault, _ in subject.wiring_faults)
        unnamed = [name for name in self.exporting if name not in named]
        found += [
            explain(
                {
                    "feeder": name,
                    "channels": list(filter(None, self.settings.circuits[feeder(name)])),
                    "kind": "exporting",
                },
                None,
            )
            for name in unnamed
        ]
        return [*subject.warnings, *subject.notes, *found]

    def verdict(self, standard: str) -> Verdict:
        tables = self._tables_of(standard)
        failed, open_items, verdicts = [], [], [table.verdict for table in tables]
        for table in tables:
            owner = f"{table.owner}: " * bool(table.owner)
            failed += [owner + item for item in table.items(FAIL)]
            open_items += (
                [owner + item for item in table.items(NOT_ASSESSED, merged=True)]
                if table.rows
                else [table.scope or "everything"]
            )
        if standard == IEC61000_3_6:
            failed += [f"{row.feeder}: order {row.order}" for row in self.emissions if row.verdict == FAIL]
            # The document is about emission. A bus within its planning levels does not show any feeder to comply.
            verdicts = [each for each in verdicts if each == FAIL] + [row.verdict for row in self.emissions]
            judged = {row.feeder for row in self.emissions if row.verdict != NOT_ASSESSED}
            open_items += [f"emission of {name}" for name in self.settings.feeders if tables and name not in judged]
        return {
            "verdict": overall(verdicts),
            "provisional": self.values.provisional,
            "failed": failed,
            "not_assessed": open_items if tables else ["everything"],
        }

    def utc(self, at_s: float) -> str | None:
        moment = self.subject.start and self.subject.start + timedelta(seconds=at_s)
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z") if moment else None

    def _cause_row(self, cause: Cause) -> CauseRow:
        level, finding = cause.level, cause.finding
        return {
            "order": level.order,
            "voltage": self.settings.voltages[level.phase],
            "level_pct": level.level_pct,
            "level_v": level.level_v,
            "limit_pct": level.limit_pct,
            "standard": level.standard or None,
            "over_limit": level.over_limit,
            "raised_by": cause.raised_by,
            "lowered_by": cause.lowered_by,
            "shares_pct": finding.shares_pct or None if finding else None,
            "share_uncertainties_pct": finding.share_radii_pct or None if finding else None,
            "attributed_over_s": cause.over_s,
            "coverage_pct": 100 * cause.covered,
            "exporting": self.exporting,
        }

    def document(self) -> Findings:
        """It depends on the data alone, and not on where that was kept."""
        values = self.values
        return {
            "start_utc": self.utc(self.subject.bounds_s[0]),
            "end_utc": self.utc(self.subject.bounds_s[1]),
            "customer": self.options.customer,
            "coverage": {
                "measured_s": self.subject.measured_s,
                "values": values.count,
                "flagged": values.flagged,
                "in_voltage_variations": values.in_variation,
                "incomplete": values.incomplete,
                "too_long": values.too_long,
            },
            "compliance": {standard: self.verdict(standard) for standard in STANDARDS},
            "causes": [self._cause_row(cause) for cause in self.causes],
            "emissions": [asdict(row) for row in self.emissions],
            "events": asdict(self.event_counts),
            "wiring_faults": [fault for fault, _ in self.subject.wiring_faults],
            "warnings": self.warnings,
        }
