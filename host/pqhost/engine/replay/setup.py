"""Setting the firmware up for a recording, or saying why the recording cannot be measured."""

import functools
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pqedge.config import MAX_CHANNELS
from pqhost.base.errors import InputError
from pqhost.base.wording import plain
from pqhost.engine.replay import omissions
from pqhost.engine.replay.few_cycles import switch_on_s
from pqhost.engine.replay.outline import Outline
from pqhost.engine.replay.start_up import settle_nominal
from pqhost.inputs.recordings.recording import IS_TREND
from pqhost.inputs.sidecar import apply_sidecar, sidecar_path
from pqhost.inputs.survey import Survey, take_survey
from pqhost.inputs.wiring import ChannelChange, Wiring, resolve
from pqhost.inputs.wiring.guess import no_voltage
from pqhost.inputs.wiring.model import Input
from pqhost.inputs.wiring.names import is_residual
from pqhost.inputs.wiring.resolution import describe_inputs, find_channels
from pqhost.inputs.wiring.sensors import for_recording
from pqhost.model.result import Measurement

if TYPE_CHECKING:
    from pqedge.measure.response import Calibration
    from pqhost.inputs.recordings import Recording

LEAST_RATE_HZ = 200
_SHORTEST_S = 0.03
# In a file this small, live channels are measured even if they are not wired.
_SMALL_FILE_VALUES = 4_000_000
_SMALL_FILE_CHANNELS = 32
_NOMINAL_RANGE = 0.15

Span = tuple[float | None, float | None]


@dataclass
class Setup:
    config: Measurement
    indices: list[int]  # of the Config's channels among the recording's
    calibration: "Calibration | None"
    warnings: list[str]
    paths: list[Path]  # every file that was read
    live: set[str]  # the channels on which the first look found the mains frequency
    nominal_v_assumed: bool
    span: Span  # to be measured
    outline: Outline


def check_span(start_s: float | None, end_s: float | None) -> None:
    for flag, value in (("--start", start_s), ("--end", end_s)):
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"{flag} is {value:g}. Give seconds from the first sample, 0 or more.")
    if end_s is not None and end_s <= (start_s or 0):
        raise InputError(f"--end {end_s:g} is not after --start {start_s or 0:g}. Give a later end.")


def prepare(
    recording: "Recording",
    wiring: Wiring,
    start_s: float | None = None,
    end_s: float | None = None,
    wired_only: bool = False,
) -> Setup:
    check_span(start_s, end_s)
    span, paths, calibration = (start_s, end_s), list(recording.paths), None
    told = list(recording.warnings)
    if (sidecar := sidecar_path(paths[0])).is_file():
        wiring, calibration = apply_sidecar(sidecar, wiring, recording.channels)
        paths.append(sidecar)
    else:
        wiring = for_recording(wiring, recording.channels, told)
    inputs = describe_inputs(recording.channels, wiring)
    wiring = find_channels(wiring, inputs)
    for index, channel in enumerate(inputs):
        if abs(wiring.changes.get(channel.name, ChannelChange()).factor) != 1:
            recording.accept_scale(index)
    if not wiring.voltages and not any(channel.unit in ("V", "") for channel in inputs):
        raise no_voltage(inputs)
    if recording.rate_hz < LEAST_RATE_HZ and recording.holds_trend:
        raise InputError(IS_TREND.format(paths[0]))
    if recording.rate_hz < LEAST_RATE_HZ:
        raise InputError(
            f"The file has {recording.rate_hz:.4g} samples a second, too few for a mains waveform, which needs "
            f"{LEAST_RATE_HZ}. If its time base is misread, give --rate or --time-unit; for a table of harmonics, "
            "use `pqedge assess`."
        )

    settle = functools.partial(resolve, recording.channels, wiring, rate_hz=recording.rate_hz)
    if wiring.voltages:
        settle()  # what is wrong with the names is said before any sample is read
    survey = survey_recording(recording, inputs, wiring, span)
    _require_mains(survey, inputs, wiring)
    config, indices = settle(survey=survey)
    warnings: list[str] = []
    nominal_hz = _nominal_hz(recording, wiring, survey, config["voltages"], warnings)
    spare = [] if wired_only else _spare_channels(recording, inputs, survey, indices, span)
    config, indices = settle(warnings=warnings, survey=survey, nominal_hz=nominal_hz, also=spare)
    warnings += omissions.remove_biases(config, survey)
    warnings += omissions.probes_in_volts(inputs, [*config["voltages"], *wiring.currents], survey)
    warnings += omissions.unmeasured(inputs, [inputs[index].name for index in indices], survey)
    assumed = not config.get("nominal_v")
    outline = Outline(recording, config, indices, start_s or 0, (start_s or 0) + span_s(recording, span))
    if not wired_only and survey.disturbed and (on_s := switch_on_s(outline)):
        outline.start_s, span = on_s, (on_s, end_s)
        warnings.append(f"The voltage is there for only a few cycles, from {on_s:.3f} s, so the result begins there.")
    if not wired_only:
        warnings += settle_nominal(outline, config)
    recording.warnings[:] = told  # these looks must leave no word of channels that the run leaves out
    names = [channel["name"] for channel in config["channels"]]
    calibration = calibration and {name: values for name, values in calibration.items() if name in names}
    return Setup(config, indices, calibration or None, warnings, paths, survey.live, assumed, span, outline)


def survey_recording(recording: "Recording", inputs: Sequence[Input], wiring: Wiring, span: Span) -> Survey:
    roles = dict.fromkeys(wiring.currents, "A") | dict.fromkeys(wiring.voltages, "V")
    everything = not wiring.voltages or _is_small(recording, inputs, span)
    columns = {}
    for index, channel in enumerate(inputs):
        if channel.name in roles or (everything and channel.unit in ("V", "A", "")):
            factor = wiring.changes.get(channel.name, ChannelChange()).factor
            columns[index] = (channel.name, roles.get(channel.name, channel.unit), factor)
    if not any(unit == "V" for _, unit, _ in columns.values()):  # any unmarked channel may be the voltage
        columns = {index: (name, unit or "V", factor) for index, (name, unit, factor) in columns.items()}
    if not columns:
        return Survey()
    try:
        survey, failure = take_survey(recording, columns, *span, sought=wiring.voltages), None
        if survey.mains_hz or not survey.broken:
            return survey
    except InputError as error:
        failure = error
    # One spare input with no values, or with no scale, takes every frame with it.
    first_second = (span[0], min(span[1] or math.inf, (span[0] or 0) + 1))
    counts = {index: _count(recording, [index], first_second) for index in list(columns)[:MAX_CHANNELS]}
    usable = {at: columns[at] for at, (kept, lost) in counts.items() if kept > 10 * lost or columns[at][0] in roles}
    if len(usable) < len(columns) and any(unit == "V" for _, unit, _ in usable.values()):
        return take_survey(recording, usable, *span, sought=wiring.voltages)
    if failure:
        raise failure
    return survey


def _count(recording: "Recording", indices: list[int], span: Span) -> tuple[int, int]:
    """The frames that these channels have, and those that they lose."""
    try:
        sizes = [(len(block.samples), block.lost_before) for block in recording.blocks(indices, *span)]
    except InputError:
        return 0, sys.maxsize
    return sum(kept for kept, _ in sizes), sum(lost for _, lost in sizes)


def _is_small(recording: "Recording", inputs: Sequence[Input], span: Span) -> bool:
    count = sum(channel.unit in ("V", "A") for channel in inputs)
    return count <= _SMALL_FILE_CHANNELS and span_s(recording, span) * recording.rate_hz * count <= _SMALL_FILE_VALUES


def span_s(recording: "Recording", span: Span) -> float:
    return max(0.0, min(span[1] or math.inf, recording.duration_s) - (span[0] or 0))


def _require_mains(survey: Survey, inputs: Sequence[Input], wiring: Wiring) -> None:
    voltages = wiring.voltages or [channel.name for channel in inputs if channel.unit in ("V", "")]
    if any(name in survey.mains_hz for name in voltages):
        return
    if survey.longest_s < _SHORTEST_S:
        what = "its longest stretch without missing samples" if survey.broken else "it"
        raise InputError(
            f"The recording is too short: {what} lasts {survey.longest_s * 1000:.3g} ms, and measurements need three "
            "mains cycles. Give a longer recording or span; if the time base is misread, give --rate or --time-unit."
        )
    residual = [] if wiring.voltages else [channel.name for channel in inputs if is_residual(channel)]
    if name := next((name for name in voltages if name in survey.other_hz and name not in residual), None):
        found_hz = survey.other_hz[name]
        raise InputError(
            f"No mains voltage found: {plain(name)} runs at about {found_hz:.{int(found_hz < 10)}f} Hz, outside the "
            "42.5 to 69 Hz that can be tracked. If the file's time base is wrong, give --rate or --time-unit."
        )
    where = plain(", ".join(wiring.voltages)) or "any voltage channel"
    raise InputError(
        f"No mains voltage found: there is no sine of 42.5 to 69 Hz on {where}, so there is nothing to measure. "
        "If the bus was live, find its channel with `pqedge inspect` and name it with --voltage."
    )


def _nominal_hz(
    recording: "Recording", wiring: Wiring, survey: Survey, voltages: Sequence[str], warnings: list[str]
) -> int:
    found_hz = next(survey.mains_hz[name] for name in voltages if name in survey.mains_hz)
    nearest_hz = 50 if found_hz < 55 else 60
    stated_hz = wiring.settings.get("nominal_hz") or recording.nominal_hz
    if not stated_hz:
        return nearest_hz
    if stated_hz == nearest_hz or (stated_hz in (50, 60) and abs(found_hz / stated_hz - 1) <= _NOMINAL_RANGE + 0.005):
        return int(stated_hz)
    if "nominal_hz" in wiring.settings:
        warnings.append(f"nominal_hz is set to {stated_hz:g}, but the voltage runs at about {found_hz:.0f} Hz.")
        return int(stated_hz)
    warnings.append(
        f"The file declares {stated_hz:g} Hz, but the voltage runs at about {found_hz:.0f} Hz; "
        f"{nearest_hz} Hz is taken as nominal."
    )
    return nearest_hz


def _spare_channels(
    recording: "Recording", inputs: Sequence[Input], survey: Survey, wired: list[int], span: Span
) -> list[str]:
    """Live channels that are not wired, and that can be measured without losing any frame of the wired ones."""
    if not _is_small(recording, inputs, span):
        return []
    spare = [
        index
        for index, channel in enumerate(inputs)
        if index not in wired and channel.unit in ("V", "A") and recording.channels[index].scale
        if channel.name in survey.live or channel.name in survey.mains_hz
    ]
    if spare and (lost := _count(recording, wired + spare, span)[1]) and lost > _count(recording, wired, span)[1]:
        return []
    return [inputs[index].name for index in spare]
