"""Hands each unflagged cycle to the three kinds of sums: a block's moments, the switching events, and the flows."""

from pqedge import kernels
from pqedge.arrays import Array, cells
from pqedge.config import Config
from pqedge.estimate.flows import Flows
from pqedge.estimate.lanes import LOAD, LOAD_STEP, Lanes, mode_count
from pqedge.estimate.moments import F_IM, F_RE, Block, Layout
from pqedge.estimate.switching import BLOCK_CYCLES, Switching
from pqedge.heap import seldom
from pqedge.measure.cycle import Cycle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# A step of the load within a cycle's window leaks into every order. A step is sudden if it is this many times the
# usual one, over the last so many cycles, and this part of the load. Noise does not reach five times its rms.
_SUDDEN_SQUARED, _USUAL_CYCLES, _SMALLEST_SWITCHING = 5**2, 32, 0.01
_FEWEST_CYCLES = 8  # before the usual step is known
_LONGEST_SWITCHING_CYCLES = 4  # the window's two, and two for the transient. What lasts longer is the load's habit
# Each column of the moments costs a board 0.8 kB, and few loads emit the higher even orders. There, only switching
# events assess those.
_HIGHEST_EVEN = 4


class Intake:
    """`orders` are those that the moments keep for each mode. `sparse` leaves out the higher even ones.

    `finish_event` is as in Switching.
    """

    def __init__(
        self, config: Config, scratch: "Array | None", sparse: bool, finish_event: "Callable[[], None]"
    ) -> None:
        wanted = range(1, config.assess_order + 1)
        self.orders = bytes([order for order in wanted if order % 2 or order <= _HIGHEST_EVEN or not sparse])
        # For each column of the moments, that of the lanes, the pool and a Period.
        self.places = bytes(
            [mode * len(wanted) + order - 1 for mode in range(mode_count(config)) for order in self.orders]
        )
        self.lanes, self.flows = Lanes(config, scratch), Flows(config, scratch)
        self.switching = Switching(self.lanes, scratch, finish_event)
        # The moments read the lanes, so their rows lie beyond them.
        beyond = None if scratch is None or len(scratch) <= self.lanes.size else scratch[self.lanes.size :]
        layout, fundamental = Layout(len(self.places), beyond), self.lanes.fundamental
        fetching = kernels.pick_columns(layout.scratch[:F_RE], self.lanes.values, self.places)
        fetching += kernels.fill_rows(layout.scratch[F_RE : F_IM + 1], fundamental[LOAD:LOAD_STEP])
        self.block, self._fundamental = Block(layout, fetching), cells(fundamental)
        self._cycle: Cycle | None = None
        self._sudden_step = 0.0  # squared
        self._seen = self._skipped = 0
        self._cycles_left = 0  # of the switching's block
        self.oriented = False  # the next cycle shows the rotation unless this is set
        self.counts_flows = True

    @seldom
    def prepare(self, cycle: Cycle) -> None:
        """Set up the steps that read this object. Cycles come in the same one each time."""
        self._cycle = cycle
        self._take = kernels.Program(self.lanes.taking(cycle) + self.switching.adding())
        self.switching.prepare()
        self.flows.prepare(cycle)

    def interrupt(self) -> None:
        """The next cycle does not follow the last."""
        self.block.follows, self._cycles_left = False, 0
        self.switching.interrupt()

    def add(self, cycle: Cycle, steps: bool) -> bool:
        """With `steps` it looks for switching events too, and returns whether a new one awaits."""
        if cycle is not self._cycle:
            self.prepare(cycle)
        if not self.oriented:
            self._orient(cycle)
        left = self._cycles_left
        if not left:
            self.switching.advance()
            left = BLOCK_CYCLES
        self._take.run()
        step, limit = self._fundamental[LOAD_STEP], self._sudden_step
        if self._seen < _USUAL_CYCLES:
            self._seen += 1
        if step <= limit:
            self._skipped = 0
        if step <= limit or not self._leaves_out(step):
            self._sudden_step = limit + (_SUDDEN_SQUARED * step - limit) / self._seen
            block = self.block
            if not block.count:
                block.start_ms = cycle.start_ms
            block.end_ms = cycle.end_ms
            block.add()
            if self.counts_flows:
                self.flows.add()
        if not steps:
            self.switching.interrupt()
        self._cycles_left = left - 1
        return left == 1 and steps and self.switching.end_block()

    def _leaves_out(self, step: float) -> bool:
        """The moments leave out the cycles of a sudden step, and compare those on its two sides instead."""
        load = complex(self._fundamental[LOAD], self._fundamental[LOAD + 1])
        if not (self._seen > _FEWEST_CYCLES and step > self._sudden_step + (_SMALLEST_SWITCHING * abs(load)) ** 2):
            self._skipped = 0
            return False
        self._skipped += 1
        return self._skipped <= _LONGEST_SWITCHING_CYCLES

    @seldom
    def _orient(self, cycle: Cycle) -> None:
        self.oriented = True
        self.switching.advance()  # this look at the cycle must not add to a block that is in use
        self._take.run()
        if self.lanes.orient():
            self.prepare(cycle)
        self._take.run()
        self.interrupt()
