"""Decides what goes to the flash, and packs it a little at a time."""

import binascii

from pqedge import heap
from pqedge.heap import seldom
from pqedge.jsonstream import dumps
from pqedge.store import encode, layout, quota, site, unfinished
from pqedge.store.energy import Energy
from pqedge.store.record import EVENT, INTERVAL, OVERHEAD_BYTES, PERIOD, WAVEFORM, Record
from pqedge.store.writer import Writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from pqedge.analyser import Analyser
    from pqedge.clock import Clock
    from pqedge.estimate.period import Period
    from pqedge.fields import Document
    from pqedge.health import Health
    from pqedge.measure.aggregate import Aggregate
    from pqedge.measure.event import Event
    from pqedge.measure.waveform import WaveformPart
    from pqedge.sampler import Sampler
    from pqedge.shapes import WiringFault
    from pqedge.store.log import Log

# From here on the standards judge an event as a voltage variation, so shorter ones must not use up its quota.
_LASTING_MS = 60000
_CHECKPOINT_GAP_S = 5
_MOST_POLLS = 8  # after which a little is loaded or packed even if the samples never let up
# An ended event may wait for its waveform before it is logged, so its open copy stays this much longer.
_LINGER_S = 2
_MOST_WIRING_FAULTS = 8
_MOST_ARRIVED = 8


def _stage(duration_ms: int) -> int:
    """An open event is written again at each new stage: after 1 s, 10 s and a minute, and then every 5 minutes."""
    return (duration_ms >= 1000) + (duration_ms >= 10000) + (duration_ms > _LASTING_MS) + duration_ms // 300000


def _has_code(may_load: bool) -> bool:
    """What packing needs, each module after those that it imports. A board loads them for the occasion, at 30 to 60 ms
    each, which in one step would overrun its sample buffer."""
    return heap.is_ready(
        may_load,
        "pqedge.store.recorder",
        "pqedge.store.coding",
        "pqedge.store.layout",
        "pqedge.store.encode",
        "pqedge.store.unfinished",
    )


class Recorder:
    _analyser: "Analyser"
    _sampler: "Sampler"

    @seldom
    def __init__(
        self, log: "Log", health: "Health", clock: "Clock", boot: int, feed_watchdog: "Callable[[], None]"
    ) -> None:
        self.energy = Energy()
        self.packing: list[tuple[Record, encode.Packing]] = []
        self._arrived: list[tuple[str, Any]] = []  # results that wait for a step of their own
        self._log = log
        self._health = health
        self._clock = clock
        self._boot = boot
        self._feed_watchdog = feed_watchdog
        self._writer = Writer(log, health, clock)
        self._quota = quota.Quota()
        self._about: Document | None = None  # None while nothing is recorded
        self._site = b""
        self._site_nominal_v: float | None = None
        self._record_bytes = {INTERVAL: 0, PERIOD: 0}  # running means
        self._dropped: dict[str, int] = {}  # since the boot
        self._dropped_lately: dict[str, int] = {}  # since the last interval
        self._wiring_lately: list[WiringFault] = []  # all that have stood in the running interval
        self._intervals = 0
        self._hurried = False
        self._waves: dict[str, tuple[Event, bool]] = {}  # by kind: the last event that had one, and whether it is kept
        self._stages: dict[str, tuple[int, int]] = {}  # of the open events, by kind: the start and the stage
        self._open_on_flash: list[Event] = []
        self._polls = 0
        self._stale_s: int | None = None  # since when the flash has held an event as open that is not
        self._checkpoint_s: int | None = None
        try:
            heap.borrow("pqedge.store.recovery").resume(log, self.energy, feed_watchdog)
        except OSError as error:
            health.report_flash(error)

    @seldom
    def begin(self, analyser: "Analyser", sampler: "Sampler", about: "Document") -> None:
        """Record this analyser's results until `flush`. `about` has the site's keys `monitor` and `calibration`."""
        self._analyser, self._sampler, self._about, self._site = analyser, sampler, about, b""
        about["monitor"]["log_id"] = self._log.id
        self._record_bytes = {INTERVAL: 0, PERIOD: 0}
        self._log.share_flash(self._bytes_per_s())
        self._site_text()
        if self.energy.begin(analyser.config.feeder_names, analyser.aggregation):
            self._writer.add_chore(heap.borrow("pqedge.store.recovery").save_retired(self._log.flash, self.energy))

    @seldom
    def rename(self, name: str) -> None:
        if self._about and name != self._about["monitor"]["name"]:
            self._about["monitor"]["name"], self._site = name, b""

    def add(self, kind: str, item: "Any") -> None:
        if not (self._about and kind in _ADDERS):
            return
        if kind in ("interval", "period") and self._holds(kind):  # the analyser is about to reuse the earlier one
            self._take_arrived()
            self._finish_packing()
        self._arrived.append((kind, item))
        if kind == "waveform":
            item.held = True
        if self._hurried:
            self._pack_at_once()

    def _holds(self, kind: str) -> bool:
        return kind in [earlier for earlier, _ in self._arrived] + [record.kind_name for record, _ in self.packing]

    def _pack_at_once(self) -> None:
        """Between the slices of a solve, whose code need not stay in a board's heap meanwhile, nor this afterwards."""
        heap.drop_code()
        while self._arrived and not _has_code(True):  # in order, since nested imports would overflow the stack
            pass
        self._take_arrived()
        self._finish_packing()
        heap.drop_code()

    def _take_arrived(self) -> None:
        while self._arrived:
            kind, item = self._arrived.pop(0)
            if kind == "waveform":
                item.held = False
            _ADDERS[kind](self, item)

    def is_busy(self) -> bool:
        return bool(self._arrived or self.packing or (self._writer.waiting and self._writer.is_due()))

    def is_backed_up(self) -> bool:
        """Events are coming so fast that they take more room than the code to log them would."""
        return len(self._arrived) >= _MOST_ARRIVED

    def _is_taking(self) -> bool:
        """Results wait for the packing to end, or a board would load a second copy of the code that it holds."""
        return bool(self._arrived) and (not self.packing or self.is_backed_up())

    def keep_code(self) -> bool:
        """Keep what the next step needs from being freed. False if some of that is not loaded."""
        waiting = self._writer.waiting
        # Packing holds its own code, and appending a record needs none of it.
        needs_code = self._is_taking() or (waiting and not (self.packing or isinstance(waiting[0], Record)))
        return not needs_code or _has_code(False)

    def poll(self, drained: bool) -> bool:
        """One step: load a module, take the results that waited for the code, pack a little, or write."""
        has_code = self.keep_code()
        if has_code and not (self._arrived or self.packing):
            return self._writer.poll(drained)
        self._polls += 1
        if not drained and self._polls < _MOST_POLLS:
            return False
        self._polls = 0
        if not has_code:
            _has_code(True)
        elif self._is_taking():
            self._take_arrived()
        else:
            self._pack()
        return True

    def each_second(self) -> None:
        if self._about:
            self._watch_open_events()

    def hurry(self) -> None:
        """The analyser is about to finish, and may then write one period over the last. Pack each at once."""
        self._hurried = True
        self._pack_at_once()

    @seldom
    def flush(self) -> None:
        """The measurement has ended: write what is left, and let go of it."""
        self._take_arrived()
        self._finish_packing()
        self._end()
        if self._open_on_flash:
            self._writer.add_chore(self._write_open_events())
        while self._writer.waiting and self._writer.write():
            self._feed_watchdog()

    @seldom
    def abandon(self) -> None:
        """After an internal error, give up what is only half packed."""
        self._arrived = []
        while self.packing:
            self._writer.drop(self.packing.pop()[0])
        self._end()

    @seldom
    def report(self) -> "Document":
        """The log's part of the monitor's health."""
        log = self._log
        return {
            "first_seq": log.first_seq,
            "next_seq": log.next_seq,
            "lost": self._health.records_lost,
            "id": log.id,
            "days": self._days() if self._about else None,
            "dropped": dict(self._dropped),
        }

    def _days(self) -> float:
        """How far back the full log reaches."""
        return round(self._log.room_bytes(len(self._site)) / self._bytes_per_s() / 86400, 3)

    def _bytes_per_s(self) -> float:
        """Until records are written, their size is that of a site with every harmonic, and values at every odd one."""
        config, sizes = self._analyser.config, self._record_bytes
        per_s = (sizes[INTERVAL] or 130 + len(config.channels) * (14 + config.max_order)) / config.interval_s
        if config.feeder_names or config.incomer_rows:
            orders = len(config.phase_names) * config.assess_order
            per_s += (sizes[PERIOD] or 80 + orders * (5 + len(config.feeder_names))) / config.period_s
        return per_s

    def _end(self) -> None:
        self.energy.end()
        # Not `del`: MicroPython leaves a deleted attribute's value in its slot, where the collector finds it.
        self._analyser = self._sampler = None  # type: ignore[assignment]
        self._about, self._stages, self._wiring_lately = None, {}, []
        self._hurried = False
        self._intervals += 1

    def _site_text(self) -> bytes:
        nominal_v = self._analyser.events.nominal_v  # an assumed one can change
        if not self._site or nominal_v != self._site_nominal_v:
            self._describe_site(nominal_v)
        return self._site

    def _describe_site(self, nominal_v: "float | None") -> None:
        described = site.describe(self._analyser.config, nominal_v)
        described.update(self._about or {})
        self._site, self._site_nominal_v = dumps(described).encode(), nominal_v

    def _new_record(self, kind: int, start_ms: int, duration_ms: int) -> Record:
        record = Record(kind, self._boot, self._clock.boot_utc_ms, self._sampler.origin_ms + start_ms, duration_ms)
        record.site = self._site_text()
        record.site_id = binascii.crc32(record.site)
        return record

    def _interval(self, values: "Aggregate") -> "tuple[Record, encode.Packing]":
        notes: Document = {"dropped": dict(self._dropped_lately)} if self._dropped_lately else {}
        if self._wiring_lately:
            notes["wiring_faults"] = list(self._wiring_lately)
        record = self._new_record(INTERVAL, values.start_ms, values.end_ms - values.start_ms)
        return record, encode.interval(self._analyser.config, values, self.energy.totals_mwh(), notes)

    @seldom
    def _add_interval(self, values: "Aggregate") -> None:
        record, work = self._interval(values)
        self.packing.append((record, work))
        self._writer.add_record(record)
        self._dropped_lately, self._wiring_lately = {}, list(self._analyser.wiring.faults)
        self._intervals += 1
        if self._checkpoint_s is not None:
            self._checkpoint_s = None
            self._writer.add_chore(unfinished.forget_interval(self._log.flash))

    @seldom
    def _add_wiring(self, faults: "list[WiringFault]") -> None:
        self._wiring_lately += [fault for fault in faults if fault not in self._wiring_lately]
        del self._wiring_lately[_MOST_WIRING_FAULTS:]

    @seldom
    def _add_period(self, result: "Period") -> None:
        config = self._analyser.config
        if result.end_ms > result.start_ms and (config.feeder_names or config.incomer_rows):
            record = self._new_record(PERIOD, result.start_ms, result.end_ms - result.start_ms)
            self.packing.insert(0, (record, encode.period(config, result)))  # its values last only a few seconds
            self._writer.add_record(record)

    def _pack(self) -> None:
        record, work = self.packing[0]
        try:
            next(work)
        except StopIteration as end:
            record.payload = end.value
            self.packing.pop(0)
            size, mean = len(record.payload) + OVERHEAD_BYTES, self._record_bytes[record.kind]
            self._record_bytes[record.kind] = (3 * mean + size) // 4 if mean else size

    def _finish_packing(self) -> None:
        while self.packing:
            self._pack()
            self._feed_watchdog()

    def _allows(self, name: str, key: object, allowance: "tuple[int, int]") -> bool:
        """If the quota refuses, that is counted under `name`."""
        if self._quota.allows(key, allowance, self._clock.uptime_s):
            return True
        for counts in (self._dropped, self._dropped_lately):
            counts[name] = counts.get(name, 0) + 1
        return False

    def _event(self, event: "Event", is_open: bool) -> Record:
        record = self._new_record(EVENT, event.start_ms, event.duration_ms)
        record.payload = encode.event(self._analyser.config, event, is_open)
        return record

    @seldom
    def _add_event(self, event: "Event") -> None:
        if self._allows(event.kind, (event.kind, event.duration_ms > _LASTING_MS), quota.EVENTS):
            record = self._event(event, False)
            self._writer.add_record(record)
            if self._waves.get(event.kind) == (event, True):
                self._writer.add_chore(unfinished.keep_waveform(self._log, record))

    @seldom
    def _add_waveform(self, part: "WaveformPart") -> None:
        kinds = []  # of the events that keep this part, and whether it is their first
        for event in part.events:
            last, kept = self._waves.get(event.kind, (None, False))
            if last is not event:
                kept = not self._writer.is_full() and self._allows("waveform", (WAVEFORM, event.kind), quota.WAVEFORMS)
                self._waves[event.kind] = (event, kept)
            if kept:
                kinds.append((layout.EVENT_KINDS.index(event.kind), last is not event))
        if kinds:
            record = self._new_record(WAVEFORM, part.start_ms, 0)
            record.payload = encode.waveform_head(part)
            part.held = self._writer.add_chore(unfinished.write_waveform(self._log.flash, record, part, kinds))

    def _watch_open_events(self, _: object = None) -> None:
        now_s = self._clock.uptime_s
        running, due, stages = self._analyser.events.open_events(), False, {}
        for event in running:
            stages[event.kind] = (event.start_ms, stage := _stage(event.duration_ms))
            if stages[event.kind] != self._stages.get(event.kind):
                due |= self._quota.allows((EVENT, event.kind, min(stage, 4)), quota.OPEN_EVENTS, now_s)
        if stages != self._stages:
            self._stages = stages
        if self._stale_s is None and any(event not in running for event in self._open_on_flash):
            self._stale_s = now_s
        stale = self._stale_s is not None and now_s - self._stale_s >= _LINGER_S
        if (due or stale) and self._writer.add_chore(self._write_open_events()):
            self._stale_s = None
        if due and (self._checkpoint_s is None or now_s - self._checkpoint_s >= _CHECKPOINT_GAP_S):
            self._checkpoint_s = now_s
            self._writer.add_chore(self._write_running_interval(self._intervals))

    @seldom
    def _write_open_events(self) -> "Iterator[None]":
        running = self._analyser.events.open_events() if self._about else []
        records = [self._event(event, True) for event in running]
        self._open_on_flash += running
        yield from unfinished.write(self._log, unfinished.EVENTS_FILE, records)
        self._open_on_flash = running

    @seldom
    def _write_running_interval(self, intervals: int) -> "Iterator[None]":
        """A copy, since the interval runs on meanwhile. If it ends first, the log gets it anyway."""
        if intervals != self._intervals or not self._analyser.aggregation.running.windows:
            return
        record, work = self._interval(self._analyser.aggregation.running.snapshot())
        try:
            while intervals == self._intervals:
                next(work)
                yield
        except StopIteration as end:
            record.payload = end.value
            yield from unfinished.write(self._log, unfinished.INTERVAL_FILE, [record])


_ADDERS: "dict[str, Callable[[Recorder, Any], None]]" = {
    "interval": Recorder._add_interval,
    "wiring": Recorder._add_wiring,
    "period": Recorder._add_period,
    "event_start": Recorder._watch_open_events,
    "event": Recorder._add_event,
    "waveform": Recorder._add_waveform,
}
