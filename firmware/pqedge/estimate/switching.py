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
from pqedge.estimate.column import conjugate, pair, put_pair
from pqedge.estimate.lanes import I_IM, I_RE, Lanes
from pqedge.estimate.moments import inner_terms
from pqedge.heap import seldom
from pqedge.kernels.sizes import DIVIDE, GREATER, LESSER, MULTIPLY, NO_VOLTAGE_V
from pqedge.measure.sums import carve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pqedge.kernels.portable import Steps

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
_KEPT = 3  # the block that a kept Δ replaces. It holds the end of the step, so no other Δ could start from it


class Switching:
    """A block is `advance`, the steps of `adding` for each of its cycles, and `end_block`.

    When that reports an event, `size` gives its d, and `before` and `after` hold its two ends. `keep` saves it as
    `step`, which is Δ, and `level`, which is the later end. They stay among the blocks and move along with them,
    so `finish_event` is called when they are about to go, three blocks later.
    """

    @seldom
    def __init__(self, lanes: Lanes, scratch: "Array | None", finish_event: "Callable[[], None]") -> None:
        self.lanes, self._finish_event = lanes, finish_event
        self.width = width = lanes.count * lanes.orders
        self._ring = ring = zeros((4 * _BLOCKS, width))
        self._blocks = [cells(ring[4 * at : 4 * at + 4]) for at in range(_BLOCKS)]
        self.before, self.after = self.step, self.level = self._blocks[0], self._blocks[-1]
        # For each block, the real parts of the lanes' F and then the imaginary ones.
        self._loads = loads = zeros((_BLOCKS, 2 * lanes.count))
        self._sizes = sizes = zeros(4)  # d across two blocks, for the middle three, and then across all
        self._quiet, self._factors = zeros((4, width)), zeros(5)  # a unit, and then those of `_update_steps`
        self.quiet, self._load_cells, self._factor_cells = cells(self._quiet), cells(loads), cells(self._factors)
        self._size_cells = cells(sizes)
        steps = kernels.copy(ring[:-4], ring[4:]) + kernels.clear(ring[-4:]) + kernels.copy(loads[:-1], loads[1:])
        self._advance = kernels.Program(steps + kernels.copy(sizes[:2], sizes[1:3]) + kernels.clear(sizes[2:]))
        self._keep = kernels.Program(self._subtract(ring[4 * _KEPT : 4 * _KEPT + 4]))
        self._work, step, products, part = carve([(4, width), (4, width), (1, width)], scratch)
        self._update = kernels.Program(self._update_steps(step, products, part))
        self._source, self._kept_at = cells(zeros(2)), -1
        self.restart()

    @seldom
    def adding(self) -> "Steps":
        return kernels.add_scaled(self._ring[-4:], self.lanes.values, 1 / BLOCK_CYCLES)

    @seldom
    def prepare(self) -> None:
        """Set up the steps that find a block's F and d, for the lanes' present reference."""
        lanes, width, loads = self.lanes, self.width, self._loads
        newest, load = self._ring[-4:].reshape((1, 4 * width)), loads[-1:]
        places = [row * width + at for row in (I_RE, I_IM) for at in range(0, width, lanes.orders)]
        steps = kernels.pick_columns(load, newest, places)
        steps += kernels.combine(load, load, newest[0][lanes.reference : lanes.reference + 1], DIVIDE)
        changes = self._work[: 2 * load.size].reshape((2, load.size))
        steps += kernels.mix_rows(changes, loads, ((0, 4, 1), (0, 2, -1), (1, 4, 1), (1, 0, -1)))
        self._measure = kernels.Program(steps + kernels.add_row_dots(self._sizes[2:], changes, changes))

    def _subtract(self, step: Array) -> "Steps":
        steps = kernels.copy(step, self._ring[:4])
        steps += kernels.turn(step.reshape((4 * self.lanes.count, self.lanes.orders)), self._factors[:2])
        return steps + kernels.add_scaled(step, self._ring[-4:], -1)

    def _update_steps(self, step: Array, products: Array, part: Array) -> "Steps":
        """quiet += gain·(part·products − quiet), where `part` is 1 unless |ΔU|² exceeds its limit."""
        gain, limit, least = self._factors[2:3], self._factors[3:4], self._factors[4:]
        squares, combine = products[QUIET_UU:], kernels.combine
        steps = self._subtract(step) + kernels.clear(products)
        steps += kernels.add_products(products, step, inner_terms(QUIET_II, QUIET_UI, QUIET_UU), 1)
        steps += combine(part, self._quiet[QUIET_UU:], limit, MULTIPLY) + combine(part, part, least, GREATER)
        steps += combine(part, part, squares, LESSER) + combine(part, part, squares, DIVIDE)
        steps += combine(products, products, part, MULTIPLY) + kernels.add_scaled(products, self._quiet, -1)
        return steps + kernels.add_outer(self._quiet.reshape((1, products.size)), gain.reshape((1, 1)), 0, products)

    def restart(self) -> None:
        self._count = self._updates = 0
        self._usual = self._least_usual = self._recent = 0.0
        self.interrupt()

    def interrupt(self) -> None:
        self._filled, self._since_event = 0, _BLOCKS

    def advance(self) -> None:
        if self._kept_at >= 0:
            if not self._kept_at:
                self._finish_event()
            self._kept_at -= 1
            self.step, self.level = self._blocks[self._kept_at], self._blocks[self._kept_at + 1]
        self._advance.run()

    def end_block(self) -> bool:
        if self.after[self.lanes.reference] < NO_VOLTAGE_V:
            self.interrupt()
            return False
        self._measure.run()
        if self._filled < _BLOCKS - 1:
            self._filled += 1
            return False
        sizes, usual = self._size_cells, self._usual
        size = sizes[3]
        self._follow_usual(size)
        self._since_event += 1
        self._recent *= _FADING
        if size < _QUIET * self._usual:
            if (self._updates < _FIRST_UPDATES or self._count % (_BLOCKS - 1) == 0) and self._kept_at:
                self._update_quiet()
            return False
        if self._since_event < _BLOCKS - 1 or size < _EVENT * usual or size < _LEAST_OF_RECENT * self._recent:
            return False
        if sizes[1] < sizes[0] or sizes[1] < sizes[2]:
            return False
        self._since_event, self._recent = 0, max(size, self._recent)
        return self._updates >= _FEWEST_UPDATES

    def size(self) -> float:
        return self._size_cells[3]

    def refer_to(self, source_ohm: complex) -> None:
        """Give the supply's impedance at the fundamental, as far as it is known."""
        put_pair(self._source, 0, source_ohm)

    def loads_siemens(self) -> "tuple[complex, complex]":
        """The reference lane's F, before the step and after it."""
        loads, count = self._load_cells, self.lanes.count
        first = self.lanes.reference // self.lanes.orders
        last = first + 2 * count * (_BLOCKS - 1)
        return complex(loads[first], loads[first + count]), complex(loads[last], loads[last + count])

    def keep(self) -> Array:
        """Returns |ΔI|², with a row for each lane."""
        self._aim()
        self._keep.run()
        self._kept_at, self.step, self.level = _KEPT, self._blocks[_KEPT], self.after
        re, im = self._ring[4 * _KEPT + I_RE], self._ring[4 * _KEPT + I_IM]
        return (re * re + im * im).reshape((self.lanes.count, self.lanes.orders))

    def _follow_usual(self, size: float) -> None:
        self._count += 1
        if self._count == 1:
            self._usual = size
        self._usual *= (_PACE + _FIRST_PACE / self._count) ** (_PERCENTILE if size > self._usual else _PERCENTILE - 1)
        if self._count % _BLOCKS == 1:
            self._least_usual = (_SMALLEST_STEP * abs(self.loads_siemens()[1])) ** 2 / _EVENT + 1e-24
        self._usual = max(self._usual, self._least_usual)

    def _aim(self) -> None:
        """Load turns the bus voltage against the source by arg(1 + Z·F). Turn the earlier block as the later one is."""
        before, after = self.loads_siemens()
        source_ohm = pair(self._source, 0)
        turn = (1 + source_ohm * after) * conjugate(1 + source_ohm * before)
        angle_rad, unit = math.atan2(turn.imag, turn.real), self._factor_cells
        unit[0], unit[1] = math.cos(angle_rad), math.sin(angle_rad)

    def _update_quiet(self) -> None:
        self._updates += 1
        factors, volts = self._factor_cells, self.after[self.lanes.reference]
        factors[2], factors[3] = 1 / min(self._updates, _QUIET_MEMORY), _LARGEST_UPDATE
        # The limit must not hold a mean at zero, nor apply before there is a mean.
        factors[4] = volts * volts * (1e-12 if self._updates > _FEWEST_UPDATES else 1)
        self._aim()
        self._update.run()
