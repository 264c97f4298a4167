"""Calendar arithmetic in integers, since the epoch of `time.gmtime` differs from one MicroPython port to another."""

from pqedge.heap import seldom_module

seldom_module(__name__)

DAY_MS = 86400000
_MARCH_1ST_OF_YEAR_0 = -719468  # in days since 1970. Years that start in March end with the leap day.


def _year_start(year: int) -> int:
    return _MARCH_1ST_OF_YEAR_0 + 365 * year + year // 4 - year // 100 + year // 400


def to_days(year: int, month: int, day: int) -> int:
    return _year_start(year - (month < 3)) + (153 * ((month + 9) % 12) + 2) // 5 + day - 1


def to_calendar(utc_ms: int) -> "tuple[int, ...]":
    """Year, month, day, hour, minute, second, millisecond."""
    days, ms = divmod(utc_ms, DAY_MS)
    year = 1970 + days // 365
    while _year_start(year) > days:
        year -= 1
    days -= _year_start(year)
    month = (5 * days + 2) // 153
    date = (year + (month > 9), (month + 2) % 12 + 1, days - (153 * month + 2) // 5 + 1)
    return date + (ms // 3600000, ms // 60000 % 60, ms // 1000 % 60, ms % 1000)


def iso(utc_ms: int) -> str:
    return "%04d-%02d-%02dT%02d:%02d:%02d.%03dZ" % to_calendar(utc_ms)
