"""Liu et al. 2020, equations (3) to (8), in streaming form: each block's impedance joins the nearest of a few slots.

The paper screens windows by their correlation, clusters them, and fits each cluster. Here a block is the window, and

    error = √((1 − g)/(g·ν))        ν = n·d/(4 − d) − 2        weight = 1/(error² + 0.002²)

g   the block's squared coherence, and `error` its slope's standard error as a part of |Z|
ν   the degrees of freedom of its n cycles, whose residual has Durbin and Watson's figure d
"""

from pqedge.estimate.column import Column, dot
from pqedge.estimate.least_squares import Fit, Source, turn_for

BLOCK_CYCLES = 20
CONFIRMING_BLOCKS = 3  # two blocks can agree by chance
STANDARD_ERRORS = 3  # within which two slopes agree
_SLOTS = 4  # the paper's three impedances, and one for a stray block
LEAST_BLOCK_COHERENCE = 0.9  # the paper's threshold for its correlation
_LARGEST_ERROR, _SMALLEST_ERROR = 0.1, 0.002  # the second is the meter's own
_LEAST_MOVEMENT = 0.002  # of the mean current
_MOST_ROUGHNESS, _LEAST_FREEDOM = 3.9, 0.1  # they keep ν finite and positive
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
    def __init__(self, z_ohm: complex = 0j, first_block: int = 0) -> None:
        self.z_ohm = z_ohm
        self.weight, self.blocks = 0.0, 0
        self.first_block = self.last_block = first_block

    def join(self, z_ohm: complex, weight: float, blocks: int = 1) -> None:
        self.weight += weight
        self.z_ohm += (z_ohm - self.z_ohm) * (weight / self.weight)
        self.blocks += blocks

    def distance(self, z_ohm: complex) -> float:
        """As a part of this slot's |Z|."""
        return abs(z_ohm - self.z_ohm) / abs(self.z_ohm)


class Slots:
    """One column's slots, in the order that they were opened, and the customer's impedance."""

    def __init__(self) -> None:
        self.slots: list[Slot] = []
        self.customer = Slot()
        self._blocks = 0

    def add(self, fit: BlockFit) -> "Slot | None":
        """The slot that the block joined, if it shows the supply."""
        self._blocks += 1
        if not fit.usable:
            return None
        weight = 1 / (fit.error**2 + _SMALLEST_ERROR**2)
        if fit.z_ohm.real <= 0:  # the utility moved, so invert the fit of I on U
            self.customer.join(-fit.z_ohm / fit.coherence, weight)
            return None
        slot = self._slot_for(fit)
        slot.join(fit.z_ohm, weight)
        slot = self._merged(slot)
        slot.last_block = self._blocks
        return slot

    def _slot_for(self, fit: BlockFit) -> Slot:
        if self.slots:
            nearest = min(self.slots, key=lambda slot: slot.distance(fit.z_ohm))
            if nearest.distance(fit.z_ohm) <= max(_NEAREST, STANDARD_ERRORS * fit.error):
                return nearest
        if len(self.slots) == _SLOTS:
            self.slots.remove(min(self.slots, key=lambda slot: (slot.blocks >= CONFIRMING_BLOCKS, slot.last_block)))
        self.slots.append(Slot(fit.z_ohm, self._blocks))
        return self.slots[-1]

    def _merged(self, slot: Slot) -> Slot:
        for other in self.slots:
            reach = max(_NEAREST, STANDARD_ERRORS * (1 / slot.weight + 1 / other.weight) ** 0.5)
            if other is not slot and slot.distance(other.z_ohm) <= reach:
                earlier, later = (slot, other) if slot.first_block < other.first_block else (other, slot)
                earlier.join(later.z_ohm, later.weight, later.blocks)
                self.slots.remove(later)
                return earlier
        return slot
