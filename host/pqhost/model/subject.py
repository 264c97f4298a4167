"""What a report is about, in one form, whether it comes from a result or from a monitor's log."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple, Self, cast

from pqedge import shapes
from pqhost.base.errors import InputError
from pqhost.model.result import Result
from pqhost.model.settings import Circuit, Settings, read_settings

WINDOW_S = 0.2
# Settings that lasted less than this were a slip or a trial, and their circuits are not part of the site.
_BRIEFEST_WIRING_S = 300


class Span(NamedTuple):
    """From `since` up to `until`. None leaves that end open."""

    since: datetime | None = None
    until: datetime | None = None

    def holds(self, origin: datetime, start_s: float, end_s: float) -> bool:
        """Whether any of this time, counted from `origin`, lies in the span."""
        after = self.since is None or end_s >= (self.since - origin).total_seconds()
        return after and (self.until is None or start_s < (self.until - origin).total_seconds())

    def __str__(self) -> str:
        ends = zip(("from", "up to"), self, strict=True)
        return (
            " ".join(f"{word} {moment.astimezone(UTC):%Y-%m-%d %H:%M:%S}" for word, moment in ends if moment) + " UTC"
        )


WHOLE = Span()


def parse_span(since: str | None, until: str | None, flags: tuple[str, str] = ("--from", "--to")) -> Span:
    def moment(flag: str, text: str | None) -> datetime | None:
        try:
            found = None if text is None else datetime.fromisoformat(text.strip().upper().removesuffix("UTC").strip())
            return found and found.replace(tzinfo=found.tzinfo or UTC).astimezone(UTC)
        except (ValueError, OverflowError):
            raise InputError(
                f"{flag} is {text!r}. Give a date or a time in UTC, as in 2026-06-01 or 2026-06-01T14:30."
            ) from None

    span = Span(moment(flags[0], since), moment(flags[1], until))
    if span.since and span.until and span.until <= span.since:
        raise InputError(
            f"{flags[1]} {until} is not after {flags[0]} {since}. A date means its first moment, so give a later one."
        )
    return span


@dataclass
class Timed:
    """Times are counted from the subject's start. What has no date lies between its neighbours in the log."""

    start_s: float
    end_s: float
    dated: bool
    settings: Settings

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass
class Interval(Timed):
    values: shapes.IntervalValues
    dropped_events: int = 0  # that the monitor saw in it, and had no room to log
    wiring_checked: bool = False

    def channels(self, circuit: Circuit) -> list[shapes.IntervalChannel | None]:
        measured = self.values["channels"]
        return [measured.get(name) if name else None for name in self.settings.circuits.get(circuit, ())]


@dataclass
class Period(Timed):
    assessments: list[shapes.Assessment]


@dataclass
class Event(Timed):
    kind: str
    channels: list[str]
    extreme_v: float
    ended: bool
    delta_max_v: float | None = None
    delta_steady_v: float | None = None
    seq: int | None = None  # of its record, by which the log knows its waveform
    still_open: bool = False

    @property
    def extreme_pct(self) -> float | None:
        return 100 * self.extreme_v / self.settings.nominal_v if self.settings.nominal_v else None


@dataclass
class Subject:
    name: str
    start: datetime | None
    intervals: list[Interval]
    periods: list[Period]
    events: list[Event]
    trend: list[Interval]  # a recording's are finer than its intervals, and hold only rms, THD and frequency
    coverage: dict[str, str]
    warnings: list[str]  # as the source words them, so they may name any circuit
    sha256: Callable[[], str]
    notes: list[str] = field(
        default_factory=list
    )  # about the data's soundness, times and settings; they name no circuit
    wiring_faults: list[tuple[shapes.WiringFault, float]] = field(default_factory=list)  # with the seconds it lasted
    standard: bool = True  # False where the one interval holds means that are not those of IEC 61000-4-30
    channels: dict[str, shapes.Channel] = field(default_factory=dict)  # a result's mean phasors
    live: bool = False  # whether those are a monitor's present ones, rather than means over the span
    monitor: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each file that was read

    @cached_property
    def seconds_by_settings(self) -> dict[Settings, float]:
        seconds: dict[Settings, float] = defaultdict(float)
        for interval in self.intervals:
            seconds[interval.settings] += interval.values["windows"] * WINDOW_S
        return seconds

    @cached_property
    def settings(self) -> Settings:
        """Those that held longest, with every feeder that others had. They name things, and judge only their own."""
        seconds = self.seconds_by_settings
        main = max(reversed(seconds), key=lambda settings: seconds[settings])
        circuits, units = dict(main.circuits), dict(main.units)
        for other in seconds:
            for circuit in other.currents if seconds[other] >= _BRIEFEST_WIRING_S else ():
                circuits.setdefault(circuit, other.circuits[circuit])
                units |= dict.fromkeys(filter(None, circuits[circuit]), "A")
        return main if circuits == main.circuits else replace(main, circuits=circuits, units=units)

    @cached_property
    def bounds_s(self) -> tuple[float, float]:
        items: Sequence[Timed] = [*self.intervals, *self.periods]
        shown = [item for item in items if item.dated] or items
        return min(item.start_s for item in shown), max(item.end_s for item in shown)

    @property
    def worst_events(self) -> list[Event]:
        """The dips, swells and interruptions, by the square of their depth times their duration."""

        def severity(event: Event) -> float:
            return (event.extreme_v - (event.settings.nominal_v or 0)) ** 2 * max(event.duration_s, 0.01)

        return sorted((event for event in self.events if event.kind != "rvc"), key=severity, reverse=True)

    @property
    def span_s(self) -> float:
        return self.bounds_s[1] - self.bounds_s[0]

    @property
    def measured_s(self) -> float:
        return sum(self.seconds_by_settings.values())

    def with_settings(self, change: Callable[[Settings], Settings]) -> Self:
        changed: dict[Settings, Settings] = {}

        def each(items: Iterable[Timed]) -> list:
            for item in items:
                if item.settings not in changed:
                    changed[item.settings] = change(item.settings)
            return [replace(item, settings=changed[item.settings]) for item in items]

        lists = {key: each(getattr(self, key)) for key in ("intervals", "periods", "events", "trend")}
        return replace(self, **lists)  # type: ignore[arg-type]


def digest(documents: Iterable[object]) -> str:
    """The SHA-256 of JSON lines with sorted keys, which is the same wherever the data was kept."""
    total = hashlib.sha256()
    for document in documents:
        total.update(json.dumps(document, sort_keys=True, separators=(",", ":")).encode() + b"\n")
    return total.hexdigest()


def _means_as_interval(result: Result, first_s: float) -> shapes.Interval:
    """A status, a phasor table and a record of a few cycles hold only their means."""
    channels = {}
    for name, channel in result["channels"].items():
        sizes = {int(order): harmonic["rms"] for order, harmonic in channel["harmonics"].items()}
        subgroups = [sizes.get(order) for order in range(1, max(sizes, default=1) + 1)]
        channels[name] = {"rms": channel["rms"], "subgroups": subgroups}
    feeders = {name: {"p_w": each["p_w"], "q1_var": each["q_var"]} for name, each in result["feeders"].items()}
    duration_s = max(float(result["duration_s"]), 1e-3)
    times = {"start_s": first_s, "end_s": first_s + duration_s, "windows": duration_s / WINDOW_S}
    return cast(shapes.Interval, times | {"flagged_windows": 0, "flags": [], "channels": channels, "feeders": feeders})


def _periods(result: Result, settings: Settings, dated: bool) -> list[Period]:
    alike: dict[tuple[float, float], list[shapes.Assessment]] = defaultdict(list)
    for assessment in result["assessments"]:
        alike[assessment["start_s"], assessment["end_s"]].append(assessment)
    return [Period(*times, dated, settings, assessments) for times, assessments in sorted(alike.items())]


def event_of(event: shapes.Event, settings: Settings, dated: bool, seq: int | None = None) -> Event:
    return Event(
        event["start_s"],
        event["start_s"] + event["duration_s"],
        dated,
        settings,
        event["kind"],
        list(event["channels"]),
        float(event["extreme_v"]),
        event["ended"],
        event.get("delta_max_v"),
        event.get("delta_steady_v"),
        seq,
        bool(event.get("open")),
    )


def no_dates(name: str) -> InputError:
    return InputError(f"The data of {name} has no dates, so --from and --to cannot select from it. Leave them out.")


def nothing_in(span: Span, name: str, start: datetime, first_s: float, last_s: float) -> InputError:
    there = Span(*(datetime.fromtimestamp(start.timestamp() + at_s, UTC) for at_s in (first_s, last_s)))
    return InputError(f"{name} holds no measurements {span}. Its data runs {there}. Choose a span within that.")


def from_result(result: Result, name: str, span: Span = WHOLE) -> Subject:
    units = {channel: values["unit"] for channel, values in result["channels"].items()}
    settings = read_settings(result["site"], units, bool(result["feeders_complete"]))
    start = datetime.fromisoformat(result["start_utc"]) if result["start_utc"] else None
    dated, coverage, standard = start is not None, result["coverage"], result.get("standard")
    first_s = float(source.get("start_s") or 0) if (source := result.get("source")) else 0.0
    measured = standard["intervals"] if standard else []
    intervals = [
        Interval(
            values["start_s"], values["end_s"], dated, settings, values, 0, result.get("wiring_faults") is not None
        )
        for values in measured or [_means_as_interval(result, first_s)]
    ]
    points = standard["trend"] if standard else []
    step_s = result["duration_s"] / max(1, len(points))
    subject = Subject(
        name,
        start,
        intervals,
        _periods(result, settings, dated),
        [event_of(event, settings, dated) for event in result["events"]],
        [
            Interval(point["end_s"] - step_s, point["end_s"], dated, settings, cast(shapes.IntervalValues, point))
            for point in points
        ],
        {
            "Cycles": f"{coverage['cycles']:,}, of which {coverage['flagged']:,} are flagged",
            "Lost samples": f"{coverage['lost_samples']:,}",
            "Computed by": str(result["runtime"]),
        },
        list(result["warnings"]),
        lambda: digest([{key: value for key, value in result.items() if key != "source"}]),
        wiring_faults=[(fault, result["duration_s"]) for fault in result.get("wiring_faults") or ()],
        standard=bool(measured),
        channels=result["channels"],
        monitor=cast(dict[str, str], result.get("monitor") or {}),
    )
    return subject if span == WHOLE else _within(subject, span)


def _within(subject: Subject, span: Span) -> Subject:
    """An interval or a period belongs to the span that holds its middle."""
    if (start := subject.start) is None:
        raise no_dates(subject.name)

    def kept(items: Sequence[Timed]) -> list:
        return [item for item in items if span.holds(start, *[(item.start_s + item.end_s) / 2] * 2)]

    if not (intervals := kept(subject.intervals)):
        raise nothing_in(span, subject.name, start, *subject.bounds_s)
    events = [event for event in subject.events if span.holds(start, event.start_s, event.end_s)]
    periods, trend = kept(subject.periods), kept(subject.trend)
    return replace(subject, intervals=intervals, periods=periods, events=events, trend=trend, channels={}, coverage={})
