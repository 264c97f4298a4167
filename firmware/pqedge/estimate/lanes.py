"""A cycle's bus voltage and total current in symmetrical components, which the supply does not couple.

A phase's current reaches the other phases' voltages through the neutral, so no phase can be fitted alone. But with

    x₀ = (xa + xb + xc)/3        x± = α ± j·β        α = (2·xa − xb − xc)/6        β = (xb − xc)/(2·√3)

a static network obeys U± = E± − Z₁·I± and U₀ = E₀ − Z₀·I₀ at every order. Z₁ and Z₀ are the two modes' impedances.

Each component is a lane. The first is the order's own sequence, in which a balanced load emits it: the negative for
orders 2, 5, 8 and so on, and the positive for the others. The second is the zero sequence, and the third the one that
is left. Two phases have half their difference and their mean, and one phase has only itself.

F = I/U at the fundamental is the load's admittance, in S. Every order is turned so that this U is real.
"""

from pqedge import kernels
from pqedge.arrays import Array, cells, floats, zeros
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.measure.cycle import Cycle
from pqedge.measure.sums import carve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

U_RE, I_RE, U_IM, I_IM = range(4)  # the rows of `values`
POSITIVE, ZERO = 0, 1  # the modes. Each is also the number of its first lane
OTHER = 2
# How much of one sequence's current shows in another's voltage, as a part of Z. Phases whose impedances differ by
# 2 % give 0.012, and class 0.5 transformers 0.005.
COUPLING = 0.015
# A lane that moves less than this part of another may show little else than that coupling.
LEAST_OF_LANES = 0.1
_NO_VOLTAGE_V = 1e-6  # a table may lack the fundamental

_ALPHA, _BETA = (1 / 3, -1 / 6, -1 / 6), (0, 12**-0.5, -(12**-0.5))
_WEIGHTS = {1: ((1,),), 2: ((0.5, -0.5), (0.5, 0.5)), 3: (_ALPHA, (1 / 3, 1 / 3, 1 / 3), _ALPHA)}


def mode_count(config: Config) -> int:
    """Line-to-line voltages hide U₀, and so Z₀."""
    return 1 if config.line_to_line or len(config.voltage_rows) == 1 else 2


def total_rows(config: Config) -> "list[list[int]]":
    """For each phase, the rows whose sum is the current that the supply delivers."""
    feeders = [config.incomer_rows] if config.incomer_rows else config.feeder_rows
    return [[feeder[phase] for feeder in feeders] for phase in range(len(config.voltage_rows))]


def phasor(values: "Sequence[float]", row: int, column: int) -> complex:
    """From the cells of an array with the four rows of `Lanes.values`."""
    half = len(values) >> 1
    column += row * (half >> 1)
    return complex(values[column], values[column + half])


class Lanes:
    """After `take`, `values` has a column for each lane and order, until the scratch array is used again.

    `reference` is the column of the fundamental that gives the angle, and `load_siemens` its F.
    """

    def __init__(self, config: Config, scratch: "Array | None") -> None:
        self._config = config
        self.count, self.orders = count, orders = len(config.voltage_rows), config.assess_order
        self._arrays = carve([(4 * count, orders), (4 * count + 5, orders)], scratch)
        self.values = self._arrays[2][: 4 * count].reshape((4, count * orders))
        self._cells, self.size = cells(self.values), len(self._arrays[0])
        self._signs = floats([-1 if order % 3 == 2 else 1 for order in range(1, orders + 1)])
        self._unit = zeros(2)
        self._unit_cells = cells(self._unit)
        self._turn = kernels.Program(kernels.turn(self._arrays[2][: 4 * count], self._unit))
        self.reference, self.load_siemens = 0, 0j

    @seldom
    def prepare(self, cycle: Cycle) -> None:
        config, count = self._config, self.count
        _, phases, rows = self._arrays
        sources = [[row] for row in config.voltage_rows] + total_rows(config)
        terms = [
            (2 * count * part + at, config.row_count * part + row, 1.0)
            for part in (0, 1)
            for at, added in enumerate(sources)
            for row in added
        ]
        steps = kernels.mix_rows(phases if count > 1 else rows[:4], cycle.phasors, terms)
        if count > 1:
            steps += kernels.mix_rows(rows[: 16 if count == 3 else 8], phases, _lane_terms(count))
        if count == 3:  # four more rows hold j·β, which each order adds to α with the sign in the last row
            twists = [(3 * row + lane, 12 + row, 16, 1 - lane) for row in range(4) for lane in (POSITIVE, OTHER)]
            steps += kernels.copy(rows[16], self._signs) + kernels.add_products(rows[:12], rows, twists, 1)
        self._mix = kernels.Program(steps)

    @seldom
    def orient(self) -> bool:
        """Follow the present cycle's fundamental voltage, whatever its rotation. True if that changed the lanes."""
        self._mix.run()
        fundamentals = range(0, self.count * self.orders, self.orders)
        volts = [abs(phasor(self._cells, U_RE, at)) for at in fundamentals]
        largest, before = volts.index(max(volts)), self.reference
        if largest == OTHER:
            self._signs *= -1
        self.reference = self.orders if largest == ZERO and not self._config.line_to_line else 0
        return largest == OTHER or self.reference != before

    def take(self) -> None:
        self._mix.run()
        voltage = self._fundamental(U_RE)
        size_v = abs(voltage)
        if size_v < _NO_VOLTAGE_V:
            self.load_siemens = 0j
            return
        self.load_siemens = self._fundamental(I_RE) / voltage
        if self.count > 1:  # a Cycle is turned to the first phase, which that phase's own load moves
            unit = size_v / voltage
            self._unit_cells[0], self._unit_cells[1] = unit.real, unit.imag
            self._turn.run()

    def _fundamental(self, row: int) -> complex:
        return phasor(self._cells, row, self.reference)


def _lane_terms(count: int) -> "list[tuple[int, int, float]]":
    terms = [
        (row * count + lane, row * count + phase, float(weight))
        for row in range(4)
        for lane, weights in enumerate(_WEIGHTS[count])
        for phase, weight in enumerate(weights)
    ]
    for row in range(4) if count == 3 else ():  # j·β has the real part −Im β, and the imaginary part Re β
        sign = -1 if row < U_IM else 1
        terms += [(12 + row, (row + 2) % 4 * 3 + phase, sign * _BETA[phase]) for phase in (1, 2)]
    return terms
