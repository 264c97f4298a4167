"""What a file holds, and the wiring that a replay would assume."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pqhost.base.errors import InputError
from pqhost.base.wording import counted, duration, order_list, plain, quantity
from pqhost.engine.replay.document import describe_site, utc_text
from pqhost.engine.replay.setup import LEAST_RATE_HZ, prepare, survey_recording
from pqhost.inputs.phasors.table import is_phasor_table, read_phasor_table
from pqhost.inputs.recordings import ChannelInfo, ReadOptions, open_recording
from pqhost.inputs.survey import Survey
from pqhost.inputs.wiring import Wiring, resolve
from pqhost.inputs.wiring.guess import AmbiguousWiring, as_flags, list_channels
from pqhost.inputs.wiring.model import Input
from pqhost.inputs.wiring.resolution import describe_inputs, find_channels

SCHEMA = 1


def inspect_file(path: Path, wiring: Wiring, options: ReadOptions) -> dict[str, Any]:
    """A file that can be read but not measured is described all the same, with the reason under "problem"."""
    if is_phasor_table(path, options):
        return _inspect_table(path, wiring, options)
    recording = open_recording(path, options)
    inputs = describe_inputs(recording.channels, wiring)
    find_channels(wiring, inputs)
    try:
        setup = prepare(recording, wiring)
        assumed, warnings = _assumed(setup.config), setup.warnings
    except InputError as error:
        assumed, warnings = _refused(error, inputs), []
    survey = None
    if recording.rate_hz >= LEAST_RATE_HZ:
        with suppress(InputError):  # it is the problem found above, or concerns no wired channel
            survey = survey_recording(recording, inputs, Wiring(changes=wiring.changes), (None, None))
    return {
        "schema": SCHEMA,
        "path": str(recording.paths[0]),
        "format": recording.format,
        "encoding": recording.encoding,
        "start_utc": utc_text(recording.start_utc),
        "duration_s": recording.duration_s,
        "rate_hz": recording.rate_hz,
        "samples": recording.frames,
        "orders": None,
        "nominal_hz": recording.nominal_hz,
        "channels": [_channel(channel, survey) for channel in inputs],
        **assumed,
        "warnings": [*recording.warnings, *warnings],
    }


def _inspect_table(path: Path, wiring: Wiring, options: ReadOptions) -> dict[str, Any]:
    table = read_phasor_table(path, options)
    units = table.units or [""] * len(table.channels)
    channels = [ChannelInfo(name, unit) for name, unit in zip(table.channels, units, strict=True)]
    inputs, warnings = describe_inputs(channels, wiring), list(table.warnings)
    find_channels(wiring, inputs)
    try:
        assumed = _assumed(resolve(channels, wiring, rate_hz=1e4, warnings=warnings)[0])
    except InputError as error:
        assumed = _refused(error, inputs)
    return {
        "schema": SCHEMA,
        "path": str(path),
        "format": "phasor table",
        "encoding": None,
        "start_utc": utc_text(table.start_utc),
        "duration_s": float(table.times_s[-1] - table.times_s[0]),
        "rate_hz": None,
        "samples": len(table.times_s),
        "orders": list(table.orders),
        "nominal_hz": None,
        "channels": [_channel(channel, None) for channel in inputs],
        **assumed,
        "warnings": warnings,
    }


def _assumed(config: dict[str, Any]) -> dict[str, Any]:
    site = describe_site(config)
    wiring = {key: site[key] for key in ("connection", "voltages", "feeders", "incomer", "neutral")}
    named = Wiring(tuple(site["voltages"]), site["feeders"], tuple(site["incomer"] or ()))
    return {"wiring": wiring, "flags": as_flags(named), "problem": None}


def _refused(error: InputError, inputs: list[Input]) -> dict[str, Any]:
    if isinstance(error, AmbiguousWiring):
        return {"wiring": None, "flags": error.flags, "problem": f"Cannot tell the wiring: {error.cause}."}
    return {"wiring": None, "flags": None, "problem": str(error).replace(list_channels(inputs) + " ", "")}


def _channel(channel: Input, survey: Survey | None) -> dict[str, Any]:
    looked = survey is not None and channel.name in survey.means and bool(survey.mains_hz or channel.unit == "V")
    phasor = survey.phasors.get(channel.name) if survey else None
    return {
        "name": channel.name,
        "unit": channel.unit or None,
        "phase": channel.phase or None,
        "live": phasor is not None if looked else None,
        "approximate_fundamental_rms": None if phasor is None else float(f"{abs(phasor):.3g}"),
    }


def print_inspection(found: dict[str, Any]) -> None:
    console = Console(highlight=False)

    def say(text: str, style: str = "") -> None:
        console.print(Text(plain(text), style), soft_wrap=True)

    say(f"{Path(found['path']).name}: " + ", ".join(filter(None, [found["format"], found["encoding"]])), "bold")
    if found["orders"]:
        facts = [counted(found["samples"], "instant"), order_list(found["orders"])]
    else:
        facts = [f"{counted(found['samples'], 'sample')} at {found['rate_hz']:.7g} Hz"]
    facts += [duration(found["duration_s"]), found["start_utc"] and f"from {found['start_utc']}"]
    say(", ".join(filter(None, [*facts, found["nominal_hz"] and f"{found['nominal_hz']:g} Hz declared"])))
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


def _channel_table(found: dict[str, Any]) -> Table:
    wiring = found["wiring"] or {}
    roles = dict.fromkeys(wiring.get("voltages", ()), "voltage") | dict.fromkeys(wiring.get("incomer") or (), "incomer")
    roles |= {channel: f"feeder {name}" for name, group in wiring.get("feeders", {}).items() for channel in group}
    roles[wiring.get("neutral")] = "neutral"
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
