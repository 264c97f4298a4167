"""From a period's moments to its verdicts. The work is a generator, so that a board can spread it over cycles."""

from pqedge.arrays import Array, floats, np, where
from pqedge.config import Config
from pqedge.estimate import gates, phase_free
from pqedge.estimate.complexes import Complex
from pqedge.estimate.jackknife import Jackknife
from pqedge.estimate.least_squares import Fit, ReferredFit, Source
from pqedge.estimate.moments import F_RE, FF, Moments, pair
from pqedge.estimate.verdicts import BACKGROUND_MOVES, INDICATIVE, LOAD_SIDE, NO_EXCITATION, UNCERTAIN, Estimate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

LEAST_CYCLES = 100
LEAST_COHERENCE = 0.95
_STANDARD_ERRORS = 2.4
_FLOOR = 0.005  # of |Z|
_WIDEST_IDENTIFIED, _WIDEST_INDICATIVE = 0.15, 0.30
_NAMEPLATE_DOUBT = 0.3


class Judge:
    """`referenced` says whether the phasors' angles share a reference. Without one, only the phase-free method runs."""

    def __init__(self, config: Config, referenced: bool) -> None:
        self._config, self._referenced = config, referenced
        self.orders = floats(list(range(1, config.assess_order + 1)) * len(config.phase_names))
        self.source = self._nameplate()
        self.rough_ohm: Complex | None = None  # for the moments to take up at the end of the next block

    def estimates(self, total: Moments, jackknife: Jackknife) -> "Generator[None, None, list[Estimate]]":
        """The headline, and then each method's own."""
        orders, harmonic = self._config.assess_order, floats(self.orders > 1)
        excited = gates.excited(total, Fit(total, total.centred), orders) * harmonic
        yield
        free, self.rough_ohm = yield from phase_free.estimate(total, excited)
        self.source = self._source_from(free) or self._nameplate()
        yield
        levels = ReferredFit(total, total.centred, self.orders, self.source)
        yield
        steps = ReferredFit(total, total.steps, self.orders, self.source)
        yield
        level_error_ohm, step_error_ohm = yield from jackknife.errors_ohm(total, levels, steps.plain)
        load_siemens = _largest_load_siemens(total)
        squares = _by_levels(levels, level_error_ohm)
        differences = self._by_differences(total, steps, step_error_ohm, load_siemens)
        methods = [squares, free, differences]
        for method in methods:
            method.radius_ohm = method.radius_ohm + method.z_ohm.size() * (self._config.sensor_error_pct / 100)
        if self._referenced:
            excited = excited * gates.excited(total, levels.fit, orders)
        else:
            for method in (squares, differences):
                method.overrule(harmonic, UNCERTAIN)
        yield
        best = _narrower(squares, free)
        best.take((-best.passes() + 1) * differences.passes(), differences)
        best.refuse(excited < 0.5, NO_EXCITATION)
        customer = gates.load_side(best, orders, load_siemens)
        yield
        for method in methods:
            method.overrule(customer, LOAD_SIDE)
            method.overrule(excited < 0.5, NO_EXCITATION)
        for method in (squares, free):
            method.refuse(method.radius_ohm > method.z_ohm.size() * _WIDEST_IDENTIFIED, UNCERTAIN)
        differences.refuse(differences.z_ohm.re <= 0, UNCERTAIN)
        differences.refuse(harmonic, INDICATIVE)
        return [_headline(squares, free, differences) if self._referenced else free] + methods

    def _nameplate(self) -> "Source | None":
        known = self._config.short_circuit_ohm
        return Source(known[0], known[1], _NAMEPLATE_DOUBT) if known else None

    def _source_from(self, free: Estimate) -> "Source | None":
        """The median of (R, X/h) over the inductive orders that the phase-free method has identified."""
        rows = zip(free.passes(), free.z_ohm.re, free.z_ohm.im / self.orders)
        found = [(float(r_ohm), float(x_ohm)) for passes, r_ohm, x_ohm in rows if passes and x_ohm > -0.1 * r_ohm]
        if not found:
            return None
        z_ohm = Complex(floats([row[0] for row in found]), floats([row[1] for row in found]))
        r_ohm, x_ohm = float(np.median(z_ohm.re)), float(np.median(z_ohm.im))
        scatter_ohm = float(np.median(Complex(z_ohm.re - r_ohm, z_ohm.im - x_ohm).size()))
        return Source(r_ohm, x_ohm, 0.02 + 0.1 / len(found) + 2 * scatter_ohm / (r_ohm**2 + x_ohm**2 + 1e-18) ** 0.5)

    def _by_differences(self, total: Moments, steps: ReferredFit, error_ohm: Array, load_siemens: float) -> Estimate:
        fit = steps.fit
        size_ohm, unexplained = fit.size_ohm, fit.unexplained()
        error_ohm = np.maximum(error_ohm, size_ohm * np.sqrt(unexplained / total.count))
        # The background drives some current of its own: at most that of a capacitor as large as the whole load.
        driven = np.minimum(size_ohm * self.orders * load_siemens, 1.0) if load_siemens else 1.0
        bias_ohm = size_ohm * (unexplained * driven + _FLOOR) + steps.reference_ohm
        result = Estimate(fit.z_ohm, error_ohm * _STANDARD_ERRORS + bias_ohm)
        widest_ohm = size_ohm * (_WIDEST_INDICATIVE - self._config.sensor_error_pct / 100)
        result.refuse(result.radius_ohm >= widest_ohm, UNCERTAIN)
        return result


def _largest_load_siemens(total: Moments) -> float:
    spread = np.sqrt(abs(total.centred[FF] + total.centred[FF + 2]) / total.count)
    return float((pair(total.mean, F_RE).size() + spread * 2)[0])


def _by_levels(levels: ReferredFit, error_ohm: Array) -> Estimate:
    fit = levels.fit
    bias_ohm = fit.size_ohm * (fit.unexplained() + _FLOOR) + levels.reference_ohm
    result = Estimate(fit.z_ohm, error_ohm * _STANDARD_ERRORS + bias_ohm)
    result.refuse(fit.coherence <= LEAST_COHERENCE, BACKGROUND_MOVES)
    return result


def _narrower(squares: Estimate, free: Estimate) -> Estimate:
    """The passing method with the smaller uncertainty. Where neither passes, the verdict of least squares."""
    result = Estimate(squares.z_ohm, squares.radius_ohm)
    result.verdict = squares.verdict
    result.take(free.passes() * where(squares.passes(), floats(free.radius_ohm < squares.radius_ohm), 1.0), free)
    return result


def _headline(squares: Estimate, free: Estimate, differences: Estimate) -> Estimate:
    result = _narrower(squares, free)
    apart = (squares.z_ohm - free.z_ohm).size() > squares.radius_ohm + free.radius_ohm
    result.refuse(squares.passes() * free.passes() * apart, UNCERTAIN)
    result.take(floats(result.verdict >= BACKGROUND_MOVES) * (differences.verdict == INDICATIVE), differences)
    return result
