"""Cuts the stream of samples into mains cycles of POINTS points, whatever blocks it arrives in."""

from pqedge import heap, kernels
from pqedge.arrays import ON_MICROPYTHON, Array, cells, floats, np
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.measure.interpolation import InterpolationFilter
from pqedge.measure.reference import Reference
from pqedge.measure.tracker import Tracker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import TypeAlias

    OnCycle: TypeAlias = Callable[[int, Sequence[int]], None]

_SPARE_FRAMES = 0 if ON_MICROPYTHON else 8192  # a host has the memory to copy in long runs
_MOST_COUNTED_FRAMES = 100000
_LONGEST_BRIDGED_MS = 500
_RAIL, _NO_RAIL = 32767.0, 1e37
_MISSING_END_FRAMES = 2  # a recording of a whole number of cycles may fall this short of its last one


class Cutter:
    """Places the resampler on each cycle, and calls `on_cycle` with the time of its end and the clipped channels.

    `rounded` says that the points will be int16, in which the samples must still fit once they have their bias.
    """

    def __init__(self, config: Config, bias: Array, integer: bool, rounded: bool, on_cycle: "OnCycle") -> None:
        self._on_cycle = on_cycle
        self.reference = Reference(config)
        self.tracker = Tracker(config.rate_hz, config.nominal_hz)
        self.filter = InterpolationFilter(config.rate_hz, config.nominal_hz, config.max_order)
        self._margin = self.filter.taps // 2 + 1
        self._room = self.tracker.first_search_frames + 3 * self._margin + _MISSING_END_FRAMES + _SPARE_FRAMES
        self.resampler = kernels.Resampler(self.filter.table(), bias, self._room, integer)
        self._history = self.resampler.history
        self._lows = floats([channel.clip_low for channel in config.channels])
        self._highs = floats([channel.clip_high for channel in config.channels])
        self._integer_input = integer
        self._narrow_limits(_RAIL if integer else _NO_RAIL, 0.0)
        if rounded:
            self._narrow_limits(_RAIL, bias[: len(config.channels)])
        # So many frames take so many milliseconds. Small integers cost a board no heap.
        self._ratio = (int(config.rate_hz) * 1000000 + round(config.rate_hz % 1 * 1e6), 1000000000)
        for prime in (2, 5) * 9:
            if self._ratio[0] % prime == 0:
                self._ratio = (self._ratio[0] // prime, self._ratio[1] // prime)
        self._restart(0)

    def frames(self) -> int:
        """Fed or lost, since the start."""
        return self._laps * self._ratio[0] + self._first_frame + self._filled

    def _restart(self, frame: int) -> None:
        self._filled = self._start = self._margin
        self._fraction = 0.0  # where the cycle starts after row `_start`
        self._laps = self._laps_ms = 0
        self._count_from(frame - self._margin)
        self._suspect_end = 0
        self._fresh, self._resumes = True, False
        self.tracker.restart()

    def _count_from(self, first_frame: int) -> None:
        """The history's first row is this many frames after some laps of the ratio. Large numbers would be garbage."""
        laps, self._first_frame = divmod(first_frame, self._ratio[0])
        self._laps += laps
        self._laps_ms = self._laps * self._ratio[1]

    @seldom
    def _narrow_limits(self, rail: float, bias: "Array | float") -> None:
        self._lows[:], self._highs[:] = np.maximum(self._lows, -rail - bias), np.minimum(self._highs, rail - bias)
        self._safe_peak = min(-float(np.max(self._lows)), float(np.min(self._highs)))

    def to_ms(self, frame: int) -> int:
        """Exact in integers however long the monitor has run."""
        frames, milliseconds = self._ratio
        return (frame * milliseconds + frames // 2) // frames

    def feed(self, block: Array) -> None:
        if not self._integer_input and block.itemsize == 2:
            self._integer_input = True
            self._narrow_limits(_RAIL, 0.0)
        taken = 0
        while taken < len(block):
            count = min(len(block) - taken, self._room - self._filled)
            if self.resampler.load(self._filled, block, taken, count) >= self._safe_peak:
                self._suspect_end = self._filled + count
            taken += count
            self._filled += count
            self._cut_cycles()

    def skip(self, frames: int) -> None:
        """End the run of samples, with its last whole cycle, and start another `frames` later."""
        if self._fresh and self._filled >= self._start + self.tracker.search_frames:
            self._search(self._filled - self._start)
        if not self._fresh:
            self.tracker.wants_search = False
            self._cut_cycles()
            if self._start + self._fraction + self.tracker.period <= self._filled + _MISSING_END_FRAMES:
                count = self._margin + _MISSING_END_FRAMES
                self._repeat(self._filled, count, -self.tracker.period)
                self._cut(int(self._fraction + self.tracker.period))
        resumes = (self.tracker.locked or self._resumes) and 0 < self.to_ms(frames) < _LONGEST_BRIDGED_MS
        self._restart(self.frames() + frames)
        self._resumes = resumes

    def _repeat(self, at: int, count: int, shift: float) -> None:
        """Stand in for the samples beyond an end of the run, which the filter needs, by those a period away."""
        first, x = max(0, at + int(shift // 1) - 1), shift % 1
        cubic = (x * (x - 1) * (2 - x) / 6, (x * x - 1) * (x - 2) / 2, x * (x + 1) * (2 - x) / 2, x * (x * x - 1) / 6)
        step = max(1, min(count, int(abs(shift)) - 3))  # at a low rate, rows are made from those just made
        for row in range(0, count, step) if shift < 0 else range(count - step, -step, -step):
            heap.make_room()
            begin, end = max(0, row), min(count, row + step)
            rows = floats(self._history[first + begin : first + end + 3])
            values = rows[:-3] * cubic[0]
            for tap in (1, 2, 3):
                values += rows[tap : tap + end - begin] * cubic[tap]
            if self._history.itemsize == 2:
                values = np.around(np.clip(values, -32768.0, 32767.0))
            self._history[at + begin : at + end] = values

    def _cut_cycles(self) -> None:
        tracker = self.tracker
        while True:
            if tracker.wants_search:
                frames = tracker.first_search_frames if self._fresh else tracker.search_frames
                if self._filled < self._start + frames:
                    break
                self._search(frames)
            end = self._fraction + tracker.period
            length = int(end)
            if self._filled < self._start + length + self._margin:
                break
            self._cut(length)
            self._start += length
            self._fraction = end - length
        spent = self._start - self._margin
        if spent and spent + tracker.search_frames > _SPARE_FRAMES:
            self._drop(spent)

    def _cut(self, rows: int) -> None:
        start = self._start
        self.resampler.place(start - self._margin + 2, self._fraction, self.tracker.period)
        end_ms = self._laps_ms + self.to_ms(self._first_frame + start + rows)
        self._on_cycle(end_ms, self._clipped_channels(rows) if self._suspect_end > start else ())

    def _search(self, frames: int) -> None:
        if self._resumes:  # a search would put a board that has just lost samples behind again
            self._resumes = False
            self.tracker.resume()
        else:
            self._find_mains(frames)
        if self._fresh:
            self._fresh = False
            self._repeat(0, self._margin, self.tracker.period)

    @seldom
    def _find_mains(self, frames: int) -> None:
        samples = self.reference.samples_to_search(self._history[self._start : self._start + frames])
        self.tracker.search(samples, self.reference.least_rms)

    def _drop(self, rows: int) -> None:
        if self._filled > rows:
            self.resampler.drop(rows, self._filled)
        self._first_frame += rows
        if self._first_frame > _MOST_COUNTED_FRAMES:
            self._count_from(self._first_frame)
        self._start -= rows
        self._filled -= rows
        if self._suspect_end:
            self._suspect_end = max(0, self._suspect_end - rows)

    def start_ms(self) -> int:
        return self._laps_ms + self.to_ms(self._first_frame + self._start)

    def _clipped_channels(self, rows: int) -> "list[int]":
        (lows, highs), least, most = self.resampler.extremes(self._start, rows), cells(self._lows), cells(self._highs)
        return [lane for lane in range(len(least)) if lows[lane] <= least[lane] or highs[lane] >= most[lane]]
