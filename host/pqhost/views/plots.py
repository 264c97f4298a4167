"""A result as one picture."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pqedge.shapes import Event
from pqhost.base import output
from pqhost.base.errors import InputError, import_extra
from pqhost.base.wording import party_name, phase_label, plain
from pqhost.engine import findings as found
from pqhost.engine.findings import Finding
from pqhost.engine.impedance_curves import models
from pqhost.engine.picture import Lines
from pqhost.model.capture import SampleReader
from pqhost.model.result import Result
from pqhost.model.truth import Truth
from pqhost.model.wiring import exporting_feeders, exporting_note
from pqhost.views import signals
from pqhost.views.signals import Panel
from pqhost.views.terminal import title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_MOST_CHANNELS = 6  # of a unit; more cannot be told apart
_WIDE_FONTS = re.compile("Sans CJK|YaHei|PingFang|WenQuanYi|Sans Fallback|Arial Unicode")
PLOTS = ("shares", "spectra", *signals.PLOTS)
SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_plot(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a picture that could not be written."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot draw into {path}. Give a name that ends in .png, .svg, .pdf or .jpg.")
    output.check_output(path, inputs)
    import_extra("matplotlib", "report")


def plot_result(
    result: Result,
    path: Path | str,
    inputs: Iterable[Path] = (),
    truth: Truth | None = None,
    trace: Lines | None = None,
    read: SampleReader | None = None,
    plots: Sequence[str] | None = None,
) -> None:
    """`plots` are names from PLOTS, drawn one below another.

    Without them it draws the shares and the impedance, or with no estimate the spectra and the rms over time; and if it
    can `read` the samples, the waveforms, the phasors and the worst events.
    """
    path, inputs = Path(path), list(inputs)
    check_plot(path, inputs)
    from matplotlib.figure import Figure

    from pqhost.views import charts

    findings = found.combine(result.get("assessments") or [])
    found.fill_voltages(findings, result.get("channels") or {})
    valued = any(finding.z_ohm is not None for finding in findings)
    chosen = ("shares" if valued else "spectra", *(signals.PLOTS if read else ())) if plots is None else plots
    panels = []
    if valued and "shares" in chosen:
        site, exporting = result.get("site"), exporting_feeders(result.get("wiring_faults"))
        labelled = [replace(finding, voltage=phase_label(site, finding.voltage)) for finding in findings]
        names = {
            party: party_name(party, result["feeders_complete"]) + " †" * (party in exporting)
            for party in found.parties(findings)
        }
        panels.append(assessment_panel(labelled, names, site["nominal_hz"] if site else None, truth))
    if "spectra" in chosen:
        panels.append(_measurement_panel(result, trace))
    panels += signals.result_panels(result, read, chosen) if read else []
    if not panels:
        raise InputError(
            f"There is nothing to draw for --plots {','.join(chosen) or 'none'}. Add spectra, or leave --plots out."
        )
    outcome = _why_no_estimate(findings) if not valued else _marks(findings, result) * ("shares" in chosen)
    with charts.style(), output.replacing(path, inputs) as partial:
        _add_fonts()
        heights = [panel.height for panel in panels]
        figure = Figure(figsize=(9.5, 0.4 + sum(heights)), layout="constrained")
        for panel, part in zip(
            panels, figure.subfigures(len(panels), squeeze=False, height_ratios=heights)[:, 0], strict=True
        ):
            panel.draw(part)
        figure.suptitle("\n".join(filter(None, [title(result), outcome])), x=0.01, ha="left", fontsize=10)
        figure.savefig(partial, dpi=110)


def _add_fonts() -> None:
    """matplotlib's own font lacks the Chinese, Japanese and Korean that recorders name their channels in."""
    from matplotlib import font_manager, rcParams

    installed = sorted({font.name for font in font_manager.fontManager.ttflist if _WIDE_FONTS.search(font.name)})
    rcParams["font.family"] = [*rcParams["font.family"], *installed[:3]]


def _marks(findings: list[Finding], result: Result) -> str:
    marks = [f"† {plain(note)}"] if (note := exporting_note(result.get("wiring_faults"))) else []
    rough = any(each.is_rough or len(each.modes) > 1 for each in findings)
    return "\n".join(marks + ["Indicative values have a ~ or an open marker."] * rough)


def _why_no_estimate(findings: list[Finding]) -> str:
    why = plain(found.refusals(findings)[-1].reason) if findings else "No feeder is wired."
    return textwrap.fill(f"No impedance and no shares. {why}", 130)


def assessment_panel(
    findings: list[Finding], names: Mapping[str, str], nominal_hz: float | None, truth: Truth | None = None
) -> Panel:
    """The shares of each voltage on the left, and each sequence's impedance on the right. `names` is by party."""
    from pqhost.views import charts

    voltages = list(dict.fromkeys(finding.voltage for finding in findings))

    def draw(figure: "Figure | SubFigure") -> None:
        left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(11, 9))[0]
        orders = found.orders_worth_showing(findings)
        legend: charts.Legend = {}
        for voltage, axes in zip(voltages, left.subplots(len(voltages), squeeze=False)[:, 0], strict=True):
            legend |= charts.draw_shares(axes, [each for each in findings if each.voltage == voltage], orders, names)
            axes.set_title(f"Who causes the harmonic voltage on {charts.shortened(plain(voltage))}")
        charts.add_legend(left, legend, loc="outside lower left", ncols=3)
        _draw_impedances(right, findings, nominal_hz, truth)

    return Panel(1.0 + 2.5 * len(voltages), draw)


def _draw_impedances(
    figure: "SubFigure", findings: list[Finding], nominal_hz: float | None, truth: Truth | None
) -> None:
    from pqhost.views import charts

    sequences = [name for name in found.SEQUENCES if any(name in each.modes for each in findings)] or ["positive"]
    voltage, duration_s = (
        (truth["assessments"][0]["voltage"], truth["duration_s"]) if truth and truth["assessments"] else ("", 0)
    )
    answers = [found.true_assessment(truth, voltage, order, 0, duration_s) for order in range(2, 51)]
    fitted, changed = models(findings), any(finding.z_range_ohm for finding in findings)
    legend: charts.Legend = {}
    for sequence, axes in zip(sequences, figure.subplots(len(sequences), squeeze=False)[:, 0], strict=True):
        true_ohm = {
            answer["order"]: found.as_complex(answer["z_zero_ohm" if sequence == "zero" else "z_positive_ohm"]) or 0j
            for answer in filter(None, answers)
        }
        legend |= charts.draw_impedance(axes, findings, sequence, nominal_hz, true_ohm)
        if sequence in fitted and fitted[sequence].fits:
            legend |= charts.draw_model(axes, fitted[sequence], nominal_hz)
        name = f"{sequence.capitalize()}-sequence impedance" if "zero" in sequences else "Impedance"
        axes.set_title(f"{name}, median period; it changed" if changed else f"{name} and its uncertainty")
    charts.add_legend(figure, legend, loc="outside lower left", ncols=3)


def _measurement_panel(result: Result, trace: Lines | None) -> Panel:
    channels = result.get("channels") or {}
    site = result.get("site")
    groups = [site["voltages"], site["incomer"], *site["feeders"].values()] if site else []
    wired = [name for group in groups for name in group or () if name in channels] or list(channels)
    units = list(dict.fromkeys(channels[name]["unit"] for name in wired)) or ["V"]
    return Panel(0.5 + 3.1 * len(units), lambda figure: _draw_measurements(figure, result, wired, units, trace))


def _draw_measurements(
    figure: "Figure | SubFigure", result: Result, wired: list[str], units: list[str], trace: Lines | None
) -> None:
    from pqhost.views import charts

    channels = result["channels"]
    for unit, row in zip(units, figure.subplots(len(units), 2 if trace else 1, squeeze=False), strict=True):
        every = [name for name in wired if channels[name]["unit"] == unit]
        names, kind = every[:_MOST_CHANNELS], "Voltage" if unit == "V" else "Current"
        orders = range(2, max((int(order) for name in names for order in channels[name]["harmonics"]), default=1) + 1)
        spectra = {
            plain(name): np.array([found.harmonic_rms(channels, name, order) or 0.0 for order in orders])
            for name in names
        }
        charts.add_legend(row[0], charts.draw_spectrum(row[0], spectra, f"Harmonic rms, {unit}"))
        row[0].set_title(f"{kind} harmonics" + f", of the first {len(names)} channels" * (names != every))
        if trace:
            _draw_trace(row[1], [trace[name] for name in names], result.get("events") or [])
            row[1].set(title=f"{kind} of each cycle" + "; events shaded" * bool(result.get("events")))
            row[1].set(xlabel="Time, s", ylabel=f"rms, {unit}")


def _draw_trace(axes: "Axes", lines: list[tuple[np.ndarray, np.ndarray]], events: list[Event]) -> None:
    from pqhost.views import charts

    for (times_s, values), colour in zip(lines, charts.COLOURS, strict=False):
        axes.plot(times_s, values, color=colour, linewidth=1, marker="." if len(times_s) < 40 else "")
    for event in events[:200]:
        axes.axvspan(event["start_s"], event["start_s"] + (event["duration_s"] or 0), color=charts.GRID, zorder=0)
