"""The exact phase-free estimator: the Z that makes |U + Z·I|² = |U|² + 2(R·P + X·Q) + |Z|²·|I|² vary least.

The column is scaled so that its mean |U|² and |I|² are 1, which keeps fourth powers within float32's range.
"""

from pqedge.estimate.column import TINY, Column, dot
from pqedge.estimate.moments import PHASOR_SUMS, POWER_PAIRS, V_SQUARED, shifted_means, shifted_sums
from pqedge.estimate.verdicts import BACKGROUND_MOVES, IDENTIFIED, LOAD_SIDE, NO_EXCITATION, UNCERTAIN, Estimate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import TypeAlias

    Drift: TypeAlias = Callable[[complex], float]

_MOST_STEPS = 12
_FURTHEST = 100.0  # times the mean -U/I
_ROUGH_VARIATION = 0.3
_HOPELESS_VARIATION = 0.4  # such a root will neither pass nor rival one that does
_SMALL = 1e-12
_DRIFT_SAMPLES = 3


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
        self.background, self.power = max(background, 1e-7), complex(active, reactive)
        k00, k01, k02, _, self.k11, self.k12, k13, self.k22, k23 = shifted_sums(data.covariances, z - data.rough)
        self.k00, self.k0, self.k3 = max(k00, 0.0), complex(k01, k02), complex(k13, k23)
        self._determinant = self.k11 * self.k22 - self.k12 * self.k12
        self.solvable = self._determinant > 1e-6 * self.k11 * self.k22 + TINY

    def step(self, slope: complex) -> complex:
        step = complex(self.k22 * slope.real - self.k12 * slope.imag, self.k11 * slope.imag - self.k12 * slope.real)
        return step * (-0.5 / self._determinant)

    def spread(self) -> float:
        """The standard deviation of |E|², no smaller than rounding could hide."""
        change, c = self.z - self._data.rough, self._data.covariances
        rounding = c[0] + 4 * (change.real**2 * c[4] + change.imag**2 * c[7]) + dot(change, change) ** 2 * c[9]
        return (self.k00 + 1e-6 * abs(rounding) + (1e-5 * self.background) ** 2) ** 0.5


def _starts(data: _Scaled) -> "list[complex]":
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
        if abs(step) <= (1e-4 if count < _MOST_STEPS else 2e-3) * abs(z):
            return at if at.background > 2e-7 else None
        # The second term minimises the residual over |E|². The residual alone would pull Z towards -U/I.
        step = at.step(at.k0 - at.power * (at.k00 / 2 / at.background))
        z += step
    return None


def _judged(data: _Scaled, roots: "list[tuple[float, _Trial]]", independent: float, drift: "Drift | None") -> Estimate:
    variation, at = roots[0]
    middle, half = (at.k11 + at.k22) / 2, abs(complex((at.k11 - at.k22) / 2, at.k12))
    weakest = max(min((middle - half) / at.background, data.current_variance), _SMALL) ** 0.5
    size = abs(at.z)
    noise = min(at.spread() / 2 / at.background**0.5 / weakest / size, 1e3)
    if drift and noise <= 0.1:
        slow = (drift(at.z * data.unit_ohm) / data.unit_v * 2 * at.background**0.5 / at.spread()) ** 2
        independent = min(independent, _DRIFT_SAMPLES / min(max(slow, _SMALL), 1.0))
    result = Estimate(at.z, size * (3 * noise / independent**0.5 + noise * noise + 0.005))
    result.refuse(weakest < 0.002 or middle - half < 0.0025 * (middle + half), NO_EXCITATION)
    result.refuse(variation > 0.1 or noise > 0.1, BACKGROUND_MOVES)
    rivalled = any(other < 3 * variation and abs(root.z - at.z) > result.radius_ohm for other, root in roots[1:])
    result.refuse(result.radius_ohm > 0.06 * size or rivalled, UNCERTAIN)
    result.refuse(at.z.real < -0.005 * size, LOAD_SIDE)
    return result


def _on_a_clean_supply(data: _Scaled) -> "Estimate | None":
    """With no background the two roots merge, and Z is simply -U/I."""
    squared = dot(data.ratio, data.ratio)
    background = max(data.means[0] - dot(data.power, data.power), 0.0) + 1e-6 * squared
    noise = (background / max(squared * data.current_variance, _SMALL)) ** 0.5
    radius = squared**0.5 * (1.5 * noise + 0.005)
    return Estimate(data.ratio, radius) if noise <= 0.03 and data.ratio.real >= radius > 0 else None


def estimate(
    column: Column, independent: float, drift: "Drift | None" = None
) -> "Generator[None, None, tuple[Estimate, complex | None]]":
    """The estimate, and a good rough Z if there is one. `independent` counts the residual's independent samples."""
    data = _Scaled(column)
    starts = _starts(data)
    found = []
    for z in starts:
        if at := (yield from _refine(data, z)):
            found.append(at)
    # Take the steadiest background, never the smallest residual: the ghost root has U + Z·I near 0.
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
