"""The kernels' steps for a 10/12-cycle window. windows.py explains the method, and runs them."""

import math

from pqedge import kernels
from pqedge.arrays import Array, floats, zeros
from pqedge.config import Config
from pqedge.kernels.sizes import POINTS
from pqedge.measure.aggregate import Aggregate, window_pairs
from pqedge.measure.meter import Meter
from pqedge.measure.sums import as_column, carve, derive, power_terms, square_terms, transform


class WindowPlan:
    """The steps `begin`, `add` for each cycle, and `end`, which fills `window` and its `fundamentals`.

    Before `add`, the cycle's row of `weight_table` must be in `weights`. The steps need `arrays` to be kept.
    """

    def __init__(self, config: Config, meter: Meter, window: Aggregate, fundamentals: Array) -> None:
        self._config, self._meter, self._window = config, meter, window
        self._cycles = cycles = config.nominal_hz // 5
        # Centred interharmonic subgroups hold bins N·h + 2 to N·h + N - 2. The tuned FFT takes lanes in pairs.
        self._sidebands = cycles // 2 - 1 if config.interharmonics else 0
        offsets = range(2, 2 + self._sidebands + self._sidebands % 2)
        # The two bins beside an order hold 2·(|F(C)|² + |F(S)|²) between them, hence the √2.
        terms = [(1.0, math.cos, 0), (math.sqrt(2), math.cos, 1), (math.sqrt(2), math.sin, 1)]
        terms += [(1.0, part, offset) for part in (math.cos, math.sin) for offset in offsets]
        turns = [2 * math.pi * cycle / cycles for cycle in range(cycles)]
        self.weight_table = floats([[size / cycles * part(k * turn) for size, part, k in terms] for turn in turns])
        self.weights = zeros(len(terms))

        totals, point_squares = zeros((3, POINTS * meter.lanes)), zeros((meter.lanes, 1))
        self.arrays = [totals, point_squares]
        self.begin = kernels.clear(totals) + kernels.clear(point_squares)
        self.add = kernels.add_outer(totals, as_column(self.weights[:3]), 0, meter.points)
        self.add += kernels.add_scaled(point_squares, as_column(meter.total_squares), 1 / cycles)
        self._plan_harmonics([total.reshape((POINTS, meter.lanes)) for total in totals], point_squares, fundamentals)
        if config.interharmonics:
            for row, channel in enumerate(config.voltage_channels):
                self._plan_interharmonics(channel, window.interharmonic_squares[row : row + 1], len(offsets))

    def _carve(self, shapes: "list[tuple[int, int]]") -> "list[Array]":
        """Arrays that serve only within `end`, where they start at zero."""
        flat, *arrays = carve(shapes, self._meter.scratch)
        self.arrays.append(flat)
        self.end += kernels.clear(flat)
        return arrays

    def _plan_harmonics(self, totals: "list[Array]", point_squares: Array, fundamentals: Array) -> None:
        config, response, window = self._config, self._meter.response, self._window
        rows, orders, channels, pairs = config.row_count, config.max_order, len(config.channels), window_pairs(config)
        self.end = kernels.clear(fundamentals)
        phasors, active, means, sums, ones = self._carve(
            [(2 * rows, orders), (len(pairs), orders), (2 * rows, 1), (self._meter.lanes, 1), (1, orders)]
        )
        self.end += kernels.fill_rows(ones, floats([1]))
        squares, powers = square_terms(rows), power_terms(pairs, rows)
        in_phase = powers[: len(powers) // 2]
        products = kernels.add_products(window.subgroup_squares, phasors, squares, 1)
        products += kernels.add_products(active, phasors, in_phase, 1) if pairs else []
        bins = [transform(config, total, response.gain, phasors, sums.reshape((len(sums),))) for total in totals]
        whole, fundamental = window.mean_squares[0], as_column(window.mean_squares[1])

        self.end += bins[0] + products
        self.end += kernels.add_row_dots(fundamentals.reshape((2 * rows,)), phasors, floats([[1]]))
        self.end += kernels.add_products(fundamental, fundamentals, squares, 1)
        self.end += kernels.add_row_dots(means.reshape((2 * rows,))[:channels], sums, as_column(response.mean_scales))
        self.end += derive(config, means[:rows])
        self.end += kernels.rotate_rows(totals[1], totals[2], 0, channels, 2 * math.pi / self._cycles / POINTS)
        self.end += bins[1] + products + bins[2] + products

        self.end += kernels.add_row_dots(whole[:channels], point_squares, as_column(response.square_scales))
        self.end += kernels.add_row_dots(whole[:channels], window.subgroup_squares, response.missed)
        if config.derived:
            self.end += kernels.add_row_dots(whole[channels:], window.subgroup_squares[channels:], ones)
            self.end += kernels.add_products(as_column(whole), means, squares[2 * channels :], 1)
        if pairs:
            # From the calibrated bins, not from the samples, whose skew would turn Q into P.
            self.end += kernels.add_row_dots(window.powers[0], active, ones)
            self.end += kernels.add_products(as_column(window.powers[0]), means, in_phase, 1)
            self.end += kernels.add_products(as_column(window.powers[1:]), fundamentals, powers, 1)

    def _plan_interharmonics(self, channel: int, squares: Array, lanes: int) -> None:
        """squares[0, h] becomes the subgroup between orders h and h + 1. Lane l holds the sideband k = l + 2."""
        meter, count, orders = self._meter, self._sidebands, self._config.max_order
        totals = zeros((2 * POINTS, lanes))
        cosine, sine = totals[:POINTS], totals[POINTS:]
        self.arrays.append(totals)
        self.begin += kernels.clear(totals)
        self.add += kernels.add_outer(cosine, meter.points, channel, self.weights[3 : 3 + lanes])
        self.add += kernels.add_outer(sine, meter.points, channel, self.weights[3 + lanes :])

        bins, turned, above, sums, lowest = self._carve(
            [(2 * count, orders), (2 * count, orders), (1, orders), (2 * count, 1), (1, 1)]
        )
        re, im, gain = bins[:count], bins[count:], meter.response.gain[channel : channel + 1]
        turned_re, turned_im, flat_sums = turned[:count], turned[count:], sums.reshape((2 * count,))
        for lane in range(count):
            self.end += kernels.rotate_rows(cosine, sine, lane, 1, 2 * math.pi * (lane + 2) / self._cycles / POINTS)
        self.end += kernels.spectrum(cosine, gain, re, im, flat_sums[:count])
        self.end += kernels.spectrum(sine, gain, turned_re, turned_im, flat_sums[count:])
        every = [(0, row, row, 1) for row in range(2 * count)]
        self.end += kernels.add_scaled(re, turned_im, 1) + kernels.add_scaled(im, turned_re, -1)
        self.end += kernels.add_products(above, bins, every, 1)
        self.end += kernels.add_scaled(re, turned_im, -2) + kernels.add_scaled(im, turned_re, 2)
        # The middle bin is counted from the order below.
        self.end += kernels.add_products(squares, bins, [term for term in every if (term[1] + 1) % count], 1)
        if orders > 1:
            self.end += kernels.add_scaled(squares[0][1:], above[0][:-1], 1)
        # The bins above order 0 take the fundamental's gain, whose square is 2/POINTS of the rms's scale.
        self.end += kernels.add_products(lowest, sums, every, 2 / POINTS)
        scale = as_column(meter.response.square_scales[channel : channel + 1])
        self.end += kernels.add_row_dots(squares[0][:1], lowest, scale)
