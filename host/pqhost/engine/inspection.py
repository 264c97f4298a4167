"""What a file holds, and the wiring that a replay would assume."""

from contextlib import suppress
from pathlib import Path
from typing import TypedDict

from pqhost.base.errors import InputError
from pqhost.engine.replay.setup import LEAST_RATE_HZ, prepare, survey_recording
from pqhost.inputs.phasors.reader import is_phasor_table, read_phasor_table
from pqhost.inputs.phasors.roles import with_roles
from pqhost.inputs.recordings import ChannelInfo, ReadOptions, open_recording
from pqhost.inputs.survey import Survey
from pqhost.inputs.wiring import Wiring, resolve
from pqhost.inputs.wiring.guess import AmbiguousWiring, as_flags, list_channels
from pqhost.inputs.wiring.model import Input
from pqhost.inputs.wiring.resolution import describe_inputs, find_channels
from pqhost.model.building import describe_site, utc_text
from pqhost.model.result import Measurement

SCHEMA = 1


class ChannelLook(TypedDict):
    name: str
    unit: str | None
    phase: str | None
    live: bool | None
    approximate_fundamental_rms: float | None


class AssumedWiring(TypedDict):
    connection: str
    voltages: list[str]
    feeders: dict[str, list[str | None]]
    incomer: list[str | None] | None
    neutral: str | None


class Assumption(TypedDict):
    """The wiring and the flags that name it; or the problem, and perhaps flags that would mend it."""

    wiring: AssumedWiring | None
    flags: str | None
    problem: str | None


class Inspection(Assumption):
    schema: int
    path: str
    format: str
    encoding: str | None
    start_utc: str | None
    duration_s: float
    rate_hz: float | None
    samples: int
    orders: list[int] | None
    nominal_hz: float | None
    channels: list[ChannelLook]
    warnings: list[str]


def inspect_file(path: Path, wiring: Wiring, options: ReadOptions) -> Inspection:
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


def _inspect_table(path: Path, wiring: Wiring, options: ReadOptions) -> Inspection:
    table = read_phasor_table(path, options)
    units = table.units or [""] * len(table.channels)
    channels = [ChannelInfo(name, unit) for name, unit in zip(table.channels, units, strict=True)]
    inputs, warnings = describe_inputs(channels, wiring), list(table.warnings)
    find_channels(wiring, inputs)
    try:
        assumed = _assumed(resolve(channels, with_roles(wiring, table.roles), rate_hz=1e4, warnings=warnings)[0])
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


def _assumed(config: Measurement) -> Assumption:
    site = describe_site(config)
    wiring = AssumedWiring(
        connection=site["connection"],
        voltages=site["voltages"],
        feeders=site["feeders"],
        incomer=site["incomer"],
        neutral=site["neutral"],
    )
    feeders = {name: tuple(channels) for name, channels in site["feeders"].items()}
    named = Wiring(tuple(site["voltages"]), feeders, tuple(site["incomer"] or ()))
    return {"wiring": wiring, "flags": as_flags(named), "problem": None}


def _refused(error: InputError, inputs: list[Input]) -> Assumption:
    if isinstance(error, AmbiguousWiring):
        return {"wiring": None, "flags": error.flags, "problem": f"Cannot tell the wiring: {error.cause}."}
    return {"wiring": None, "flags": None, "problem": str(error).replace(list_channels(inputs) + " ", "")}


def _channel(channel: Input, survey: Survey | None) -> ChannelLook:
    looked = survey is not None and channel.name in survey.means and bool(survey.mains_hz or channel.unit == "V")
    phasor = survey.phasors.get(channel.name) if survey else None
    return {
        "name": channel.name,
        "unit": channel.unit or None,
        "phase": channel.phase or None,
        "live": phasor is not None if looked else None,
        "approximate_fundamental_rms": None if phasor is None else float(f"{abs(phasor):.3g}"),
    }
