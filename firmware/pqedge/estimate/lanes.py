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

    from pqedge.kernels.portable import Steps

U_RE, I_RE, U_IM, I_IM = range(4)  # the rows of `values`
POSITIVE, ZERO = 0, 1  # the modes. Each is also the number of its first lane
OTHER = 2
# How much of one sequence's current shows in another's voltage, as a part of Z. Phases whose impedances differ by
# 2 % give 0.012, and class 0.5 transformers 0.005.
COUPLING = 0.015
# A lane that moves less than this part of another may show little else than that coupling.
LEAST_OF_LANES = 0.1
LOAD, LOAD_STEP = 2, 4  # where `fundamental` has the two parts of F, and the square of its change since the last cycle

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
    """After the steps of `taking`, `values` has a column for each lane and order, until the scratch is used again.

    `reference` is the column of the fundamental that gives the angle, and `fundamental` what kernels.refer finds there.
    """

    def __init__(self, config: Config, scratch: "Array | None") -> None:
        self._config = config
        self.count, self.orders = count, orders = len(config.voltage_rows), config.assess_order
        self._rows = carve([(8 * count + 5, orders)], scratch)[1]  # the lanes, five rows to work in, and the phases
        self.values, self.size = self._rows[: 4 * count].reshape((4, count * orders)), self._rows.size
        self._signs = floats([-1 if order % 3 == 2 else 1 for order in range(1, orders + 1)])
        self.reference, self.fundamental = 0, zeros(5)

    @seldom
    def taking(self, cycle: Cycle) -> "Steps":
        config, count, rows = self._config, self.count, self._rows
        phases, sources = rows[-4 * count :], [[row] for row in config.voltage_rows] + total_rows(config)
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
        steps += kernels.refer(self.fundamental, self.values, self.reference)
        # A Cycle is turned to the first phase, which that phase's own load moves.
        return steps + kernels.turn(rows[: 4 * count], self.fundamental[:LOAD]) if count > 1 else steps

    @seldom
    def orient(self) -> bool:
        """Follow the fundamental voltage that `values` holds, whatever its rotation. True if that moved `reference`."""
        volts = [abs(phasor(cells(self.values), U_RE, at)) for at in range(0, self.count * self.orders, self.orders)]
        largest, before = volts.index(max(volts)), self.reference
        if largest == OTHER:
            self._signs *= -1
        self.reference = self.orders if largest == ZERO and not self._config.line_to_line else 0
        return self.reference != before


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
