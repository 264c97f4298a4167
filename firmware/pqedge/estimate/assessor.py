"""Cuts time into periods, by the clock and where the impedance changes, and has each one judged."""

from pqedge.config import Config
from pqedge.estimate.changes import Watch
from pqedge.estimate.intake import Intake
from pqedge.estimate.jackknife import Jackknife
from pqedge.estimate.judge import LEAST_CYCLES, Judge
from pqedge.estimate.moments import Moments
from pqedge.estimate.period import VOLTAGE, Period, party_names
from pqedge.estimate.slots import BLOCK_CYCLES, CONFIRMING_BLOCKS
from pqedge.measure.cycle import Cycle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

_LONGEST_BLOCK_CYCLES = 400
_PACED_REFRESH_CYCLES, _REPLAY_REFRESH_CYCLES = 1500, 6000


class Assessor:
    """`on_period` hears of each finished period, and `running` is the latest result.

    A `paced` assessor solves only in the slices that `work` gives it. Meanwhile its block grows longer. It
    also has only two Periods, which take turns, since a board may find no room for a new one.
    """

    def __init__(
        self, config: Config, on_period: "Callable[[Period], None]", referenced: bool = True, paced: bool = False
    ) -> None:
        self._config, self._on_period, self._referenced, self._paced = config, on_period, referenced, paced
        self._period_ms = int(config.period_s * 1000)
        self._has_currents = bool(party_names(config))
        self.intake = Intake(config)
        self._block = self.intake.block
        self._total = Moments(self._block.layout, self.intake.powers_shape)
        self._jackknife = Jackknife(self._block.layout)
        self._judge = Judge(config, referenced, self._block, self._total, self._jackknife)
        self._watch = Watch(config.assess_order)
        self._end_ms = self._change_ms = self._left_out = 0
        self._refresh_count: float = 0
        self.running = Period(config, 0, 0)
        self._spare = Period(config, 0, 0) if paced else None
        self.restart()

    def restart(self) -> None:
        self._start_ms: int | None = None
        self._wants_rough, self._block_is_full, self._refreshing = self._has_currents, False, False
        self._work: Iterator[None] | None = None
        self._block.clear()
        self._clear_total()
        self.running.begin(self._end_ms, self._end_ms)

    def add(self, cycle: Cycle) -> None:
        while self._block_is_full and self.work():
            pass
        if self._start_ms is not None and cycle.end_ms - self._start_ms > self._period_ms:
            self.close_period()
        if self._start_ms is None:
            self._start_ms = cycle.start_ms
        if cycle.flags or 2 * (cycle.start_ms - self._end_ms) > cycle.end_ms - cycle.start_ms + 2:
            self._block.follows = False
        self._end_ms = cycle.end_ms
        if not cycle.flags:
            self.intake.add(cycle)
        if self._block.count >= (_LONGEST_BLOCK_CYCLES if self._work else BLOCK_CYCLES):
            self._complete_work()
            self._block_is_full = True
            self._begin(self._take_block(self._start_ms))

    @property
    def is_due(self) -> bool:
        """Whether the next cycles may find a full block, and have to take it in at once."""
        return self._block_is_full or (self._block.count > BLOCK_CYCLES - 3 and not self._work)

    def work(self) -> bool:
        """Do one slice of a solve. False if there was none to do."""
        if self._work is None:
            return False
        try:
            next(self._work)
        except StopIteration:
            self._work = None
        return True

    def close_period(self) -> None:
        if self._refreshing:  # to finish it would stall a board, and its result is about to be replaced
            self._work, self._refreshing = None, False
        self._complete_work()
        if self._start_ms is not None:
            self._block.close()
            self._commit_block()
            self._begin(self._close(self._start_ms, self._end_ms))
            self._start_ms = None

    def finish(self) -> None:
        if self._start_ms is None and not self._end_ms:
            self._start_ms = 0
        self.close_period()
        self._complete_work()

    def _begin(self, work: "Iterator[None]") -> None:
        self._work = work
        if not self._paced:
            self._complete_work()

    def _complete_work(self) -> None:
        while self.work():
            pass

    def _take_block(self, start_ms: int) -> "Iterator[None]":
        block, total, watch = self._block, self._total, self._watch
        block.close()
        yield from watch.add(block, self._judge.source)
        if watch.run == 1:
            self._change_ms = block.start_ms
        # A block that may hold a change, or follow one, belongs to neither side. Too many would bias the period.
        if watch.confirmed or (watch.run and self._left_out < 2 * CONFIRMING_BLOCKS + total.count / 500):
            self._left_out += 1
            block.clear()
        else:
            self._commit_block()
        self._block_is_full = False
        if watch.confirmed:
            self._start_ms = self._change_ms
            yield from self._close(start_ms, self._change_ms)
        elif self._wants_rough:
            self._wants_rough = False
            yield from self._judge.find_rough()
        elif total.count >= self._refresh_count:
            longest = _PACED_REFRESH_CYCLES if self._paced else _REPLAY_REFRESH_CYCLES
            self._refresh_count = total.count + min(total.count, longest)
            self._refreshing = True
            yield from self._solve(start_ms, total.end_ms)
            self._refreshing = False

    def _commit_block(self) -> None:
        if self._block.count:
            self._total.merge(self._block)
            self._jackknife.add(self._block)
            self._block.clear()

    def _clear_total(self) -> None:
        self._total.clear()
        self._jackknife.clear()
        self._watch.clear()
        self._refresh_count = LEAST_CYCLES
        self._left_out = 0

    def _close(self, start_ms: int, end_ms: int) -> "Iterator[None]":
        yield from self._solve(start_ms, end_ms)
        self._clear_total()
        self._on_period(self.running)

    def _solve(self, start_ms: int, end_ms: int) -> "Iterator[None]":
        yield
        total, period = self._total, self._spare or Period(self._config, start_ms, end_ms)
        period.begin(start_ms, end_ms)
        period.values[VOLTAGE] = total.voltages_v()
        if total.count >= LEAST_CYCLES and self._has_currents:
            yield from self._judge.assess(period)
            if self._referenced:
                self._watch.follow(period, total)
        self.running, self._spare = period, self._spare and self.running
