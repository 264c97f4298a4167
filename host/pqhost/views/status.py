"""A monitor's status in a terminal. What is wrong comes first, since a live view may cut off the end."""

from typing import Any

from rich.console import Console, Group

from pqhost.base.wording import counted, duration, plain
from pqhost.views.page import Page
from pqhost.views.terminal import render_result


def render_status(status: dict[str, Any], console: Console) -> Group:
    page, monitor, health = Page(console), status["monitor"], status["health"]
    state = monitor["mode"] + (f", {counted(len(health['faults']), 'fault')}" if health["faults"] else ", no faults")
    page.text(f"Monitor: {state}", "bold red" if health["faults"] else "bold green")
    parts = [f"{monitor['board']}, firmware {monitor['firmware']}", f"boot {health['boot']}"]
    parts += [
        f"up {duration(health['uptime_s'])}",
        counted(health["log"]["next_seq"] - health["log"]["first_seq"], "record"),
    ]
    parts += [f"calibrated {health['calibration']}" if health["calibration"] else "not calibrated"]
    page.text(plain(" · ".join(parts)), "dim")
    for warning in status["warnings"]:
        page.text(f"- {plain(warning)}", "yellow", hanging=True)
    if not status["channels"]:
        return Group(*page.items)
    page.blank()
    return Group(*page.items, render_result(status | {"warnings": []}, None, console))
