"""A result as an engineer reads it in a terminal."""

from collections import Counter
from collections.abc import Mapping
from pathlib import PurePath

from rich.console import Console, Group

from pqedge.shapes import Channel, Event
from pqhost.base.wording import UNKNOWN, counted, decimals_for, duration, fixed, listed, percent, plain, quantity
from pqhost.engine.findings import is_from_table
from pqhost.model.result import Result
from pqhost.model.truth import Truth
from pqhost.views.assessments import show_assessments
from pqhost.views.page import Page

_MAX_EVENTS = 12
_EVENT_NAMES = {"rvc": "rapid voltage change"}


def print_result(result: Result, truth: Truth | None = None, console: Console | None = None) -> None:
    console = console or Console(highlight=False)
    console.print(render_result(result, truth, console))


def render_result(result: Result, truth: Truth | None, console: Console) -> Group:
    """The same as a renderable, for a live display."""
    page = Page(console)
    _header(page, result)
    _measurements(page, result)
    _flicker(page, result)
    show_assessments(page, result, truth)
    _events(page, result.get("events") or [], live="source" not in result)
    if result.get("warnings"):
        page.heading("Warnings", "bold yellow")
        for warning in result["warnings"]:
            page.text(f"- {plain(warning)}", hanging=True)
    return Group(*page.items)


def source_name(result: Result) -> str:
    """A recording's file name, or a monitor's name."""
    source = result.get("source") or result.get("monitor")
    name = source.get("path") or source.get("name") if isinstance(source, Mapping) else source
    return plain(PurePath(str(name or "")).name)


def title(result: Result) -> str:
    frequency_hz = result.get("frequency_hz")
    parts = [source_name(result), plain(result.get("start_utc") or ""), duration(result.get("duration_s"))]
    return " · ".join(filter(None, [*parts, f"{frequency_hz:.3f} Hz" if frequency_hz else ""]))


def _header(page: Page, result: Result) -> None:
    page.text(title(result), "bold")
    coverage = result["coverage"]
    unit = "row" if is_from_table(result) else "cycle"
    counts = f"{counted(coverage['cycles'], unit)}, {coverage['flagged']:,} flagged"
    if coverage.get("lost_samples"):
        counts += f", {counted(coverage['lost_samples'], 'sample')} lost"
    page.text(" · ".join(filter(None, [counts, plain(result.get("runtime") or "")])), "dim")


_THD_OF_WINDOWS = "THD is by IEC 61000-4-7, to order 40. "
_THD_OF_CYCLES = "Cycle THD is from single cycles, so it counts interharmonics too."


def _largest_harmonics(channel: Channel) -> str:
    sizes = {int(order): harmonic.get("rms") or 0.0 for order, harmonic in (channel.get("harmonics") or {}).items()}
    fundamental = sizes.pop(1, 0.0)
    largest = sorted(sizes, key=lambda order: -sizes[order])[:3]
    if not fundamental:
        return "  ".join(f"h{order} {quantity(sizes[order], channel['unit'], 3)}" for order in largest if sizes[order])
    shown = [order for order in largest if sizes[order] >= 5e-4 * fundamental]
    return "  ".join(f"{f'h{order}':<3} {percent(100 * sizes[order] / fundamental):>6}" for order in shown)


def _measurements(page: Page, result: Result) -> None:
    whole = result["standard"]["whole"] if result.get("standard") else None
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
        [plain(name), *_powers(p_w, values.get("q_var"))]
        for name, values in (result.get("feeders") or {}).items()
        if (p_w := values.get("p_w")) is not None
    ]
    if feeders:
        page.blank()
        page.rows(["Feeder", "P", "Q"], feeders)


def _flicker(page: Page, result: Result) -> None:
    """A recording's highest values, or a monitor's latest."""
    standard, live = result.get("standard"), result.get("flicker")
    spans: list[Mapping[str, Mapping[str, object]]] = [live or {}]
    if standard:
        spans = [span["channels"] for span in (*standard["intervals"], *standard["long"])]
    rows = []
    for name in result.get("channels") or {}:
        values = [[span[name].get(key) for span in spans if name in span] for key in ("pinst_max", "pst", "plt")]
        known = [[float(value) for value in column if isinstance(value, int | float)] for column in values]
        highest = [max(column, default=None) for column in known]
        if highest[1] is not None or (live and highest[0] is not None):
            rows.append([plain(name), *(fixed(value, 2) for value in highest)])
    if rows:
        page.blank()
        page.rows(["Flicker, latest" if live else "Flicker, highest", "Pinst", "Pst", "Plt"], rows)


def _powers(p_w: float, q_var: float | None) -> list[str]:
    """P and Q to the same resolution, so that a heater shows no milli-vars."""
    size = max(abs(p_w), abs(q_var or 0))
    factor, prefix = (1e6, "M") if size >= 1e6 else (1e3, "k") if size >= 1e3 else (1, "")
    decimals = min(3, decimals_for(size / factor, 4))
    reactive = UNKNOWN if q_var is None else f"{fixed(q_var / factor, decimals)} {prefix}var"
    return [f"{fixed(p_w / factor, decimals)} {prefix}W", reactive]


def _extreme(event: Event) -> str:
    change = f" (by {quantity(event['delta_max_v'], 'V', 3)})" if "delta_max_v" in event else ""
    return quantity(event.get("extreme_v"), "V") + change


def _events(page: Page, events: list[Event], live: bool) -> None:
    """A monitor's latest events matter most, and a fault record's first."""
    if not events:
        return
    kinds = Counter(plain(event["kind"]) for event in events)
    page.heading("Events: " + listed([counted(count, _EVENT_NAMES.get(kind, kind)) for kind, count in kinds.items()]))
    rows = [
        [plain(event["kind"]), f"{fixed(event.get('start_s'), 3)} s", duration(event.get("duration_s"))]
        + [_extreme(event), ", ".join(map(plain, event.get("channels") or []))]
        for event in (events[-_MAX_EVENTS:] if live else events[:_MAX_EVENTS])
    ]
    page.rows(["Kind", "Start", "Duration", "Extreme", "Channels"], rows, left=(0, 4))
    if len(events) > _MAX_EVENTS:
        page.text(f"These are the {'last' if live else 'first'} {_MAX_EVENTS}; --json gives all.", "dim")
