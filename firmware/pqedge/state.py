"""What a monitor holds, and how its measurement and its links are started and stopped."""

from pqedge import heap, results
from pqedge.analyser import Analyser
from pqedge.clock import Clock
from pqedge.health import Health
from pqedge.sampler import Sampler
from pqedge.settings import Settings, corrections, link_module
from pqedge.store import documents
from pqedge.store.log import Log
from pqedge.store.recorder import Recorder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pqedge.config import Config
    from pqedge.fields import Document
    from pqedge.hardware import Board
    from pqedge.link.view import Link

RECENT_EVENTS = 16


class Test:
    """A measurement for the bench. It is not logged, and ends when the host falls silent."""

    def __init__(self, config: "Config", calibration: "Document | None", samples: bool, timeout_s: int) -> None:
        self.config = config
        self.calibration = calibration
        self.samples = samples  # they come over the service port
        self.timeout_s = timeout_s
        self.frames = 0


class State:
    def __init__(self, board: "Board") -> None:
        self.board = board
        self.running = True
        self.clock = Clock(board)
        self.health = Health()
        self.log = Log(board.flash)
        self.boot = self._count_boot()
        self.recorder = Recorder(self.log, self.health, self.clock, self.boot, board.feed_watchdog)
        self.settings: Settings | None = None
        self.name: str | None = None
        self.wifi: Document | None = None
        self.config: Config | None = None
        self.analyser: Analyser | None = None
        self.sampler: Sampler | None = None
        self.test: Test | None = None
        self.calibration_date: str | None = None
        self.windows = 0
        self.event_count = 0
        self.events: list[Document] = []
        self.links: list[tuple[str, Link]] = []

    @property
    def mode(self) -> str:
        return "safe" if self.analyser is None else "test" if self.test else "measuring"

    def measuring(self) -> Analyser:
        """The analyser, for a request that cannot do without one."""
        if self.analyser is None:
            raise ValueError("it is in safe mode and measures nothing; `pqedge status` says why")
        return self.analyser

    def health_report(self) -> "Document":
        report = self.health.summary()
        report.update(
            {
                "mode": self.mode,
                "boot": self.boot,
                "reset_by_watchdog": self.board.reset_by_watchdog,
                "uptime_s": self.clock.uptime_s,
                "utc_ms": self.clock.utc_ms(),
                "locked": bool(self.analyser and self.analyser.locked),
                "calibration": self.calibration_date,
                "log": {
                    "first_seq": self.log.first_seq,
                    "next_seq": self.log.next_seq,
                    "lost": self.health.records_lost,
                },
                "links": {name: link.status() for name, link in self.links},
            }
        )
        return report

    def stop(self) -> None:
        """Log what has been measured so far, and end the main loop."""
        self.stop_measuring()
        self.close_links()
        self.running = False

    def stored_settings(self) -> "Document":
        document = documents.load(self.board.flash, documents.SETTINGS)
        return self.board.default_settings() if document is None else document

    def stored_calibration(self) -> "Document | None":
        return documents.load(self.board.flash, documents.CALIBRATION)

    def restart(self, test: "Test | None" = None) -> None:
        """Measure afresh with what is stored. What cannot be used leaves the monitor in safe mode."""
        try:
            self.stop_measuring()
            given = test and test.calibration
            self.measure(given or self.stored_calibration(), test)
        except Exception as error:
            self.stop_measuring()
            if test:
                self.restart()
                raise
            self.health.report("bad_settings", str(error) or repr(error))

    def measure(self, calibration: "Document | None", test: "Test | None") -> None:
        config = test.config if test else self.settings.config if self.settings else None
        if config is None or "self_test" in self.health.details:
            return
        by_name = None if calibration is None else corrections(calibration, config.channel_names)
        self.calibration_date = calibration.get("date") or "undated" if calibration and by_name else None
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

    def stop_measuring(self) -> None:
        self.board.adc.stop()
        if self.analyser and self.sampler and not self.test:
            self.analyser.finish()
        self.recorder.flush()
        self.analyser = self.sampler = self.config = self.test = None
        self.events, self.event_count = [], 0
        for fault in ("adc_stuck", "dead_channel", "no_mains"):
            self.health.clear(fault)
        self.board.feed_watchdog()
        heap.collect()

    def open_links(self, strict: bool = False) -> None:
        if self.settings is None:
            return
        self.name, self.wifi = self.settings.name, self.settings.wifi
        for name, settings in self.settings.links.items():
            try:
                self.links.append((name, link_module(name).Link(self, settings)))
            except Exception as error:
                if strict:
                    raise
                self.health.report("link_failed", "%s: %s" % (name, error))

    def close_links(self) -> None:
        while self.links:
            self.links.pop()[1].close()
        self.health.clear("link_failed")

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

    def _on_result(self, kind: str, item: "Any") -> None:
        if kind == "cycle":
            return
        if kind == "window":
            self.windows += 1
            return
        if kind == "event":
            self.event_count += 1
            self.events = self.events[1 - RECENT_EVENTS :] + [results.event(item)]
        analyser = self.analyser
        if analyser and self.sampler and not self.test:
            self.recorder.add(kind, item, analyser.config, analyser.events.nominal_v, self.sampler.origin_ms)
