"""The main loop's body: it joins the ADC, the analyser, the log and the links, and polls each in turn."""

from pqedge import heap, results
from pqedge.analyser import Analyser
from pqedge.clock import Clock
from pqedge.hardware import ticks_since
from pqedge.health import FAULTS, Health
from pqedge.link.requests import Requests
from pqedge.link.service import Service
from pqedge.sampler import Sampler
from pqedge.settings import Settings, corrections, link_module
from pqedge.store import documents
from pqedge.store.log import Log
from pqedge.store.recorder import Recorder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from pqedge.config import Config
    from pqedge.hardware import Board

RECENT_EVENTS = 16
_OUR_FAULTS = (ArithmeticError, AttributeError, LookupError, MemoryError, RuntimeError, TypeError, ValueError)
_ROOMY_MS = 2000
_NO_MAINS_S = 2
_ERROR_HOLD_S = 60


class Test:
    """A measurement for the bench. It lives in RAM, is not logged, and ends when the host falls silent."""

    def __init__(self, config: "Config", calibration: "Any", samples: bool, timeout_s: int) -> None:
        self.config = config
        self.calibration = calibration
        self.samples = samples  # they come over the service port
        self.timeout_s = timeout_s
        self.frames = 0


class Monitor:
    def __init__(self, board: "Board", self_test_failure: "str | None" = None) -> None:
        self.board = board
        self.running = True
        self.clock = Clock(board)
        self.health = Health()
        self.log = Log(board.flash)
        self.boot = self._count_boot()
        self.recorder = Recorder(self)
        self.service = Service(board.service_port, Requests(self).answer)
        self.settings: Any = None
        self.config: Any = None
        self.analyser: Any = None
        self.sampler: Any = None
        self.test: Test | None = None
        self.calibration_date: str | None = None
        self.windows = 0
        self.event_count = 0
        self.events: list[Any] = []
        self.links: list[tuple[str, Any]] = []
        self._second = self._unlocked_s = 0
        self._short_of_heap = self._block_first = False
        if self_test_failure:
            self.health.report("self_test", self_test_failure)
        try:
            self.settings = Settings(self.stored_settings())
        except Exception as error:
            self.health.report("bad_settings", str(error))
        self.restart()
        self._open_links()

    @property
    def mode(self) -> str:
        return "safe" if self.analyser is None else "test" if self.test else "measuring"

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
        self._short_of_heap = worked and heap.is_short(served or (self.analyser and self.analyser.assessor.is_due))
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

    def stop(self) -> None:
        """Log what has been measured so far, and end the main loop."""
        self._stop_measuring()
        self._close_links()
        self.running = False

    def stored_settings(self) -> "Any":
        document = documents.load(self.board.flash, documents.SETTINGS)
        return self.board.default_settings() if document is None else document

    def stored_calibration(self) -> "Any":
        return documents.load(self.board.flash, documents.CALIBRATION)

    def restart(self, test: "Test | None" = None) -> None:
        """Measure afresh with what is stored. What cannot be used leaves the monitor in safe mode."""
        try:
            self._measure(self.settings, ..., test)
        except Exception as error:
            self._stop_measuring()
            if test:
                self.restart()
                raise
            self.health.report("bad_settings", str(error) or repr(error))

    def change_settings(self, document: "Any") -> None:
        """Check, try, and only then store. On any failure the old settings stay in force."""
        settings = Settings(document)
        self.board.adc.check(settings.config)
        old = self.settings
        self._close_links()
        try:
            self.settings = settings
            self._open_links(True)
            if self.mode == "measuring" and old.document["measurement"] == document["measurement"]:
                self._save(documents.SETTINGS, document)
            else:
                self._try_then_save(documents.SETTINGS, document, ...)
        except Exception:
            self._close_links()
            self.settings = old
            if self.analyser is None:
                self.restart()
            self._open_links()
            raise

    def change_calibration(self, document: "Any") -> None:
        """None removes it."""
        if self.settings is None:
            if document is not None:
                raise ValueError("a calibration needs working settings; mend those first")
            self._save(documents.CALIBRATION, None)
            return
        if document is not None:
            corrections(document, self.settings.config.channel_names)
            document["inputs"] = document.get("inputs") or self.settings.config.channel_names
        try:
            self._try_then_save(documents.CALIBRATION, document, document)
        finally:
            if self.analyser is None:
                self.restart()

    def health_report(self) -> "dict[str, Any]":
        health = self.health
        return {
            "mode": self.mode,
            "faults": [name for name in FAULTS if name in health.details],
            "details": dict(health.details),
            "boot": self.boot,
            "reset_by_watchdog": self.board.reset_by_watchdog,
            "uptime_s": self.clock.uptime_s,
            "utc_ms": self.clock.utc_ms(),
            "locked": bool(self.analyser and self.analyser.locked),
            "calibration": self.calibration_date,
            "overruns": health.overruns,
            "adc_restarts": health.adc_restarts,
            "internal_errors": health.internal_errors,
            "rejected_frames": self.service.parser.rejected,
            "log": {"first_seq": self.log.first_seq, "next_seq": self.log.next_seq, "lost": health.records_lost},
            "links": {name: link.status() for name, link in self.links},
        }

    def _count_boot(self) -> int:
        boot = 0
        try:
            self.log.recover()
            try:
                boot = int(documents.load(self.board.flash, "boots") or 0)
            except (TypeError, ValueError):
                pass  # the log knows it too
            boot = max(boot, self.log.last_boot)
            documents.save(self.board.flash, "boots", boot + 1)
        except OSError as error:
            self.health.report_flash(error)
        return boot + 1

    def _save(self, name: str, document: "Any") -> None:
        try:
            documents.save(self.board.flash, name, document)
        except OSError as error:
            self.health.report_flash(error)
            raise ValueError("the flash could not be written (%s), so nothing was changed" % error)

    def _try_then_save(self, name: str, document: "Any", calibration: "Any") -> None:
        try:
            self._measure(self.settings, calibration, None)
            self._save(name, document)
        except Exception:
            self._stop_measuring()
            raise

    def _measure(self, settings: "Any", calibration: "Any", test: "Test | None") -> None:
        """`calibration` is a document, None for no calibration, or ... for the stored one."""
        self._stop_measuring()
        if not (settings or test) or "self_test" in self.health.details:
            return
        config = test.config if test else settings.config
        if test and test.calibration is not None:
            calibration, test.calibration = test.calibration, None
        elif calibration is ...:
            calibration = self.stored_calibration()
        by_name = None if calibration is None else corrections(calibration, config.channel_names)
        self.calibration_date = calibration.get("date") or "undated" if by_name else None
        from_adc = not (test and test.samples)
        if from_adc:
            self.board.adc.check(config)
            config.response = config.response or self.board.adc.response(config.rate_hz)
        heap.building(True)
        try:
            integer = self.board.adc.integer or not from_adc
            self.analyser = Analyser(config, by_name, self._on_result, live=test is None, paced=True, integer=integer)
        finally:
            heap.building(False)
        self.config, self.test = config, test
        if from_adc:
            self.sampler = Sampler(self.board.adc, self.analyser, config, self.clock, self.health)
            self.sampler.start()
        if not test:
            self.health.clear("bad_settings")

    def _stop_measuring(self) -> None:
        self.board.adc.stop()
        if self.analyser and self.sampler and not self.test:
            self.analyser.finish()
        self.recorder.flush()
        self.analyser = self.sampler = self.config = self.test = None
        self.events, self.event_count, self._unlocked_s = [], 0, 0
        for fault in ("adc_stuck", "dead_channel", "no_mains"):
            self.health.clear(fault)
        self.board.feed_watchdog()
        heap.collect()

    def _recover_from(self, error: Exception) -> bool:
        self.analyser = self.sampler = None
        self.recorder.abandon()
        self.health.internal_errors += 1
        self.health.report("internal_error", repr(error), _ERROR_HOLD_S)
        self.restart()
        if self.analyser is None and isinstance(error, MemoryError):
            self.board.reset()  # only a reboot puts the heap back in one piece
        return True

    def _open_links(self, strict: bool = False) -> None:
        for name, settings in self.settings.links.items() if self.settings else ():
            try:
                self.links.append((name, link_module(name).Link(self, settings)))
            except Exception as error:
                if strict:
                    raise
                self.health.report("link_failed", "%s: %s" % (name, error))

    def _close_links(self) -> None:
        while self.links:
            self.links.pop()[1].close()
        self.health.clear("link_failed")

    def _on_result(self, kind: str, item: "Any") -> None:
        if kind == "cycle":
            return
        if kind == "window":
            self.windows += 1
            return
        if kind == "event":
            self.event_count += 1
            self.events = self.events[1 - RECENT_EVENTS :] + [results.event(item)]
        if self.sampler and not self.test:
            self.recorder.add(kind, item)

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
            self._check_inputs()

    def _check_inputs(self) -> None:
        health = self.health
        stuck = "adc_stuck" in health.details
        self._unlocked_s = 0 if self.analyser.locked or stuck else self._unlocked_s + 1
        if self._unlocked_s >= _NO_MAINS_S:
            health.report("no_mains")
        else:
            health.clear("no_mains")
        dead = [] if stuck else self.sampler.dead_channels()
        if dead and len(dead) < len(self.config.channels):
            health.report("dead_channel", dead)
        else:
            health.clear("dead_channel")
