"""The main loop's body: it polls the ADC, the analyser, the log and the links in turn."""

from pqedge import heap, kernels, restarts
from pqedge.commands import Commands
from pqedge.hardware import ticks_since
from pqedge.heap import seldom
from pqedge.link.service import Service
from pqedge.state import State
from pqedge.store import documents

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pqedge.hardware import Board

_ROOMY_MS = 2000
_HEAP_EVERY_S = 10
_ERROR_HOLD_S = 60
_SERVE_EVERY_MS = 10  # half a block
_MOST_STARVED_MS = 500  # after which a request goes on, even if the samples never let up
_JUDGED_S = 3  # the end of a trial, in which samples must not be lost
_PROVEN_S = 60  # a boot that has run this long has not failed


class Monitor(State):
    @seldom
    def __init__(
        self, board: "Board", self_test_failure: "str | None" = None, boot_failure: "str | None" = None
    ) -> None:
        super().__init__(board)
        self.service = Service(board.service_port, Commands(self).answer, self.health)
        self._steps = self._guarded_steps()
        self._serving: str | None = None  # "service" or a link's name, while it is polled
        self._was_busy = self._was_served = self._was_rebuilt = False
        self._short_of_heap = self._block_first = self._chores_are_due = self._proven = False
        self._heap_is_due = True
        self._busy_ms = self._served_ticks = self._answered_ticks = 0
        if self_test_failure:
            self.health.report("self_test", self_test_failure)
        elif kernels.selected == "portable" and board.free_heap_bytes() is not None:
            self.health.report("slow_kernels", kernels.fault or "this image has no Thumb assembler, or no float32")
        restarts.at_boot(self, boot_failure)
        self.clock.update()
        self._second = self.clock.uptime_s
        self.service.active_ticks = self.clock.ticks  # a test's time runs from now

    @property
    def sending(self) -> bool:
        return self.service.sending

    def step(self) -> bool:
        """Do a little of everything that is due. False if there was nothing to do."""
        return next(self._steps)

    def _guarded_steps(self) -> "Iterator[bool]":
        """The loop's one guard. MicroPython puts the frame of a function with a handler on the heap, at every call,
        but a generator's only once. For the same reason, what runs at every step has few locals and no `for`."""
        while True:
            try:
                self._step()
            except Exception as error:
                self._was_busy = True
                self._recover_from(error)
            yield self._was_busy

    def _step(self) -> None:
        ticks = self.clock.ticks
        self.clock.update()
        if self._was_busy and not self._was_rebuilt:
            self._busy_ms += ticks_since(self.clock.ticks, ticks)
        self._was_rebuilt = self.rebuild_due
        if self.rebuild_due:
            restarts.rebuild(self)
            self._short_of_heap, self._was_busy = False, True
        else:
            self._was_busy = self._collect() if self._short_of_heap else self._poll()

    def _poll(self) -> bool:
        worked = self.sampler is not None and self.sampler.poll(False)
        # After the first block that was waiting, look for a second before anything else.
        self._block_first = worked and not self._block_first and self.board.adc.buffer_ms < _ROOMY_MS
        served = False
        if not self._block_first:
            # Polling the ports costs as much as a slice of a solve, so amid other work it waits for its turn.
            is_turn = self._was_served or ticks_since(self.clock.ticks, self._served_ticks) >= _SERVE_EVERY_MS
            served = is_turn and self._serve()
            worked |= self._work(served) or served
            if not (worked or is_turn):
                worked = served = self._serve()
            self._was_served = served
        self._short_of_heap = worked and heap.is_short(served or bool(self.analyser and self.analyser.assessor.is_due))
        return worked

    def _collect(self) -> bool:
        """A collection takes as long as a block lasts. If the next block is near, it waits for that and goes first."""
        if self.sampler and self.sampler.block_is_near():
            self._short_of_heap = not self.sampler.poll(True)
            return not self._short_of_heap
        heap.collect()
        self._short_of_heap = False
        if self._heap_is_due:  # counting it walks the whole heap
            self._heap_is_due = False
            self.health.note_free_heap(self.board.free_heap_bytes())
        return True

    def _work(self, has_served: bool) -> bool:
        """The log, the chores and the solves: one slice of one of them, and none in a step that has served."""
        drained = (self.sampler is None or self.sampler.drained) and not has_served
        worked = self.recorder.poll(drained)
        if self._chores_are_due and drained and not worked:
            worked = self._do_a_chore()
        # Solves take the time that is left over, unless the sample buffer is long enough to sit one out.
        # They also let a reply finish, since the two would keep pushing each other's code out of a board's heap.
        spare = (drained and not worked and not self._is_replying()) or self.board.adc.buffer_ms >= _ROOMY_MS
        if self.analyser and spare and not self.recorder.packing:
            worked |= self.analyser.assessor.work()
        if self.clock.uptime_s != self._second:
            self._each_second()
        return worked

    def _is_replying(self) -> bool:
        overdue = self.analyser and self.analyser.assessor.is_overdue
        return self.service.sending and not (overdue or (self.sampler and self.sampler.tap))

    def _serve(self) -> bool:
        worked, self._served_ticks = False, self.clock.ticks
        self._serving = "service"
        while self._may_answer() and self.service.poll(self.clock.ticks):
            worked = True
            tap = self.sampler and self.sampler.tap
            if not (tap and tap.is_sending) or self.rebuild_due:
                break
        worked |= self._poll_links()
        self._serving = None
        return worked or self.rebuild_due

    def _may_answer(self) -> bool:
        """A step of a request may load code for a third of the sample buffer's time, so it starts with that empty."""
        sampler = self.sampler
        is_behind = sampler and not (sampler.drained or sampler.tap or self.board.adc.buffer_ms >= _ROOMY_MS)
        if is_behind and ticks_since(self.clock.ticks, self._answered_ticks) < _MOST_STARVED_MS:
            return False
        self._answered_ticks = self.clock.ticks
        return True

    def _poll_links(self) -> bool:
        at = 0
        while at < len(self.links):
            self._serving, link = self.links[at]
            if link.poll():
                return True  # one at a time keeps the step short
            at += 1
        return False

    def _recover_from(self, error: Exception) -> None:
        """What goes wrong in a request costs only that request, and in a link only that link's turn."""
        serving, self._serving = self._serving, None
        if isinstance(error, MemoryError):
            heap.collect()
        try:
            if serving == "service":
                self.service.fail(error)
            elif serving:
                self.health.report("link_failed", "%s: %r" % (serving, error), _ERROR_HOLD_S)
        except MemoryError:
            if serving == "service":
                self.service.drop_reply()  # the host hears nothing more, and asks again
        if not serving:
            self._restart_after(error)

    @seldom
    def _restart_after(self, error: Exception) -> None:
        self.analyser = self.sampler = self.evidence = None
        self.recorder.abandon()
        self.service.refuse("the measurement was restarted after an internal error (%r)" % error)
        self.health.internal_errors += 1
        self.health.report("internal_error", repr(error), _ERROR_HOLD_S)
        if self.trial:
            restarts.roll_back(self, restarts.reason(error))
        elif isinstance(error, MemoryError):
            restarts.reboot(self)  # only that puts the heap back in one piece
        else:
            self.rebuild_due = self.running

    def _each_second(self) -> None:
        clock = self.clock
        if clock.uptime_s // 3600 != self._second // 3600:
            clock.follow_rtc()
        self.health.each_second(min(100, self._busy_ms // (10 * (clock.uptime_s - self._second))))
        self._heap_is_due |= clock.uptime_s // _HEAP_EVERY_S != self._second // _HEAP_EVERY_S
        self._second, self._busy_ms = clock.uptime_s, 0
        self.board.feed_watchdog()
        if self.test and ticks_since(clock.ticks, self.service.active_ticks) > self.test.timeout_s * 1000:
            self.rebuild_due = True
        if self.sampler:
            self.sampler.each_second()
        if self.trial and clock.uptime_s <= self.trial_end_s - _JUDGED_S:
            self.early_overruns = self.health.overruns
        if self._chores_are_due:  # the samples have not let up for a whole second
            self._do_a_chore()
        self._chores_are_due = True

    def _do_a_chore(self) -> bool:
        """These stall on the flash, so they wait until the sample buffer is empty, and come one a second."""
        self._chores_are_due = False
        uptime_s = self.clock.uptime_s
        if not self.running or self.rebuild_due:
            return False
        if self.trial and uptime_s >= self.trial_end_s:
            restarts.judge_trial(self)
        elif not self._proven and uptime_s >= _PROVEN_S:
            self._proven = True
            documents.try_discard(self.board.flash, documents.STARTING)
        elif self.evidence and uptime_s >= self.evidence.due_s and not self.trial:
            self.evidence.save_a_step()
        else:
            return False
        return True
