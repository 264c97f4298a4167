"""The report's figures against time."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pqhost.base.wording import plain
from pqhost.engine.compliance.causes import Level
from pqhost.engine.compliance.shares import Entry
from pqhost.engine.compliance.study import Study
from pqhost.model.settings import VOLTAGES
from pqhost.model.subject import Interval, Subject, Timed
from pqhost.views import charts
from pqhost.views.report import headline
from pqhost.views.report.figures import BESIDE, column, current_label

Place = Callable[[np.ndarray], np.ndarray]  # turns seconds into places on the axis
_FLAGGED = "#fbe3c4"
_FEWEST_PERIODS, _MOST_HISTORIES = 3, 3


def _time_axis(subject: Subject, axes: Axes) -> Place:
    if subject.start:
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        label, origin, unit_s = "UTC", dates.date2num(subject.start), 86400
    else:
        unit, unit_s = ("h", 3600) if subject.span_s > 7200 else ("min", 60) if subject.span_s > 600 else ("s", 1)
        label, origin = f"Time from the start, {unit}", 0
    axes.set(xlabel=label, xlim=origin + np.array(subject.bounds_s) / unit_s)
    return lambda times_s: origin + times_s / unit_s


def _has_place(subject: Subject, item: Timed) -> bool:
    return item.dated or subject.start is None


class _Series:
    """Values over time. No line is drawn across a gap, or back to where a clock was set."""

    def __init__(self, subject: Subject, points: list[Interval], place: Place) -> None:
        self.points = [point for point in points if _has_place(subject, point)]
        starts_s, ends_s = np.array([(point.start_s, point.end_s) for point in self.points]).reshape(-1, 2).T
        self.starts, self.ends = place(starts_s), place(ends_s)
        self.flagged = np.array([bool(point.values["flags"]) for point in self.points], bool)
        self._breaks = np.flatnonzero(abs(starts_s[1:] - ends_s[:-1]) > 0.9 * (ends_s - starts_s)[:-1]) + 1
        middles = (self.starts + self.ends) / 2
        self.times = np.insert(middles, self._breaks, middles[self._breaks])

    def calm(self, values: np.ndarray) -> np.ndarray:
        """A flagged THD or unbalance is an event's, and would hide the rest."""
        return np.where(self.flagged, np.nan, values)

    def of(self, pick: Callable[[Interval], float | None]) -> np.ndarray:
        return np.array([pick(point) for point in self.points], float)

    def broken(self, values: np.ndarray) -> np.ndarray:
        return np.insert(values, self._breaks, np.nan)

    def line(self, axes: Axes, values: np.ndarray, colour: str, width: float = 1) -> Artist:
        marker = "." if len(self.points) < 30 else ""
        return axes.plot(self.times, self.broken(values), color=colour, linewidth=width, marker=marker)[0]


def _panels(study: Study, series: _Series) -> dict[str, dict[str, np.ndarray]]:
    """By an axis's label, what each line shows."""
    settings, points = study.settings, series.points

    def of_voltages(key: str) -> dict[str, np.ndarray]:
        return dict(zip(map(plain, settings.voltages), study.values.per_interval(VOLTAGES, key, points).T, strict=True))

    def power_kw(name: str) -> np.ndarray:
        return series.of(lambda point: (found := point.values.get("feeders", {}).get(name)) and found["p_w"]) / 1000

    unbalance = series.of(lambda point: (found := point.values.get("unbalance")) and found["negative_pct"])
    panels = {
        "Voltage, V": of_voltages("rms"),
        "Voltage THD, %": {name: series.calm(values) for name, values in of_voltages("thds_pct").items()},
        "Flicker, Pst": {name: series.calm(values) for name, values in of_voltages("pst").items()},
        current_label(study): {
            plain(circuit.label): np.fmax.reduce(study.values.per_interval(circuit, "rms", points), axis=1)
            for circuit in settings.currents
        },
        "Power, kW": {plain(name): power_kw(name) for name in settings.feeders},
        "Unbalance, %": {"": series.calm(unbalance)},
        "Frequency, Hz": {"": series.of(lambda point: point.values.get("frequency_hz"))},
    }
    return {label: lines for label, lines in panels.items() if np.isfinite(list(lines.values())).any()}


def trends(study: Study) -> Figure | None:
    subject = study.subject
    series = _Series(subject, subject.trend, lambda times_s: times_s)
    if len(series.points) < 2 or not (panels := _panels(study, series)):
        return None
    figure, grid = column(len(panels), 0.5 + 1.2 * len(panels))
    series = _Series(subject, subject.trend, _time_axis(subject, grid[-1]))
    spans = list(zip(series.starts[series.flagged], (series.ends - series.starts)[series.flagged], strict=True))
    for axes, (label, lines) in zip(grid, panels.items(), strict=True):
        legend: charts.Legend = {
            name: series.line(axes, values, charts.colour(index) if name else charts.INK)
            for index, (name, values) in enumerate(lines.items())
        }
        legend.pop("", None)
        shade = axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=_FLAGGED, zorder=0)
        if axes is grid[0]:
            legend |= _draw_extremes(axes, study, series) | ({"flagged": shade} if spans else {})
        charts.add_legend(axes, legend, **BESIDE | {"ncols": 1 + len(legend) // 7})
        axes.set_ylabel(label)
    figure.align_ylabels()
    return figure


def _draw_extremes(axes: Axes, study: Study, series: _Series) -> charts.Legend:
    """Of unflagged intervals: the events have a plot of their own."""
    lowest = np.fmin.reduce(study.values.per_interval(VOLTAGES, "rms_min", series.points), axis=1)
    highest = np.fmax.reduce(study.values.per_interval(VOLTAGES, "rms_max", series.points), axis=1)
    if not np.isfinite(lowest).any():
        return {}
    lowest, highest = (series.broken(series.calm(values)) for values in (lowest, highest))
    return {"extremes": axes.fill_between(series.times, lowest, highest, color="#cfd8e2", lw=0)}


def histories(study: Study, parties: Sequence[str]) -> Figure | None:
    """Who caused the highest orders, period by period."""
    lanes = []
    for level in (cause.level for cause in study.causes):
        lane = study.lanes.get((level.phase, level.order))
        known = (
            [each for each in lane.known if _has_place(study.subject, each.period) and each.assessment["voltage_v"]]
            if lane
            else []
        )
        if len(study.subject.periods) >= _FEWEST_PERIODS and known and study.mean_v[level.phase, 0] > 0:
            lanes.append((level, known))
    if not (lanes := lanes[:_MOST_HISTORIES]):
        return None
    figure, grid = column(len(lanes), 0.8 + 1.6 * len(lanes))
    place = _time_axis(study.subject, grid[-1])
    legend: charts.Legend = {}
    for axes, (level, known) in zip(grid, lanes, strict=True):
        legend |= _draw_history(axes, study, level, known, parties, place)
        axes.set_ylabel(
            f"Order {level.order} on\n{charts.shortened(plain(study.settings.phase_label(level.phase)), 14)}, %"
        )
    charts.add_legend(figure, legend, loc="outside lower left", ncols=5)
    return figure


def _draw_history(
    axes: Axes, study: Study, level: Level, entries: list[Entry], parties: Sequence[str], place: Place
) -> charts.Legend:
    legend: charts.Legend = {}
    fundamental_v = study.mean_v[level.phase, 0] / study.settings.wired_per_phase_v
    spans_s = np.array([(period.start_s, period.end_s) for period, _, _ in entries])
    apart = abs(spans_s[1:, 0] - spans_s[:-1, 1]) > 0.5 * np.diff(spans_s[:-1])[:, 0]

    def steps(corners: np.ndarray) -> np.ndarray:
        """NaN leaves out the time that has no estimate."""
        return np.insert(corners.ravel(), 2 * np.flatnonzero(apart) + 2, np.nan)

    levels = np.array([each["voltage_v"] for _, each, _ in entries], float) / fundamental_v
    stack = charts.Stack(len(entries))
    for party in parties:
        parts = levels * [(each["responsibility_pct"] or {}).get(party, 0) for _, each, _ in entries]
        bottom = stack.add(parts)
        tops, bottoms = (steps(np.repeat(row, 2)) for row in (bottom + parts, bottom))
        look = charts.party_style(party, parties)
        label = headline.party_mark(study, party)
        legend[label] = axes.fill_between(steps(place(spans_s)), bottoms, tops, linewidth=0, **look)
    series = _Series(study.subject, study.subject.intervals, place)
    if len(series.points) >= _FEWEST_PERIODS:
        sizes = study.values.interval_sizes(VOLTAGES)[
            [_has_place(study.subject, each) for each in study.subject.intervals], level.phase
        ]
        with np.errstate(all="ignore"):
            legend["measured"] = series.line(
                axes, series.calm(100 * sizes[:, level.order - 1] / sizes[:, 0]), charts.INK, 0.7
            )
    if level.limit_pct:
        legend["limit"] = axes.axhline(level.limit_pct, color=charts.LIMIT, linewidth=1, linestyle="--")
    return legend
