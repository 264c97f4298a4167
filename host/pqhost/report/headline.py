"""The finding in plain words: which orders are high, who causes them, and how sure that is."""

from dataclasses import dataclass

from pqhost.report.compliance import Table
from pqhost.report.findings import Finding
from pqhost.report.subject import Subject
from pqhost.report.wording import listed, order_list, party_name, plain, rounded_up

_HIGH_OF_LIMIT = 0.75
_WORTH_NAMING_PCT = 10
_MOST_ORDERS = 6


@dataclass
class Statement:
    title: str
    text: str
    over_limit: bool


def summarise(subject: Subject, findings: list[Finding], tables: list[Table]) -> tuple[str, list[Statement]]:
    """`tables` are those for the voltages."""
    worst: dict[int, tuple[float, str, str]] = {}  # order: its part of the tightest limit, the voltage, and in words
    for table in tables:
        for row in table.rows:
            for name, value in zip(table.columns, row.values if row.order and row.limit else (), strict=False):
                assert row.order and row.limit
                text = f"{value:.2f} % on {plain(name)}, against {row.limit:g} % in {table.title.partition(',')[0]}"
                worst[row.order] = max(worst.get(row.order, (0, "", "")), (value / row.limit, name, text))
    total = worst.pop(1, None)
    over = [order for order, (part, _, _) in worst.items() if part > 1]
    if not worst:
        worst, lead = (
            _unjudged(subject),
            "The data does not allow a comparison with limits. These orders are the largest.",
        )
    elif over:
        lead = f"The harmonic voltage is over its limit at {order_list(over)}."
    else:
        lead = "No single harmonic voltage is over its limit."
    if total:
        lead += f" The total distortion is {total[2]}."
    ranked = sorted(worst, key=lambda order: -worst[order][0])
    shown = [order for at, order in enumerate(ranked) if worst[order][0] > (_HIGH_OF_LIMIT if at > 2 else 0.05)]
    by_lane = {(finding.voltage, finding.order): finding for finding in findings}
    statements = [
        Statement(
            f"Order {order}: {worst[order][2]}", _cause(by_lane.get((worst[order][1], order)), subject), order in over
        )
        for order in shown[:_MOST_ORDERS]
    ]
    return lead, statements


def _unjudged(subject: Subject) -> dict[int, tuple[float, str, str]]:
    worst: dict[int, tuple[float, str, str]] = {}
    for name in subject.site["voltages"]:
        sizes = subject.spectra[name]
        for order, size in enumerate(sizes[1:], 2):
            text = f"{100 * size / sizes[0]:.2f} %" if sizes[0] else f"{size:.3g} V"
            entry = (size / (sizes[1:].max() or 1), name, f"{text} on {plain(name)}")
            worst[order] = max(worst.get(order, entry), entry)
    return worst


def _cause(finding: Finding | None, subject: Subject) -> str:
    if finding is None:
        return (
            "The cause was not assessed."
            if subject.site["feeders"]
            else "No feeder is measured, so the cause is not known."
        )
    if finding.z_ohm is None:
        return f"The cause cannot be told from this data. {finding.reason}"

    def named(party: str) -> str:
        radius = rounded_up(finding.share_radii_pct.get(party), 0)
        return f"{plain(party_name(party, subject.feeders_complete))} ({finding.shares_pct[party]:.0f} ± {radius} %)"

    ranked = sorted(finding.shares_pct, key=lambda party: -finding.shares_pct[party])
    causes = [party for party in ranked if finding.shares_pct[party] >= _WORTH_NAMING_PCT] or ranked[:1]
    text = f"It is caused by {listed([named(party) for party in causes])}."
    if lowering := [named(party) for party in ranked if finding.shares_pct[party] <= -_WORTH_NAMING_PCT]:
        text += f" It is lowered by {listed(lowering)}."
    text += (
        " This is well determined."
        if finding.verdict == "identified"
        else " This is only indicative, since the background moves."
    )
    if finding.valued_fraction < 0.95:
        text += f" It covers {finding.valued_fraction:.0%} of the time; for the rest there was no estimate.".replace(
            "%", " %"
        )
    return text
