"""Dates and clock times in the cells of a table, as seconds from the first."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

import numpy as np

from pqhost.base.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = rf"(\d{{1,4}})([-/. ])(\d{{1,2}}|{_MONTH})[-/. ](\d{{1,4}})"
_CLOCK = r"(?:(\d{1,3}):)?(\d{1,2}):(\d{1,2})(?:[.,:](\d+))? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
_STAMP = re.compile(rf"(?:{_DATE}(?:[t_, -]+|$))?(?:{_CLOCK})?", re.IGNORECASE | re.ASCII)
# Other spellings, and how each becomes one that _STAMP reads.
_RESPELLINGS = (
    (re.compile(rf"^({_MONTH})\.? (\d\d?),? (\d{{4}})", re.IGNORECASE), r"\2 \1 \3"),
    (re.compile(r"^(\d{4})(\d\d)(\d\d)[T_ -](\d\d):?(\d\d):?(\d\d)"), r"\1-\2-\3 \4:\5:\6"),
    (re.compile(r"^0 days |^'"), ""),
)
_DAY_S = 86400


def _match(cell: str) -> re.Match[str] | None:
    if match := _STAMP.fullmatch(cell):
        return match
    for pattern, spelling in _RESPELLINGS:
        cell = pattern.sub(spelling, cell)
    return _STAMP.fullmatch(cell)


def is_stamp(cell: str) -> bool:
    return bool(cell and _match(cell))


def has_clock(cell: str) -> bool:
    return bool((match := _match(cell)) and match[7])


def has_date(cell: str) -> bool:
    return bool((match := _match(cell)) and match[1])


class Dates:
    """`sample` holds cells from the start and the end of the column, the first row's first."""

    def __init__(self, sample: Sequence[str], order: str | None, heading: str, name: str) -> None:
        self._name = name
        matches = [match for cell in sample if cell and (match := _match(cell))]
        self._day_first, certain = self._choose_order({match.groups()[:4] for match in matches if match[1]}, order)
        self._origin_s = 0
        self._origin_s = int(self.seconds([matches[0][0]])[0])
        self.start_utc = None
        if matches[0][1] and certain and (matches[0][10] or "utc" in heading.lower()):
            since_1970_s = self._origin_s - date(1970, 1, 1).toordinal() * _DAY_S + self.seconds([matches[0][0]])[0]
            if 0 <= since_1970_s < 1e10:
                self.start_utc = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=since_1970_s)

    def _choose_order(self, days: set[tuple[str, ...]], order: str | None) -> tuple[bool, bool]:
        if order:
            return order == "dmy", True
        open_days = [(int(a), int(b)) for a, mark, b, _ in days if len(a) < 4 and b.isdigit() and mark != "."]
        if not open_days or any(first > 12 for first, _ in open_days):
            return True, True
        if any(second > 12 for _, second in open_days):
            return False, True
        if len(days) > 1:
            raise InputError(f"The dates in {self._name} can be read day first or month first. Give --date-order.")
        return True, open_days[0][0] == open_days[0][1]

    def seconds(self, cells: Iterable[str]) -> np.ndarray:
        """NaN for an empty cell."""
        times_s, last_second, whole_s = [], None, 0.0
        for cell in cells:
            # Thousands of a waveform's rows share their second, which is parsed only once.
            second, point, fraction = cell.rpartition(".")
            if point and fraction.isdecimal() and ":" in second:
                if second != last_second:
                    last_second, whole_s = second, self._parse(second + ".0")
                times_s.append(whole_s + float(point + fraction))
            else:
                times_s.append(self._parse(cell) if cell else math.nan)
        return np.array(times_s, float)

    def _parse(self, cell: str) -> float:
        try:
            match = _match(cell)
            if match is None:
                raise ValueError
            first, _, middle, last, hour, minute, second, fraction, half, zone = match.groups()
            if hour is None and not fraction:  # 10:30 is a time of day, and 10:30.5 is minutes and seconds
                hour, minute, second = minute, second, None
            hours = int(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
            whole_s = 3600 * hours + 60 * int(minute or 0) + int(second or 0) - _zone_s(zone) - self._origin_s
            if first:
                whole_s += _DAY_S * _day_number(first, middle, last, self._day_first)
            elif whole_s < -60:  # past midnight, or past the hour
                whole_s += _DAY_S if hour else 3600
        except ValueError:
            raise InputError(
                f"{self._name} has {cell[:40]!r} among its times. Correct that row, or see --date-order."
            ) from None
        return whole_s + (float("." + fraction) if fraction else 0.0)


@lru_cache(maxsize=64)
def _day_number(first: str, middle: str, last: str, day_first: bool) -> int:
    month = int(middle) if middle.isdigit() else _MONTHS.index(middle[:3].lower()) + 1
    if len(first) == 4:
        return date(int(first), month, int(last)).toordinal()
    day, month = (int(first), month) if day_first or not middle.isdigit() else (month, int(first))
    return date(int(last) + 2000 * (len(last) <= 2), month, day).toordinal()


def _zone_s(zone: str | None) -> int:
    if not zone or zone[0] not in "+-":
        return 0
    return int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0))
