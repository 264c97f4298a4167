"""A period's mean products of each phase's voltage and currents, which turn an impedance into shares.

For each feeder, and last for the supply's total, it keeps the means of

    |I|²   I·conj(I₀)   U·conj(I)   U·conj(I₀)

U    the phase's voltage at one order, in V
I    the party's current in that phase, in A
I₀   its zero sequence: the mean over the phases. One phase has none

None of them needs an angle reference. Where the total is the feeders' sum, so are its last two, which are not kept.
"""

from pqedge import kernels
from pqedge.arrays import Array, cells, zeros
from pqedge.config import Config
from pqedge.estimate.lanes import total_rows
from pqedge.heap import seldom
from pqedge.measure.cycle import Cycle
from pqedge.measure.sums import carve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# Neighbouring cycles' windows overlap, so after a period's first cycles ten in 31 are enough. That odd ratio keeps in
# step with no load that pulses every few cycles. They thin out again whenever the sums have so many terms that float32
# would lose 0.1 %.
_FIRST_CYCLES, _MOST_CYCLES, _TAKEN, _OF = 600, 40000, 10, 31


class Flows:
    """`sums` has a column for each order from 2. Its first rows are each phase's |U|², and a complex product takes two.

    The first `metered` parties have CTs of their own, and `total` is the one that stands for the supply's current.
    """

    def __init__(self, config: Config, scratch: "Array | None") -> None:
        self._config, self.phases = config, len(config.voltage_rows)
        feeders = len(config.feeder_rows)
        self.metered = feeders + bool(config.incomer_rows)
        self.total = feeders if config.incomer_rows or feeders > 1 else feeders - 1
        self._columns = max(config.assess_order - 1, 1)
        self.sums = zeros((self.power_row(self.metered, 0), self._columns))
        added = (self.total + 1) * (self.phases > 1) + (self.total + 1 - self.metered) * self.phases
        self._operands = carve([(2 * (config.row_count + added), self._columns)], scratch)[1]
        self._cells = cells(self.sums)
        self.clear()

    def current_row(self, party: int, phase: int) -> int:
        """That of |I|², which I·conj(I₀) follows."""
        return self.phases + (party * self.phases + phase) * (3 if self.phases > 1 else 1)

    def power_row(self, party: int, phase: int) -> int:
        """That of U·conj(I), which U·conj(I₀) follows."""
        return self.current_row(self.total + 1, 0) + (party * self.phases + phase) * (4 if self.phases > 1 else 2)

    def clear(self) -> None:
        self.sums[:] = 0.0
        self.count = 0
        self._stride = self._due = _TAKEN  # in tenths of a cycle

    @seldom
    def prepare(self, cycle: Cycle) -> None:
        """An operand is two rows, its real and its imaginary part. The cycle's come first, and then sums of them."""
        config, phases, count = self._config, self.phases, self._config.row_count
        added: list[list[tuple[int, float]]] = []

        def operand(rows: "list[int]", weight: float = 1.0) -> "tuple[int, int]":
            if len(rows) == 1:
                return rows[0], count + rows[0]
            added.append([(row, weight) for row in rows])
            return 2 * (count + len(added) - 1), 2 * (count + len(added)) - 1

        voltages = [operand([row]) for row in config.voltage_rows]
        products = [term for phase, voltage in enumerate(voltages) for term in _product(phase, voltage, voltage)[:2]]
        for party in range(self.total + 1):
            is_feeder = party < len(config.feeder_rows)
            currents = [[row] for row in config.feeder_rows[party]] if is_feeder else total_rows(config)
            zero = operand(sum(currents, []), 1 / phases) if phases > 1 else None
            for phase, voltage in enumerate(voltages):
                current, row = operand(currents[phase]), self.current_row(party, phase)
                products += _product(row, current, current)[:2] + _product(row + 1, current, zero)
                if party < self.metered:
                    row = self.power_row(party, phase)
                    products += _product(row, voltage, current) + _product(row + 2, voltage, zero)
        copied = self._operands[: 2 * count]
        steps = kernels.take_columns(copied, cycle.phasors, min(config.assess_order - 1, 1))  # order 1 only if alone
        if added:
            terms = [
                (2 * at + part, count * part + row, weight)
                for at, rows in enumerate(added)
                for row, weight in rows
                for part in (0, 1)
            ]
            steps += kernels.mix_rows(self._operands[2 * count :], copied, terms)
        self._add = kernels.Program(steps + kernels.add_products(self.sums, self._operands, products, 1))

    def add(self) -> None:
        self._due -= _TAKEN
        if self._due > 0:
            return
        self._add.run()
        self.count += 1
        if self.count >= (_FIRST_CYCLES if self._stride == _TAKEN else _MOST_CYCLES):
            kept = self.count * _TAKEN // _OF
            self.sums *= kept / self.count
            self.count, self._stride = kept, self._stride * _OF // _TAKEN
        self._due += self._stride

    def mean(self, row: int, order: int) -> float:
        return self._cells[row * self._columns + order - 2] / (self.count or 1)

    def means(self, order: int) -> "Sequence[float]":
        """Of all the rows. Not a list, whose floats would overflow the collector's stack on a board."""
        return cells(self.sums[:, order - 2] / (self.count or 1))


def _product(row: int, left: "tuple[int, int]", right: "tuple[int, int] | None") -> "list[tuple[int, int, int, int]]":
    """left·conj(right), if there is a right: two terms for its real part, and two for its imaginary part."""
    if right is None:
        return []
    real = [(row, left[0], right[0], 1), (row, left[1], right[1], 1)]
    return real + [(row + 1, left[1], right[0], 1), (row + 1, left[0], right[1], -1)]
