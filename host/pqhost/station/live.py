"""What the service knows only while it runs: each monitor's present values, and what is wrong with each source."""

import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from pqedge.shapes import FeederPowers, IntervalChannel
from pqhost.base.wording import plain
from pqhost.engine.captures import fundamentals
from pqhost.model.records import IntervalRecord
from pqhost.model.status import Status


@dataclass
class ChannelNow:
    unit: str
    rms: float | None
    thd_pct: float | None
    harmonics: list[float | None]  # rms, from order 1


@dataclass
class FeederNow:
    p_w: float | None
    q_var: float | None


@dataclass
class Present:
    """Only a serial monitor gives phasors. `origin` is "status", "mqtt", or "log" for the last interval."""

    origin: str
    at_s: float | None = field(default_factory=time.time)
    frequency_hz: float | None = None
    channels: dict[str, ChannelNow] = field(default_factory=dict)
    feeders: dict[str, FeederNow] = field(default_factory=dict)
    volts: dict[str, complex] = field(default_factory=dict)
    amps: dict[str, dict[str, complex]] = field(default_factory=dict)  # by circuit

    def take_channel(self, name: str, values: IntervalChannel) -> None:
        sizes = [_number(size) for size in values["subgroups"][:50]]
        self.channels[name] = ChannelNow(
            str(values["unit"]), _number(values["rms"]), _number(values["thds_pct"]), sizes
        )

    def take_feeder(self, name: str, values: FeederPowers) -> None:
        self.feeders[name] = FeederNow(_number(values["p_w"]), _number(values["q1_var"]))

    def take_overview(self, values: Mapping[str, float | None]) -> None:
        self.frequency_hz, self.at_s = _number(values["frequency_hz"]), time.time()


def _number(value: float | None) -> float | None:
    return None if value is None else float(value)


def of_status(status: Status) -> Present:
    present, channels = Present("status", frequency_hz=status["frequency_hz"]), status["channels"]
    if status["health"]["mode"] != "measuring":
        return present
    for name, values in channels.items():
        sizes = [harmonic["rms"] for harmonic in values["harmonics"].values()]
        present.channels[name] = ChannelNow(values["unit"], values["rms"], values["thd_pct"], sizes)
    present.feeders = {name: FeederNow(values["p_w"], values["q_var"]) for name, values in status["feeders"].items()}
    present.volts = fundamentals(channels, status["site"]["voltages"])
    present.amps = {name: fundamentals(channels, group) for name, group in status["site"]["feeders"].items()}
    return present


def of_interval(record: IntervalRecord) -> Present:
    at_s = datetime.fromisoformat(record["end_utc"]).timestamp() if record["end_utc"] else None
    present = Present("log", at_s, record["frequency_hz"])
    for name, _ in record["site"]["channels"]:
        present.take_channel(name, record["channels"][name])
    for name, _ in record["site"]["feeders"]:
        present.take_feeder(name, record["feeders"][name])
    return present


class Live:
    def __init__(self) -> None:
        self.present: dict[str, Present] = {}  # by monitor
        self.problems: dict[str, str] = {}  # by source

    def report(self, source: str, problem: str | None) -> None:
        """The service's own log gets a line when a source fails, and when it works again."""
        if problem != self.problems.get(source):
            text = f"Warning: {source}: {problem} The service keeps trying." if problem else f"{source} works again."
            print(plain(text), file=sys.stderr, flush=True)
        if problem:
            self.problems[source] = problem
        else:
            self.problems.pop(source, None)
