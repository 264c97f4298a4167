"""The impedance without an angle reference: Zhou et al. 2020, equations (14) to (17), without their linearisation.

A steady background has a steady size, whatever the angles. So Z is the value that makes this vary least:

    |E|² = |U + Z·I|² = |U|² + 2·(R·P + X·Q) + |Z|²·|I|²

U, I     one lane's voltage and total current at this order, in V and A, and P + j·Q = U·conj(I)
E        the background, in V
noise    sd|E| over |Z| times the current's sd in its weakest direction: the part of the slope that E may explain
radius   |Z|·(3·noise/√N + noise² + 0.005), for N independent samples of |E|

The column is scaled so that its mean |U|² and |I|² are 1, which keeps fourth powers within float32's range.
"""

from pqedge.estimate.column import TINY, Column, dot
from pqedge.estimate.moments import PHASOR_SUMS, POWER_PAIRS, V_SQUARED, shifted_means, shifted_sums
from pqedge.estimate.verdicts import BACKGROUND_MOVES, IDENTIFIED, LOAD_SIDE, NO_EXCITATION, UNCERTAIN, Estimate
from pqedge.heap import seldom_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import TypeAlias

    Drift: TypeAlias = Callable[[complex], float]

seldom_module(__name__)

# The search. Gauss and Newton's steps settle in three or four where there is a root.
_MOST_STEPS, _SETTLED, _NEARLY_SETTLED = 12, 1e-4, 2e-3
_FURTHEST = 100.0  # times the mean -U/I
# What float32 leaves of a sum of products, of a mean, and of the mean |E|² of the scaled column.
_SUM_ROUNDING, _MEAN_ROUNDING, _LEAST_BACKGROUND, _SMALL = 1e-6, 1e-5, 1e-7, 1e-12
# A root's variation is sd|E|² over mean|E|². The false root, where U + Z·I is near 0, has 0.4 or more.
_STEADY_VARIATION, _ROUGH_VARIATION, _HOPELESS_VARIATION = 0.1, 0.3, 0.4
# The gates and the radius are not the paper's. They are empirical, from simulated sites that docs/methods.md describes.
_RIVAL = 3  # another root with less than this many times the variation leaves the choice open
_LEAST_MOVEMENT, _LEAST_ROUNDNESS = 0.002, 0.0025  # of the rms current, and of the strongest direction's variance
_MOST_NOISE, _MOST_CLEAN_NOISE, _WIDEST = 0.1, 0.03, 0.06
_STANDARD_ERRORS, _CLEAN_BOUND, _FLOOR = 3, 1.5, 0.005
_DRIFT_SAMPLES = 3  # what a background that drifts, and may follow the load, is worth in a whole period


class _Scaled:
    """The means and the covariances of the four products that the moments keep for a rough Z."""

    def __init__(self, column: Column) -> None:
        squared_v, _, squared_a = column.mean_products()
        volts, amperes = max(squared_v, 1e-18) ** 0.5, max(squared_a, 1e-18) ** 0.5
        units = (volts * volts, volts * amperes, volts * amperes, amperes * amperes)
        self.unit_v, self.unit_ohm = volts, volts / amperes
        self.means = [mean / unit for mean, unit in zip(column.mean[V_SQUARED:], units)]
        sums = zip(column.centred[PHASOR_SUMS:], POWER_PAIRS)
        self.covariances = [value / units[i] / units[j] / column.count for value, (i, j) in sums]
        self.rough = column.rough_ohm() / self.unit_ohm
        self.power = complex(self.means[1], self.means[2])
        self.ratio = self.rough - self.power  # the mean -U/I
        self.current_variance = self.covariances[9] / 4  # of |I|


class _Trial:
    """The same for some Z. Its `background` is the mean of |E|², and `k00` the variance."""

    def __init__(self, data: _Scaled, z: complex) -> None:
        self.z, self._data = z, data
        background, active, reactive = shifted_means(data.means, z - data.rough)
        self.background, self.power = max(background, _LEAST_BACKGROUND), complex(active, reactive)
        k00, k01, k02, _, self.k11, self.k12, k13, self.k22, k23 = shifted_sums(data.covariances, z - data.rough)
        self.k00, self.k0, self.k3 = max(k00, 0.0), complex(k01, k02), complex(k13, k23)
        self._determinant = self.k11 * self.k22 - self.k12 * self.k12
        self.solvable = self._determinant > _SUM_ROUNDING * self.k11 * self.k22 + TINY

    def step(self, slope: complex) -> complex:
        """−K⁻¹·slope/2, where K is the covariance of P and Q. A pair of real numbers is written as a complex one."""
        step = complex(self.k22 * slope.real - self.k12 * slope.imag, self.k11 * slope.imag - self.k12 * slope.real)
        return step * (-0.5 / self._determinant)

    def spread(self) -> float:
        """The standard deviation of |E|², no smaller than rounding could hide."""
        change, c = self.z - self._data.rough, self._data.covariances
        rounding = c[0] + 4 * (change.real**2 * c[4] + change.imag**2 * c[7]) + dot(change, change) ** 2 * c[9]
        return (self.k00 + _SUM_ROUNDING * abs(rounding) + (_MEAN_ROUNDING * self.background) ** 2) ** 0.5


def _starts(data: _Scaled) -> "list[complex]":
    """The candidates for Z, in closed form.

    Write Z = G + D, where G is the mean −U/I, and V = U + G·I. Then |E|² = |V|² + 2·(D_r·P + D_x·Q) + κ·|I|², with
    κ = |D|² and P + j·Q = V·conj(I). If κ is held as a free number, least squares for D is linear: D = a + κ·b, where
    a and b are the steps for the covariances of P and Q with |V|² and with |I|². Putting κ = |a + κ·b|² back gives

        |b|²·κ² − (1 − 2·a·b)·κ + |a|² = 0

    One root is the supply's, and the other is false. Where noise leaves no real root, they have merged at |a|/|b|.
    """
    at = _Trial(data, data.ratio)
    if not at.solvable:
        return []
    a, b = at.step(at.k0), at.step(at.k3)
    alpha, beta, gamma = max(dot(b, b), _SMALL), 1 - 2 * dot(a, b), dot(a, a)
    discriminant = beta * beta - 4 * alpha * gamma
    if discriminant > 0 and beta > 0:
        t = (beta + discriminant**0.5) / 2
        return [data.ratio + a + b * root for root in (gamma / t, t / alpha)]
    return [data.ratio + a + b * (gamma / alpha) ** 0.5]


def _refine(data: _Scaled, z: complex) -> "Generator[None, None, _Trial | None]":
    step = z
    for count in range(_MOST_STEPS + 1):
        if not _SMALL < abs(z) <= _FURTHEST * abs(data.ratio):
            return None
        yield
        at = _Trial(data, z)
        if not at.solvable or (count > 1 and at.k00 > (_HOPELESS_VARIATION * at.background) ** 2):
            return None
        # Until the rough Z is close, rounding can keep the steps from ever getting very small.
        if abs(step) <= (_SETTLED if count < _MOST_STEPS else _NEARLY_SETTLED) * abs(z):
            return at if at.background > 2 * _LEAST_BACKGROUND else None
        # The second term minimises the residual over |E|². The residual alone would pull Z towards -U/I.
        step = at.step(at.k0 - at.power * (at.k00 / 2 / at.background))
        z += step
    return None


def _judged(data: _Scaled, roots: "list[tuple[float, _Trial]]", independent: float, drift: "Drift | None") -> Estimate:
    variation, at = roots[0]
    # The eigenvalues of the covariance of P and Q are middle ± half.
    middle, half = (at.k11 + at.k22) / 2, abs(complex((at.k11 - at.k22) / 2, at.k12))
    weakest = max(min((middle - half) / at.background, data.current_variance), _SMALL) ** 0.5
    size = abs(at.z)
    noise = min(at.spread() / 2 / at.background**0.5 / weakest / size, 1e3)
    if drift and noise <= _MOST_NOISE:  # the part of |E|'s variance that lies between the period's parts
        slow = (drift(at.z * data.unit_ohm) / data.unit_v * 2 * at.background**0.5 / at.spread()) ** 2
        independent = min(independent, _DRIFT_SAMPLES / min(max(slow, _SMALL), 1.0))
    result = Estimate(at.z, size * (_STANDARD_ERRORS * noise / independent**0.5 + noise * noise + _FLOOR))
    result.refuse(weakest < _LEAST_MOVEMENT or middle - half < _LEAST_ROUNDNESS * (middle + half), NO_EXCITATION)
    result.refuse(variation > _STEADY_VARIATION or noise > _MOST_NOISE, BACKGROUND_MOVES)
    rivalled = any(other < _RIVAL * variation and abs(root.z - at.z) > result.radius_ohm for other, root in roots[1:])
    result.refuse(result.radius_ohm > _WIDEST * size or rivalled, UNCERTAIN)
    result.refuse(at.z.real < -_FLOOR * size, LOAD_SIDE)
    return result


def _on_a_clean_supply(data: _Scaled) -> "Estimate | None":
    """With no background the two roots merge, and Z is simply -U/I."""
    squared = dot(data.ratio, data.ratio)
    background = max(data.means[0] - dot(data.power, data.power), 0.0) + _SUM_ROUNDING * squared
    noise = (background / max(squared * data.current_variance, _SMALL)) ** 0.5
    radius = squared**0.5 * (_CLEAN_BOUND * noise + _FLOOR)
    return Estimate(data.ratio, radius) if noise <= _MOST_CLEAN_NOISE and data.ratio.real >= radius > 0 else None


def estimate(
    column: Column, independent: float, drift: "Drift | None" = None
) -> "Generator[None, None, tuple[Estimate, complex | None]]":
    """The estimate, and a good rough Z if there is one.

    `independent` counts the residual's independent samples. `drift` gives for a Z the slow part of sd|E|, in V.
    """
    data = _Scaled(column)
    starts = _starts(data)
    found = []
    for z in starts:
        if at := (yield from _refine(data, z)):
            found.append(at)
    # Take the steadiest background, never the smallest residual: the false root has U + Z·I near 0.
    roots = sorted(((at.spread() / at.background, at) for at in found), key=lambda root: root[0])
    result = (
        _judged(data, roots, independent, drift)
        if roots
        else Estimate(verdict=BACKGROUND_MOVES if starts else NO_EXCITATION)
    )
    if result.verdict != IDENTIFIED:
        result = _on_a_clean_supply(data) or result
    result.z_ohm, result.radius_ohm = result.z_ohm * data.unit_ohm, result.radius_ohm * data.unit_ohm
    return result, result.z_ohm if result.passes or (roots and roots[0][0] <= _ROUGH_VARIATION) else None
