"""A monitor's log as a report's subject: each record on one time axis, with the settings that it was measured with."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple, cast

from pqedge import shapes
from pqhost.base.errors import InputError
from pqhost.base.wording import counted, duration
from pqhost.model.records import Log, LogRecord, RecordSite, date_earlier
from pqhost.model.settings import Settings, read_settings
from pqhost.model.subject import WHOLE, Event, Interval, Period, Span, Subject, digest, event_of, no_dates, nothing_in
from pqhost.model.wiring import explain

# What reading a saved file raises when somebody has edited it.
MALFORMED = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
_EPOCH = datetime.fromtimestamp(0, UTC)
_INTERVAL_KEYS = {"windows", "flagged_windows", "flags", "frequency_10s", "short_values", "channels", "feeders"}


class _Placed(NamedTuple):
    record: LogRecord
    start_s: float  # since 1970 if any record is dated
    end_s: float
    dated: bool


def is_sound(record: LogRecord) -> bool:
    try:
        if record["start_utc"]:
            datetime.fromisoformat(record["start_utc"])
        if not (
            math.isfinite(record["uptime_ms"] + record["boot"] + record["seq"]) and 0 <= record["duration_s"] < 1e9
        ):
            return False
        if record["kind"] == "interval":
            channels = [record["channels"][name] for name, _ in record["site"]["channels"]]
            whole = all(channel["subgroups"][0] >= 0 and channel["rms"] >= 0 for channel in channels)
            return whole and record.keys() >= _INTERVAL_KEYS and record["windows"] > 0
        if record["kind"] == "event":
            return math.isfinite(record["extreme_v"]) and record.keys() >= {"event", "channels", "ended", "site"}
        return record["kind"] != "period" or isinstance(record["assessments"], list) and "site" in record
    except MALFORMED:
        return False


def _placed(records: Sequence[LogRecord]) -> list[_Placed]:
    """A boot that never knew the time follows the boot before it, or leads up to the first that knew it."""
    placed: list[_Placed] = []
    reached_s, any_dated = 0.0, False
    for _, group in itertools.groupby(records, lambda record: record["boot"]):
        boot = list(group)
        date_earlier(boot)
        origin_s = reached_s - min(record["uptime_ms"] for record in boot) / 1000
        own, dated = [], False
        for record in boot:
            start_s = origin_s + record["uptime_ms"] / 1000
            if record["start_utc"]:
                start_s, dated = datetime.fromisoformat(record["start_utc"]).timestamp(), True
                origin_s = start_s - record["uptime_ms"] / 1000
            own.append(_Placed(record, start_s, start_s + record["duration_s"], dated))
        if dated and not any_dated:
            shift_s, any_dated = min(item.start_s for item in own) - reached_s, True
            placed = [_Placed(item.record, item.start_s + shift_s, item.end_s + shift_s, False) for item in placed]
        placed += own
        reached_s = max(item.end_s for item in own)
    return placed


def _within(placed: list[_Placed], span: Span, name: str) -> list[_Placed]:
    """An interval or a period belongs to the span that holds its middle, and an event to any that it touches."""
    dated = [item for item in placed if item.dated]
    if not dated:
        raise no_dates(name)

    def holds(item: _Placed) -> bool:
        if item.record["kind"] == "event":
            return span.holds(_EPOCH, item.start_s, item.end_s)
        return span.holds(_EPOCH, *[(item.start_s + item.end_s) / 2] * 2)

    kept = list(filter(holds, dated))
    if not any(item.record["kind"] == "interval" for item in kept):
        raise nothing_in(span, name, _EPOCH, min(item.start_s for item in dated), max(item.end_s for item in dated))
    return kept


class _SettingsSeen:
    def __init__(self) -> None:
        self._seen: list[tuple[RecordSite, Settings]] = []

    def of(self, record: LogRecord) -> Settings:
        site = record["site"]
        for other, settings in reversed(self._seen):
            if other is site or other == site:
                return settings
        self._seen.append((site, read_settings(site, dict(site["channels"]), site["feeders_complete"])))
        return self._seen[-1][1]


def _events(placed: list[_Placed], seen: _SettingsSeen, origin_s: float) -> list[Event]:
    events = []
    for record, start_s, _, dated in placed:
        if record["kind"] == "event":
            fields = cast(shapes.Event, {**record, "kind": record["event"], "start_s": start_s - origin_s})
            events.append(event_of(fields, seen.of(record), dated, record["seq"]))
    return sorted(events, key=lambda event: event.start_s)


def _wiring_faults(placed: list[_Placed]) -> list[tuple[shapes.WiringFault, float]]:
    faults: dict[str, shapes.WiringFault] = {}
    seconds: dict[str, float] = defaultdict(float)
    for item in placed:
        for fault in item.record.get("wiring_faults") or () if item.record["kind"] == "interval" else ():
            key = repr((fault["kind"], fault["feeder"], fault["channels"]))
            faults[key] = fault
            seconds[key] += item.end_s - item.start_s
    return [(fault, seconds[key]) for key, fault in faults.items()]


def _notes(unsound: int, everything: list[_Placed], placed: list[_Placed], span: Span) -> list[str]:
    notes = [f"{counted(unsound, 'record')} could not be understood, and went unused."] * bool(unsound)
    undated = [item for item in everything if not item.dated]
    if len(undated) == len(everything):
        notes.append("The monitor never knew the time, so nothing is dated, and its runs are shown end to end.")
    elif undated:
        fate = "judged with the rest, and not drawn against time" if span == WHOLE else "in no span, and left out"
        notes.append(f"The monitor did not know the time of {counted(len(undated), 'record')}. Such are {fate}.")
    measured = [item for item in placed if item.dated and item.record["kind"] == "interval"]
    back_s = max((first.end_s - second.start_s for first, second in itertools.pairwise(measured)), default=0)
    if back_s > 60:
        notes.append(f"The monitor's clock was set back by {duration(back_s)}, so some times are wrong or occur twice.")
    return notes


def from_log(log: Log, name: str, span: Span = WHOLE) -> Subject:
    """`log` holds `records` in the order that they were written, and may hold `monitor` and `warnings`."""
    sound = [record for record in log["records"] if is_sound(record)]
    if not any(record["kind"] == "interval" for record in sound):
        if len(sound) < len(log["records"]):
            raise InputError(f"The log of {name} is not as pqedge wrote it. Save it again with --json.")
        raise InputError(
            f"The log of {name} holds no measurements yet. Wait for the first interval to end, or make a report "
            "from `pqedge status --json`."
        )
    everything = _placed(sound)
    placed = everything if span == WHOLE else _within(everything, span, name)
    dated_s = [item.start_s for item in placed if item.dated]
    origin_s, seen = min(dated_s, default=0.0), _SettingsSeen()
    intervals, periods = [], []
    for record, start_s, end_s, dated in placed:
        times = (start_s - origin_s, end_s - origin_s, dated)
        if record["kind"] == "interval":
            dropped = sum(count for kind, count in (record.get("dropped") or {}).items() if kind != "waveform")
            checked = record.get("wiring_faults") is not None
            intervals.append(Interval(*times, seen.of(record), record, dropped, checked))
        elif record["kind"] == "period":
            periods.append(Period(*times, seen.of(record), record["assessments"]))
    notes = _notes(len(log["records"]) - len(sound), everything, placed, span)
    if intervals[-1].settings.feeders and not periods:
        notes.append("No period has ended yet, so the log holds no impedances. `report --port` has the running one.")
    monitor = cast(dict[str, str], log.get("monitor") or intervals[-1].settings.monitor)
    windows = sum(each.values["windows"] for each in intervals)
    flagged = sum(each.values["flagged_windows"] for each in intervals)
    faults = _wiring_faults(placed)
    return Subject(
        monitor.get("name") or name,
        datetime.fromtimestamp(origin_s, UTC) if dated_s else None,
        intervals,
        periods,
        _events(placed, seen, origin_s),
        intervals,
        {
            "Records": f"{len(placed):,}, numbered {placed[0].record['seq']:,} to {placed[-1].record['seq']:,}",
            "Boots": str(len({item.record["boot"] for item in placed})),
            "Windows": f"{windows:,}, of which {flagged:,} are flagged",
        },
        [
            f"{fault.get('remedy') or explain(fault, None)} This held for {duration(lasted_s)}."
            for fault, lasted_s in faults
        ],
        lambda: digest(item.record for item in placed),
        [*(log.get("warnings") or ()), *notes],
        faults,
        monitor=monitor,
    )
