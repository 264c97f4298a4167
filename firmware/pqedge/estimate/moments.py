"""The running sums that every estimator works from. Each array has a column per phase and order.

Cycles are summed in short blocks about the block's first cycle, and blocks are merged by the pairwise formula for
means and co-moments. That is least squares by recursion, in a form that keeps its digits in float32.
"""

from pqedge import kernels
from pqedge.arrays import Array, zeros
from pqedge.estimate.complexes import Complex

# The variables. F is I₁/U₁ of the phase that gives the reference angle. The last four need no reference:
# |V|², V·conj(I) and |I|², where V = U + Z·I for a rough Z. V moves far less than U, which saves their digits.
U_RE, I_RE, U_IM, I_IM, F_RE, F_IM, V_SQUARED, ACTIVE, REACTIVE, I_SQUARED = range(10)
PHASOR_VARIABLES, VARIABLES = 6, 10
# Sums of products of the phasors. A complex one takes two rows, and UI is U·conj(I).
II, UI, I_F_RE, I_F_IM, UU, U_F_RE, U_F_IM, FF = 0, 1, 3, 5, 7, 8, 10, 12
PHASOR_SUMS = 15
# After them come the products of these pairs of the last four variables.
POWER_PAIRS = tuple((left, right) for left in range(4) for right in range(left, 4))


def _inner_terms(ii: int, ui: int, uu: int) -> "list[tuple[int, int, int, int]]":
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
    terms = _inner_terms(II, UI, UU) + [(FF, F_RE, F_RE, 1), (FF + 1, F_RE, F_IM, 1), (FF + 2, F_IM, F_IM, 1)]
    for first, re, im in ((I_F_RE, I_RE, I_IM), (U_F_RE, U_RE, U_IM)):
        terms += [(first, re, F_RE, 1), (first + 1, im, F_RE, 1), (first + 2, re, F_IM, 1), (first + 3, im, F_IM, 1)]
    for index, (left, right) in enumerate(POWER_PAIRS):
        terms.append((PHASOR_SUMS + index, V_SQUARED + left, V_SQUARED + right, 1))
    return [term for term in terms if term[0] < rows]


def pair(sums: Array, row: int) -> Complex:
    return Complex(sums[row], sums[row + 1])


class Layout:
    """How many rows of each kind some Moments keep, and the scratch space that they share."""

    def __init__(self, columns: int, variables: int, centred: int, steps: int) -> None:
        self.columns, self.variables, self.centred, self.steps = columns, variables, centred, steps
        self.products = kernels.Products(sum_terms(centred))
        self.distance = zeros((variables, columns))
        self.rough_ohm = Complex(zeros(columns), zeros(columns))


def full_layout(columns: int) -> Layout:
    return Layout(columns, VARIABLES, PHASOR_SUMS + len(POWER_PAIRS), PHASOR_SUMS)


class Moments:
    """`centred` sums products about the `mean`, and `steps` sums products of cycle-to-cycle differences."""

    def __init__(self, layout: Layout, powers_shape: "tuple[int, int] | None" = None) -> None:
        self.layout = layout
        self.count: float = 0
        self.start_ms = self.end_ms = 0
        self.mean = zeros((layout.variables, layout.columns))
        self.centred = zeros((layout.centred, layout.columns))
        self.steps = zeros((layout.steps, layout.columns))
        self.powers = zeros(powers_shape) if powers_shape else None  # the feeders' ΣP, and then their ΣQ

    def clear(self) -> None:
        self.count = 0
        for values in (self.mean, self.centred, self.steps, self.powers):
            if values is not None:
                kernels.clear(values)

    def distance_to(self, other: "Moments") -> Array:
        """The other's mean less this one, in scratch space."""
        distance = self.layout.distance
        kernels.clear(distance)
        kernels.add_scaled(distance, other.mean[: len(distance)], 1)
        kernels.add_scaled(distance, self.mean, -1)
        return distance

    def merge(self, later: "Moments") -> None:
        """Take in the cycles of `later`, which may keep more rows than this does."""
        if not later.count:
            return
        layout, distance = self.layout, self.distance_to(later)
        part = later.count / (self.count + later.count)
        kernels.add_scaled(self.centred, later.centred[: layout.centred], 1)
        if self.count:
            layout.products.add(self.centred, distance, self.count * part)
        else:
            self.start_ms = later.start_ms
        kernels.add_scaled(self.mean, distance, part)
        kernels.add_scaled(self.steps, later.steps[: layout.steps], 1)
        if self.powers is not None:
            kernels.add_scaled(self.powers, later.powers, 1)
        self.count += later.count
        self.end_ms = later.end_ms

    def voltage(self) -> Complex:
        return Complex(self.mean[U_RE], self.mean[U_IM])

    def current(self) -> Complex:
        return Complex(self.mean[I_RE], self.mean[I_IM])

    def mean_products(self) -> "tuple[Array, Complex, Array]":
        """The means of |U|², U·conj(I) and |I|²."""
        rough, shifted, squared_a = self.layout.rough_ohm, pair(self.mean, ACTIVE), abs(self.mean[I_SQUARED])
        power = shifted - rough.scaled(squared_a)
        return abs(self.mean[V_SQUARED] - rough.dot(shifted + power)), power, squared_a


class Block(Moments):
    """Write a cycle's phasors to `values` and call `add`. The sums are Moments only after `close`."""

    def __init__(self, layout: Layout, powers_shape: "tuple[int, int] | None" = None) -> None:
        super().__init__(layout, powers_shape)
        self._operands = zeros((VARIABLES + 3, layout.columns))  # the values, and the rough R, X and |Z|²
        self.values = self._operands[:VARIABLES]
        self._phasors, self._powers = self.values[:PHASOR_VARIABLES], self.values[PHASOR_VARIABLES:]
        self._origin = zeros((VARIABLES, layout.columns))
        self._previous = zeros((PHASOR_VARIABLES, layout.columns))
        self._power_products = kernels.Products(_inner_terms(3, 1, 0))
        r, x, squared = range(VARIABLES, VARIABLES + 3)
        twice = [(0, r, ACTIVE, 1), (0, x, REACTIVE, 1)] * 2
        self._shift = kernels.Products(twice + [(0, squared, I_SQUARED, 1), (1, r, I_SQUARED, 1), (2, x, I_SQUARED, 1)])
        self._shifted = self._powers[:3]
        self._step_products = kernels.Products(sum_terms(PHASOR_SUMS))
        self.follows = False  # whether the next cycle comes straight after the last

    def add(self) -> None:
        values, previous, clear, add_scaled = self.values, self._previous, kernels.clear, kernels.add_scaled
        clear(self._powers)
        self._power_products.add(self._powers, values, 1)
        self._shift.add(self._shifted, self._operands, 1)
        if self.follows:
            add_scaled(previous, self._phasors, -1)
            self._step_products.add(self.steps, previous, 1)
        clear(previous)
        add_scaled(previous, self._phasors, 1)
        if self.count:
            add_scaled(values, self._origin, 1)
            add_scaled(self.mean, values, 1)
            self.layout.products.add(self.centred, values, 1)
        else:
            clear(self._origin)
            add_scaled(self._origin, values, -1)
        self.count += 1
        self.follows = True

    def set_rough(self, z_ohm: Complex) -> None:
        self.layout.rough_ohm = z_ohm
        for row, values in enumerate((z_ohm.re, z_ohm.im, z_ohm.squared())):
            self._operands[VARIABLES + row] = values

    def close(self) -> None:
        if self.count:
            self.layout.products.add(self.centred, self.mean, -1 / self.count)
            self.mean *= 1 / self.count
            kernels.add_scaled(self.mean, self._origin, -1)
