"""Queues results for the log, packs them a little at a time, and writes them when the sample buffer is emptiest."""

import binascii

from pqedge.jsonstream import dumps
from pqedge.store import encode
from pqedge.store.log import file_name, file_seqs, make_room
from pqedge.store.record import EVENT, INTERVAL, KINDS, PERIOD, SITE, WAVEFORM, Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from pqedge.clock import Clock
    from pqedge.config import Config
    from pqedge.health import Health
    from pqedge.store.log import Log

WAVE_PREFIX = "wave-"
WAVE_BLOCKS = 56
_MOST_WAITING = 8
_MOST_POLLS = 40  # after which a record is written even if the samples never let up
_RETRY_S = 5


class Recorder:
    def __init__(
        self, log: "Log", health: "Health", clock: "Clock", boot: int, feed_watchdog: "Callable[[], None]"
    ) -> None:
        self._log = log
        self._health = health
        self._clock = clock
        self._boot = boot
        self._feed_watchdog = feed_watchdog
        self._waiting: list[Record] = []
        self._packing: list[tuple[Record, Any]] = []
        self._wave: tuple[Record, Any] | None = None  # one at a time, since each is large
        self._site: tuple[Any, bytes] = (None, b"")
        self._part: Record | None = None
        self._polls = self._retry_at_s = 0

    def add(self, kind: str, item: "Any", config: "Config", nominal_v: "float | None", origin_ms: int) -> None:
        """`origin_ms` is the uptime at which the analyser's time began."""
        if kind == "waveform" and self._part is None:
            self._part = self._new_record(WAVEFORM, origin_ms + item.start_ms, 0)
            self._part.payload = encode.waveform(item)
        if kind not in KINDS or kind == "waveform":
            return
        code = KINDS.index(kind)
        duration_ms = item.duration_ms if code == EVENT else item.end_ms - item.start_ms
        if code == PERIOD and not (duration_ms and (config.feeder_names or config.incomer_rows)):
            return
        if code == INTERVAL:
            self._finish_packing()  # the last interval's sums are about to be reused
        if len(self._waiting) >= _MOST_WAITING:
            self._finish_packing()
            self._waiting.pop(0)
            self._health.records_lost += 1
        if not self._site[1] or self._site[0] != nominal_v:
            self._site = (nominal_v, dumps(encode.site(config, nominal_v)).encode())
        record = self._new_record(code, origin_ms + item.start_ms, duration_ms)
        self._waiting.append(record)
        if code != EVENT:
            pack = encode.interval if code == INTERVAL else encode.period
            self._packing.append((record, pack(config, item)))
            return
        record.payload = encode.event(config, item)
        part, self._part = self._part, None
        if part and self._wave is None:
            part.site, part.site_id = record.site, record.site_id
            self._wave = (record, part)

    def poll(self, drained: bool) -> bool:
        if self._packing:
            self._pack()
            return True
        if not (self._waiting or self._wave) or self._clock.uptime_s < self._retry_at_s:
            return False
        self._polls += 1
        return (drained or self._polls > _MOST_POLLS) and self._write()

    def flush(self) -> None:
        self._finish_packing()
        while (self._waiting or self._wave) and self._write():
            self._feed_watchdog()
        self._site = (None, b"")

    def abandon(self) -> None:
        """After an internal error, give up what is only half packed."""
        for record, _ in self._packing:
            self._waiting.remove(record)
            self._health.records_lost += 1
        self._packing = []

    def _new_record(self, kind: int, uptime_ms: int, duration_ms: int) -> Record:
        record = Record(kind, self._boot, self._clock.boot_utc_ms, uptime_ms, duration_ms)
        record.site = self._site[1]
        record.site_id = binascii.crc32(record.site)
        return record

    def _pack(self) -> None:
        record, work = self._packing[0]
        try:
            next(work)
        except StopIteration as end:
            record.payload = end.value
            self._packing.pop(0)

    def _finish_packing(self) -> None:
        while self._packing:
            self._pack()

    def _write(self) -> bool:
        """One write, so that the samples are read between two stalls of the flash."""
        self._polls = 0
        try:
            if self._wave and self._wave[0] not in self._waiting:
                self._write_wave()
            else:
                self._log.append(self._waiting[0])
                self._waiting.pop(0)
                self._health.clear("flash_full")
                self._health.clear("flash_failing")
        except MemoryError:
            return False  # a record waits for the next collection; a waveform is lost
        except OSError as error:
            self._retry_at_s = self._clock.uptime_s + _RETRY_S
            if self._health.report_flash(error):
                try:
                    self._log.shrink()
                except OSError:
                    pass  # it is reported already
            return False
        return True

    def _write_wave(self) -> None:
        assert self._wave
        (event, wave), self._wave, flash = self._wave, None, self._log.flash
        if 0 < event.seq < self._log.next_seq:
            wave.seq = event.seq
            make_room(flash, WAVE_PREFIX, file_seqs(flash, WAVE_PREFIX), WAVE_BLOCKS - 2)
            for kind, payload in ((SITE, wave.site), (WAVEFORM, wave.payload)):
                flash.append(file_name(WAVE_PREFIX, wave.seq), wave.pack(kind, payload))
