"""Dates and clock times in the cells of a table, as seconds from the first."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from dateutil import parser

from pqhost.base.errors import InputError

# dateutil takes almost any number for a date, so this says what looks like one. It reads and checks the parts.
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = (
    rf"\d{{1,4}}[-/. ](?:\d\d?|{_MONTH})[-/. ]\d{{1,4}}|{_MONTH}\.? \d\d?,? \d{{4}}|\d{{8}}(?=[t_ -]\d\d:?\d\d:?\d\d)"
)
_STAMP = re.compile(
    rf"(?:'|0 days )?(?:(?P<date>{_DATE})(?:[t_, -]+|$))?"
    r"(?:(?P<clock>(?:\d{1,3}:)?\d\d?:\d\d?|(?<=\d{8}.)\d{6})(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)
_EITHER_ORDER = re.compile(r"(\d\d?)[-/ ](\d\d?)\D.*")
_DAY_S = 86400


def is_stamp(cell: str) -> bool:
    return bool(cell and _STAMP.fullmatch(cell))


def has_part(cell: str, part: str) -> bool:
    """Whether the cell has a "date" or a "clock"."""
    return bool((match := _STAMP.fullmatch(cell)) and match[part])


class Dates:
    """`sample` holds cells from the start and the end of the column, the first row's first."""

    def __init__(self, sample: Sequence[str], order: str | None, heading: str, name: str) -> None:
        self._name = name
        first, *others = [match for cell in sample if cell and (match := _STAMP.fullmatch(cell))]
        self._day_first, certain = self._choose_order({match["date"] or "" for match in (first, *others)} - {""}, order)
        self._origin_s = 0
        self._origin_s = math.floor(self._seconds(first[0]))
        self.start_utc = None
        if first["date"] and certain and (first["zone"] or "utc" in heading.lower()) and 0 <= self._origin_s < 1e10:
            self.start_utc = datetime.fromtimestamp(self._origin_s + self._seconds(first[0]), UTC)

    def _choose_order(self, days: set[str], order: str | None) -> tuple[bool, bool]:
        """Whether the day comes first, and whether that is certain."""
        if order:
            return order == "dmy", True
        open_days = [(int(match[1]), int(match[2])) for day in days if (match := _EITHER_ORDER.fullmatch(day))]
        if not open_days or any(first > 12 for first, _ in open_days):
            return True, True
        if any(second > 12 for _, second in open_days):
            return False, True
        if len(days) > 1:
            raise InputError(f"The dates in {self._name} can be read day first or month first. Give --date-order.")
        return True, open_days[0][0] == open_days[0][1]

    def seconds(self, cells: Iterable[str]) -> np.ndarray:
        """NaN for an empty cell."""
        return np.array([self._seconds(cell) if cell else math.nan for cell in cells], float)

    def _seconds(self, cell: str) -> float:
        try:
            if not (match := _STAMP.fullmatch(cell)):
                raise ValueError
            date, clock, fraction, half, zone = match.groups("")
            in_minutes = fraction and clock.count(":") == 1  # 10:30 is a time of day, and 10:30.5 is not
            whole_s = _since_1970_s(date, "0:" + clock if in_minutes else clock, half, zone, self._day_first)
        except (ValueError, OverflowError):
            raise InputError(
                f"{self._name} has {cell[:40]!r} among its times. Correct that row, or see --date-order."
            ) from None
        whole_s -= self._origin_s
        if not date and whole_s < -60:  # past the hour, or past midnight
            whole_s += 3600 if in_minutes else _DAY_S
        return whole_s + float("0." + fraction)


@lru_cache(maxsize=64)  # thousands of a waveform's rows share their second
def _since_1970_s(date: str, clock: str, half: str, zone: str, day_first: bool) -> float:
    days = 0
    if ":" in clock:  # an elapsed time runs past 24 hours, and some loggers end a day with 24:00
        hours, rest = clock.split(":", 1)
        days = int(hours) // 24 if not date or int(hours) == 24 else 0
        clock = f"{int(hours) - 24 * days}:{rest}"
    text = f"{date} {clock} {half} {zone.upper()}"
    moment = parser.parse(text, dayfirst=day_first and not date[:4].isdigit(), default=datetime(1970, 1, 1))
    if (either := _EITHER_ORDER.fullmatch(date)) and moment.day != int(either[1 if day_first else 2]):
        raise ValueError  # dateutil swaps a day and a month that do not fit the order
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() + days * _DAY_S
