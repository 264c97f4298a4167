"""Standard errors from leaving out one stretch of time after another. Cycles are correlated, so the textbook's are
far too small."""

from pqedge.estimate.column import TINY, Column, conjugate, dot, pair
from pqedge.estimate.least_squares import Fit, ReferredFit, with_turning
from pqedge.estimate.moments import F_RE, I_F_RE, II, PHASOR_VARIABLES, UI, UU, Layout, Moments

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

_PARTS = 8


class Jackknife:
    """Keeps a period in parts of about equal length, with only the sums that a slope needs."""

    def __init__(self, whole: Layout) -> None:
        layout = Layout(whole.scratch, PHASOR_VARIABLES, UU, UI + 2)
        self._parts = [Moments(layout) for _ in range(_PARTS)]
        self._used = 0

    def clear(self) -> None:
        self._used = 0

    def add(self, moments: Moments) -> None:
        parts = self._parts
        if self._used == _PARTS:
            count, first = min((parts[at].count + parts[at + 1].count, at) for at in range(_PARTS - 1))
            if parts[-1].count + moments.count <= count:
                parts[-1].merge(moments)
                return
            parts[first].merge(parts[first + 1])
            parts.append(parts.pop(first + 1))
            self._used -= 1
        parts[self._used].clear()
        parts[self._used].merge(moments)
        self._used += 1

    def drift_v(self, index: int, z_ohm: complex) -> float:
        """The rms by which the background's size differs from part to part."""
        sizes_v, count = [], 0.0
        for part in self._parts[: self._used]:
            u_re, i_re, u_im, i_im = part.mean[:F_RE, index].tolist()
            sizes_v.append((abs(complex(u_re, u_im) + z_ohm * complex(i_re, i_im)), part.count))
            count += part.count
        mean_v = sum([size_v * cycles for size_v, cycles in sizes_v]) / count
        return (sum([(size_v - mean_v) ** 2 * cycles for size_v, cycles in sizes_v]) / count) ** 0.5

    def errors_ohm(
        self, total: Column, levels: ReferredFit, steps: Fit
    ) -> "Generator[None, None, tuple[float, float]]":
        """Of the fit to the levels, and of the one to the differences."""
        z_ohm, turn, ii = levels.fit.z_ohm, levels.turn, levels.plain.ii
        background = 1j * (total.voltage + z_ohm * total.current)
        of_levels = of_steps = 0.0
        for moments in self._parts[: self._used]:
            part = Column(moments, total.index)
            u, i = part.voltage - total.voltage, part.current - total.current
            turning = (turn * (part.load_siemens - total.load_siemens)).imag
            weight = part.count * total.count / max(total.count - part.count, 1)
            # What leaving the part out takes from Σ(u + Z·i - jθE)·conj(i), whose whole is 0.
            misfit = pair(part.centred, UI) + z_ohm * part.centred[II]
            misfit -= background * conjugate(with_turning(part.centred, I_F_RE, turn))
            misfit += (u + z_ohm * i - background * turning) * conjugate(i) * weight
            of_levels += _squared_shift(misfit, ii, part.centred[II] + weight * dot(i, i))
            of_steps += _squared_shift(pair(part.steps, UI) + steps.z_ohm * part.steps[II], steps.ii, part.steps[II])
            yield
        factor = (self._used - 1) / self._used
        # Where the turning made most of the current's movement, less of it is left to fit.
        return (of_levels * factor * max(ii / levels.fit.ii, 1.0)) ** 0.5, (of_steps * factor) ** 0.5


def _squared_shift(misfit: complex, whole: float, part: float) -> float:
    shift = abs(misfit) / max(whole - part, whole * 1e-5 + TINY)
    return shift * shift
