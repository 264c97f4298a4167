"""Gapless 10/12-cycle windows with harmonic subgroups, by the methods of IEC 61000-4-7.

The window is never stored. With N cycles x_c of M points, bins N·h ± k of its DFT are F(C)[h] ∓ j·F(S)[h], where F is
the M-point DFT and C + jS = exp(j·2π·k·n/(N·M))·Σ_c x_c[n]·exp(j·2π·k·c/N). That sum is built up cycle by cycle.
"""

import math

from pqedge import kernels
from pqedge.arrays import Array, cells, floats, np, zeros
from pqedge.config import Config
from pqedge.kernels import POINTS
from pqedge.measure.aggregate import Aggregate, three_phase_groups, window_pairs
from pqedge.measure.cycle import UNLOCKED
from pqedge.measure.meter import Meter, Transform
from pqedge.measure.sums import Products, carve
from pqedge.measure.tracker import MeanFrequency

_SIN_120 = math.sqrt(3) / 2


class Sideband:
    """C and S for one k, times `weight`."""

    def __init__(self, offset_bins: int, cycles: int, lanes: int, weight: float) -> None:
        self._step_rad = 2 * math.pi * offset_bins / cycles
        self._weights = [
            (weight * math.cos(self._step_rad * cycle), weight * math.sin(self._step_rad * cycle))
            for cycle in range(cycles)
        ]
        self.cosine, self.sine = zeros((POINTS, lanes)), zeros((POINTS, lanes))

    def add(self, cycle: int, points: Array) -> None:
        if cycle == 0:
            kernels.clear(self.cosine)
            kernels.clear(self.sine)
        cosine_weight, sine_weight = self._weights[cycle]
        kernels.add_scaled(self.cosine, points, cosine_weight)
        kernels.add_scaled(self.sine, points, sine_weight)

    def finish(self) -> None:
        kernels.rotate_rows(self.cosine, self.sine, self._step_rad / POINTS)


class Windows:
    def __init__(self, config: Config, meter: Meter) -> None:
        self._config = config
        self.cycles = config.nominal_hz // 5
        self.window = Aggregate(config)
        self._centre = zeros((POINTS, meter.lanes))
        # The two bins beside an order hold 2·(|F(C)|² + |F(S)|²) between them, hence the √2.
        self._sideband = Sideband(1, self.cycles, meter.lanes, math.sqrt(2) / self.cycles)
        self._point_squares = zeros(meter.lanes)
        self._pairs = window_pairs(config)
        rows, powers = (config.row_count, config.max_order), (len(self._pairs), config.max_order)
        self._re, self._im = zeros(rows), zeros(rows)
        self._transform = Transform(config, meter.spectrum, self._re, self._im)
        self._power_sums, active, reactive = carve([powers, powers])
        self._products = Products(self._pairs, self.window.subgroup_squares, active, reactive)
        self._groups = three_phase_groups(config)
        self._frequency = MeanFrequency(config.rate_hz, config.nominal_hz)
        self._interharmonics = None
        if config.interharmonics:
            from pqedge.measure.interharmonics import Interharmonics

            self._interharmonics = Interharmonics(config, self.cycles)
        self.restart()

    def restart(self) -> None:
        self._cycle = 0
        self._flags = 0
        self._frames = 0.0

    def add(self, meter: Meter, flags: int) -> bool:
        """Return whether this cycle completed `window`."""
        if self._cycle == 0:
            self._start_ms = meter.start_ms
            self._frequency.clear()
            kernels.clear(self._centre)
            kernels.clear(self._point_squares)
        kernels.add_scaled(self._centre, meter.points, 1 / self.cycles)
        self._sideband.add(self._cycle, meter.points)
        if self._interharmonics:
            self._interharmonics.add(self._cycle, meter.points)
        kernels.add_scaled(self._point_squares, meter.total_squares, 1)
        self._frequency.add(meter.tracker)
        self._flags |= flags
        self._frames += meter.period
        self._cycle += 1
        if self._cycle < self.cycles:
            return False
        self._finish(meter)
        self.restart()
        return True

    def _finish(self, meter: Meter) -> None:
        window = self.window
        window.clear()
        window.start_ms, window.end_ms = self._start_ms, meter.end_ms
        window.windows, window.flagged_windows, window.flags = 1, int(self._flags != 0), self._flags
        frequency_hz = self._frequency.hz()
        if frequency_hz and not self._flags & UNLOCKED:
            window.locked_windows, window.frequency_departures_hz = 1, frequency_hz - self._config.nominal_hz

        kernels.clear(self._power_sums)
        self._add_bins(self._centre)
        sums = cells(meter.spectrum.sums)
        means = [float(sums[lane]) * scale / POINTS for lane, scale in enumerate(meter.scales)]
        means += [sum(means[row] * weight for row, weight in terms) for terms in self._config.derived]
        self._take_fundamentals()
        self._sideband.finish()
        self._add_bins(self._sideband.cosine)
        self._add_bins(self._sideband.sine)
        if self._interharmonics:
            self._interharmonics.finish(meter, window.interharmonic_squares)
        self._take_rms(meter, means)
        if self._pairs:
            self._take_powers(means)

    def _add_bins(self, points: Array) -> None:
        self._transform.run(points)
        self._products.add(self._re, self._im)

    def _take_fundamentals(self) -> None:
        window = self.window
        window.mean_squares[1] = window.subgroup_squares[:, 0]
        if self._pairs:
            window.powers[1] = self._products.active[:, 0]
            window.powers[2] = self._products.reactive[:, 0]
        for group, rows in enumerate(self._groups):
            re, im, negative, zero = self._symmetrical_components(rows)
            if group == 0:
                voltage_re, voltage_im = re, im
            active, reactive = voltage_re * re + voltage_im * im, voltage_im * re - voltage_re * im
            window.sequences[group] = floats([re * re + im * im, negative, zero, 3 * active, 3 * reactive])

    def _symmetrical_components(self, rows: "list[int]") -> "tuple[float, float, float, float]":
        """The positive sequence's real and imaginary part, and the squares of the negative and the zero sequence."""
        re, im, orders = cells(self._re), cells(self._im), self._config.max_order
        a_re, b_re, c_re = [float(re[row * orders]) / 3 for row in rows]
        a_im, b_im, c_im = [float(im[row * orders]) / 3 for row in rows]
        shared_re, shared_im = a_re - (b_re + c_re) / 2, a_im - (b_im + c_im) / 2
        turned_re, turned_im = _SIN_120 * (c_im - b_im), _SIN_120 * (b_re - c_re)
        negative = (shared_re - turned_re) ** 2 + (shared_im - turned_im) ** 2
        zero = (a_re + b_re + c_re) ** 2 + (a_im + b_im + c_im) ** 2
        return shared_re + turned_re, shared_im + turned_im, negative, zero

    def _take_rms(self, meter: Meter, means: "list[float]") -> None:
        window, channels = self.window, len(meter.scales)
        squares = window.mean_squares[0]
        point_squares = self._point_squares[:channels] / self.cycles
        squares[:channels] = meter.response.mean_squares(point_squares, window.subgroup_squares[:channels])
        for row in range(channels, len(means)):
            squares[row] = np.sum(window.subgroup_squares[row]) + means[row] ** 2
        window.lowest_squares = window.highest_squares = squares

    def _take_powers(self, means: "list[float]") -> None:
        # From the calibrated bins, not from the samples, whose skew would turn Q into P.
        window = self.window
        window.powers[0] = np.sum(self._products.active, axis=1) + floats([means[u] * means[i] for u, i in self._pairs])
        hours = self._frames / self._config.rate_hz / 3600
        phases, powers_w = len(self._config.voltage_rows), window.powers[0].tolist()
        energies_wh = cells(window.energy_wh)
        for feeder in range(len(self._config.feeder_rows)):
            power_w = sum(powers_w[feeder * phases : (feeder + 1) * phases])
            energies_wh[2 * feeder + int(power_w < 0)] = abs(power_w) * hours
