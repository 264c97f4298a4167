"""Which rows the report's tables list, and their cells as text."""

from dataclasses import dataclass
from typing import NamedTuple

from pqhost.base import wording
from pqhost.base.wording import UNKNOWN, fixed, order_list, percent, quantity, rounded_up
from pqhost.engine import findings as found
from pqhost.engine.compliance import levels, limits
from pqhost.engine.compliance.emissions import Emission
from pqhost.engine.compliance.study import Study
from pqhost.engine.compliance.tables import FAIL, NOT_ASSESSED, PASS, Row, Table
from pqhost.engine.findings import Finding
from pqhost.views.report import headline

# An order that is under this part of its limit is named below the table, and not listed in it.
_LISTED_OF_LIMIT = 0.2
_LEAST_EMISSION_PCT = 0.05
_LEAST_OF_LARGEST = 0.02


class Cell(NamedTuple):
    text: str
    below: str = ""
    style: str = ""


@dataclass
class Grid:
    headings: list[str]
    rows: list[list[Cell]]
    note: str = ""
    title: str = ""


def limit_rows(table: Table) -> tuple[list[Row], str]:
    def minor(row: Row) -> bool:
        return row.harmonic and not any(value >= _LISTED_OF_LIMIT * (row.limit or 0) for value in row.values)

    listed = [row for row in table.rows if not minor(row)]
    hidden = [row for row in table.rows if minor(row)]
    low = {row.order for row in hidden if row.assessed and row.order} - {row.order for row in listed}
    absent = {row.order for row in hidden if not row.assessed and row.order}
    note = f"Passing at under a fifth of the limit: {order_list(low)}. " * bool(low)
    return listed, note + f"Not measured: {order_list(absent)}." * bool(absent)


def _share_row(
    study: Study, finding: Finding, parties: list[str], scale: tuple[float, str, int], when: str
) -> list[Cell]:
    factor, _, decimals = scale
    z_text = wording.impedance((finding.z_ohm or 0j) * factor, decimals)
    marks = [f"± {rounded_up(finding.z_radius_ohm and finding.z_radius_ohm * factor, decimals)}"]
    marks += ["rough"] * (finding.verdict == "indicative") + ["changes"] * bool(finding.z_range_ohm)
    marks += ["zero seq."] * (finding.sequence == "zero")
    shares = [
        Cell(*headline.share_text(finding, party)) if party in finding.shares_pct else Cell(UNKNOWN)
        for party in parties
    ]
    grade = Cell("too uncertain", style="note")
    if finding.shares_pct:
        grade = Cell(
            "see †" if study.exporting else headline.grade(finding),
            f"{percent(100 * finding.valued_fraction, 0)} of the time"
            * (finding.valued_fraction < headline.ALL_THE_TIME),
        )
    return [
        Cell(str(finding.order), when),
        Cell(quantity(finding.voltage_v, "V", 3)),
        Cell(z_text, ", ".join(marks)),
        *shares,
        grade,
    ]


def share_grids(study: Study) -> list[Grid]:
    """A table for each phase. An order that the finding attributes over part of the time has a row for that too."""
    valued = [finding for finding in study.findings if finding.z_ohm is not None]
    largest_v = max((finding.voltage_v or 0 for finding in valued), default=0)
    named = {cause.level.order for cause in study.causes}
    named |= {finding.order for finding in valued if (finding.voltage_v or 0) >= _LEAST_OF_LARGEST * largest_v}
    parties, scale = found.parties(valued), found.impedance_scale(valued)
    headings = ["Order", "Mean voltage", f"Z, {scale[1]}"]
    headings += [headline.party_mark(study, party) for party in parties] + ["The shares are"]
    while_over = [
        cause.finding for cause in study.causes if cause.over_s and cause.finding and cause.finding.shares_pct
    ]
    grids = []
    for label in dict.fromkeys(finding.voltage for finding in valued):
        own = [(finding, "") for finding in valued if finding.voltage == label]
        small = [finding.order for finding, _ in own if finding.order not in named]
        own += [(finding, "while over the limit") for finding in while_over if finding.voltage == label]
        own = sorted((pair for pair in own if pair[0].order in named), key=lambda pair: pair[0].order)
        title = f"{label[0].upper()}{label[1:]} to neutral" if study.settings.line_to_line else label
        rows = [_share_row(study, finding, parties, scale, when) for finding, when in own]
        grids.append(Grid(headings, rows, f"Too small to list: {order_list(small)}." * bool(small), title))
    return grids


def _level(level_pct: float | None, level_v: float | None, more: str = "", style: str = "") -> Cell:
    return (
        Cell(UNKNOWN) if level_pct is None else Cell(f"{fixed(level_pct, 2)}{more} %", quantity(level_v, "V", 3), style)
    )


def _emission_row(row: Emission, with_reference: bool) -> list[Cell]:
    doubt = f" ± {rounded_up(row.uncertainty_pct, 2)}"
    result = Cell("not assessed", row.reason, "note")
    if row.verdict != NOT_ASSESSED:
        result = Cell(row.verdict, f"{row.basis}\N{NBSP}Z" * with_reference, row.verdict)
    reference = _level(row.reference_pct, row.reference_v, style=FAIL * (row.reference_verdict == FAIL))
    return [
        Cell(str(row.order), "contracted" * (row.allocation_basis == "contracted")),
        _level(row.allocation_pct, row.allocation_v),
        _level(row.emission_pct, row.emission_v, doubt, FAIL * (row.measured_verdict == FAIL)),
        Cell(percent(row.coverage_pct, 0)),
        Cell(quantity(row.current_a, "A", 3)),
        *[reference] * with_reference,
        Cell(percent(row.bus_pct, 2)),
        _level(row.bus_without_pct, row.bus_without_v),
        result,
    ]


def emission_grids(study: Study) -> list[Grid]:
    def matters(row: Emission) -> bool:
        least_pct = _LISTED_OF_LIMIT * row.allocation_pct if row.allocation_pct else _LEAST_EMISSION_PCT
        return max(row.emission_pct or 0, row.reference_pct or 0) >= least_pct

    with_reference = bool(study.terms.reference_ohm)
    headings = ["Order", "Allocation", "Emission, by the measured Z", "Time with an estimate", "Current"]
    headings += ["Emission, by the reference Z"] * with_reference + ["The bus", "The bus without it", "Result"]
    grids = []
    for name in dict.fromkeys(row.feeder for row in study.emissions):
        own = [row for row in study.emissions if row.feeder == name]
        rest = [row for row in own if not matters(row)]
        low = [row.order for row in rest if row.verdict == PASS]
        note = f"Passing at under a fifth of the allocation: {order_list(low)}. " * bool(low)
        for reason in dict.fromkeys(row.reason for row in rest if row.verdict != PASS):
            orders = [row.order for row in rest if row.verdict != PASS and row.reason == reason]
            note += f"Not assessed ({reason}): {order_list(orders)}. "
        note += f"This feeder {headline.EXPORTS}." * (name in study.exporting)
        grids.append(Grid(headings, [_emission_row(row, with_reference) for row in own if matters(row)], note, name))
    return grids


def measured_grids(study: Study) -> list[Grid]:
    channels = [
        [
            each.name,
            *(quantity(level, each.unit) for level in (each.rms, each.lowest, each.highest)),
            percent(each.thd_pct, 2),
        ]
        for each in levels.channel_levels(study.values)
    ]
    feeders = [
        [each.name, quantity(each.p_w, "W"), quantity(each.q1_var, "var"), quantity(each.s_va, "VA")]
        + [fixed(each.power_factor, 3), quantity(each.import_wh, "Wh"), quantity(each.export_wh, "Wh")]
        for each in levels.feeder_loads(study.values)
    ]
    tables = (
        (["Channel", "Mean rms", "Lowest", "Highest", "Mean THD"], channels),
        (["Feeder", "Mean P", "Mean Q₁", "Mean S", "Power factor", "Imported", "Exported"], feeders),
    )
    return [Grid(headings, [[*map(Cell, row)] for row in rows]) for headings, rows in tables if rows]


def _count_grid(corner: str, levels_text: list[str], ends_s: tuple[float, ...], counts: list[list[int]]) -> Grid:
    headings = [corner, *(f"to {wording.duration(end_s)}" for end_s in ends_s)]
    rows = [
        [Cell(text), *(Cell(f"{count:,}", style="note" * (not count)) for count in row)]
        for text, row in zip(levels_text, counts, strict=True)
    ]
    return Grid(headings, rows)


def event_grids(study: Study) -> list[Grid]:
    lows, counts = limits.DIP_LEVELS_PCT, study.event_counts
    dips = [f"{low} to under {high} %" for low, high in zip(lows, (90, *lows), strict=False)]
    top, lower = limits.SWELL_LEVELS_PCT
    return [
        _count_grid("Dips, by residual voltage", dips, limits.DIP_DURATIONS_S, counts.dips),
        _count_grid(
            "Swells, by highest voltage",
            [f"{top} % or more", f"{lower} to under {top} %"],
            limits.SWELL_DURATIONS_S,
            counts.swells,
        ),
    ]
