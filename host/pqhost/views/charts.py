"""The charts that --plot and the report share. Each draws on the axes that it is given."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypedDict, Unpack

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from pqhost.engine.findings import Finding
from pqhost.engine.impedance_model import REACH_ORDERS, ImpedanceModel, Measured

INK, GRID, LIMIT = "#1f2933", "#e1e5ea", "#c0392b"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#7b5ea7")
_HATCHES = ("", "..", "\\\\\\", "xx")
_PARTS = (("X", np.imag, INK, "o"), ("R", np.real, COLOURS[5], "s"))
_IDENTIFIED_RADIUS = 0.1  # of |Z|
_STYLE = {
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

Legend = dict[str, Artist | Container]  # by label


class LegendPlace(TypedDict, total=False):
    loc: str
    ncols: int
    bbox_to_anchor: tuple[float, float]


class Fill(TypedDict):
    color: str
    hatch: str


@contextmanager
def style() -> Iterator[None]:
    """Our look, whatever the user's matplotlibrc says."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def shortened(name: str, most: int = 28) -> str:
    return name if len(name) <= most else name[: most // 2] + "…" + name[1 - most // 2 :]


def add_legend(target: Axes | FigureBase, legend: Legend, **options: Unpack[LegendPlace]) -> None:
    if legend:  # the space keeps a name that starts with _ from being dropped
        labels = [" " + shortened(label) for label in legend]
        target.legend(list(legend.values()), labels, handletextpad=0.3, **options)  # type: ignore[call-overload]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def party_style(party: str, parties: Sequence[str]) -> Fill:
    if party in ("utility", "unmetered"):
        return {"color": "#52606d" if party == "utility" else "#b8c2cc", "hatch": ""}
    turn, index = divmod(parties.index(party), len(COLOURS))
    return {"color": colour(index), "hatch": _HATCHES[turn % len(_HATCHES)]}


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


def draw_shares(axes: Axes, findings: Sequence[Finding], orders: Sequence[int], names: Mapping[str, str]) -> Legend:
    """Each order's voltage, split by cause. What lowers the voltage hangs below the axis. `names` is by party."""
    parties = list(names)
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
        legend[names[party]] = bars
        for bar in bars:
            bar.sticky_edges.y.clear()
    valued = np.array([bool(row.shares_pct) for row in rows], bool)
    if not valued.all():
        legend["not attributed"] = axes.bar(
            places[~valued], volts[~valued], 0.7, color="white", edgecolor="#9aa5b1", hatch="////", linewidth=0.6
        )
    if valued.any():
        (legend["measured"],) = axes.plot(
            places[valued], volts[valued], "D", color=INK, markersize=4, markeredgecolor="white", markeredgewidth=0.6
        )
    axes.axhline(0, color="#9aa5b1", linewidth=0.8)
    axes.set_xticks(places, [f"{row.order}{'~' * row.is_rough}" for row in rows])
    spare = max(0, 5 - len(orders)) / 2
    axes.set(xlabel="Harmonic order", ylabel="Harmonic voltage, V", xlim=(-0.6 - spare, len(orders) - 0.4 + spare))
    axes.grid(axis="x", visible=False)
    return legend


def draw_impedance(
    axes: Axes, findings: Sequence[Finding], sequence: str, nominal_hz: float | None, truth: Mapping[int, complex]
) -> Legend:
    """One sequence's measured R and X with their uncertainty. Open markers are indicative values."""
    step = nominal_hz or 1
    known = {each.order: each.modes[sequence] for each in findings if sequence in each.modes}
    # Release 0.1.0 has a value for each phase instead.
    points = list(known.items()) or [
        (each.order, Measured(each.z_ohm, each.z_radius_ohm or 0.0))
        for each in findings
        if each.z_ohm is not None and not each.modes
    ]
    rough = {each.order for each in findings if each.verdict == "indicative" and each.sequence == sequence}
    rough |= {order for order, (z_ohm, radius_ohm) in points if radius_ohm > _IDENTIFIED_RADIUS * abs(z_ohm)}
    last_order = max((order for order, _ in points), default=0) + REACH_ORDERS
    legend: Legend = {}
    for label, part, ink, marker in _PARTS:
        for is_rough, face in ((True, "white"), (False, ink)):
            if rows := [(step * order, *value) for order, value in points if (order in rough) == is_rough]:
                frequencies, values, radii = zip(*rows, strict=True)
                legend[label] = axes.errorbar(
                    frequencies, part(np.array(values)), radii,
                    fmt=marker, color=ink, markerfacecolor=face, markersize=4, capsize=2.5, linewidth=0.9, zorder=3,
                )  # fmt: skip
    for _, part, _, _ in _PARTS if truth and points else ():
        orders = np.array([order for order in truth if order <= last_order])
        true_ohm = part(np.array([truth[order] for order in orders]))
        (legend["true"],) = axes.plot(step * orders, true_ohm, "+", color=COLOURS[2], markersize=4, zorder=2)
    axes.axhline(0, color="#9aa5b1", linewidth=0.8)
    axes.set(xlabel="Frequency, Hz" if nominal_hz else "Harmonic order", ylabel="Supply impedance, Ω")
    axes.set_xlim(0, step * (last_order + 0.5))
    return legend


def draw_model(axes: Axes, model: ImpedanceModel, nominal_hz: float | None) -> Legend:
    """The fitted curve with its band, and its resonance. The measured values keep the say over the scale."""
    step, orders = nominal_hz or 1, np.linspace(min(model.first_order, model.measured_orders[0]), model.last_order, 200)
    z_ohm, radius_ohm = model.at(orders)
    legend: Legend = {}
    for _, part, ink, _ in reversed(_PARTS):
        (legend["modelled"],) = axes.plot(step * orders, part(z_ohm), "--", color=ink, linewidth=0.9)
    low, high = axes.get_ylim()
    for _, part, ink, _ in _PARTS:
        edges = part(z_ohm) - radius_ohm, part(z_ohm) + radius_ohm
        axes.fill_between(step * orders, *edges, color=ink, alpha=0.13, linewidth=0)
    axes.set_ylim(low - 0.05 * (high - low), high + 0.1 * (high - low))
    if resonance := model.resonance():
        where = f"{step * resonance[0]:.0f} Hz" if nominal_hz else f"order {resonance[0]:.1f}"
        legend[f"resonance, {where}"] = axes.axvline(step * resonance[0], color=LIMIT, linewidth=0.9, linestyle=":")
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
