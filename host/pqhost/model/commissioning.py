"""The result of `pqedge check`. docs/commissioning.md describes the keys."""

from typing import TypedDict

from pqedge.shapes import WiringFault


class Input(TypedDict):
    """`circuit` is a feeder's name, "incomer" or "neutral". It is None for a voltage and for a spare input."""

    unit: str
    circuit: str | None
    rms: float | None
    fundamental: float | None
    angle_deg: float | None
    p_w: float | None
    q_var: float | None
    range_pct: float | None


class Command(TypedDict):
    when: str
    command: str


class Clock(TypedDict):
    time_utc: str | None
    ahead_s: float | None  # of this computer's


class Commissioning(TypedDict):
    schema: int
    verdict: str  # "pass", "fail" or "not_checked"
    name: str | None
    frequency_hz: float | None
    rotation: str | None
    voltages: list[str]
    channels: dict[str, Input]
    clock: Clock
    calibration: str | None  # its date
    wiring_faults: list[WiringFault]
    commands: list[Command]
    warnings: list[str]
