"""What each request of the service protocol does. docs/protocol.md lists them."""

import struct

from pqedge import __version__, results
from pqedge.arrays import np, runtime_name
from pqedge.clock import EARLIEST_UTC_MS, LATEST_UTC_MS
from pqedge.config import Config
from pqedge.fields import Fields
from pqedge.jsonstream import Items, Members, pieces
from pqedge.link.frames import MAX_PAYLOAD_BYTES, VERSION
from pqedge.settings import corrections, masked, unmasked
from pqedge.store import documents
from pqedge.store.log import PREFIX, file_name, file_seqs
from pqedge.store.recorder import WAVE_PREFIX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from pqedge.monitor import Monitor


class Requests:
    """The method `do_x` answers the request `x`: with a value for jsonstream, or with an iterator of bytes."""

    def __init__(self, monitor: "Monitor") -> None:
        self._monitor = monitor
        self._data = b""

    def answer(self, request: "Any", data: bytes) -> "Iterator[Any]":
        fields = Fields(request)
        name = fields.text("do")
        handler = getattr(self, "do_" + name, None)
        if handler is None:
            raise ValueError("firmware %s has no request %r" % (__version__, name))
        self._data = data
        try:
            reply = handler(fields)
        finally:
            self._data = b""
        return reply if hasattr(reply, "send") else pieces(reply)

    def _analyser(self) -> "Any":
        if self._monitor.analyser is None:
            raise ValueError("it is in safe mode and measures nothing; `pqedge status` says why")
        return self._monitor.analyser

    def do_info(self, fields: "Any" = None) -> "Any":
        monitor = self._monitor
        return {
            "firmware": __version__,
            "protocol": VERSION,
            "runtime": runtime_name(),
            "board": monitor.board.name,
            "serial": monitor.board.serial,
            "name": monitor.settings and monitor.settings.name,
            "boot": monitor.boot,
            "mode": monitor.mode,
        }

    def do_health(self, fields: "Any" = None) -> "Any":
        return self._monitor.health_report()

    def do_progress(self, fields: Fields) -> "Any":
        analyser = self._analyser()
        return {"now_ms": analyser.now_ms, "locked": bool(analyser.locked), "events": self._monitor.event_count}

    def do_events(self, fields: Fields) -> "Any":
        return self._monitor.events

    def do_status(self, fields: Fields) -> "Any":
        """The measurements are taken at this instant, and written out over the next steps."""
        monitor = self._monitor
        parts: list[Any] = [("monitor", self.do_info()), ("health", self.do_health())]
        if monitor.analyser:
            config, view = monitor.config, results.Snapshot(monitor.analyser)
            orders = fields.items("orders", 0, 64, range(2, config.assess_order + 1))
            boot_utc_ms = monitor.sampler and monitor.clock.boot_utc_ms
            parts += results.overview(monitor.analyser).items()
            parts += (
                ("origin_utc_ms", boot_utc_ms and boot_utc_ms + monitor.sampler.origin_ms),
                ("site", monitor.recorder.site()),
                ("events", monitor.events),
                ("admittance", monitor.analyser.admittance and monitor.analyser.admittance.result()),
                ("channels", Members((name, results.channel(view, i)) for i, name in enumerate(config.channel_names))),
                ("feeders", Members((name, results.feeder(view, i)) for i, name in enumerate(config.feeder_names))),
                ("assessments", Items(_assessments(monitor, config, orders))),
            )
        return Members(parts)

    def do_readings(self, fields: Fields) -> "Any":
        aggregate = getattr(self._analyser(), fields.choice("span", ("window", "short", "interval"), "window"))
        return aggregate and results.aggregate(self._monitor.config, aggregate)

    def do_restart(self, fields: Fields) -> None:
        monitor, analyser = self._monitor, self._analyser()
        if fields.flag("summary", True):
            analyser.summary.clear()
            monitor.events, monitor.event_count = [], 0
        if fields.flag("estimate", True):
            analyser.assessor.restart()

    def _settings(self) -> "Any":
        monitor = self._monitor
        if monitor.settings:
            return monitor.settings.document
        try:
            return monitor.stored_settings()
        except (OSError, ValueError):
            return monitor.board.default_settings()

    def do_get_settings(self, fields: Fields) -> "Any":
        return masked(self._settings())

    def do_get_measurement(self, fields: Fields) -> "Any":
        self._analyser()
        if self._monitor.test:
            raise ValueError("it is under test; wait until the bench has finished")
        return dict(self._monitor.settings.document["measurement"], response=self._monitor.config.response)

    def do_set_settings(self, fields: Fields) -> None:
        self._monitor.change_settings(unmasked(fields.get("document"), self._settings()))

    def do_get_calibration(self, fields: Fields) -> "Any":
        stored = documents.CALIBRATION in self._monitor.board.flash.names()
        return self._read(documents.CALIBRATION, 0) if stored else None

    def do_set_calibration(self, fields: Fields) -> None:
        self._monitor.change_calibration(fields.get("document", None))

    def do_set_time(self, fields: Fields) -> None:
        utc_ms = fields.get("utc_ms")
        if not isinstance(utc_ms, int) or not EARLIEST_UTC_MS <= utc_ms <= LATEST_UTC_MS:
            raise ValueError("the time must be whole milliseconds since 1970, in the years 2025 to 2099")
        self._monitor.clock.set(utc_ms)

    def do_files(self, fields: Fields) -> "Any":
        monitor = self._monitor
        waves = file_seqs(monitor.board.flash, WAVE_PREFIX)
        return {"log": monitor.log.files, "waves": waves, "next_seq": monitor.log.next_seq}

    def do_read(self, fields: Fields) -> "Any":
        prefix = PREFIX if fields.choice("kind", ("log", "waves")) == "log" else WAVE_PREFIX
        return self._read(
            file_name(prefix, fields.integer("seq", 1, 0xFFFFFFFF)), fields.integer("offset", 0, 1 << 24, 0)
        )

    def _read(self, name: str, offset: int) -> "Iterator[bytes]":
        """A file that has expired reads as empty."""
        flash = self._monitor.board.flash
        end = flash.size(name) if name in flash.names() else 0
        for at in range(offset, end, MAX_PAYLOAD_BYTES):
            yield flash.read(name, at, min(MAX_PAYLOAD_BYTES, end - at))

    def do_capture(self, fields: Fields) -> "Iterator[bytes | None]":
        """Runs until the next request, or until nobody reads."""
        monitor = self._monitor
        self._analyser()
        if monitor.test:
            raise ValueError("it is under test; wait until the bench has finished")
        tap = monitor.sampler.open_tap()
        try:
            origin_ms = monitor.clock.boot_utc_ms and monitor.clock.boot_utc_ms + monitor.sampler.origin_ms
            yield struct.pack("<q", origin_ms and origin_ms + monitor.analyser.now_ms)
            while monitor.sampler and monitor.sampler.tap is tap and "adc_stuck" not in monitor.health.details:
                yield tap.pop() if tap else None
            raise ValueError("its ADC has stopped; see `pqedge status`")
        finally:
            tap.clear()
            if monitor.sampler:
                monitor.sampler.tap = None

    def do_begin_test(self, fields: Fields) -> None:
        from pqedge.monitor import Test

        monitor = self._monitor
        measurement, calibration = fields.get("measurement", None), fields.get("calibration", None)
        if measurement is None and monitor.settings is None:
            raise ValueError("it has no working settings; give the test a measurement")
        config = monitor.settings.config if measurement is None else Config(measurement, "measurement")
        if calibration is not None:
            corrections(calibration, config.channel_names)
        monitor.restart(Test(config, calibration, fields.flag("samples"), fields.integer("timeout_s", 1, 86400, 600)))
        self._analyser()

    def do_feed(self, fields: Fields) -> None:
        test = self._monitor.test
        if not (test and test.samples):
            raise ValueError("it takes samples only in a test that was begun with samples, and that has ended")
        channels = len(test.config.channels)
        frames, odd_bytes = divmod(len(self._data), 2 * channels)
        at = fields.get("at")
        if odd_bytes or not frames or at not in (test.frames, test.frames - frames):
            raise ValueError("expected whole frames of %d channels, from frame %d on" % (channels, test.frames))
        if at == test.frames:  # else the host sent them again because our reply was lost
            test.frames += frames
            self._analyser().feed(np.frombuffer(self._data, dtype=np.int16).reshape((frames, channels)))

    def do_end_test(self, fields: Fields) -> None:
        if self._monitor.test:
            self._monitor.restart()

    def do_maintenance(self, fields: Fields) -> "Iterator[str]":
        monitor = self._monitor
        monitor.stop()
        try:
            documents.save(monitor.board.flash, documents.MAINTENANCE, True)
        except OSError as error:
            monitor.health.report_flash(error)
        yield "null"


def _assessments(monitor: "Monitor", config: "Any", orders: "Any") -> "Iterator[Any]":
    """Each is the latest when its turn comes, and carries its own times."""
    for phase in range(len(config.phase_names)):
        for order in range(2, config.assess_order + 1):
            if order in orders and monitor.config is config:
                yield monitor.analyser.assessor.running.assessment(phase, order, explain=False)
