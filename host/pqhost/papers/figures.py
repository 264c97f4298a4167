"""The papers' main figures, drawn from our runs of their experiments."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from pqhost.base.output import replacing
from pqhost.engine.methods import liu
from pqhost.papers.outcome import Lines, Report, Series
from pqhost.views import charts
from pqhost.views.matrix_plot import draw_matrices

_GREY = "#b8c2cc"
_NAMES = {"two_point": "two-point", "norton_lse": "Norton LSE", "no_y_minus": "without Y⁻"}


def _panels(title: str, rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9.5, 1.3 + 2.6 * rows), layout="constrained")
    figure.suptitle(title)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def _lines(axes: Axes, x: ArrayLike, lines: Lines, marker: str = "") -> None:
    colours = iter(charts.COLOURS)
    for name, values in lines.items():
        if name in ("true", "measured"):
            axes.plot(x, values, "--", color=charts.INK, linewidth=1, label=name, zorder=3)
        else:
            axes.plot(x, values, color=next(colours), linewidth=1.3, marker=marker, ms=3, label=_NAMES.get(name, name))


def _with_legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def _running(series: Lines) -> Figure:
    figure, grid = _panels("Running estimates in case A, with noise (Fan 2013, Figure 7)", 1, 3)
    for at, (axes, label) in enumerate(zip(grid, ("R, Ω", "X, Ω", "|E|, V"), strict=True)):
        lines = {name: outputs[at] for name, outputs in series.items()}
        _lines(axes, np.arange(len(lines["true"])) + 1, lines)
        axes.set(xlabel="Sample", ylabel=label, ylim=(0.9 * lines["true"][0], 1.1 * lines["true"][0]))
    return _with_legend(figure)


def _emission(series: dict[str, np.ndarray]) -> Figure:
    figure, (axes,) = _panels("The customer's emission level (Fan 2013, Figure 6)")
    _lines(axes, np.arange(len(series["true"])) + 1, series)
    axes.set(xlabel="Sample", ylabel="|U − E|, V", ylim=(0, 1.2 * series["true"].max()))
    return _with_legend(figure)


def _predictions(series: dict[str, np.ndarray]) -> Figure:
    figure, grid = _panels("Predicted currents of the test rows (Li 2018, Figure 6)", 1, 2)
    for column, axes in enumerate(grid, 1):
        _lines(axes, range(51, 61), {name: abs(values[:, column]) for name, values in series.items()}, "o")
        axes.set(xlabel="Row", ylabel=f"Current at order {2 * column + 1}, A")
    return _with_legend(figure)


def _over_rows(series: Lines, title: str, label: str) -> Figure:
    figure, (axes,) = _panels(title)
    _lines(axes, np.arange(len(series["measured"])) + 1, {name: abs(at) for name, at in series.items()}, "o")
    axes.set(xlabel="Row", ylabel=label)
    return _with_legend(figure)


def _screening(series: tuple[np.ndarray, np.ndarray, np.ndarray]) -> Figure:
    (voltage, current), for_utility, for_customer = series
    figure, (axes,) = _panels("Pearson screening in case A (Liu 2020)")
    for label, rows, colour in (
        ("dropped", slice(None), _GREY),
        ("r > 0.9, for Zs", for_utility, charts.COLOURS[0]),
        ("r < −0.9, for Zc", for_customer, charts.COLOURS[1]),
    ):
        axes.plot(abs(current[rows]), abs(voltage[rows]), ".", color=colour, markersize=4, label=label)
    axes.set(xlabel="|I|, A", ylabel="|U|, V")
    return _with_legend(figure)


def _method_errors(series: dict[str, np.ndarray]) -> Figure:
    figure, (axes,) = _panels("Error of Zs over the seeds of case A (Liu 2020, Table 3)")
    axes.boxplot(list(series.values()), tick_labels=[name.replace(" ", "\n", 1) for name in series])
    axes.set(yscale="log", ylabel="Error, %")
    axes.yaxis.set_major_formatter("{x:g}")
    return figure


def _clusters(series: tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]) -> Figure:
    points, reachability, clusterings = series
    figure, (walk, *grid) = _panels("Clustering three impedances at order 3 (Liu 2020); grey is noise", 2, 3)
    walk.plot(reachability, color=charts.COLOURS[0], linewidth=1)
    walk.axhline(liu.PAPER_EPS, color=charts.LIMIT, linewidth=1)
    walk.set(title="OPTICS: reachability, cut at ε", xlabel="Point in the ordering", ylabel="Distance")
    for axes, (name, labels) in zip(grid, clusterings.items(), strict=True):
        colours = [_GREY if label == liu.NOISE else charts.COLOURS[label % len(charts.COLOURS)] for label in labels]
        axes.scatter(points[:, 0], points[:, 1], s=5, c=colours)
        axes.set(title=name, xlabel="|I|, A", ylabel="|U|, V")
    return figure


def _sweep(ratios: list[float], z_errors: Lines, share_errors: Lines) -> Figure:
    figure, grid = _panels("Errors as the background grows, 95th percentile (Zhou 2020, Figures 7 and 8)", 1, 2)
    labels = ("Error of Z, %", "Error of feeder 2's share, %")
    for axes, errors, label in zip(grid, (z_errors, share_errors), labels, strict=True):
        _lines(axes, ratios, errors, "o")
        axes.set(xlabel="Background ratio m", ylabel=label, yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
    return _with_legend(figure)


def _figures(series: Series) -> dict[str, Callable[[], Figure]]:
    return {
        "running": lambda: _running(series["running"]),
        "emission": lambda: _emission(series["emission"]),
        "matrices": lambda: draw_matrices(
            series["matrices"], "The thyristor bridge's coupled admittance (Li 2018, Figures 4 and 5)"
        ),
        "predictions": lambda: _predictions(series["predictions"]),
        "tracking": lambda: _over_rows(
            series["tracking"], "Following a load that changes (Li 2018, Figure 7)", "Current at order 3, A"
        ),
        "thdi": lambda: _over_rows(
            series["thdi"], "Predicted THDi under a random supply (Li 2018, Figure 10)", "THDi, %"
        ),
        "screening": lambda: _screening(series["screening"]),
        "methods": lambda: _method_errors(series["methods"]),
        "clusters": lambda: _clusters(series["clusters"]),
        "sweep": lambda: _sweep(*series["sweep"]),
    }


def draw(report: Report, folder: Path) -> list[Path]:
    paths = [folder / f"{report.paper}-{name}.png" for name in report.series]
    with charts.style():
        for path, name in zip(paths, report.series, strict=True):
            with replacing(path) as partial:
                _figures(report.series)[name]().savefig(partial, dpi=110)
    return paths
