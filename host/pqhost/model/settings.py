"""The wiring and declared values that a stretch of data was measured with."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from pqedge.limits import bus_voltage_v


class Circuit(NamedTuple):
    """Channels by their role, which lasts when they are renamed or moved to other inputs."""

    role: str  # voltages, feeder, incomer or other
    name: str = ""

    @property
    def label(self) -> str:
        return "the incomer" if self.role == "incomer" else self.name


VOLTAGES, INCOMER = Circuit("voltages"), Circuit("incomer")


def feeder(name: str) -> Circuit:
    return Circuit("feeder", name)


class Sensor(NamedTuple):
    ratio: str | None = None
    accuracy_class: str | None = None


@dataclass(frozen=True, eq=False)
class Settings:
    """Records that were measured alike share one object, so it compares by identity."""

    circuits: dict[Circuit, list[str | None]]  # a channel for each phase; None where it is derived from the others
    units: dict[str, str]
    line_to_line: bool
    feeders_complete: bool
    nominal_v: float | None
    nominal_v_declared: bool
    nominal_hz: float | None
    isc_a: float | None
    ieee519_edition: int
    demand_a: dict[Circuit, float] = field(default_factory=dict)  # IEEE 519's IL
    # The Isc, IL and edition that the monitor counted each circuit's 3 s values against.
    counted_against: dict[Circuit, tuple[float | None, float | None, int]] = field(default_factory=dict)
    agreed_kva: dict[str, float] = field(default_factory=dict)
    generators: frozenset[str] = frozenset()
    sensors: dict[str, Sensor] = field(default_factory=dict)
    sensor_error_pct: float | None = None
    monitor: dict[str, str] = field(default_factory=dict)
    calibration: str | None = None  # in words; None where the source does not say

    @cached_property
    def voltages(self) -> list[str]:
        return [name for name in self.circuits[VOLTAGES] if name]

    @cached_property
    def phases(self) -> list[str]:
        """The names that assessments go by. Two line voltages give a third phase."""
        derived = self.line_to_line and len(self.voltages) == 2
        return [*self.voltages, "-({}+{})".format(*self.voltages)] if derived else self.voltages

    @property
    def feeders(self) -> list[str]:
        return [circuit.name for circuit in self.circuits if circuit.role == "feeder"]

    @property
    def currents(self) -> list[Circuit]:
        return [circuit for circuit in self.circuits if circuit.role in ("feeder", "incomer")]

    @property
    def bus_v(self) -> float | None:
        """Between lines, which is what the standards' tables go by."""
        return bus_voltage_v(self.nominal_v, self.line_to_line) if self.nominal_v else None

    @property
    def wired_per_phase_v(self) -> float:
        return 3**0.5 if self.line_to_line else 1.0

    def phase_label(self, phase: int) -> str:
        """An assessment is of a phase voltage, and must not carry the name of a line voltage."""
        return f"phase {'ABC'[phase]}" if self.line_to_line else self.phases[phase]


def demand_currents(circuits: list[Circuit], il_a: float | None) -> dict[Circuit, float]:
    """A site's one IL is the incomer's, or that of its only feeder. It is too large for one feeder among several."""
    owner = INCOMER if INCOMER in circuits else circuits[0] if len(circuits) == 1 else None
    return {owner: il_a} if owner and il_a else {}


def calibration_text(calibration: Mapping[str, object] | None) -> str:
    if not calibration:
        return "None. The figures rest on the nominal scales of the sensors and the ADC."
    date, reference = calibration.get("date"), calibration.get("reference")
    return f"Made on {date or 'an unknown date'}; reference: {reference or 'not named'}."


def read_settings(site: Mapping[str, Any], units: Mapping[str, str], feeders_complete: bool) -> Settings:
    """From the `site` of a result or a record, of any release."""
    feeders = dict(site["feeders"])
    circuits = {VOLTAGES: list(site["voltages"])} | {feeder(name): list(wired) for name, wired in feeders.items()}
    circuits |= {INCOMER: list(site["incomer"])} if site["incomer"] else {}
    currents = list(circuits)[1:]
    wired = {name for channels in circuits.values() for name in channels}
    circuits |= {Circuit("other", name): [name] for name in units if name not in wired}

    def by_feeder(key: str) -> dict[str, Any]:
        return {name: value for name, value in zip(feeders, site.get(key) or (), strict=False) if value}

    own_demand_a = {feeder(name): amps for name, amps in by_feeder("feeder_il_a").items()}
    isc_a, il_a, edition = site.get("isc_a"), site.get("il_a"), site.get("ieee519_edition") or 2022
    return Settings(
        circuits,
        dict(units),
        site["connection"] == "line_to_line",
        feeders_complete,
        float(site["nominal_v"]) if site.get("nominal_v") else None,
        bool(site.get("nominal_v_declared")),
        site.get("nominal_hz"),
        isc_a,
        edition,
        demand_currents(currents, il_a) | own_demand_a,
        {circuit: (isc_a, own_demand_a.get(circuit, il_a), edition) for circuit in currents},
        by_feeder("feeder_agreed_kva"),
        frozenset(by_feeder("feeder_generates")),
        {name: Sensor(*sensor) for name, sensor in dict(site.get("sensors") or ()).items()},
        site.get("sensor_error_pct"),
        site.get("monitor") or {},
        calibration_text(site["calibration"]) if "calibration" in site else None,
    )
