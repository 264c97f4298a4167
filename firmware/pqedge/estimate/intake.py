"""Puts each cycle's bus voltage, total current and feeder powers into a block's sums."""

from pqedge import kernels
from pqedge.arrays import cells, np, zeros
from pqedge.config import Config
from pqedge.estimate.moments import F_IM, F_RE, U_IM, U_RE, Block, full_layout
from pqedge.measure.cycle import Cycle

_LONGEST_SWITCHING_CYCLES = 4
_SUDDEN = 5**2  # times the usual squared step
_SMALLEST_SWITCHING = 0.01**2  # of the load
_USUAL_CYCLES = 32


class Intake:
    def __init__(self, config: Config) -> None:
        phases, orders = len(config.phase_names), config.assess_order
        pairs = [pair for feeder in config.feeder_rows for pair in zip(config.voltage_rows, feeder)]
        self.powers_shape = (2 * len(pairs), config.max_order) if pairs else None
        self.block = block = Block(full_layout(phases * orders), self.powers_shape)
        self._weights = zeros((2 * phases, config.row_count))
        for phase in range(phases):
            self._weights[phase, config.voltage_rows[phase]] = 1
            for rows in [config.incomer_rows] if config.incomer_rows else config.feeder_rows:
                self._weights[phases + phase, rows[phase]] = 1
        self._re, self._im = (block.values[row : row + 2].reshape((2 * phases, orders)) for row in (U_RE, U_IM))
        self._f_re, self._f_im = block.values[F_RE], block.values[F_IM]
        self._cells, self._columns = cells(block.values), phases * orders
        self._last, self._usual_step = 0j, 0.0
        self._seen = self._skipped = 0
        self._pairs = None
        if block.powers is not None:
            self._pairs = np.array([[pair[side] for pair in pairs] for side in (0, 1)], dtype=np.uint16)
            self._active, self._reactive = block.powers[: len(pairs)], block.powers[len(pairs) :]

    def add(self, cycle: Cycle) -> None:
        block, re, im = self.block, self._re, self._im
        kernels.mix_rows(re, self._weights, cycle.re)
        kernels.mix_rows(im, self._weights, cycle.im)
        values, columns = self._cells, self._columns
        voltage, current = complex(values[0], values[2 * columns]), complex(values[columns], values[3 * columns])
        load = current / voltage if abs(voltage) > 1e-6 else 0j
        if self._switching(load):
            return
        kernels.fill(self._f_re, load.real)
        kernels.fill(self._f_im, load.imag)
        if self._pairs is not None:
            kernels.add_powers(self._active, self._reactive, cycle.re, cycle.im, self._pairs)
        if not block.count:
            block.start_ms = cycle.start_ms
        block.end_ms = cycle.end_ms
        block.add()

    def _switching(self, load: complex) -> bool:
        """Whether the load stepped within this cycle's window. Such a step leaks into every order, so the estimators
        compare the cycles on its two sides instead."""
        step = abs(load - self._last) ** 2 if self._seen else 0.0
        self._last = load
        self._seen = min(self._seen + 1, _USUAL_CYCLES)
        limit = _SUDDEN * self._usual_step + _SMALLEST_SWITCHING * abs(load) ** 2
        sudden = step > limit and self._seen > 8
        if sudden and self._skipped < _LONGEST_SWITCHING_CYCLES:
            self._skipped += 1
            return True
        self._usual_step += (step - self._usual_step) / self._seen
        if not sudden:
            self._skipped = 0
        return False
