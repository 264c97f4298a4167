"""The mean frequency over many cycles."""

from pqedge import kernels
from pqedge.arrays import zeros
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.measure.tracker import Tracker


class MeanFrequency:
    """Whole turns over their total time. Only departures from the nominal are summed, which keeps float32's digits.

    `add.run()` takes the tracker's last step.
    """

    @seldom
    def __init__(self, config: Config, tracker: Tracker) -> None:
        self._config = config
        self.sums = zeros(len(tracker.step))
        self.add = kernels.Program(kernels.add_scaled(self.sums, tracker.step, 1))

    def clear(self) -> None:
        self.sums[:] = 0.0

    def hz(self) -> "float | None":
        cycles, slip, stretch = self.sums.tolist()
        if not cycles:
            return None
        nominal_hz = self._config.nominal_hz
        return nominal_hz * (1 + slip / cycles) / (1 + stretch / cycles * nominal_hz / self._config.rate_hz)
