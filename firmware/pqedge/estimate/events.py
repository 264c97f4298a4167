"""The impedance from switching events: Z = −ΔU/ΔI across each step of the load, weighted and pooled.

A real background never stands still, but it moves little in the third of a second that a step takes. For each lane and
order that an event moves clearly, with ii = |ΔI|² and ui = ΔU·conj(ΔI),

    σ² = q_uu + 2·Re(conj z·q_ui) + |z|²·q_ii          what the background does by itself, in V²
    v  = σ² + (0.02·|z|)²·Σii + g²/ii                  the variance of ΔU + z·ΔI
    w  = 1 / v / (1 + e/(9·(v + r²·ii)))               e = |ui + z·ii|²/ii, so that an outlier counts less
    a  = w·(ii − q_ii)          b = w·(ui − q_ui) + c·X          c = w·j·h·E·conj(ΔI)·Re ΔF

z, r   the estimate so far and its radius, in Ω, or the event's own −ui/ii until there is one
q      the quiet means of switching.py. Subtracting them removes the noise, and the current that the background drives
E      the background U + z·I, in V. An error δ in the fundamental's impedance turns it by h·Im(δ·ΔF)
X      the fundamental's reactance with which the event was referred to the source, in Ω
g      a bound on what that turning, and the coupling between sequences, add to ui

The sums in pool.py outlast periods and gaps. Page's cumulative sum of the events' misfits shows when they are outdated.
"""

import math

from pqedge.arrays import Array, cells, np, zeros
from pqedge.config import Config
from pqedge.estimate import fundamental
from pqedge.estimate.column import conjugate, dot
from pqedge.estimate.lanes import COUPLING, I_RE, LEAST_OF_LANES, OTHER, POSITIVE, U_RE, ZERO, mode_count, phasor
from pqedge.estimate.least_squares import KeptSource, Source
from pqedge.estimate.pool import Pool
from pqedge.estimate.switching import QUIET_II, QUIET_UI, QUIET_UU, Switching
from pqedge.estimate.verdicts import NO_EXCITATION, WIDEST_INDICATIVE, Estimate
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pqedge.estimate.fundamental import Equation

_CLEAR = 9  # times the quiet |ΔI|². Noise exceeds that in one event of 8000
_LEAST_OF_FUNDAMENTAL = 0.003  # of its step: a current sensor distorts by about a third of this
# A step inside one of the two blocks leaks into all orders alike, so an order must stand above a neighbour. It must
# also exceed what the window lets through from the larger neighbour, or for order 2 from the fundamental.
_ABOVE_LEAKAGE, _LEAST_OF_NEIGHBOUR, _LEAST_SECOND = 2, 0.15, 0.05
_MODEL_ERROR = 0.02  # of a step, so that no single event outweighs all others
_LEAST_BACKGROUND = 0.1  # of q_uu, since σ² is a difference and z is not exact
_ROUNDING = 1e-6  # of the fundamental voltage
_OUTLIER = 9  # an event that misses by three standard errors has half its weight
_NEGATIVE_DOUBT = 0.03  # of both sequences' steps, for the coupling between them
# X at the fundamental is about X/h of a low order. These doubts allow for a resonance as low as order 6.
_HINTS = ((3, 0.3), (5, 0.5), (7, 0.8))
_NEEDS_HINT = 0.15  # of X: with a smaller doubt the fundamental's own steps are the better guide
# The change detector weighs "no change" against one of about this part of |Z|. One order's misfit counts up to a
# limit, and so does one event's log-likelihood ratio, so that it takes three events to raise the alarm.
_CHANGE, _LARGEST_MISFIT, _LARGEST_SCORE, _ALARM = 0.25, 12, 10, 25
_RADIUS_IN_ERRORS = 2.4


class Events:
    """`change_ms` is set when the events stop fitting the pool, to the time at which that began."""

    def __init__(self, config: Config, switching: Switching) -> None:
        self._switching, self._orders = switching, config.assess_order
        # The lanes of each mode.
        self._modes = ((POSITIVE, OTHER) if switching.lanes.count == 3 else (POSITIVE,), (ZERO,))[: mode_count(config)]
        self.pool, self.fundamental = Pool(len(self._modes) * self._orders), fundamental.Fundamental(config)
        self._source, self._alarm = KeptSource(), cells(zeros(1))
        self.clear()

    @seldom
    def clear(self) -> None:
        self.pool.clear()
        self.fundamental.clear()
        self.change_ms: int | None = None
        self._alarm[0], self._fitted_ms, self._onset_ms = 0.0, 0, 0
        self.refer()

    def refer(self) -> None:
        """Renew `source`."""
        source = self.fundamental.source()
        if source.x_doubt_ohm > _NEEDS_HINT * source.z_ohm.imag:
            source = self.fundamental.source(self._hint(source))
        self._source.put(source)
        self._switching.refer_to(source.z_ohm)

    def source(self) -> Source:
        """The fundamental's impedance."""
        return self._source.last()

    def estimate(self, column: int) -> Estimate:
        return self.pool.estimate(column, self.source()) if self.pool.count(column) else Estimate(verdict=NO_EXCITATION)

    def add(self, now_ms: int) -> "Iterator[None]":
        """Take the event that `switching` has just found. Its ends are read at once, and the rest is done in slices."""
        before, after = self._switching.loads_siemens()
        load_siemens = max(abs(before), abs(after))
        source = self.source()
        equations = self._equations(before, after, source.z_ohm)
        _, _, sag, doubt = equations[0]
        # A tap change moves F too, but it moves the voltage far more than any load of that size could.
        if (abs(sag) - 3 * doubt) * load_siemens > fundamental.LARGEST_DROP * self._switching.size() ** 0.5:
            return iter(())
        score = sum([_score(*fundamental.misfit(equation, source), 0.5) for equation in equations])
        self.fundamental.add(equations, load_siemens, source)
        self.refer()
        moved = self._switching.keep()
        source = self.source()
        load_step = (before - after) / (1 + source.z_ohm * (before + after) / 2)
        return self._add_orders(moved, source, load_step, score, now_ms)

    def _equations(self, before: complex, after: complex, z_ohm: complex) -> "list[Equation]":
        switching = self._switching
        column, ends = switching.lanes.reference, (switching.before, switching.after)
        volts = ends[1][column]
        step, sag = before - after, math.log(volts / ends[0][column])
        # The denominator's effect joins the known side. Among the unknowns, a revised Zf would pass for new evidence.
        sag += (z_ohm * (step - step / (1 + z_ohm * (before + after) / 2))).real
        drop = max(abs(sag), abs(z_ohm * step))
        doubt = (self._background(column, z_ohm) ** 0.5 + _ROUNDING * volts) / volts + _MODEL_ERROR * drop
        equations = [(step.real, -step.imag, sag, doubt)]
        if switching.lanes.count == 3 and not column:
            column = OTHER * self._orders
            u, i = [phasor(ends[0], row, column) - phasor(ends[1], row, column) for row in (U_RE, I_RE)]
            if dot(i, i) > _CLEAR * switching.quiet[column] and abs(i) > LEAST_OF_LANES * abs(step) * volts:
                doubt = self._background(column, z_ohm) ** 0.5 + _ROUNDING * volts
                doubt += _NEGATIVE_DOUBT * max(abs(z_ohm), abs(u / i)) * (abs(i) + abs(step) * volts)
                equations += [(i.real, -i.imag, -u.real, doubt), (i.imag, i.real, -u.imag, doubt)]
        return equations

    def _hint(self, source: Source) -> "Equation | None":
        """Im Z = h·X, where Z itself moves with X. Of the low orders, the one that says most."""
        best, exact = None, Source(complex(source.z_ohm.real, 0), 0, 0)
        for order, model in _HINTS:
            column = self._switching.lanes.reference + order - 1
            found = self.pool.estimate(column, exact) if order <= self._orders else None
            if not (found and found.passes):
                continue
            gain = order - self.pool.slope(column).imag
            if abs(gain) > 0.2 * order and (x_ohm := found.z_ohm.imag / gain) > 0:
                doubt = (found.radius_ohm / 2 + model * order * x_ohm) / abs(gain)
                if not best or doubt < best[3]:
                    best = (0.0, 1.0, x_ohm, doubt)
        return best

    def _add_orders(
        self, moved: Array, source: Source, load_step: complex, score: float, now_ms: int
    ) -> "Iterator[None]":
        """`moved` is |ΔI|², with a row for each lane, and `score` is the fundamental's evidence of a change."""
        yield
        squares = cells(moved)
        for order in _clear_orders(np.max(moved, axis=0).tolist()):
            yield
            of_lanes = [squares[at] for at in range(order - 1, len(squares), self._orders)]
            for mode in range(len(self._modes)):
                score += self._add_mode(mode, order, of_lanes, source, load_step)
        self._watch(score, now_ms)

    def _add_mode(self, mode: int, order: int, moved: "list[float]", source: Source, load_step: complex) -> float:
        """Returns its evidence of a change."""
        switching, known, score = self._switching, None, 0.0
        quiet, width = switching.quiet, switching.width
        a, b, c, bias, noise = 0.0, 0j, 0j, 0.0, 0.0
        for lane in self._modes[mode]:
            column, ii = lane * self._orders + order - 1, moved[lane]
            quiet_ii = quiet[QUIET_II * width + column]
            if ii <= _CLEAR * quiet_ii or ii <= LEAST_OF_LANES**2 * (others := max(sum(moved) - ii, 0.0)):
                continue
            known = known or self.pool.estimate(mode * self._orders + order - 1, source)
            trusted = known.passes and not known.wider_than(WIDEST_INDICATIVE)
            step_a = conjugate(phasor(switching.step, I_RE, column))
            ui = phasor(switching.step, U_RE, column) * step_a
            z_ohm = known.z_ohm if trusted else ui * (-1 / ii)
            size_ohm, current = abs(z_ohm), phasor(switching.level, I_RE, column)
            # A weight that rested on the event's own error would bias the pool, so even a wide estimate is better.
            background = self._background(column, known.z_ohm or z_ohm)
            background += (_ROUNDING * switching.level[switching.lanes.reference]) ** 2

            # While the fundamental's impedance is unknown, this order's own bounds it.
            x_doubt = min(source.x_doubt_ohm, source.z_ohm.imag + 2 * size_ohm / order)
            r_doubt = min(source.r_doubt_ohm, source.z_ohm.real + size_ohm)
            turning = (phasor(switching.level, U_RE, column) + z_ohm * current) * step_a * (1j * order)
            by_x = turning * load_step.real
            by_r = abs(turning * load_step.imag) * r_doubt
            radius_ohm = known.radius_ohm if trusted else (abs(by_x) * x_doubt + by_r) / ii + (background / ii) ** 0.5
            # `by_x` rests on E, and so on z.
            unsure = order * abs(load_step.real * current * step_a) * radius_ohm * x_doubt
            bound = by_r + unsure + COUPLING * size_ohm * (ii * others) ** 0.5
            lasting = bound + abs(by_x) * min(x_doubt, _HINTS[0][1] * size_ohm / order)
            variance = background + (_MODEL_ERROR * size_ohm) ** 2 * ii + lasting / ii * lasting

            weight = 1 / variance
            if trusted:
                misfit = abs(ui + z_ohm * ii) ** 2 / ii
                weight /= 1 + misfit / (_OUTLIER * (variance + radius_ohm**2 * ii))
                expected = variance + (radius_ohm / _RADIUS_IN_ERRORS) ** 2 * ii
                score += _score(misfit / expected, size_ohm * size_ohm * ii / expected, 1)
            quiet_ui = complex(quiet[QUIET_UI * width + column], quiet[(QUIET_UI + 1) * width + column])
            a += weight * (ii - quiet_ii)
            b += weight * (ui - quiet_ui + by_x * source.z_ohm.imag)
            c += weight * by_x
            bias += weight * bound
            noise += weight * ii * weight * background
        if a:
            self.pool.add(mode * self._orders + order - 1, a, b, c, bias, noise)
        return score

    def _watch(self, score: float, now_ms: int) -> None:
        if not self._alarm[0]:
            self._onset_ms = (self._fitted_ms + now_ms) // 2
        self._alarm[0] = alarm = max(0.0, self._alarm[0] + max(-_LARGEST_SCORE, min(score, _LARGEST_SCORE)))
        if not alarm:
            self._fitted_ms = now_ms
        elif alarm > _ALARM:
            self.change_ms = self._onset_ms

    def _background(self, column: int, z_ohm: complex) -> float:
        """σ²"""
        quiet, width = self._switching.quiet, self._switching.width
        uu, ii = quiet[QUIET_UU * width + column], quiet[QUIET_II * width + column]
        ui = complex(quiet[QUIET_UI * width + column], quiet[(QUIET_UI + 1) * width + column])
        return max(uu + dot(z_ohm, 2 * ui + z_ohm * ii), _LEAST_BACKGROUND * abs(uu))


def _clear_orders(moved: "list[float]") -> "list[int]":
    """The orders that a step moves by more than leakage can, from each order's largest |ΔI|²."""
    floor, found = _LEAST_OF_FUNDAMENTAL**2 * moved[0], []
    for at in range(1, len(moved)):
        if moved[at] > floor:
            below, above = moved[at - 1], moved[at + 1 if at + 1 < len(moved) else at - 1]
            if at == 1:
                leakage = max(_LEAST_SECOND**2 * below, _LEAST_OF_NEIGHBOUR**2 * above * (len(moved) > 2))
            else:
                leakage = max(_ABOVE_LEAKAGE**2 * min(below, above), _LEAST_OF_NEIGHBOUR**2 * max(below, above))
            if moved[at] > leakage:
                found.append(at + 1)
    return found


def _score(misfit: float, signal: float, dimensions: float) -> float:
    """The log-likelihood ratio of a change, from a squared misfit and a squared signal in units of their variance.

    A change widens the misfit's variance by the factor 1 + `shown`. A real misfit has half a complex one's dimensions.
    """
    shown = _CHANGE * _CHANGE * signal
    return dimensions * (min(misfit, _LARGEST_MISFIT) * shown / (1 + shown) - math.log(1 + shown))
