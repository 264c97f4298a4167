"""What `pqedge inspect` prints."""

from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pqhost.base.wording import counted, duration, order_list, plain, quantity
from pqhost.engine.inspection import Inspection


def print_inspection(found: Inspection) -> None:
    console = Console(highlight=False)

    def say(text: str, style: str = "") -> None:
        console.print(Text(plain(text), style), soft_wrap=True)

    say(f"{Path(found['path']).name}: " + ", ".join(filter(None, [found["format"], found["encoding"]])), "bold")
    if found["orders"]:
        facts = [counted(found["samples"], "instant"), order_list(found["orders"])]
    else:
        facts = [f"{counted(found['samples'], 'sample')} at {found['rate_hz']:.7g} Hz"]
    facts.append(duration(found["duration_s"]))
    if found["start_utc"]:
        facts.append(f"from {found['start_utc']}")
    if found["nominal_hz"]:
        facts.append(f"{found['nominal_hz']:g} Hz declared")
    say(", ".join(facts))
    say("")
    console.print(_channel_table(found))
    say("")
    if found["problem"]:
        say(found["problem"], "yellow")
    if found["flags"]:
        say("Name it, for example:" if found["problem"] else "Wiring:", "bold")
        say("  " + found["flags"])
    if found["orders"]:
        say("This is a table of harmonics: run `pqedge assess` on it.")
    for warning in found["warnings"]:
        say(f"Warning: {warning}", "yellow")


def _channel_table(found: Inspection) -> Table:
    roles: dict[str | None, str] = {}
    if wiring := found["wiring"]:
        roles |= dict.fromkeys(wiring["voltages"], "voltage") | dict.fromkeys(wiring["incomer"] or (), "incomer")
        roles |= {channel: f"feeder {name}" for name, group in wiring["feeders"].items() for channel in group}
        roles[wiring["neutral"]] = "neutral"
    rows = [["Channel", "Unit", "Phase", "Mains on it", "Wired as"]]
    for channel in found["channels"]:
        rms, unit = channel["approximate_fundamental_rms"], channel["unit"] or ""
        level = f"about {quantity(rms, unit, 3)}" if channel["live"] else "no" if channel["live"] is False else ""
        rows.append([channel["name"], unit or "?", channel["phase"] or "", level, roles.get(channel["name"], "")])
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    table = Table(box=None, pad_edge=False)
    for column in columns:
        table.add_column(column[0], overflow="fold")
    for row in list(zip(*columns, strict=True))[1:]:
        table.add_row(*(Text(plain(cell)) for cell in row))
    return table
