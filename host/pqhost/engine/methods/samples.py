"""What the host-only methods share: their samples, and how their findings stand beside the firmware's."""

from dataclasses import dataclass

import numpy as np

from pqedge.shapes import Assessment, Complex
from pqhost.engine.phasors import Phasors
from pqhost.model.methods import BesideFirmware

# At such an order and time a method would only fit noise.
NOTHING_TO_FIT = ("too_short", "no_excitation", "wiring_fault")
LEAST_SAMPLES = 20


def pair(value: complex | np.ndarray) -> Complex | None:
    value = complex(value)
    return {"re": value.real, "im": value.imag} if np.isfinite(value) else None


def unpair(value: Complex | None) -> complex:
    return complex(np.nan, np.nan) if value is None else complex(value["re"], value["im"])


def number(value: float | np.ndarray) -> float | None:
    return float(value) if np.isfinite(value) else None


def beside_firmware(z_ohm: complex | np.ndarray, assessment: Assessment) -> BesideFirmware:
    """The firmware's verdict for the same order and time, and how far `z_ohm` lies from its Z."""
    firmware_ohm = unpair(assessment["z_utility_ohm"])
    gap_pct = number(100 * abs(z_ohm - firmware_ohm) / abs(firmware_ohm)) if firmware_ohm else None
    return {"firmware_verdict": assessment["verdict"], "from_firmware_pct": gap_pct}


@dataclass(frozen=True)
class Samples:
    """The complete rows of one phase and order."""

    times_s: np.ndarray
    voltage: np.ndarray
    currents: np.ndarray  # a column for each party but the utility

    @property
    def current(self) -> np.ndarray:
        return self.currents.sum(axis=1)

    def take(self, rows: np.ndarray | slice) -> "Samples":
        return Samples(self.times_s[rows], self.voltage[rows], self.currents[rows])

    def during(self, assessment: Assessment) -> "Samples":
        return self.take(slice(*np.searchsorted(self.times_s, [assessment["start_s"], assessment["end_s"]])))


@dataclass(frozen=True)
class Lane:
    """One phase and order, with the firmware's assessment of each of its periods."""

    voltage_name: str
    order: int
    referenced: bool
    samples: Samples
    assessments: list[Assessment]


def read_lanes(phasors: Phasors, assessments: list[Assessment]) -> list[Lane]:
    """Each phase and order at which the firmware saw the current move."""
    by_lane: dict[tuple[str, int], list[Assessment]] = {}
    for assessment in assessments:
        by_lane.setdefault((assessment["voltage"], assessment["order"]), []).append(assessment)
    source_rad = _source_angles_rad(phasors, assessments)
    found = []
    for phase, name in enumerate(phasors.config.phase_names):
        for column, order in enumerate(phasors.orders):
            periods = by_lane.get((name, order), [])
            if all(period["verdict"] in NOTHING_TO_FIT for period in periods):
                continue
            voltage, currents = phasors.bus(phase, order)
            turn = np.exp(-1j * order * source_rad)
            samples = Samples(phasors.times_s, voltage * turn, currents * turn[:, None])
            samples = samples.take(np.isfinite(samples.voltage + samples.current))
            found.append(Lane(name, order, bool(phasors.referenced[phase, column]), samples, periods))
    return found


def _source_angles_rad(phasors: Phasors, assessments: list[Assessment]) -> np.ndarray:
    """How far the source's fundamental, U₁ + Z₁·I₁, leads the bus's in each row; zero if that is not known.

    The papers assume a fixed reference, but load turns the bus voltage, and order h by h times as much. Z₁ is the
    median of (R, X/h) over the orders that the firmware identified at that time, or else the site's own figure.
    """
    periods: dict[float, list[tuple[float, float]]] = {}
    for assessment in assessments:
        if assessment["voltage"] == phasors.config.phase_names[0] and assessment["verdict"] == "identified":
            z_ohm = unpair(assessment["z_utility_ohm"])
            periods.setdefault(assessment["start_s"], []).append((z_ohm.real, z_ohm.imag / assessment["order"]))
    if not periods and phasors.config.short_circuit_ohm:
        periods[0] = [phasors.config.short_circuit_ohm]
    if not periods or phasors.orders[0] > 1:
        return np.zeros(len(phasors.times_s))
    starts_s = sorted(periods)
    z1_ohm = np.array([complex(*np.median(periods[start_s], axis=0)) for start_s in starts_s])
    voltage, currents = phasors.bus(0, 1)
    source_v = voltage + z1_ohm[np.searchsorted(starts_s[1:], phasors.times_s, "right")] * currents.sum(axis=1)
    lead_rad = np.angle(source_v * voltage.conj())
    return lead_rad if np.isfinite(lead_rad).mean() > 0.5 else np.zeros(len(lead_rad))
