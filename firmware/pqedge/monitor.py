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
_MOST_CHORE_WAIT_S = 5  # the same for a chore
_JUDGED_S = 3  # the end of a trial, in which samples must not be lost
_PROVEN_S = 60  # a boot that has run this long has not failed
_START, _REQUEST, _LOG, _SOLVE = range(4)
_HELD_S = 2  # for a request that waits, in case it is never asked for again
_LONGEST_TURN_S = 10
_START_MS, _LONGEST_START_MS = 400, 1500  # in which the measurement finds the mains, and first looks at the wiring


class Monitor(State):
    @seldom
    def __init__(
        self, board: "Board", self_test_failure: "str | None" = None, boot_failure: "str | None" = None
    ) -> None:
        super().__init__(board)
        self._turns = turns = _Turns(self)
        self.service = Service(board.service_port, Commands(self).answer, self.health, turns.take_for_request)
        self._proven = False
        if self_test_failure:
            self.health.report("self_test", self_test_failure)
        elif kernels.selected == "portable" and board.free_heap_bytes() is not None:
            self.health.report("slow_kernels", kernels.fault or "this image has no Thumb assembler, or no float32")
        self._loop = _Loop(self, turns)
        # Does a little of what is due, and returns False if there was nothing to do.
        self.step = self._loop.steps().__next__
        restarts.at_boot(self, boot_failure)
        self.clock.update()
        self._loop.second = self.clock.uptime_s
        self.service.active_ticks = self.clock.ticks  # a test's time runs from now

    @property
    def sending(self) -> bool:
        return self.service.is_sending()

    def recover_from(self, error: Exception, serving: "str | None") -> None:
        """What goes wrong in a request costs only that request, and in a link only that link's turn."""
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

    def each_second(self, last_s: int, busy_ms: int) -> None:
        """`busy_ms` is how long the loop has worked since the last call, which came at the uptime `last_s`."""
        clock, health = self.clock, self.health
        if clock.uptime_s // 3600 != last_s // 3600:
            clock.follow_rtc()
        health.each_second(min(100, busy_ms // (10 * (clock.uptime_s - last_s))))
        self.board.feed_watchdog()
        if self.test and ticks_since(clock.ticks, self.service.active_ticks) > self.test.timeout_s * 1000:
            self.rebuild_due = True
        if self.sampler:
            self.sampler.each_second()
        self.recorder.each_second()
        if self.trial and clock.uptime_s <= self.trial_end_s - _JUDGED_S:
            self.early_overruns = health.overruns

    def do_a_chore(self) -> bool:
        """These stall on the flash, so they wait until the sample buffer is empty, and come one a step."""
        uptime_s = self.clock.uptime_s
        if not self.running or self.rebuild_due:
            return False
        if self.trial and uptime_s >= self.trial_end_s:
            if heap.is_ready(True, "pqedge.restarts", "pqedge.store.documents"):
                restarts.judge_trial(self)
        elif not self._proven and uptime_s >= _PROVEN_S:
            self._proven = True
            documents.try_discard(self.board.flash, documents.STARTING)
        elif self.evidence and uptime_s >= self.evidence.due_s and not self.trial and self._turns.take(_LOG):
            self.evidence.save_a_step()
        else:
            return False
        return True


class _Turns:
    """The first cycles, a request, the log and a solve each load some 15 kB of code. A cramped heap has room for one
    of them at a time, so there the first to come is served first."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._job, self._end_s = _START, 1 << 29
        self._held_until_s = 0

    def take(self, job: int) -> bool:
        """Whether this job may go on. One that outlasts its turn must let the next begin."""
        monitor = self._monitor
        if not self.are_free():
            return job == self._job
        if job != _REQUEST and monitor.clock.uptime_s < self._held_until_s:
            return False
        if monitor.is_cramped and job != self._job:
            heap.drop_code()
        self._job, self._end_s = job, monitor.clock.uptime_s + _LONGEST_TURN_S
        return True

    def are_free(self) -> bool:
        monitor = self._monitor
        return not (monitor.is_cramped and monitor.clock.uptime_s < self._end_s and self._is_running())

    def take_for_request(self) -> bool:
        """A request that has had to wait goes next, since the ports are polled less often than the other jobs."""
        taken = self.take(_REQUEST)
        self._held_until_s = 0 if taken else self._monitor.clock.uptime_s + _HELD_S
        return taken

    def _is_running(self) -> bool:
        monitor = self._monitor
        if self._job == _START:
            if not (monitor.sampler and monitor.analyser):
                return False
            start_ms = _LONGEST_START_MS if monitor.analyser.wiring.is_looking() else _START_MS
            return monitor.clock.uptime_ms() - monitor.sampler.origin_ms < start_ms
        if self._job == _REQUEST:  # a capture may last for hours, and needs little
            return monitor.service.is_sending() and not (monitor.sampler and monitor.sampler.tap)
        if self._job == _LOG:
            return monitor.recorder.is_busy()
        return monitor.analyser is not None and monitor.analyser.assessor.is_solving() and not monitor.recorder.packing


class _Loop:
    """Decides what each step does. It keeps no part of the analyser, since a rebuild needs that memory.

    It is a small class with no property, because MicroPython scans all of an object's attributes to find a method,
    and all of its class's to set an attribute if one is a property. Its methods have few locals and no `for`, which
    keeps their frames off the heap.
    """

    @seldom
    def __init__(self, monitor: Monitor, turns: _Turns) -> None:
        self._monitor, self._clock, self._turns = monitor, monitor.clock, turns
        self.second = self._heap_due_s = self._chores_due_s = 0
        self._busy_ms = self._served_ticks = self._answered_ticks = 0
        self._serving: str | None = None  # "service" or a link's name, while it is polled
        self._short_of_heap = self._block_first = self._was_served = False

    def steps(self) -> "Iterator[bool]":
        """The loop's one guard. A frame with a handler goes on the heap: a generator's once, a function's each time."""
        monitor, update_clock, poll = self._monitor, self._clock.update, self._poll
        worked = False
        while True:
            try:
                passed_ms = update_clock()
                if worked:
                    self._busy_ms += passed_ms
                if monitor.rebuild_due:
                    restarts.rebuild(monitor)
                    update_clock()  # so that the rebuild does not count as load
                    self._short_of_heap, worked = False, True
                else:
                    worked = self._collect() if self._short_of_heap else poll()
            except Exception as error:
                serving, self._serving, worked = self._serving, None, True
                monitor.recover_from(error, serving)
            yield worked

    def _poll(self) -> bool:
        sampler = self._monitor.sampler
        if sampler and sampler.poll():
            # After the first block that was waiting, look for a second before anything else, unless it is captured.
            self._block_first = not (self._block_first or sampler.tap or self._monitor.board.adc.buffer_ms >= _ROOMY_MS)
            worked = True
        else:
            worked = self._block_first = False
        if sampler is None:
            worked = self._do_the_rest(True)
        elif not self._block_first:
            sampler.has_rival = self._do_the_rest(sampler.drained)
            worked |= sampler.has_rival
        if worked and heap.is_short(True):
            self._short_of_heap = self._long_step_is_near() or heap.is_short(False)
        return worked

    def _long_step_is_near(self) -> bool:
        """Such a step needs a larger reserve, or a collection comes on top of it."""
        monitor = self._monitor
        return self._was_served or monitor.recorder.is_busy() or self._heavy_cycle_is_due()

    def _do_the_rest(self, drained: bool) -> bool:
        """Polling the ports costs as much as a slice of a solve, so amid other work it waits for its turn."""
        if self._was_served:
            is_turn = not self._monitor.recorder.is_busy()
        else:
            is_turn = ticks_since(self._clock.ticks, self._served_ticks) >= _SERVE_EVERY_MS
        self._was_served = is_turn and self._serve(drained)
        if self._work(drained and not self._was_served):
            return True
        if not is_turn:
            self._was_served = self._serve(drained)
        return self._was_served

    def _heavy_cycle_is_due(self) -> bool:
        analyser = self._monitor.analyser
        return analyser is not None and analyser.assessor.is_due

    def _blocks_go_first(self, is_behind: bool) -> bool:
        """A collection lasts two or three blocks. If their garbage does not fit, MicroPython collects by itself."""
        if is_behind:
            return ticks_since(self._clock.ticks, self._served_ticks) < _MOST_STARVED_MS
        return not (heap.is_short(False) or self._heavy_cycle_is_due())

    def _collect(self) -> bool:
        monitor = self._monitor
        if monitor.sampler and self._blocks_go_first(monitor.sampler.is_behind()) and monitor.sampler.poll():
            self._short_of_heap = heap.is_short(True)  # unless MicroPython has collected meanwhile
            return True
        monitor.recorder.keep_code()
        heap.collect()
        self._short_of_heap = False
        if self.second >= self._heap_due_s:  # counting it walks the whole heap
            self._heap_due_s = self.second + _HEAP_EVERY_S
            monitor.health.note_free_heap(monitor.board.free_heap_bytes())
        return True

    def _work(self, has_time: bool) -> bool:
        """The log, the chores and the solves: one slice of one of them."""
        monitor = self._monitor
        worked = monitor.recorder.is_busy() and not self._was_served and self._log(has_time)
        if self.second >= self._chores_due_s + (0 if has_time else _MOST_CHORE_WAIT_S) and not worked:
            worked = self._do_a_chore()
        # Solves take the time that is left over, unless the sample buffer is long enough to sit one out.
        if (has_time and not worked) or monitor.board.adc.buffer_ms >= _ROOMY_MS:
            worked |= self._solve()
        if self._clock.uptime_s != self.second:
            self._each_second()
        return worked

    def _log(self, has_time: bool) -> bool:
        recorder = self._monitor.recorder
        return (self._turns.take(_LOG) or recorder.is_backed_up()) and recorder.poll(has_time)

    def _solve(self) -> bool:
        monitor = self._monitor
        if monitor.analyser is None or monitor.recorder.packing:
            return False
        assessor = monitor.analyser.assessor
        if assessor.is_solving() and not self._turns.take(_SOLVE):
            return False
        # Solves let a reply finish, since the two would keep pushing each other's code out of a board's heap.
        if monitor.service.is_sending() and not (assessor.is_overdue or monitor.board.adc.buffer_ms >= _ROOMY_MS):
            return False
        return assessor.work()

    def _each_second(self) -> None:
        last_s, busy_ms = self.second, self._busy_ms
        self.second, self._busy_ms = self._clock.uptime_s, 0
        self._monitor.each_second(last_s, busy_ms)

    def _do_a_chore(self) -> bool:
        self._chores_due_s = self.second + 1
        if not self._monitor.do_a_chore():
            return False
        self._chores_due_s = self.second  # it may have a next step
        return True

    def _serve(self, drained: bool) -> bool:
        """A step of a request or a link may load code for a third of the sample buffer's time, so it starts with that
        empty."""
        monitor, worked = self._monitor, False
        self._served_ticks, self._serving = self._clock.ticks, "service"
        has_time = drained or self._has_waited_enough()
        if has_time:
            self._answered_ticks = self._served_ticks
            worked = monitor.service.poll(self._served_ticks)
        if monitor.sampler and monitor.sampler.tap:
            worked |= self._send_captured_block()
        worked |= self._poll_links(has_time)
        self._serving = None
        return worked or monitor.rebuild_due

    def _has_waited_enough(self) -> bool:
        waited_ms = ticks_since(self._clock.ticks, self._answered_ticks)
        return waited_ms >= _MOST_STARVED_MS or self._monitor.board.adc.buffer_ms >= _ROOMY_MS

    def _send_captured_block(self) -> bool:
        sampler, worked = self._monitor.sampler, False
        while sampler and sampler.tap and sampler.tap.is_sending and self._monitor.service.send(self._served_ticks):
            worked = True
        return worked

    def _poll_links(self, has_time: bool) -> bool:
        links, at = self._monitor.links, 0
        while at < len(links):
            self._serving, link = links[at]
            if (link.is_urgent or (has_time and self._turns.are_free())) and link.poll():
                return True  # one at a time keeps the step short
            at += 1
        return False
