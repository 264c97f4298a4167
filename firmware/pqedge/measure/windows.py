"""Gapless 10/12-cycle windows with harmonic subgroups, by the methods of IEC 61000-4-7.

The window is never stored. With N cycles x_c of M points, bins N·h ± k of its DFT are F(C)[h] ∓ j·F(S)[h], where F is
the M-point DFT and C + jS = exp(j·2π·k·n/(N·M))·Σ_c x_c[n]·exp(j·2π·k·c/N). That sum is built up cycle by cycle.
"""

import math

from pqedge import heap, kernels
from pqedge.arrays import cells, floats, zeros
from pqedge.config import Config
from pqedge.measure.aggregate import Aggregate, three_phase_groups
from pqedge.measure.cycle import UNLOCKED
from pqedge.measure.meter import Meter
from pqedge.measure.tracker import MeanFrequency

_SIN_120 = math.sqrt(3) / 2


class Windows:
    def __init__(self, config: Config, meter: Meter) -> None:
        self._config, self._meter = config, meter
        self.cycles = config.nominal_hz // 5
        self.window = Aggregate(config)
        self._fundamentals = zeros((2 * config.row_count, 1))
        plan = heap.borrow("pqedge.measure.window_plan").WindowPlan(config, meter, self.window, self._fundamentals)
        self._begin, self._add, self._end = [kernels.Program(steps) for steps in (plan.begin, plan.add, plan.end)]
        self._arrays, self._weights, self._weight_table = plan.arrays, cells(plan.weights), cells(plan.weight_table)
        self._groups = three_phase_groups(config)
        self._frequency = MeanFrequency(config.rate_hz, config.nominal_hz)
        self.restart()

    def restart(self) -> None:
        self._cycle = 0
        self._flags = 0
        self._frames = 0.0

    def add(self, flags: int) -> bool:
        """Take the meter's cycle. Return whether it completed `window`."""
        meter, weights = self._meter, self._weights
        if self._cycle == 0:
            self._start_ms = meter.start_ms
            self._frequency.clear()
            self._begin.run()
        first = self._cycle * len(weights)
        weights[:] = self._weight_table[first : first + len(weights)]
        self._add.run()
        self._frequency.add(meter.tracker)
        self._flags |= flags
        self._frames += meter.period
        self._cycle += 1
        if self._cycle < self.cycles:
            return False
        self._finish()
        self.restart()
        return True

    def _finish(self) -> None:
        window = self.window
        window.clear()
        window.start_ms, window.end_ms = self._start_ms, self._meter.end_ms
        window.windows, window.flagged_windows, window.flags = 1, int(self._flags != 0), self._flags
        frequency_hz = self._frequency.hz()
        if frequency_hz and not self._flags & UNLOCKED:
            window.locked_windows, window.frequency_departures_hz = 1, frequency_hz - self._config.nominal_hz
        self._end.run()
        window.lowest_squares = window.highest_squares = window.mean_squares[0]
        for group, rows in enumerate(self._groups):
            re, im, negative, zero = self._symmetrical_components(rows)
            if group == 0:
                voltage_re, voltage_im = re, im
            active, reactive = voltage_re * re + voltage_im * im, voltage_im * re - voltage_re * im
            window.sequences[group] = floats([re * re + im * im, negative, zero, 3 * active, 3 * reactive])
        self._take_energy()

    def _symmetrical_components(self, rows: "list[int]") -> "tuple[float, float, float, float]":
        """The positive sequence's real and imaginary part, and the squares of the negative and the zero sequence."""
        values, (a, b, c), im = cells(self._fundamentals), rows, self._config.row_count
        first, second = complex(values[a], values[im + a]), complex(values[b], values[im + b])
        third = complex(values[c], values[im + c])
        shared, turned = first - (second + third) * 0.5, (second - third) * complex(0, _SIN_120)
        positive, negative, zero = (shared + turned) / 3, abs(shared - turned) / 3, abs(first + second + third) / 3
        return positive.real, positive.imag, negative * negative, zero * zero

    def _take_energy(self) -> None:
        config, hours = self._config, self._frames / self._config.rate_hz / 3600
        phases, powers_w, energies_wh = (
            len(config.voltage_rows),
            cells(self.window.powers),
            cells(self.window.energy_wh),
        )
        for feeder in range(len(config.feeder_rows)):
            power_w = sum(powers_w[feeder * phases : (feeder + 1) * phases])
            energies_wh[2 * feeder + int(power_w < 0)] = abs(power_w) * hours
