"""The commissioning check in a terminal, and as a picture."""

import cmath
import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from rich.console import Console, Group
from rich.text import Text

from pqhost.base.output import replacing
from pqhost.base.wording import UNKNOWN, counted, fixed, percent, plain, quantity
from pqhost.device.commissioning import Waveforms
from pqhost.model.commissioning import Commissioning, Input
from pqhost.views.page import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANEL_INCHES = 1.3


def headline(result: Commissioning) -> str:
    if result["verdict"] == "not_checked":
        return "The wiring was not checked, because the monitor is not measuring a live, steady bus."
    faults = len(result["wiring_faults"])
    return f"{counted(faults, 'wiring fault')} found." if faults else "No wiring fault found."


def print_check(result: Commissioning, console: Console) -> None:
    page, clock = Page(console), result["clock"]
    facts = [plain(result["name"] or "Monitor"), f"{fixed(result['frequency_hz'], 3)} Hz"]
    facts += [f"rotation {result['rotation']}"] if result["rotation"] else []
    facts += [f"clock {clock['time_utc'] or 'not set'}"]
    facts += [f"calibrated {plain(result['calibration'])}" if result["calibration"] else "not calibrated"]
    page.text(" · ".join(facts), "bold")
    if result["channels"]:
        page.blank()
        rows = [_row(name, values) for name, values in result["channels"].items()]
        page.rows(["Input", "Circuit", "rms", "Angle", "P1", "Q1", "Range used"], rows, left=(0, 1))
    remedies = [fault["remedy"] for fault in result["wiring_faults"]]
    if notes := [warning for warning in result["warnings"] if warning not in remedies]:
        page.blank()
        for note in notes:
            page.text(f"- {plain(note)}", "yellow", hanging=True)
    page.heading(headline(result), "bold green" if result["verdict"] == "pass" else "bold red")
    for remedy in remedies:
        page.text(f"- {plain(remedy)}", hanging=True)
    console.print(Group(*page.items))
    for command in result["commands"]:  # on one line whatever the width, so that it can be copied
        console.print(Text(f"\n{plain(command['when'])}:\n  {plain(command['command'])}"), soft_wrap=True)


def _row(name: str, values: Input) -> list[str]:
    angle = UNKNOWN if values["angle_deg"] is None else f"{fixed(values['angle_deg'], 1)}°"
    powers = [quantity(values["p_w"], "W"), quantity(values["q_var"], "var")] if values["p_w"] is not None else ["", ""]
    size = quantity(values["rms"], values["unit"])
    return [plain(name), plain(values["circuit"] or ""), size, angle, *powers, percent(values["range_pct"], 0)]


def plot_check(result: Commissioning, waveforms: Waveforms, path: Path) -> None:
    from pqhost.views import charts, plots

    with charts.style(), replacing(path) as partial:
        plots._add_fonts()
        _figure(result, waveforms).savefig(partial, dpi=110)


def _figure(result: Commissioning, waveforms: Waveforms) -> "Figure":
    """A phasor diagram for each circuit, and below them the waveforms."""
    from matplotlib.figure import Figure

    from pqhost.views import charts, waves

    def phasors(names: list[str]) -> dict[str, complex]:
        inputs = {name: result["channels"][name] for name in names}
        return {
            name: cmath.rect(at["fundamental"] or 0, math.radians(at["angle_deg"] or 0)) for name, at in inputs.items()
        }

    circuits: dict[str, list[str]] = {}
    for name, values in result["channels"].items():
        if values["circuit"]:
            circuits.setdefault(values["circuit"], []).append(name)
    diagrams = {circuit: phasors(names) for circuit, names in circuits.items() if circuit != "neutral"}
    groups = {"Voltage, V": result["voltages"]}
    groups |= {f"{charts.shortened(plain(circuit), 14)}, A": names for circuit, names in circuits.items()}
    heights = [waves.phasor_height(diagrams), _PANEL_INCHES * len(groups) + 0.4]
    figure = Figure(figsize=(9.5, sum(heights) + 0.4), layout="constrained")
    figure.suptitle(f"{plain(result['name'] or 'Monitor')}: {headline(result)}")
    above, below = np.ravel(figure.subfigures(2, height_ratios=heights, squeeze=False))
    waves.add_phasors(above, phasors(result["voltages"]), diagrams)
    panels = {label: {name: waveforms.samples[name] for name in names} for label, names in groups.items()}
    waves.add_waveforms(below, waveforms.times_s, panels)
    return figure
