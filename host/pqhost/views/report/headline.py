"""The finding in plain words: which orders are high, who causes them, and how sure that is."""

from pqhost.base.wording import (
    UNKNOWN,
    counted,
    decimals_for,
    duration,
    fixed,
    listed,
    order_list,
    party_name,
    plain,
    quantity,
    rounded_up,
)
from pqhost.engine.compliance import emissions
from pqhost.engine.compliance.causes import Cause, Level
from pqhost.engine.compliance.customer import REST
from pqhost.engine.compliance.study import Study
from pqhost.engine.compliance.tables import FAIL, NOT_ASSESSED, PASS, VERY_SHORT, Table
from pqhost.engine.findings import Finding

EXPORTS = "exports, so its CTs may be reversed"
_MOST_OF_TIME, ALL_THE_TIME = 0.5, 0.95


def party_label(study: Study, party: str) -> str:
    if study.options.customer is not None and party == REST:
        return "the rest of the network"
    return party_name(party, study.settings.feeders_complete)


def party_mark(study: Study, party: str) -> str:
    """For a heading or a legend, where the doubt about an exporting feeder is a footnote."""
    return party_label(study, party) + " †" * (party in study.exporting)


def share_text(finding: Finding, party: str) -> tuple[str, str]:
    """In per cent and in volts. The finding and the table both take it from here, so that they cannot differ."""
    share_pct = finding.shares_pct[party]
    bus_v = finding.voltage_v
    volts = f"{fixed(bus_v * share_pct / 100, decimals_for(bus_v, 3))} V" if bus_v else UNKNOWN
    return f"{fixed(share_pct, 0)} ± {rounded_up(finding.share_radii_pct.get(party), 0)} %", volts


def widest_radius(finding: Finding) -> int:
    return max(int(rounded_up(radius_pct or 0, 0)) for radius_pct in finding.share_radii_pct.values())


def grade(finding: Finding) -> str:
    """It follows from the ± that are shown, and from nothing else."""
    return "well determined" if finding.shares_verdict == "identified" else "only indicative"


def level_text(study: Study, level: Level) -> str:
    where = f"on {plain(study.settings.voltages[level.phase])}"
    volts = quantity(level.level_v, "V", 3)
    if level.level_pct is None:
        return f"a mean of {volts} {where}"
    if level.row is None:
        return f"a mean of {level.level_pct:.2f} % ({volts}) {where}"
    against = f"against {level.limit_pct:.3g} % in {level.standard}"
    return f"a 95th percentile of {level.row.shown(level.level_pct)} % ({volts}) {where}, {against}"


def lead(study: Study) -> str:
    """The standards differ, so each is named with what breaks it."""
    by_excess: dict[str, list[str]] = {}
    others = []
    for table in study.voltage_tables:
        failed = [row for row in table.rows if row.result == FAIL]
        orders = [row.order for row in failed if row.harmonic and row.order]
        parts = [f"at {order_list(orders)}"] if orders else []
        parts += ["in total"] * any(row.order == 1 for row in failed)
        parts += ["in its 3 s values"] * (not parts and any(row.subject == VERY_SHORT for row in failed))
        if parts:
            by_excess.setdefault(" and ".join(parts), []).append(table.standard)
        if items := [*dict.fromkeys(row.subject for row in failed if not row.order and row.subject != VERY_SHORT)]:
            others.append(f"The supply fails {table.standard} on {listed(items)}.")
    if not any(level.row for level in study.levels.values()):
        text = "The data does not allow its harmonics to be held against limits."
        return " ".join([*others, text, *["These orders are the largest."] * bool(study.causes)])
    excesses = [f"{excess} by {listed(standards)}" for excess, standards in by_excess.items()]
    text = (
        f"The harmonic voltage is over its limit {', and '.join(excesses)}."
        if excesses
        else "No harmonic voltage is over its limit."
    )
    total = [f"The total distortion has {level_text(study, study.levels[1])}."] if 1 in study.levels else []
    return " ".join([*others, text, *total])


def cause_text(study: Study, cause: Cause) -> str:
    finding, opening = cause.finding, ""
    if cause.over_s:
        opening = f"It is over that limit for {duration(cause.over_s)} in all, and is attributed over that time. "
    if finding is None:
        measured = study.settings.currents
        return opening + (
            "The cause was not assessed." if measured else "No feeder is measured, so the cause is not known."
        )
    if not finding.shares_pct:
        return f"{opening}The cause cannot be told from this data. {finding.reason}"
    if not cause.raised_by:
        return opening + "The shares are too uncertain, or too evenly spread, to name a cause."

    def named(party: str) -> str:
        figures = ", ".join(text.replace(" ", "\N{NBSP}") for text in share_text(finding, party))
        return f"{party_label(study, party)} ({figures}{f'; it {EXPORTS}' * (party in study.exporting)})"

    causes, part = (
        listed([*map(named, cause.raised_by)]),
        f"{100 * cause.covered:.0f} %" if cause.covered >= 0.01 else "under 1 %",
    )
    if cause.covered < _MOST_OF_TIME:
        text = "For most of the time, the cause cannot be told. "
        text += f"In the {part} of it that has an estimate, it came from {causes}."
    else:
        text = f"It is caused by {causes}."
        text += f" It is lowered by {listed([*map(named, cause.lowered_by)])}." * bool(cause.lowered_by)
        text += f" The estimate covers {part} of the time." * (cause.covered < ALL_THE_TIME)
    mean = (
        f"{quantity(finding.voltage_v, 'V', 3)} on {plain(finding.voltage)}"
        + " to neutral" * study.settings.line_to_line
    )
    if study.exporting:
        sureness = f"They hold only if the CTs of {listed([*map(plain, study.exporting)])} are the right way round"
    else:
        sureness = f"They are {grade(finding)}: each is known within {counted(widest_radius(finding), 'point')}"
    return f"{opening}{text} These are shares of a mean of {mean}. {sureness}."


def glance(table: Table) -> tuple[str, str]:
    """A table's style, and its verdict in a line. A pass says what it does not cover."""
    if table.verdict == NOT_ASSESSED:
        return "note", f"Not assessed. {table.note or 'No harmonic value is unflagged.'}"
    text = f"Fails on {listed(table.items(FAIL, merged=True))}." if table.verdict == FAIL else "Passes."
    if open_items := table.items(NOT_ASSESSED, merged=True):
        text = f"{text.replace('Passes', 'Passes on what was assessed')} Not assessed: {listed(open_items)}."
    return table.verdict, f"{text} {table.caveat}".strip()


def emission_glance(study: Study, name: str) -> tuple[str, str]:
    rows = [row for row in study.emissions if row.feeder == name]

    def orders(verdict: str, basis: str) -> list[int]:
        return [row.order for row in rows if (row.verdict, row.basis) == (verdict, basis)]

    if all(row.allocation_pct is None for row in rows):
        return "note", "Not assessed, for want of an allocation. The site file can give one."
    over = [
        f"at {order_list(found)} by the {basis} impedance"
        for basis in ("measured", "reference")
        if (found := orders(FAIL, basis))
    ]
    within = [row.order for row in rows if row.verdict == PASS]
    undecided = [row.order for row in rows if row.verdict == NOT_ASSESSED and row.allocation_pct]
    if not (over or within):
        return "note", "Not assessed: no order has a close enough estimate, and no reference impedance is declared."
    text = f"Over its allocation {', and '.join(over)}." if over else f"Within its allocation at {order_list(within)}."
    text += " The other orders are not assessed." * bool(undecided and not over)
    return FAIL if over else PASS, text + f" It {EXPORTS}." * (name in study.exporting)


def glances(study: Study) -> list[tuple[str, str, str]]:
    """A title, a style and a line for each table and each feeder's emission. Circuits with the same line share it."""
    owners: dict[tuple[str, str, str], list[str]] = {}
    for table in (table for tables in study.tables.values() for table in tables):
        title = f"{table.standard}, current of " if table.owner else table.title
        owners.setdefault((title, *glance(table)), []).append(table.owner)
    for name in dict.fromkeys(row.feeder for row in study.emissions):
        owners.setdefault((f"{emissions.STANDARD}, emission of ", *emission_glance(study, name)), []).append(name)
    return [(title + listed(names), style, text) for (title, style, text), names in owners.items()]
