"""Per-cycle values summed over a recording, or over a monitor's last few seconds."""

from pqedge import kernels
from pqedge.config import Config
from pqedge.measure.cycle import UNLOCKED
from pqedge.measure.meter import Meter
from pqedge.measure.sums import Products, carve, feeder_pairs
from pqedge.measure.tracker import MeanFrequency

_KEPT = 1 / 6


class Summary:
    """The rms covers every cycle. Phasors cover those in lock, since without it the DFT's bins are not the orders."""

    def __init__(self, config: Config, lanes: int) -> None:
        pairs = feeder_pairs(config)
        rows, powers = (config.row_count, config.max_order), (len(pairs), config.max_order)
        self._flat, self.re, self.im, squares, active, reactive, counts = carve(
            [rows, rows, rows, powers, powers, (2, lanes)]
        )
        self.products = Products(pairs, squares, active, reactive)
        self.point_squares, self.point_sums = counts[0], counts[1]
        self.frequency = MeanFrequency(config.rate_hz, config.nominal_hz)
        self.clear()

    def clear(self) -> None:
        kernels.clear(self._flat)
        self.frequency.clear()
        self.cycles: float = 0
        self.phasor_cycles: float = 0
        self.cut_hz: float | None = None  # stands in for the mean frequency until two windows give one

    def fade(self) -> None:
        """Let all that came before count for a sixth as much. A second set of sums would cost a board 8 kB."""
        kernels.add_scaled(self._flat, self._flat, _KEPT - 1)
        self.frequency.fade(_KEPT)
        self.cycles, self.phasor_cycles = self.cycles * _KEPT, self.phasor_cycles * _KEPT

    def copy(self, config: Config) -> "Summary":
        """The sums as they stand; the frequency is not copied."""
        twin = Summary(config, len(self.point_sums))
        kernels.add_scaled(twin._flat, self._flat, 1)
        twin.cycles, twin.phasor_cycles = self.cycles, self.phasor_cycles
        return twin

    def add(self, meter: Meter) -> None:
        self.cycles += 1
        kernels.add_scaled(self.point_squares, meter.total_squares, 1)
        cycle = meter.cycle
        if cycle is None or cycle.flags & UNLOCKED:
            return
        self.phasor_cycles += 1
        self.cut_hz = cycle.frequency_hz
        self.frequency.add(meter.tracker)
        kernels.add_scaled(self.point_sums, meter.spectrum.sums, 1)
        kernels.add_scaled(self.re, cycle.re, 1)
        kernels.add_scaled(self.im, cycle.im, 1)
        self.products.add(cycle.re, cycle.im)
