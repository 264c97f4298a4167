"""A simulated scenario's true answer. Its keys are those of a result, where a result has them."""

from typing import TypedDict

from pqedge.shapes import Complex, Harmonic


class TrueAssessment(TypedDict):
    voltage: str
    order: int
    start_s: float
    end_s: float
    voltage_v: float
    sequence: str
    z_utility_ohm: Complex
    z_positive_ohm: Complex
    z_zero_ohm: Complex | None
    responsibility_pct: dict[str, float] | None
    feeder_emission_v: dict[str, float] | None


class TrueChannel(TypedDict):
    unit: str
    rms: float
    thd_pct: float | None
    harmonics: dict[str, Harmonic]


class TruePowers(TypedDict):
    p_w: float
    q_var: float


class TrueEvent(TypedDict):
    start_s: float
    duration_s: float
    rms_v: dict[str, float]


class Truth(TypedDict):
    version: int
    seed: int
    duration_s: float
    frequency_hz: float | None
    channels: dict[str, TrueChannel]
    feeders: dict[str, TruePowers]
    events: list[TrueEvent]
    assessments: list[TrueAssessment]
