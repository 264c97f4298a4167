"""The report's figures. Each is an SVG in a data URL, where no script can run."""

import base64
import io
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from pqhost.base.wording import party_name, plain
from pqhost.engine.compliance.verdicts import Table
from pqhost.engine.findings import Finding, is_valued
from pqhost.model.subject import Json, Subject
from pqhost.views import charts, plots
from pqhost.views.report.headline import Level

_MARKERS = {"dip": "v", "swell": "^", "interruption": "X"}
_FLAGGED = "#fbe3c4"
_FEWEST_PERIODS, _MOST_HISTORIES = 3, 3
# The ITIC curve's corners, as seconds and % of nominal.
_ITIC = (
    ((0.02, 0.02, 0.5, 0.5, 10, 10, 1e7), (0, 70, 70, 80, 80, 90, 90)),
    ((0.003, 0.5, 0.5, 1e7), (120, 120, 110, 110)),
)
_BESIDE: Any = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}


class Picture(NamedTuple):
    url: str
    description: str


def _picture(figure: Figure, description: str) -> Picture:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return Picture("data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode(), description)


def _column(rows: int, height: float) -> tuple[Figure, Any]:
    figure = Figure(figsize=(9.5, height), layout="constrained")
    return figure, figure.subplots(rows, squeeze=False, sharex=True).ravel()


def _circuits(subject: Subject) -> dict[str, list[str]]:
    """The wired channels of each feeder, in the order that gives it its colour, and then of the incomer."""
    site = subject.site
    circuits = site["feeders"] | ({"the incomer": site["incomer"]} if site["incomer"] else {})
    return {plain(name): list(filter(None, channels)) for name, channels in circuits.items()}


def _current_label(subject: Subject) -> str:
    return "Current, A" if len(subject.site["voltages"]) == 1 else "Highest phase\ncurrent, A"


def _time_axis(subject: Subject, axes: Any) -> Callable[[Any], np.ndarray]:
    """Label the axis, and return what turns seconds into places on it."""
    if subject.start and subject.span_s > 3600:
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        label, origin, unit_s = "UTC", dates.date2num(subject.start), 86400
    else:
        unit, unit_s = ("h", 3600) if subject.span_s > 7200 else ("min", 60) if subject.span_s > 600 else ("s", 1)
        label, origin = f"Time from the start, {unit}", 0
    ends_s = np.array([0, subject.span_s]) + subject.first_s
    axes.set(xlabel=label, xlim=origin + ends_s / unit_s)
    return lambda times_s: origin + np.asarray(times_s, float) / unit_s


def causes(subject: Subject, findings: list[Finding]) -> Picture:
    result = {"site": subject.site, "feeders_complete": subject.feeders_complete}
    return _picture(
        plots.assessment_figure(result, findings, None), "Shares per order, and the impedance against frequency"
    )


def histories(subject: Subject, levels: Sequence[Level], parties: Sequence[str]) -> Picture | None:
    """Who caused the highest orders, period by period."""
    lanes = []
    for level in levels:
        periods = subject.periods(level.voltage, level.order)
        if len(periods) >= _FEWEST_PERIODS and any(map(is_valued, periods)) and subject.spectra[level.voltage][0]:
            lanes.append((level, periods))
    if not (lanes := lanes[:_MOST_HISTORIES]):
        return None
    figure, grid = _column(len(lanes), 0.7 + 1.6 * len(lanes))
    place = _time_axis(subject, grid[-1])
    legend: charts.Legend = {}
    for axes, (level, periods) in zip(grid, lanes, strict=True):
        legend |= _draw_history(axes, subject, level, periods, parties, place)
        axes.set_ylabel(f"Order {level.order} on\n{charts.shortened(plain(level.voltage), 14)}, %")
    charts.add_legend(figure, legend, loc="outside lower left", ncols=6)
    return _picture(figure, "Each party's part of the highest orders, over time")


def _draw_history(
    axes: Any, subject: Subject, level: Level, periods: list[Json], parties: Sequence[str], place: Any
) -> charts.Legend:
    legend: charts.Legend = {}
    one_pct_v = subject.spectra[level.voltage][0] / 100 / subject.wired_per_phase_v
    periods = [period for period in periods if is_valued(period) and period["voltage_v"]]
    edges = place([(period["start_s"], period["end_s"]) for period in periods]).ravel()
    stack = charts.Stack(len(periods))
    for party in parties:
        parts = np.array([p["voltage_v"] * p["responsibility_pct"].get(party, 0) for p in periods]) / 100 / one_pct_v
        bottom = stack.add(parts)
        # Each period is followed by an empty step, which spans any time with no estimate.
        tops, bottoms = (np.column_stack([row, 0 * row]).ravel()[:-1] for row in (bottom + parts, bottom))
        legend[party_name(party, subject.feeders_complete)] = axes.stairs(
            tops, edges, baseline=bottoms, fill=True, linewidth=0, **charts.party_style(party, parties)
        )

    def measured(values: Json) -> float | None:
        sizes = values["channels"][level.voltage]["subgroups"]
        return 100 * sizes[level.order - 1] / sizes[0] if sizes[0] and not values["flags"] else None

    if len(subject.intervals) >= _FEWEST_PERIODS:
        legend["measured"] = _Series(subject.intervals, place).line(axes, measured, charts.INK, 0.7)
    if level.limit_pct:
        legend["limit"] = axes.axhline(level.limit_pct, color=charts.LIMIT, linewidth=1, linestyle="--")
    return legend


def spectra(subject: Subject, tables: Sequence[Table]) -> Picture:
    """The voltages as the limits judge them where they can, and else their means."""
    circuits, names = _circuits(subject), subject.site["voltages"]
    figure, grid = _column(1 + bool(circuits), 2.4 + 2 * bool(circuits))
    relative = all(subject.spectra[name][0] for name in names)
    sizes = {name: subject.spectra[name][1:] * (100 / subject.spectra[name][0] if relative else 1) for name in names}
    label = "Mean voltage, % of order 1" if relative else "Mean voltage, V"
    judged = [[row for row in table.rows if row.order and row.order > 1 and row.assessed] for table in tables]
    if judged[-1]:
        sizes = {name: np.array([row.values[phase] for row in judged[-1]]) for phase, name in enumerate(names)}
        label = "Voltage, 95th percentile,\n% of order 1"
    legend = charts.draw_spectrum(grid[0], {plain(name): values for name, values in sizes.items()}, label)
    looks: Any = ({"marker": "_", "markersize": 11, "linestyle": ""}, {"linestyle": "--", "linewidth": 0.9})
    for table, rows, look in zip(tables, judged, looks, strict=False):
        if rows:
            limits = [row.order for row in rows], [row.limit for row in rows]
            (legend[table.standard],) = grid[0].plot(*limits, color=charts.LIMIT, **look)
    charts.add_legend(grid[0], legend, **_BESIDE)
    if circuits:
        sizes = {name: np.max([subject.spectra[each][1:] for each in wired], 0) for name, wired in circuits.items()}
        legend = charts.draw_spectrum(grid[1], sizes, _current_label(subject))
        charts.add_legend(grid[1], legend, ncols=1 + len(circuits) // 11, **_BESIDE)
        grid[0].set_xlabel("")
    return _picture(figure, "Harmonic spectra")


class _Series:
    """Values over time. No line is drawn across a gap."""

    def __init__(self, points: list[Json], place: Callable[[Any], np.ndarray]) -> None:
        self._points = points
        times_s = np.array([point["end_s"] for point in points])
        step_s = float(np.median(np.diff(times_s)))
        starts_s = np.array([point.get("start_s", point["end_s"] - step_s) for point in points])
        self.starts, self.ends = place(starts_s), place(times_s)
        self._breaks = np.flatnonzero(starts_s[1:] - times_s[:-1] > 1.5 * step_s) + 1
        middles = (self.starts + self.ends) / 2
        self.times = np.insert(middles, self._breaks, middles[self._breaks])

    def values(self, pick: Callable[[Json], float | None]) -> np.ndarray:
        return np.insert(np.array([pick(point) for point in self._points], float), self._breaks, np.nan)

    def line(self, axes: Any, pick: Callable[[Json], float | None], colour: str, width: float = 1) -> Any:
        marker = "." if len(self._points) < 30 else ""
        return axes.plot(self.times, self.values(pick), color=colour, linewidth=width, marker=marker)[0]


def _highest(section: str, names: Sequence[str], key: str, factor: float = 1, calm: bool = False) -> Any:
    def pick(point: Json) -> float | None:
        known = [value for name in names if (value := point[section][name][key]) is not None]
        return max(known) * factor if known and not (calm and point["flags"]) else None

    return pick


def _trend_panels(subject: Subject) -> dict[str, dict[str, Any]]:
    """By an axis's label, what each line shows. A flagged THD or unbalance is an event's, and would hide the rest."""
    names, first = subject.site["voltages"], subject.trend[0]
    panels = {
        "Voltage, V": {plain(name): _highest("channels", [name], "rms") for name in names},
        "Voltage THD, %": {plain(name): _highest("channels", [name], "thds_pct", calm=True) for name in names},
        _current_label(subject): {
            name: _highest("channels", wired, "rms") for name, wired in _circuits(subject).items()
        },
        "Power, kW": {plain(name): _highest("feeders", [name], "p_w", 1e-3) for name in first.get("feeders", ())},
    }
    if first.get("unbalance"):
        panels["Unbalance, %"] = {"": lambda point: None if point["flags"] else point["unbalance"]["negative_pct"]}
    panels["Frequency, Hz"] = {"": lambda point: point["frequency_hz"]}
    return {label: lines for label, lines in panels.items() if lines}


def trends(subject: Subject) -> Picture | None:
    if len(subject.trend) < 2:
        return None
    panels = _trend_panels(subject)
    figure, grid = _column(len(panels), 0.4 + 1.25 * len(panels))
    series = _Series(subject.trend, _time_axis(subject, grid[-1]))
    flagged = np.array([bool(point["flags"]) for point in subject.trend])
    spans = list(zip(series.starts[flagged], (series.ends - series.starts)[flagged], strict=True))
    for axes, (label, lines) in zip(grid, panels.items(), strict=True):
        legend = {
            name: series.line(axes, pick, charts.colour(index) if name else charts.INK)
            for index, (name, pick) in enumerate(lines.items())
        }
        legend.pop("", None)
        shade = axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=_FLAGGED, zorder=0)
        if axes is grid[0]:
            legend |= _draw_extremes(axes, subject, series) | ({"flagged": shade} if spans else {})
        charts.add_legend(axes, legend, ncols=1 + len(legend) // 7, **_BESIDE)
        axes.set_ylabel(label)
    figure.align_ylabels()
    return _picture(figure, "Trends of voltage, distortion, current and frequency")


def _draw_extremes(axes: Any, subject: Subject, series: _Series) -> charts.Legend:
    """Of unflagged intervals: the events have a plot of their own."""
    names = subject.site["voltages"]
    if "rms_min" not in subject.trend[0]["channels"][names[0]]:
        return {}

    def extreme(key: str, choose: Any) -> np.ndarray:
        return series.values(lambda p: None if p["flags"] else choose(p["channels"][name][key] for name in names))

    band = axes.fill_between(series.times, extreme("rms_min", min), extreme("rms_max", max), color="#cfd8e2", lw=0)
    return {"extremes": band}


def events(subject: Subject) -> Picture | None:
    nominal_v = subject.site.get("nominal_v")
    if not (subject.events and nominal_v):
        return None
    figure, (axes,) = _column(1, 2.8)
    legend: charts.Legend = {}
    for (kind, marker), colour in zip(_MARKERS.items(), charts.COLOURS, strict=False):
        if found := [event for event in subject.events if event["kind"] == kind]:
            lengths_s = [max(event["duration_s"], 0.01) for event in found]
            levels_pct = [100 * event["extreme_v"] / nominal_v for event in found]
            legend[kind] = axes.scatter(lengths_s, levels_pct, marker=marker, color=colour, clip_on=False, zorder=3)
    longest_s = max(event["duration_s"] for event in subject.events)
    axes.set(xscale="log", xlim=(0.008, max(100, 2 * longest_s)), ylim=(0, max(135, axes.get_ylim()[1])))
    legend["90 to 110 %"] = axes.axhspan(90, 110, color=charts.GRID, zorder=0)
    for corners in _ITIC:
        (legend["ITIC curve"],) = axes.plot(*corners, color=charts.LIMIT, linewidth=0.9, linestyle="--")
    axes.set(xlabel="Duration, s", ylabel="Voltage, % of nominal")
    axes.xaxis.set_major_formatter("{x:g}")
    charts.add_legend(axes, legend, **_BESIDE)
    return _picture(figure, "Events by magnitude and duration")
