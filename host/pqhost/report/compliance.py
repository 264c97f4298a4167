"""Ten-minute values against EN 50160 and IEEE 519. Percentiles are by nearest rank, and the worst week counts."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pqedge import limits as ieee519
from pqhost.report import limits
from pqhost.report.subject import Json, Subject

WEEK_S, DAY_S, TEN_MINUTES_S = 7 * 86400, 86400, 600
_FEW_FLAGGED = 0.1
PASS, FAIL, NOT_ASSESSED = "pass", "fail", "not assessed"


@dataclass
class Row:
    """`values` has one for each phase, in %. With `at_least` they are parts of the time, and must reach the limit."""

    item: str
    limit: float | None = None
    values: list[float] = field(default_factory=list)
    at_least: bool = False
    note: str = ""
    order: int | None = None

    def fails(self, value: float) -> bool:
        return self.limit is not None and (value < self.limit if self.at_least else value > self.limit)

    @property
    def result(self) -> str:
        if not self.values or not np.isfinite(self.values).all():
            return NOT_ASSESSED
        return FAIL if any(map(self.fails, self.values)) else PASS


@dataclass
class Table:
    title: str
    columns: list[str]
    rows: list[Row]
    note: str = ""


class TenMinutes:
    """The unflagged ten-minute values. Shorter intervals are joined by their rms."""

    def __init__(self, subject: Subject) -> None:
        offset_s = subject.start.timestamp() if subject.start else 0
        groups: dict[int, list[Json]] = defaultdict(list)
        for values in subject.intervals:
            groups[int((offset_s + (values["start_s"] + values["end_s"]) / 2) // TEN_MINUTES_S)].append(values)
        self._groups = [group for group in groups.values() if not any(values["flags"] for values in group)]
        self.count, self.flagged = len(self._groups), len(groups) - len(self._groups)
        # A short recording with one dip would otherwise be left with nothing.
        windows, flagged = (sum(values[key] for values in subject.intervals) for key in ("windows", "flagged_windows"))
        self.uses_flagged = not self.count and flagged < _FEW_FLAGGED * windows
        if self.uses_flagged:
            self._groups, self.count = list(groups.values()), len(groups)
        times_s = np.array([group[0]["start_s"] for group in self._groups] or [0])
        last_week_s = max(times_s[0], times_s[-1] + TEN_MINUTES_S - WEEK_S)
        starts_s = [*np.arange(times_s[0], last_week_s, WEEK_S), last_week_s]
        weeks = [(times_s >= start_s) & (times_s < start_s + WEEK_S) for start_s in starts_s]
        self._weeks = [week for week in weeks if week.any()]

    def of(self, pick: Callable[[Json], object]) -> np.ndarray:
        """A row for each ten minutes."""
        squares = [
            np.average(
                np.array([pick(values) for values in group], float) ** 2, 0, [values["windows"] for values in group]
            )
            for group in self._groups
        ]
        return np.sqrt(squares)

    def rms(self, name: str) -> np.ndarray:
        return self.of(lambda values: values["channels"][name]["rms"])

    def harmonics_pct(self, name: str, base: float | None, highest_order: int) -> np.ndarray:
        """Column 0 is the total distortion, and column h - 1 order h."""
        sizes = self.of(lambda values: values["channels"][name]["subgroups"][:highest_order])
        fundamental = base or sizes[:, :1].copy()
        sizes[:, 0] = np.linalg.norm(sizes[:, 1:], axis=1)
        with np.errstate(all="ignore"):
            return 100 * sizes / fundamental

    def percentile(self, values: np.ndarray, percent: float) -> np.ndarray:
        return np.max(
            [np.percentile(values[week], percent, axis=0, method="inverted_cdf") for week in self._weeks], axis=0
        )

    def part_pct(self, within: np.ndarray) -> float:
        return min(100 * float(within[week].mean()) for week in self._weeks)


def _order_rows(by_phase: list[np.ndarray], limits_pct: dict[int, float], total: str, statistic: str) -> Iterator[Row]:
    """Order 1 stands for the total."""
    for order, limit in sorted(limits_pct.items()):
        item = f"{total if order == 1 else f'Order {order}'}, {statistic}"
        if order <= len(by_phase[0]) > 1:
            yield Row(item, limit, [float(values[order - 1]) for values in by_phase], order=order)
        else:
            yield Row(item, limit, note="not measured at this rate", order=order)


def _bus_v(site: Json) -> float:
    return ieee519.bus_voltage_v(site["nominal_v"], site["connection"] == "line_to_line")


def _obstacle(subject: Subject, values: TenMinutes) -> str:
    if not subject.intervals:
        return "The source holds no 10/12-cycle values. A recording of some seconds, or a monitor's log, does."
    if not values.count:
        return "Every ten-minute value is flagged by an event or a gap, and flagged values are left out."
    return "" if subject.site.get("nominal_v") else "The nominal voltage is not known. Give --nominal-volts."


def en50160(subject: Subject, values: TenMinutes, edition: int) -> Table:
    site, names, title = subject.site, subject.site["voltages"], f"EN 50160:{edition}"
    flicker = Row("Flicker, Plt", note="not measured")
    obstacle = _obstacle(subject, values)
    level = (
        None if obstacle else next((name for name, top_v in limits.HIGHEST_V.items() if _bus_v(site) <= top_v), None)
    )
    if level is None:
        return Table(title, names, [flicker], obstacle or "Limits are held for buses of up to 36 kV only.")
    rows = list(_frequency_rows(subject, len(names)))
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
        rows.append(
            Row(f"Voltage {band}", 100 * part, parts * declared, True, "" if declared else "give --nominal-volts")
        )
    unbalance = Row("Unbalance, 95 %", limits.UNBALANCE_PCT, note="needs three phases")
    if subject.intervals[0]["unbalance"]:
        found = float(values.percentile(values.of(lambda item: item["unbalance"]["negative_pct"]), 95))
        unbalance.values, unbalance.note = [found] * len(names), ""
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


def _frequency_rows(subject: Subject, phases: int) -> Iterator[Row]:
    counts = [values["frequency_10s"] for values in subject.intervals]
    total = sum(count["count"] for count in counts)
    for key, band, part in limits.FREQUENCY_BANDS:
        within = [100 * sum(count[key] for count in counts) / total] * phases if total else []
        yield Row(f"Frequency within {band}", 100 * part, within, True, "" if total else "needs a whole 10 s")


def _very_short_row(subject: Subject, names: list[str], factor: float) -> Row:
    """The monitor counts the 3 s values over their limit, so the day's 99th percentile holds if 99 % are not."""
    row = Row(
        f"3 s values under {factor:g} times each limit, worst day", 99, at_least=True, note="no 3 s values were counted"
    )
    days: dict[int, list[Json]] = defaultdict(list)
    for values in subject.intervals:
        if values["short_values"] and all(values["channels"][name]["short_over_limit"] for name in names):
            days[int(values["start_s"] // DAY_S)].append(values)
    for name in names if days else ():
        over = [
            np.sum([values["channels"][name]["short_over_limit"] for values in day], axis=0).max()
            / sum(values["short_values"] for values in day)
            for day in days.values()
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
        tables.append(Table(f"{title}, current of {owner}", wired, rows, note))
    return tables
