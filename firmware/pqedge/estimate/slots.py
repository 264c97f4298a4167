"""The streaming form of Liu's clustering: each block's impedance joins the nearest of a few slots, or opens one."""

import math

from pqedge.arrays import Array, floats, np
from pqedge.estimate.least_squares import Fit, Turning
from pqedge.estimate.moments import Moments

BLOCK_CYCLES = 20
CONFIRMING_BLOCKS = 3
_SLOTS = 4
_NEAREST = 0.08  # of |Z|: impedances closer than this are one


class BlockFits:
    """A block's slope in each column, its relative standard `error`, and whether it is good enough to be `usable`."""

    def __init__(self, block: Moments, turning: "Turning | None") -> None:
        fit, count = Fit(block, block.centred, turning), block.count
        rest = np.maximum(-fit.coherence + 1, 1e-6)
        # Durbin-Watson: a smooth residual, as from a drifting background, has few degrees of freedom.
        roughness = np.clip(fit.residual(Fit(block, block.steps, turning)) / fit.uu / rest, 0.0, 3.9)
        freedom = np.clip(roughness * count / (-roughness + 4) - 2, 0.1, count - 2.0)
        self.z_ohm, self.coherence = fit.z_ohm, fit.coherence
        self.error: Array = np.sqrt(rest / (fit.coherence * freedom))
        moves = floats(fit.ii > block.current().squared() * (count * 0.002**2))
        self.usable: Array = moves * (fit.coherence >= 0.9) * (self.error <= 0.1)


class Slot:
    def __init__(self, r_ohm: float = 0.0, x_ohm: float = 0.0, first_block: int = 0) -> None:
        self.r_ohm, self.x_ohm = r_ohm, x_ohm
        self.weight, self.blocks = 0.0, 0
        self.first_block = self.last_block = first_block

    def join(self, r_ohm: float, x_ohm: float, weight: float, blocks: int = 1) -> None:
        self.weight += weight
        self.r_ohm += (r_ohm - self.r_ohm) * weight / self.weight
        self.x_ohm += (x_ohm - self.x_ohm) * weight / self.weight
        self.blocks += blocks

    def distance(self, r_ohm: float, x_ohm: float) -> float:
        """As a part of this slot's |Z|."""
        return math.sqrt(((r_ohm - self.r_ohm) ** 2 + (x_ohm - self.x_ohm) ** 2) / (self.r_ohm**2 + self.x_ohm**2))


class Slots:
    """One column's slots, in the order that they were opened, and the customer's impedance."""

    def __init__(self, column: int) -> None:
        self.column = column
        self.slots: list[Slot] = []
        self.customer = Slot()
        self._blocks = 0

    def add(self, fits: BlockFits) -> "Slot | None":
        """The slot that the block joined, if it shows the supply."""
        column = self.column
        self._blocks += 1
        if not fits.usable[column]:
            return None
        r_ohm, x_ohm, error = float(fits.z_ohm.re[column]), float(fits.z_ohm.im[column]), float(fits.error[column])
        weight = 1 / (error**2 + 0.002**2)
        if r_ohm <= 0:  # the utility moved, so invert the fit of I on U
            coherence = float(fits.coherence[column])
            self.customer.join(-r_ohm / coherence, -x_ohm / coherence, weight)
            return None
        slot = self._slot_for(r_ohm, x_ohm, error)
        slot.join(r_ohm, x_ohm, weight)
        slot = self._merged(slot)
        slot.last_block = self._blocks
        return slot

    def _slot_for(self, r_ohm: float, x_ohm: float, error: float) -> Slot:
        if self.slots:
            nearest = min(self.slots, key=lambda slot: slot.distance(r_ohm, x_ohm))
            if nearest.distance(r_ohm, x_ohm) <= max(_NEAREST, 3 * error):
                return nearest
        if len(self.slots) == _SLOTS:
            self.slots.remove(min(self.slots, key=lambda slot: (slot.blocks >= CONFIRMING_BLOCKS, slot.last_block)))
        self.slots.append(Slot(r_ohm, x_ohm, self._blocks))
        return self.slots[-1]

    def _merged(self, slot: Slot) -> Slot:
        for other in self.slots:
            reach = max(_NEAREST, 3 * math.sqrt(1 / slot.weight + 1 / other.weight))
            if other is not slot and slot.distance(other.r_ohm, other.x_ohm) <= reach:
                earlier, later = (slot, other) if slot.first_block < other.first_block else (other, slot)
                earlier.join(later.r_ohm, later.x_ohm, later.weight, later.blocks)
                self.slots.remove(later)
                return earlier
        return slot
