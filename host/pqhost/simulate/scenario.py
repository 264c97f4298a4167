"""What a scenario may say. docs/simulator.md describes each field."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pqhost.simulate.fields import (
    MAX_SECONDS,
    Degrees,
    Frequency,
    Harmonic,
    Inductance,
    Name,
    Order,
    Pace,
    Percent,
    PerPhase,
    RatioPair,
    Resistance,
    Span,
    Table,
    Time,
)

VERSION = 2
MAX_SWITCHED_LINEAR = 6
MAX_LOADS = 400
NEUTRAL_NAME = "N"


class Source(Table):
    """What the supply's voltage and a feeder's current have in common."""

    harmonics: dict[Order, Harmonic] = Field({}, max_length=200)  # order: (% of the fundamental, angle)
    fluctuation_pct: float = Field(0, ge=0, le=100)  # each harmonic on its own, in size and angle
    fluctuation_s: float = Field(0.2, ge=0.04, le=MAX_SECONDS)
    swing_pct: float = Field(0, ge=0, le=40)  # the fundamental and its harmonics together
    swing_s: float = Field(0.5, ge=0.04, le=MAX_SECONDS)
    phase_swing_pct: float = Field(0, ge=0, le=40)  # each phase on its own, at the pace of swing_s
    walk_pct: float = Field(0, ge=0, le=100)  # like the fluctuation, for a second and slower pace
    walk_s: Pace = 200
    jump_pct: float = Field(0, ge=0, le=100)  # each harmonic steps by this much, at random times
    jump_s: Annotated[float, Field(ge=0.5, le=MAX_SECONDS)] = 30
    pattern_pct: float = Field(0, ge=0, le=40)  # how far it follows the pattern that all sources share
    unbalance_pct: float = Field(0, ge=0, le=100)  # each harmonic differs at random between the phases
    quiet_s: list[tuple[Time, Time]] = Field([], max_length=64)
    phase_pct: PerPhase = (100, 100, 100)
    phase_shift_deg: tuple[Degrees, Degrees, Degrees] = (0, 0, 0)

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if 1 in self.harmonics:
            raise ValueError("order 1 is the fundamental; take it out of the harmonics")
        if any(start >= end for start, end in self.quiet_s):
            raise ValueError("each pair of quiet_s must be [start, end] with the start first")
        return self


class Step(Table):
    at_s: Span
    r_ohm: Resistance | None = None
    l_mh: Inductance | None = None
    frequency_hz: Frequency | None = None
    volts: Annotated[float, Field(ge=1, le=1e6)] | None = None


class Event(Table):
    start_s: Time
    duration_s: Span
    level_pct: PerPhase
    jump_deg: float = Field(0, ge=-180, le=180)


class Resonance(Table):
    """A capacitance upstream, across a part of the supply's inductance."""

    order: float = Field(ge=2, le=100)
    quality: float = Field(5, ge=0.5, le=30)
    part_pct: float = Field(30, gt=0, le=100)


class Modulation(Table):
    """The test signal of a flickermeter. The depth is ΔU/U, from the lowest level to the highest."""

    shape: Literal["sine", "square"] = "sine"
    depth_pct: float = Field(gt=0, le=100)
    frequency_hz: float = Field(ge=1e-4, le=50)


class Supply(Source):
    volts: float = Field(230, ge=1, le=1e6)
    frequency_hz: Frequency | None = None
    wander_hz: float = Field(0, ge=0, le=5)
    wander_s: float = Field(20, ge=1, le=MAX_SECONDS)
    r_ohm: Resistance = 0.12
    l_mh: Inductance = 0.35
    zero_ratio: RatioPair = (1, 1)  # R₀/R₁ and X₀/X₁
    phase_impedance_pct: PerPhase = (100, 100, 100)
    skin_pct: float = Field(0, ge=0, le=100)  # the part of r_ohm that grows as the root of the frequency
    resonance: Resonance | None = None
    drift_pct: float = Field(0, ge=0, le=50)
    drift_s: float = Field(86400, ge=10, le=MAX_SECONDS)
    modulation: Modulation | None = None
    steps: list[Step] = Field([], max_length=64)

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        if any(later.at_s - earlier.at_s < 0.02 for earlier, later in zip(self.steps, self.steps[1:], strict=False)):
            raise ValueError("list the steps in time order, at least 0.02 s apart")
        return self


class Switch(Table):
    start_s: Time = 0
    on_s: Annotated[float, Field(ge=0.02, le=MAX_SECONDS)] | None = None
    off_s: Annotated[float, Field(ge=0.02, le=MAX_SECONDS)] | None = None
    off_pct: float = Field(0, ge=0, le=100)
    every_s: Annotated[float, Field(ge=0.5, le=MAX_SECONDS)] | None = None  # the mean time between random switchings
    ramp_s: float = Field(0, ge=0, le=10)
    inrush_pct: Percent = 0
    inrush_s: float = Field(0.05, ge=0.005, le=10)

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.every_s and (self.start_s or self.on_s):
            raise ValueError("every_s draws the times at random; take out start_s, on_s and off_s")
        if self.off_s and not self.on_s:
            raise ValueError("off_s needs on_s; add it")
        return self


class Load(Source):
    """A Norton equivalent: a current source, with a linear load and a capacitor bank beside it."""

    connection: Literal["wye", "delta", "an", "bn", "cn", "ab", "bc", "ca"] = "wye"
    amps: float = Field(0, ge=0, le=1e5)
    angle_deg: Degrees = 0
    linear_kw: float = Field(0, ge=0, le=1e6)
    linear_power_factor: float = Field(1, ge=0.1, le=1)
    capacitor_kvar: float = Field(0, ge=0, le=1e6)
    detuning_pct: float = Field(0, ge=0, le=20)
    switch: Switch | None = None

    @property
    def is_passive(self) -> bool:
        """Whether it has a part whose current follows the bus voltage."""
        return bool(self.linear_kw or self.capacitor_kvar)

    @model_validator(mode="after")
    def _check_load(self) -> Self:
        if self.harmonics and not self.amps:
            raise ValueError("harmonics are percentages of amps; add amps")
        if self.switch and self.switch.inrush_pct and not self.amps:
            raise ValueError("inrush_pct is a percentage of amps; add amps")
        return self


class Feeder(Load):
    name: Name
    metered: bool = True
    loads: list[Load] = Field([], max_length=MAX_LOADS)

    @model_validator(mode="after")
    def _check_feeder(self) -> Self:
        if self.name.lower() in ("utility", "unmetered"):
            raise ValueError(f"the name {self.name!r} is reserved; choose another")
        return self


class InputFaults(Table):
    full_scale: Annotated[float, Field(ge=1e-6, le=1e8)] | None = None  # peak V or A
    gain_error_pct: float = Field(0, ge=-200, le=1000)  # -100 is a dead input, -200 a reversed one
    phase_error_deg: float = Field(0, ge=-180, le=180)
    skew_us: float = Field(0, ge=-5000, le=5000)
    offset_counts: float = Field(0, ge=-1e9, le=1e9)
    noise_counts: Annotated[float, Field(ge=0, le=1e9)] | None = None


class Gap(Table):
    at_s: Time
    frames: int = Field(ge=1, le=10**9)
    every_s: Annotated[float, Field(ge=0.02, le=MAX_SECONDS)] | None = None
    reported: bool = True


class Adc(Table):
    rate_hz: float = Field(12800, ge=400, le=1e6)
    bits: int = Field(16, ge=8, le=24)
    noise_counts: float = Field(1, ge=0, le=1e9)
    filter_hz: Annotated[float, Field(ge=100, le=1e6)] | None = None
    filter_order: int = Field(4, ge=1, le=10)
    clock_error_ppm: float = Field(0, ge=-5e4, le=5e4)
    jitter_ns: float = Field(0, ge=0, le=5000)
    gaps: list[Gap] = Field([], max_length=256)
    channels: dict[str, InputFaults] = {}


class Scenario(Table):
    version: Literal[1, 2] = 1
    description: str = Field("", max_length=400)
    seed: int = Field(0, ge=0, lt=2**63)
    duration_s: float = Field(12, ge=0.02, le=MAX_SECONDS)
    nominal_hz: Literal[50, 60] = 50
    nominal_v: Annotated[float, Field(ge=1, le=2e6)] | None = None
    phases: Literal[1, 3] = 1
    connection: Literal["wye", "line_to_line"] = "wye"
    four_wire: bool = False  # the bus has a neutral although its VTs are line-to-line
    two_cts: bool = False
    incomer: bool = False
    neutral: bool = False  # a channel for the supply's neutral current
    voltage_name: Name = "U"
    pattern_s: Pace = 180
    edge_ms: float = Field(0.15, ge=0.15, le=5)  # the standard deviation of a switching edge
    supply: Supply = Supply.model_validate({})
    feeders: list[Feeder] = Field([], max_length=64)
    events: list[Event] = Field([], max_length=1000)
    adc: Adc = Adc.model_validate({})

    @property
    def line_to_line(self) -> bool:
        return self.connection == "line_to_line"

    @property
    def three_wire(self) -> bool:
        return self.line_to_line and not self.four_wire

    @property
    def loads(self) -> list[tuple[int, Load]]:
        """Every load with the index of its feeder. A feeder's own fields make its first load."""
        return [(row, load) for row, feeder in enumerate(self.feeders) for load in (feeder, *feeder.loads)]

    @property
    def voltage_names(self) -> list[str]:
        suffixes = ("ab", "bc", "ca") if self.line_to_line else ("a", "b", "c") if self.phases == 3 else ("",)
        return [self.voltage_name + suffix for suffix in suffixes]

    @property
    def ct_phases(self) -> list[int]:
        return [0, 2] if self.two_cts else list(range(self.phases))

    def current_names(self, stem: str) -> list[str]:
        joint = "_" if stem[-1].islower() else ""
        return [stem] if self.phases == 1 else [stem + joint + "abc"[phase] for phase in self.ct_phases]

    @property
    def incomer_names(self) -> list[str]:
        return self.current_names("IN") if self.incomer else []

    @property
    def channel_names(self) -> list[str]:
        currents = [name for feeder in self.feeders if feeder.metered for name in self.current_names(feeder.name)]
        return self.voltage_names + currents + self.incomer_names + ([NEUTRAL_NAME] if self.neutral else [])

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        if self.line_to_line and self.phases != 3:
            raise ValueError('connection = "line_to_line" needs phases = 3')
        if self.two_cts and not self.three_wire:
            raise ValueError('two_cts needs connection = "line_to_line", on three wires')
        if self.neutral and (self.phases != 3 or self.three_wire):
            raise ValueError("neutral needs three phases on four wires")
        channels = self.channel_names
        for names in ([feeder.name for feeder in self.feeders], channels):
            for name in names:
                if names.count(name) > 1:
                    raise ValueError(f"the name {name!r} is used twice; give each feeder and channel its own")
        for name in self.adc.channels:
            if name not in channels:
                raise ValueError(f"adc.channels names {name!r}, but the channels are {', '.join(channels)}")
        if sum(feeder.is_passive and feeder.switch is not None for feeder in self.feeders) > MAX_SWITCHED_LINEAR:
            raise ValueError(f"at most {MAX_SWITCHED_LINEAR} linear loads and capacitor banks may switch")
        return self

    @model_validator(mode="after")
    def _check_loads(self) -> Self:
        connections = {load.connection for _, load in self.loads}
        unequal = self.supply.zero_ratio != (1, 1) or self.supply.phase_impedance_pct != (100, 100, 100)
        if self.phases == 1 and (connections - {"wye"} or unequal or self.four_wire):
            raise ValueError("a load's connection, zero_ratio, phase_impedance_pct and four_wire need phases = 3")
        if self.three_wire and connections & {"an", "bn", "cn"}:
            raise ValueError("a load is connected to the neutral, but the bus has three wires; add four_wire = true")
        if len(self.loads) > MAX_LOADS:
            raise ValueError(f"there may be at most {MAX_LOADS} loads in all")
        return self

    @model_validator(mode="after")
    def _check_events(self) -> Self:
        for earlier, later in zip(self.events, self.events[1:], strict=False):
            if later.start_s < earlier.start_s + earlier.duration_s - 1e-9:
                raise ValueError("list the events in time order, each starting after the last has ended")
        return self
