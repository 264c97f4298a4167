"""From a period's moments to its verdicts. The work is a generator, so that a board can spread it over cycles."""

from pqedge.arrays import Array, floats, np, where
from pqedge.config import Config
from pqedge.estimate import gates, phase_free, source
from pqedge.estimate.complexes import Complex
from pqedge.estimate.jackknife import Jackknife
from pqedge.estimate.least_squares import LEAST_COHERENCE, Fit, ReferredFit, Source
from pqedge.estimate.moments import F_RE, FF, Moments, pair
from pqedge.estimate.verdicts import BACKGROUND_MOVES, INDICATIVE, LOAD_SIDE, NO_EXCITATION, UNCERTAIN, Estimate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

LEAST_CYCLES = 100
_STANDARD_ERRORS = 2.4
_FLOOR = 0.005  # of |Z|
_WIDEST_IDENTIFIED, _WIDEST_INDICATIVE = 0.10, 0.30


class Judge:
    """`referenced` says whether the phasors' angles share a reference. Without one, only the phase-free method runs."""

    def __init__(self, config: Config, referenced: bool) -> None:
        self._config, self._referenced = config, referenced
        self.orders = floats(list(range(1, config.assess_order + 1)) * len(config.phase_names))
        self.source: Source | None = None
        self.rough_ohm: Complex | None = None  # for the moments to take up at the end of the next block

    def estimates(self, total: Moments, jackknife: Jackknife) -> "Generator[None, None, list[Estimate]]":
        """The headline, and then each method's own."""
        orders, harmonic = self._config.assess_order, floats(self.orders > 1)
        plain = Fit(total, total.centred)
        excitation = gates.Excitation(total, plain, orders)
        excited = excitation.excited * harmonic
        independent: Array = max(1, min(total.count, (total.end_ms - total.start_ms) / 500))
        if self._referenced:
            independent = np.minimum(_independent(total, plain, Fit(total, total.steps))[0], float(independent))
        yield
        free, self.rough_ohm = yield from phase_free.estimate(total, excited, independent)
        self.source = source.by_median(free, self.orders) or source.by_nameplate(self._config)
        if not self.source and self._referenced:
            self.source = source.by_best_order(total, self.orders, excited)
        yield
        levels = ReferredFit(total, total.centred, self.orders, self.source)
        yield
        steps = ReferredFit(total, total.steps, self.orders, self.source)
        yield
        level_error_ohm, step_error_ohm = yield from jackknife.errors_ohm(total, levels, steps.plain)
        load_siemens = _largest_load_siemens(total)
        squares = _by_levels(total, levels, steps.fit, level_error_ohm)
        differences = self._by_differences(total, steps, step_error_ohm, load_siemens)
        methods = [squares, free, differences]
        # A stray current may lie anywhere in the order's bin, and Z changes across that.
        allowance = excitation.stray * 0.4 / self.orders + self._config.sensor_error_pct / 100
        for method in methods:
            method.radius_ohm = method.radius_ohm + method.z_ohm.size() * allowance
        differences.refuse(differences.radius_ohm >= differences.z_ohm.size() * _WIDEST_INDICATIVE, UNCERTAIN)
        if self._referenced:
            excited = excited * excitation.moves(levels.fit)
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

    def _by_differences(self, total: Moments, steps: ReferredFit, error_ohm: Array, load_siemens: float) -> Estimate:
        fit = steps.fit
        size_ohm, unexplained = fit.size_ohm, fit.unexplained()
        error_ohm = np.maximum(error_ohm, size_ohm * np.sqrt(unexplained / total.count))
        # The background drives some current of its own: at most that of a capacitor as large as the whole load.
        driven = np.minimum(size_ohm * self.orders * load_siemens, 1.0) if load_siemens else 1.0
        bias_ohm = size_ohm * (unexplained * driven + _FLOOR) + steps.reference_ohm
        return Estimate(fit.z_ohm, error_ohm * _STANDARD_ERRORS + bias_ohm)


def _largest_load_siemens(total: Moments) -> float:
    spread = np.sqrt(abs(total.centred[FF] + total.centred[FF + 2]) / total.count)
    return float((pair(total.mean, F_RE).size() + spread * 2)[0])


def _independent(total: Moments, levels: Fit, steps: Fit) -> "list[Array]":
    """How many independent samples the residual has, and the current, judging by how smooth each is."""
    residual = levels.residual(steps) / (levels.uu * np.maximum(-levels.coherence + 1, 1e-6))
    return [np.clip(np.sqrt(abs(rough)) * (total.count / 4), 1.0, 1e6) for rough in (residual, steps.ii / levels.ii)]


def _by_levels(total: Moments, levels: ReferredFit, steps: Fit, error_ohm: Array) -> Estimate:
    fit = levels.fit
    # Eight parts can agree by chance, and a drift slower than a part escapes them.
    of_residual, of_current = _independent(total, fit, steps)
    error_ohm = np.maximum(error_ohm, fit.size_ohm * np.sqrt(fit.unexplained() / np.maximum(of_residual, of_current)))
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
    for other in (squares, free, differences):
        apart = (result.z_ohm - other.z_ohm).size() > result.radius_ohm + other.radius_ohm
        result.refuse(floats(other.verdict <= INDICATIVE) * apart, UNCERTAIN)
    result.take(floats(result.verdict >= BACKGROUND_MOVES) * (differences.verdict == INDICATIVE), differences)
    return result
