"""A result as an engineer reads it in a terminal."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import PurePath

from rich.console import Console, Group

from pqhost.base.wording import (
    UNKNOWN,
    counted,
    decimals_for,
    duration,
    fixed,
    impedance,
    listed,
    order_list,
    party_name,
    percent,
    plain,
    quantity,
    rounded_up,
)
from pqhost.engine import findings as found
from pqhost.engine.findings import Finding, Json
from pqhost.views.page import Page

_MAX_PERIODS = 4
_MAX_EVENTS = 12


def print_result(result: Json, truth: Json | None = None, console: Console | None = None) -> None:
    console = console or Console(highlight=False)
    console.print(render_result(result, truth, console))


def render_result(result: Json, truth: Json | None, console: Console) -> Group:
    """The same as a renderable, for a live display."""
    page = Page(console)
    _header(page, result)
    _measurements(page, result)
    _assessments(page, result, truth)
    _events(page, result.get("events") or [], live="source" not in result)
    if result.get("warnings"):
        page.heading("Warnings", "bold yellow")
        for warning in result["warnings"]:
            page.text(f"- {plain(warning)}", hanging=True)
    return Group(*page.items)


def source_name(result: Json) -> str:
    source = result.get("source") or (result.get("monitor") or {}).get("name") or ""
    if isinstance(source, dict):
        source = source.get("path") or source.get("name") or ""
    return plain(PurePath(str(source)).name)


def title(result: Json) -> str:
    frequency_hz = result.get("frequency_hz")
    parts = [source_name(result), plain(result.get("start_utc") or ""), duration(result.get("duration_s"))]
    return " · ".join(filter(None, [*parts, frequency_hz and f"{frequency_hz:.3f} Hz"]))


def _header(page: Page, result: Json) -> None:
    page.text(title(result), "bold")
    coverage = result.get("coverage") or {}
    unit = "row" if found.is_from_table(result) else "cycle"
    counts = f"{counted(coverage.get('cycles') or 0, unit)}, {coverage.get('flagged') or 0:,} flagged"
    if coverage.get("lost_samples"):
        counts += f", {counted(coverage['lost_samples'], 'sample')} lost"
    page.text(" · ".join(filter(None, [counts, plain(result.get("runtime") or "")])), "dim")


_THD_OF_WINDOWS = "THD is by IEC 61000-4-7, to order 40. "
_THD_OF_CYCLES = "Cycle THD is from single cycles, so it counts interharmonics too."


def _largest_harmonics(channel: Json) -> str:
    sizes = {int(order): harmonic.get("rms") or 0.0 for order, harmonic in (channel.get("harmonics") or {}).items()}
    fundamental = sizes.pop(1, 0.0)
    largest = sorted(sizes, key=lambda order: -sizes[order])[:3]
    if not fundamental:
        return "  ".join(f"h{order} {quantity(sizes[order], channel['unit'], 3)}" for order in largest if sizes[order])
    shown = [order for order in largest if sizes[order] >= 5e-4 * fundamental]
    return "  ".join(f"{f'h{order}':<3} {percent(100 * sizes[order] / fundamental):>6}" for order in shown)


def _measurements(page: Page, result: Json) -> None:
    whole = (result.get("standard") or {}).get("whole")
    standard = {name: [percent(values["thds_pct"], 2)] for name, values in whole["channels"].items()} if whole else {}
    channels = [
        [plain(name), quantity(values.get("rms"), values["unit"]), *standard.get(name, ())]
        + [percent(values.get("thd_pct"), 2), _largest_harmonics(values)]
        for name, values in (result.get("channels") or {}).items()
    ]
    if channels:
        page.blank()
        headings = ["Channel", "rms", *["THD"] * bool(whole), "Cycle THD", "Largest harmonics"]
        page.rows(headings, channels, left=(0, len(headings) - 1))
        page.text(_THD_OF_WINDOWS * bool(whole) + _THD_OF_CYCLES)
    feeders = [
        [plain(name), *_powers(values["p_w"], values.get("q_var"))]
        for name, values in (result.get("feeders") or {}).items()
        if values.get("p_w") is not None
    ]
    if feeders:
        page.blank()
        page.rows(["Feeder", "P", "Q"], feeders)


def _powers(p_w: float, q_var: float | None) -> list[str]:
    """P and Q to the same resolution, so that a heater shows no milli-vars."""
    size = max(abs(p_w), abs(q_var or 0))
    factor, prefix = (1e6, "M") if size >= 1e6 else (1e3, "k") if size >= 1e3 else (1, "")
    decimals = min(3, decimals_for(size / factor, 4))
    reactive = UNKNOWN if q_var is None else f"{fixed(q_var / factor, decimals)} {prefix}var"
    return [f"{fixed(p_w / factor, decimals)} {prefix}W", reactive]


def _assessments(page: Page, result: Json, truth: Json | None) -> None:
    periods: dict[tuple[float, float], list[Json]] = defaultdict(list)
    for assessment in result.get("assessments") or []:
        periods[assessment.get("start_s") or 0.0, assessment.get("end_s") or 0.0].append(assessment)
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
            for finding in findings:
                whole_v = found.harmonic_rms(result.get("channels") or {}, finding.voltage, finding.order)
                finding.voltage_v = whole_v if finding.voltage_v is None else finding.voltage_v
        shown += _period(page, findings, span, bool(result.get("feeders_complete")), truth, count > _MAX_PERIODS)
    if shown:
        page.blank()
        for note in _notes(shown, count):
            page.text(note, "dim", hanging=True)


def _period(
    page: Page, findings: list[Finding], span: tuple[float, float], complete: bool, truth: Json | None, merged: bool
) -> list[Finding]:
    decimals = 1 if span[1] - span[0] >= 1 else 2
    when = f"{fixed(span[0], decimals)}–{fixed(span[1], decimals)} s"
    voltages = list(dict.fromkeys(finding.voltage for finding in findings))
    valued = [finding for finding in findings if finding.z_ohm is not None]
    for voltage in voltages:
        rows = [finding for finding in valued if finding.voltage == voltage]
        if rows:
            page.heading(f"{plain(voltage)}, {when}: supply impedance, and shares of the harmonic voltage in %")
            answers = [found.true_assessment(truth, voltage, row.order, *span) for row in rows]
            _bus(page, rows, answers, complete, merged)
    refusals = found.refusals(findings)
    if refusals:
        page.heading(f"No estimate, {when}")
    for refusal in refusals:
        groups = [
            order_list(orders) + ("" if len(names) == len(voltages) else f" on {listed(list(map(plain, names)))}")
            for names, orders in refusal.orders.items()
        ]
        page.text(f"- O{'; '.join(groups)[1:]} ({plain(refusal.verdict)}): {plain(refusal.reason)}", hanging=True)
    return valued


def _bus(page: Page, rows: list[Finding], answers: list[Json | None], complete: bool, merged: bool) -> None:
    factor, unit, decimals = found.impedance_scale(rows)
    parties = found.parties(rows)
    volt_decimals = min(4, decimals_for(max(row.voltage_v or 0 for row in rows), 3))
    radii = [rounded_up(row.z_radius_ohm and factor * row.z_radius_ohm, decimals) for row in rows]
    radius_cells = max(map(len, radii))
    share_cells = {party: max(len(rounded_up(row.share_radii_pct.get(party), 1)) for row in rows) for party in parties}
    lines, dim = [], []
    for row, radius, answer in zip(rows, radii, answers, strict=True):
        shares = [
            f"{fixed(row.shares_pct.get(p), 1)} ±{rounded_up(row.share_radii_pct.get(p), 1):<{share_cells[p]}}"
            for p in parties
        ]
        marks = "~" * (row.verdict == "indicative") + "*" * bool(row.z_range_ohm)
        z_text = f"{impedance(factor * (row.z_ohm or 0), decimals)} ±{radius:<{radius_cells}}"
        lines.append([f"{row.order}{marks}", fixed(row.voltage_v, volt_decimals), z_text, *shares])
        if merged:
            lines[-1].append(fixed(100 * row.valued_fraction, 0))
        dim.append(False)
        if answer:
            true_z = impedance(factor * (found.as_complex(answer["z_utility_ohm"]) or 0), decimals)
            true_shares = [fixed((answer["responsibility_pct"] or {}).get(p), 1) for p in parties]
            padded = [share + " " * (share_cells[p] + 2) for share, p in zip(true_shares, parties, strict=True)]
            true_v = fixed(answer["voltage_v"], volt_decimals)
            lines.append([" true", true_v, true_z + " " * (radius_cells + 2), *padded, *[""] * merged])
            dim.append(True)
    headings = ["Order", "U, V", f"Z, {unit}", *(party_name(p, complete) for p in parties), *["Time, %"] * merged]
    columns = [list(column) for column in zip(headings, *lines, strict=True)]
    if page.fits(columns):
        page.table(columns, dim=dim)
    else:
        page.table(columns[:3], dim=dim)
        page.blank()
        page.table([columns[0], *columns[3:]], dim=dim)


def _notes(findings: list[Finding], periods: int) -> Iterator[str]:
    yield "± holds the truth at least 95 % of the time. A negative share lowers the voltage."
    for reason in dict.fromkeys(finding.reason for finding in findings if finding.verdict == "indicative"):
        yield f"~ Indicative: {plain(reason)}"
    if periods > _MAX_PERIODS:
        yield (
            f"Over {periods} periods: Z is the median period's, the shares are means, and Time is how much of the time "
            "had an estimate. --json gives each period."
        )
    if any(finding.z_range_ohm for finding in findings):
        yield "* The impedance changed between periods."


def _events(page: Page, events: list[Json], live: bool) -> None:
    """A monitor's latest events matter most, and a fault record's first."""
    if not events:
        return
    kinds = Counter(plain(event["kind"]) for event in events)
    page.heading("Events: " + listed([counted(count, kind) for kind, count in kinds.items()]))
    rows = [
        [plain(event["kind"]), f"{fixed(event.get('start_s'), 3)} s", duration(event.get("duration_s"))]
        + [quantity(event.get("extreme_v"), "V"), ", ".join(map(plain, event.get("channels") or []))]
        for event in (events[-_MAX_EVENTS:] if live else events[:_MAX_EVENTS])
    ]
    page.rows(["Kind", "Start", "Duration", "Extreme", "Channels"], rows, left=(0, 4))
    if len(events) > _MAX_EVENTS:
        page.text(f"These are the {'last' if live else 'first'} {_MAX_EVENTS}; --json gives all.", "dim")
