"""A result as one picture."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pqhost.base import output
from pqhost.base.errors import InputError, import_extra
from pqhost.base.wording import plain
from pqhost.engine import findings as found
from pqhost.engine.findings import Finding, Json
from pqhost.views.terminal import title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Lines = dict[str, tuple[np.ndarray, np.ndarray]]  # channel: times in s, and rms values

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
    result: Json, path: Path | str, inputs: Iterable[Path] = (), truth: Json | None = None, trace: Lines | None = None
) -> None:
    """Draw the shares and the impedance of each voltage; with no estimate, the spectra and the rms over time."""
    path, inputs = Path(path), list(inputs)
    check_plot(path, inputs)
    from pqhost.views import charts

    findings = found.combine(result.get("assessments") or [])
    for finding in findings:
        if finding.voltage_v is None:
            finding.voltage_v = found.harmonic_rms(result.get("channels") or {}, finding.voltage, finding.order)
    with charts.style(), output.replacing(path, inputs) as partial:
        _add_fonts()
        if any(finding.z_ohm is not None for finding in findings):
            figure, outcome = assessment_figure(result, findings, truth), _marks(findings)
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
    indicative = any(finding.verdict == "indicative" for finding in findings)
    return "~ and open markers: indicative values" if indicative else ""


def _why_no_estimate(findings: list[Finding]) -> str:
    why = plain(found.refusals(findings)[-1].reason) if findings else "No feeder is wired."
    return textwrap.fill(f"No impedance and no shares. {why}", 130)


def assessment_figure(result: Json, findings: list[Finding], truth: Json | None) -> "Figure":
    from matplotlib.figure import Figure

    from pqhost.views import charts

    voltages = list(dict.fromkeys(finding.voltage for finding in findings))
    figure = Figure(figsize=(9.5, 1.0 + 2.9 * len(voltages)), layout="constrained")
    grid = figure.subplots(len(voltages), 2, squeeze=False, width_ratios=(3, 2))
    orders, parties = charts.orders_worth_showing(findings), found.parties(findings)
    nominal_hz = (result.get("site") or {}).get("nominal_hz")
    legend: charts.Legend = {}
    for voltage, (shares, impedance) in zip(voltages, grid, strict=True):
        rows = [finding for finding in findings if finding.voltage == voltage]
        name = charts.shortened(plain(voltage))
        legend |= charts.draw_shares(shares, rows, orders, parties, bool(result.get("feeders_complete")))
        shares.set_title(f"Who causes the harmonic voltage on {name}")
        answers = [found.true_assessment(truth, voltage, row.order, 0, result.get("duration_s") or 0) for row in rows]
        charts.add_legend(impedance, charts.draw_impedance(impedance, rows, nominal_hz, [a for a in answers if a]))
        changed = any(row.z_range_ohm for row in rows)
        impedance.set_title("Impedance in the median period; it changed" if changed else "Impedance and uncertainty")
    charts.add_legend(figure, legend, loc="outside lower left", ncols=6)
    return figure


def _measurement_figure(result: Json, trace: Lines | None) -> "Figure":
    from matplotlib.figure import Figure

    from pqhost.views import charts

    channels = result.get("channels") or {}
    site = result.get("site") or {}
    groups = [site.get("voltages"), site.get("incomer"), *(site.get("feeders") or {}).values()]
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


def _draw_trace(axes: "Axes", lines: list[tuple[np.ndarray, np.ndarray]], events: list[Json]) -> None:
    from pqhost.views import charts

    for (times_s, values), colour in zip(lines, charts.COLOURS, strict=False):
        axes.plot(times_s, values, color=colour, linewidth=1, marker="." if len(times_s) < 40 else "")
    for event in events[:200]:
        axes.axvspan(event["start_s"], event["start_s"] + (event["duration_s"] or 0), color=charts.GRID, zorder=0)
