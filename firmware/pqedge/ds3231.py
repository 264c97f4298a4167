"""The DS3231 battery clock, on I2C. It is kept in UTC and in 24-hour mode."""

from pqedge import utc
from pqedge.hardware import Rtc
from pqedge.heap import seldom_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

seldom_module(__name__)

_ADDRESS = 0x68
_STATUS = 0x0F
_OSCILLATOR_STOPPED = 0x80
_TWELVE_HOURS = 0x40


class Ds3231(Rtc):
    def __init__(self, i2c: "Any") -> None:
        self._i2c = i2c

    @staticmethod
    def find(i2c: "Any") -> "Ds3231 | None":
        try:
            i2c.readfrom_mem(_ADDRESS, _STATUS, 1)
        except OSError:
            return None
        return Ds3231(i2c)

    def read(self) -> "int | None":
        registers = self._i2c.readfrom_mem(_ADDRESS, 0, _STATUS + 1)
        if registers[_STATUS] & _OSCILLATOR_STOPPED or registers[2] & _TWELVE_HOURS:
            return None
        second, minute, hour, _, day, month, year = [(bcd >> 4) * 10 + (bcd & 15) for bcd in registers[:7]]
        days = utc.to_days(2000 + year, month % 80, day)  # the century bit reads as 80
        return days * utc.DAY_MS + ((hour * 60 + minute) * 60 + second) * 1000 + 500

    def write(self, utc_ms: int) -> None:
        # Writing the seconds starts a new second, so round to the nearest.
        year, month, day, hour, minute, second, _ = utc.to_calendar(utc_ms + 500)
        weekday = (utc.to_days(year, month, day) + 3) % 7 + 1
        values = (second, minute, hour, weekday, day, month, year - 2000)
        self._i2c.writeto_mem(_ADDRESS, 0, bytes(value // 10 << 4 | value % 10 for value in values))
        status = self._i2c.readfrom_mem(_ADDRESS, _STATUS, 1)[0]
        self._i2c.writeto_mem(_ADDRESS, _STATUS, bytes((status & ~_OSCILLATOR_STOPPED,)))
