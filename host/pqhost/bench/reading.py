"""What a monitor answered at one test point. A value that it did not give is None."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pqhost.device.client import Document
from pqhost.model.status import Status


def _find(document: Any, *keys: str | int) -> Any:
    for key in keys:
        try:
            document = document[key]
        except (KeyError, IndexError, TypeError):
            return None
    return document


@dataclass
class Reading:
    window: Document | None = None  # the latest 10/12-cycle values; for flicker, 150/180-cycle ones
    status: Status | None = None  # the per-cycle values and assessments since the signal settled
    events: list[Document] = field(default_factory=list)  # of one repetition of the waveform
    problem: str | None = None  # why the values cannot be trusted
    on_host: "Reading | None" = None  # the host's own answer to the same samples, if they went over the wire

    def frequency_hz(self) -> float | None:
        return _find(self.window, "frequency_hz")

    def rms(self, name: str) -> float | None:
        return _find(self.window, "channels", name, "rms")

    def thd(self, name: str) -> float | None:
        return _find(self.window, "channels", name, "thds_pct")

    def pinst(self, name: str) -> float | None:
        return _find(self.window, "channels", name, "pinst_max")

    def subgroup(self, name: str, order: int) -> float | None:
        return _find(self.window, "channels", name, "subgroups", order - 1)

    def largest(self, name: str, orders: Sequence[int]) -> float | None:
        levels = [self.subgroup(name, order) for order in orders]
        return max((level for level in levels if level is not None), default=None)

    def unbalance_pct(self, sequence: str) -> float | None:
        return _find(self.window, "unbalance", f"{sequence}_pct")

    def power(self, feeder: str, key: str) -> float | None:
        return _find(self.window, "feeders", feeder, key)

    def phase_power(self, feeder: str, voltage: str, key: str) -> float | None:
        return _find(self.status, "feeders", feeder, "phases", voltage, key)

    def dc(self, name: str) -> float | None:
        return _find(self.status, "channels", name, "dc")

    def phasor(self, name: str, order: int) -> complex | None:
        rms, angle = (
            _find(self.status, "channels", name, "harmonics", str(order), key) for key in ("rms", "angle_deg")
        )
        return None if rms is None or angle is None else cmath.rect(rms, math.radians(angle))

    def magnitude(self, name: str, order: int) -> float | None:
        return _find(self.status, "channels", name, "harmonics", str(order), "rms")

    def angle_deg(self, name: str, against: str, order: int) -> float | None:
        phasor, reference = self.phasor(name, order), self.phasor(against, order)
        return math.degrees(cmath.phase(phasor / reference)) if phasor and reference else None

    def event_count(self, kind: str) -> int:
        return sum(event["kind"] == kind for event in self.events)

    def event(self, kind: str, key: str) -> float | None:
        return next((event[key] for event in self.events if event["kind"] == kind), None)

    def assessment(self, order: int) -> Document | None:
        return next((each for each in _find(self.status, "assessments") or [] if each["order"] == order), None)

    def impedance(self, order: int, part: str) -> float | None:
        return _find(self.assessment(order), "z_utility_ohm", part)

    def share_pct(self, order: int, party: str) -> float | None:
        return _find(self.assessment(order), "responsibility_pct", party)

    def valued_count(self, orders: Sequence[int]) -> int | None:
        """How many of these orders have an impedance. None if the monitor has not yet tried."""
        verdicts = {_find(self.assessment(order), "verdict") for order in orders}
        if verdicts <= {None, "too_short"}:
            return None
        return sum(self.impedance(order, "re") is not None for order in orders)
