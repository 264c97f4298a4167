"""Time in a COMTRADE record that has a rate table.

The table gives the time, since timestamps are often missing or add up their own rounding. But a table cannot show a
gap, so the timestamps, or else the sample numbers, are watched for jumps.
"""

import bisect
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pqhost.inputs.recordings.recording import Piece
from pqhost.inputs.recordings.rows import Chunk
from pqhost.inputs.recordings.timeline import longest_ordinary_step

STAMP_WRAP = 2.0**32
_FEWEST_ROWS_A_WRAP = 32
_ROWS_NEAR = 64


def stamp_steps(stamps: np.ndarray) -> np.ndarray:
    steps = np.diff(stamps)
    steps[steps < -STAMP_WRAP / 2] += STAMP_WRAP
    return steps


def _apparent_step_s(values: np.ndarray, row: int, before_s: float, after_s: float) -> float:
    """The time before a row, as the waves tell it: their change there over their slope beside it. NaN if unknown."""
    if not 8 <= row < len(values) - 1:
        return np.nan
    steps = np.diff(np.nan_to_num(values[row - 8 : row + 2].astype(float)), axis=0)
    slopes = (steps[-3] / before_s + steps[-1] / after_s) / 2
    weights = 1 / (np.diff(steps[:-2], 2, axis=0).var(axis=0) + 1e-6 * steps.var(axis=0) + 1e-30)  # noise counts little
    return float(weights @ (steps[-2] * slopes) / (weights @ slopes**2 or np.nan))


def _waves_break(values: np.ndarray, row: int) -> bool:
    """Whether any channel bends far more sharply before this row than anywhere near it."""
    first = max(0, row - _ROWS_NEAR)
    bends = abs(np.diff(np.nan_to_num(values[first : row + _ROWS_NEAR].astype(float)), 2, axis=0))
    here = np.isin(np.arange(len(bends)) + first, (row - 2, row - 1))
    return bool((bends[here].max(axis=0, initial=0) > 3 * bends[~here].max(axis=0, initial=0) + 1).any())


class TableClock:
    def __init__(self, rates: list[tuple[float, int]], rows: int, warn: Callable[[str], None]) -> None:
        ends = [min(end, rows) for _, end in rates[:-1]] + [rows]  # the last rate covers rows beyond those declared
        spans = zip(rates, [0, *ends], ends, strict=False)
        self.parts = [(rate_hz, end - first) for (rate_hz, _), first, end in spans if end > first]
        self._firsts = [0, *itertools.accumulate(count for _, count in self.parts)]
        # Each sample comes one step of its own segment after the one before it.
        lengths_s = (count / rate_hz for rate_hz, count in self.parts)
        self._before_s = list(itertools.accumulate(lengths_s, initial=-1 / self.parts[0][0]))
        self._warn = warn
        self._stamp_s: float | None = None  # None: the stamps cannot be trusted
        self._quantum_s = 0.0
        self._counted = False

    def _segment(self, row: int) -> int:
        return min(bisect.bisect_right(self._firsts, row), len(self.parts)) - 1

    def time_s(self, row: int) -> float:
        segment = self._segment(row)
        return self._before_s[segment] + (row - self._firsts[segment] + 1) / self.parts[segment][0]

    def row_at(self, time_s: float) -> int:
        segment = min(bisect.bisect_right(self._before_s, time_s), len(self.parts)) - 1
        return max(0, self._firsts[segment] + int((time_s - self._before_s[segment]) * self.parts[segment][0]) - 1)

    def learn(self, head: Chunk, stamp_s: float) -> None:
        """Judge from the first rows whether the stamps and the sample numbers can show gaps."""
        assert head.stamps is not None and head.numbers is not None
        self._first = head.stamps[0], head.numbers[0]
        self._counted = len(head.numbers) > 1 and (np.diff(head.numbers) == 1).mean() > 0.5
        segment = max(range(self._segment(len(head.stamps) - 1) + 1), key=lambda index: self.parts[index][1])
        steps = stamp_steps(head.stamps[self._firsts[segment] : self._firsts[segment + 1]])
        steps = steps[abs(steps) < 1e15]
        if not (steps > 0).any() or (steps < 0).sum() > max(3, len(steps) / _FEWEST_ROWS_A_WRAP):
            return
        every_step = stamp_steps(head.stamps)  # one rate's steps alone would look as coarse as that rate
        every_step = every_step[abs(every_step) < 1e15]
        quantum = float(np.gcd.reduce(every_step.astype(np.int64))) if (every_step % 1 == 0).all() else 0.0
        typical = float(np.median(steps[steps > 0]))
        mean = float(steps[(steps >= 0) & (steps <= 1.5 * typical + quantum * (quantum < typical))].mean())
        rate_hz = self.parts[segment][0]
        exact = float(steps[steps >= 0].mean())  # right where rounding makes many steps look long
        for unit_s, step in itertools.product((stamp_s, stamp_s * 1e3, stamp_s / 1e3), (mean, exact)):
            if abs(step * unit_s * rate_hz - 1) < 0.02 + min(0.1, 1 / step) + min(
                0.1, typical / steps.sum() if steps.sum() > 0 else 0
            ):
                self._stamp_s, self._quantum_s = unit_s, quantum * unit_s
                return
        if len(steps) > 16:
            self._warn(
                f"The rate table says {rate_hz:g} Hz and the timestamps {1 / (mean * stamp_s):.6g} Hz. Used the table;"
                " --rate overrules it."
            )

    def is_on_time(self, row: int, chunk: Chunk) -> bool:
        """Whether a chunk that starts at this row shows that no gap came before it."""
        assert chunk.stamps is not None and chunk.numbers is not None
        if self._stamp_s is None or np.isnan(chunk.stamps[0]):
            return not self._counted or chunk.numbers[0] - self._first[1] == row
        late = chunk.stamps[0] - self._first[0] - self.time_s(row) / self._stamp_s
        late_s = ((late + STAMP_WRAP / 2) % STAMP_WRAP - STAMP_WRAP / 2) * self._stamp_s
        return bool(abs(late_s) < 0.5 / self.parts[self._segment(row)][0] + self._quantum_s)

    def pieces(self, chunks: Iterable[Chunk], row: int) -> Iterator[Piece]:
        late_s = 0.0  # the gaps so far
        last_stamp = last_number = np.nan
        for chunk in chunks:
            assert chunk.stamps is not None and chunk.numbers is not None
            stamped_s = stamp_steps(np.append(last_stamp, chunk.stamps)) * (self._stamp_s or np.nan)
            counted = np.diff(chunk.numbers, prepend=last_number) if self._counted else np.ones(len(stamped_s))
            last_stamp, last_number = chunk.stamps[-1], chunk.numbers[-1]
            segments = range(self._segment(row), self._segment(row + len(counted) - 1) + 1)
            edges = [0, *(self._firsts[segment] - row for segment in segments[1:]), len(counted)]
            for segment, (first, end) in zip(segments, itertools.pairwise(edges), strict=True):
                jumps = self._jumps(segment, stamped_s[first:end], counted[first:end])
                # Stamps that start again from 0 have only wrapped, if the waves run on.
                for at in [at for at in jumps if stamped_s[first + at] < 0 and counted[first + at] == 1]:
                    if not _waves_break(chunk.values, first + at):
                        del jumps[at]
                if row + first == self._firsts[segment] and segment > 0:
                    jumps |= self._change_of_rate(segment, stamped_s[first], chunk.values, first)
                for low, high in itertools.pairwise([*sorted({0, *jumps}), end - first]):
                    extra_s, joined = jumps.get(low, (0.0, True))
                    late_s += extra_s
                    if not joined and extra_s:
                        self._warn("The record has gaps that its rate table hides; the time in them counts as lost.")
                    samples = chunk.values[first + low : first + high]
                    yield Piece(self.time_s(row + first + low) + late_s, self.parts[segment][0], samples, joined)
            row += len(counted)

    def _jumps(self, segment: int, stamped_s: np.ndarray, counted: np.ndarray) -> dict[int, tuple[float, bool]]:
        """By row: how much later it is than the table says, and whether it still joins the row before."""
        step_s = 1 / self.parts[segment][0]
        late = stamped_s > longest_ordinary_step(step_s, self._quantum_s)
        back = stamped_s < -step_s
        # One wrong stamp jumps away and straight back.
        stray = (late[:-1] & back[1:]) | (back[:-1] & late[1:])
        found = (late | back) & ~np.append(stray, False) & ~np.append(False, stray)
        jumps = {row: (max(0.0, stamped_s[row] - step_s), False) for row in np.flatnonzero(found).tolist()}
        # Coarse stamps miss a short gap. Stamps that are fine enough to deny it overrule the numbers.
        skipped = (counted > 1) & ~(stamped_s + self._quantum_s < (counted - 0.5) * step_s)
        skipped[:-1] &= counted[1:] >= 0
        skipped[1:] &= counted[:-1] >= 0
        for row in np.flatnonzero(skipped).tolist():
            if not stamped_s[row] - self._quantum_s > (counted[row] + 0.5) * step_s:
                jumps[row] = ((counted[row] - 1) * step_s, False)
        return jumps

    def _change_of_rate(
        self, segment: int, stamped_s: float, values: np.ndarray, row: int
    ) -> dict[int, tuple[float, bool]]:
        """Writers disagree on whether the step between two segments is the old one or the new one."""
        old_s, new_s = 1 / self.parts[segment - 1][0], 1 / self.parts[segment][0]
        if abs(old_s / new_s - 1) < 0.02:
            return {}
        if not stamped_s > 0 or self._quantum_s > abs(old_s - new_s):
            seen_s = _apparent_step_s(values, row, old_s, new_s)
            fitting_s = [step_s for step_s in (old_s, new_s) if abs(step_s - seen_s) < abs(old_s - new_s) / 4]
            return {0: (fitting_s[0] - new_s, True) if fitting_s else (0.0, False)}
        for step_s in sorted((old_s, new_s), key=lambda step_s: abs(step_s - stamped_s)):
            if abs(stamped_s - step_s) <= 0.02 * step_s + min(self._quantum_s, 1e-6):
                return {0: (step_s - new_s, True)}
        return {0: (stamped_s - new_s, stamped_s < max(old_s, new_s))}
