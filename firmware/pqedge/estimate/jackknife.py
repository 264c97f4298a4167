"""Standard errors from leaving out one stretch of time after another. Cycles are correlated, so the textbook's are
far too small."""

from pqedge import kernels
from pqedge.arrays import Array, np
from pqedge.estimate.complexes import TINY
from pqedge.estimate.least_squares import Fit, ReferredFit
from pqedge.estimate.moments import II, PHASOR_VARIABLES, UI, UU, Layout, Moments, pair

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

_PARTS = 8


class Jackknife:
    """Keeps a period in parts of about equal length, with only the sums that a slope needs."""

    def __init__(self, columns: int) -> None:
        layout = Layout(columns, PHASOR_VARIABLES, UU, UI + 2)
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

    def errors_ohm(
        self, total: Moments, levels: ReferredFit, steps: Fit
    ) -> "Generator[None, None, tuple[Array, Array]]":
        """Of the fit to the levels, and of the one to the differences."""
        z_ohm, turning, ii = levels.fit.z_ohm, levels.turning, levels.plain.ii
        background = (total.voltage() + z_ohm * total.current()).times_j()
        of_levels, of_steps = ii * 0, ii * 0
        for part in self._parts[: self._used]:
            sums = part.centred.copy()
            weight = part.count * total.count / max(total.count - part.count, 1)
            part.layout.products.add(sums, part.distance_to(total), weight)
            misfit = pair(sums, UI) + z_ohm.scaled(sums[II])
            if turning:
                misfit = misfit - background.times_conjugate(turning.with_current(sums))
            shift = misfit.scaled(_inverse_rest(ii, sums[II]))
            kernels.add_squares(of_levels, shift.re, shift.im)
            misfit = pair(part.steps, UI) + steps.z_ohm.scaled(part.steps[II])
            shift = misfit.scaled(_inverse_rest(steps.ii, part.steps[II]))
            kernels.add_squares(of_steps, shift.re, shift.im)
            yield
        factor = (self._used - 1) / self._used
        # Where the turning made most of the current's movement, less of it is left to fit.
        return np.sqrt(of_levels * factor * np.maximum(ii / levels.fit.ii, 1.0)), np.sqrt(of_steps * factor)


def _inverse_rest(whole: Array, part: Array) -> Array:
    return np.maximum(whole - part, whole * 1e-5 + TINY) ** -1
