"""Which orders are high, and who causes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pqhost.engine.compliance.shares import Lanes, attribute, lanes_of
from pqhost.engine.compliance.tables import Row, Table
from pqhost.engine.compliance.ten_minutes import TenMinutes
from pqhost.engine.findings import Finding
from pqhost.model.settings import VOLTAGES

_HIGH_OF_LIMIT, _VISIBLE_OF_LIMIT = 0.75, 0.05
_ALWAYS_SHOWN, _MOST_ORDERS = 3, 6
_WORTH_NAMING_PCT = 10


@dataclass
class Level:
    """An order on its worst phase, against its tightest limit if it has one. Order 1 stands for the total."""

    order: int
    phase: int
    rank: float  # the part of its limit, or else of the largest order
    level_pct: float | None
    level_v: float  # of the voltage as wired
    row: Row | None = None
    standard: str = ""

    @property
    def limit_pct(self) -> float | None:
        return self.row.limit if self.row else None

    @property
    def over_limit(self) -> bool:
        return self.row is not None and self.rank > 1


@dataclass
class Cause:
    level: Level
    finding: Finding | None  # None where the order was not assessed
    over_s: float | None = None  # set if the finding is of only that time, in which the level was over its limit

    @property
    def covered(self) -> float:
        """The part of the time that has shares."""
        return self.finding.valued_fraction if self.finding else 0.0

    def _clear(self, sign: int) -> list[str]:
        """Nobody is named for a share that might be none."""
        if self.finding is None:
            return []
        shares_pct, radii_pct = self.finding.shares_pct, self.finding.share_radii_pct
        clear = [
            party for party in shares_pct if sign * shares_pct[party] > max(_WORTH_NAMING_PCT, radii_pct[party] or 0)
        ]
        return sorted(clear, key=lambda party: -abs(shares_pct[party]))

    @property
    def raised_by(self) -> list[str]:
        return self._clear(1)

    @property
    def lowered_by(self) -> list[str]:
        return self._clear(-1)


def levels_against(tables: Sequence[Table], fundamentals_v: np.ndarray) -> dict[int, Level]:
    levels = []
    for table in tables:
        for row in table.rows:
            if row.order and row.limit and np.isfinite(row.values).any():
                phase = int(np.nanargmax(row.values))
                level_pct = row.values[phase]
                level_v = level_pct * fundamentals_v[phase] / 100
                levels.append(Level(row.order, phase, level_pct / row.limit, level_pct, level_v, row, table.standard))
    return {level.order: level for level in sorted(levels, key=lambda level: level.rank)}


def largest_levels(mean_v: np.ndarray) -> dict[int, Level]:
    """For data that no limit applies to. `mean_v` has a row for each phase, and runs from order 1."""
    mean_v = np.nan_to_num(mean_v)
    levels, largest_v = {}, mean_v[:, 1:].max() or 1
    for order, sizes_v in enumerate(mean_v.T[1:], 2):
        phase = int(sizes_v.argmax())
        size_v, fundamental_v = float(sizes_v[phase]), float(mean_v[phase, 0])
        levels[order] = Level(
            order, phase, size_v / largest_v, 100 * size_v / fundamental_v if fundamental_v else None, size_v
        )
    return levels


def find_causes(levels: dict[int, Level], values: TenMinutes, lanes: Lanes) -> list[Cause]:
    ranked = sorted((level for level in levels.values() if level.order > 1), key=lambda level: -level.rank)
    return [
        _cause(level, values, lanes)
        for place, level in enumerate(ranked[:_MOST_ORDERS])
        if level.rank > (_VISIBLE_OF_LIMIT if place < _ALWAYS_SHOWN else _HIGH_OF_LIMIT)
    ]


def _cause(level: Level, values: TenMinutes, lanes: Lanes) -> Cause:
    """An order that breaks its limit is blamed on those who caused it then, who may not be those of other hours."""
    key, label = (level.phase, level.order), values.subject.settings.phase_label(level.phase)
    if key not in lanes:
        return Cause(level, None)
    if level.over_limit and level.limit_pct:
        sizes = values.join(values.interval_sizes(VOLTAGES)[:, level.phase, [0, level.order - 1]])
        over = 100 * sizes[:, 1] > level.limit_pct * sizes[:, 0]
        if 0 < over.sum() < values.count:
            over_s, periods = float(np.diff(values.spans_s[over]).sum()), values.subject.periods
            rows, columns, seconds = values.overlaps(periods)
            seconds = np.bincount(columns, seconds * over[rows], len(periods))
            then = [
                replace(
                    periods[at], assessments=[each for each in periods[at].assessments if each["order"] == level.order]
                )
                for at in np.flatnonzero(seconds)
            ]
            if (lane := lanes_of(then, seconds[seconds > 0].tolist()).get(key)) is None:
                return Cause(level, None, over_s)
            finding = attribute(lane, label)
            finding.valued_fraction = min(1.0, sum(entry.length_s for entry in lane.known) / over_s)
            return Cause(level, finding, over_s)
    return Cause(level, attribute(lanes[key], label))
