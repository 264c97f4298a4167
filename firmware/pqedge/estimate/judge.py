"""From a period's own moments to the estimates of least squares, of the differences and of the phase-free method.

For the two kinds of least squares, the radius is

    2.4·s + |Z|·(bias + 0.005 + allowance) + what an error of the angle reference can have done

s      the standard error, in Ω: the jackknife's, or the textbook's if that is larger
bias   a bound on the part of the slope that is not the supply's. With the squared coherence g, it is (1 − g)/g

The work is a generator, so that a board can spread it over cycles.
"""

from pqedge.config import Config
from pqedge.estimate import gates, phase_free, source
from pqedge.estimate.column import TINY, Column
from pqedge.estimate.intake import Intake
from pqedge.estimate.jackknife import Jackknife
from pqedge.estimate.lanes import COUPLING
from pqedge.estimate.least_squares import LEAST_COHERENCE, Fit, KeptSource, ReferredFit, Source
from pqedge.estimate.moments import FF, Moments
from pqedge.estimate.period import DIFFERENCES, HEADLINE, LEAST_SQUARES, PHASE_FREE, Estimates
from pqedge.estimate.verdicts import (
    BACKGROUND_MOVES,
    INDICATIVE,
    LOAD_SIDE,
    NO_EXCITATION,
    UNCERTAIN,
    WIDEST_IDENTIFIED,
    WIDEST_INDICATIVE,
    Estimate,
)
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

LEAST_CYCLES = 100  # five blocks, the fewest from which the jackknife can tell anything
_STANDARD_ERRORS = 2.4  # for 95 %. Six equal parts would need 2.0, but a drift makes them alike
_FLOOR = 0.005  # of |Z|, for the meter's own errors
_WIDEST_ALONE = 0.05  # of |Z|, for a fit to the levels that the differences do not bear out
_STRAY_ORDERS = 0.4  # a stray current may lie this far from the order, and Z is about proportional to the frequency
_INDEPENDENT_MS = 500  # residuals that lie closer together are not counted as independent
_ROUGH_COHERENCE = 0.9  # Fan et al.'s least. A rough Z has only to be within some tens of per cent
_METHOD_ROWS = (LEAST_SQUARES, PHASE_FREE, DIFFERENCES)


@seldom
class Judge:
    """After `assess`, `found` holds each method's estimate, and the best of them as the headline.

    `referenced` says whether the phasors' angles share a reference. Without one, only the phase-free method runs.
    """

    def __init__(self, config: Config, referenced: bool, intake: Intake, total: Moments, jackknife: Jackknife) -> None:
        self._config, self._referenced, self._orders = config, referenced, intake.orders
        self._block, self._lanes, self._total, self._jackknife = intake.block, intake.lanes, total, jackknife
        self.found = Estimates(DIFFERENCES + 1, total.layout.columns)
        self.source = KeptSource()

    def find_rough(self) -> "Iterator[None]":
        for index in range(self._total.layout.columns):
            if rough_ohm := first_rough_ohm(Column(self._total, index)):
                self._block.set_rough(index, rough_ohm, self._total)
            if rough_ohm or index % 4 == 0:
                yield

    def assess(self, from_events: "Source | None") -> "Iterator[None]":
        total, orders, found = self._total, len(self._orders), self.found
        reference = orders if self._lanes.reference else 0
        excitation = bytearray()
        for first in range(0, total.layout.columns, orders):
            excitation.extend((yield from gates.excitation(total, first, self._orders)))
            yield
        excited = [index for index, kind in enumerate(excitation) if kind]
        found.refuse_all(NO_EXCITATION)
        yield from self._without_phase(excited)
        column = self._column(reference)
        agreement = source.Agreement(self._config, column, from_events)
        for index in excited if self._referenced else ():
            # Only the mode of the fundamental voltage turns the reference.
            if 0 < index - reference < orders and excitation[index] == gates.EMITTED and not agreement.sure:
                agreement.add(self._column(index), found.get(PHASE_FREE, index))
                yield
        self.source.put(agreement.source)
        spread = (abs(column.centred[FF] + column.centred[FF + 2]) / total.count) ** 0.5
        load_siemens = abs(column.load_siemens) + 2 * spread
        for index in excited:
            yield from self._by_least_squares(index, excitation[index] == gates.STRAY, load_siemens)
        coherent = [index for index in excited if found.get(HEADLINE, index).passes]
        customer = []
        for at, index in enumerate(coherent):
            others = [other for other in coherent[max(0, at - 2) : at + 3] if other != index]
            near = [
                (self._orders[other % orders], found.get(HEADLINE, other))
                for other in others
                if other // orders == index // orders and excitation[other] == gates.EMITTED
            ]
            if gates.load_side(self._orders[index % orders], found.get(HEADLINE, index), near, load_siemens):
                customer.append(index)
            yield
        for index in excited:
            self._conclude(index, index in customer)
            yield

    def _column(self, index: int) -> Column:
        return Column(self._total, index, self._orders[index % len(self._orders)])

    def _without_phase(self, excited: "list[int]") -> "Iterator[None]":
        total = self._total
        most_independent = max(1, min(total.count, (total.end_ms - total.start_ms) / _INDEPENDENT_MS))
        for index in excited:
            column, independent = self._column(index), most_independent
            if self._referenced:
                roughness = Fit(column, column.centred).roughness(Fit(column, column.steps))
                independent = min(independent, _independent(column, roughness))
            drift = lambda z_ohm, column=column: self._jackknife.drift_v(column, z_ohm)  # noqa: E731
            free, rough_ohm = yield from phase_free.estimate(column, independent, drift)
            self.found.store(PHASE_FREE, index, free)
            if rough_ohm:
                yield
                self._block.set_rough(index, rough_ohm, total)
            yield

    def _by_least_squares(self, index: int, stray: bool, load_siemens: float) -> "Iterator[None]":
        """Store every method's estimate, and as the headline for now the best that is coherent."""
        column, free, orders = self._column(index), self.found.get(PHASE_FREE, index), len(self._orders)
        squares, differences = Estimate(verdict=UNCERTAIN), Estimate(verdict=UNCERTAIN)
        if self._referenced:
            known = self.source.get()
            levels, steps = ReferredFit(column, column.centred, known), ReferredFit(column, column.steps, known)
            yield
            level_error_ohm, step_error_ohm = self._jackknife.errors_ohm(column, levels, steps.plain)
            yield
            squares = _by_levels(column, levels, steps.fit, level_error_ohm)
            noise = gates.noise(self._total, index - index % orders, orders)
            differences = _by_differences(column, steps, step_error_ohm, load_siemens, noise)
            if squares.passes and squares.contradicts(differences):
                _allow_for_following(column, steps, squares, free, differences)
            if not gates.moves(column, levels.fit):
                squares.verdict = free.verdict = differences.verdict = NO_EXCITATION
        allowance = stray * _STRAY_ORDERS / column.order + self._config.sensor_error_pct / 100
        allowance += COUPLING * gates.other_mode(self._total, index, orders) ** 0.5
        for method in (squares, free, differences):
            method.radius_ohm += abs(method.z_ohm) * allowance
        if squares.passes and not free.contradicts(squares):
            # A background whose size follows the load leaves the phase-free method no residual to show it.
            free.radius_ohm = max(free.radius_ohm, abs(free.z_ohm - squares.z_ohm) + abs(free.z_ohm) * allowance)
        differences.refuse(differences.wider_than(WIDEST_INDICATIVE), UNCERTAIN)
        best = _narrower(squares, free)
        for row, method in zip(_METHOD_ROWS, (squares, free, differences)):
            self.found.store(row, index, method)
        self.found.store(HEADLINE, index, best if best.passes else differences)
        yield

    def _conclude(self, index: int, load_side: bool) -> None:
        methods = squares, free, differences = [self.found.get(row, index) for row in _METHOD_ROWS]
        for method in methods if load_side else ():
            method.verdict = LOAD_SIDE
        # A slow drift can pass for the load's effect, but hardly in the differences. Without them, ask for more.
        alone = self._referenced and not differences.passes
        widest = _WIDEST_ALONE + self._config.sensor_error_pct / 100 if alone else WIDEST_IDENTIFIED
        for method in (squares, free):
            method.refuse(method.wider_than(min(widest, WIDEST_IDENTIFIED)), UNCERTAIN)
        differences.refuse(True, INDICATIVE if differences.z_ohm.real > 0 else UNCERTAIN)
        headline = _headline(squares, free, differences) if self._referenced else free
        for row, method in zip(_METHOD_ROWS, methods):
            self.found.store(row, index, method)
        self.found.store(HEADLINE, index, headline)


def first_rough_ohm(column: Column) -> "complex | None":
    """For the phase-free sums, from the first few cycles."""
    fit = Fit(column, column.centred)
    return fit.z_ohm if fit.coherence > _ROUGH_COHERENCE and fit.z_ohm.real > 0 else None


def _independent(column: Column, roughness: float) -> float:
    """How many independent samples a series has, judging by how smooth it is.

    A band-limited series with Durbin and Watson's figure d turns by √d radians a sample, and is new after about four.
    """
    return max(1.0, roughness**0.5 * column.count / 4)


def _by_levels(column: Column, levels: ReferredFit, steps: Fit, error_ohm: float) -> Estimate:
    fit = levels.fit
    # A few parts can agree by chance, and a drift slower than a part escapes them.
    independent = _independent(column, max(fit.roughness(steps), steps.ii / fit.ii))
    error_ohm = max(error_ohm, fit.size_ohm * (fit.unexplained / independent) ** 0.5)
    bias_ohm = fit.size_ohm * (fit.unexplained + _FLOOR) + levels.reference_ohm
    result = Estimate(fit.z_ohm, _STANDARD_ERRORS * error_ohm + bias_ohm)
    result.refuse(fit.coherence <= LEAST_COHERENCE, BACKGROUND_MOVES)
    return result


def _by_differences(
    column: Column, steps: ReferredFit, error_ohm: float, load_siemens: float, noise: float
) -> Estimate:
    fit = steps.fit
    error_ohm = max(error_ohm, fit.size_ohm * (fit.unexplained / column.count) ** 0.5)
    # The background drives some current of its own: at most that of a capacitor as large as the whole load.
    driven = min(fit.size_ohm * column.order * load_siemens, 1.0) if load_siemens else 1.0
    # The current's noise shrinks the slope, and a slow load's differences may be little else.
    shrunk = noise / max(fit.ii - noise, fit.ii / 100, TINY)
    bias_ohm = fit.size_ohm * (min(fit.unexplained * driven + shrunk, fit.unexplained) + _FLOOR) + steps.reference_ohm
    return Estimate(fit.z_ohm, _STANDARD_ERRORS * error_ohm + bias_ohm)


def _allow_for_following(
    column: Column, steps: ReferredFit, squares: Estimate, free: Estimate, differences: Estimate
) -> None:
    """Two coherent slopes that differ show a background that follows the load's slow part, with some slope b.

    If that part makes f of the differences, their Z is off by f·b, and lies (1 − f)·b from the levels'. They leave
    f·(1 − f)·|b|² of |Z|² unexplained, which gives f·|b|. The angle reference may also rest on the levels' X/h.
    """
    squares.refuse(True, UNCERTAIN)
    free.refuse(free.contradicts(differences), UNCERTAIN)
    apart_ohm = abs(squares.z_ohm - differences.z_ohm)
    differences.radius_ohm += min(steps.fit.unexplained * steps.fit.size_ohm**2 / apart_ohm, apart_ohm)
    differences.radius_ohm += abs(steps.by_x) * apart_ohm / column.order


def _narrower(squares: Estimate, free: Estimate) -> Estimate:
    """The passing method with the smaller uncertainty. Where neither passes, least squares."""
    return free if free.passes and (not squares.passes or free.radius_ohm < squares.radius_ohm) else squares


def _headline(squares: Estimate, free: Estimate, differences: Estimate) -> Estimate:
    """Also refuses the methods if they disagree. A least-squares interval counts even where it is too wide to offer."""
    best = _narrower(squares, free)
    apart = any(best.contradicts(other) for other in (squares, differences, free if free.passes else best))
    squares.refuse(apart, UNCERTAIN)
    free.refuse(apart, UNCERTAIN)
    return differences if best.verdict >= BACKGROUND_MOVES and differences.verdict == INDICATIVE else best
