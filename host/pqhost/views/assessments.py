"""The impedances and the shares in a terminal."""

from collections.abc import Iterator, Sequence

from pqedge.shapes import Complex
from pqhost.base.wording import (
    UNKNOWN,
    decimals_for,
    fixed,
    impedance,
    listed,
    order_list,
    party_name,
    phase_label,
    plain,
    rounded_up,
)
from pqhost.engine import findings as found
from pqhost.engine.findings import Finding
from pqhost.engine.impedance_curves import curves_of
from pqhost.model.curves import ImpedanceCurve
from pqhost.model.result import Result
from pqhost.model.truth import TrueAssessment, Truth
from pqhost.model.wiring import exporting_feeders, exporting_note
from pqhost.views.page import Column, Page

_MAX_PERIODS = 4
_MODE_NAMES = {"positive": "Z1", "zero": "Z0"}


def show_assessments(page: Page, result: Result, truth: Truth | None) -> None:
    periods = found.by_period(result.get("assessments") or [])
    if not periods:
        if not result.get("feeders"):
            page.blank()
            page.text("No feeder is wired, so there is no impedance and there are no shares. See --feeder.")
        return
    count = len(periods)
    if count > _MAX_PERIODS:
        periods = {(min(periods)[0], max(end_s for _, end_s in periods)): result["assessments"]}
    shown: list[Finding] = []
    for span, assessments in periods.items():
        findings = found.combine(assessments)
        if len(periods) == 1:
            found.fill_voltages(findings, result.get("channels") or {})
        _Period(page, result, truth, span, merged=count > _MAX_PERIODS).show(findings)
        shown += [finding for finding in findings if finding.z_ohm is not None]
    if shown:
        page.blank()
        if note := exporting_note(result.get("wiring_faults")):
            page.text(plain(note), "yellow")
        for note in _notes(shown, count):
            page.text(note, "dim", hanging=True)


def _aligned(cells: Sequence[Sequence[str]]) -> list[str]:
    """Cells of a value, its radius and perhaps more, with each part in line."""
    widths = [max(map(len, parts)) for parts in zip(*cells, strict=True)]
    pads = [str.rjust, str.ljust, str.rjust]
    return [" ".join(pads[k](part, widths[k]) for k, part in enumerate(cell) if widths[k]) for cell in cells]


class _Table:
    """A row for each finding, and under it one for the truth if that is known."""

    def __init__(self, rows: list[Finding], answers: list[TrueAssessment | None]) -> None:
        self._rows = rows
        self._lines: list[tuple[Finding, TrueAssessment | None]] = []
        for row, answer in zip(rows, answers, strict=True):
            self._lines += [(row, None), (row, answer)] if answer else [(row, None)]
        self.dim = [answer is not None for _, answer in self._lines]
        volts = [row.voltage_v or 0 for row in rows]
        by_largest = decimals_for(max(volts), 3)
        self._volt_decimals = min(4, by_largest + (decimals_for(min(volts), 2) > by_largest))
        self._factor, self._unit, self._decimals = found.impedance_scale(rows)

    def orders(self, with_shares: bool = True) -> Column:
        cells = [" true" if answer else f"{row.order}{_marks(row, with_shares)}" for row, answer in self._lines]
        return ["Order", *cells]

    def voltages(self) -> Column:
        volts = [answer["voltage_v"] if answer else row.voltage_v for row, answer in self._lines]
        return ["U, V", *(fixed(value, self._volt_decimals) for value in volts)]

    def impedances(self) -> list[Column]:
        if not any("zero" in row.modes for row in self._rows):
            cells = [
                self._true_z(answer["z_utility_ohm"]) if answer else self._z(row.z_ohm, row.z_radius_ohm)
                for row, answer in self._lines
            ]
            return [[f"Z, {self._unit}", *_aligned(cells)]]
        columns = [["Sequence", *(answer["sequence"] if answer else row.sequence for row, answer in self._lines)]]
        for sequence, name in _MODE_NAMES.items():
            cells = [
                self._true_z(answer["z_zero_ohm"] if sequence == "zero" else answer["z_positive_ohm"])
                if answer
                else self._z(*row.modes.get(sequence, (None, None)))
                for row, answer in self._lines
            ]
            columns.append([f"{name}, {self._unit}", *_aligned(cells)])
        return columns

    def shares(self, complete: bool, merged: bool, exporting: Sequence[str]) -> list[Column]:
        columns = [
            [party_name(party, complete) + " (exports)" * (party in exporting)]
            + _aligned([self._share(party, *line) for line in self._lines])
            for party in found.parties(self._rows)
        ]
        times = ["" if answer else fixed(100 * row.valued_fraction, 0) for row, answer in self._lines]
        return columns + [["Time, %", *times]] * merged

    def _z(self, z_ohm: complex | None, radius_ohm: float | None) -> tuple[str, str]:
        if z_ohm is None:
            return UNKNOWN, ""
        radius = rounded_up(radius_ohm and self._factor * radius_ohm, self._decimals)
        return impedance(self._factor * z_ohm, self._decimals), f"±{radius}"

    def _true_z(self, value: Complex | None) -> tuple[str, str]:
        return self._z(found.as_complex(value), None)[0], ""

    def _share(self, party: str, row: Finding, answer: TrueAssessment | None) -> tuple[str, str, str]:
        if answer:
            share_pct, volts = ((answer[key] or {}).get(party) for key in ("responsibility_pct", "feeder_emission_v"))
        else:
            share_pct, volts = row.shares_pct.get(party), row.emissions_v.get(party)
        radius = "" if answer or share_pct is None else f"±{rounded_up(row.share_radii_pct.get(party), 1)}"
        return fixed(share_pct, 1), radius, "" if volts is None else f"{fixed(volts, self._volt_decimals)} V"


def _marks(row: Finding, with_shares: bool) -> str:
    rough = row.is_rough if with_shares else row.verdict == "indicative"
    return "~" * rough + "?" * (with_shares and row.shares_verdict == "uncertain") + "*" * bool(row.z_range_ohm)


class _Period:
    def __init__(
        self, page: Page, result: Result, truth: Truth | None, span: tuple[float, float], merged: bool
    ) -> None:
        self._page, self._truth, self._span, self._merged = page, truth, span, merged
        self._site, self._complete = result.get("site"), bool(result.get("feeders_complete"))
        self._exporting = exporting_feeders(result.get("wiring_faults"))
        decimals = 1 if span[1] - span[0] >= 1 else 2
        self._when = f"{fixed(span[0], decimals)}–{fixed(span[1], decimals)} s"

    def show(self, findings: list[Finding]) -> None:
        voltages = list(dict.fromkeys(finding.voltage for finding in findings))
        tables = {}
        for voltage in voltages:
            if rows := [each for each in findings if each.voltage == voltage and each.z_ohm is not None]:
                answers = [found.true_assessment(self._truth, voltage, row.order, *self._span) for row in rows]
                tables[phase_label(self._site, voltage)] = _Table(rows, answers)
        self._tables(tables)
        show_curves(self._page, findings, self._site["nominal_hz"] if self._site else None, self._when)
        self._refusals(findings, voltages)

    def _tables(self, tables: dict[str, _Table]) -> None:
        """The phases have one impedance between them, which is shown once."""
        page, impedances = self._page, [table.impedances() for table in tables.values()]
        shared = len(tables) > 1 and all(columns == impedances[0] for columns in impedances)
        for index, (label, table) in enumerate(tables.items()):
            orders, shares = (
                table.orders(),
                [table.voltages(), *table.shares(self._complete, self._merged, self._exporting)],
            )
            if shared and not index:
                page.heading(f"{listed(list(tables))}, {self._when}: supply impedance")
                page.table([table.orders(with_shares=False), *impedances[0]], dim=table.dim)
            what = "shares" if shared else "supply impedance, and shares"
            page.heading(f"{label}, {self._when}: {what} of the harmonic voltage in %")
            together = [orders, shares[0], *([] if shared else impedances[index]), *shares[1:]]
            if shared or page.fits(together):
                page.table(together, dim=table.dim)
            else:
                page.table([table.orders(with_shares=False), *impedances[index]], dim=table.dim)
                page.blank()
                page.table([orders, *shares], dim=table.dim)

    def _refusals(self, findings: list[Finding], voltages: list[str]) -> None:
        refusals = found.refusals(findings)
        if refusals:
            self._page.heading(f"No estimate, {self._when}")
        for refusal in refusals:
            groups = []
            for names, orders in refusal.orders.items():
                labels = listed([phase_label(self._site, name) for name in names])
                groups.append(order_list(orders) + ("" if len(names) == len(voltages) else f" on {labels}"))
            text = f"- O{'; '.join(groups)[1:]} ({plain(refusal.verdict)}): {plain(refusal.reason)}"
            self._page.text(text, hanging=True)


def resonance_text(curve: ImpedanceCurve) -> str:
    if not (resonance := curve["resonance"]):
        return ""
    hertz = f" ({resonance['frequency_hz']:.0f} Hz)" if resonance["frequency_hz"] else ""
    where = f"order {resonance['order']:.1f} ± {rounded_up(resonance['order_uncertainty'], 1)}{hertz}"
    return f"The {curve['sequence']}-sequence impedance has a resonance near {where}."


def show_curves(page: Page, findings: list[Finding], nominal_hz: float | None, when: str) -> None:
    """Any resonance, and the modelled impedance at the orders that matter and have no measured one."""
    curves = curves_of(findings, nominal_hz)
    for text in filter(None, (resonance_text(curve) or curve["reason"] for curve in curves)):
        page.blank()
        page.text(text)
    wanted = set(found.orders_worth_showing(findings)) - {each.order for each in findings if each.z_ohm is not None}
    factor, unit, decimals = found.impedance_scale(findings)
    rows = []
    for curve in curves:
        for entry in (entry for entry in curve["modelled_orders"] if entry["order"] in wanted):
            z_text = impedance(factor * (found.as_complex(entry["z_ohm"]) or 0), decimals)
            radius = rounded_up(factor * entry["z_ohm"]["uncertainty"], decimals)
            rows.append((entry["order"], curve["sequence"], z_text, f"±{radius}"))
    if rows:
        orders, sequences, *cells = zip(*sorted(rows), strict=True)
        page.heading(f"Modelled, {when}: indicative values between the measured orders, with no shares")
        columns = [["Order", *map(str, orders)], [f"Z, {unit}", *_aligned(list(zip(*cells, strict=True)))]]
        page.table(columns + [["Sequence", *sequences]] * any("zero" in each.modes for each in findings))


def _notes(findings: list[Finding], periods: int) -> Iterator[str]:
    yield "± holds the truth at least 95 % of the time. A negative share lowers the voltage."
    if any(finding.emissions_v for finding in findings):
        yield "The volts beside a feeder's share are what its current alone drops across the supply."
    if any("zero" in finding.modes for finding in findings):
        yield "Z1 is the positive-sequence impedance and Z0 the zero-sequence one. Sequence names the larger current."
    for reason in dict.fromkeys(finding.reason for finding in findings if finding.verdict == "indicative"):
        yield f"~ Indicative: {plain(reason)}"
    if any(finding.verdict != "indicative" and finding.shares_verdict == "indicative" for finding in findings):
        yield f"~ Indicative shares: one of them is uncertain by over {found.IDENTIFIED_POINTS} points."
    if any(finding.shares_verdict == "uncertain" for finding in findings):
        yield f"? No cause is named, because the shares are not known within {found.INDICATIVE_POINTS} points."
    if periods > _MAX_PERIODS:
        yield (
            f"Over {periods} periods: Z is the median period's, the shares are means, and Time is how much of the time "
            "had an estimate. --json gives each period."
        )
    if any(finding.z_range_ohm for finding in findings):
        yield "* The impedance changed between periods."
