"""A result as one picture."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pqhost import output
from pqhost.errors import InputError, import_extra
from pqhost.report import findings as found
from pqhost.report.findings import Finding, Json
from pqhost.report.wording import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_plot(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a picture that could not be written."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot draw into {path}. Give a name that ends in .png, .svg, .pdf or .jpg.")
    output.check_output(path, inputs)
    import_extra("matplotlib", "report")


def plot_result(result: Json, path: Path | str, inputs: Iterable[Path] = (), truth: Json | None = None) -> None:
    """Draw the shares and the impedance of each voltage, or the spectra where no feeder is wired."""
    path, inputs = Path(path), list(inputs)
    check_plot(path, inputs)
    from pqhost.report import charts

    findings = found.combine(result.get("assessments") or [])
    for finding in findings:
        if finding.voltage_v is None:
            finding.voltage_v = found.harmonic_rms(result.get("channels") or {}, finding.voltage, finding.order)
    with charts.style(), output.replacing(path, inputs) as partial:
        figure = assessment_figure(result, findings, truth) if findings else _spectrum_figure(result)
        figure.savefig(partial, dpi=110)


def assessment_figure(result: Json, findings: list[Finding], truth: Json | None) -> "Figure":
    from matplotlib.figure import Figure

    from pqhost.report import charts

    voltages = list(dict.fromkeys(finding.voltage for finding in findings))
    figure = Figure(figsize=(9.5, 0.7 + 2.9 * len(voltages)), layout="constrained")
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


def _spectrum_figure(result: Json) -> "Figure":
    from matplotlib.figure import Figure

    from pqhost.report import charts

    channels = result.get("channels") or {}
    units = list(dict.fromkeys(channel["unit"] for channel in channels.values())) or ["V"]
    figure = Figure(figsize=(9.5, 0.5 + 2.9 * len(units)), layout="constrained")
    for unit, (axes,) in zip(units, figure.subplots(len(units), squeeze=False), strict=True):
        spectra = {
            plain(name): np.array([found.harmonic_rms(channels, name, order) or 0.0 for order in range(2, 51)])
            for name, channel in channels.items()
            if channel["unit"] == unit
        }
        charts.add_legend(axes, charts.draw_spectrum(axes, spectra, f"Harmonic rms, {unit}"), ncols=3)
    return figure
