"""A test plan: points and limits. Levels are percentages of the bench's nominal values, so one plan fits any bench."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pqhost.base.errors import InputError
from pqhost.base.resources import shipped
from pqhost.bench import files
from pqhost.bench.files import Name, Section

# The monitor is given these for the test, whatever its own settings are.
THRESHOLDS_PCT = {"dip": 90, "swell": 110, "interruption": 5}
FLICKER_TABLE_S = 2.5  # holds whole periods of 8.8 Hz, and whole mains cycles

Quantity = Literal[
    "frequency", "voltage", "current", "harmonics", "phase", "power", "apparent_power", "unbalance", "event",
    "flicker", "impedance", "responsibility", "refusal",
]  # fmt: skip
NETWORK_QUANTITIES = {"impedance", "responsibility", "refusal"}


def _listed(value: object) -> object:
    return value if isinstance(value, (list, tuple)) else [value]


def _with_angle(value: object) -> object:
    return value if isinstance(value, (list, tuple)) else (value, None)


Percent = Annotated[float, Field(ge=0, le=1000)]
Degrees = Annotated[float, Field(ge=-360, le=360)]
Order = Annotated[float, Field(ge=1.5, le=50, multiple_of=0.5)]
Harmonics = dict[Order, Annotated[tuple[Percent, Degrees | None], BeforeValidator(_with_angle)]]
Limit = Annotated[float, Field(gt=0, le=1000)]


class Limits(Section):
    """The largest errors. docs/plans.md says what each is a part of, and where it comes from."""

    frequency_hz: Limit = 0.01
    voltage_pct: Limit = 0.1
    current_pct: Limit = 1
    harmonic_pct: Limit = 5
    voltage_harmonic_floor_pct: Limit = 0.05
    current_harmonic_floor_pct: Limit = 0.15
    phase_deg: Limit = 0.1
    phase_per_order_deg: Limit = 0.1
    power_pct: Limit = 0.5
    unbalance_pct: Limit = 0.15
    event_level_pct: Limit = 0.2
    event_duration_cycles: Limit = 1
    flicker_pct: Limit = 8
    impedance_pct: Limit = 5
    responsibility_pct: Limit = 2
    # The bench proves a limit only if that is this many times its own uncertainty.
    uncertainty_ratio: float = Field(default=3, ge=1, le=100)


class Signal(Section):
    """A fundamental and its harmonics. `pct` and `angle_deg` hold one value, or one for each of three phases."""

    pct: Annotated[list[Percent], BeforeValidator(_listed)] = [100.0]
    angle_deg: Annotated[list[Degrees], BeforeValidator(_listed)] = [0.0]  # from the phase's balanced position
    harmonics: Harmonics = {}
    spectrum: Name | None = None
    spectrum_pct: Percent = 100

    @model_validator(mode="after")
    def _check_phases(self) -> Self:
        if len(self.pct) not in (1, 3) or len(self.angle_deg) not in (1, 3):
            raise ValueError("pct and angle_deg take one value, or a list of three")
        return self

    @property
    def balanced(self) -> bool:
        return len(self.pct) == len(self.angle_deg) == 1


class Feeder(Signal):
    swing_pct: float = Field(15, ge=0, le=50)  # rms fluctuation of each order


class Network(Section):
    """A supply R + jX, in percent of nominal volts over nominal amperes, between the voltage and the feeders."""

    resistance_pct: float = Field(gt=0, le=100)
    reactance_pct: float = Field(ge=0, le=100)
    feeders: list[Feeder] = Field(min_length=1, max_length=8)


class Event(Section):
    level_pct: Percent
    cycles: float = Field(ge=1, le=300, multiple_of=0.5)
    stagger_cycles: int = Field(0, ge=0, le=50)  # each phase starts this much after the one before

    @property
    def kind(self) -> str | None:
        if self.level_pct < THRESHOLDS_PCT["interruption"]:
            return "interruption"
        if self.level_pct < THRESHOLDS_PCT["dip"]:
            return "dip"
        return "swell" if self.level_pct > THRESHOLDS_PCT["swell"] else None


class Flicker(Section):
    """A sine that modulates the voltage. The depth, from peak to peak, goes by the lamp of the bench's voltage."""

    frequency_hz: float = Field(ge=0.4, le=40)
    depth_230_pct: float = Field(gt=0, le=20)
    depth_120_pct: float = Field(gt=0, le=20)
    pinst: Limit = 1  # the peak that this should give

    @model_validator(mode="after")
    def _check_repeats(self) -> Self:
        if abs((periods := self.frequency_hz * FLICKER_TABLE_S) - round(periods)) > 1e-6:
            raise ValueError(f"frequency_hz must be a multiple of {1 / FLICKER_TABLE_S:g}")
        return self


class Point(Section):
    name: Name
    check: list[Quantity] = Field(min_length=1)
    frequency_pct: float = Field(100, ge=80, le=120)
    phases: Literal[1, 3] | None = None  # None: all that the bench has
    line_to_line: bool = False
    voltage: Signal = Signal()
    current: Signal | None = None
    event: Event | None = None
    flicker: Flicker | None = None
    network: Network | None = None
    measure_s: float | None = Field(None, ge=0.2, le=500)

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        asked = set(self.check)
        rules = (
            (asked & {"current", "phase", "power", "apparent_power"} and not self.current, "needs a current"),
            (asked & NETWORK_QUANTITIES and not self.network, "needs a network"),
            ("event" in asked and not self.event, "needs an event"),
            ("flicker" in asked and not self.flicker, "needs a flicker"),
            (self.flicker and (asked != {"flicker"} or self.frequency_pct != 100), "has a flicker, so it checks only "
             "that, at the nominal frequency"),
            (self.network and not asked <= NETWORK_QUANTITIES, "has a network, so it checks only what rests on one"),
            (self.network and (self.current or self.phases == 3), "has a network, so no current and only one phase"),
            (self.event and asked != {"event"}, "has an event, so it checks only that"),
            (self.event and self.voltage != Signal(), "has an event, so its voltage is the nominal sine"),
            (self.event and self.event.stagger_cycles >= self.event.cycles, "staggers its phases too far to overlap"),
            ("apparent_power" in asked and self.phases != 1, "needs phases = 1 to check apparent_power"),
            ("unbalance" in asked and self.phases != 3, "needs phases = 3 to check unbalance"),
            (self.line_to_line and (self.phases != 3 or self.current or self.event), "is line_to_line, which takes "
             "phases = 3 and no current or event"),
            (self.phases != 3 and not all(s.balanced for s in self.signals), "lists three values, so needs phases = 3"),
            (min(self.voltage.pct) == 0, "needs a fundamental voltage"),
        )  # fmt: skip
        for broken, problem in rules:
            if broken:
                raise ValueError(f"the point {self.name!r} {problem}")
        return self

    @property
    def signals(self) -> list[Signal]:
        return [
            self.voltage,
            *([self.current] if self.current else []),
            *(self.network.feeders if self.network else []),
        ]


class Plan(Section):
    name: Name = "Plan"
    limits: Limits = Limits()
    spectra: dict[Name, Harmonics] = {}
    points: list[Point] = Field(min_length=1, max_length=1000)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        seen = set()
        for point in self.points:
            if point.name in seen:
                raise ValueError(f"two points are named {point.name!r}")
            seen.add(point.name)
            for signal in point.signals:
                if signal.spectrum is not None and signal.spectrum not in self.spectra:
                    raise ValueError(
                        f"the point {point.name!r} names the spectrum {signal.spectrum!r}, which is absent"
                    )
        return self

    def subset(self, only: Sequence[str] = (), skip: Sequence[str] = ()) -> "Plan":
        """The points that match a pattern of `only`, if it has any, and none of `skip`."""
        only, skip = (self._patterns(options) for options in (only, skip))
        for pattern in (*only, *skip):
            if not any(_matches(point.name, pattern) for point in self.points):
                raise InputError(f"No point of the plan matches {pattern!r}. `pqedge hil --list` shows their names.")
        points = [
            point
            for point in self.points
            if (not only or any(_matches(point.name, pattern) for pattern in only))
            and not any(_matches(point.name, pattern) for pattern in skip)
        ]
        if not points:
            raise InputError("--skip leaves no point to run. Skip fewer.")
        return self.model_copy(update={"points": points})

    def _patterns(self, options: Sequence[str]) -> list[str]:
        """An option may list several, with commas between."""
        names = {point.name for point in self.points}
        return [part.strip() for option in options for part in ([option] if option in names else option.split(","))]


def _matches(name: str, pattern: str) -> bool:
    """By name, by wildcard, or by the name's first words: `dip` matches `dip-60`."""
    return name == pattern or fnmatchcase(name, pattern) or name.startswith(pattern + "-")


def plan_path(source: str | Path) -> Path:
    return files.locate(source, shipped("hil/plans"), "plan")


def load_plan(source: str | Path) -> Plan:
    return files.load(plan_path(source), Plan, "plan")
