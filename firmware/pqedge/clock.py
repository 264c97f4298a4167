"""Time since the boot, exact across the wraps of the board's ticks, and UTC once it is known."""

from pqedge.hardware import TICKS_MASK
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.hardware import Board

# 2025 to 2099. A clock that reads outside these has lost the time.
EARLIEST_UTC_MS = 1735689600000
LATEST_UTC_MS = 4102444799999
_RTC_TOLERANCE_MS = 1500  # it counts whole seconds


class Clock:
    def __init__(self, board: "Board") -> None:
        self.ticks = board.ticks_ms()
        # Two small integers: a count of milliseconds would allocate at every step from the twelfth day on.
        self.uptime_s = 0
        self._ms = 0
        self.boot_utc_ms = 0  # 0 while the time is not known
        self._board, self._read_ticks = board, board.ticks_ms
        self.follow_rtc()

    def update(self) -> int:
        """Returns the milliseconds since the last call."""
        ticks = self._read_ticks()
        passed_ms = (ticks - self.ticks) & TICKS_MASK
        self.ticks = ticks
        self._ms += passed_ms
        if self._ms >= 1000:
            self.uptime_s += self._ms // 1000
            self._ms %= 1000
        return passed_ms

    def uptime_ms(self) -> int:
        return self.uptime_s * 1000 + self._ms

    def utc_ms(self) -> "int | None":
        return self.boot_utc_ms + self.uptime_ms() if self.boot_utc_ms else None

    @seldom
    def set(self, utc_ms: int) -> None:
        self.boot_utc_ms = utc_ms - self.uptime_ms()
        if self._board.rtc:
            self._board.rtc.write(utc_ms)

    @seldom
    def follow_rtc(self) -> None:
        """The battery clock is steadier than the board's crystal."""
        try:
            utc_ms = self._board.rtc.read() if self._board.rtc else None
        except OSError:
            return
        if utc_ms and EARLIEST_UTC_MS <= utc_ms <= LATEST_UTC_MS:
            boot_utc_ms = utc_ms - self.uptime_ms()
            if abs(boot_utc_ms - self.boot_utc_ms) > _RTC_TOLERANCE_MS:
                self.boot_utc_ms = boot_utc_ms
