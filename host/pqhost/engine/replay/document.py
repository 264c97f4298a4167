"""Putting the firmware's pieces together into the result that docs/replay.md describes."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from pqedge.config import Config
from pqedge.shapes import Assessment, Event
from pqhost.engine.impedance_curves import impedance_curves
from pqhost.engine.replay.caveats import caveats, withhold_idle
from pqhost.engine.replay.few_cycles import correct_frequency
from pqhost.engine.replay.setup import Setup
from pqhost.model.building import build_result, describe_site
from pqhost.model.result import Result, Source, Standard

if TYPE_CHECKING:
    from pqhost.engine.replay.session import Summary
    from pqhost.inputs.recordings import Recording

MAX_EVENTS = 20_000
_Value = TypeVar("_Value")


class Items:
    """The result's lists, as the firmware fills them. Times are moved from the span's start to the file's."""

    def __init__(self, start_s: float) -> None:
        self.events: list[Event] = []
        self.assessments: list[Assessment] = []
        self.standard: Standard = {"whole": None, "intervals": [], "long": [], "trend": []}
        self.dropped_events = 0
        self._start_s = start_s

    def add(self, key: str, item: Any) -> None:
        """`item` may have come from MicroPython, as JSON."""
        for end in ("start_s", "end_s") if self._start_s else ():
            if item.get(end) is not None:
                item[end] = round(item[end] + self._start_s, 6)
        if key == "whole":
            self.standard["whole"] = item
        elif key == "events" and len(self.events) >= MAX_EVENTS:
            self.dropped_events += 1
        elif key == "intervals" or key == "long" or key == "trend":
            self.standard[key].append(item)  # type: ignore[literal-required]
        else:
            (self.events if key == "events" else self.assessments).append(item)


def assemble(recording: "Recording", setup: Setup, summary: "Summary", items: Items) -> Result:
    config, overview, start_s = Config(setup.config), summary["overview"], setup.span[0] or 0.0
    overview["warnings"][:0] = [*recording.warnings, *setup.warnings]
    source: Source = {
        "path": str(recording.paths[0]),
        "format": recording.format,
        "rate_hz": recording.rate_hz,
        "start_s": start_s,
        "end_s": round(start_s + overview["duration_s"], 6),
    }
    result = build_result(
        source,
        recording.start_utc,
        describe_site(setup.config),
        overview,
        channels=dict(zip(config.channel_names, summary["channels"], strict=True)),
        feeders=dict(zip(config.feeder_names, summary["feeders"], strict=True)),
        events=items.events,
        assessments=items.assessments,
        curves=impedance_curves(items.assessments, config.nominal_hz),
    )
    result["site"]["nominal_v_declared"] = not setup.nominal_v_assumed
    result["standard"] = items.standard
    if summary["admittance"]:
        result["admittance"] = summary["admittance"]
    result["warnings"] += caveats(result, config, withhold_idle(result, setup.live))
    result["warnings"] += correct_frequency(setup.outline, result)
    if items.dropped_events:
        result["warnings"].append(
            f"Only the first {MAX_EVENTS} events are listed; {items.dropped_events} more follow. See --start."
        )
    _restore_order(result, config)
    return result


def _sort(values: dict[str, _Value] | None, rank: Callable[[str], int]) -> None:
    if values:
        values.update([(name, values.pop(name)) for name in sorted(values, key=rank)])


def _restore_order(result: Result, config: Config) -> None:
    """MicroPython's dictionaries keep no order, so orders, phases and parties are put back in theirs."""
    parties, standard = [*config.feeder_names, "unmetered", "utility"], result["standard"]
    for channel in result["channels"].values():
        _sort(channel["harmonics"], int)
    for feeder in result["feeders"].values():
        _sort(feeder["phases"], config.phase_names.index)
        for phase in feeder["phases"].values():
            _sort(phase["harmonics"], int)
    for assessment in result["assessments"]:
        _sort(assessment["responsibility_pct"], parties.index)
        _sort(assessment["responsibility_uncertainty_pct"], parties.index)
        _sort(assessment.get("feeder_emission_v"), parties.index)
    for values in filter(None, (standard["whole"], *standard["intervals"], *standard["long"])):
        _sort(values["channels"], config.channel_names.index)
        _sort(values["feeders"], parties.index)
    for point in standard["trend"]:
        _sort(point["channels"], config.channel_names.index)
