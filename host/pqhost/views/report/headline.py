"""The finding in plain words: which orders are high, who causes them, and how sure that is."""

from dataclasses import dataclass

import numpy as np

from pqhost.base.wording import duration, listed, order_list, party_name, plain, rounded_up
from pqhost.engine.compliance.ten_minutes import TenMinutes
from pqhost.engine.compliance.verdicts import FAIL, Row, Table
from pqhost.engine.findings import Finding, combine, is_valued
from pqhost.model.subject import Json, Subject

_HIGH_OF_LIMIT = 0.75
_VISIBLE_OF_LIMIT = 0.05
_WORTH_NAMING_PCT = 10
_ALWAYS_SHOWN, _MOST_ORDERS = 3, 6
_MOST_OF_TIME, _ALL_THE_TIME = 0.5, 0.95


@dataclass
class Level:
    """An order on its worst phase, against its tightest limit if it has one."""

    order: int
    voltage: str
    rank: float  # the part of its limit, or else of the largest order
    text: str
    limit_pct: float | None = None

    @property
    def over_limit(self) -> bool:
        return self.limit_pct is not None and self.rank > 1


@dataclass
class Statement:
    level: Level
    text: str


def summarise(subject: Subject, values: TenMinutes, tables: list[Table]) -> tuple[str, list[Statement]]:
    """`tables` are those for the voltages."""
    levels = _against_limits(tables)
    total = levels.pop(1, None)
    lead = _lead(tables) if levels else "The data does not allow a comparison with limits."
    if total:
        lead += f" The total distortion is {total.text}."
    ranked = sorted((levels or _unjudged(subject)).values(), key=lambda level: -level.rank)
    shown = [
        level
        for place, level in enumerate(ranked[:_MOST_ORDERS])
        if level.rank > (_VISIBLE_OF_LIMIT if place < _ALWAYS_SHOWN else _HIGH_OF_LIMIT)
    ]
    if shown and not levels:
        lead += " These orders are the largest."
    return lead, [Statement(level, _cause(level, subject, values)) for level in shown]


def _lead(tables: list[Table]) -> str:
    """The standards differ, so each is named with what breaks it."""
    by_excess: dict[str, list[str]] = {}
    for table in tables:
        failed = [row for row in table.rows if row.result == FAIL]
        orders = [row.order for row in failed if row.order and row.order > 1]
        parts = [f"at {order_list(orders)}"] if orders else []
        parts += ["in total"] * any(row.order == 1 for row in failed)
        parts += ["in its 3 s values"] * (not parts and any(row.very_short for row in failed))
        if parts:
            by_excess.setdefault(" and ".join(parts), []).append(table.standard)
    if not by_excess:
        return "No harmonic voltage is over its limit."
    excesses = [f"{excess} by {listed(standards)}" for excess, standards in by_excess.items()]
    return f"The harmonic voltage is over its limit {', and '.join(excesses)}."


def _against_limits(tables: list[Table]) -> dict[int, Level]:
    def level(table: Table, row: Row) -> Level:
        assert row.order and row.limit
        value, name = max(zip(row.values, table.columns, strict=True))
        text = f"{row.shown(value)} % on {plain(name)}, against {row.limit:g} % in {table.standard}"
        return Level(row.order, name, value / row.limit, text, row.limit)

    levels = [level(table, row) for table in tables for row in table.rows if row.order and row.assessed]
    return {level.order: level for level in sorted(levels, key=lambda level: level.rank)}


def _unjudged(subject: Subject) -> dict[int, Level]:
    spectra = {name: subject.spectra[name] for name in subject.site["voltages"]}
    largest = max(sizes[1:].max(initial=0) for sizes in spectra.values()) or 1
    levels = [
        Level(order, name, size / largest, f"{_size(size, sizes[0])} on {plain(name)}")
        for name, sizes in spectra.items()
        for order, size in enumerate(sizes[1:], 2)
    ]
    return {level.order: level for level in sorted(levels, key=lambda level: level.rank)}


def _size(size_v: float, fundamental_v: float) -> str:
    return f"{100 * size_v / fundamental_v:.2f} %" if fundamental_v else f"{size_v:.3g} V"


def _overlap_s(period: Json, spans_s: np.ndarray) -> float:
    overlaps_s = np.minimum(spans_s[:, 1], period["end_s"]) - np.maximum(spans_s[:, 0], period["start_s"])
    return float(overlaps_s.clip(0).sum())


def _cause(level: Level, subject: Subject, values: TenMinutes) -> str:
    """An order that breaks its limit is blamed on those who caused it then, who may not be those of other hours."""
    periods = subject.periods(level.voltage, level.order)
    if not periods:
        measured = subject.site["feeders"] or subject.site["incomer"]
        return "The cause was not assessed." if measured else "No feeder is measured, so the cause is not known."
    opening, wanted_s = "", sum(map(_length_s, periods))
    if level.over_limit and level.limit_pct and values.count > 1:
        over = values.harmonics_pct(level.voltage)[:, level.order - 1] > level.limit_pct
        spans_s = values.spans_s[over]
        wanted_s = float(np.diff(spans_s).sum())
        overlaps_s = [_overlap_s(period, spans_s) for period in periods]
        periods = [
            period | {"end_s": period["start_s"] + overlap_s}
            for period, overlap_s in zip(periods, overlaps_s, strict=True)
            if overlap_s > 0.1 * _length_s(period)
        ]
        if not over.all():
            opening = f"It is over that limit for {duration(wanted_s)} in all, and is attributed over that time. "
    if not periods:
        return opening + "The cause was not assessed."
    (finding,) = combine(periods)
    if finding.z_ohm is None:
        return f"{opening}The cause cannot be told from this data. {finding.reason}"
    valued = [period for period in periods if is_valued(period)]
    return opening + _blame(finding, valued, sum(map(_length_s, valued)) / wanted_s, subject.feeders_complete)


def _length_s(period: Json) -> float:
    return max(period["end_s"] - period["start_s"], 1e-6)


def _blame(finding: Finding, valued: list[Json], covered: float, feeders_complete: bool) -> str:
    shares_pct, radii_pct = finding.shares_pct, finding.share_radii_pct

    def named(parties: list[str]) -> str:
        return listed(
            [
                f"{party_name(party, feeders_complete)} "
                + f"({shares_pct[party]:.0f} ± {rounded_up(radii_pct.get(party), 0)} %)".replace(" ", "\N{NBSP}")
                for party in parties
            ]
        )

    # Nobody is named for a share that might be none.
    clear = [party for party, share in shares_pct.items() if abs(share) > max(_WORTH_NAMING_PCT, radii_pct[party] or 0)]
    causes = sorted((party for party in clear if shares_pct[party] > 0), key=lambda party: -shares_pct[party])
    if not causes:
        return "The shares are too uncertain, or too evenly spread, to name a cause."
    part = f"{100 * covered:.0f} %" if covered >= 0.01 else "under 1 %"
    if covered < _MOST_OF_TIME:
        return (
            f"For most of the time, the cause cannot be told. In the {part} of it that has an estimate, "
            f"it came from {named(causes)}."
        )
    text = f"It is caused by {named(causes)}."
    if lowering := [party for party in clear if shares_pct[party] < 0]:
        text += f" It is lowered by {named(lowering)}."
    rough_s = sum(_length_s(period) for period in valued if period["verdict"] != "identified")
    rough = rough_s / sum(map(_length_s, valued))
    if rough > 1 - _ALL_THE_TIME:
        text += f" This is {'only' if rough > _MOST_OF_TIME else 'in part only'} indicative."
    elif covered >= _ALL_THE_TIME:
        text += " This is well determined."
    return text + f" The estimate covers {part} of the time." * (covered < _ALL_THE_TIME)
