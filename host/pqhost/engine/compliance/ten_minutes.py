"""The ten-minute values that the standards judge, from a source's intervals of any length up to that."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from pqhost.model.subject import WINDOW_S, Json, Subject

WEEK_S, TEN_MINUTES_S = 7 * 86400, 600
_FEW_FLAGGED = 0.1
_ENOUGH_OF_WEEK = 0.95  # restarts and flags may take the rest


def _windows(group: list[Json], key: str = "windows") -> int:
    return sum(values[key] for values in group)


class TenMinutes:
    """The unflagged ones. Shorter intervals are joined by their rms."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        offset_s = subject.start.timestamp() if subject.start else 0
        slots: dict[int, list[Json]] = defaultdict(list)
        for values in subject.intervals:
            slots[int((offset_s + (values["start_s"] + values["end_s"]) / 2) // TEN_MINUTES_S)].append(values)
        self.too_long = any(values["windows"] * WINDOW_S > 1.2 * TEN_MINUTES_S for values in subject.intervals)
        # The few seconds before a restart must not weigh as much as ten minutes.
        groups = [group for group in slots.values() if _windows(group) * WINDOW_S >= TEN_MINUTES_S / 2]
        groups = groups or list(slots.values())
        self.incomplete = len(slots) - len(groups)
        self._groups = [group for group in groups if not any(values["flags"] for values in group)]
        self.flagged = len(groups) - len(self._groups)
        self.uses_flagged = False
        if not self._groups:  # a short source with one dip would be left with nothing
            self._groups = self._salvaged(groups)
        self.count = len(self._groups)
        self.spans_s = np.array([(group[0]["start_s"], group[-1]["end_s"]) for group in self._groups]).reshape(-1, 2)
        times_s = self.spans_s[:, 0] if self.count else np.zeros(1)
        last_week_s = max(times_s[0], times_s[-1] + TEN_MINUTES_S - WEEK_S)
        starts_s = [*np.arange(times_s[0], last_week_s, WEEK_S), last_week_s]
        weeks = [(times_s >= start_s) & (times_s < start_s + WEEK_S) for start_s in starts_s]
        # After a long gap, a week of a few values would turn its largest into a percentile.
        self._weeks = [week for week in weeks if 2 * week.sum() >= max(map(np.sum, weeks))]
        if not np.any(self._weeks, axis=0).all():
            self._weeks.append(np.ones(len(times_s), bool))

    def _salvaged(self, groups: list[list[Json]]) -> list[list[Json]]:
        calm = [kept for group in groups if (kept := [values for values in group if not values["flags"]])]
        if calm:
            return calm
        groups = [group for group in groups if _windows(group, "flagged_windows") < _FEW_FLAGGED * _windows(group)]
        self.uses_flagged = bool(groups)
        return groups

    @property
    def provisional(self) -> bool:
        enough = not self.uses_flagged and self.count >= _ENOUGH_OF_WEEK * WEEK_S / TEN_MINUTES_S
        return self._subject.span_s < WEEK_S - TEN_MINUTES_S or not enough

    def of(self, pick: Callable[[Json], object]) -> np.ndarray:
        """A row for each ten minutes."""
        squares = [
            np.average(
                np.array([pick(values) for values in group], float) ** 2, 0, [values["windows"] for values in group]
            )
            for group in self._groups
        ]
        return np.sqrt(squares)

    def rms(self, name: str) -> np.ndarray:
        levels = self.of(lambda values: values["channels"][name]["rms"])
        for index, (start_s, end_s) in enumerate(self.spans_s if self.uses_flagged else ()):
            # An interruption would pull the level out of its band, and the trend knows which windows it struck.
            points = [point for point in self._subject.trend if start_s < point["end_s"] <= end_s]
            if calm := [point["channels"][name]["rms"] for point in points if not point["flags"]]:
                levels[index] = np.sqrt(np.mean(np.square(calm)))
        return levels

    def harmonics_pct(self, name: str, base: float | None = None, highest_order: int = 50) -> np.ndarray:
        """Column 0 is the total distortion, and column h - 1 order h."""
        sizes = self.of(lambda values: values["channels"][name]["subgroups"][:highest_order])
        fundamental = base or sizes[:, :1].copy()
        sizes[:, 0] = np.linalg.norm(sizes[:, 1:], axis=1)
        with np.errstate(all="ignore"):
            return 100 * sizes / fundamental

    def percentile(self, values: np.ndarray, percent: float) -> np.ndarray:
        """By nearest rank, in the worst week."""
        return np.max(
            [np.percentile(values[week], percent, axis=0, method="inverted_cdf") for week in self._weeks], axis=0
        )

    def part_pct(self, within: np.ndarray) -> float:
        return min(100 * float(within[week].mean()) for week in self._weeks)
