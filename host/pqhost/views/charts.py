"""The charts that --plot and the report share. Each draws on the axes that it is given."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pqhost.base.wording import party_name
from pqhost.engine.findings import Finding, Json, as_complex

INK, GRID, LIMIT = "#1f2933", "#e1e5ea", "#c0392b"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#7b5ea7")
_HATCHES = ("", "..", "\\\\\\", "xx")
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a $ in a channel's name is a dollar sign
    "text.color": INK,
    "axes.edgecolor": "#9aa5b1",
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "hatch.linewidth": 0.6,
    "svg.fonttype": "none",
    "svg.hashsalt": "pqedge",
}

Legend = dict[str, Any]  # label: artist


@contextmanager
def style() -> Iterator[None]:
    """Our look, whatever the user's matplotlibrc says."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def shortened(name: str, most: int = 28) -> str:
    return name if len(name) <= most else name[: most // 2] + "…" + name[1 - most // 2 :]


def add_legend(target: Any, legend: Legend, **options: Any) -> None:
    if legend:  # the space keeps a name that starts with _ from being dropped
        target.legend(list(legend.values()), [" " + shortened(label) for label in legend], handletextpad=0.3, **options)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def party_style(party: str, parties: Sequence[str]) -> dict[str, Any]:
    if party in ("utility", "unmetered"):
        return {"color": "#52606d" if party == "utility" else "#b8c2cc"}
    turn, index = divmod(parties.index(party), len(COLOURS))
    return {"color": colour(index), "hatch": _HATCHES[turn % len(_HATCHES)]}


def orders_worth_showing(findings: Sequence[Finding], most: int = 20) -> list[int]:
    """The largest orders, less those too small to see beside the largest."""
    sizes: dict[int, float] = {}
    for finding in findings:
        sizes[finding.order] = max(sizes.get(finding.order, 0.0), finding.voltage_v or 0.0)
    visible = [order for order in sizes if sizes[order] > 0.02 * max(sizes.values())]
    return sorted(sorted(visible, key=lambda order: -sizes[order])[:most])


class Stack:
    """Piles positive parts above the axis, and hangs negative ones below it."""

    def __init__(self, count: int) -> None:
        self._above, self._below = np.zeros((2, count))

    def add(self, parts: np.ndarray) -> np.ndarray:
        """Return where each part begins."""
        bottom = np.where(parts >= 0, self._above, self._below)
        self._above += np.maximum(parts, 0)
        self._below += np.minimum(parts, 0)
        return bottom


def draw_shares(
    axes: Axes, findings: Sequence[Finding], orders: Sequence[int], parties: Sequence[str], complete: bool
) -> Legend:
    """Each order's voltage, split by cause. What lowers the voltage hangs below the axis."""
    by_order = {finding.order: finding for finding in findings}
    places = np.arange(len(orders))
    rows = [by_order.get(order) or Finding("", order, "", "") for order in orders]
    volts = np.array([row.voltage_v or 0.0 for row in rows])
    stack = Stack(len(orders))
    legend: Legend = {}
    for party in parties:
        parts = volts * [row.shares_pct.get(party, 0.0) / 100 for row in rows]
        bottom = stack.add(parts)
        bars = axes.bar(places, parts, 0.7, bottom, edgecolor="white", linewidth=0.4, **party_style(party, parties))
        legend[party_name(party, complete)] = bars
        for bar in bars:
            bar.sticky_edges.y.clear()
    valued = np.array([bool(row.shares_pct) for row in rows], bool)
    if not valued.all():
        blank: Any = {"color": "white", "edgecolor": "#9aa5b1", "hatch": "////", "linewidth": 0.6}
        legend["not attributed"] = axes.bar(places[~valued], volts[~valued], 0.7, **blank)
    if valued.any():
        marker: Any = {"marker": "D", "markersize": 4, "color": INK, "markeredgecolor": "white", "markeredgewidth": 0.6}
        (legend["measured"],) = axes.plot(places[valued], volts[valued], linestyle="", **marker)
    axes.axhline(0, color="#9aa5b1", linewidth=0.8)
    axes.set_xticks(places, [f"{row.order}{'~' * (row.verdict == 'indicative')}" for row in rows])
    spare = max(0, 5 - len(orders)) / 2
    axes.set(xlabel="Harmonic order", ylabel="Harmonic voltage, V", xlim=(-0.6 - spare, len(orders) - 0.4 + spare))
    axes.grid(axis="x", visible=False)
    return legend


def draw_impedance(axes: Axes, findings: Sequence[Finding], nominal_hz: float | None, truth: Sequence[Json]) -> Legend:
    """R and X with their uncertainty. Open markers are indicative values."""
    step = nominal_hz or 1
    valued = [finding for finding in findings if finding.z_ohm is not None]
    legend: Legend = {}
    for label, part, ink, marker in (("X", np.imag, INK, "o"), ("R", np.real, COLOURS[5], "s")):
        for verdict, face in (("indicative", "white"), ("identified", ink)):
            rows = [finding for finding in valued if finding.verdict == verdict]
            if rows:
                legend[label] = axes.errorbar(
                    [step * row.order for row in rows],
                    part([row.z_ohm or 0j for row in rows]),
                    [row.z_radius_ohm or 0.0 for row in rows],
                    fmt=marker, color=ink, markerfacecolor=face, markersize=4, capsize=2.5, linewidth=0.9,
                )  # fmt: skip
        if truth and valued:
            known = [answer for answer in truth if answer["order"] <= valued[-1].order + 1]
            values = part([as_complex(answer["z_utility_ohm"]) or 0j for answer in known])
            frequencies = [step * answer["order"] for answer in known]
            (line,) = axes.plot(frequencies, values, color="#9aa5b1", linewidth=0.9, zorder=1)
    if truth and valued:
        legend["true"] = line
    if valued:
        axes.axhline(0, color="#9aa5b1", linewidth=0.8)
        axes.set_xlim(0, step * (valued[-1].order + 1))
    else:
        axes.text(0.5, 0.5, "No estimate at any order", ha="center", va="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
    axes.set(xlabel="Frequency, Hz" if nominal_hz else "Harmonic order", ylabel="Supply impedance, Ω")
    return legend


def draw_spectrum(axes: Axes, spectra: dict[str, np.ndarray], label: str) -> Legend:
    """Bars side by side. Index 0 of a spectrum is order 2."""
    legend: Legend = {}
    width = 0.8 / max(1, len(spectra))
    for index, (name, values) in enumerate(spectra.items()):
        orders = np.flatnonzero(values > 1e-3 * np.nanmax(values, initial=0)) + 2
        shift = (index - (len(spectra) - 1) / 2) * width
        if len(orders):
            legend[name] = axes.bar(orders + shift, values[orders - 2], width, color=colour(index))
    axes.set(xlabel="Harmonic order", ylabel=label, xlim=(1, max(map(len, spectra.values()), default=1) + 2))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], nbins=11))
    axes.grid(axis="x", visible=False)
    return legend
