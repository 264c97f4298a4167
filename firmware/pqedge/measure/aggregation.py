"""150/180-cycle, 10-minute and 2-hour values and the 10 s frequency, by the methods of IEC 61000-4-30.

Windows run on without overlap. The one in progress at a tick of the clock counts in the interval that ends there.
"""

from pqedge.arrays import cells, float_type, np, zeros
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.measure.aggregate import Aggregate
from pqedge.measure.cycle import CLIPPED, GAP
from pqedge.measure.flicker import PLT, Flickermeter
from pqedge.measure.frequency import MeanFrequency
from pqedge.measure.meter import Meter
from pqedge.measure.very_short import VeryShortLimits
from pqedge.measure.windows import Windows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_WINDOWS_PER_SHORT = 15
_FREQUENCY_MS = 10000
_LEAST_FREQUENCY_MS = 9800  # the cycles that straddle the ticks are not part of it
_LONG_MS = 7200000
_LARGEST_CORRECTION_MS = 2000  # a battery clock, which counts whole seconds, is followed in steps below this
_LEAST_PLT_S = 6000
_LONGEST_UINT8_S = 600  # of an interval, which then has 200 of the 150/180-cycle values


class Aggregation:
    def __init__(
        self, config: Config, meter: Meter, listener: "Callable[[str, object], None]", keep_whole: bool
    ) -> None:
        self._config = config
        self._listener = listener
        self.flicker = Flickermeter(config, meter)
        self._windows = Windows(config, meter)
        # The latest finished ones.
        self.window: Aggregate | None = None
        self.short: Aggregate | None = None
        self.interval: Aggregate | None = None
        self.whole = Aggregate(config, float_type()) if keep_whole else None
        self.nominal_v = config.nominal_v
        # Imported and exported by each feeder since the start. Integers, since a float32 would stop counting.
        self.energy_uwh = [[0, 0] for _ in config.feeder_rows]
        self._uncounted_wh = zeros(self._windows.window.energy_wh.shape)
        self._short, self._spare_short = Aggregate(config), Aggregate(config)
        self._most_shorts = 0xFF if config.interval_s <= _LONGEST_UINT8_S else 0xFFFF
        count_type = np.uint8 if self._most_shorts == 0xFF else np.uint16
        self.running, self._spare_interval = Aggregate(config, count_type), Aggregate(config, count_type)
        for each in (self._short, self._spare_short, self.running, self._spare_interval):
            each.prepare(self._windows.window)
        self._long = Aggregate(config, float_type()) if keep_whole else None  # a monitor's log holds the intervals
        self._limits = VeryShortLimits(config)
        self._interval_ms = round(config.interval_s * 1000)
        self._frequency = MeanFrequency(config, meter.tracker)
        self._frequency_start_ms = 0
        self._frequency_flags = 0
        self._offset_ms = self._frequency_end_ms = self._interval_end_ms = self._long_end_ms = 0
        self._find_ticks(0, 0)

    @seldom
    def set_clock(self, offset_ms: int, now_ms: int) -> "int | None":
        """Ticks fall where `offset_ms` plus the time since the start is a whole multiple of their spacing.

        A small correction only moves the coming ticks, and is returned. Any other closes the running interval.
        """
        step_ms = offset_ms - self._offset_ms
        if now_ms and abs(step_ms) <= min(_LARGEST_CORRECTION_MS, self._interval_ms // 4):
            self._offset_ms = offset_ms
            self._frequency_end_ms -= step_ms
            self._interval_end_ms -= step_ms
            self._long_end_ms -= step_ms
            return step_ms
        if self.running.windows:
            self._finish_interval(self.running.end_ms)
        self._find_ticks(offset_ms, now_ms)
        return None

    def _find_ticks(self, offset_ms: int, now_ms: int) -> None:
        self._offset_ms = offset_ms
        self._frequency_end_ms = self.next_tick_ms(now_ms, _FREQUENCY_MS)
        self._interval_end_ms = self.next_tick_ms(now_ms, self._interval_ms)
        self._long_end_ms = self.next_tick_ms(now_ms, _LONG_MS)

    def next_tick_ms(self, now_ms: int, spacing_ms: int) -> int:
        return now_ms + spacing_ms - (now_ms + self._offset_ms) % spacing_ms

    def add(self, meter: Meter, flags: int) -> None:
        if meter.end_ms > self._frequency_end_ms:
            self._finish_frequency(meter.end_ms)
        else:
            self._frequency.add.run()
            self._frequency_flags |= flags
        self.flicker.add(self.nominal_v)
        if self._windows.add(flags):
            self._add_window(self._windows.window)

    def end_run(self, lost: bool) -> None:
        self._windows.restart()
        self.flicker.end_run()
        self._count_energy()
        self._short.clear()
        if lost:
            self.running.flags |= GAP

    def finish(self, now_ms: int) -> None:
        if now_ms >= self._frequency_end_ms:
            self._finish_frequency(now_ms)
        if self.running.windows:
            self._finish_interval(self.running.end_ms)

    def _finish_frequency(self, now_ms: int) -> None:
        frequency_hz = self._frequency.hz()
        whole = _LEAST_FREQUENCY_MS <= self._frequency_end_ms - self._frequency_start_ms <= _FREQUENCY_MS
        if frequency_hz and whole and not self._frequency_flags & ~CLIPPED:
            self.running.count_frequency(frequency_hz)
            self._listener("frequency", frequency_hz)
        self._frequency.clear()
        self._frequency_flags = 0
        self._frequency_start_ms = now_ms
        self._frequency_end_ms = self.next_tick_ms(now_ms, _FREQUENCY_MS)

    def _add_window(self, window: Aggregate) -> None:
        self.window = window
        self._listener("window", window)
        if self.running.windows and window.start_ms >= self._interval_end_ms:  # the tick fell in a gap
            self._finish_interval(window.start_ms)
        self.running.add(window)
        self._short.add(window)
        self._uncounted_wh += window.energy_wh
        if self._short.windows == _WINDOWS_PER_SHORT:
            self._finish_short()
        if window.end_ms >= self._interval_end_ms:
            if window.end_ms >= self._frequency_end_ms:
                self._finish_frequency(window.end_ms)
            self._finish_interval(window.end_ms)

    def _count_energy(self) -> None:
        uncounted_wh = cells(self._uncounted_wh)
        for at in range(2 * len(self.energy_uwh)):
            self.energy_uwh[at // 2][at % 2] += round(uncounted_wh[at] * 1e6)
            uncounted_wh[at] = 0.0

    def _finish_short(self) -> None:
        self.short = short = self._short
        self._short, self._spare_short = self._spare_short, short
        self._short.clear()
        self._count_energy()
        if self.nominal_v and not short.flags and self.running.short_values < self._most_shorts:
            self.running.count_short(*self._limits.exceeded(short, self.nominal_v))
        self.flicker.take_recent(short.flicker)
        self._listener("short", short)

    @seldom
    def _finish_interval(self, now_ms: int) -> None:
        self.interval = interval = self.running
        self.running, self._spare_interval = self._spare_interval, interval
        self._interval_end_ms = self.next_tick_ms(now_ms, self._interval_ms)
        if self._long and self.whole:
            self._long.add(interval)
            self.whole.add(interval)
        self.flicker.close_interval(interval.flicker)
        ends_long = now_ms >= self._long_end_ms
        if ends_long:
            self._long_end_ms = self.next_tick_ms(now_ms, _LONG_MS)
            # A 2-hour value states its own span. A monitor's Plt does not, and so must cover nearly all of it.
            self.flicker.close_long(0 if self._long else _LEAST_PLT_S)
            interval.flicker[:, PLT] = self.flicker.latest[:, PLT]
        self._count_energy()
        self._listener("interval", interval)
        self.running.clear()  # only now, since the listener may have had to finish with the interval before
        if self._long and ends_long:
            self._long.flicker[:, PLT] = self.flicker.latest[:, PLT]
            self._listener("long", self._long)
            self._long.clear()
