"""The kernels' steps for a 10/12-cycle window. windows.py explains the method and its symbols, and runs them."""

import math

from pqedge import kernels
from pqedge.arrays import Array, floats, np, zeros
from pqedge.config import Config
from pqedge.kernels.sizes import DIVIDE, MULTIPLY, POINTS
from pqedge.measure.aggregate import Aggregate, three_phase_groups, window_pairs
from pqedge.measure.meter import Meter
from pqedge.measure.side_sums import COSINE, SINE, SideSums
from pqedge.measure.sums import MARGIN, as_column, calibrate, carve, derive, power_terms, square_terms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.kernels.portable import Steps


def _flat(values: Array) -> Array:
    return values.reshape((values.size,))


def _correction(hann: Array, step_rad: float) -> "list[float]":
    """The Fourier coefficients of r, which are real, for k = -MARGIN to MARGIN."""
    re, im = hann * (math.cos(step_rad) - 1) + 1, hann * math.sin(step_rad)
    turns = floats(np.arange(POINTS)) / POINTS
    angles, sizes = turns * step_rad - np.arctan2(im, re), (re * re + im * im) ** -0.5 / POINTS
    return [float(np.dot(sizes, np.cos(angles - turns * (2 * math.pi * k)))) for k in range(-MARGIN, MARGIN + 1)]


class WindowPlan:
    """The steps `begin`, `add` for each cycle's bins, and `end`, which fills `window`. They need `arrays` kept."""

    def __init__(self, config: Config, meter: Meter, window: Aggregate) -> None:
        self._config, self._meter, self._window = config, meter, window
        self._cycles = cycles = config.nominal_hz // 5
        self.arrays: list[Array] = []
        # Centred interharmonic subgroups hold bins N·h + 2 to N·h + N - 2. The tuned FFT takes lanes in pairs.
        self._sidebands = cycles // 2 - 1 if config.interharmonics else 0
        offsets = range(2, 2 + self._sidebands + self._sidebands % 2)
        # The plain sum is left out of the cosine's, so that the edges need adding to only one.
        turns = [2 * math.pi * cycle / cycles for cycle in range(cycles)]
        sidebands = [[part(k * turn) for part in (math.cos, math.sin) for k in offsets] for turn in turns]
        self._sides = SideSums(meter.bins.size, meter.points.are_counts)
        sides = [[(math.cos(turn) - 1) * self._sides.scale, math.sin(turn) * self._sides.scale] for turn in turns]
        table = floats([near + far for near, far in zip(sides, sidebands)]) / cycles
        weights = table.copy()  # the next cycle's come first
        total, point_squares = zeros(meter.bins.size), zeros((meter.lanes, 1))
        self.arrays += [table, weights, total, self._sides.sums, point_squares]

        self.begin = kernels.copy(weights, table) + kernels.clear(total) + kernels.clear(self._sides.sums)
        self.begin += self._edge(total, -1)
        self.add = kernels.add_scaled(total, _flat(meter.bins), 1 / cycles)
        self.add += self._sides.add(meter.bins, weights[0][:2])
        # The meter sums a cycle's squares after it has handed on the bins, so each sum comes in a cycle late.
        latest = as_column(meter.total_squares)
        self.begin += kernels.clear(point_squares) + kernels.add_scaled(point_squares, latest, -1 / cycles)
        self.add += kernels.add_scaled(point_squares, latest, 1 / cycles)
        self.end = kernels.add_scaled(point_squares, latest, 1 / cycles) + self._edge(total, 1)
        self._plan_harmonics(total, point_squares)
        if config.interharmonics:
            for row, channel in enumerate(config.voltage_channels):
                self._plan_interharmonics(channel, window.interharmonic_squares[row : row + 1], weights[0][2:])
        self.add += kernels.copy(weights[:-1], weights[1:])

    def _edge(self, total: Array, sign: int) -> "Steps":
        return self._meter.points.add_edge(total.reshape(self._meter.bins.shape), sign / self._cycles)

    def _carve(self, shapes: "list[tuple[int, int]]") -> "list[Array]":
        """Arrays that serve only within `end`, where they start at zero."""
        flat, *arrays = carve(shapes, self._meter.scratch)
        self.arrays.append(flat)
        self.end += kernels.clear(flat)
        return arrays

    def _side_bins(self, target: Array, spare: Array, sign: int) -> "Steps":
        """Put F(z), or with a negative sign F(conj z), in place of the plain sum."""
        half, end = len(target) // 2, len(target) - MARGIN
        steps = kernels.clear(spare) + self._sides.add_to(spare, COSINE, 0, 1) + kernels.clear(target)
        steps += self._sides.add_to(spare[:half], SINE, half, -sign) + self._sides.add_to(spare[half:], SINE, 0, sign)
        # All rows are shifted as one. What that carries from row to row stays in the margins.
        for at, weight in enumerate(self._taps):
            shift = sign * (MARGIN - at)
            steps += kernels.add_scaled(target[MARGIN:end], spare[MARGIN + shift : end + shift], weight)
        return steps

    def _plan_harmonics(self, total: Array, point_squares: Array) -> None:
        config, meter, window = self._config, self._meter, self._window
        rows, orders, channels, pairs = config.row_count, config.max_order, len(config.channels), window_pairs(config)
        self._taps = _correction(_flat(meter.points.hann), 2 * math.pi / self._cycles)
        bins, response = total.reshape(meter.bins.shape), meter.response
        shapes = [(1, max(bins.size, 2 * rows * orders)), (2 * rows, 1), (2 * rows, 1), (1, orders)]
        spare, means, fundamentals, ones = self._carve(shapes)
        spare, phasors = spare[0][: bins.size], carve([(2 * rows, orders)], spare[0])[1]
        squares, powers = square_terms(rows), power_terms(pairs, rows)
        in_phase = powers[: len(powers) // 2]
        products = calibrate(config, bins, response.gain, phasors)
        products += kernels.add_products(window.subgroup_squares, phasors, squares, 1)
        # From the calibrated bins, not from the samples, whose skew would turn Q into P.
        products += kernels.add_dots(window.powers[0], phasors, in_phase) if pairs else []

        self.end += kernels.fill_rows(ones, floats([1])) + products + kernels.take_columns(fundamentals, phasors, 0)
        self.end += kernels.take_columns(means[:channels], bins, MARGIN - 1)
        self.end += kernels.combine(means[:channels], means[:channels], response.mean_scales, MULTIPLY)
        self.end += derive(config, means[:rows])
        self.arrays.append(only_cosine := floats([self._sides.scale, 0]))
        self.end += self._sides.add(total, only_cosine)
        self.end += self._side_bins(total, spare, 1) + products + self._side_bins(total, spare, -1) + products

        whole = window.mean_squares[0]
        self.end += kernels.add_products(as_column(window.mean_squares[1]), fundamentals, squares, 1)
        self.end += kernels.add_row_dots(whole, window.subgroup_squares, ones)
        if config.derived:
            self.end += kernels.add_products(as_column(whole), means, squares[2 * channels :], 1)
        if pairs:
            self.end += kernels.add_products(as_column(window.powers[0]), means, in_phase, 1)
            self.end += kernels.add_products(as_column(window.powers[1:]), fundamentals, powers, 1)
        self._plan_sequences(fundamentals, total)
        self._plan_rest(whole[:channels], point_squares)
        self.end += kernels.copy(window.lowest_squares, whole) + kernels.copy(window.highest_squares, whole)

    def _plan_sequences(self, fundamentals: Array, spare: Array) -> None:
        """Each group's positive, negative and zero sequence, and from them the columns of `sequences`."""
        groups, im = three_phase_groups(self._config), self._config.row_count
        if not groups:
            return
        flat, parts = carve([(6 * len(groups), 1)], spare)
        self.arrays.append(flat)
        cosine, sine = -1 / 6, math.sqrt(3) / 6
        turns = ((1 / 3, 0, 0), (cosine, sine, -sine), (cosine, -sine, sine))  # a third of 1, a and a², each both ways
        mixing, products = [], []
        for group, rows in enumerate(groups):
            for sequence, harmonic in enumerate((1, 2, 0)):
                at = 6 * group + 2 * sequence
                for phase, row in enumerate(rows):
                    along, across, back = turns[phase * harmonic % 3]
                    mixing += [(at, row, along), (at + 1, im + row, along)]
                    mixing += [(at, im + row, back), (at + 1, row, across)] if across else []
                products += [(5 * group + sequence, part, part, 1) for part in (at, at + 1)]
            # U·conj(I) of the positive sequences, once for each of the three phases.
            at, active = 6 * group, 5 * group + 3
            products += [
                (active, 0, at, 1),
                (active, 1, at + 1, 1),
                (active + 1, 1, at, 1),
                (active + 1, 0, at + 1, -1),
            ] * 3
        self.end += kernels.mix_rows(parts, fundamentals, mixing)
        self.end += kernels.add_products(as_column(self._window.sequences), parts, products, 1)

    def _gain_squares(self, target: Array, gain: Array) -> "Steps":
        pairs = gain.reshape((target.size, 2))
        return kernels.add_row_dots(_flat(target), pairs, pairs)

    def _plan_rest(self, whole: Array, point_squares: Array) -> None:
        """Add what the points hold beside the subgroups, at the fundamental's scale."""
        response, channels, orders = self._meter.response, len(whole), self._config.max_order
        gains, rest, weights = self._carve([(channels, orders), (channels, 1), (1, orders)])
        self.end += self._gain_squares(gains, response.gain) + kernels.fill_rows(weights, floats([-2 / POINTS]))
        self.end += kernels.combine(gains, self._window.subgroup_squares[:channels], gains, DIVIDE)
        self.end += kernels.copy(rest, point_squares[:channels]) + kernels.add_row_dots(_flat(rest), gains, weights)
        self.end += kernels.add_row_dots(whole, rest, as_column(response.square_scales))

    def _plan_interharmonics(self, channel: int, squares: Array, weights: Array) -> None:
        """squares[0, h] becomes the subgroup between orders h and h + 1. Lane l holds the sideband k = l + 2.

        So far from an order r is not smooth, so these sums are kept as points: Y = cosine + j·sine, with k·θ for θ.
        """
        meter, count, orders, lanes = self._meter, self._sidebands, self._config.max_order, len(weights) // 2
        totals = zeros((2 * POINTS, lanes))
        cosine, sine = totals[:POINTS], totals[POINTS:]
        self.arrays.append(totals)
        self.begin += kernels.clear(totals)
        group, column = meter.points.find(channel)
        steps, points = meter.points.as_floats(group)
        self.add += steps + kernels.add_outer(cosine, points, column, weights[:lanes])
        self.add += kernels.add_outer(sine, points, column, weights[lanes:])

        shape = (2 * lanes, orders + 1)  # from order 0
        bins, turned, sides, gains = self._carve([shape, shape, (2, orders + 1), (1, orders + 1)])
        (re, im), (turned_re, turned_im) = [(part[:lanes], part[lanes:]) for part in (bins, turned)]
        for lane in range(count):
            self.end += kernels.rotate_rows(cosine, sine, lane, 1, 2 * math.pi * (lane + 2) / self._cycles / POINTS)
        self.end += kernels.spectrum(re, im, cosine, 0) + kernels.spectrum(turned_re, turned_im, sine, 0)
        # Row 0 of `sides` is above each order and row 1 below it. The middle bin is counted from the order below.
        for side, factor in enumerate((1, -2)):
            self.end += kernels.add_scaled(re, turned_im, factor) + kernels.add_scaled(im, turned_re, -factor)
            rows = [part + lane for part in (0, lanes) for lane in range(count - side)]
            self.end += kernels.add_products(sides, bins, [(side, row, row, 1) for row in rows], 1)
        # The bins above order 0 take the fundamental's gain.
        self.end += self._gain_squares(gains[0][1:], meter.response.gain[channel])
        self.end += kernels.copy(gains[0][:1], gains[0][1:2]) + kernels.combine(sides, sides, gains, MULTIPLY)
        self.end += kernels.copy(squares[0], sides[0][:-1]) + kernels.add_scaled(squares[0], sides[1][1:], 1)
