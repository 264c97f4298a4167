"""From a file's channels and a Wiring to the firmware's configuration."""

import dataclasses
import difflib
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pqedge.config import Config
from pqedge.fields import ConfigError
from pqhost.base.errors import InputError
from pqhost.inputs.recordings.units import unit_from_name
from pqhost.inputs.wiring import names
from pqhost.inputs.wiring.guess import guess, list_channels
from pqhost.inputs.wiring.model import LINE_TO_LINE, WYE, ChannelChange, Input, Phases, Wiring
from pqhost.model.result import Measurement

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ChannelInfo
    from pqhost.inputs.survey import Survey

_NO_LIMIT = 1e30


def describe_inputs(channels: Sequence["ChannelInfo"], wiring: Wiring) -> list[Input]:
    """Each channel as the user spells it, with the site file's unit, the file's, or the one that its name suggests."""
    own_names = {channel.name.strip() for channel in channels}
    spelled = {*wiring.voltages, *wiring.currents, *wiring.changes} - own_names
    inputs = []
    for channel in channels:
        name = next((alias for alias in channel.aliases if alias in spelled), channel.name.strip())
        unit = wiring.changes.get(name, ChannelChange()).unit or channel.unit or unit_from_name(name)
        inputs.append(Input(name, unit, channel.phase, channel.circuit))
    return inputs


def find_channels(wiring: Wiring, inputs: Sequence[Input]) -> Wiring:
    """The wiring with every name checked against the file's."""
    for name in (*wiring.changes, wiring.neutral):
        _find((name,), inputs)
    return dataclasses.replace(
        wiring,
        voltages=tuple(filter(None, _find(wiring.voltages, inputs))),
        feeders={name: _find(group, inputs) for name, group in wiring.feeders.items()},
        incomer=_find(wiring.incomer, inputs),
    )


def _find(wanted: Phases, inputs: Sequence[Input]) -> Phases:
    if not wanted:
        return ()
    if wanted[0] is None:
        return (None, *_find(wanted[1:], inputs))
    known = [channel.name for channel in inputs]
    for count in range(1, min(len(wanted), 8) + 1):  # a name that holds commas was cut up with the flag's list
        for name in (glue.join(map(str, wanted[:count])) for glue in (",", ", ")):
            if known.count(name) > 1:
                raise InputError(f"{name!r} fits several channels. {list_channels(inputs)} Give the whole name.")
            if name in known:
                return (name, *_find(wanted[count:], inputs))
    close = [name for name in known if name.lower() == wanted[0].lower()] or difflib.get_close_matches(wanted[0], known)
    hint = f"Did you mean {close[0]!r}?" if close else "Use one of these names."
    raise InputError(f"There is no channel {wanted[0]!r}. {list_channels(inputs)} {hint}")


def resolve(
    channels: Sequence["ChannelInfo"],
    wiring: Wiring,
    *,
    rate_hz: float,
    nominal_hz: float | None = None,
    survey: "Survey | None" = None,
    also: Sequence[str] = (),
    warnings: list[str] | None = None,
) -> tuple[Measurement, list[int]]:
    """The Config's fields, checked, and for each of its channels the index in `channels`.

    The Config holds the wired channels, and those named in `also`, in the file's order. What the user should know
    of the assumptions made is appended to `warnings`.
    """
    warnings = [] if warnings is None else warnings
    inputs = describe_inputs(channels, wiring)
    wiring = find_channels(wiring, inputs)
    if not wiring.voltages:
        wiring = guess(inputs, wiring, survey, warnings)
    wiring = _settle_connection(wiring, inputs, warnings)
    _check_counts(wiring)
    units = {channel.name: channel.unit for channel in inputs if channel.name in also}
    units |= _wired_units(wiring, inputs, channels, warnings)
    indices = [index for index, channel in enumerate(inputs) if channel.name in units]
    for doubt in dict.fromkeys(channels[index].doubt for index in indices):
        doubted = [inputs[index].name for index in indices if channels[index].doubt == doubt]
        doubted = [name for name in doubted if abs(wiring.changes.get(name, ChannelChange()).factor) == 1]
        if doubt and doubted:
            warnings.append(f"{', '.join(doubted)}: {doubt}")
    config = {
        "rate_hz": rate_hz,
        "nominal_hz": nominal_hz if nominal_hz in (50, 60) else 50,
        "channels": [_channel_fields(channels[index], inputs[index].name, units, wiring) for index in indices],
        "connection": wiring.connection,
        "voltages": list(wiring.voltages),
        "feeders": wiring.feeder_fields(),
        "incomer": list(wiring.incomer) or None,
        "neutral": wiring.neutral,
        **wiring.settings,
    }
    try:
        Config(config)
    except ConfigError as error:
        raise InputError(f"This file and wiring cannot be measured: {error}.") from error
    return config, indices


def _settle_connection(wiring: Wiring, inputs: Sequence[Input], warnings: list[str]) -> Wiring:
    if wiring.connection:
        return wiring
    by_name = {channel.name: channel for channel in inputs}
    pairs = [pair for name in wiring.voltages if (pair := names.line_pair(by_name[name]))]
    listed = ", ".join(wiring.voltages)
    if len(pairs) != len(wiring.voltages) or len({pair.stem for pair in pairs}) > 1:
        return dataclasses.replace(wiring, connection=WYE)
    if len(pairs) == 1:
        if any(names.phase_of(by_name[name]) is not None for name in wiring.currents) and pairs[0].forward:
            warnings.append(
                f"{listed} is named like a line-to-line voltage. Against one line current of a three-phase load, "
                "power and impedance are wrong by √3 and 30°: wire two or three line-to-line voltages."
            )
        return dataclasses.replace(wiring, connection=WYE)
    if [pair.place for pair in pairs] != [(pairs[0].place + step) % 3 for step in range(len(pairs))]:
        raise InputError(
            f"{listed} are named like line-to-line voltages, but not in the order AB, BC, CA. Reorder them, or "
            "state the connection in a site file."
        )
    warnings.append(f"{listed} are taken as line-to-line voltages, by their names; a site file can overrule that.")
    changes = dict(wiring.changes)
    # U21, U32, U13 is how some makers write AB, BC, CA, so only a mixture of directions is turned round.
    if any(pair.forward for pair in pairs):
        for name, pair in zip(wiring.voltages, pairs, strict=True):
            if not pair.forward and changes.get(name, ChannelChange()).factor > 0:
                change = changes.get(name, ChannelChange())
                changes[name] = dataclasses.replace(change, factor=-change.factor)
                warnings.append(f"{name} is inverted, so that the voltages run AB, BC, CA.")
    return dataclasses.replace(wiring, connection=LINE_TO_LINE, changes=changes)


def _check_counts(wiring: Wiring) -> None:
    phases = len(wiring.voltages)
    if phases > 3 or (phases == 1 and wiring.connection == LINE_TO_LINE):
        raise InputError(
            f"{phases} voltage channel(s) are named. Give one to three, or two or three line-to-line ones."
        )
    groups = {f"Feeder {name!r}": group for name, group in wiring.feeders.items()}
    for owner, group in {**groups, **({"The incomer": wiring.incomer} if wiring.incomer else {})}.items():
        count = len(group) - group.count(None)
        if wiring.connection == LINE_TO_LINE and count < 2 or len(group) > 3:
            raise InputError(
                f"{owner} has {count} current channel(s). Give three, or two on a three-wire bus (A and C)."
            )
        if wiring.connection == WYE and not count == len(group) == phases:
            raise InputError(
                f"{owner} has {count} current channel(s) for {phases} voltage(s). Give one for each voltage, in the "
                'same order; for a three-wire bus set connection = "line_to_line" in a site file.'
            )
    used = [*wiring.voltages, *wiring.currents]
    for name in used:
        if used.count(name) > 1:
            raise InputError(f"The channel {name!r} is wired twice. Use each channel once.")


def _wired_units(
    wiring: Wiring, inputs: Sequence[Input], channels: Sequence["ChannelInfo"], warnings: list[str]
) -> dict[str, str]:
    units = dict.fromkeys(wiring.voltages, "V") | dict.fromkeys(wiring.currents, "A")
    only_volts = not any(channel.unit == "A" for channel in inputs)
    for channel, info in zip(inputs, channels, strict=True):
        wanted = units.get(channel.name, channel.unit)
        stated = wiring.changes.get(channel.name, ChannelChange()).unit or info.unit
        if channel.name not in units or not stated or stated == wanted:
            continue
        if stated == "V" and only_volts:
            warnings.append(
                f"{channel.name} is recorded in volts and wired as a current: its values are taken as amperes. "
                "Give the probe's ratio, as in --scale CH=100A, if it is not in them already."
            )
            continue
        raise InputError(
            f"{channel.name!r} is wired as a {'voltage' if wanted == 'V' else 'current'}, but its unit is {stated!r}. "
            f'{list_channels(inputs)} Choose another, or give it unit = "{wanted}" in a site file.'
        )
    return units


def _channel_fields(channel: "ChannelInfo", name: str, units: dict[str, str], wiring: Wiring) -> dict[str, object]:
    change = wiring.changes.get(name, ChannelChange())
    if channel.scale == 0:
        raise InputError(f"The file gives {name!r} a scale of 0, so it holds no signal. Wire another channel.")
    fields: dict[str, object] = {
        "name": name,
        "unit": units[name],
        "scale": float(channel.scale * change.factor),
        "offset": float(channel.offset * change.factor),
        "skew_us": float(channel.skew_us + change.skew_us),
    }
    for key, limit in (("clip_low", channel.clip_low), ("clip_high", channel.clip_high)):
        if limit is not None and abs(limit) < _NO_LIMIT:
            fields[key] = float(limit)
    if change.factor != 1 or change.skew_us:
        fields["plain"] = [float(channel.scale), float(channel.skew_us)]
    fields |= change.notes()
    return fields
