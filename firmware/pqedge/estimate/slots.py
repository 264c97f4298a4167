"""Liu et al. 2020, equations (3) to (8), in streaming form: each block's impedance joins the nearest of a few slots.

The paper screens windows by their correlation, clusters them, and fits each cluster. Here a block is the window, and

    error = √((1 − g)/(g·ν))        ν = n·d/(4 − d) − 2        weight = 1/(error² + 0.002²)

g   the block's squared coherence, and `error` its slope's standard error as a part of |Z|
ν   the degrees of freedom of its n cycles, whose residual has Durbin and Watson's figure d
"""

from pqedge.arrays import cells, zeros
from pqedge.estimate.column import Column, dot, pair, put_pair
from pqedge.estimate.least_squares import Fit, Source, turn_for

BLOCK_CYCLES = 20
CONFIRMING_BLOCKS = 3  # two blocks can agree by chance
STANDARD_ERRORS = 3  # within which two slopes agree
_SLOTS = 4  # the paper's three impedances, and one for a stray block
LEAST_BLOCK_COHERENCE = 0.9  # the paper's threshold for its correlation
_LARGEST_ERROR, _SMALLEST_ERROR = 0.1, 0.002  # the second is the meter's own
_LEAST_MOVEMENT = 0.002  # of the mean current
_MOST_ROUGHNESS, _LEAST_FREEDOM = 3.9, 0.1  # they keep ν finite and positive
_VALUES = 6  # of a slot
_NEAREST = 0.08  # of |Z|: impedances closer than this are one


class BlockFit:
    """A block's slope, its relative standard `error`, and whether it is good enough to be `usable`."""

    def __init__(self, column: Column, source: "Source | None" = None) -> None:
        turn, count = turn_for(column, source.z_ohm) if source else 0j, column.count
        fit, steps = Fit(column, column.centred, turn), Fit(column, column.steps, turn)
        self.levels, self.turn = fit, turn
        self.z_ohm, self.steps_ohm, self.coherence = fit.z_ohm, steps.z_ohm, fit.coherence
        # A smooth residual, as from a drifting background, has few degrees of freedom.
        roughness = min(_MOST_ROUGHNESS, fit.roughness(steps))
        freedom = max(_LEAST_FREEDOM, min(count - 2, roughness * count / (4 - roughness) - 2))
        self.error = (max(fit.unexplained, 1e-6) / freedom) ** 0.5
        moves = fit.ii > count * _LEAST_MOVEMENT**2 * dot(column.current, column.current)
        self.usable = moves and self.coherence >= LEAST_BLOCK_COHERENCE and self.error <= _LARGEST_ERROR


class Slot:
    """`first_block` tells it from the others."""

    def __init__(self, z_ohm: complex = 0j, first_block: float = 0) -> None:
        self.z_ohm, self.weight, self.blocks = z_ohm, 0.0, 0.0
        self.first_block = self.last_block = first_block

    def join(self, z_ohm: complex, weight: float, blocks: float = 1) -> None:
        self.weight += weight
        self.z_ohm += (z_ohm - self.z_ohm) * (weight / self.weight)
        self.blocks += blocks

    def distance(self, z_ohm: complex) -> float:
        """As a part of this slot's |Z|."""
        return abs(z_ohm - self.z_ohm) / abs(self.z_ohm)


class Slots:
    """One column's slots, in the order that they were opened, and the customer's impedance. They rest in an array."""

    def __init__(self) -> None:
        self._values = cells(zeros(_VALUES * (_SLOTS + 1)))
        self.clear()

    def clear(self) -> None:
        self._count = self._blocks = 0
        self._put(_SLOTS, Slot())

    def opened(self) -> "list[Slot]":
        return [self._get(at) for at in range(self._count)]

    def customer(self) -> Slot:
        return self._get(_SLOTS)

    def add(self, fit: BlockFit) -> "Slot | None":
        """The slot that the block joined, if it shows the supply."""
        self._blocks += 1
        if not fit.usable:
            return None
        weight = 1 / (fit.error**2 + _SMALLEST_ERROR**2)
        if fit.z_ohm.real <= 0:  # the utility moved, so invert the fit of I on U
            customer = self.customer()
            customer.join(-fit.z_ohm / fit.coherence, weight)
            self._put(_SLOTS, customer)
            return None
        slots = self.opened()
        slot = self._slot_for(fit, slots)
        slot.join(fit.z_ohm, weight)
        slot = _merged(slot, slots)
        slot.last_block, self._count = self._blocks, len(slots)
        for at, each in enumerate(slots):
            self._put(at, each)
        return slot

    def _slot_for(self, fit: BlockFit, slots: "list[Slot]") -> Slot:
        if slots:
            nearest = min(slots, key=lambda slot: slot.distance(fit.z_ohm))
            if nearest.distance(fit.z_ohm) <= max(_NEAREST, STANDARD_ERRORS * fit.error):
                return nearest
        if len(slots) == _SLOTS:
            slots.remove(min(slots, key=lambda slot: (slot.blocks >= CONFIRMING_BLOCKS, slot.last_block)))
        slots.append(Slot(fit.z_ohm, self._blocks))
        return slots[-1]

    def _get(self, index: int) -> Slot:
        values, at = self._values, _VALUES * index
        slot = Slot(pair(values, at), values[at + 2])
        slot.last_block, slot.weight, slot.blocks = values[at + 3], values[at + 4], values[at + 5]
        return slot

    def _put(self, index: int, slot: Slot) -> None:
        put_pair(self._values, _VALUES * index, slot.z_ohm)
        for at, value in enumerate((slot.first_block, slot.last_block, slot.weight, slot.blocks), _VALUES * index + 2):
            self._values[at] = value


def _merged(slot: Slot, slots: "list[Slot]") -> Slot:
    for other in slots:
        reach = max(_NEAREST, STANDARD_ERRORS * (1 / slot.weight + 1 / other.weight) ** 0.5)
        if other is not slot and slot.distance(other.z_ohm) <= reach:
            earlier, later = (slot, other) if slot.first_block < other.first_block else (other, slot)
            earlier.join(later.z_ohm, later.weight, later.blocks)
            slots.remove(later)
            return earlier
    return slot
