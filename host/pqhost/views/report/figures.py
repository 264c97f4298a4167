"""The report's figures. Each becomes an SVG in a data URL, where no script can run."""

import base64
import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pqhost.base.wording import plain
from pqhost.engine.compliance.study import Study
from pqhost.engine.findings import parties
from pqhost.views import charts, plots
from pqhost.views.report import headline
from pqhost.views.signals import Panel

_WIDTH = 9.5
_MARKERS = {"dip": "v", "swell": "^", "interruption": "X"}
# The ITIC curve's corners, as seconds and % of nominal.
_ITIC = (
    ((0.02, 0.02, 0.5, 0.5, 10, 10, 1e7), (0, 70, 70, 80, 80, 90, 90)),
    ((0.003, 0.5, 0.5, 1e7), (120, 120, 110, 110)),
)
BESIDE: charts.LegendPlace = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}


def data_url(figure: Figure | None) -> str | None:
    if figure is None:
        return None
    if engine := figure.get_layout_engine():  # left to savefig, the layout would cost a second drawing
        engine.execute(figure)
        figure.set_layout_engine(None)
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def column(rows: int, height: float) -> tuple[Figure, Sequence[Axes]]:
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, squeeze=False, sharex=True).ravel())


def of_panel(panel: Panel | None) -> Figure | None:
    if panel is None:
        return None
    figure = Figure(figsize=(_WIDTH, panel.height), layout="constrained")
    panel.draw(figure)
    return figure


def of_event(panel: Panel | None) -> Figure | None:
    """With fixed margins: there can be dozens, and fitting each would double the report's time."""
    if (figure := of_panel(panel)) is not None:
        figure.set_layout_engine(None)
        figure.subplots_adjust(0.09, 0.45 / figure.get_figheight(), 0.84, 1 - 0.27 / figure.get_figheight(), 0.04, 0.1)
    return figure


def current_label(study: Study) -> str:
    return "Current, A" if len(study.settings.phases) == 1 else "Highest phase\ncurrent, A"


def shares(study: Study) -> Figure | None:
    if all(finding.z_ohm is None for finding in study.findings):
        return None
    names = {party: headline.party_mark(study, party) for party in parties(study.findings)}
    return of_panel(plots.assessment_panel(study.findings, names, study.settings.nominal_hz))


def spectra(study: Study) -> Figure:
    """The voltages as the limits judge them where they can, and else their means."""
    settings, mean_v = study.settings, np.nan_to_num(study.mean_v)
    top = max(2, int(np.flatnonzero(np.isfinite(study.mean_v).any(axis=0)).max(initial=0)) + 1)
    figure, grid = column(1 + bool(settings.currents), 2.4 + 2 * bool(settings.currents))
    relative = mean_v[:, 0].all()
    sizes = mean_v[:, 1:top] * (100 / mean_v[:, :1] if relative else 1)
    label = "Mean voltage, % of order 1" if relative else "Mean voltage, V"
    judged = {
        table.standard: [row for row in table.rows if row.harmonic and row.values] for table in study.voltage_tables
    }
    if widest := max(judged.values(), key=len, default=[]):
        sizes, label = np.zeros_like(sizes), "Voltage, 95th percentile,\n% of order 1"
        for row in widest:
            sizes[:, (row.order or 0) - 2] = row.values
    legend = charts.draw_spectrum(grid[0], dict(zip(map(plain, settings.voltages), sizes, strict=True)), label)
    for (standard, rows), (marker, dashes) in zip(judged.items(), (("_", ""), ("", "--")), strict=False):
        if rows:
            corners = np.array([(row.order, row.limit) for row in rows]).T
            (legend[standard],) = grid[0].plot(
                *corners, marker=marker, markersize=11, linestyle=dashes, linewidth=0.9, color=charts.LIMIT
            )
    charts.add_legend(grid[0], legend, **BESIDE)
    if settings.currents:
        amps = {
            plain(each.label): np.nan_to_num(study.values.mean_sizes(each)).max(axis=0)[1:top]
            for each in settings.currents
        }
        legend = charts.draw_spectrum(
            grid[1],
            amps,
            "Mean current, A" + ",\nhighest phase" * (len(settings.phases) > 1),
        )
        charts.add_legend(grid[1], legend, **BESIDE | {"ncols": 1 + len(amps) // 11})
        grid[0].set_xlabel("")
    return figure


def events(study: Study) -> Figure | None:
    known = [event for event in study.subject.events if event.kind in _MARKERS and event.extreme_pct is not None]
    if not known:
        return None
    figure, (axes,) = column(1, 2.8)
    legend: charts.Legend = {}
    for (kind, marker), colour in zip(_MARKERS.items(), charts.COLOURS, strict=False):
        if found := [(max(event.duration_s, 0.01), event.extreme_pct) for event in known if event.kind == kind]:
            lengths_s, levels_pct = np.unique(np.round(np.array(found, float), 2), axis=0).T
            legend[kind] = axes.scatter(lengths_s, levels_pct, marker=marker, color=colour, clip_on=False, zorder=3)
    longest_s = max(event.duration_s for event in known)
    axes.set(xscale="log", xlim=(0.008, max(100, 2 * longest_s)), ylim=(0, max(135, axes.get_ylim()[1])))
    legend["90 to 110 %"] = axes.axhspan(90, 110, color=charts.GRID, zorder=0)
    for corners in _ITIC:
        (legend["ITIC curve"],) = axes.plot(*corners, color=charts.LIMIT, linewidth=0.9, linestyle="--")
    axes.set(xlabel="Duration, s", ylabel="Voltage, % of nominal")
    axes.xaxis.set_major_formatter("{x:g}")
    charts.add_legend(axes, legend, **BESIDE)
    return figure
