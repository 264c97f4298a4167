"""Taking a reading once the monitor has settled on what is being played."""

from pqhost.bench.plan import THRESHOLDS_PCT
from pqhost.bench.reading import Reading
from pqhost.bench.rig import Rig
from pqhost.bench.stimulus import Stimulus
from pqhost.device.client import Client, Document

_WINDOW_S = 0.26  # longer than a 10/12-cycle window at the lowest frequency
_STEADY_S = 0.3
_NETWORK_S = 10
_FLICKER_S = 9.3  # the flickermeter settles during the first two 150/180-cycle values
_STEADY_PART = 5e-4  # of nominal, between two windows
_EVENT_REPORT_S = 0.2  # from an event's end until the monitor has it
_FLAGS = {
    "unlocked": "the monitor did not lock to the voltage",
    "clipped": "an input clips",
    "gap": "the monitor lost samples",
}


def measure(rig: Rig, stimulus: Stimulus) -> Reading:
    point = stimulus.point
    rig.start(_wiring(stimulus))
    if point.event:
        return _measure_events(rig, stimulus)
    if point.flicker:
        return _measure_flicker(rig)
    problem = settle(rig, [] if point.network else stimulus.voltages + stimulus.currents)
    seconds = point.measure_s or (_NETWORK_S if point.network and not problem else _STEADY_S)
    reading = read_after(rig, seconds, assessments=point.network is not None)
    reading.problem = problem or reading.problem
    return reading


def settle(rig: Rig, steady: list[str]) -> str | None:
    """Wait for two sound windows in which these inputs agree. Returns what is wrong if that never comes."""
    end_ms = rig.now_ms + 1000 * rig.bench.monitor.settle_s
    previous = None
    while True:
        rig.wait(_WINDOW_S)
        window = rig.client.readings("window")
        flaw = _flaw(window)
        if window and previous and not flaw:
            moving = [name for name in steady if _moved(window, previous, name, rig.bench.nominal(name))]
            if not moving:
                return None
            flaw = f"{', '.join(moving)} did not settle"
        previous = None if _flaw(window) else window
        if flaw and rig.now_ms >= end_ms:
            return f"{flaw} (waited {rig.bench.monitor.settle_s:g} s)"


def read_after(rig: Rig, seconds: float, assessments: bool = False) -> Reading:
    def read(client: Client) -> Reading:
        window = client.readings("window")
        return Reading(window, client.status(orders=None if assessments else []), problem=_flaw(window))

    rig.restart()
    rig.wait(seconds)
    return rig.collect(read)


def _flaw(window: Document | None) -> str | None:
    flags = window["flags"] if window else ["unlocked"]
    return next((text for flag, text in _FLAGS.items() if flag in flags), None)


def _moved(window: Document, previous: Document, name: str, nominal: float) -> bool:
    now, before = (each["channels"][name]["rms"] for each in (window, previous))
    return now is None or before is None or abs(now - before) > _STEADY_PART * nominal


def _wiring(stimulus: Stimulus) -> Document:
    wiring: Document = {
        "voltages": stimulus.voltages,
        "feeders": [{"name": name, "channels": channels} for name, channels in stimulus.feeders.items()],
        "connection": "line_to_line" if stimulus.point.line_to_line else "wye",
    }
    if stimulus.point.event:
        wiring["events"] = {f"{kind}_pct": level for kind, level in THRESHOLDS_PCT.items()}
    return wiring


def _measure_flicker(rig: Rig) -> Reading:
    def read(client: Client) -> Reading:
        short = client.readings("short")
        return Reading(short, problem=_flaw(short))

    rig.wait(_FLICKER_S)
    return rig.collect(read)


def _measure_events(rig: Rig, stimulus: Stimulus) -> Reading:
    """The waveform repeats and the monitor joins it at any place, so the first event seen may be a part of one.

    What begins after the monitor has settled is whole. From the first such event, one repetition is collected.
    """
    waveform = stimulus.at(stimulus.voltages[0])
    event = stimulus.point.event
    assert event
    rig.wait(2 * _WINDOW_S)
    from_s = rig.now_ms / 1000
    length_s = (event.cycles + 2 * event.stagger_cycles + 1) / waveform.frequency_hz
    repeat_s = waveform.period_s - 2 / waveform.frequency_hz

    def events(client: Client) -> list[Document]:
        ended = [each for each in client.events() if each["start_s"] >= from_s and each["duration_s"] is not None]
        first_s = min((each["start_s"] for each in ended), default=0)
        return [each for each in ended if each["start_s"] < first_s + repeat_s]

    end_s = from_s + waveform.period_s + length_s + _EVENT_REPORT_S
    while rig.now_ms / 1000 < end_s and not events(rig.client):
        rig.wait(_WINDOW_S)
    if found := events(rig.client):
        rig.wait(max(0, min(each["start_s"] for each in found) + waveform.period_s - rig.now_ms / 1000))
    reading = rig.collect(lambda client: Reading(client.readings("window"), events=events(client)))
    if event.kind is None:  # a monitor that sees no signal at all reports no new event either
        reading.problem = _flaw(reading.window)
    return reading
