"""The configuration file of IEEE C37.111 (COMTRADE), in all its revisions and as recorders really write it."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.model import MAX_CHANNELS, MAX_STATUS_CHANNELS, ChannelInfo, ReadOptions
from pqhost.inputs.recordings.units import electrical_unit, split_heading, unit_from_name

DATA_TYPES = ("ASCII", "BINARY", "BINARY32", "FLOAT32")
MAX_RATES = 100_000
_ANALOG_FIELDS = 13
_COUNTS = re.compile(r"\d+,\d+A,\d+D", re.IGNORECASE)
_NO_UNIT = ("", "-", "_", "none", "n/a", "null", "unknown")
_GRID_LEVELS_KV = (110, 115, 132, 138, 150, 154, 161, 220, 275, 330, 345, 500, 750)
_DATE = re.compile(r"(\d{1,4})[/.-] ?(\d{1,2})[/.-] ?(\d{1,4})\W+(\d{1,2}): ?(\d{1,2}): ?(\d{1,2})(?:[.,:](\d*))?")


@dataclass
class ComtradeConfig:
    revision: int
    channels: list[ChannelInfo]
    status_count: int
    nominal_hz: float | None
    rates: list[tuple[float, int]]  # (rate in Hz, last sample); empty if only timestamps give the time
    declared_samples: int
    start_utc: datetime | None
    data_type: str
    stamp_s: float


class _Lines:
    def __init__(self, text: str, name: str) -> None:
        numbered = enumerate(re.split(r"\r*\n|\r", text.replace("\x1a", "").replace("\0", "")), 1)
        self._lines = [(number, line) for number, line in numbered if line.strip()]
        self.name, self._next, self._what = name, 0, ""

    def peek(self, ahead: int = 0) -> list[str]:
        line = self._lines[self._next + ahead][1] if self._next + ahead < len(self._lines) else None
        return [] if line is None else [field.strip().strip('"').strip() for field in line.split(",")]

    def take(self, what: str) -> list[str]:
        fields = self.peek()
        if not fields:
            raise InputError(f"{self.name} ends before {what}. It is truncated, or not a COMTRADE configuration.")
        self._next, self._what = self._next + 1, what
        return fields

    def error(self, problem: str = "") -> InputError:
        number, line = self._lines[self._next - 1]
        return InputError(
            f"Line {number} of {self.name} should hold {self._what}, but reads {line.strip()[:80]!r}{problem}."
            " Correct it, or export the record again."
        )

    def number(self, field: str, default: float | None = None) -> float:
        value = _number(field) if field else default
        if value is None:
            raise self.error()
        return value


def _number(field: str) -> float | None:
    try:
        value = float(field.lower().replace("d", "e"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def parse_config(text: str, name: str, options: ReadOptions) -> ComtradeConfig:
    lines = _Lines(text, name)
    nameless = bool(_COUNTS.fullmatch(",".join(lines.peek())))  # its line is blank
    revision = _revision([] if nameless else lines.take("the station's name"))
    analog_count, status_count = _counts(lines)
    channels = [_channel(lines, index) for index in range(1, analog_count + 1)]
    for index in range(1, status_count + 1):
        if len(lines.take(f"status channel {index} of {status_count}")) < 2:
            raise lines.error()
    nominal_hz = _line_frequency(lines)
    rates, declared_samples = _rates(lines)
    start = ",".join(lines.take("the time of the first sample"))
    lines.take("the time of the trigger")
    data_type = lines.take("the data type")[0].upper().replace(" ", "").removesuffix("16")
    if data_type not in DATA_TYPES:
        raise lines.error(f", not one of {', '.join(DATA_TYPES)}")
    multiplier = (_number(lines.take("the time multiplier")[0]) if lines.peek() else None) or 1.0
    zone = lines.peek()[0] if lines.peek() else ""
    month_first = options.date_order == "mdy" if options.date_order else revision == 1991
    date = _DATE.match(start)
    stamp_s = abs(multiplier) * (1e-9 if date and len(date[7] or "") > 6 else 1e-6)
    start_utc = _start_time(date, month_first, zone) if date else None
    return ComtradeConfig(
        revision, channels, status_count, nominal_hz, rates, declared_samples, start_utc, data_type, stamp_s
    )


def _revision(fields: list[str]) -> int:
    """The layout to expect. Recorders write years that no standard has, such as 1997 or 2000."""
    year = int(fields[-1]) if len(fields) > 2 and re.fullmatch(r"[0-9]{4}", fields[-1]) else 1991
    return 1991 if year <= 1991 else 2001 if year == 2001 else 1999 if year < 2013 else 2013


def _counts(lines: _Lines) -> tuple[int, int]:
    fields = lines.take("the channel counts, such as 8,6A,2D")
    found = [re.fullmatch(r"([0-9]{1,18}) *([ADАД]?)", field.upper()) for field in fields[1:] if field]
    if not 1 <= len(found) <= 2 or not all(found):
        raise lines.error()
    counts = [int(match[1]) for match in found if match] + [0]
    analog, status = counts[1::-1] if fields[1].upper().endswith("D") else counts[:2]
    if analog == 0:
        raise InputError(
            f"{lines.name} has no analogue channels, only {status} status channels, so it holds no waveform. "
            "Export the record again with its voltages and currents."
        )
    if analog > MAX_CHANNELS or status > MAX_STATUS_CHANNELS:
        raise lines.error(f"; pqedge reads 1 to {MAX_CHANNELS} analog and up to {MAX_STATUS_CHANNELS} status channels")
    return analog, status


def _channel(lines: _Lines, index: int) -> ChannelInfo:
    fields = lines.take(f"analog channel {index}")
    while len(fields) > _ANALOG_FIELDS and not fields[-1]:
        fields.pop()
    extra = len(fields) - _ANALOG_FIELDS
    if extra > 0 and fields[-1].upper() in ("P", "S"):
        if electrical_unit(fields[4]) or _number(fields[4 + extra]) is not None:
            raise lines.error("; its numbers seem to have decimal commas, which COMTRADE does not allow")
        fields[1 : 2 + extra] = [" ".join(fields[1 : 2 + extra])]  # commas in the name
    if len(fields) < 7:
        raise lines.error()
    _, name, phase, circuit, unit, a, b, skew, low, high, primary, secondary, side = (fields + [""] * 6)[:13]
    unit, factor, primary_factor = _unit(unit, name)
    secondary_factor = factor
    doubt = ""
    if side.upper().startswith("S"):
        ratio = [lines.number(field, 0) for field in (primary, secondary)]
        if min(ratio) > 0:
            doubt = _doubt_of_ratio(*ratio) if unit == "V" and factor == primary_factor == 1 else ""
            factor = primary_factor * ratio[0] / ratio[1]
        else:
            doubt = "secondary values with no ratio in the file, read as they are. Give the ratio with --scale."
    elif side:
        factor = primary_factor
    scale, offset = lines.number(a) * factor, lines.number(b, 0) * factor
    if not math.isfinite(scale + offset):
        raise lines.error()
    limits = _number(low), _number(high)
    rated = (_number(primary) or 0) * primary_factor, (_number(secondary) or 0) * secondary_factor
    own_ratio = rated[0] / rated[1] if side and min(rated) > 0 else 1.0
    return ChannelInfo(
        name, unit, phase, circuit, scale, offset, lines.number(skew, 0), *limits, doubt=doubt, own_ratio=own_ratio
    )


def _unit(text: str, name: str) -> tuple[str, float, float]:
    """The unit, and the factors to it of the secondary and the primary side. They differ in "V/kV"."""
    if text.lower() in _NO_UNIT:
        in_name = split_heading(name)[2]
        text = in_name if electrical_unit(in_name) and len(in_name) > 1 else unit_from_name(name) or text
    sides = [electrical_unit(part) for part in text.split("/")]
    known = sorted(filter(None, sides))
    if len(known) < len(sides) or known[0][0] != known[-1][0]:
        return text, 1.0, 1.0
    return known[0][0], known[0][1], known[-1][1]


def _doubt_of_ratio(primary: float, secondary: float) -> str:
    """The standard has one unit for both sides, but some recorders write 10 kV to 100 V as 10,100."""
    if 50 <= secondary <= 125 and (primary < secondary or (primary in _GRID_LEVELS_KV and primary != secondary)):
        return (
            f"the file's ratio of {primary:g} to {secondary:g} was applied as it stands. If {primary:g} means kV,"
            " give --scale CH=1000 for each."
        )
    return ""


def _line_frequency(lines: _Lines) -> float | None:
    if lines.peek()[:1] not in (["50"], ["60"]) and any(lines.peek(1)[1:]) and ":" not in "".join(lines.peek(1)):
        return None  # its line is blank: the count of rates and a rate come next
    fields = lines.take("the line frequency")
    if any(fields[1:]):
        raise lines.error()
    return lines.number(fields[0].lower().removesuffix("hz"), 0) or None


def _rates(lines: _Lines) -> tuple[list[tuple[float, int]], int]:
    fields = lines.take("the number of sampling rates")
    count = lines.number(fields[0], 0)
    if any(fields[1:]) or count != int(count) or not 0 <= count <= MAX_RATES:
        raise lines.error()
    if count == 0 and ":" in "".join(lines.peek()):  # the line "0,last" is left out
        return [], 0
    rates: list[tuple[float, int]] = []
    for _ in range(max(1, int(count))):
        fields = lines.take("a sampling rate and its last sample")
        if len(fields) < 2 or any(fields[2:]):
            raise lines.error()
        rates.append((lines.number(fields[0], 0), int(lines.number(fields[1], 0))))
        if min(rates[-1]) < 0 or 0 < rates[-1][0] < 1e-6:
            raise lines.error()
    ends = [end for _, end in rates]
    if ends != sorted(ends):  # some writers count each segment on its own
        rates = [(rate_hz, sum(ends[: index + 1])) for index, (rate_hz, _) in enumerate(rates[:1000])]
    return rates if all(rate_hz > 0 for rate_hz, _ in rates) else [], rates[-1][1]


def _start_time(date: re.Match[str], month_first: bool, zone: str) -> datetime | None:
    first, second, third, hour, minute, whole = (int(part) for part in date.groups()[:6])
    if len(date[1]) == 4:
        year, month, day = first, second, third
    else:
        year = third if len(date[3]) > 2 else third + (1900 if third >= 70 else 2000)
        month, day = (first, second) if month_first else (second, first)
        month, day = (day, month) if month > 12 else (month, day)
    offset = re.fullmatch(r"([-+]?)([0-9]{1,2})(?:[h:]([0-9]{2})?)?", zone.lower())
    ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)) if offset else timedelta()
    try:
        local = datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(
            seconds=float(f"{whole}.{date[7] or 0}")
        )
        if local.timestamp() == 0:  # what a writer with no clock puts
            return None
        return local + ahead if offset and offset[1] == "-" else local - ahead
    except (ValueError, OverflowError):
        return None
