"""Standard errors from leaving out one stretch of time after another: Tukey's jackknife, over blocks.

Cycles are correlated, so the textbook's standard errors are far too small. With k parts,

    s² = (k − 1)/k · Σ|Z₍ⱼ₎ − Z|²        Z₍ⱼ₎ − Z = mⱼ / (Σ|i|² without part j)

where mⱼ is part j's term of Σ(u + Z·i)·conj(i), in V·A, whose whole is 0 at the least-squares Z. A part's sums are the
difference between what the period's were at its two ends, so only those are kept.
"""

from pqedge.arrays import cells, zeros
from pqedge.estimate.column import TINY, Column, conjugate, dot, pair
from pqedge.estimate.least_squares import Fit, ReferredFit, with_turning
from pqedge.estimate.moments import F_IM, F_RE, I_F_RE, I_IM, I_RE, II, U_IM, U_RE, UI, UU, Moments
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PARTS = 6  # each costs a board 1.7 kB. Eight would narrow the interval by 5 %, and four widen it by 12 %
_ROUNDING = 1e-5  # of a float32 sum, after a subtraction
# A mark's rows are those that a slope needs: the means of U and I, the first centred sums, and the first of the steps.
_CENTRED, _STEPS, _ROWS = F_RE, F_RE + UU, F_RE + UU + UI + 2


class Jackknife:
    """Cuts the period that `total` holds into parts of about equal length."""

    def __init__(self, total: Moments) -> None:
        self._total = total
        # A mark is the end of a part that is not the last: the total's rows, count and mean F. Spare ones follow.
        self._rows = [zeros((_ROWS, total.layout.columns)) for _ in range(_PARTS - 1)]
        self._counts, self._loads = [0] * (_PARTS - 1), [cells(zeros(2)) for _ in self._rows]
        self.clear()

    def clear(self) -> None:
        self._marks = 0
        self._longest = 0  # the total's count up to which the last part may simply grow

    def add(self, cycles: int) -> None:
        """Call this before a block of so many cycles joins the total."""
        if self._total.count and self._total.count + cycles > self._longest:
            if self._marks == _PARTS - 1:
                self._make_room()
            self._mark()

    def _make_room(self) -> None:
        """Join the two neighbours that are shortest together."""
        ends = [0] + self._counts + [self._total.count]
        at = min([(ends[at + 2] - ends[at], at) for at in range(_PARTS - 1)])[1]
        for marks in (self._rows, self._counts, self._loads):
            marks.append(marks.pop(at))
        self._marks -= 1

    def _mark(self) -> None:
        total, counts, at = self._total, self._counts, self._marks
        rows, means, columns = self._rows[at], cells(total.rows), total.layout.columns
        rows[:_CENTRED] = total.rows[:F_RE]
        rows[_CENTRED:_STEPS] = total.centred()[:UU]
        rows[_STEPS:] = total.steps()[: UI + 2]
        self._loads[at][0], self._loads[at][1] = means[F_RE * columns], means[F_IM * columns]
        counts[at], self._marks = total.count, at + 1
        if self._marks == _PARTS - 1:  # the last part grows until it is as long as the shortest two together
            self._longest = total.count + min([end - start for start, end in zip([0] + counts, counts[1:])])

    @seldom
    def drift_v(self, total: Column, z_ohm: complex) -> float:
        """The rms by which the background's size differs from part to part."""
        mean_v, sizes_v, before, before_v = total.voltage + z_ohm * total.current, [], 0, 0j
        for rows, count in zip(self._rows, self._counts[: self._marks]):
            u, i = _off_mean(rows[:_CENTRED, total.index].tolist(), total)
            so_far_v = (u + z_ohm * i) * count
            sizes_v.append((abs(mean_v + (so_far_v - before_v) / (count - before)), count - before))
            before, before_v = count, so_far_v
        sizes_v.append((abs(mean_v - before_v / (total.count - before)), total.count - before))
        size_v = sum([part_v * cycles for part_v, cycles in sizes_v]) / total.count
        return (sum([(part_v - size_v) ** 2 * cycles for part_v, cycles in sizes_v]) / total.count) ** 0.5

    @seldom
    def errors_ohm(self, total: Column, levels: ReferredFit, steps: Fit) -> "tuple[float, float]":
        """Of the fit to the levels, and of the one to the differences."""
        z_ohm, turn, ii = levels.fit.z_ohm, levels.turn, levels.plain.ii
        background = 1j * (total.voltage + z_ohm * total.current)
        of_levels = of_steps = 0.0
        before = (0, 0j, 0j, 0j, 0.0, 0j, 0.0)
        for at in range(self._marks + 1):
            if at < self._marks:
                sums, count = self._rows[at][:, total.index].tolist(), self._counts[at]
                (u, i), load = _off_mean(sums, total), pair(self._loads[at], 0) - total.load_siemens
                centred, stepped = sums[_CENTRED:], sums[_STEPS:]
            else:
                count, u, i, load, centred, stepped = total.count, 0j, 0j, 0j, total.centred, total.steps
            # The sums up to here, about the whole period's means and less the reference's turning.
            left_v, moved_a = (u + z_ohm * i - background * (turn * load).imag) * count, i * count
            misfit = pair(centred, UI) + z_ohm * centred[II] + left_v * conjugate(i)
            misfit -= background * conjugate(with_turning(centred, I_F_RE, turn))
            step_misfit = pair(stepped, UI) + steps.z_ohm * stepped[II]
            so_far = (count, left_v, moved_a, misfit, centred[II] + dot(moved_a, i), step_misfit, stepped[II])
            part: list[Any] = [a - b for a, b in zip(so_far, before)]
            before = so_far
            cycles, left_v, moved_a, misfit, spread, step_misfit, step_spread = part
            shift_a = moved_a / max(total.count - cycles, 1)  # without the part, the means move too
            of_levels += _squared_shift(misfit + left_v * conjugate(shift_a), ii, spread + dot(moved_a, shift_a))
            of_steps += _squared_shift(step_misfit, steps.ii, step_spread)
        factor = self._marks / (self._marks + 1)
        # Where the turning made most of the current's movement, less of it is left to fit.
        return (of_levels * factor * max(ii / levels.fit.ii, 1.0)) ** 0.5, (of_steps * factor) ** 0.5


def _off_mean(means: "list[float]", total: Column) -> "tuple[complex, complex]":
    """How far U and I lie from the whole period's."""
    return complex(means[U_RE], means[U_IM]) - total.voltage, complex(means[I_RE], means[I_IM]) - total.current


def _squared_shift(misfit: complex, whole: float, part: float) -> float:
    shift = abs(misfit) / max(whole - part, whole * _ROUNDING + TINY)
    return shift * shift
