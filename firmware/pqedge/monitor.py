"""The main loop's body: it polls the ADC, the analyser, the log and the links in turn."""

from pqedge import heap
from pqedge.commands import Commands
from pqedge.hardware import ticks_since
from pqedge.link.service import Service
from pqedge.settings import Settings
from pqedge.state import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pqedge.hardware import Board

_OUR_FAULTS = (ArithmeticError, AttributeError, LookupError, MemoryError, RuntimeError, TypeError, ValueError)
_ROOMY_MS = 2000
_ERROR_HOLD_S = 60


class Monitor(State):
    def __init__(self, board: "Board", self_test_failure: "str | None" = None) -> None:
        super().__init__(board)
        self.service = Service(board.service_port, Commands(self).answer, self.health)
        self._second = 0
        self._short_of_heap = self._block_first = False
        if self_test_failure:
            self.health.report("self_test", self_test_failure)
        try:
            self.settings = Settings(self.stored_settings())
        except Exception as error:
            self.health.report("bad_settings", str(error))
        self.restart()
        self.open_links()

    @property
    def sending(self) -> bool:
        return self.service.sending

    def step(self) -> bool:
        """Do a little of everything that is due. False if there was nothing to do."""
        self.clock.update()
        if self._short_of_heap:
            return self._collect()
        worked = self._guarded(Monitor._take_block)
        # After the first block that was waiting, look for a second before anything else.
        self._block_first = worked and not self._block_first and self.board.adc.buffer_ms < _ROOMY_MS
        served = False
        if not self._block_first:
            worked |= self._guarded(Monitor._work)
            served = self._serve()
            worked |= served
        self._short_of_heap = worked and heap.is_short(served or bool(self.analyser and self.analyser.assessor.is_due))
        return worked

    def _guarded(self, work: "Callable[[Monitor], bool]") -> bool:
        try:
            return work(self)
        except _OUR_FAULTS as error:
            return self._recover_from(error)

    def _take_block(self) -> bool:
        return self.sampler is not None and self.sampler.poll(self._short_of_heap)

    def _collect(self) -> bool:
        """A collection takes as long as a block lasts. If the next block is near, it waits for that and goes first."""
        if self.sampler and self.sampler.block_is_near():
            self._short_of_heap = not self._guarded(Monitor._take_block)
        else:
            heap.collect()
            self._short_of_heap = False
        return not self._short_of_heap

    def _work(self) -> bool:
        drained = self.sampler is None or self.sampler.drained
        worked = self.recorder.poll(drained)
        # Solves take the time that is left over, unless the sample buffer is long enough to sit one out.
        if self.analyser and ((drained and not worked) or self.board.adc.buffer_ms >= _ROOMY_MS):
            worked |= self.analyser.assessor.work()
        if self.clock.uptime_s != self._second:
            self._each_second()
        return worked

    def _serve(self) -> bool:
        tap, worked = self.sampler and self.sampler.tap, False
        while self.service.poll(self.clock.ticks):
            worked = True
            if not tap:
                break
        for name, link in self.links:
            try:
                if link.poll():
                    return True  # one at a time keeps the step short
            except Exception as error:
                self.health.report("link_failed", "%s: %r" % (name, error), _ERROR_HOLD_S)
        return worked

    def _recover_from(self, error: Exception) -> bool:
        self.analyser = self.sampler = None
        self.recorder.abandon()
        self.health.internal_errors += 1
        self.health.report("internal_error", repr(error), _ERROR_HOLD_S)
        self.restart()
        if self.analyser is None and isinstance(error, MemoryError):
            self.board.reset()  # only a reboot puts the heap back in one piece
        return True

    def _each_second(self) -> None:
        clock = self.clock
        if clock.uptime_s // 3600 != self._second // 3600:
            clock.follow_rtc()
        self._second = clock.uptime_s
        self.board.feed_watchdog()
        self.health.each_second()
        if self.test and ticks_since(clock.ticks, self.service.active_ticks) > self.test.timeout_s * 1000:
            self.restart()
        if self.sampler:
            self.sampler.each_second()
