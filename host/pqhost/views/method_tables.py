"""The host methods' findings, the coupled admittance and the papers' figures in a terminal."""

import cmath
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import cast

from rich.console import Console, Group

from pqedge.shapes import Complex
from pqhost.base.wording import (
    UNKNOWN,
    counted,
    decimals_for,
    fixed,
    impedance,
    order_list,
    party_name,
    plain,
    rounded_up,
)
from pqhost.engine.findings import as_complex
from pqhost.model.methods import AdmittanceResult, BesideFirmware, Cluster, PaperRow, Papers, UngatedFinding, Validation
from pqhost.model.result import Result
from pqhost.views.page import Page

_MAX_TABLES = 12
_COMPARISONS = {
    "basic": "Basic",
    "bilinear": "Bilinear",
    "ideal": "Ideal",
    "random_phase": "Random phase",
    "zero_phase": "Zero phase",
}
_MODELS = {"coupled": "Coupled", "two_point": "Two-point", "manipulation": "Manipulation", "norton_lse": "Norton LSE"}


@contextmanager
def _page() -> Iterator[Page]:
    console = Console(highlight=False)
    page = Page(console)
    yield page
    console.print(Group(*page.items))


def _digits(value: float | None, digits: int = 3) -> str:
    return UNKNOWN if value is None else fixed(value, decimals_for(value, digits))


def _ohms(value: Complex | None, radius_ohm: float | None = None) -> str:
    z_ohm = as_complex(value)
    if z_ohm is None:
        return UNKNOWN
    decimals = decimals_for(abs(z_ohm), 3)
    return impedance(z_ohm, decimals) + (f" ±{rounded_up(radius_ohm, decimals)}" if radius_ohm else "")


def _against_firmware(finding: BesideFirmware) -> str:
    gap_pct = finding["from_firmware_pct"]
    return finding["firmware_verdict"] if gap_pct is None else f"{fixed(gap_pct, 1)} % away"


def print_findings(result: Result) -> None:
    """What --method added to a result."""
    with _page() as page:
        for name, method in result["host_methods"].items():
            page.heading(f"--method {name}")
            page.text(method["note"], "dim")
            if not method["findings"]:
                page.text("Nothing to fit: no order has enough samples in which the current moves.")
            clusters = cast(list[Cluster], method["findings"]) if name == "liu" else []
            periods = [] if name == "liu" else _by_period(cast(list[UngatedFinding], method["findings"]))
            for cluster in clusters[:_MAX_TABLES]:
                _cluster(page, cluster, result["feeders_complete"])
            for findings in periods[:_MAX_TABLES]:
                _ungated(page, findings, result["feeders_complete"])
            if (count := len(clusters) + len(periods)) > _MAX_TABLES:
                page.text(f"These are the first {_MAX_TABLES} of {count} tables; --json gives all.", "dim")


def _by_period(findings: list[UngatedFinding]) -> list[list[UngatedFinding]]:
    periods: dict[tuple[float, str], list[UngatedFinding]] = {}
    for finding in sorted(findings, key=lambda finding: finding["start_s"]):
        periods.setdefault((finding["start_s"], finding["voltage"]), []).append(finding)
    return list(periods.values())


def _ungated(page: Page, findings: list[UngatedFinding], complete: bool) -> None:
    first = findings[0]
    page.heading(f"{plain(first['voltage'])}, {fixed(first['start_s'], 1)}–{fixed(first['end_s'], 1)} s", "")
    columns = [["Order", *(str(at["order"]) for at in findings)]]
    columns.append(["Z, Ω", *(_ohms(at["z_utility_ohm"]) for at in findings)])
    columns.append(["Firmware", *map(_against_firmware, findings)])
    if "background_v" in first:
        columns.append(["Background, V", *(_digits(at["background_v"]) for at in findings)])
        columns.append(["Emission, V", *(_digits(at["emission_v"]) for at in findings)])
    shares = [at.get("responsibility_pct") or {} for at in findings]
    for party in max(shares, key=len):
        columns.append([f"{party_name(party, complete)}, %", *(fixed(at.get(party), 1) for at in shares)])
    for key in first["ungated_comparisons_ohm"]:
        columns.append([f"{_COMPARISONS[key]}, Ω", *(_ohms(at["ungated_comparisons_ohm"][key]) for at in findings)])
    page.table(columns)


def _cluster(page: Page, cluster: Cluster, complete: bool) -> None:
    spans = [f"{fixed(start_s, 1)}–{fixed(end_s, 1)} s" for start_s, end_s in cluster["spans_s"]]
    page.heading(f"{plain(cluster['voltage'])}, {', '.join(spans[:4])}{', ...' * (len(spans) > 4)}", "")
    rows = [
        [
            str(at["order"]),
            _ohms(at["z_utility_ohm"], at["z_uncertainty_ohm"]),
            _against_firmware(at),
            _ohms(at["z_customer_ohm"], at["z_customer_uncertainty_ohm"]),
            *(
                fixed(sides["customer"] if sides else None, 1)
                for sides in (at["voltage_contribution_pct"], at["current_contribution_pct"])
            ),
        ]
        for at in cluster["orders"]
        if at["z_utility_ohm"] or at["z_customer_ohm"]
    ]
    if rows:
        page.rows(["Order", "Zs, Ω", "Firmware", "Zc, Ω", "Customer's voltage, %", "Customer's current, %"], rows)
    if total := cluster["total"]:
        voltage, current, both = (
            sides["customer"] for sides in (total["voltage_pct"], total["current_pct"], total["comprehensive_pct"])
        )
        page.text(
            f"Over {order_list(total['orders'])} the customer has {fixed(voltage, 1)} % of the voltage and "
            f"{fixed(current, 1)} % of the current; its comprehensive index is {fixed(both, 1)} %. The rest is "
            f"{party_name('utility', complete)}."
        )
    for reason in dict.fromkeys(filter(None, (at["reason"] for at in cluster["orders"]))):
        orders = order_list(at["order"] for at in cluster["orders"] if at["reason"] == reason)
        page.text(f"- O{orders[1:]}: {reason}", hanging=True)


def _siemens(value: Complex | None, decimals: int) -> str:
    y_s = as_complex(value)
    if y_s is None:
        return "unobserved"
    size = fixed(abs(y_s), decimals)
    return size + (f" {round(math.degrees(cmath.phase(y_s))):>4}°" if float(size) else " " * 6)


def print_admittance(result: AdmittanceResult) -> None:
    orders = result["orders"]
    matrices = {"Y+": result["y_plus_s"], "Y-": result["y_minus_s"]}
    sizes = [abs(as_complex(y) or 0) for matrix in matrices.values() for row in matrix for y in row]
    decimals = decimals_for(max(sizes), 3) if max(sizes) else 3
    with _page() as page:
        name, current, voltage = map(
            plain, (PurePath(result["source"]["path"]).name, result["current"], result["voltage"])
        )
        page.text(f"{name} · {current} on {voltage} · {counted(result['snapshots'], 'snapshot')}", "bold")
        page.text("I = (Y+) U + (Y-) conj(U) + I0", "dim")
        for title, matrix in matrices.items() if len(result["unobserved_orders"]) < len(orders) else ():
            page.heading(f"{title} in siemens, with its angle")
            rows = [
                [f"I{order}", *(_siemens(y, decimals) for y in row)] for order, row in zip(orders, matrix, strict=True)
            ]
            if title == "Y-" and orders[0] == 1:
                rows = [[row[0], "in Y+", *row[2:]] for row in rows]
            page.rows(["", *(f"U{order}" for order in orders)], rows)
        radii = [radius for row in result["uncertainty_s"] or () for radius in row if radius is not None]
        if radii:
            low, high = (rounded_up(radius, decimals) for radius in (min(radii), max(radii)))
            page.text(f"Scatter leaves the entries uncertain by ±{low} to ±{high} S; --json gives each.", "dim")
        if result["validation"]:
            _validation(page, result["validation"], orders)
        if result["warnings"]:
            page.heading("Warnings", "bold yellow")
        for warning in result["warnings"]:
            page.text(f"- {plain(warning)}", hanging=True)


def _validation(page: Page, validation: Validation, orders: list[int]) -> None:
    tried = "the last third, fitted on the rest" if validation["held_out"] else "the second file"
    page.heading(f"Predicting {tried}: RMSE of the current in A")
    scores = validation["scores"]
    columns = [["Order", *map(str, orders)]]
    columns += [[_MODELS[name], *map(_digits, score["rmse_a"])] for name, score in scores.items()]
    columns.append(["Coupled: MAE", *map(_digits, scores["coupled"]["mae_a"])])
    columns.append(["Coupled: Pearson r", *(fixed(r, 3) for r in scores["coupled"]["pearson"])])
    page.table(columns)
    if validation["thdi_pct"] is not None:
        errors = ", ".join(f"{_MODELS[name]} {_digits(score['thdi_rmse_pct'], 2)}" for name, score in scores.items())
        page.text(f"THDi is {fixed(validation['thdi_pct'], 1)} %. Its RMSE in points: {errors}.")


def figure_text(value: float | None) -> str:
    if value is None:
        return UNKNOWN
    return "<1e-9" if 0 < value < 1e-9 else f"{float(f'{value:.3g}'):g}"


def _outcome(row: PaperRow) -> str:
    marks = [{True: "met", False: "MISSED", None: ""}[row["met"]], "worse" * bool(row["worse_than_published"])]
    return ", ".join(filter(None, marks))


def print_papers(document: Papers, titles: dict[str, str]) -> None:
    results = document["results"]
    with _page() as page:
        page.text(document["note"])
        page.text('A row without a target is a baseline. "worse" marks every row above the published figure.', "dim")
        for paper in dict.fromkeys(row["paper"] for row in results):
            page.heading(titles[paper])
            rows = [row for row in results if row["paper"] == paper]
            cells = [
                [
                    row["case"],
                    figure_text(row["published"]),
                    "none" if row["ours"] is None else figure_text(row["ours"]),
                ]
                + [figure_text(row["target"]), _outcome(row)]
                for row in rows
            ]
            page.rows(["Case", "Published", "Ours", "Target", ""], cells, left=(0, 4))
            for shortfall in dict.fromkeys(filter(None, (row["shortfall"] for row in rows))):
                page.text(f"Known shortfall: {shortfall}", hanging=True)
        met = [row["met"] for row in results if row["met"] is not None]
        worse = [row["worse_than_published"] for row in results if row["published"] is not None]
        page.heading(
            f"{sum(met)} of {len(met)} targets met. {sum(map(bool, worse))} of {len(worse)} figures are worse than the "
            "published ones."
        )
