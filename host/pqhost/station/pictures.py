"""The station's charts as SVG. Each is narrow enough for a phone, and the page puts them side by side where it can."""

import io
import threading
from collections.abc import Callable, Mapping

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pqhost.base.wording import party_name, plain
from pqhost.model.capture import Capture
from pqhost.station.live import Present
from pqhost.station.trends import Trend
from pqhost.views import charts, waves

# By name: the quantity, the axis's label, and the factor to its unit.
TRENDS = {
    "voltage": ("rms", "Voltage, V, with its extremes", 1.0),
    "thd": ("thds_pct", "Voltage THD, %", 1.0),
    "power": ("p_w", "Active power, kW", 1e-3),
    "flicker": ("pst", "Flicker, Pst", 1.0),
    "frequency": ("frequency_hz", "Frequency, Hz", 1.0),
    "harmonic": ("harmonic_pct", "Order {order}, % of the fundamental", 1.0),
    "shares": ("share_pct", "Shares of order {order}, %", 1.0),
}
_SIZE = (4.6, 2.7)  # inches
_FEW_POINTS = 60
_one_at_a_time = threading.Lock()  # matplotlib's settings are global


def _svg(draw: Callable[[Figure], object]) -> bytes:
    with _one_at_a_time, charts.style():
        figure, file = Figure(_SIZE), io.BytesIO()
        figure.subplots_adjust(left=0.12, right=0.97, top=0.9, bottom=0.34)  # a fitted layout takes as long again
        draw(figure)
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None})
        return file.getvalue()


def _legend_below(axes: Axes, legend: charts.Legend) -> None:
    labels = {charts.shortened(label, 22 if len(legend) < 7 else 14): line for label, line in legend.items()}
    charts.add_legend(axes.figure, labels, loc="lower center", ncols=3 if len(legend) < 7 else 4)


def trend(name: str, found: Trend, order: int, feeders_complete: bool) -> bytes:
    quantity, label, factor = TRENDS[name]
    times = np.array(found["start_ms"], "datetime64[ms]")
    lines = {key: np.array(values, float) * factor for key, values in found["values"].get(quantity, {}).items()}

    def draw(figure: Figure) -> None:
        axes, legend = figure.subplots(), charts.Legend()
        axes.set_title(label.format(order=order))
        if not any(np.isfinite(values).any() for values in lines.values()):
            why = "No shares are known well enough." if name == "shares" else "No values in this span."
            axes.text(0.5, 0.5, why, ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            return
        for index, (key, values) in enumerate(lines.items()):
            ink = charts.party_style(key, list(lines))["color"] if name == "shares" else charts.colour(index)
            # A value between two gaps makes no line, so it gets a dot.
            known = np.pad(np.isfinite(values), 1)
            dots = known[1:-1] & (~(known[:-2] | known[2:]) | (len(times) < _FEW_POINTS))
            (line,) = axes.plot(times, values, ".-", markevery=dots.tolist(), markersize=3, linewidth=0.9, color=ink)
            legend[plain(party_name(key, feeders_complete) if name == "shares" else key)] = line
            if name == "voltage":
                low, high = (np.array(found["values"][end][key], float) for end in ("rms_min", "rms_max"))
                axes.fill_between(times, low, high, color=ink, alpha=0.15, linewidth=0)
        locator = dates.AutoDateLocator(minticks=2, maxticks=6)  # with 3, some spans have no step that fits
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        _legend_below(axes, {} if name == "frequency" else legend)

    return _svg(draw)


def spectrum(present: Present) -> bytes:
    def draw(figure: Figure) -> None:
        axes, channels = figure.subplots(), list(present.channels.items())
        sizes = {plain(name): np.array(each.harmonics, float) for name, each in channels if each.unit == "V"}
        spectra = {name: 100 * values[1:] / values[0] for name, values in sizes.items() if len(values) and values[0]}
        _legend_below(axes, charts.draw_spectrum(axes, spectra, ""))
        axes.set_title("Voltage spectrum, % of the fundamental")

    return _svg(draw)


def phasors(present: Present, circuit: str) -> bytes:
    def draw(figure: Figure) -> None:
        axes = figure.add_axes((0.07, 0.08, 0.46, 0.78), projection="polar")
        legend = waves.draw_phasors(axes, present.volts, present.amps.get(circuit, {}))
        charts.add_legend(figure, legend, loc="center right")
        figure.text(0.02, 0.93, charts.shortened(plain(circuit)) or "Voltages", fontsize=10)

    return _svg(draw)


def waveform(capture: Capture, units: Mapping[str, str], unit: str) -> bytes:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        samples = {name: values for name, values in capture.samples.items() if units[name] == unit}
        legend = waves.draw_waveforms(axes, capture.times_s, samples, "")
        _legend_below(axes, legend if len(legend) <= 8 else {})
        axes.set_title("Voltage, V" if unit == "V" else "Current, A")

    return _svg(draw)
