"""Puts each cycle's bus voltage, total current and feeder powers into a block's sums."""

from pqedge import kernels
from pqedge.arrays import cells, zeros
from pqedge.config import Config
from pqedge.estimate.moments import F_IM, F_RE, Block, full_layout
from pqedge.measure.cycle import Cycle
from pqedge.measure.sums import feeder_pairs, power_terms

_LONGEST_SWITCHING_CYCLES = 4
_SUDDEN = 5**2  # times the usual squared step
_SMALLEST_SWITCHING = 0.01**2  # of the load
_USUAL_CYCLES = 32


class Intake:
    def __init__(self, config: Config) -> None:
        self._config = config
        pairs, self._columns = len(feeder_pairs(config)), len(config.phase_names) * config.assess_order
        self.powers_shape = (2 * pairs, config.max_order) if pairs else None
        self.block = Block(full_layout(self._columns), self.powers_shape)
        self._load = zeros(2)
        self._values, self._load_cells = cells(self.block.values), cells(self._load)
        self._cycle: Cycle | None = None
        self._last, self._usual_step = 0j, 0.0
        self._seen = self._skipped = 0

    def prepare(self, cycle: Cycle) -> None:
        """Set up the steps that read this object. Cycles come in the same one each time."""
        self._cycle, config, block = cycle, self._config, self.block
        phases, rows = len(config.phase_names), config.row_count
        signals = [[row] for row in config.voltage_rows]
        feeders = [config.incomer_rows] if config.incomer_rows else config.feeder_rows
        signals += [[feeder[phase] for feeder in feeders] for phase in range(phases)]
        terms = [
            (2 * phases * part + at, rows * part + row, 1.0)
            for part in (0, 1)
            for at, added in enumerate(signals)
            for row in added
        ]
        target = block.values[:F_RE].reshape((4 * phases, config.assess_order))
        self._take_signals = kernels.Program(kernels.mix_rows(target, cycle.phasors, terms))
        steps = kernels.fill_rows(block.values[F_RE : F_IM + 1], self._load)
        if self.powers_shape:
            steps += kernels.add_products(block.powers, cycle.phasors, power_terms(feeder_pairs(config), rows), 1)
        self._take_rest = kernels.Program(steps)

    def add(self, cycle: Cycle) -> None:
        if cycle is not self._cycle:
            self.prepare(cycle)
        self._take_signals.run()
        block, values, columns = self.block, self._values, self._columns
        voltage, current = complex(values[0], values[2 * columns]), complex(values[columns], values[3 * columns])
        load = current / voltage if abs(voltage) > 1e-6 else 0j
        if self._switching(load):
            return
        self._load_cells[0], self._load_cells[1] = load.real, load.imag
        self._take_rest.run()
        if not block.count:
            block.start_ms = cycle.start_ms
        block.end_ms = cycle.end_ms
        block.add()

    def _switching(self, load: complex) -> bool:
        """Whether the load stepped within this cycle's window. Such a step leaks into every order, so the estimators
        compare the cycles on its two sides instead."""
        step = abs(load - self._last) if self._seen else 0.0
        step *= step
        self._last = load
        if self._seen < _USUAL_CYCLES:
            self._seen += 1
        limit = _SUDDEN * self._usual_step
        sudden = step > limit and self._seen > 8 and step > limit + _SMALLEST_SWITCHING * abs(load) ** 2
        if sudden and self._skipped < _LONGEST_SWITCHING_CYCLES:
            self._skipped += 1
            return True
        self._usual_step += (step - self._usual_step) / self._seen
        if not sudden:
            self._skipped = 0
        return False
