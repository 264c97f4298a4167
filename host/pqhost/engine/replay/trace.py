"""Each channel's rms from cycle to cycle, for a picture of a fault."""

import numpy as np

from pqedge.config import Config
from pqedge.measure.cycle import Cycle

_POINTS = 2000


class Trace:
    """The lowest and highest value in each of a fixed number of slots, so that no dip is lost in a long recording."""

    def __init__(self, config: Config, start_s: float, span_s: float) -> None:
        self._names, self._start_s = config.channel_names, start_s
        self._slot_s = max(span_s / _POINTS, 1e-3)
        self._ends_s = np.full(_POINTS, np.nan)
        self._low, self._high = np.full((2, _POINTS, len(self._names)), np.nan)

    def add(self, cycle: Cycle) -> None:
        count, end_s = len(self._names), cycle.end_ms / 1000
        rms = np.sqrt((cycle.re[:count] ** 2 + cycle.im[:count] ** 2).sum(axis=1))
        slot = min(int(end_s / self._slot_s), _POINTS - 1)
        self._ends_s[slot] = self._start_s + end_s
        self._low[slot], self._high[slot] = np.fmin(self._low[slot], rms), np.fmax(self._high[slot], rms)

    def lines(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """By channel: times, and values that go through each slot's extremes. NaN breaks the line at a gap."""
        filled = np.flatnonzero(np.isfinite(self._ends_s))
        times_s = np.repeat(self._ends_s[filled], 2)
        values = np.stack([self._low[filled], self._high[filled]], axis=1).reshape(-1, len(self._names))
        gaps = np.flatnonzero(np.diff(times_s) > max(0.035, 3 * self._slot_s)) + 1
        times_s, values = np.insert(times_s, gaps, np.nan), np.insert(values, gaps, np.nan, axis=0)
        return {name: (times_s, values[:, column]) for column, name in enumerate(self._names)}
