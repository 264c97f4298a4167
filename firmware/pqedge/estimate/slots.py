"""The streaming form of Liu's clustering: each block's impedance joins the nearest of a few slots, or opens one.

Only a few columns are watched, so this works on plain complex numbers and not on arrays.
"""

from pqedge.estimate.complexes import TINY
from pqedge.estimate.least_squares import Source
from pqedge.estimate.moments import FF, I_F_RE, I_IM, I_RE, II, U_F_RE, U_IM, U_RE, UI, UU, Moments

BLOCK_CYCLES = 20
CONFIRMING_BLOCKS = 3
_SLOTS = 4
_NEAREST = 0.08  # of |Z|: impedances closer than this are one


def _dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag


def _referred(sums: "list[float]", voltage: complex, current: complex, turn: complex) -> "tuple[float, float, complex]":
    """Σ|i|², Σ|u|² and Σu·conj(i), as least_squares.Fit has them for θ = Im(turn·f)."""
    a, b = turn.imag, turn.real
    u_turn, i_turn = (
        complex(a * sums[row] + b * sums[row + 2], a * sums[row + 1] + b * sums[row + 3]) for row in (U_F_RE, I_F_RE)
    )
    squared = a * (a * sums[FF] + 2 * b * sums[FF + 1]) + b * b * sums[FF + 2]
    voltage, current = voltage * 1j, current * 1j
    u_rest = u_turn - voltage * squared
    ui = complex(sums[UI], sums[UI + 1]) - u_rest * complex(current.real, -current.imag)
    ii = sums[II] - _dot(2 * i_turn - current * squared, current)
    uu = sums[UU] - _dot(u_turn + u_rest, voltage)
    return max(ii, TINY), max(uu, TINY), ui - voltage * complex(i_turn.real, -i_turn.imag)


class BlockFit:
    """One column's slope, its relative standard `error`, and whether it is good enough to be `usable`."""

    def __init__(self, block: Moments, column: int, order: float = 1, source: "Source | None" = None) -> None:
        mean, centred, count = block.mean[:, column].tolist(), block.centred[:, column].tolist(), block.count
        voltage, current = complex(mean[U_RE], mean[U_IM]), complex(mean[I_RE], mean[I_IM])
        turn = source.z_ohm * order if source else 0j
        ii, uu, ui = _referred(centred, voltage, current, turn)
        step_ii, step_uu, step_ui = _referred(block.steps[:, column].tolist(), voltage, current, turn)
        self.z_ohm, self.steps_ohm = -ui / ii, -step_ui / step_ii
        size_ohm = abs(self.z_ohm) + TINY
        self.coherence = max(1e-6, min(1.0, size_ohm * ii / uu * size_ohm))
        rest = max(1 - self.coherence, 1e-6)
        # Durbin-Watson: a smooth residual, as from a drifting background, has few degrees of freedom.
        roughness = (step_uu + 2 * _dot(self.z_ohm, step_ui) + size_ohm * size_ohm * step_ii) / uu / rest
        roughness = max(0.0, min(3.9, roughness))
        freedom = max(0.1, min(count - 2, roughness * count / (4 - roughness) - 2))
        self.error = (rest / (self.coherence * freedom)) ** 0.5
        self.usable = ii > count * 0.002**2 * _dot(current, current) and self.coherence >= 0.9 and self.error <= 0.1
        # At worst, all of the turning that Z₁'s doubt allows is in step with the current.
        doubt_ohm = source.r_doubt_ohm + source.x_doubt_ohm if source else size_ohm / order
        turning = order * doubt_ohm * (abs(centred[FF] + centred[FF + 2]) / ii) ** 0.5
        self.reference_doubt = turning * abs(voltage + self.z_ohm * current) / size_ohm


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
        weight = 1 / (fit.error**2 + 0.002**2)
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
            if nearest.distance(fit.z_ohm) <= max(_NEAREST, 3 * fit.error):
                return nearest
        if len(self.slots) == _SLOTS:
            self.slots.remove(min(self.slots, key=lambda slot: (slot.blocks >= CONFIRMING_BLOCKS, slot.last_block)))
        self.slots.append(Slot(fit.z_ohm, self._blocks))
        return self.slots[-1]

    def _merged(self, slot: Slot) -> Slot:
        for other in self.slots:
            reach = max(_NEAREST, 3 * (1 / slot.weight + 1 / other.weight) ** 0.5)
            if other is not slot and slot.distance(other.z_ohm) <= reach:
                earlier, later = (slot, other) if slot.first_block < other.first_block else (other, slot)
                earlier.join(later.z_ohm, later.weight, later.blocks)
                self.slots.remove(later)
                return earlier
        return slot
