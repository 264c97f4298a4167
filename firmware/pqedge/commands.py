"""What each request of the service protocol does. docs/protocol.md lists them."""

import struct

from pqedge import __version__, bench, changes, results
from pqedge.arrays import runtime_name
from pqedge.clock import EARLIEST_UTC_MS, LATEST_UTC_MS
from pqedge.fields import Fields
from pqedge.jsonstream import Items, Members, pieces
from pqedge.link.frames import MAX_PAYLOAD_BYTES, VERSION
from pqedge.settings import masked, unmasked
from pqedge.store import documents, encode
from pqedge.store.log import PREFIX, file_name, file_seqs
from pqedge.store.recorder import WAVE_PREFIX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pqedge.config import Config
    from pqedge.fields import Document
    from pqedge.link.service import Piece
    from pqedge.sampler import Sampler
    from pqedge.state import State


class Commands:
    """The method `do_x` answers the request `x`: with a value for jsonstream, or with an iterator of bytes."""

    def __init__(self, state: "State") -> None:
        self._state = state
        self._data = b""

    def answer(self, request: object, data: bytes) -> "Iterator[Piece]":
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

    def do_info(self, fields: "Fields | None" = None) -> "Document":
        state = self._state
        return {
            "firmware": __version__,
            "protocol": VERSION,
            "runtime": runtime_name(),
            "board": state.board.name,
            "serial": state.board.serial,
            "name": state.name,
            "boot": state.boot,
            "mode": state.mode,
        }

    def do_health(self, fields: "Fields | None" = None) -> "Document":
        return self._state.health_report()

    def do_progress(self, fields: Fields) -> object:
        analyser = self._state.measuring()
        return {"now_ms": analyser.now_ms, "locked": bool(analyser.locked), "events": self._state.event_count}

    def do_events(self, fields: Fields) -> object:
        return self._state.events

    def do_status(self, fields: Fields) -> object:
        """Each channel and feeder is read as it is written out, over the next steps."""
        state = self._state
        parts: list[tuple[str, object]] = [("monitor", self.do_info()), ("health", self.do_health())]
        if state.analyser:
            config, view = state.analyser.config, state.analyser
            orders = fields.items("orders", 0, 64, range(2, config.assess_order + 1))
            boot_utc_ms = state.clock.boot_utc_ms
            parts += results.overview(state.analyser).items()
            parts += (
                ("origin_utc_ms", state.sampler and boot_utc_ms and boot_utc_ms + state.sampler.origin_ms),
                ("site", encode.site(config, state.analyser.events.nominal_v)),
                ("events", state.events),
                ("admittance", state.analyser.admittance and state.analyser.admittance.result()),
                ("channels", Members((name, results.channel(view, i)) for i, name in enumerate(config.channel_names))),
                ("feeders", Members((name, results.feeder(view, i)) for i, name in enumerate(config.feeder_names))),
                ("assessments", Items(_assessments(state, config, orders))),
            )
        return Members(parts)

    def do_readings(self, fields: Fields) -> object:
        aggregate = getattr(self._state.measuring(), fields.choice("span", ("window", "short", "interval"), "window"))
        return aggregate and results.aggregate(self._state.measuring().config, aggregate)

    def do_restart(self, fields: Fields) -> None:
        state, analyser = self._state, self._state.measuring()
        if fields.flag("summary", True):
            analyser.summary.clear()
            state.events, state.event_count = [], 0
        if fields.flag("estimate", True):
            analyser.assessor.restart()

    def _settings(self) -> "Document":
        state = self._state
        if state.settings:
            return state.settings.document
        try:
            return state.stored_settings()
        except (OSError, ValueError):
            return state.board.default_settings()

    def do_get_settings(self, fields: Fields) -> object:
        return masked(self._settings())

    def _sampler(self) -> "Sampler":
        self._state.measuring()
        if self._state.test or not self._state.sampler:
            raise ValueError("it is under test; wait until the bench has finished")
        return self._state.sampler

    def do_get_measurement(self, fields: Fields) -> "Document":
        self._sampler()
        return dict(self._settings()["measurement"], response=self._state.measuring().config.response)

    def do_set_settings(self, fields: Fields) -> None:
        changes.change_settings(self._state, unmasked(fields.get("document"), self._settings()))

    def do_get_calibration(self, fields: Fields) -> object:
        stored = documents.CALIBRATION in self._state.board.flash.names()
        return self._read(documents.CALIBRATION, 0) if stored else None

    def do_set_calibration(self, fields: Fields) -> None:
        changes.change_calibration(self._state, fields.get("document", None))

    def do_set_time(self, fields: Fields) -> None:
        utc_ms = fields.get("utc_ms")
        if not isinstance(utc_ms, int) or not EARLIEST_UTC_MS <= utc_ms <= LATEST_UTC_MS:
            raise ValueError("the time must be whole milliseconds since 1970, in the years 2025 to 2099")
        self._state.clock.set(utc_ms)

    def do_files(self, fields: Fields) -> object:
        state = self._state
        waves = file_seqs(state.board.flash, WAVE_PREFIX)
        return {"log": state.log.files, "waves": waves, "next_seq": state.log.next_seq}

    def do_read(self, fields: Fields) -> object:
        prefix = PREFIX if fields.choice("kind", ("log", "waves")) == "log" else WAVE_PREFIX
        return self._read(
            file_name(prefix, fields.integer("seq", 1, 0xFFFFFFFF)), fields.integer("offset", 0, 1 << 24, 0)
        )

    def _read(self, name: str, offset: int) -> "Iterator[bytes]":
        """A file that has expired reads as empty."""
        flash = self._state.board.flash
        end = flash.size(name) if name in flash.names() else 0
        for at in range(offset, end, MAX_PAYLOAD_BYTES):
            yield flash.read(name, at, min(MAX_PAYLOAD_BYTES, end - at))

    def do_capture(self, fields: Fields) -> "Iterator[bytes | None]":
        """Runs until the next request, or until nobody reads."""
        state = self._state
        tap = self._sampler().open_tap()
        try:
            origin_ms = state.clock.boot_utc_ms and state.clock.boot_utc_ms + self._sampler().origin_ms
            yield struct.pack("<q", origin_ms and origin_ms + state.measuring().now_ms)
            while state.sampler and state.sampler.tap is tap and "adc_stuck" not in state.health.details:
                yield tap.pop() if tap else None
            raise ValueError("its ADC has stopped; see `pqedge status`")
        finally:
            tap.clear()
            if state.sampler:
                state.sampler.tap = None

    def do_begin_test(self, fields: Fields) -> None:
        bench.begin(self._state, fields)

    def do_feed(self, fields: Fields) -> None:
        bench.feed(self._state, fields.get("at"), self._data)

    def do_end_test(self, fields: Fields) -> None:
        bench.end(self._state)

    def do_maintenance(self, fields: Fields) -> "Iterator[str]":
        state = self._state
        state.stop()
        try:
            documents.save(state.board.flash, documents.MAINTENANCE, True)
        except OSError as error:
            state.health.report_flash(error)
        yield "null"


def _assessments(state: "State", config: "Config", orders: "list[int]") -> "Iterator[object]":
    """Each is the latest when its turn comes, and carries its own times."""
    for phase in range(len(config.phase_names)):
        for order in range(2, config.assess_order + 1):
            if order in orders and state.config is config:
                yield state.measuring().assessor.running.assessment(phase, order, explain=False)
