"""A monitor's status in a terminal. What is wrong comes first, since a live view may cut off the end."""

from rich.console import Console, Group

from pqhost.base.wording import counted, duration, plain
from pqhost.model.status import Status
from pqhost.views.page import Page
from pqhost.views.terminal import render_result


def _resources(status: Status) -> list[str]:
    """What a monitor does not report is left out."""
    monitor, health = status["monitor"], status["health"]
    parts = [f"{monitor['name'] or 'no name'}, id {monitor['id']}"]
    if monitor["kernels"]:
        parts.append(f"{monitor['kernels']} kernels")
    if health["load_pct"] is not None:
        parts.append(f"load {health['load_pct']} %")
    if (free_bytes := health["free_heap_bytes"]) is not None:
        least_bytes = health["least_free_heap_bytes"] or free_bytes
        parts.append(f"free heap {free_bytes // 1000} kB (least {least_bytes // 1000} kB)")
    return parts


def render_status(status: Status, console: Console) -> Group:
    page, monitor, health = Page(console), status["monitor"], status["health"]
    state = monitor["mode"] + (f", {counted(len(health['faults']), 'fault')}" if health["faults"] else ", no faults")
    page.text(f"Monitor: {state}", "bold red" if health["faults"] else "bold green")
    parts = [f"{monitor['board']}, firmware {monitor['firmware']}", f"boot {health['boot']}"]
    parts += [
        f"up {duration(health['uptime_s'])}",
        counted(health["log"]["next_seq"] - health["log"]["first_seq"], "record"),
    ]
    if (days := health["log"].get("days")) is not None:
        parts += [f"the log holds {days:.3g} days"]
    parts += [f"calibrated {health['calibration']}" if health["calibration"] else "not calibrated"]
    page.text(plain(" · ".join(parts)), "dim")
    page.text(plain(" · ".join(_resources(status))), "dim")
    for event in status["events"]:
        if event.get("open"):
            where = f"{', '.join(event['channels'])}, {event['extreme_v']:.4g} V"
            page.text(
                plain(f"Open event: {event['kind']} on {where}, for {duration(event['duration_s'])} so far"), "bold red"
            )
    for warning in status["warnings"]:
        page.text(f"- {plain(warning)}", "yellow", hanging=True)
    if not status["channels"]:
        return Group(*page.items)
    page.blank()
    measured = status.copy()
    measured["warnings"] = []  # they stand above
    return Group(*page.items, render_result(measured, None, console))
