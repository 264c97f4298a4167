"""The two refusals that look across the orders: nothing excites this one, or its fit is the customer's."""

from pqedge.arrays import Array, floats, np, zeros
from pqedge.estimate.least_squares import Fit
from pqedge.estimate.moments import II, Moments
from pqedge.estimate.verdicts import Estimate

_LEAST_MOVEMENT = 0.001  # of the mean current
_LEAKAGE = 0.15  # of the next order's movement
_FAR_LEAKAGE = 0.1  # of any order's
_ANGLE_ALLOWANCE_RAD = 0.05  # what ordinary sensors can add to a reactance's angle
_NOT_SCATTER = 0.004  # of |Z|: most of every radius's floor
_WEAKEST_SUPPLY = 4  # short-circuit current over load current


class Excitation:
    """What the current at each order is made of. Each attribute is 1 or 0 in every column."""

    def __init__(self, moments: Moments, fit: Fit, orders: int) -> None:
        variance, level = np.maximum(moments.centred[II], 0.0) / moments.count, moments.current().squared()
        neighbour, largest, typical, load = (zeros(len(variance)) for _ in range(4))
        for first in range(0, len(variance), orders):
            end, phase = first + orders, variance[first : first + orders]
            neighbour[first + 1 : end] = phase[:-1]
            neighbour[first : end - 1] = np.maximum(neighbour[first : end - 1], phase[1:])
            largest[first:end], typical[first:end] = float(np.max(phase)), float(np.median(phase))
            load[first:end] = float(np.max(level[first:end]))
        self._least = (level * _LEAST_MOVEMENT**2 + load * 1e-11 + 1e-16) * moments.count
        rough = floats(moments.steps[II] > moments.centred[II] * 1.2)
        # An emitted harmonic keeps to an angle, or else turns slowly and stands above its neighbours.
        self.stray = floats(level * 4 < variance) * (rough + (variance < neighbour * 4) > 0.5)
        leaks = floats(variance < neighbour * _LEAKAGE**2) + self.stray * (variance < largest * _FAR_LEAKAGE**2)
        at_floor = floats(variance < typical * 6) * (variance < load * 1e-4) + self.stray
        noise = at_floor * rough * (fit.coherence < 0.5)
        self.excited = self.moves(fit) * (leaks + noise < 0.5)

    def moves(self, fit: Fit) -> Array:
        return floats(fit.ii > self._least)


def load_side(best: Estimate, orders: int, load_siemens: float) -> Array:
    """1 where a coherent fit, of those that `best` passes, is minus the customer's impedance.

    A passive network has R ≥ 0 and, where it has little loss, an X that rises with the order. Its negative has neither.
    """
    found = zeros(len(best.verdict))
    passes, r, x, radius = (
        values.tolist() for values in (best.passes(), best.z_ohm.re, best.z_ohm.im, best.radius_ohm)
    )
    for first in range(0, len(found), orders):
        columns = [column for column in range(first + 1, first + orders) if passes[column]]
        for at, column in enumerate(columns):
            if r[column] > radius[column] + _ANGLE_ALLOWANCE_RAD * abs(x[column]):
                continue
            order = column - first + 1
            near = [other for other in columns[max(0, at - 2) : at + 3] if other != column]
            trend = _trend(order, x[column], [(other - first + 1, x[other]) for other in near])
            if trend > 0 and all(r[other] - radius[other] > r[column] + radius[column] / 2 for other in near):
                trend = 0  # a supply's resistance does not vanish at one order
            too_large = x[column] / order * load_siemens * _WEAKEST_SUPPLY > 1
            scatter_ohm = radius[column] - _NOT_SCATTER * abs(x[column])
            if too_large or trend < 0 or r[column] < (-radius[column] if trend else 2 * scatter_ohm):
                found[column] = 1
    return found


def _trend(order: int, x_ohm: float, near: "list[tuple[int, float]]") -> int:
    """1 if X rises with the order as an inductance's or a capacitance's does, -1 if it falls, 0 if nothing shows."""
    trend = 0
    for other_order, other_ohm in near:
        if x_ohm * other_ohm <= 0:  # a resonance lies between them
            continue
        if (other_ohm - x_ohm) * (other_order - order) < 0:
            trend = -1
        elif 0.8 < other_ohm / x_ohm * (order / other_order if x_ohm > 0 else other_order / order) < 1.25:
            return 1
    return trend
