"""A result as one picture."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pqedge.shapes import Event
from pqhost.base import output
from pqhost.base.errors import InputError, import_extra
from pqhost.base.wording import phase_label, plain
from pqhost.engine import findings as found
from pqhost.engine.findings import Finding
from pqhost.engine.impedance_curves import models
from pqhost.engine.picture import Lines
from pqhost.model.result import Result
from pqhost.model.truth import Truth
from pqhost.model.wiring import exporting_note
from pqhost.views.terminal import title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_MOST_CHANNELS = 6  # of a unit; more cannot be told apart
_WIDE_FONTS = re.compile("Sans CJK|YaHei|PingFang|WenQuanYi|Sans Fallback|Arial Unicode")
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
) -> None:
    """Draw the shares and the impedance of each voltage; with no estimate, the spectra and the rms over time."""
    path, inputs = Path(path), list(inputs)
    check_plot(path, inputs)
    from pqhost.views import charts

    findings = found.combine(result.get("assessments") or [])
    found.fill_voltages(findings, result.get("channels") or {})
    with charts.style(), output.replacing(path, inputs) as partial:
        _add_fonts()
        if any(finding.z_ohm is not None for finding in findings):
            figure, outcome = assessment_figure(result, findings, truth), _marks(findings)
            outcome = "\n".join(filter(None, [plain(exporting_note(result.get("wiring_faults"))), outcome]))
        else:
            figure, outcome = _measurement_figure(result, trace), _why_no_estimate(findings)
        figure.suptitle("\n".join(filter(None, [title(result), outcome])), x=0.01, ha="left", fontsize=10)
        figure.savefig(partial, dpi=110)


def _add_fonts() -> None:
    """matplotlib's own font lacks the Chinese, Japanese and Korean that recorders name their channels in."""
    from matplotlib import font_manager, rcParams

    installed = sorted({font.name for font in font_manager.fontManager.ttflist if _WIDE_FONTS.search(font.name)})
    rcParams["font.family"] = [*rcParams["font.family"], *installed[:3]]


def _marks(findings: list[Finding]) -> str:
    indicative = any(finding.is_rough for finding in findings)
    return "~ and open markers: indicative values" if indicative else ""


def _why_no_estimate(findings: list[Finding]) -> str:
    why = plain(found.refusals(findings)[-1].reason) if findings else "No feeder is wired."
    return textwrap.fill(f"No impedance and no shares. {why}", 130)


def assessment_figure(result: Result, findings: list[Finding], truth: Truth | None) -> "Figure":
    """The shares of each voltage on the left, and each sequence's impedance on the right."""
    from matplotlib.figure import Figure

    from pqhost.views import charts

    site, voltages = result.get("site"), list(dict.fromkeys(finding.voltage for finding in findings))
    figure = Figure(figsize=(9.5, 1.4 + 2.5 * len(voltages)), layout="constrained")
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(11, 9))[0]
    orders, parties = found.orders_worth_showing(findings), found.parties(findings)
    legend: charts.Legend = {}
    for voltage, axes in zip(voltages, left.subplots(len(voltages), squeeze=False)[:, 0], strict=True):
        rows = [finding for finding in findings if finding.voltage == voltage]
        legend |= charts.draw_shares(axes, rows, orders, parties, bool(result.get("feeders_complete")))
        axes.set_title(f"Who causes the harmonic voltage on {charts.shortened(phase_label(site, voltage))}")
    charts.add_legend(left, legend, loc="outside lower left", ncols=3)
    _draw_impedances(right, findings, site["nominal_hz"] if site else None, truth, result.get("duration_s") or 0)
    return figure


def _draw_impedances(
    figure: "SubFigure", findings: list[Finding], nominal_hz: float | None, truth: Truth | None, duration_s: float
) -> None:
    from pqhost.views import charts

    sequences = [name for name in found.SEQUENCES if any(name in each.modes for each in findings)] or ["positive"]
    answers = [found.true_assessment(truth, findings[0].voltage, order, 0, duration_s) for order in range(2, 51)]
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


def _measurement_figure(result: Result, trace: Lines | None) -> "Figure":
    from matplotlib.figure import Figure

    from pqhost.views import charts

    channels = result.get("channels") or {}
    site = result.get("site")
    groups = [site["voltages"], site["incomer"], *site["feeders"].values()] if site else []
    wired = [name for group in groups for name in group or () if name in channels] or list(channels)
    units = list(dict.fromkeys(channels[name]["unit"] for name in wired)) or ["V"]
    figure = Figure(figsize=(9.5, 0.9 + 3.1 * len(units)), layout="constrained")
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
    return figure


def _draw_trace(axes: "Axes", lines: list[tuple[np.ndarray, np.ndarray]], events: list[Event]) -> None:
    from pqhost.views import charts

    for (times_s, values), colour in zip(lines, charts.COLOURS, strict=False):
        axes.plot(times_s, values, color=colour, linewidth=1, marker="." if len(times_s) < 40 else "")
    for event in events[:200]:
        axes.axvspan(event["start_s"], event["start_s"] + (event["duration_s"] or 0), color=charts.GRID, zorder=0)
