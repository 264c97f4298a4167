"""What every reader takes and gives, and the limits that they share."""

import codecs
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.units import TIME_UNITS, electrical_unit, time_unit_s

MAX_CHANNELS = 4096
MAX_STATUS_CHANNELS = 16384
MAX_LINE_BYTES = 1 << 18
MAX_HEADER_BYTES = 1 << 22
MAX_RATE_HZ = 1e12
MAX_DURATION_S = 366 * 86400
GIVE_ONE_COUNT = "Give the value of one count, as in --scale {0}=0.01V or --scale {0}=0.002A"


@dataclass(frozen=True)
class ReadOptions:
    """What a file does not say, or says wrongly. Each field has a flag in cli/_reading.py."""

    encoding: str | None = None
    rate_hz: float | None = None
    # By channel name: a factor, or a text with a factor and a unit such as "100A".
    scales: Mapping[str, float | str] = field(default_factory=dict)
    time_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing: float | None = None
    sheet: str | None = None
    allow_truncated: bool = False

    def __post_init__(self) -> None:
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.rate_hz is not None and not 1 <= self.rate_hz <= MAX_RATE_HZ:
            raise InputError(f"--rate is {self.rate_hz:g}. Give the samples per second, such as --rate 12800.")
        if self.time_unit is not None and time_unit_s(self.time_unit) is None:
            raise InputError(f"--time-unit is {self.time_unit!r}. Give one of {', '.join(TIME_UNITS)}.")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal is {self.decimal!r}. Give point or comma.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"--date-order is {self.date_order!r}. Give dmy or mdy.")
        for name, scale in self.scales.items():
            split_scale(name, scale)


def _check_encoding(name: str) -> None:
    try:
        codecs.lookup(name)
        b"0000".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"--encoding {name} is not a text encoding. Try utf-8, gbk, cp1251 or latin-1.") from None


def split_scale(name: str, scale: float | str) -> tuple[float, str | None]:
    """The factor to volts or amperes, and the unit if one is given: "2.5kV" is (2500, "V")."""
    text = str(scale).strip()
    number = text.rstrip("kKmuµVvAa ")
    unit = electrical_unit(text[len(number) :])
    try:
        factor = float(number) * (unit[1] if unit else 1)
    except ValueError:
        factor = math.nan
    if not 1e-15 < abs(factor) < 1e15 or (number != text and unit is None):
        raise InputError(f"--scale {name}={scale} is not a factor. Write it as {name}=200, {name}=200V or {name}=10A.")
    return factor, unit[0] if unit else None


@dataclass(frozen=True)
class ChannelInfo:
    """One analog channel. Its primary value, in `unit`, is scale·raw + offset."""

    name: str
    unit: str  # "V", "A", the file's own text for anything else, or "" if it is not known
    phase: str = ""
    circuit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    skew_us: float = 0.0
    clip_low: float | None = None  # raw
    clip_high: float | None = None
    aliases: tuple[str, ...] = ()  # other spellings, such as the heading "U (kV)" of the channel "U"
    doubt: str = ""  # about its scale: a warning that follows its name, if the channel is wired
    own_ratio: float = 1.0  # of the VT or CT, if the file states it. `scale` includes it


class Block(NamedTuple):
    samples: np.ndarray  # (frames, channels) of finite raw values; empty if the span ends in lost frames
    lost_before: int = 0


def distinct_names(channels: Sequence[ChannelInfo]) -> list[ChannelInfo]:
    """Name the nameless by position, and number the repeats: IA, IA#2."""
    given = {channel.name for channel in channels}
    last_copy: dict[str, int] = {}
    named = []
    for position, channel in enumerate(channels, 1):
        name = stem = channel.name or f"ch{position}"
        while name in last_copy or (name != channel.name and name in given):
            last_copy[stem] = last_copy.get(stem, 1) + 1
            name = f"{stem}#{last_copy[stem]}"
        last_copy[name] = 1
        named.append(replace(channel, name=name))
    return named


def scales_by_index(channels: Sequence[ChannelInfo], options: ReadOptions) -> dict[int, tuple[float, str | None]]:
    """The factor and unit that --scale gives, for each channel that it names."""
    index_of = {alias: index for index, channel in enumerate(channels) for alias in channel.aliases}
    index_of |= {channel.name: index for index, channel in enumerate(channels)}
    for name in options.scales:
        if name.strip() not in index_of:
            listed = ", ".join(repr(channel.name) for channel in channels[:40])
            raise InputError(f"--scale names {name!r}, which is not a channel. Use one of {listed}.")
    return {index_of[name.strip()]: split_scale(name, scale) for name, scale in options.scales.items()}
