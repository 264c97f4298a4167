"""Hands each unflagged cycle to the three kinds of sums: a block's moments, the switching events, and the flows."""

from pqedge import kernels
from pqedge.arrays import Array, cells, zeros
from pqedge.config import Config
from pqedge.estimate.flows import Flows
from pqedge.estimate.lanes import Lanes, mode_count
from pqedge.estimate.moments import F_IM, F_RE, Block, full_layout
from pqedge.estimate.switching import Switching
from pqedge.measure.cycle import Cycle
from pqedge.measure.sums import as_column

# A step of the load within a cycle's window leaks into every order. A step is sudden if it is this many times the
# usual one, over the last so many cycles, and this part of the load. Noise does not reach five times its rms.
_SUDDEN, _USUAL_CYCLES, _SMALLEST_SWITCHING = 5, 32, 0.01
_FEWEST_CYCLES = 8  # before the usual step is known
_LONGEST_SWITCHING_CYCLES = 4  # the window's two, and two for the transient. What lasts longer is the load's habit
# Each column of the moments costs a board 0.9 kB, and few loads emit the higher even orders. There, only switching
# events assess those.
_HIGHEST_EVEN = 4


class Intake:
    """`orders` are those that the moments keep for each mode. `sparse` leaves out the higher even ones."""

    def __init__(self, config: Config, scratch: "Array | None", sparse: bool) -> None:
        wanted = range(1, config.assess_order + 1)
        self.orders = bytes([order for order in wanted if order % 2 or order <= _HIGHEST_EVEN or not sparse])
        # For each column of the moments, that of the lanes, the pool and a Period.
        self.places = bytes(
            [mode * len(wanted) + order - 1 for mode in range(mode_count(config)) for order in self.orders]
        )
        self.lanes, self.flows = Lanes(config, scratch), Flows(config, scratch)
        self.switching = Switching(self.lanes, scratch)
        # The moments read the lanes, so their rows lie beyond them.
        beyond = None if scratch is None or len(scratch) <= self.lanes.size else scratch[self.lanes.size :]
        self.block = Block(full_layout(len(self.places), beyond))
        self._load = zeros(2)
        self._load_cells = cells(self._load)
        # The moments take one lane for each mode, which are the first columns.
        values, lanes = self.block.values, self.lanes.values
        if sparse:
            picked = [row * lanes.shape[1] + place for row in range(F_RE) for place in self.places]
            terms = [(at, place, 1.0) for at, place in enumerate(picked)]
            steps = kernels.mix_rows(as_column(values[:F_RE]), as_column(lanes), terms)
        else:
            steps = kernels.mix_rows(values[:F_RE], lanes, [(row, row, 1.0) for row in range(F_RE)])
        self._take = kernels.Program(steps + kernels.fill_rows(values[F_RE : F_IM + 1], self._load))
        self._cycle: Cycle | None = None
        self._last, self._usual_step = 0j, 0.0
        self._seen = self._skipped = 0
        self.oriented = False  # the next cycle shows the rotation unless this is set
        self.counts_flows = True

    def prepare(self, cycle: Cycle) -> None:
        """Set up the steps that read this object. Cycles come in the same one each time."""
        self._cycle = cycle
        self.lanes.prepare(cycle)
        self.flows.prepare(cycle)

    def interrupt(self) -> None:
        """The next cycle does not follow the last."""
        self.block.follows = False
        self.switching.interrupt()

    def add(self, cycle: Cycle, steps: bool) -> bool:
        """With `steps` it looks for switching events too, and returns whether a new one awaits."""
        if cycle is not self._cycle:
            self.prepare(cycle)
        lanes, block = self.lanes, self.block
        if not self.oriented:
            self.oriented = True
            if lanes.orient():
                self.interrupt()
        lanes.take()
        steady = not self._is_sudden(lanes.load_siemens)
        if steady:
            self._load_cells[0], self._load_cells[1] = lanes.load_siemens.real, lanes.load_siemens.imag
            self._take.run()
            if not block.count:
                block.start_ms = cycle.start_ms
            block.end_ms = cycle.end_ms
            block.add()
        found = steps and self.switching.add()
        if steady and self.counts_flows:
            self.flows.add()
        return found

    def _is_sudden(self, load: complex) -> bool:
        """The moments leave such cycles out, and compare those on the step's two sides instead."""
        step = abs(load - self._last) if self._seen else 0.0
        step *= step
        self._last = load
        if self._seen < _USUAL_CYCLES:
            self._seen += 1
        limit = _SUDDEN * _SUDDEN * self._usual_step
        sudden = step > limit and self._seen > _FEWEST_CYCLES and step > limit + (_SMALLEST_SWITCHING * abs(load)) ** 2
        if sudden and self._skipped < _LONGEST_SWITCHING_CYCLES:
            self._skipped += 1
            return True
        self._usual_step += (step - self._usual_step) / self._seen
        if not sudden:
            self._skipped = 0
        return False
