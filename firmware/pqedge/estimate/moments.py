"""Running means and co-moments: the recursive least squares of Fan et al. 2013, equations (17) to (19), in float32.

The paper updates an inverse matrix with every sample, and that overflows while the load is steady. The same estimate
follows from sums about the mean. Cycles are summed in short blocks about the block's first cycle, and two stretches
of n and m cycles, whose means lie d apart, merge by the pairwise formula

    Σ = Σ₁ + Σ₂ + d·dᵀ·n·m/(n + m)

Each array has a column for each mode and order, and these variables in its rows:

U   the bus voltage, in V
I   the total current, in A
F   the load's admittance I/U at the fundamental, in S. It turns the angle reference
V   U + Z·I for a rough Z. It moves far less than U, which saves the digits of the phase-free method's products
"""

from pqedge import kernels
from pqedge.arrays import Array, cells, zeros
from pqedge.heap import seldom
from pqedge.kernels.sizes import MULTIPLY
from pqedge.measure.sums import carve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.kernels.portable import Steps

# The variables. The last four need no angle reference: |V|², the two parts of V·conj(I), and |I|².
U_RE, I_RE, U_IM, I_IM, F_RE, F_IM, V_SQUARED, ACTIVE, REACTIVE, I_SQUARED = range(10)
PHASOR_VARIABLES, VARIABLES = 6, 10
# Sums of products of the phasors. A complex one takes two rows, and UI is U·conj(I).
II, UI, I_F_RE, I_F_IM, UU, U_F_RE, U_F_IM, FF = 0, 1, 3, 5, 7, 8, 10, 12
PHASOR_SUMS = 15
# After them come the products of these pairs of the last four variables.
POWER_PAIRS = tuple((left, right) for left in range(4) for right in range(left, 4))
# The rows of some Moments: the means, and then the first of each kind of sums.
CENTRED, STEPS = VARIABLES, VARIABLES + PHASOR_SUMS + len(POWER_PAIRS)
ROWS = STEPS + PHASOR_SUMS
_CLOSE_ENOUGH = 0.002  # of |Z|: a smaller change of the rough Z would save no digit


def inner_terms(ii: int, ui: int, uu: int) -> "list[tuple[int, int, int, int]]":
    """|I|², U·conj(I) and |U|², into these rows."""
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
    """The first three of the last four variables, when the rough Z changes by D = r + j·x.

    V becomes V + D·I. So V·conj(I) gains D·|I|², and |V|² gains 2·Re(conj(D)·V·conj(I)) + |D|²·|I|². That is y → T·y:

            | 1  2r  2x  r² + x² |
        T = | 0   1   0     r    |
            | 0   0   1     x    |
            | 0   0   0     1    |
    """
    r, x = change_ohm.real, change_ohm.imag
    active, reactive = means[1] + r * means[3], means[2] + x * means[3]
    return means[0] + r * (means[1] + active) + x * (means[2] + reactive), active, reactive


def shifted_sums(sums: "list[float]", change_ohm: complex) -> "tuple[float, ...]":
    """Likewise their sums of products C, which become K = T·C·Tᵀ. It returns all but K₃₃, which stays C₃₃.

    `top` is the first row of T·C, and K₀ⱼ is its product with row j of T. T's rows 1 and 2 only add r and x times the
    last variable, so K₁₃ = C₁₃ + r·C₃₃, K₁₁ = C₁₁ + r·(C₁₃ + K₁₃), K₁₂ = C₁₂ + x·C₁₃ + r·K₂₃, and likewise with x.
    """
    c00, c01, c02, c03, c11, c12, c13, c22, c23, c33 = sums
    r, x = change_ohm.real, change_ohm.imag
    a, b, t = 2 * r, 2 * x, r * r + x * x
    top0, top1 = c00 + a * c01 + b * c02 + t * c03, c01 + a * c11 + b * c12 + t * c13
    top2, top3 = c02 + a * c12 + b * c22 + t * c23, c03 + a * c13 + b * c23 + t * c33
    k00, k13, k23 = top0 + a * top1 + b * top2 + t * top3, c13 + r * c33, c23 + x * c33
    k11, k12, k22 = c11 + r * (c13 + k13), c12 + x * c13 + r * k23, c22 + x * (c23 + k23)
    return k00, top1 + r * top3, top2 + x * top3, top3, k11, k12, k13, k22, k23


class Layout:
    """What the Moments of one period share: `scratch` rows, and the `rough` Z, with rows for R, X and |Z|²."""

    def __init__(self, columns: int, scratch: "Array | None" = None) -> None:
        self.columns, self.rough = columns, zeros((3, columns))
        self.scratch = carve([(VARIABLES + 3, columns)], scratch)[1]
        self.terms = kernels.pack_terms(sum_terms(STEPS - CENTRED))
        self.factors = zeros(2)  # for steps that are built once, and run with different weights
        self.factor_cells = cells(self.factors)


class Moments:
    """Its `rows` hold the means, then the sums of products about them, then those of cycle-to-cycle differences."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.count = self.start_ms = self.end_ms = 0
        self.rows = zeros((ROWS, layout.columns))

    def mean(self) -> Array:
        return self.rows[:CENTRED]

    def centred(self) -> Array:
        return self.rows[CENTRED:STEPS]

    def steps(self) -> Array:
        return self.rows[STEPS:]


class Total(Moments):
    """All that `block` has held each time that `merge` was called."""

    @seldom
    def __init__(self, block: "Block") -> None:
        """The distance d is first scaled to move the mean, and then again to √(n·m/(n + m))·d."""
        super().__init__(block.layout)
        layout, add_scaled, mean = self.layout, kernels.add_scaled, self.mean()
        distance = layout.scratch[:VARIABLES]
        steps = kernels.copy(distance, block.mean()) + add_scaled(distance, mean, -1)
        steps += kernels.combine(distance, distance, layout.factors[:1], MULTIPLY) + add_scaled(mean, distance, 1)
        steps += kernels.combine(distance, distance, layout.factors[1:], MULTIPLY)
        steps += kernels.add_products(self.centred(), distance, layout.terms, 1)
        self._merge = kernels.Program(steps + add_scaled(self.rows[CENTRED:], block.rows[CENTRED:], 1))
        self._block = block

    def clear(self) -> None:
        self.count = 0
        self.rows[:] = 0.0

    def merge(self) -> None:
        """Take in the block, which is closed and not empty."""
        block, factors = self._block, self.layout.factor_cells
        if not self.count:
            self.start_ms = block.start_ms
        part = block.count / (self.count + block.count)
        factors[0], factors[1] = part, (self.count / part) ** 0.5
        self._merge.run()
        self.count += block.count
        self.end_ms = block.end_ms


class Block(Moments):
    """`add` takes a cycle's phasors from `values`, after the steps `fetching`. The sums are Moments only after `close`.

    Clear `follows` if the next cycle does not come straight after the last.
    """

    @seldom
    def __init__(self, layout: Layout, fetching: "Steps | None" = None) -> None:
        super().__init__(layout)
        self.values, self.follows = layout.scratch[:VARIABLES], False
        self._origin, self._previous = zeros((VARIABLES, layout.columns)), zeros((PHASOR_VARIABLES, layout.columns))
        values, previous, mean, origin, fetching = (
            self.values,
            self._previous,
            self.mean(),
            self._origin,
            fetching or [],
        )
        operands, add_scaled, add_products = layout.scratch, kernels.add_scaled, kernels.add_products
        phasors, powers = values[:PHASOR_VARIABLES], values[PHASOR_VARIABLES:]
        # The products of U and I, shifted to those of V as in `shifted_means`.
        r, x, squared = range(VARIABLES, VARIABLES + 3)
        shift = [(0, r, ACTIVE, 1), (0, x, REACTIVE, 1)] * 2
        shift += [(0, squared, I_SQUARED, 1), (1, r, I_SQUARED, 1), (2, x, I_SQUARED, 1)]
        steps = fetching + kernels.clear(powers) + add_products(powers, values, inner_terms(3, 1, 0), 1)
        steps += kernels.copy(operands[VARIABLES:], layout.rough) + add_products(powers[:3], operands, shift, 1)
        steps += add_scaled(previous, phasors, -1) + add_products(self.steps(), previous, sum_terms(PHASOR_SUMS), 1)
        steps += kernels.copy(previous, phasors) + add_scaled(values, origin, -1) + add_scaled(mean, values, 1)
        self._add = kernels.Program(steps + add_products(self.centred(), values, layout.terms, 1))
        self._after_gap = kernels.Program(fetching + kernels.copy(previous, phasors))
        # The first cycle was summed about zero, and now becomes the origin.
        self._after_first = kernels.Program(kernels.copy(origin, mean) + kernels.clear(self.rows[:STEPS]))
        # With s the sum of n values about the origin, the sums about the mean are less by s·sᵀ/n.
        scale = kernels.combine(mean, mean, layout.factors[:1], MULTIPLY)
        steps = scale + add_products(self.centred(), mean, layout.terms, -1) + scale + add_scaled(mean, origin, 1)
        self._close = kernels.Program(steps)
        self._clear = kernels.Program(kernels.clear(self.rows) + kernels.clear(origin))

    def clear(self) -> None:
        self.count = 0
        self._clear.run()

    def add(self) -> None:
        if not self.follows:
            self._after_gap.run()
            self.follows = True
        self._add.run()
        if not self.count:
            self._after_first.run()
        self.count += 1

    def set_rough(self, index: int, z_ohm: complex, total: Moments) -> None:
        """Restate a column for a new rough Z, in this open block and in the total that it will join."""
        rough, width = cells(self.layout.rough), self.layout.columns
        change_ohm = z_ohm - complex(rough[index], rough[width + index])
        if abs(change_ohm) < _CLOSE_ENOUGH * abs(z_ohm):
            return
        for rows in (self._origin, self.rows, total.rows) if self.count else (total.rows,):
            target, first = cells(rows), CENTRED + PHASOR_SUMS
            shifted = list(enumerate(shifted_means(rows[V_SQUARED:VARIABLES, index].tolist(), change_ohm), V_SQUARED))
            if rows is not self._origin:
                sums = rows[first : first + len(POWER_PAIRS), index].tolist()
                shifted += list(enumerate(shifted_sums(sums, change_ohm), first))
            for row, value in shifted:
                target[row * width + index] = value
        rough[index], rough[width + index], rough[2 * width + index] = z_ohm.real, z_ohm.imag, abs(z_ohm) ** 2

    def close(self) -> None:
        if self.count:
            self.layout.factor_cells[0] = self.count**-0.5
            self._close.run()
