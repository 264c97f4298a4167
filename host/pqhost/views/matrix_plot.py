"""The coupled admittance as a picture."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from pqedge.shapes import Admittance
from pqhost.base.output import replacing
from pqhost.base.wording import order_list, plain
from pqhost.engine.methods.samples import unpair
from pqhost.model.methods import AdmittanceResult
from pqhost.views import charts

_MOST_LABELLED = 9


def draw_matrices(fit: Admittance, title: str) -> Figure:
    """|Y⁺| and |Y⁻| on one scale. Unobserved columns are hatched."""
    orders = fit["orders"]
    sizes = abs(np.array([[list(map(unpair, row)) for row in y] for y in (fit["y_plus_s"], fit["y_minus_s"])]))
    if orders[0] == 1:
        sizes[1, :, 0] = np.nan  # the fundamental's column is one sum, which Y⁺ carries
    largest = np.nanmax(sizes, initial=0) or 1
    figure = Figure(figsize=(9.5, 4.8), layout="constrained")
    grid = figure.subplots(1, 2)
    ticks = range(0, len(orders), -(-len(orders) // 17))
    for axes, values, name in zip(grid, sizes, ("|Y⁺|, on U", "|Y⁻|, on conj(U)"), strict=True):
        image = axes.imshow(values, cmap=colormaps["Blues"], vmin=0, vmax=largest)
        for column in np.flatnonzero(np.isnan(values[0])):
            unobserved = orders[column] in fit["unobserved_orders"]
            axes.axvspan(column - 0.5, column + 0.5, fill=False, hatch="///" * unobserved, color="#b8c2cc", linewidth=0)
            if len(orders) <= 2 * _MOST_LABELLED:
                label, box = "unobserved" if unobserved else "included in Y⁺", {"color": "white"}
                axes.text(column, (len(orders) - 1) / 2, label, rotation=90, ha="center", va="center", bbox=box)
        for row, column in np.argwhere(np.isfinite(values)) if len(orders) <= _MOST_LABELLED else ():
            colour = "white" if values[row, column] > 0.6 * largest else charts.INK
            axes.text(column, row, f"{values[row, column]:.2g}", ha="center", va="center", color=colour, fontsize=8)
        axes.set_xticks(ticks, [orders[at] for at in ticks])
        axes.set_yticks(ticks, [orders[at] for at in ticks])
        axes.set(title=name, xlabel="Voltage order", ylabel="Current order")
        axes.grid(visible=False)
    figure.colorbar(image, ax=grid, label="Siemens", shrink=0.8)
    figure.suptitle(title)
    if fit["load_side_orders"]:
        note = f"The load made the variation at {order_list(fit['load_side_orders'])}: this is not its admittance."
        figure.supxlabel(note, color=charts.LIMIT, fontsize=9, wrap=True)
    return figure


def plot_admittance(result: AdmittanceResult, path: Path, inputs: Iterable[Path] = ()) -> None:
    current, voltage = (charts.shortened(plain(name)) for name in (result["current"], result["voltage"]))
    with charts.style(), replacing(path, inputs) as partial:
        draw_matrices(result, f"Coupled admittance of {current} on {voltage}").savefig(partial, dpi=110)
