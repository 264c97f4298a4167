"""The ten-minute values that the standards judge, from a source's intervals of any length up to that.

An array of values has a row for each ten minutes. NaN marks a value that is flagged or was not measured.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from pqhost.engine.compliance import variations
from pqhost.model.settings import VOLTAGES, Circuit, Settings
from pqhost.model.subject import WINDOW_S, Interval, Subject, Timed

WEEK_S, TEN_MINUTES_S, ORDERS = 7 * 86400, 600, 50
VALUES_IN_WEEK = WEEK_S // TEN_MINUTES_S
LONGEST_S = 1.2 * TEN_MINUTES_S
_FEW_FLAGGED = 0.1
_ENOUGH_OF_WEEK = 0.95  # restarts and flags may take the rest


class TenMinutes:
    """Shorter intervals are joined by their rms, if they were measured with the same settings."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self._sizes: dict[Circuit, np.ndarray] = {}
        self.offset_s = subject.start.timestamp() if subject.start else 0.0
        intervals = subject.intervals
        self.windows = np.array([each.values["windows"] for each in intervals], float)
        odd = (self.windows * WINDOW_S > LONGEST_S) & subject.standard
        self.too_long = int(odd.sum())
        self._firsts = self._group()
        self._owner = np.searchsorted(self._firsts, np.arange(len(intervals)), "right") - 1
        self.settings = [intervals[first].settings for first in self._firsts]
        lasts = [*self._firsts[1:], len(intervals)]
        self.spans_s = np.array(
            [
                (intervals[first].start_s, intervals[last - 1].end_s)
                for first, last in zip(self._firsts, lasts, strict=True)
            ]
        )
        # The few seconds before a restart must not weigh as much as ten minutes.
        sound = self._sum(odd) == 0
        whole = sound & (self._sum(self.windows) * WINDOW_S >= TEN_MINUTES_S / 2)
        whole = whole if whole.any() else sound
        self.incomplete = int((sound & ~whole).sum())
        self._weigh(whole)
        self.used = self._sum(self._steady_weights) > 0
        self.count = int(self.used.sum())
        self.judged = self._sum(self._level_weights) > 0
        self._weeks = self._cut_weeks()

    def _group(self) -> np.ndarray:
        """The index of each value's first interval. A clock that was set back passes the same ten minutes twice."""
        firsts, last, length_s = [], None, 0.0
        for index, interval in enumerate(self.subject.intervals):
            slot = (self.offset_s + (interval.start_s + interval.end_s) / 2) // TEN_MINUTES_S
            length_s += self.windows[index] * WINDOW_S
            if (slot, interval.settings) != last or length_s > LONGEST_S:
                firsts.append(index)
                last, length_s = (slot, interval.settings), self.windows[index] * WINDOW_S
        return np.array(firsts)

    def _sum(self, by_interval: np.ndarray) -> np.ndarray:
        if len(self._firsts) == len(by_interval):
            return by_interval.astype(float)
        return np.add.reduceat(by_interval.astype(float), self._firsts, axis=0)

    def _weigh(self, whole: np.ndarray) -> None:
        level, steady = variations.usable(self.subject)
        calm = whole & (self._sum(~steady) == 0)
        self.flagged = int((whole & ~calm).sum())
        flagged_windows = np.array([each.values["flagged_windows"] for each in self.subject.intervals])
        self.in_variation = int((whole & (self._sum(~level) == 0) & (self._sum(flagged_windows) > 0)).sum())
        chosen = calm[self._owner]
        # A short source with one dip would be left with nothing, so it keeps its calm part, or else bears a few flags.
        chosen = chosen if chosen.any() else whole[self._owner] & steady
        self.uses_flagged = False
        if not chosen.any():
            chosen = (whole & (self._sum(flagged_windows) < _FEW_FLAGGED * self._sum(self.windows)))[self._owner]
            self.uses_flagged = bool(chosen.any())
        self._steady_weights = self.windows * chosen
        self._level_weights = self.windows * (chosen | (whole & (self._sum(~level) == 0))[self._owner])

    def _cut_weeks(self) -> list[np.ndarray]:
        """Weeks from the first value on. The last is counted back from the end, so that it is whole too."""
        times_s = self.spans_s.mean(axis=1)
        known_s = times_s[self.judged] if self.judged.any() else times_s
        first_s, last_s = known_s.min() - TEN_MINUTES_S / 2, known_s.max() + TEN_MINUTES_S / 2
        starts_s = first_s + WEEK_S * np.unique((known_s - first_s) // WEEK_S)
        starts_s = np.minimum(starts_s, max(first_s, last_s - WEEK_S))
        return [np.flatnonzero((times_s >= start_s) & (times_s < start_s + WEEK_S)) for start_s in starts_s]

    @property
    def provisional(self) -> bool:
        """Whether no week has enough values."""
        fullest = max(self.used[week].sum() for week in self._weeks)
        return bool(self.uses_flagged or fullest < _ENOUGH_OF_WEEK * VALUES_IN_WEEK or self._too_brief())

    def _too_brief(self) -> bool:
        return self.spans_s.max() - self.spans_s.min() < WEEK_S - TEN_MINUTES_S

    @property
    def obstacle(self) -> str:
        """Why nothing can be judged, if so."""
        if not self.subject.standard:
            return "The source holds no 10/12-cycle values. A recording of some seconds, or a monitor's log, does."
        if self.too_long == len(self.windows):
            return "The intervals are longer than the ten minutes that the limits are for. Set interval_s to 600."
        if not self.judged.any():
            return "Every ten-minute value is flagged by an event or a gap, and flagged values are left out."
        return "" if self.subject.settings.nominal_v else "The nominal voltage is not known. Give --nominal-volts."

    def join(self, by_interval: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """The rms over each ten minutes."""
        weights = (self._steady_weights if weights is None else weights).reshape(-1, *[1] * (by_interval.ndim - 1))
        with np.errstate(all="ignore"):
            return np.sqrt(self._sum(np.where(weights > 0, by_interval**2 * weights, 0)) / self._sum(weights))

    def of(self, pick: Callable[[Interval], float | None]) -> np.ndarray:
        return self.join(np.array([pick(each) for each in self.subject.intervals], float))

    def flicker(self) -> np.ndarray:
        """Pst by value and phase. Those of shorter intervals are joined by their cubes, as Plt joins Pst."""
        pst = self.per_interval(VOLTAGES, "pst")
        weights = self._steady_weights[:, None] * np.isfinite(pst)
        with np.errstate(all="ignore"):
            return np.cbrt(self._sum(np.nan_to_num(pst) ** 3 * weights) / self._sum(weights))

    def overlaps(self, periods: Sequence[Timed]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each value and period that overlap, as their indices in the values' order, and for how many seconds."""
        times_s = np.array([[period.start_s for period in periods], [period.end_s for period in periods]])
        by_start = np.argsort(times_s[0], kind="stable")
        first = np.searchsorted(np.maximum.accumulate(times_s[1, by_start]), self.spans_s[:, 0], "right")
        counts = np.maximum(np.searchsorted(times_s[0, by_start], self.spans_s[:, 1]) - first, 0)
        rows = np.repeat(np.arange(len(counts)), counts)
        columns = by_start[np.arange(len(rows)) + np.repeat(first - np.cumsum(counts) + counts, counts)]
        (starts_s, ends_s), (own_starts_s, own_ends_s) = times_s[:, columns], self.spans_s[rows].T
        seconds = np.minimum(ends_s, own_ends_s) - np.maximum(starts_s, own_starts_s)
        real = seconds > 0.1 * np.minimum(ends_s - starts_s, own_ends_s - own_starts_s)  # more than their ragged edges
        return rows[real], columns[real], seconds[real]

    def by_settings(self, look_up: Callable[[Settings], object]) -> np.ndarray:
        """What holds for each value, by the settings that it was measured with."""
        distinct = list(dict.fromkeys(self.settings))
        places = {settings: place for place, settings in enumerate(distinct)}
        return np.array([look_up(settings) for settings in distinct], float)[[places[each] for each in self.settings]]

    def per_interval(self, circuit: Circuit, key: str, intervals: list[Interval] | None = None) -> np.ndarray:
        """A channel's scalar, with a row for each interval and a column for each phase."""
        phases = len(self.subject.settings.circuits[circuit])
        rows = [
            [channel and channel.get(key) for channel in (each.channels(circuit) + [None] * phases)[:phases]]
            for each in (self.subject.intervals if intervals is None else intervals)
        ]
        return np.array(rows, float).reshape(-1, phases)

    def interval_sizes(self, circuit: Circuit) -> np.ndarray:
        """The subgroups by interval, phase and order from 1."""
        if circuit not in self._sizes:
            phases = len(self.subject.settings.circuits[circuit])
            sizes = self._sizes[circuit] = np.full((len(self.windows), phases, ORDERS), np.nan)
            for row, interval in zip(sizes, self.subject.intervals, strict=True):
                for phase, channel in enumerate(interval.channels(circuit)[:phases]):
                    if channel:
                        row[phase, : len(channel["subgroups"])] = channel["subgroups"][:ORDERS]
        return self._sizes[circuit]

    def mean_sizes(self, circuit: Circuit) -> np.ndarray:
        """The subgroups' rms over the whole source, events included, by phase and order."""
        squares = self.interval_sizes(circuit) ** 2
        with np.errstate(all="ignore"):
            known_windows = np.tensordot(self.windows, np.isfinite(squares), 1)
            return np.sqrt(np.tensordot(self.windows, np.nan_to_num(squares), 1) / known_windows)

    def sizes(self, circuit: Circuit) -> np.ndarray:
        return self.join(self.interval_sizes(circuit))

    def voltage_levels(self) -> np.ndarray:
        levels = self.join(self.per_interval(VOLTAGES, "rms"), self._level_weights)
        for index in np.flatnonzero(self.used) if self.uses_flagged else ():
            # An interruption would pull the level out of its band, and the trend knows which windows it struck.
            start_s, end_s = self.spans_s[index]
            calm = [each for each in self.subject.trend if start_s < each.end_s <= end_s and not each.values["flags"]]
            if calm:
                levels[index] = np.sqrt(np.mean(self.per_interval(VOLTAGES, "rms", calm) ** 2, axis=0))
        return levels

    def harmonics_pct(
        self, circuit: Circuit, base: np.ndarray | None = None, highest_order: int = ORDERS
    ) -> np.ndarray:
        """By value, phase and order, with the total in the place of order 1. `base` stands in for the fundamental."""
        sizes = self.sizes(circuit)
        fundamental = sizes[..., :1].copy() if base is None else base[:, None, None]
        total = np.sqrt(np.nansum(sizes[..., 1:highest_order] ** 2, axis=-1))
        sizes[..., 0] = np.where(np.isfinite(sizes[..., 1:]).any(axis=-1), total, np.nan)
        with np.errstate(all="ignore"):
            return np.where(fundamental > 0, 100 * sizes / fundamental, np.nan)

    def against(self, found_pct: np.ndarray, limits_of: Callable[[Settings], Mapping[int, float]]) -> np.ndarray:
        """Scale each value that had other limits, so that it stands to the site's main limits as it did to its own."""

        def listed(settings: Settings) -> list[float]:
            limits_pct = limits_of(settings)
            return [limits_pct.get(order, np.nan) for order in range(1, ORDERS + 1)]

        return found_pct * (np.array(listed(self.subject.settings)) / self.by_settings(listed))[:, None, :]

    def _worst_week(self, values: np.ndarray, statistic: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """After a long gap, a week of a few values would turn its largest into a percentile, so it joins the whole."""
        worst = statistic(values)
        if len(self._weeks) > 1:
            counts = np.array([np.isfinite(values[week]).sum(axis=0) for week in self._weeks])
            for week, count in zip(self._weeks, counts, strict=True):
                worst = np.fmax(worst, np.where(2 * count >= counts.max(axis=0), statistic(values[week]), np.nan))
        return worst

    def percentile(self, values: np.ndarray, percent: int) -> np.ndarray:
        """By nearest rank, in the worst week."""

        def nearest_rank(part: np.ndarray) -> np.ndarray:
            ranks = np.maximum((percent * np.isfinite(part).sum(axis=0) + 99) // 100 - 1, 0)
            return np.take_along_axis(np.sort(part, axis=0), np.asarray(ranks)[None], axis=0)[0]

        return self._worst_week(values, nearest_rank)

    def within_pct(self, values: np.ndarray, low: float, high: float) -> np.ndarray:
        """The part of the values that lie in a band, in the worst week."""

        def negated_part(part: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                return -100 * ((part >= low) & (part <= high)).sum(axis=0) / np.isfinite(part).sum(axis=0)

        return -self._worst_week(values, negated_part)
