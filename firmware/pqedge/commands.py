"""What each request of the service protocol does. docs/protocol.md lists them."""

import json
import struct

from pqedge import __version__, heap, status
from pqedge.clock import EARLIEST_UTC_MS, LATEST_UTC_MS
from pqedge.fields import Fields
from pqedge.heap import seldom
from pqedge.jsonstream import Items, Members, dumps, pieces
from pqedge.link.frames import MAX_PAYLOAD_BYTES
from pqedge.settings import masked
from pqedge.store import documents
from pqedge.store.log import PREFIX, WAVE_PREFIX, file_name, file_seqs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pqedge.link.service import Piece, Reply
    from pqedge.sampler import Sampler
    from pqedge.state import State

_CHANGES = (b'"set_settings"', b'"set_calibration"', b'"begin_test"')
_NOTES = ("ratio", "class", "plain")


def _loading_status() -> "Iterator[str]":
    while not heap.is_ready(True, "pqedge.orders", "pqedge.store.site", "pqedge.status"):
        yield ""


@seldom
class Commands:
    """The method `do_x` answers the request `x`: with a value for jsonstream, or with an iterator of bytes."""

    def __init__(self, state: "State") -> None:
        self._state = state
        self._data = b""
        self._is_changing = False  # the reply is then the outcome of a rebuild

    def answer(self, request: "list[bytes]") -> "Reply":
        """`request` holds its frames' payloads, and is emptied."""
        state = self._state
        words = [word for word in _CHANGES if word in request[0]]
        while words and (state.trial or state.rebuild_due):
            yield None
        self._is_changing = False
        yield ""  # a board reads its samples between one load of code and the next
        heap.load_ahead("pqedge.fields")
        yield ""
        # A change may have the analyser's memory if it needs it. A long calibration or test on a board would.
        needs_room = bool(words) and words[0] != _CHANGES[0] and len(request) > 1
        if not (needs_room and state.health.free_heap_bytes is not None):
            try:
                reply = self._dispatch(request)
                if not words:
                    request.clear()
                yield from reply
                needs_room = False
            except MemoryError:
                if not words:
                    raise
                needs_room = True
        if needs_room:
            state.rebuild_due = not state.is_safe
            state.stop_measuring()
            yield from self._dispatch(request)
        request.clear()
        if self._is_changing:
            yield from self._outcome()

    def _dispatch(self, request: "list[bytes]") -> "Iterator[Piece]":
        text, _, self._data = b"".join(request).partition(b"\n")
        try:
            fields = Fields(json.loads(text))
            del text
            name = fields.text("do")
            handler = getattr(self, "do_" + name, None)
            if handler is None:
                raise ValueError("firmware %s has no request %r" % (__version__, name))
            if not self._state.running and name not in ("info", "maintenance"):
                raise ValueError("it is about to reboot; ask again")
            reply = handler(fields)
        finally:
            self._data = b""
        if hasattr(reply, "send"):
            return reply
        return iter(()) if self._is_changing else pieces(reply)

    def _may_change(self) -> "State":
        state = self._state
        if state.trial:
            raise ValueError("the last change is still on trial; ask again")
        state.refusal = state.health.rolled_back = None
        self._is_changing = True
        return state

    def _outcome(self) -> "Iterator[Piece]":
        """Waits for the main loop's rebuild. If that takes a reboot, the host must ask the next boot."""
        state = self._state
        while state.rebuild_due:
            yield None
        if state.refusal:
            raise ValueError(state.refusal)
        yield "null" if state.running else '{"reboot":%d}' % state.boot

    def do_info(self, fields: Fields) -> object:
        return self._state.identity()

    def do_health(self, fields: Fields) -> "Iterator[str]":
        while not heap.is_ready(True, "pqedge.state", "pqedge.store.recorder"):
            yield ""
        yield dumps(self._state.health_report())

    def do_progress(self, fields: Fields) -> object:
        analyser = self._state.measuring()
        return {"now_ms": analyser.now_ms, "locked": bool(analyser.locked), "events": self._state.events.count}

    def do_events(self, fields: Fields) -> object:
        state = self._state
        return Items(state.events.described(state.config.phase_names) if state.config else ())

    def do_status(self, fields: Fields) -> "Iterator[str]":
        wanted, packed = fields.items("orders", 0, 64, None), fields.flag("packed")
        yield from _loading_status()
        yield from pieces(Members(status.members(self._state, wanted, packed)))

    def do_readings(self, fields: Fields) -> "Iterator[str]":
        span = fields.choice("span", ("window", "short", "interval"), "window")
        yield from _loading_status()
        yield from status.readings(self._state.measuring(), self._state.energy, span)

    def do_restart(self, fields: Fields) -> None:
        state, analyser = self._state, self._state.measuring()
        if fields.flag("summary", True):
            analyser.summary.clear()
            state.events.count = 0
        if fields.flag("estimate", True):
            analyser.assessor.forget()
            analyser.assessor.restart()

    def do_get_settings(self, fields: Fields) -> object:
        state = self._state
        has_no_password = state.settings and not (state.wifi or "mqtt" in state.settings.links)
        if has_no_password and not state.trial and documents.SETTINGS in state.board.flash.names():
            return self._read(documents.SETTINGS, 0)  # which spares a board the parsing
        return masked(state.readable_settings())

    def _sampler(self) -> "Sampler":
        self._state.measuring()
        if self._state.test or not self._state.sampler:
            raise ValueError("it is under test; wait until the bench has finished")
        return self._state.sampler

    def do_get_measurement(self, fields: Fields) -> "Iterator[str]":
        """Without the channels' notes, on which a 0.1.0 host's `capture` would fail. `get_settings` has them."""
        self._sampler()
        measurement = self._state.stored_settings()["measurement"]
        yield ""
        response = measurement.get("response") or self._state.board.adc.response(measurement["rate_hz"])
        yield ""
        channels = ({key: each[key] for key in each if key not in _NOTES} for each in measurement["channels"])
        yield from pieces(Members(dict(measurement, channels=Items(channels), response=Items(response)).items()))

    def do_set_settings(self, fields: Fields) -> object:
        return heap.borrow("pqedge.changes").change_settings(self._may_change(), fields.get("document"))

    def do_get_calibration(self, fields: Fields) -> object:
        stored = documents.CALIBRATION in self._state.board.flash.names()
        return self._read(documents.CALIBRATION, 0) if stored else None

    def do_set_calibration(self, fields: Fields) -> None:
        heap.borrow("pqedge.changes").change_calibration(self._may_change(), fields.get("document", None))

    def do_set_time(self, fields: Fields) -> None:
        utc_ms = fields.get("utc_ms")
        if not isinstance(utc_ms, int) or not EARLIEST_UTC_MS <= utc_ms <= LATEST_UTC_MS:
            raise ValueError("the time must be whole milliseconds since 1970, in the years 2025 to 2099")
        self._state.clock.set(utc_ms)
        if self._state.sampler:
            self._state.sampler.each_second()  # so that it takes up the new time at once

    def do_files(self, fields: Fields) -> object:
        state = self._state
        waves = file_seqs(state.board.flash, WAVE_PREFIX)
        return {"log": state.log.files, "waves": waves, "next_seq": state.log.next_seq, "log_id": state.log.id}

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

    def do_capture(self, fields: Fields) -> "Iterator[bytes | memoryview | None]":
        """Runs until the next request, or until nobody reads."""
        state = self._state
        tap = self._sampler().open_tap(MAX_PAYLOAD_BYTES)
        try:
            origin_ms = state.origin_utc_ms()
            yield struct.pack("<q", origin_ms and origin_ms + state.measuring().now_ms)
            yield None
            while state.sampler and state.sampler.tap is tap and "adc_stuck" not in state.health.details:
                yield tap.piece()
            raise ValueError("its ADC has stopped; see `pqedge status`")
        finally:
            if state.sampler:
                state.sampler.tap = None

    def do_begin_test(self, fields: Fields) -> None:
        state = self._may_change()
        if state.is_barred:
            state.measuring()
        request = {key: fields.get(key, None) for key in ("measurement", "calibration", "samples", "timeout_s")}
        test = heap.borrow("pqedge.bench").Test(request, state.settings)
        if not test.samples:
            state.board.adc.check(test.config)
        state.next_test, state.rebuild_due = dumps(request).encode(), True

    def do_feed(self, fields: Fields) -> None:
        test = self._state.test
        if not (test and test.samples):
            raise ValueError("it takes samples only in a test that was begun with samples, and that has ended")
        block = test.block(fields.get("at"), self._data)
        if block is not None:
            self._state.measuring().feed(block)

    def do_end_test(self, fields: Fields) -> object:
        state = self._state
        state.refusal, state.rebuild_due = None, state.rebuild_due or state.test is not None
        return self._outcome()

    def do_maintenance(self, fields: Fields) -> "Iterator[str]":
        state = self._state
        state.stop()
        try:
            documents.save(state.board.flash, documents.MAINTENANCE, True)
        except OSError as error:
            state.health.report_flash(error)
        yield "null"
