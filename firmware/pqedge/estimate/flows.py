"""A period's mean products of each phase's voltage and currents, which turn an impedance into shares.

For each feeder, and last for the supply's total, it keeps the means of

    U·conj(I)   |I|²   U·conj(I₀)   I·conj(I₀)

U    the phase's voltage at one order, in V
I    the party's current in that phase, in A
I₀   its zero sequence: the mean over the phases. One phase has none

None of them needs an angle reference.
"""

from pqedge import kernels
from pqedge.arrays import Array, cells, zeros
from pqedge.config import Config
from pqedge.estimate.lanes import total_rows
from pqedge.heap import seldom
from pqedge.measure.cycle import Cycle
from pqedge.measure.sums import carve

# A party's rows for one phase. A complex product takes two.
POWER, SQUARE, ZERO_POWER, WITH_ZERO = 0, 2, 3, 5
# Neighbouring cycles' windows overlap, so after a period's first cycles ten in 31 are enough. That odd ratio keeps in
# step with no load that pulses every few cycles. They thin out again whenever the sums have so many terms that float32
# would lose 0.1 %.
_FIRST_CYCLES, _MOST_CYCLES, _TAKEN, _OF = 600, 40000, 10, 31


class Flows:
    def __init__(self, config: Config, scratch: "Array | None") -> None:
        self._config = config
        self._phases = phases = len(config.voltage_rows)
        self._currents = [[[row] for row in rows] for rows in config.feeder_rows]
        if config.incomer_rows or len(self._currents) > 1:
            self._currents.append(total_rows(config))
        self.total = len(self._currents) - 1  # the party that stands for the supply's whole current
        self._rows = 7 if phases > 1 else 3
        self._signals = phases + (phases > 1)
        self.sums = zeros((phases * (1 + self._rows * len(self._currents)), config.assess_order))
        self._operands = carve([(2 * (phases + self._signals * len(self._currents)), config.assess_order)], scratch)[1]
        self._cells = cells(self.sums)
        self._clear = kernels.Program(kernels.clear(self.sums))
        self.clear()

    def clear(self) -> None:
        self._clear.run()
        self.count = 0
        self._stride = self._due = _TAKEN  # in tenths of a cycle

    @seldom
    def prepare(self, cycle: Cycle) -> None:
        """An operand takes two rows, for its real and its imaginary part. The voltages come first."""
        config, phases = self._config, self._phases
        signals = [[(row, 1.0)] for row in config.voltage_rows]
        products = [(phase, 2 * phase + part, 2 * phase + part, 1) for phase in range(phases) for part in (0, 1)]
        for party, currents in enumerate(self._currents):
            zero = 2 * (len(signals) + phases)
            for phase, rows in enumerate(currents):
                first, voltage, current = self._first_row(party, phase), 2 * phase, 2 * len(signals)
                signals.append([(row, 1.0) for row in rows])
                products += _product(first + POWER, voltage, current) + _product(first + SQUARE, current, current)[:2]
                if phases > 1:
                    products += _product(first + ZERO_POWER, voltage, zero) + _product(first + WITH_ZERO, current, zero)
            if phases > 1:
                signals.append([(row, 1 / phases) for rows in currents for row in rows])
        terms = [
            (2 * at + part, config.row_count * part + row, weight)
            for at, added in enumerate(signals)
            for row, weight in added
            for part in (0, 1)
        ]
        steps = kernels.mix_rows(self._operands, cycle.phasors, terms)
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

    def squared_v(self, phase: int, order: int) -> float:
        return self._mean(phase, order)

    def squared_a(self, party: int, phase: int, order: int) -> float:
        return self._mean(self._first_row(party, phase) + SQUARE, order)

    def zero_squared_a(self, party: int, order: int) -> float:
        """The mean of |I₀|², which is that of I·conj(I₀) over the phases."""
        phases = self._phases
        return sum([self.product(party, phase, order, WITH_ZERO).real for phase in range(phases)]) / phases

    def product(self, party: int, phase: int, order: int, row: int) -> complex:
        if row >= self._rows:
            return 0j
        row += self._first_row(party, phase)
        return complex(self._mean(row, order), self._mean(row + 1, order))

    def _first_row(self, party: int, phase: int) -> int:
        return self._phases + (party * self._phases + phase) * self._rows

    def _mean(self, row: int, order: int) -> float:
        return self._cells[row * self._config.assess_order + order - 1] / (self.count or 1)


def _product(row: int, left: int, right: int) -> "list[tuple[int, int, int, int]]":
    """left·conj(right): two terms for its real part, and two for its imaginary part."""
    real = [(row, left, right, 1), (row, left + 1, right + 1, 1)]
    return real + [(row + 1, left + 1, right, 1), (row + 1, left, right + 1, -1)]
