"""Ten-minute values against EN 50160 and IEEE 519. Percentiles are by nearest rank, and the worst week counts."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pqedge import limits as ieee519
from pqhost.base.wording import fixed
from pqhost.engine.compliance import limits
from pqhost.engine.compliance.ten_minutes import TenMinutes
from pqhost.model.subject import Json, Subject

DAY_S = 86400
_VERY_SHORT = "the 3 s values"
PASS, FAIL, NOT_ASSESSED = "pass", "fail", "not assessed"


@dataclass
class Row:
    """`values` are in %, one for each phase or one for all. With `at_least` they are parts of the time."""

    subject: str  # in a sentence
    item: str  # in a table
    limit: float | None = None
    values: list[float] = field(default_factory=list)
    at_least: bool = False
    note: str = ""
    order: int | None = None

    def fails(self, value: float) -> bool:
        return self.limit is not None and (value < self.limit if self.at_least else value > self.limit)

    def shown(self, value: float) -> str:
        """With enough decimals that a value which fails never reads as its limit."""
        decimals = next((count for count in range(2, 6) if self.fails(round(value, count)) == self.fails(value)), 6)
        return fixed(value, decimals)

    @property
    def very_short(self) -> bool:
        return self.subject == _VERY_SHORT

    @property
    def assessed(self) -> bool:
        return bool(self.values and np.isfinite(self.values).all())

    @property
    def result(self) -> str:
        if any(map(self.fails, self.values)):
            return FAIL
        return PASS if self.assessed else NOT_ASSESSED


@dataclass
class Table:
    title: str
    columns: list[str]
    rows: list[Row]
    note: str = ""
    caveat: str = ""  # what no summary of the table may leave out

    @property
    def standard(self) -> str:
        return self.title.partition(",")[0]


def _order_rows(by_phase: list[np.ndarray], limits_pct: dict[int, float], total: str, statistic: str) -> Iterator[Row]:
    """Order 1 stands for the total."""
    for order, limit in sorted(limits_pct.items()):
        subject = total if order == 1 else f"Order {order}"
        item = f"{subject}, {statistic}"
        if order <= len(by_phase[0]) > 1:
            yield Row(subject, item, limit, [float(values[order - 1]) for values in by_phase], order=order)
        else:
            yield Row(subject, item, limit, note="not measured at this rate", order=order)


def _bus_v(site: Json) -> float:
    return ieee519.bus_voltage_v(site["nominal_v"], site["connection"] == "line_to_line")


def _obstacle(subject: Subject, values: TenMinutes) -> str:
    if not subject.intervals:
        return "The source holds no 10/12-cycle values. A recording of some seconds, or a monitor's log, does."
    if values.too_long:
        return "The intervals are longer than the ten minutes that the limits are for. Set interval_s to 600."
    if not values.count:
        return "Every ten-minute value is flagged by an event or a gap, and flagged values are left out."
    return "" if subject.site.get("nominal_v") else "The nominal voltage is not known. Give --nominal-volts."


def en50160(subject: Subject, values: TenMinutes, edition: int) -> Table:
    site, names, title = subject.site, subject.site["voltages"], f"EN 50160:{edition}"
    flicker = Row("flicker", "Flicker, Plt", note="not measured")
    obstacle = _obstacle(subject, values)
    level = (
        None if obstacle else next((name for name, top_v in limits.HIGHEST_V.items() if _bus_v(site) <= top_v), None)
    )
    if level is None:
        return Table(title, names, [flicker], obstacle or "Limits are held for buses of up to 36 kV only.")
    rows = list(_frequency_rows(subject))
    departures_pct = [100 * values.rms(name) / site["nominal_v"] - 100 for name in names]
    for low, high, part in limits.VOLTAGE_BANDS[level]:
        band = (
            f"below +{high} %"
            if low == -100
            else f"above −{-low} %"
            if high == 100
            else f"within −{-low} % to +{high} %"
        )
        parts = [values.part_pct((phase >= low) & (phase <= high)) for phase in departures_pct]
        declared = site["nominal_v_declared"]
        note = "" if declared else "give --nominal-volts"
        rows.append(Row("the voltage's level", f"Voltage {band}", 100 * part, parts * declared, True, note))
    unbalance = Row("unbalance", "Unbalance, 95 %", limits.UNBALANCE_PCT, note="needs three phases")
    if subject.intervals[0]["unbalance"]:
        found = float(values.percentile(values.of(lambda item: item["unbalance"]["negative_pct"]), 95))
        unbalance.values, unbalance.note = [found], ""
    harmonics = [values.percentile(values.harmonics_pct(name, None, 40), 95) for name in names]
    rows += [
        unbalance,
        flicker,
        *_order_rows(harmonics, {1: limits.THD_PCT} | limits.HARMONICS_PCT[edition, level], "THD", "95 %"),
    ]
    note = "Flicker is not measured, so there is no overall pass."
    return Table(
        f"{title}, {level}", names, rows, note + " The standard is written for 50 Hz." * (site["nominal_hz"] != 50)
    )


def _frequency_rows(subject: Subject) -> Iterator[Row]:
    counts = [values["frequency_10s"] for values in subject.intervals]
    total = sum(count["count"] for count in counts)
    for key, band, part in limits.FREQUENCY_BANDS:
        within = [100 * sum(count[key] for count in counts) / total] if total else []
        note = "" if total else "needs a whole 10 s"
        yield Row("frequency", f"Frequency within {band}", 100 * part, within, True, note)


def _very_short_row(subject: Subject, names: list[str], factor: float) -> Row:
    """The monitor counts the 3 s values over their limit, so the day's 99th percentile holds if 99 % are not."""
    item = f"3 s values under {factor:g} times each limit, worst day"
    row = Row(_VERY_SHORT, item, 99, at_least=True, note="no 3 s values were counted")
    days: dict[int, list[Json]] = defaultdict(list)
    for values in subject.intervals:
        if values["short_values"] and all(values["channels"][name]["short_over_limit"] for name in names):
            days[int(values["start_s"] // DAY_S)].append(values)
    counts = [sum(values["short_values"] for values in intervals) for intervals in days.values()]
    for name in names if days else ():
        over = [
            np.sum([values["channels"][name]["short_over_limit"] for values in intervals], axis=0).max()
            / max(counts)  # a day that is cut short fails only on what would fail a whole one
            for intervals in days.values()
        ]
        row.values, row.note = [*row.values, 100 - 100 * float(max(over))], ""
    return row


def ieee519_tables(subject: Subject, values: TenMinutes) -> list[Table]:
    site, names = subject.site, subject.site["voltages"]
    title = f"IEEE 519-{site.get('ieee519_edition') or 2022}"
    if obstacle := _obstacle(subject, values):
        return [Table(title, names, [], obstacle)]
    harmonics = [values.percentile(values.harmonics_pct(name, None, 50), 95) for name in names]
    rows = list(_order_rows(harmonics, dict(enumerate(ieee519.voltage_limits_pct(_bus_v(site)), 1)), "THD", "95 %"))
    tables = [
        Table(f"{title}, voltage", names, [_very_short_row(subject, names, ieee519.VERY_SHORT_VOLTAGE_FACTOR), *rows])
    ]
    currents = {"the incomer": site["incomer"]} if site["incomer"] else site["feeders"]
    if not (site["isc_a"] and site["il_a"]):
        return tables + [
            Table(f"{title}, current", [], [], "The limits need isc_a and il_a. Give them in the site file.")
        ] * bool(currents)
    limits_pct = ieee519.current_limits_pct(_bus_v(site), site["isc_a"] / site["il_a"], site["ieee519_edition"])
    if limits_pct is None:
        return [*tables, Table(f"{title}, current", [], [], "Limits are held for buses of up to 69 kV only.")]
    for owner, channels in currents.items():
        wired = [name for name in channels if name]
        percents = [values.harmonics_pct(name, site["il_a"], 50) for name in wired]
        rows = [_very_short_row(subject, wired, ieee519.VERY_SHORT_CURRENT_FACTOR)]
        for percent, factor in ((95, 1.0), (99, 1.5)):
            scaled = {order: factor * limit for order, limit in enumerate(limits_pct, 1)}
            rows += _order_rows(
                [values.percentile(phase, percent) for phase in percents], scaled, "TDD", f"{percent} %"
            )
        note = f"In % of IL = {site['il_a']:g} A. The limits apply at the point of common coupling."
        caveat = "One Isc and IL stand for every feeder." * (len(currents) > 1)
        tables.append(Table(f"{title}, current of {owner}", wired, rows, note, caveat))
    return tables
