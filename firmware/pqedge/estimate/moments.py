"""The running sums that every estimator works from. Each array has a column per phase and order.

Cycles are summed in short blocks about the block's first cycle, and blocks are merged by the pairwise formula for
means and co-moments. That is least squares by recursion, in a form that keeps its digits in float32.
"""

from pqedge import kernels
from pqedge.arrays import Array, cells, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The variables. F is I₁/U₁ of the phase that gives the reference angle. The last four need no reference:
# |V|², V·conj(I) and |I|², where V = U + Z·I for a rough Z. V moves far less than U, which saves their digits.
U_RE, I_RE, U_IM, I_IM, F_RE, F_IM, V_SQUARED, ACTIVE, REACTIVE, I_SQUARED = range(10)
PHASOR_VARIABLES, VARIABLES = 6, 10
# Sums of products of the phasors. A complex one takes two rows, and UI is U·conj(I).
II, UI, I_F_RE, I_F_IM, UU, U_F_RE, U_F_IM, FF = 0, 1, 3, 5, 7, 8, 10, 12
PHASOR_SUMS = 15
# After them come the products of these pairs of the last four variables.
POWER_PAIRS = tuple((left, right) for left in range(4) for right in range(left, 4))
_CLOSE_ENOUGH = 0.002


def inner_terms(ii: int, ui: int, uu: int) -> "list[tuple[int, int, int, int]]":
    return [
        (ii, I_RE, I_RE, 1),
        (ii, I_IM, I_IM, 1),
        (ui, U_RE, I_RE, 1),
        (ui, U_IM, I_IM, 1),
        (ui + 1, U_IM, I_RE, 1),
        (ui + 1, U_RE, I_IM, -1),
        (uu, U_RE, U_RE, 1),
        (uu, U_IM, U_IM, 1),
    ]


def sum_terms(rows: int) -> "list[tuple[int, int, int, int]]":
    """How the first `rows` sums are made of the variables."""
    terms = inner_terms(II, UI, UU) + [(FF, F_RE, F_RE, 1), (FF + 1, F_RE, F_IM, 1), (FF + 2, F_IM, F_IM, 1)]
    for first, re, im in ((I_F_RE, I_RE, I_IM), (U_F_RE, U_RE, U_IM)):
        terms += [(first, re, F_RE, 1), (first + 1, im, F_RE, 1), (first + 2, re, F_IM, 1), (first + 3, im, F_IM, 1)]
    for index, (left, right) in enumerate(POWER_PAIRS):
        terms.append((PHASOR_SUMS + index, V_SQUARED + left, V_SQUARED + right, 1))
    return [term for term in terms if term[0] < rows]


def shifted_means(means: "list[float]", change_ohm: complex) -> "tuple[float, float, float]":
    """The first three of the last four variables, when the rough Z changes."""
    r, x = change_ohm.real, change_ohm.imag
    active, reactive = means[1] + r * means[3], means[2] + x * means[3]
    return means[0] + r * (means[1] + active) + x * (means[2] + reactive), active, reactive


def shifted_sums(sums: "list[float]", change_ohm: complex) -> "tuple[float, ...]":
    """Likewise the first nine of their sums of products: T·C·Tᵀ, where T is the matrix of `shifted_means`."""
    c00, c01, c02, c03, c11, c12, c13, c22, c23, c33 = sums
    r, x = change_ohm.real, change_ohm.imag
    a, b, t = 2 * r, 2 * x, r * r + x * x
    top0, top1 = c00 + a * c01 + b * c02 + t * c03, c01 + a * c11 + b * c12 + t * c13
    top2, top3 = c02 + a * c12 + b * c22 + t * c23, c03 + a * c13 + b * c23 + t * c33
    k00, k13, k23 = top0 + a * top1 + b * top2 + t * top3, c13 + r * c33, c23 + x * c33
    k11, k12, k22 = c11 + r * (c13 + k13), c12 + x * c13 + r * k23, c22 + x * (c23 + k23)
    return k00, top1 + r * top3, top2 + x * top3, top3, k11, k12, k13, k22, k23


class Layout:
    """How many rows of each kind some Moments keep, and the `scratch` rows that they share."""

    def __init__(self, scratch: Array, variables: int, centred: int, steps: int) -> None:
        self.scratch, self.columns = scratch, scratch.shape[1]
        self.variables, self.centred, self.steps = variables, centred, steps
        self.rough = scratch[VARIABLES:]  # rows of R, X and |Z|², which a Block keeps there
        self.terms = kernels.pack_terms(sum_terms(centred))


def full_layout(columns: int) -> Layout:
    return Layout(zeros((VARIABLES + 3, columns)), VARIABLES, PHASOR_SUMS + len(POWER_PAIRS), PHASOR_SUMS)


class Moments:
    """`centred` sums products about the `mean`, and `steps` sums products of cycle-to-cycle differences."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.count: float = 0
        self.start_ms = self.end_ms = 0
        self.rows = rows = zeros((layout.variables + layout.centred + layout.steps, layout.columns))
        self.mean, self.steps = rows[: layout.variables], rows[-layout.steps :]
        self.centred = rows[layout.variables : -layout.steps]
        self._clear = kernels.Program(kernels.clear(rows))

    def clear(self) -> None:
        self.count = 0
        self._clear.run()

    def merge(self, later: "Moments") -> None:
        """Take in the cycles of `later`, which may keep more rows than this does."""
        if not later.count:
            return
        layout, add_scaled = self.layout, kernels.add_scaled
        distance, part = layout.scratch[: layout.variables], later.count / (self.count + later.count)
        steps = kernels.copy(distance, later.mean[: layout.variables]) + add_scaled(distance, self.mean, -1)
        steps += add_scaled(self.centred, later.centred[: layout.centred], 1)
        if self.count:
            steps += kernels.add_products(self.centred, distance, layout.terms, self.count * part)
        else:
            self.start_ms = later.start_ms
        steps += add_scaled(self.mean, distance, part) + add_scaled(self.steps, later.steps[: layout.steps], 1)
        kernels.Program(steps).run()
        self.count += later.count
        self.end_ms = later.end_ms


class Block(Moments):
    """Write a cycle's phasors to `values` and call `add`. The sums are Moments only after `close`."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        operands, add_scaled, add_products = layout.scratch, kernels.add_scaled, kernels.add_products
        self.values = values = operands[:VARIABLES]
        self._origin = zeros((VARIABLES, layout.columns))
        self._previous = previous = zeros((PHASOR_VARIABLES, layout.columns))
        phasors, powers = values[:PHASOR_VARIABLES], values[PHASOR_VARIABLES:]
        r, x, squared = range(VARIABLES, VARIABLES + 3)
        shift = [(0, r, ACTIVE, 1), (0, x, REACTIVE, 1)] * 2
        shift += [(0, squared, I_SQUARED, 1), (1, r, I_SQUARED, 1), (2, x, I_SQUARED, 1)]
        steps = kernels.clear(powers) + add_products(powers, values, inner_terms(3, 1, 0), 1)
        steps += add_products(powers[:3], operands, shift, 1) + add_scaled(previous, phasors, -1)
        steps += add_products(self.steps, previous, sum_terms(PHASOR_SUMS), 1) + kernels.copy(previous, phasors)
        self._after_gap = kernels.Program(kernels.copy(previous, phasors))
        self._add_first = kernels.Program(steps + kernels.clear(self._origin) + add_scaled(self._origin, values, -1))
        steps += add_scaled(values, self._origin, 1) + add_scaled(self.mean, values, 1)
        self._add_later = kernels.Program(steps + add_products(self.centred, values, layout.terms, 1))
        self.follows = False  # whether the next cycle comes straight after the last

    def add(self) -> None:
        if not self.follows:
            self._after_gap.run()
        (self._add_later if self.count else self._add_first).run()
        self.count += 1
        self.follows = True

    def set_rough(self, index: int, z_ohm: complex, total: Moments) -> None:
        """Restate a column for a new rough Z, in this open block and in the total that it will join."""
        rough, width = cells(self.layout.rough), self.layout.columns
        change_ohm = z_ohm - complex(rough[index], rough[width + index])
        if abs(change_ohm) < _CLOSE_ENOUGH * abs(z_ohm):
            return
        changes: list[Any] = [(values, V_SQUARED, shifted_means) for values in (self._origin, self.mean, total.mean)]
        changes += [(values, PHASOR_SUMS, shifted_sums) for values in (self.centred, total.centred)]
        for values, first, shifted in changes:
            target = cells(values)
            for row, value in enumerate(shifted(values[first:, index].tolist(), change_ohm), first):
                target[row * width + index] = value
        rough[index], rough[width + index], rough[2 * width + index] = z_ohm.real, z_ohm.imag, abs(z_ohm) ** 2

    def close(self) -> None:
        if self.count:
            kernels.Program(kernels.add_products(self.centred, self.mean, self.layout.terms, -1 / self.count)).run()
            self.mean *= 1 / self.count
            self.mean -= self._origin
