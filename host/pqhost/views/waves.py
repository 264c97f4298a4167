"""Waveforms and phasor diagrams, as `--plot`, the report and the station draw them. Use them inside charts.style()."""

import cmath
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from pqhost.base.wording import plain, quantity
from pqhost.views import charts

Samples = Mapping[str, np.ndarray]  # by channel, in V or A
Phasors = Mapping[str, complex]  # by channel, rms

# The longest current is drawn shorter than the longest voltage, so that both show at unity power factor.
_CURRENT_REACH = 0.7


def draw_waveforms(axes: Axes, times_s: np.ndarray, samples: Samples, label: str) -> charts.Legend:
    """Against time in ms. The colours follow the order of the channels, and so of the phases."""
    legend: charts.Legend = {}
    for index, (name, values) in enumerate(samples.items()):
        (legend[plain(name)],) = axes.plot(1000 * times_s, values, color=charts.colour(index), linewidth=0.9)
    axes.set(xlabel="Time, ms", ylabel=label)
    axes.margins(x=0)
    return legend


def draw_phasors(axes: Axes, volts: Phasors, amps: Phasors) -> charts.Legend:
    """On polar axes: voltages solid and currents dashed, each kind to its own scale. The legend gives the values."""
    legend: charts.Legend = {}
    for phasors, unit, reach, dashes in ((volts, "V", 1.0, "-"), (amps, "A", _CURRENT_REACH, "--")):
        longest = max(map(abs, phasors.values()), default=0) or 1
        for index, (name, phasor) in enumerate(phasors.items()):
            angle, length = cmath.phase(phasor), reach * abs(phasor) / longest
            degrees = round(math.degrees(angle))
            label = f"{charts.shortened(plain(name), 12)} {quantity(abs(phasor), unit, 3)}, {degrees}°"
            ink = charts.colour(index)
            (legend[label],) = axes.plot([angle, angle], [0, length], dashes, color=ink, linewidth=1.4)
            axes.plot([angle], [length], marker=(3, 0, degrees - 90), markersize=7, color=ink)
    axes.set(ylim=(0, 1.1), yticks=[])
    axes.set_xticks(np.radians([0, 60, 120, 180, 240, 300]), ["0°", "60°", "120°", "180°", "−120°", "−60°"])
    return legend


def add_waveforms(figure: Figure | SubFigure, times_s: np.ndarray, panels: Mapping[str, Samples]) -> None:
    """One panel above another, each under its axis's label, such as "Voltage, V"."""
    grid = figure.subplots(len(panels), squeeze=False, sharex=True).ravel()
    for axes, (label, samples) in zip(grid, panels.items(), strict=True):
        legend = draw_waveforms(axes, times_s, samples, label)
        charts.add_legend(axes, legend, loc="center left", bbox_to_anchor=(1, 0.5))
        axes.label_outer()
    figure.align_ylabels()


def add_phasors(figure: Figure | SubFigure, volts: Phasors, circuits: Mapping[str, Phasors]) -> None:
    """A diagram for each circuit, with the voltages in each. `phasor_height` gives the room that they need."""
    shown = circuits or {"": {}}
    rows, columns = _phasor_grid(len(shown))
    for place, (name, amps) in enumerate(shown.items(), 1):
        axes = figure.add_subplot(rows, columns, place, projection="polar")
        charts.add_legend(axes, draw_phasors(axes, volts, amps), loc="center left", bbox_to_anchor=(1.15, 0.5))
        axes.set_title(charts.shortened(plain(name)))


def phasor_height(circuits: Sequence[str] | Mapping[str, Phasors]) -> float:
    """In inches, at a width of 9.5."""
    return 2.5 * _phasor_grid(max(1, len(circuits)))[0]


def _phasor_grid(count: int) -> tuple[int, int]:
    return math.ceil(count / 2), min(count, 2)
