"""Standard errors from leaving out one stretch of time after another: Tukey's jackknife, over blocks.

Cycles are correlated, so the textbook's standard errors are far too small. With k parts,

    s² = (k − 1)/k · Σ|Z₍ⱼ₎ − Z|²        Z₍ⱼ₎ − Z = mⱼ / (Σ|i|² without part j)

where mⱼ is part j's term of Σ(u + Z·i)·conj(i), in V·A, whose whole is 0 at the least-squares Z.
"""

from pqedge.estimate.column import TINY, Column, conjugate, dot, pair
from pqedge.estimate.least_squares import Fit, ReferredFit, with_turning
from pqedge.estimate.moments import F_RE, I_F_RE, II, PHASOR_VARIABLES, UI, UU, Block, Layout, Moments

_PARTS = 6  # each costs a board 3 kB. Eight would narrow the interval by 5 %, and four widen it by 12 %
_ROUNDING = 1e-5  # of a float32 sum, after a subtraction


class Jackknife:
    """Keeps a period in parts of about equal length, with only the sums that a slope needs."""

    def __init__(self, block: Block) -> None:
        layout = Layout(block.layout.scratch, block.layout.rough, PHASOR_VARIABLES, UU, UI + 2)
        self._block, self._parts = block, [Moments(layout) for _ in range(_PARTS)]
        self._parts[-1].follow(block)  # the last part is the one that grows
        self._first = _PARTS

    def clear(self) -> None:
        self._first = _PARTS  # of the parts that are in use

    def add(self) -> None:
        """Take in the block, which is closed."""
        parts = self._parts
        if self._first:
            self._first -= 1
            free = self._first
        else:
            count, free = min((parts[at].count + parts[at + 1].count, at + 1) for at in range(_PARTS - 1))
            if parts[-1].count + self._block.count <= count:
                parts[-1].merge(self._block)
                return
            parts[free - 1].merge(parts[free])
        if free < _PARTS - 1:
            parts.insert(_PARTS - 2, parts.pop(free))
            parts[-2].clear()
            parts[-2].merge(parts[-1])
        parts[-1].clear()
        parts[-1].merge(self._block)

    def drift_v(self, index: int, z_ohm: complex) -> float:
        """The rms by which the background's size differs from part to part."""
        sizes_v, count = [], 0.0
        for part in self._parts[self._first :]:
            u_re, i_re, u_im, i_im = part.rows[:F_RE, index].tolist()
            sizes_v.append((abs(complex(u_re, u_im) + z_ohm * complex(i_re, i_im)), part.count))
            count += part.count
        mean_v = sum([size_v * cycles for size_v, cycles in sizes_v]) / count
        return (sum([(size_v - mean_v) ** 2 * cycles for size_v, cycles in sizes_v]) / count) ** 0.5

    def errors_ohm(self, total: Column, levels: ReferredFit, steps: Fit) -> "tuple[float, float]":
        """Of the fit to the levels, and of the one to the differences."""
        z_ohm, turn, ii = levels.fit.z_ohm, levels.turn, levels.plain.ii
        background, parts = 1j * (total.voltage + z_ohm * total.current), self._parts[self._first :]
        of_levels = of_steps = 0.0
        for moments in parts:
            part = Column(moments, total.index)
            u, i = part.voltage - total.voltage, part.current - total.current
            turning = (turn * (part.load_siemens - total.load_siemens)).imag
            weight = part.count * total.count / max(total.count - part.count, 1)
            # Within the part, less the reference's turning, and then between its mean and the rest's.
            misfit = pair(part.centred, UI) + z_ohm * part.centred[II]
            misfit -= background * conjugate(with_turning(part.centred, I_F_RE, turn))
            misfit += (u + z_ohm * i - background * turning) * conjugate(i) * weight
            of_levels += _squared_shift(misfit, ii, part.centred[II] + weight * dot(i, i))
            of_steps += _squared_shift(pair(part.steps, UI) + steps.z_ohm * part.steps[II], steps.ii, part.steps[II])
        factor = (len(parts) - 1) / len(parts)
        # Where the turning made most of the current's movement, less of it is left to fit.
        return (of_levels * factor * max(ii / levels.fit.ii, 1.0)) ** 0.5, (of_steps * factor) ** 0.5


def _squared_shift(misfit: complex, whole: float, part: float) -> float:
    shift = abs(misfit) / max(whole - part, whole * _ROUNDING + TINY)
    return shift * shift
