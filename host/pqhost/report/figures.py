"""The report's figures. Each is an SVG in a data URL, where no script can run."""

import base64
import io
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from pqhost.report import charts, plots
from pqhost.report.findings import Finding
from pqhost.report.subject import Subject
from pqhost.report.wording import plain

_MOST_SERIES = 8
_MARKERS = {"dip": "v", "swell": "^", "interruption": "X"}


class Picture(NamedTuple):
    url: str
    description: str


def _picture(figure: Figure, description: str) -> Picture:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return Picture("data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode(), description)


def _grid(rows: int, columns: int, height: float) -> tuple[Figure, Any]:
    figure = Figure(figsize=(9.5, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, sharex=columns == 1).ravel()


def _by_unit(subject: Subject) -> Iterator[tuple[str, str, list[str]]]:
    site = subject.site
    currents = [name for names in [*site["feeders"].values(), site["incomer"] or ()] for name in names if name]
    for label, unit, names in (("Voltage", "V", site["voltages"]), ("Current", "A", currents)):
        if names:
            yield label, unit, names[:_MOST_SERIES]


def causes(subject: Subject, findings: list[Finding]) -> Picture:
    result = {"site": subject.site, "feeders_complete": subject.feeders_complete}
    return _picture(
        plots.assessment_figure(result, findings, None), "Shares per order, and the impedance against frequency"
    )


def spectra(subject: Subject) -> Picture:
    groups = list(_by_unit(subject))
    figure, grid = _grid(len(groups), 1, 2.2 * len(groups))
    for axes, (label, unit, names) in zip(grid, groups, strict=True):
        relative = unit == "V" and all(subject.spectra[name][0] for name in names)
        sizes = {
            plain(name): subject.spectra[name][1:] * (100 / subject.spectra[name][0] if relative else 1)
            for name in names
        }
        legend = charts.draw_spectrum(axes, sizes, f"{label}, {'% of order 1' if relative else unit}")
        charts.add_legend(axes, legend, ncols=4, loc="upper right")
        axes.label_outer()
    return _picture(figure, "Harmonic spectra")


def trends(subject: Subject) -> Picture | None:
    points = subject.trend
    if len(points) < 2:
        return None
    times_s = np.array([point["end_s"] for point in points])
    breaks = np.flatnonzero(np.diff(times_s) > 2.5 * np.median(np.diff(times_s))) + 1
    dated = subject.start is not None and subject.span_s > 3600
    unit, unit_s = ("h", 3600) if subject.span_s > 7200 else ("s", 1)
    times = (
        dates.date2num([subject.start + timedelta(seconds=at) for at in times_s])
        if dated and subject.start
        else times_s / unit_s
    )

    def draw(axes: Any, values: list[float | None], colour: str) -> Any:
        series = np.insert(np.array(values, float), breaks, np.nan)  # no line is drawn across a gap
        return axes.plot(np.insert(times, breaks, times[breaks]), series, color=colour, linewidth=1)[0]

    panels = [(f"{label}, {unit}", "rms", names) for label, unit, names in _by_unit(subject)]
    panels.insert(1, ("Voltage THD, %", "thds_pct", panels[0][2]))
    figure, grid = _grid(len(panels) + 1, 1, 1.35 * (len(panels) + 1))
    for axes, (label, key, names) in zip(grid, panels, strict=False):
        legend = {
            plain(name): draw(axes, [point["channels"][name][key] for point in points], colour)
            for name, colour in zip(names, charts.COLOURS, strict=False)
        }
        charts.add_legend(axes, legend, loc="center left", bbox_to_anchor=(1, 0.5), ncols=1 + len(names) // 5)
        axes.set_ylabel(label)
    draw(grid[-1], [point["frequency_hz"] for point in points], charts.INK)
    grid[-1].set(ylabel="Frequency, Hz", xlabel="UTC" if dated else f"Time from the start, {unit}")
    if dated:
        grid[-1].xaxis.set_major_locator(locator := dates.AutoDateLocator())
        grid[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return _picture(figure, "Trends of voltage, distortion, current and frequency")


def events(subject: Subject) -> Picture | None:
    nominal_v = subject.site.get("nominal_v")
    if not (subject.events and nominal_v):
        return None
    figure, (axes,) = _grid(1, 1, 2.8)
    legend: charts.Legend = {"90 to 110 %": axes.axhspan(90, 110, color=charts.GRID)}
    for (kind, marker), colour in zip(_MARKERS.items(), charts.COLOURS, strict=False):
        if found := [event for event in subject.events if event["kind"] == kind]:
            lengths_s = [max(event["duration_s"], 0.01) for event in found]
            levels_pct = [100 * event["extreme_v"] / nominal_v for event in found]
            legend[kind] = axes.scatter(lengths_s, levels_pct, marker=marker, color=colour, clip_on=False)
    longest_s = max(event["duration_s"] for event in subject.events)
    axes.set(xscale="log", xlim=(0.008, max(100, 2 * longest_s)), ylim=(0, max(130, axes.get_ylim()[1])))
    axes.set(xlabel="Duration, s", ylabel="Voltage, % of nominal")
    axes.xaxis.set_major_formatter("{x:g}")
    charts.add_legend(axes, legend, loc="center left", bbox_to_anchor=(1, 0.5))
    return _picture(figure, "Events by magnitude and duration")
