"""What a monitor holds, and how its measurement and its links are started and stopped."""

import json

from pqedge import __version__, heap, kernels
from pqedge.analyser import Analyser
from pqedge.arrays import runtime_name
from pqedge.clock import Clock
from pqedge.evidence import Evidence
from pqedge.health import Health
from pqedge.heap import seldom
from pqedge.link.frames import VERSION
from pqedge.recent import RecentEvents
from pqedge.sampler import Sampler
from pqedge.settings import Settings, corrections, link_module
from pqedge.store import documents, site
from pqedge.store.log import Log
from pqedge.store.recorder import Recorder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pqedge.bench import Test
    from pqedge.config import Config
    from pqedge.fields import Document
    from pqedge.hardware import Board
    from pqedge.link.view import Link

AMPLE_BYTES = 100000  # with less free after a build, the heap is cramped


class State:
    @seldom
    def __init__(self, board: "Board") -> None:
        self.board = board
        self.running = True
        self.clock = Clock(board)
        self.health = Health()
        self.log = Log(board.flash)
        self.boot = self._count_boot()
        self.recorder = Recorder(self.log, self.health, self.clock, self.boot, board.feed_watchdog)
        self.energy = self.recorder.energy
        self.settings: Settings | None = None
        self.name: str | None = None
        self.wifi: Document | None = None
        self.config: Config | None = None
        self.analyser: Analyser | None = None
        self.sampler: Sampler | None = None
        self.evidence: Evidence | None = None
        self.test: Test | None = None
        self.calibration_date: str | None = None
        self._calibration: Document | None = None  # what the records say of it
        self.windows = 0
        self.events = RecentEvents()
        self.links: list[tuple[str, Link]] = []
        # A change on its way; see restarts.py.
        self.rebuild_due = self.needs_reboot = False
        self._has_proven_evidence = False  # whether the sampling stopped with nothing on trial
        self.trial: str | None = None  # the name of the document that is on trial
        self.trial_end_s = 0
        self.early_overruns = 0  # those of a trial's start, while code is first loaded, say nothing of what follows
        self.next_test: bytes | None = None  # the request, as text since that takes least room
        self.refusal: str | None = None  # why a rebuild went back to the old documents
        self.is_cramped = False
        self.built_free_bytes = 0  # what the first build left

    @property
    def mode(self) -> str:
        return "safe" if self.analyser is None else "test" if self.test else "measuring"

    @property
    def is_safe(self) -> bool:
        """In safe mode, and not just between two builds."""
        return self.analyser is None and not self.rebuild_due

    @property
    def is_barred(self) -> bool:
        """In a safe mode that only a reboot can end."""
        return "self_test" in self.health.details or "boot_failed" in self.health.details

    def identity(self) -> "Document":
        return {
            "firmware": __version__,
            "protocol": VERSION,
            "runtime": runtime_name(),
            "kernels": kernels.selected,
            "board": self.board.name,
            "serial": self.board.serial,
            "id": self.board.serial,
            "volts_per_count": self.board.adc.volts_per_count,
            "name": self.name,
            "boot": self.boot,
            "mode": self.mode,
            "on_trial": self.trial is not None or not self.running,
        }

    def origin_utc_ms(self) -> int:
        """When the analyser's time began, or 0 if that is not known."""
        return self.clock.boot_utc_ms + self.sampler.origin_ms if self.sampler and self.clock.boot_utc_ms else 0

    def measuring(self) -> Analyser:
        """The analyser, for a request that cannot do without one."""
        if self.analyser is None:
            raise ValueError("it is in safe mode and measures nothing; `pqedge status` says why")
        return self.analyser

    @seldom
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
                "built_free_heap_bytes": self.built_free_bytes or None,
                "log": self.recorder.report(),
                "links": {name: link.status() for name, link in self.links},
            }
        )
        return report

    @seldom
    def stop(self) -> None:
        """Log what has been measured so far, and end the main loop."""
        self.stop_measuring()
        self.close_links()
        self.running = self.rebuild_due = False

    @seldom
    def stored(self, name: str) -> "Document | None":
        """The document in force. It is not kept in memory."""
        return documents.load(self.board.flash, self._file_name(name))

    @seldom
    def _file_name(self, name: str) -> str:
        return documents.TRIAL + name if name == self.trial else name

    @seldom
    def stored_settings(self) -> "Document":
        document = self.stored(documents.SETTINGS)
        return self.board.default_settings() if document is None else document

    @seldom
    def readable_settings(self) -> "Document":
        """Something to edit, even if the stored file is beyond reading."""
        try:
            return self.stored_settings()
        except (OSError, ValueError):
            return self.board.default_settings()

    @seldom
    def flash_refusal(self, error: OSError) -> ValueError:
        self.health.report_flash(error)
        return ValueError("the flash could not be written (%s), so nothing was changed" % error)

    def build_analyser(self) -> None:
        """For the test that is waiting, or else for the settings."""
        test: Test | None = None
        if self.next_test:
            test = heap.borrow("pqedge.bench").Test(json.loads(self.next_test), self.settings)
        if test:
            config, calibration, test.calibration = test.config, test.calibration, None
        elif self.settings:
            config, calibration = self.settings.config, None
        calibration = calibration or self.stored(documents.CALIBRATION)
        by_name = None if calibration is None else corrections(calibration, config.channel_names)
        self.calibration_date = calibration.get("date") or "undated" if calibration and by_name else None
        self._calibration = site.calibration(calibration) if by_name else None
        adc, from_port = self.board.adc, bool(test and test.samples)
        stated_response = config.response
        if not from_port:
            adc.check(config)
            adc.prepare(config)
            config.response = config.response or [tuple(point) for point in adc.response(config.rate_hz)]
        self.board.feed_watchdog()
        self.analyser = Analyser(
            config, by_name, self._on_result, live=test is None, paced=True, integer=adc.integer or from_port
        )
        config.response = stated_response  # the analyser has made an array of the ADC's, which takes far less room
        self.config, self.test = config, test

    def start_sampling(self) -> None:
        self.next_test = None
        self.is_cramped = (self.health.free_heap_bytes or AMPLE_BYTES) < AMPLE_BYTES
        if self.analyser and not (self.test and self.test.samples):
            self.clock.update()
            heap.building(True, self.board.feed_watchdog)
            self.sampler = Sampler(self.board.adc, self.analyser, self.analyser.config, self.clock, self.health)
            if not self.test:
                monitor = {"name": self.name, "board": self.board.name, "serial": self.board.serial}
                about: Document = {"monitor": dict(monitor, firmware=__version__), "calibration": self._calibration}
                self.recorder.begin(self.analyser, self.sampler, about)
                calibration_file = self._file_name(documents.CALIBRATION)
                self.evidence = Evidence(self.board.flash, self.clock, self.analyser.assessor, calibration_file)
            heap.building(False)
            self.sampler.start()
            # The first cycles need all of these, and loading them then would take most of the sample buffer's time.
            heap.collect()
            heap.load_ahead("pqedge.measure.cutter", "pqedge.measure.tracker", "pqedge.estimate.intake")
            heap.load_ahead("pqedge.estimate.lanes", "pqedge.measure.flicker")
            self.sampler.begin_afresh()

    @seldom
    def pause(self) -> None:
        """Stop the sampling, and leave the rest to a rebuild. Below a request, a board is short of stack and heap."""
        self.board.adc.stop()
        self.board.feed_watchdog()
        heap.drop_code()
        if self.is_cramped:  # the last solve and records need the room, and a reboot follows anyway
            self.board.adc.release()
        self._has_proven_evidence |= not self.trial

    @seldom
    def stop_measuring(self) -> None:
        self.pause()
        try:
            if self.analyser and self.sampler and not self.test:
                self.recorder.hurry()
                self.analyser.finish(self.board.feed_watchdog)
            self.recorder.flush()
            if self.evidence and self._has_proven_evidence:
                self.evidence.save()
        except MemoryError:
            self.recorder.abandon()
        if self.analyser and self.health.free_heap_bytes is not None:
            # A board's collector takes any stale word for a pointer, and through the analyser each part holds all.
            for name in list(self.analyser.__dict__):
                setattr(self.analyser, name, None)
        self.analyser = self.sampler = self.evidence = self.config = self.test = None
        self.events.count, self._has_proven_evidence = 0, False
        for fault in ("adc_stuck", "dead_channel", "no_mains", "wiring"):
            self.health.clear(fault)
        self.board.feed_watchdog()
        heap.collect()

    @seldom
    def open_links(self, strict: bool) -> None:
        if self.settings is None:
            return
        self.name, self.wifi = self.settings.name, self.settings.wifi
        self.recorder.rename(self.name)
        for name, settings in self.settings.links.items():
            # The network may be why the boots failed, while Modbus is how the control room learns that they did.
            if name != "modbus" and "boot_failed" in self.health.details:
                continue
            try:
                self.links.append((name, link_module(name).Link(self, settings)))
            except Exception as error:
                if strict:
                    raise
                self.health.report("link_failed", "%s: %s" % (name, error))
            self.board.feed_watchdog()

    @seldom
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
        if kind == "event" and self.config:
            self.events.add(item, self.config.phase_names)
        if kind == "wiring":
            self.health.clear("wiring")
            if item and not self.test:
                self.health.report("wiring", item)
        self.recorder.add(kind, item)
