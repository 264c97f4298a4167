"""Per-cycle values summed over a recording, or over a monitor's last few seconds."""

from pqedge import kernels
from pqedge.arrays import Array
from pqedge.config import Config
from pqedge.measure.cycle import UNLOCKED
from pqedge.measure.frequency import MeanFrequency
from pqedge.measure.meter import Meter
from pqedge.measure.sums import carve, feeder_pairs, power_terms, square_terms

_KEPT = 1 / 6
_STALE_CYCLES = 25  # without a lock, after which the phasors of a live summary no longer describe the present


class Summary:
    """The rms covers every cycle. Phasors cover those in lock, since without it the DFT's bins are not the orders.

    `products` has the sum of each signal's |X|², then of each feeder phase's P, then of its Q. A `live` summary has
    room for less: it takes P and Q from the mean phasors, and above the assessed orders the latest cycle's phasors.
    """

    def __init__(self, config: Config, meter: Meter, live: bool) -> None:
        self._config, self._meter, self._live = config, meter, live
        self._unlocked_cycles = 0  # in a row
        pairs, rows, orders = [] if live else feeder_pairs(config), config.row_count, config.max_order
        shape = (2 * rows, config.assess_order if live else orders)
        self._flat, self._phasors, self.products, counts = carve(
            [shape, (rows + 2 * len(pairs), orders), (2, meter.lanes)]
        )
        self.point_squares, self.point_sums = counts[0], counts[1]
        steps = kernels.add_scaled(self.point_squares, meter.total_squares, 1)
        self._add_squares = kernels.Program(steps)
        self._latest = latest = carve([shape], meter.scratch)[1] if live else meter.phasors
        steps += kernels.take_columns(latest, meter.phasors, 0) if live else []
        steps += kernels.add_scaled(self.point_sums, meter.sums, 1) + kernels.add_scaled(self._phasors, latest, 1)
        terms = square_terms(rows) + list(power_terms(pairs, rows, rows))
        self._add_all = kernels.Program(steps + kernels.add_products(self.products, meter.phasors, terms, 1))
        self.frequency = MeanFrequency(config, meter.tracker)
        self.clear()

    def clear(self) -> None:
        self._flat[:] = 0.0
        self.frequency.clear()
        self.cycles: float = 0
        self.phasor_cycles: float = 0
        self.cut_hz: float | None = None  # stands in for the mean frequency until two windows give one

    def fade(self) -> None:
        """Let all that came before count for a sixth as much. A second set of sums would cost a board 8 kB."""
        self._flat *= _KEPT
        self.frequency.sums *= _KEPT
        self.cycles, self.phasor_cycles = self.cycles * _KEPT, self.phasor_cycles * _KEPT

    def phasor(self, row: int) -> "tuple[Array, Array]":
        """A signal's mean real and imaginary parts."""
        parts = []
        for at in (row, self._config.row_count + row):
            parts.append(self._meter.phasors[at].copy())
            parts[-1][: self._phasors.shape[1]] = self._phasors[at] / self.phasor_cycles
        return parts[0], parts[1]

    def powers(self, feeder: int, phase: int) -> "tuple[Array, Array]":
        """Each order's P and Q."""
        config, rows = self._config, self._config.row_count
        pairs, at = (len(self.products) - rows) // 2, rows + feeder * len(config.voltage_rows) + phase
        if pairs:
            return self.products[at] / self.phasor_cycles, self.products[at + pairs] / self.phasor_cycles
        u_re, u_im = self.phasor(config.voltage_rows[phase])
        i_re, i_im = self.phasor(config.feeder_rows[feeder][phase])
        return u_re * i_re + u_im * i_im, u_im * i_re - u_re * i_im

    def add(self) -> None:
        meter = self._meter
        self.cycles += 1
        if not meter.has_phasors or meter.flags & UNLOCKED:
            self._add_squares.run()
            self._unlocked_cycles += 1
            if self._live and self._unlocked_cycles == _STALE_CYCLES:
                self.clear()
            return
        self._unlocked_cycles = 0
        self.phasor_cycles += 1
        self.cut_hz = meter.frequency_hz
        self.frequency.add.run()
        self._add_all.run()
