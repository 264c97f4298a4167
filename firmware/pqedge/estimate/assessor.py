"""Cuts time into periods, by the clock and where the impedance changes, and has each one judged."""

from pqedge import heap
from pqedge.arrays import Array
from pqedge.config import Config
from pqedge.estimate.changes import Watch
from pqedge.estimate.earlier import Earlier
from pqedge.estimate.events import Events
from pqedge.estimate.intake import Intake
from pqedge.estimate.jackknife import Jackknife
from pqedge.estimate.judge import LEAST_CYCLES, Judge
from pqedge.estimate.lanes import mode_count
from pqedge.estimate.moments import Total
from pqedge.estimate.period import Period, party_names
from pqedge.estimate.publisher import Publisher
from pqedge.estimate.slots import BLOCK_CYCLES, CONFIRMING_BLOCKS
from pqedge.estimate.verdicts import TOO_SHORT, WIRING_FAULT
from pqedge.heap import seldom
from pqedge.measure.cycle import Cycle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator

# While a solve is under way. Float32 sums of this many keep their digits, and to finish it at once would stall a board.
_OVERDUE_BLOCK_CYCLES, _LONGEST_BLOCK_CYCLES = 300, 1500
_DUE_CYCLES = 3  # before a block is full
# A solve takes a board about a second. It comes whenever a new period has doubled, and from this age on more rarely.
_SETTLED_CYCLES, _LONGEST_REFRESH_CYCLES = 800, 6000
_MOST_LEFT_OUT = 25  # blocks that may hold a change are left out, but at most one cycle in this many
_LONGEST_UNAGED_MS = 180000  # solves age the evidence more often, unless there was a gap
_LONGEST_STEP_MS = 1000  # a table whose rows lie further apart shows no switching


class Assessor:
    """`on_period` hears of each finished period, and `running` is the latest result.

    A `paced` assessor solves only in the slices that `work` gives it. Meanwhile its block grows longer. It also
    rewrites its one compact Period order by order, since a board may find no room for a new one, and assesses the
    even orders above 4 by switching events alone. `scratch` is an array that `add` and `work` may overwrite.

    While `is_due`, the next cycles may find a full block and have to take it in at once. While `is_overdue`, a solve
    has waited so long that it must go before other work.
    """

    def __init__(
        self,
        config: Config,
        on_period: "Callable[[Period], None]",
        referenced: bool = True,
        paced: bool = False,
        scratch: "Array | None" = None,
    ) -> None:
        self._config, self._on_period, self._referenced, self._paced = config, on_period, referenced, paced
        self._period_ms = int(config.period_s * 1000)
        self._has_currents = bool(party_names(config))
        self._seeks_events = referenced and self._has_currents
        self.intake = intake = Intake(config, scratch, paced, self._complete_event)
        self._block = intake.block
        self._total = Total(self._block)
        self._jackknife = Jackknife(self._total)
        self._events, self._earlier = (
            Events(config, intake.switching),
            Earlier(mode_count(config) * config.assess_order),
        )
        self._judge = Judge(config, referenced, intake, self._total, self._jackknife)
        self._publisher = Publisher(config, intake, self._judge.found, self._events, self._earlier)
        self._watch = Watch(intake.orders, len(intake.places))
        self._end_ms = self._aged_ms = self._change_ms = self._left_out = 0
        self._refresh_count = 0
        self.is_due = self.is_overdue = False
        self._withheld = self._wants_rough = self._block_is_full = self._refreshing = self._closing = False
        self._work: Iterator[None] | None = None
        self._event_work: Iterator[None] | None = None
        self.running = Period(config, 0, 0, paced)
        self.restart()

    def restart(self) -> None:
        """Drop the running period. The pooled evidence stays."""
        self._start_ms: int | None = None
        self._drop_sums()
        self.running.start_ms = self.running.end_ms = self._end_ms

    @seldom
    def forget(self) -> None:
        """Drop the pooled evidence."""
        self._event_work = None
        self._events.clear()
        self._earlier.clear()

    @seldom
    def withhold(self, active: bool) -> None:
        """While the wiring is at fault, every verdict says so. Nothing measured before it is mended is kept."""
        if active == self._withheld:
            return
        if not active:
            self.close_period()
        self._end_solve()
        self._withheld, self._seeks_events = active, self._referenced and self._has_currents and not active
        self.forget()
        self.intake.switching.restart()
        self._drop_sums()

    def save(self) -> bytearray:
        """The pooled evidence, for `restore`."""
        return heap.borrow("pqedge.estimate.saved").pack(self._config, self._events, self._earlier)

    @seldom
    def restore(self, data: "bytes | bytearray", age_s: float = 0) -> bool:
        """Take up what was saved `age_s` ago. False if it is damaged, or was measured with other wiring or ratios."""
        if self._withheld or not heap.borrow("pqedge.estimate.saved").unpack(
            self._config, self._events, self._earlier, data
        ):
            return False
        self._aged_ms = self._end_ms - round(1000 * max(age_s, 0))
        return True

    def add(self, cycle: Cycle) -> None:
        start_ms, end_ms, first_ms = cycle.start_ms, cycle.end_ms, self._start_ms
        if (
            self._block_is_full
            or self._events.change_ms is not None
            or first_ms is None
            or end_ms - first_ms > self._period_ms
        ):
            self._make_way(cycle)
        if cycle.flags or (start_ms != self._end_ms and 2 * (start_ms - self._end_ms) > end_ms - start_ms + 2):
            self.intake.interrupt()
        self._end_ms = end_ms
        if not cycle.flags and self.intake.add(cycle, self._seeks_events and end_ms - start_ms <= _LONGEST_STEP_MS):
            self._event_work = self._take_event(self._events.add(end_ms))
            if not self._paced:
                self._complete_event()
        if self._block.count > BLOCK_CYCLES - _DUE_CYCLES:
            self._attend_to_block()

    def _make_way(self, cycle: Cycle) -> None:
        """End the block or the period, where this cycle cannot join it."""
        while self._block_is_full and self._work_on_period():
            pass
        if self._events.change_ms is not None and not self._closing:
            self._split()
        if self._start_ms is not None and cycle.end_ms - self._start_ms > self._period_ms:
            self.close_period()
        if self._start_ms is None:
            self._start_ms = cycle.start_ms

    def _attend_to_block(self) -> None:
        count = self._block.count
        self.is_due, self.is_overdue = not self._work, count > _OVERDUE_BLOCK_CYCLES
        if count >= (_LONGEST_BLOCK_CYCLES if self._work else BLOCK_CYCLES):
            self._complete_work()
            self._block_is_full = self.is_due = True
            self._begin(self._take_block(self._start_ms or 0))

    def is_solving(self) -> bool:
        return self._refreshing or self._closing

    def work(self) -> bool:
        """Do one slice of an event or of a solve. False if there was none to do."""
        if self._event_work is None:
            return self._work is not None and self._work_on_period()
        try:
            next(self._event_work)
        except StopIteration:
            self._event_work = None
        return True

    @seldom
    def close_period(self) -> None:
        if self._closing and self._block.count < LEAST_CYCLES:
            self._block.clear()  # too few cycles to judge are not worth finishing the last period's solve at once
        else:
            self._close_at(self._end_ms, self._events.change_ms is not None)
        self._start_ms = None

    def finish(self) -> None:
        if self._start_ms is None and not self._end_ms:
            self._start_ms = 0
        self.close_period()
        self._complete_work()

    def _work_on_period(self) -> bool:
        if self._work is None:
            return False
        try:
            next(self._work)
        except StopIteration:
            self._work = None
        return True

    def _begin(self, work: "Iterator[None]") -> None:
        self._work = work
        if not self._paced:
            self._complete_work()

    def _complete_event(self) -> None:
        while self._event_work and self.work():
            pass

    def _complete_work(self) -> None:
        while self._work_on_period():
            pass

    def _end_solve(self) -> None:
        """A refresh is dropped: to finish it would stall a board, and its result is about to be replaced."""
        while not self._refreshing and self._work_on_period():
            pass
        self._work, self._refreshing = None, False

    @seldom
    def _split(self) -> None:
        """The events show that the impedance changed some time ago."""
        self._end_solve()
        change_ms = self._events.change_ms
        if change_ms is None:  # the blocks have just shown it too
            return
        if self._start_ms is not None and change_ms > self._start_ms:
            self._close_at(change_ms, True)
            self._start_ms = change_ms
        else:  # in an earlier period, which is published already
            self.forget()
            self._drop_sums()

    def _close_at(self, end_ms: int, changed: bool) -> None:
        self._end_solve()
        if self._start_ms is not None:
            self._block.close()
            self._commit_block()
            self.is_due = self.is_overdue = False
            self._closing, self.intake.counts_flows = True, False
            late = (self._end_ms - end_ms) / max(self._end_ms - self._start_ms, 1)
            self._begin(self._close(self._start_ms, end_ms, changed, late))

    def _take_block(self, start_ms: int) -> "Iterator[None]":
        block, total, watch = self._block, self._total, self._watch
        block.close()
        if not self._withheld:
            yield from watch.add(block, self._judge.source)
        if watch.run == 1:
            self._change_ms = block.start_ms
        # A block that may hold a change, or follow one, belongs to neither side. Too many would bias the period.
        allowed = 2 * CONFIRMING_BLOCKS + total.count / BLOCK_CYCLES / _MOST_LEFT_OUT
        self.intake.counts_flows = not (watch.confirmed or (watch.run and self._left_out < allowed))
        if self.intake.counts_flows:
            self._commit_block()
        else:
            self._left_out += 1
            block.clear()
        self._block_is_full = self.is_due = self.is_overdue = False
        if watch.confirmed:
            self._start_ms, self._closing = max(start_ms, self._change_ms), True
            yield from self._close(start_ms, self._start_ms, True, 0.0)
        elif self._wants_rough:
            self._refreshing = True
            yield  # `add` may have forced the steps above, but what follows can wait for spare time
            yield from self._judge.find_rough()
            self._wants_rough = self._refreshing = False
        elif total.count >= self._refresh_count:
            wait = total.count if total.count < _SETTLED_CYCLES else min(3 * total.count, _LONGEST_REFRESH_CYCLES)
            self._refresh_count = total.count + wait
            self._refreshing = True
            yield
            yield from self._solve(start_ms, total.end_ms, 0.0)
            self._refreshing = False

    def _take_event(self, orders: "Iterator[None]") -> "Iterator[None]":
        if self._end_ms - self._aged_ms > _LONGEST_UNAGED_MS:
            yield from self._age()
        yield from orders

    def _age(self) -> "Iterator[None]":
        hours, self._aged_ms = (self._end_ms - self._aged_ms) / 3600000, self._end_ms
        for column in range(self._events.pool.columns):
            self._events.pool.age(column, hours)
            self._earlier.age(column, hours)
            if self._events.pool.count(column):
                yield
        self._events.refer()

    def _commit_block(self) -> None:
        if self._block.count:
            self._jackknife.add(self._block.count)
            self._total.merge()
            self._block.clear()

    def _drop_sums(self) -> None:
        self._wants_rough, self._block_is_full, self._refreshing = self._has_currents, False, False
        self._work, self.is_due, self.is_overdue = None, False, False
        self._block.clear()
        self.intake.interrupt()
        self.intake.oriented = False
        self._clear_total()
        if not self._paced:  # a listener may hold the last one
            self.running = Period(self._config, self.running.start_ms, self.running.end_ms)
        self.running.refuse_all(WIRING_FAULT if self._withheld else TOO_SHORT)

    def _clear_total(self, unchanged: bool = False) -> None:
        """Where the impedance is `unchanged`, the watch goes on, and the last result is good for a while."""
        self._total.clear()
        self._jackknife.clear()
        if not unchanged:
            self._watch.clear()
        self.intake.flows.clear()
        self._closing, self.intake.counts_flows = False, True
        self._refresh_count = _SETTLED_CYCLES if unchanged else LEAST_CYCLES
        self._left_out = 0

    @seldom
    def _close(self, start_ms: int, end_ms: int, changed: bool, late: float) -> "Iterator[None]":
        judged = yield from self._solve(start_ms, end_ms, late)
        if changed:
            self.forget()
        elif judged:
            yield from self._publisher.remember(self.running)
        self._clear_total(judged and not changed and not self._watch.run)
        self._on_period(self.running)

    @seldom
    def _solve(self, start_ms: int, end_ms: int, late: float) -> "Generator[None, None, bool]":
        """`late` is the part of the sums that lies after `end_ms`. Returns whether there was enough to judge."""
        yield
        period = self.running if self._paced else Period(self._config, start_ms, end_ms)
        yield from self._age()
        enough = self._total.count >= LEAST_CYCLES and 2 * self.intake.flows.count >= LEAST_CYCLES
        judged = enough and self._has_currents and not self._withheld
        if judged:
            # On a board each of these first calls loads code for some 40 ms, so each has a step of its own.
            from_events = self._events.source() if any(self._events.fundamental.values) else None
            yield
            work = self._judge.assess(from_events)
            yield
            yield from work
            if self._referenced:
                self._watch.follow(self._judge.found, self._total)
                yield
        work = self._publisher.publish(period, None if judged else WIRING_FAULT if self._withheld else TOO_SHORT, late)
        yield
        yield from work
        period.start_ms, period.end_ms = start_ms, end_ms
        self.running = period
        return judged
