"""The exact phase-free estimator: the Z that makes |U + Z·I|² = |U|² + 2(R·P + X·Q) + |Z|²·|I|² vary least.

Each column is scaled so that its mean |U|² and |I|² are 1, which keeps fourth powers within float32's range.
The names follow docs/methods.md.
"""

from pqedge.arrays import Array, floats, np, where
from pqedge.estimate.complexes import TINY, Complex, choose
from pqedge.estimate.least_squares import Fit
from pqedge.estimate.moments import ACTIVE, PHASOR_SUMS, POWER_PAIRS, V_SQUARED, Block, Moments, pair
from pqedge.estimate.verdicts import BACKGROUND_MOVES, LOAD_SIDE, NO_EXCITATION, UNCERTAIN, Estimate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

_MOST_STEPS = 12
_FURTHEST = 100.0  # times the mean -U/I
_SMALL = 1e-12


class _Scaled:
    """The means, and the covariances c[i][j], of the four products that the moments keep for a rough Z."""

    def __init__(self, moments: Moments) -> None:
        squared_v, _, squared_a = moments.mean_products()
        volts, amperes = np.sqrt(np.maximum(squared_v, 1e-18)), np.sqrt(np.maximum(squared_a, 1e-18))
        self.units = units = (volts * volts, volts * amperes, volts * amperes, amperes * amperes)
        self.unit_ohm = volts / amperes
        self.power = pair(moments.mean, ACTIVE).scaled(units[1] ** -1)
        self.squared = moments.mean[V_SQUARED] / units[0]
        self.rough = moments.layout.rough_ohm.scaled(amperes / volts)
        self.ratio = self.rough - self.power  # the mean -U/I
        self.c: list[list[Array]] = [[None] * 4 for _ in range(4)]
        for index, (i, j) in enumerate(POWER_PAIRS):
            self.c[i][j] = self.c[j][i] = moments.centred[PHASOR_SUMS + index] / units[i] / units[j] / moments.count


class _Shifted:
    """The same moments for another Z."""

    def __init__(self, data: _Scaled, z: Complex) -> None:
        change = z - data.rough
        c, r, x = data.c, change.re, change.im
        by_p, by_q, by_i = r * 2, x * 2, change.squared()
        top = [c[0][j] + by_p * c[1][j] + by_q * c[2][j] + by_i * c[3][j] for j in range(4)]
        self.z, self.power = z, data.power + change
        self.squared = change.dot(data.power) * 2 + by_i + data.squared
        self.background = np.maximum(self.squared, 1e-7)  # |E|²
        rounding = (c[0][0] + by_p * by_p * c[1][1] + by_q * by_q * c[2][2] + by_i * by_i * c[3][3]) * 1e-6
        variance = top[0] + by_p * top[1] + by_q * top[2] + by_i * top[3]
        self.k00, self.k03 = np.maximum(variance, 0.0), top[3]
        self.residual = self.k00 + abs(rounding) + (self.background * 1e-5) ** 2
        self.k0 = Complex(top[1] + r * top[3], top[2] + x * top[3])
        self.k3 = Complex(c[1][3] + r * c[3][3], c[2][3] + x * c[3][3])
        self.k11, self.k22 = c[1][1] + r * (c[1][3] + self.k3.re), c[2][2] + x * (c[2][3] + self.k3.im)
        self.k12 = c[1][2] + x * c[1][3] + r * self.k3.im
        product = self.k11 * self.k22
        determinant = product - self.k12 * self.k12
        self.solvable = floats(determinant > product * 1e-6 + TINY)
        self._gain = self.solvable * -0.5 / np.maximum(determinant, TINY)

    def step(self, slope: Complex) -> Complex:
        step = Complex(self.k22 * slope.re - self.k12 * slope.im, self.k11 * slope.im - self.k12 * slope.re)
        return _bounded(step.scaled(self._gain))


def _bounded(z: Complex) -> Complex:
    return Complex(np.clip(z.re, -2 * _FURTHEST, 2 * _FURTHEST), np.clip(z.im, -2 * _FURTHEST, 2 * _FURTHEST))


class _Root:
    def __init__(self, data: _Scaled, at: _Shifted, found: Array, independent: "Array | float") -> None:
        self.z, self.found = at.z, found
        size, spread = np.maximum(at.z.size(), _SMALL), np.sqrt(at.residual)
        self.variation = where(found, np.minimum(spread / at.background, 1e3), 1e4)
        middle, half = (at.k11 + at.k22) * 0.5, Complex((at.k11 - at.k22) * 0.5, at.k12).size()
        weakest = np.sqrt(np.maximum(np.minimum((middle - half) / at.background, data.c[3][3] * 0.25), _SMALL))
        self.excited = found * (weakest >= 0.002) * (middle - half >= (middle + half) * 0.0025)
        self.noise = np.minimum(spread * 0.5 / np.sqrt(at.background) / weakest / size, 1e3)
        self.radius = size * (self.noise * (independent**-0.5 * 3) + self.noise * self.noise + 0.005)


def _starts(data: _Scaled) -> "list[Complex]":
    ratio = data.ratio
    at = _Shifted(data, ratio)
    a, b = at.step(at.k0), at.step(at.k3)
    alpha, beta, gamma = np.maximum(b.squared(), _SMALL), a.dot(b) * -2 + 1, a.squared()
    discriminant = beta * beta - alpha * gamma * 4
    t = np.maximum((beta + np.sqrt(np.maximum(discriminant, 0.0))) * 0.5, _SMALL)
    merged = np.sqrt(gamma / alpha)
    roots = (where(discriminant > 0, root, merged) for root in (gamma / t, t / alpha))
    return [_bounded(ratio + a + b.scaled(np.minimum(root, 1e9))) for root in roots]


def _refine(data: _Scaled, z: Complex, wanted: Array, independent: "Array | float") -> "Generator[None, None, _Root]":
    alive, moving, furthest = wanted, wanted, data.ratio.squared() * _FURTHEST**2
    at = _Shifted(data, z)
    for _ in range(_MOST_STEPS):
        # The second term minimises the residual over |E|². The residual alone would pull Z towards -U/I.
        step = at.step(at.k0 - at.power.scaled(at.k00 * 0.5 / at.background)).scaled(moving)
        z = _bounded(z + step)
        squared = z.squared()
        alive = alive * at.solvable * (squared <= furthest)
        moving = alive * (step.squared() > squared * 1e-8)
        yield
        at = _Shifted(data, z)
        if not np.sum(moving):
            break
    # Before the first shift, rounding can keep the steps from ever getting that small.
    settled = step.squared() <= squared * 4e-6
    return _Root(data, at, alive * settled * (at.background > 2e-7), independent)


def estimate(
    moments: Moments, wanted: Array, independent: "Array | float"
) -> "Generator[None, None, tuple[Estimate, Complex]]":
    """The estimate, and a better rough Z. `wanted` is 1 in the columns to solve; the rest get `no_excitation`.

    `independent` is the number of independent samples of the residual.
    """
    data = _Scaled(moments)
    starts = _starts(data)
    yield
    one = yield from _refine(data, starts[0], wanted, independent)
    other = yield from _refine(data, starts[1], wanted, independent)
    yield
    # Take the steadier background, never the smaller residual: the ghost root has U + Z·I near 0.
    first = one.variation <= other.variation
    z, variation = choose(first, one.z, other.z), np.minimum(one.variation, other.variation)
    radius, size = where(first, one.radius, other.radius), z.size()
    result = Estimate(z, radius)
    result.refuse(where(first, one.excited, other.excited) < 0.5, NO_EXCITATION)
    result.refuse(variation > 0.1, BACKGROUND_MOVES)
    result.refuse(where(first, one.noise, other.noise) > 0.1, BACKGROUND_MOVES)
    result.refuse(radius > size * 0.06, UNCERTAIN)
    rival = floats(np.maximum(one.variation, other.variation) < variation * 3)
    result.refuse(rival * ((one.z - other.z).size() > radius), UNCERTAIN)
    result.refuse(z.re < size * -0.005, LOAD_SIDE)
    _accept_clean_supply(data, result, wanted)
    result.z_ohm, result.radius_ohm = result.z_ohm.scaled(data.unit_ohm), result.radius_ohm * data.unit_ohm
    return result, choose(result.passes() + (variation <= 0.3) > 0.5, result.z_ohm, moments.layout.rough_ohm)


def first_rough(block: Moments) -> Complex:
    """A rough Z from a period's first block, where least squares gives one."""
    fit = Fit(block, block.centred)
    return choose(floats(fit.coherence > 0.9) * (fit.z_ohm.re > 0), fit.z_ohm, block.layout.rough_ohm)


def shift(block: Block, total: Moments, rough_ohm: Complex) -> None:
    """Restate a closed block, and the total that it will join, for a new rough Z."""
    for moments in (block, total):
        if moments.count:
            data = _Scaled(moments)
            at, units = _Shifted(data, rough_ohm.scaled(data.unit_ohm**-1)), data.units
            for row, mean in enumerate((at.squared, at.power.re, at.power.im)):
                moments.mean[V_SQUARED + row] = mean * units[row]
            sums = (at.k00, at.k0.re, at.k0.im, at.k03, at.k11, at.k12, at.k3.re, at.k22, at.k3.im)
            for index, values in enumerate(sums):
                i, j = POWER_PAIRS[index]
                moments.centred[PHASOR_SUMS + index] = values * units[i] * units[j] * moments.count
    block.set_rough(rough_ohm)


def _accept_clean_supply(data: _Scaled, result: Estimate, wanted: Array) -> None:
    """With no background the two roots merge, and Z is simply -U/I."""
    ratio, squared = data.ratio, data.ratio.squared()
    background = np.sqrt(np.maximum(data.squared - data.power.squared(), 0.0) + squared * 1e-6)
    noise = background / np.sqrt(np.maximum(squared * data.c[3][3] * 0.25, _SMALL))
    radius = np.sqrt(squared) * (noise * 1.5 + 0.005)
    clean = wanted * (result.verdict > 0) * (noise <= 0.03) * (ratio.re >= radius)
    result.take(clean, Estimate(ratio, radius))
