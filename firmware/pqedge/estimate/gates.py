"""The two refusals that look across a mode's orders: nothing excites this one, or its fit is the customer's.

No paper has them, but least squares (Fan et al. 2013) gives a coherent and wrong slope without them.

spread      Σ|I − mean I|² at one order, in A², and `level` Σ|mean I|²
roughness   the sum of squared cycle-to-cycle differences over the spread: 2 for white noise, and 4 if I alternates
"""

from pqedge.arrays import cells, np
from pqedge.estimate.column import TINY, Column, dot
from pqedge.estimate.lanes import LEAST_OF_LANES
from pqedge.estimate.least_squares import Fit
from pqedge.estimate.moments import I_IM, I_RE, II, UI, UU, Moments
from pqedge.estimate.verdicts import Estimate
from pqedge.heap import seldom_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

seldom_module(__name__)

ABSENT, EMITTED, STRAY = range(3)
_LEAST_MOVEMENT = 0.001  # of the mean current: the meter's own phasors move by a tenth of this
_ROUNDING, _NO_CURRENT_A = 3e-6, 1e-8  # the first is of the largest current, and is what a float32 FFT leaves
_LEAKAGE = 0.15  # of the next order's movement: what the Hann window lets through of a quick one
_SIDEBAND, _FAR_LEAKAGE = 0.9, 0.1  # for a stray current: of the next order's, and of any order's
_ROUGH, _ALTERNATING = 1.2, 2.5  # they lie either side of white noise's roughness
_STANDS_OUT = 4  # a factor of two in rms
# A rough current within this factor of the median order's spread, and under this part of the load, is sensor noise,
# unless the voltage follows it with this coherence.
_NOISE_SPREAD, _NOISE_OF_LOAD, _FOLLOWS = 6, 0.01, 0.5
_QUIETEST_TO_MEAN = 1.3  # the least of many noisy sums lies about this far below their mean
# Another order's X shows an inductance or a capacitance if it makes half the expected change, and is this near it.
_LEAST_RISE, _NEAR = 0.5, 1.25
_ANGLE_ALLOWANCE_RAD = 0.05  # what ordinary sensors can add to a reactance's angle
_NOT_SCATTER = 0.004  # of |Z|: most of every radius's floor
_WEAKEST_SUPPLY = 4  # short-circuit current over load current


def excitation(moments: Moments, first: int, orders: bytes) -> "Generator[None, None, bytearray]":
    """For each order of the mode whose columns start at `first`: whether its current moves of itself."""
    width, end, count = moments.layout.columns, first + len(orders), moments.count
    spreads, re, im = moments.centred()[II, first:end], moments.rows[I_RE], moments.rows[I_IM]
    levels = (re * re + im * im) * count
    largest, typical, load = float(np.max(spreads)), float(np.median(spreads)), float(np.max(levels))
    centred, steps, found = cells(moments.centred()), cells(moments.steps()), bytearray(len(orders))
    for at in range(first + 1, end):
        if at % 8 == 0:
            yield
        spread, level = float(centred[at]), float(levels[at])
        neighbour = 0.0
        for other in range(at - 1, min(at + 2, end), 2):
            if abs(orders[other - first] - orders[at - first]) == 1:
                neighbour = max(neighbour, centred[other])
        if spread <= level * _LEAST_MOVEMENT**2 + load * _ROUNDING**2 + count * _NO_CURRENT_A**2:
            continue
        if spread < neighbour * _LEAKAGE**2 or other_mode(moments, at, len(orders)) * LEAST_OF_LANES**2 > 1:
            continue
        rough = steps[at] > _ROUGH * spread
        # An emitted harmonic keeps to an angle, or else turns slowly and stands above its neighbours.
        # What alternates from cycle to cycle lies between two orders.
        wanders = _STANDS_OUT * level < spread and (rough or spread < _STANDS_OUT * neighbour)
        stray = wanders or steps[at] > _ALTERNATING * spread
        if stray and spread < max(largest * _FAR_LEAKAGE**2, neighbour * _SIDEBAND**2):
            continue
        if stray or (rough and spread < _NOISE_SPREAD * typical and spread < load * _NOISE_OF_LOAD**2):
            shared = abs(complex(centred[UI * width + at], centred[(UI + 1) * width + at]))
            if shared / spread * shared < _FOLLOWS * max(float(centred[UU * width + at]), TINY):
                continue
        found[at - first] = STRAY if stray else EMITTED
    return found


def other_mode(moments: Moments, index: int, orders: int) -> float:
    """The variance of the other mode's current at this order, over this mode's."""
    spreads, width = cells(moments.centred()), moments.layout.columns
    return abs(spreads[(index + orders) % width]) / max(spreads[index], TINY) if width > orders else 0.0


def noise(moments: Moments, first: int, orders: int) -> float:
    """What the current's noise adds to each order's sum of squared differences, judging by the quietest order."""
    return _QUIETEST_TO_MEAN * float(np.min(moments.steps()[II, first : first + orders]))


def moves(column: Column, fit: Fit) -> bool:
    """Whether enough movement is left once the reference's turning is taken out."""
    return fit.ii > column.count * dot(column.current, column.current) * _LEAST_MOVEMENT**2


def load_side(order: int, own: Estimate, near: "list[tuple[int, Estimate]]", load_siemens: float) -> bool:
    """Whether a coherent fit is minus the customer's impedance. `near` are those of the nearest other orders.

    A passive network has R ≥ 0 and, where it has little loss, an X that rises with the order. Its negative has neither.
    """
    r_ohm, x_ohm, radius_ohm = own.z_ohm.real, own.z_ohm.imag, own.radius_ohm
    if r_ohm > radius_ohm + _ANGLE_ALLOWANCE_RAD * abs(x_ohm):
        return False
    trend = _trend(order, x_ohm, near)
    if trend > 0 and all(other.z_ohm.real - other.radius_ohm > r_ohm + radius_ohm / 2 for _, other in near):
        trend = 0  # a supply's resistance does not vanish at one order
    least_ohm = -radius_ohm if trend else 2 * (radius_ohm - _NOT_SCATTER * abs(x_ohm))
    return trend < 0 or r_ohm < least_ohm or x_ohm / order * load_siemens * _WEAKEST_SUPPLY > 1


def _trend(order: int, x_ohm: float, near: "list[tuple[int, Estimate]]") -> int:
    """1 if X rises with the order as an inductance's or a capacitance's does, -1 if it falls, 0 if nothing shows."""
    trend = 0
    for other_order, other in near:
        other_ohm = other.z_ohm.imag
        if x_ohm * other_ohm <= 0:  # a resonance lies between them
            continue
        ratio, expected = other_ohm / x_ohm, other_order / order if x_ohm > 0 else order / other_order
        rise = (ratio - 1) / (expected - 1)
        if rise < 0:
            trend = -1
        elif rise > _LEAST_RISE and 1 / _NEAR < ratio / expected < _NEAR:
            return 1
    return trend
