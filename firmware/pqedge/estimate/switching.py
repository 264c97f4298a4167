"""Finds the moments when a load switches, and measures how much everything moves while none does.

Blocks are means of four cycles, and Δ is the block two before the present one less the block two after it. With
F = I/U at the fundamental, in S, for each lane's current,

    d = Σ|ΔF|² over the lanes

is the size of the load's step. An event is a d far above the usual, in the block where the load changes fastest.
Since only the fundamental chooses the events, a step of the background's harmonics cannot start one.

Between events it keeps, for each lane and order, the quiet means of |ΔI|², ΔU·conj(ΔI) and |ΔU|².
"""

import math

from pqedge import kernels
from pqedge.arrays import Array, cells, zeros
from pqedge.estimate.column import conjugate
from pqedge.estimate.lanes import I_RE, Lanes, phasor
from pqedge.estimate.moments import inner_terms
from pqedge.kernels.sizes import DIVIDE, GREATER, LESSER, MULTIPLY
from pqedge.measure.sums import carve

QUIET_II, QUIET_UI, QUIET_UU = 0, 1, 3  # the rows of `quiet`
BLOCK_CYCLES, _BLOCKS = 4, 5  # Δ spans 16 cycles, and leaves 11 of them for the step and its transient
# The usual d is its 15th percentile, since a busy site's median lies among the events. Each block moves it by this
# factor, and by more at first.
_PERCENTILE, _PACE, _FIRST_PACE = 0.15, 1.1, 6
# For noise in one direction that percentile is 1/28 of the mean, and in two 1/6. So these multiples of it pass most
# quiet blocks, and little noise.
_QUIET, _EVENT = 15, 60
_SMALLEST_STEP = 1e-4  # of F: what is less may be rounding
# A step a tenth the size of a recent one adds a hundredth of its evidence, and is not worth a board's time. The
# recent one's d halves in about ten seconds.
_LEAST_OF_RECENT, _FADING = 0.01, 0.995
_QUIET_MEMORY = 200  # updates, or about a minute
_FIRST_UPDATES = 40  # come at every block, and overlap. Later ones come at every fourth
_FEWEST_UPDATES = 12
_LARGEST_UPDATE = 16  # times the mean of |ΔU|², or one jump of the background would hide a change of impedance
_NO_VOLTAGE_V = 1e-6


class Switching:
    """When `add` reports an event, `size` is its d, and `before` and `after` hold its two ends.

    `keep` saves it as `step`, which is Δ, and `level`, which is the later end.

    `source_ohm` is the supply's impedance at the fundamental, as far as it is known.
    """

    def __init__(self, lanes: Lanes, scratch: "Array | None") -> None:
        self.lanes = lanes
        self.width = width = lanes.count * lanes.orders
        self._ring = ring = zeros((4 * _BLOCKS, width))
        self._kept, self._quiet, self._unit, self._gain = zeros((8, width)), zeros((4, width)), zeros(2), zeros(3)
        oldest, newest = ring[:4], ring[-4:]
        self.before, self.after = cells(oldest), cells(newest)
        self.step, self.level, self.quiet = cells(self._kept[:4]), cells(self._kept[4:]), cells(self._quiet)
        self._add = kernels.Program(kernels.add_scaled(newest, lanes.values, 1 / BLOCK_CYCLES))
        self._advance = kernels.Program(kernels.copy(ring[:-4], ring[4:]) + kernels.clear(newest))
        self._keep = kernels.Program(self._subtract(self._kept[:4]) + kernels.copy(self._kept[4:], newest))
        self._work = carve([(4, width), (4, width), (1, width)], scratch)
        self._update = kernels.Program(self._update_steps(*self._work[1:]))
        self._loads = [[0j] * lanes.count for _ in range(_BLOCKS)]  # each lane's F in each block
        self.source_ohm, self.size = 0j, 0.0
        self.restart()

    def _subtract(self, step: Array) -> "list[object]":
        steps = kernels.copy(step, self._ring[:4])
        steps += kernels.turn(step.reshape((4 * self.lanes.count, self.lanes.orders)), self._unit)
        return steps + kernels.add_scaled(step, self._ring[-4:], -1)

    def _update_steps(self, step: Array, products: Array, part: Array) -> "list[object]":
        """quiet += gain·(part·products − quiet), where `part` is 1 unless |ΔU|² exceeds its limit."""
        gain, limit, least = self._gain[:1], self._gain[1:2], self._gain[2:]
        squares, combine = products[QUIET_UU:], kernels.combine
        steps = self._subtract(step) + kernels.clear(products)
        steps += kernels.add_products(products, step, inner_terms(QUIET_II, QUIET_UI, QUIET_UU), 1)
        steps += combine(part, self._quiet[QUIET_UU:], limit, MULTIPLY) + combine(part, part, least, GREATER)
        steps += combine(part, part, squares, LESSER) + combine(part, part, squares, DIVIDE)
        steps += combine(products, products, part, MULTIPLY) + kernels.add_scaled(products, self._quiet, -1)
        return steps + combine(products, products, gain, MULTIPLY) + kernels.add_scaled(self._quiet, products, 1)

    def restart(self) -> None:
        self._blocks = self._updates = 0
        self._usual = self._least_usual = self._recent = 0.0
        self.interrupt()

    def interrupt(self) -> None:
        self._cycles, self._filled, self._since_event = -1, 0, _BLOCKS

    def add(self) -> bool:
        if self._cycles < 0 or self._cycles == BLOCK_CYCLES:
            self._advance.run()
            self._cycles = 0
        self._add.run()
        self._cycles += 1
        return self._cycles == BLOCK_CYCLES and self._end_block()

    def loads_siemens(self) -> "tuple[complex, complex]":
        """The reference lane's F, before the step and after it."""
        lane = self.lanes.reference // self.lanes.orders
        return self._loads[0][lane], self._loads[-1][lane]

    def keep(self) -> None:
        self._aim()
        self._keep.run()

    def _end_block(self) -> bool:
        volts = self.after[self.lanes.reference]
        if volts < _NO_VOLTAGE_V:
            self.interrupt()
            return False
        loads, lane = self._loads.pop(0), self.lanes.count
        while lane:
            lane -= 1
            loads[lane] = phasor(self.after, I_RE, lane * self.lanes.orders) / volts
        self._loads.append(loads)
        self._filled = min(self._filled + 1, _BLOCKS)
        return self._filled == _BLOCKS and self._is_event()

    def _is_event(self) -> bool:
        size, usual = self._distance(0, 4), self._usual
        self._follow_usual(size)
        self._since_event += 1
        self._recent *= _FADING
        if size < _QUIET * self._usual:
            if self._updates < _FIRST_UPDATES or self._blocks % (_BLOCKS - 1) == 0:
                self._update_quiet()
            return False
        if size < _EVENT * usual or self._since_event < _BLOCKS - 1 or size < _LEAST_OF_RECENT * self._recent:
            return False
        if self._distance(1, 3) < max(self._distance(0, 2), self._distance(2, 4)):
            return False
        self._since_event, self._recent, self.size = 0, max(size, self._recent), size
        return self._updates >= _FEWEST_UPDATES

    def _distance(self, first: int, second: int) -> float:
        lane, total = self.lanes.count, 0.0
        while lane:  # a range would make this function's frame too large for MicroPython's stack
            lane -= 1
            total += abs(self._loads[first][lane] - self._loads[second][lane]) ** 2
        return total

    def _follow_usual(self, size: float) -> None:
        self._blocks += 1
        if self._blocks == 1:
            self._usual = size
        self._usual *= (_PACE + _FIRST_PACE / self._blocks) ** (_PERCENTILE if size > self._usual else _PERCENTILE - 1)
        if self._blocks % _BLOCKS == 1:
            self._least_usual = (_SMALLEST_STEP * abs(self.loads_siemens()[1])) ** 2 / _EVENT + 1e-24
        self._usual = max(self._usual, self._least_usual)

    def _aim(self) -> None:
        """Load turns the bus voltage against the source by arg(1 + Z·F). Turn the earlier block as the later one is."""
        before, after = self.loads_siemens()
        turn = (1 + self.source_ohm * after) * conjugate(1 + self.source_ohm * before)
        angle_rad, unit = math.atan2(turn.imag, turn.real), cells(self._unit)
        unit[0], unit[1] = math.cos(angle_rad), math.sin(angle_rad)

    def _update_quiet(self) -> None:
        self._updates += 1
        gain, volts = cells(self._gain), self.after[self.lanes.reference]
        gain[0], gain[1] = 1 / min(self._updates, _QUIET_MEMORY), _LARGEST_UPDATE
        # The limit must not hold a mean at zero, nor apply before there is a mean.
        gain[2] = volts * volts * (1e-12 if self._updates > _FEWEST_UPDATES else 1)
        self._aim()
        self._update.run()
