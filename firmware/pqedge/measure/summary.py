"""Per-cycle values summed over a recording, or over a monitor's last few seconds."""

from pqedge import kernels
from pqedge.config import Config
from pqedge.measure.cycle import UNLOCKED
from pqedge.measure.meter import Meter
from pqedge.measure.sums import carve, feeder_pairs, power_terms, square_terms
from pqedge.measure.tracker import MeanFrequency

_KEPT = 1 / 6


class Summary:
    """The rms covers every cycle. Phasors cover those in lock, since without it the DFT's bins are not the orders.

    `phasors` is the sum of a Cycle's. `products` has each signal's |X|², then each feeder phase's P, then its Q.
    """

    def __init__(self, config: Config, meter: Meter) -> None:
        self._config, self._meter = config, meter
        pairs, rows, orders = feeder_pairs(config), config.row_count, config.max_order
        self._flat, self.phasors, self.products, counts = carve(
            [(2 * rows, orders), (rows + 2 * len(pairs), orders), (2, meter.lanes)]
        )
        self.point_squares, self.point_sums = counts[0], counts[1]
        steps = kernels.add_scaled(self.point_squares, meter.total_squares, 1)
        self._add_squares = kernels.Program(steps)
        steps += kernels.add_scaled(self.point_sums, meter.sums, 1) + kernels.add_scaled(self.phasors, meter.phasors, 1)
        terms = square_terms(rows) + list(power_terms(pairs, rows, rows))
        self._add_all = kernels.Program(steps + kernels.add_products(self.products, meter.phasors, terms, 1))
        self.frequency = MeanFrequency(config.rate_hz, config.nominal_hz)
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
        self.frequency.fade(_KEPT)
        self.cycles, self.phasor_cycles = self.cycles * _KEPT, self.phasor_cycles * _KEPT

    def add(self) -> None:
        meter = self._meter
        self.cycles += 1
        if not meter.has_phasors or meter.flags & UNLOCKED:
            self._add_squares.run()
            return
        self.phasor_cycles += 1
        self.cut_hz = meter.frequency_hz
        self.frequency.add(meter.tracker)
        self._add_all.run()
