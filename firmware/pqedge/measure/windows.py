"""Gapless 10/12-cycle windows with harmonic subgroups, by the methods of IEC 61000-4-7.

The window is never stored. With N cycles x_c of M points, θ = 2π/N and F the M-point DFT, bin N·h of its DFT is
F(Σ x_c)[h], and the two bins beside that are F(z)[h] and F(conj z)[h], where

    z[n] = exp(j·θ·n/M)·Y[n],    Y = Σ exp(j·θ·c)·x_c

The meter has transformed b_c = w·x_(c-1) + (1 - w)·x_c, where w is the Hann window's rising half. Those add up to

    Σ b_c + e = Σ x_c,    Σ exp(j·θ·c)·b_c + e = (1 + w·(exp(j·θ) - 1))·Y,    with the edges e = w·(x_(N-1) - x_(-1))

so the sums are kept as spectra, a fifth the size of the points. What remains is to multiply by

    r[n] = exp(j·θ·n/M)/(1 + w[n]·(exp(j·θ) - 1))

which is a convolution along the orders. r is smooth where it wraps around, so its coefficients fall as 1/k³, and those
beyond MARGIN are under 0.012 %, or on a board 0.04 %. That error is a part of the side bins only, in which a steady
harmonic has nothing.
"""

from pqedge import heap, kernels
from pqedge.arrays import cells
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.measure.aggregate import Aggregate
from pqedge.measure.cycle import UNLOCKED
from pqedge.measure.frequency import MeanFrequency
from pqedge.measure.meter import Meter


class Windows:
    @seldom
    def __init__(self, config: Config, meter: Meter) -> None:
        self._config, self._meter = config, meter
        self.cycles = config.nominal_hz // 5
        self.window = Aggregate(config)
        plan = heap.borrow("pqedge.measure.window_plan").WindowPlan(config, meter, self.window)
        self._begin, meter.with_bins, self._end = [kernels.Program(part) for part in (plan.begin, plan.add, plan.end)]
        self._arrays = plan.arrays
        self._frequency = MeanFrequency(config, meter.tracker)
        self.restart()

    def restart(self) -> None:
        """Begin a window after the meter's present cycle."""
        self._cycle = 0
        self._flags = 0
        self._frames = 0.0
        self._frequency.clear()
        self._begin.run()

    def add(self, flags: int) -> bool:
        """Take the meter's cycle. Return whether it completed `window`."""
        meter = self._meter
        if self._cycle == 0:
            self._start_ms = meter.start_ms
        self._frequency.add.run()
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
            window.locked_windows, window.departures_hz[0, 0] = 1, frequency_hz - self._config.nominal_hz
        self._end.run()
        self._take_energy()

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
