"""A load's coupled harmonic admittance by least squares (Li et al. 2018).

    I = Y⁺·U + Y⁻·conj(U) + I⁰                                                       (1, 2)

U and I hold the rms voltage (V) and current (A) phasors of H orders, Y⁺ and Y⁻ are H×H matrices (S) and I⁰ is a
current (A). In real numbers that is y = x·B + y₀ with x = [Re U, Im U] and y = [Re I, Im I] (5-7). The normal
equations (8) are solved centred and scaled, since they are singular as printed whenever one voltage stands still.
"""

from math import sqrt

from pqedge.arrays import cells, floats, np, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.arrays import Array
    from pqedge.config import Config
    from pqedge.measure.cycle import Cycle
    from pqedge.shapes import Admittance, Complex

ROWS_PER_UNKNOWN = 3
# Standard deviations of a voltage, over the fundamental. Between the two it may be the front end's noise.
_ROUNDING = 1e-4
_ABOVE_NOISE = 1e-3
_RIDGE = 1e-5
_BLOCK_CYCLES = 10
# With a longer memory a float32 mean stalls, which looks like excitation.
_MEMORY_CYCLES = 2000


class CoupledMoments:
    """Means and centred sums of snapshots [Re U, Im U, Re I, Im I], merged a block at a time."""

    def __init__(self, order_count: int) -> None:
        self.weight = 0.0
        self.mean = zeros(4 * order_count)
        self.products = zeros((2 * order_count, 4 * order_count))  # voltages against voltages and currents
        self.current_squares = zeros(2 * order_count)

    def add(self, block: "Array", forgetting: float = 1.0) -> None:
        """Take in all rows of `block` but the last, which is working space. The block is overwritten."""
        count = block.shape[0] - 1
        inputs = len(self.current_squares)
        earlier = self.weight * forgetting
        self.weight = earlier + count
        step = np.mean(block[:count, :], axis=0)
        block -= step
        step -= self.mean
        # The distance between the two means enters the sums as one more row.
        block[count, :] = step * sqrt(earlier * count / self.weight)
        self.mean += step * (count / self.weight)
        self.products *= forgetting
        self.products += np.dot(block[:, :inputs].transpose(), block)
        block *= block
        self.current_squares *= forgetting
        self.current_squares += np.sum(block[:, inputs:], axis=0)


def _whitener(correlation: "Array") -> "Array":
    """The inverse of the Cholesky factor, with the least ridge that rounding allows."""
    ridge = _RIDGE
    while True:
        for index in range(correlation.shape[0]):
            correlation[index, index] = 1 + ridge
        try:
            return np.linalg.inv(np.linalg.cholesky(correlation))
        except ValueError:
            if ridge > 1:
                raise
            ridge *= 10


def _pair(re: float, im: float) -> "Complex":
    return {"re": float(re), "im": float(im)}


class CoupledFit:
    """The solution for some moments, and which of its columns the data supports.

    `gains` is B and `intercept` is y₀. Together they predict, even through columns that are not `observed`.
    """

    def __init__(self, moments: CoupledMoments, orders: "list[int]", fundamental_v: float) -> None:
        self.orders = orders
        self.weight = moments.weight
        self.mean = floats(moments.mean)
        self.stale = False
        size = len(orders)
        inputs = 2 * size
        # Norms are √(weight·variance); this one belongs to a voltage that varies by the whole fundamental.
        full_norm = sqrt(self.weight) * fundamental_v
        norms = [sqrt(moments.products[index, index]) for index in range(inputs)]
        scale = floats([1 / norm if norm > _ROUNDING * full_norm else 0 for norm in norms])
        self.unknowns = 1 + sum(1 for value in scale if value)

        down = scale.reshape((inputs, 1))
        whitener = _whitener(moments.products[:, :inputs] * np.dot(down, down.transpose()))
        white = np.dot(whitener, moments.products[:, inputs:] * down)
        self.gains = np.dot(whitener.transpose(), white) * down
        self.intercept = self.mean[inputs:] - self._drawn(self.mean[:inputs])
        residual = np.maximum(moments.current_squares - np.sum(white * white, axis=0), moments.current_squares * _RIDGE)
        inflation = np.sum(whitener * whitener, axis=0)

        self.enough = self.weight >= ROWS_PER_UNKNOWN * self.unknowns
        seen = [
            self.enough and self._seen(index, norms[index], inflation[index], residual, full_norm)
            for index in range(inputs)
        ]
        # The fundamental is the angle reference, so it has no imaginary part to observe.
        self.observed = [seen[at] and (order == 1 or seen[size + at]) for at, order in enumerate(orders)]
        self.load_side: list[int] = []
        self.unexplained: list[int] = []
        if self.enough:
            self._check_cause(moments, residual, _ROUNDING * full_norm)

    def _drawn(self, voltages: "Array") -> "Array":
        return np.dot(self.gains.transpose(), voltages)

    def _seen(self, index: int, norm: float, inflation: float, residual: "Array", full_norm: float) -> bool:
        """Whether an input moves on its own, apart from all the others, and by more than noise."""
        own = norm / sqrt(inflation)
        if own <= _ROUNDING * full_norm or inflation * _RIDGE > 0.01:
            return False
        # Noise in a voltage moves no current, so a small movement is real if some current plainly follows it.
        response = self.gains[index, :] * own
        return bool(own > _ABOVE_NOISE * full_norm or np.max(response * response - residual) > 0)

    def _current_a(self, at: int) -> float:
        size = len(self.orders)
        return sqrt(self.mean[2 * size + at] ** 2 + self.mean[3 * size + at] ** 2)

    def _check_cause(self, moments: CoupledMoments, residual: "Array", least_norm: float) -> None:
        """Find the orders at which the load, and not the supply, made the variation."""
        size = len(self.orders)
        sums = moments.products
        largest_a = max(self._current_a(at) for at in range(size))
        for at, order in enumerate(self.orders):
            im = size + at
            voltage = sums[at, at] + sums[im, im]
            current = moments.current_squares[at] + moments.current_squares[im]
            left = residual[at] + residual[im]
            if left > 0.2 * current and sqrt(left / self.weight) > 0.01 * self._current_a(at) + 0.001 * largest_a:
                self.unexplained.append(order)
            if sqrt(voltage) <= least_norm:
                continue
            # The slope of this order's current on its own voltage. If the load moves, it is -1/Z of the supply.
            conductance = (sums[at, 2 * size + at] + sums[im, 2 * size + im]) / voltage
            susceptance = (sums[at, 2 * size + im] - sums[im, 2 * size + at]) / voltage
            if (conductance**2 + susceptance**2) * voltage <= 0.3 * current:
                continue
            if self.observed[at]:
                conductance, susceptance = self.entry(at, at)[:2]
            slope_s = sqrt(conductance**2 + susceptance**2)
            # A constant-power load has a negative slope at the fundamental too, but only as steep as I/U.
            steep = order > 1 or slope_s * abs(self.mean[at]) > 3 * self._current_a(at)
            if steep and conductance < -0.005 * slope_s:
                self.load_side.append(order)

    def entry(self, row: int, column: int) -> "tuple[float, float, float, float]":
        """Re Y⁺, Im Y⁺, Re Y⁻ and Im Y⁻ (9, with the sign of Im Y⁺ corrected).

        At the fundamental U = conj(U), so only Y⁺ + Y⁻ exists; Y⁺ carries it and Y⁻ is zero.
        """
        size = len(self.orders)
        a, c = self.gains[column, row], self.gains[column, size + row]
        if self.orders[column] == 1:
            return a, c, 0.0, 0.0
        b, d = self.gains[size + column, row], self.gains[size + column, size + row]
        return (a + d) / 2, (c - b) / 2, (a - d) / 2, (b + c) / 2

    def overview(self) -> "Admittance":
        """All of the result but the two matrices. I⁰ includes the mean current of the unobserved columns."""
        size = len(self.orders)
        source = self.mean[2 * size :] - self._drawn(self.mean[: 2 * size] * floats(self.observed + self.observed))
        return {
            "orders": self.orders,
            "snapshots": int(self.weight + 0.5),
            "too_short": not self.enough,
            "stale": self.stale,
            "unobserved_orders": [order for order, seen in zip(self.orders, self.observed) if not seen],
            "load_side_orders": self.load_side,
            "unexplained_orders": self.unexplained,
            "i0_a": [_pair(source[at], source[size + at]) if self.enough else None for at in range(size)],
        }

    def row(self, row: int) -> "tuple[list[Complex | None], list[Complex | None]]":
        """One current order's row of Y⁺ and of Y⁻, with None in the unobserved columns."""
        entries = [self.entry(row, column) if seen else None for column, seen in enumerate(self.observed)]
        return [_pair(*y[:2]) if y else None for y in entries], [_pair(*y[2:]) if y else None for y in entries]

    def result(self) -> "Admittance":
        """Everything at once. A board sends `overview` and then each `row`, to spare its heap."""
        result = self.overview()
        rows = [self.row(row) for row in range(len(self.orders))]
        result["y_plus_s"] = [row[0] for row in rows]
        result["y_minus_s"] = [row[1] for row in rows]
        return result


class StreamingAdmittance:
    """The fit for the first phase of one feeder over about the last 2000 cycles, in fixed memory."""

    def __init__(self, config: "Config", cycle_orders: "int | None" = None) -> None:
        """A cycle has `cycle_orders` columns, if it does not have all the measured orders."""
        self.orders = config.admittance_orders
        self.voltage = config.phase_names[0]
        self.feeder = config.admittance_feeder or config.feeder_names[0]
        self._voltage_row = config.voltage_rows[0]
        current_row = config.feeder_rows[config.feeder_names.index(self.feeder)][0]
        self._copies = [
            (first + at, row * (cycle_orders or config.max_order) + order - 1)
            for first, row in ((0, self._voltage_row), (2 * len(self.orders), current_row))
            for at, order in enumerate(self.orders)
        ]
        self._moments = CoupledMoments(len(self.orders))
        self._block = zeros((_BLOCK_CYCLES + 1, 4 * len(self.orders)))
        self._filled = 0
        self._fundamental_v = 0.0
        self._held: CoupledFit | None = None

    def add(self, cycle: "Cycle") -> None:
        if cycle.flags:
            return
        block, size, re, im = cells(self._block), len(self.orders), cells(cycle.re), cells(cycle.im)
        first = 4 * size * self._filled
        for target, source in self._copies:
            block[first + target], block[first + target + size] = re[source], im[source]
        self._filled += 1
        if self._filled == _BLOCK_CYCLES:
            self._filled = 0
            self._fundamental_v = abs(cycle.re[self._voltage_row, 0])
            kept = _MEMORY_CYCLES - _BLOCK_CYCLES
            self._moments.add(self._block, kept / max(kept, self._moments.weight))

    def solve(self) -> CoupledFit:
        """The present fit; or, once no voltage moves any more, the last that saw one, marked `stale`."""
        fit = CoupledFit(self._moments, self.orders, self._fundamental_v)
        if any(fit.observed) or self._held is None or not any(self._held.observed):
            self._held = fit
        else:
            self._held.stale = True
        return self._held

    def result(self) -> "Admittance":
        result = self.solve().result()
        result["voltage"] = self.voltage
        result["feeder"] = self.feeder
        return result
