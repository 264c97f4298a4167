"""The bus: U = E - Z·ΣI, and feeder k draws I_k = J_k + Y_k·U. Z and Y_k are matrices over the phases.

    Z = Z₁·diag(each phase's part) + (Z₀ - Z₁)/3 in every element

Between switchings the circuit is linear, and the moving source waveforms pass through its exact transfer functions.
A switching fades from one circuit's solution to the next, so a capacitor bank has no inrush of its own.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pqhost.base.errors import InputError
from pqhost.simulate import matrices
from pqhost.simulate.scenario import Feeder, Load, Scenario
from pqhost.simulate.sources import TERMINALS, Sources
from pqhost.simulate.spectral import DECAYS
from pqhost.simulate.timeline import edge

_REACTOR_QUALITY = 30  # X/R of a detuning reactor at the fundamental
_MAX_TIME_CONSTANT_S = 0.5
# A chain of R‖L sections with these corners, in orders, and R ∝ √corner has a resistance close to √order.
_SKIN_CORNERS = (0.5, 2, 8, 32, 128, 512)
_DRIFT_RUNG = 0.05  # a drifting Z is blended from circuits this far apart
_LEAST_WEIGHT = 1e-12
_MOST_CIRCUITS = 512  # at one instant; every load that is switching doubles them

Weight = np.ndarray | float


class State(NamedTuple):
    r_ohm: float
    l_h: float
    connected: tuple[float, ...]  # the fraction of each load's linear part and capacitor bank


class _Branch(NamedTuple):
    """R, L and C in series. `load` counts the scenario's loads, and `pattern` places the branch among the phases."""

    feeder: int
    load: int
    pattern: np.ndarray
    r_ohm: float
    l_h: float
    c_f: float | None

    def admittance(self, s: np.ndarray) -> np.ndarray:
        series = self.r_ohm + s * self.l_h
        return 1 / series if self.c_f is None else s * self.c_f / (1 + s * self.c_f * series)


def _elements(load: Load, scenario: Scenario) -> Iterator[tuple[float, float, float | None]]:
    """R, L and C of one phase, if the load's power were shared by all phases in wye."""
    omega = 2 * np.pi * scenario.nominal_hz
    ohm_kva = scenario.phases * scenario.supply.volts**2 / 1000
    if load.linear_kw:
        cosine = load.linear_power_factor
        size_ohm = ohm_kva * cosine / load.linear_kw
        yield size_ohm * cosine, size_ohm * math.sqrt(1 - cosine**2) / omega, None
    if load.capacitor_kvar:
        capacitor_ohm = ohm_kva / load.capacitor_kvar / (1 - load.detuning_pct / 100)
        reactor_ohm = capacitor_ohm * load.detuning_pct / 100
        yield reactor_ohm / _REACTOR_QUALITY, reactor_ohm / omega, 1 / (omega * capacitor_ohm)


def _pattern(load: Load, scenario: Scenario) -> np.ndarray:
    if load.connection in TERMINALS:
        directions = np.array(TERMINALS[load.connection][1])
        return np.outer(directions, directions) * (3 if load.connection.endswith("n") else 1)
    return np.eye(3) - (1 / 3 if load.connection == "delta" or scenario.three_wire else 0)


def _skin(order: np.ndarray | complex) -> np.ndarray:
    sections = [math.sqrt(corner) * order / (order + corner) for corner in _SKIN_CORNERS]
    return math.sqrt(_SKIN_CORNERS[0]) + np.sum(sections, axis=0)  # all lower sections together are a plain R


def _most_at_once(circuits: list[tuple[tuple[float, ...], np.ndarray]]) -> int:
    return int(np.sum([weight > _LEAST_WEIGHT for _, weight in circuits], axis=0).max())


class Network:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, supply = scenario, scenario.supply
        self.sources = Sources(scenario)
        self._loads = [load for _, load in scenario.loads]
        self.coupled = (
            supply.zero_ratio != (1, 1)
            or supply.phase_impedance_pct != (100, 100, 100)
            or (supply.resonance is not None and scenario.phases == 3)
            or any(load.is_passive and load.connection != "wye" for load in self._loads)
        )
        self._branches = [
            _Branch(row, index, _pattern(load, scenario) if self.coupled else np.eye(1), *element)
            for index, (row, load) in enumerate(scenario.loads)
            for element in _elements(load, scenario)
        ]
        self.passive_rows = sorted({branch.feeder for branch in self._branches})
        size = 3 if self.coupled else 1
        self._placing = np.zeros((len(self.passive_rows), size, size, len(self._branches)))
        for column, branch in enumerate(self._branches):
            self._placing[self.passive_rows.index(branch.feeder), :, :, column] = branch.pattern
        self._supplies = [(-math.inf, supply.r_ohm, supply.l_mh / 1000)]  # from when, R, L
        for step in supply.steps:
            _, r_ohm, l_h = self._supplies[-1]
            changed = (r_ohm if step.r_ohm is None else step.r_ohm, l_h if step.l_mh is None else step.l_mh / 1000)
            if changed != (r_ohm, l_h):
                self._supplies.append((step.at_s, *changed))
        self.settling_s = DECAYS * max(self._time_constant_s(r_ohm, l_h) for _, r_ohm, l_h in self._supplies)

    @property
    def step_times_s(self) -> list[float]:
        return [start_s for start_s, _, _ in self._supplies[1:]]

    def impedance(self, r_ohm: float, l_h: float, s: np.ndarray) -> np.ndarray:
        """The supply's matrix at the complex frequencies s."""
        supply = self.scenario.supply
        order = s / (2 * np.pi * self.scenario.nominal_hz)  # j·h
        resistive, inductive = r_ohm, s * l_h
        if supply.skin_pct:
            resistive = r_ohm * (1 + supply.skin_pct / 100 * (_skin(order) / _skin(1j).real - 1))
        positive = resistive + inductive
        if resonance := supply.resonance:  # it lies behind a delta winding, so the zero sequence does not see it
            tuning = order / resonance.order
            positive += resonance.part_pct / 100 * inductive * (1 / (1 + tuning / resonance.quality + tuning**2) - 1)
        if not self.coupled:
            return positive[None, None]
        zero = supply.zero_ratio[0] * resistive + supply.zero_ratio[1] * inductive
        return np.multiply.outer(np.diag(supply.phase_impedance_pct) / 100, positive) + (zero - positive) / 3

    def branch_admittances(self, s: np.ndarray) -> np.ndarray:
        return np.array([branch.admittance(s) for branch in self._branches]).reshape(len(self._branches), *s.shape)

    def admittances(self, state: State, branch_admittances: np.ndarray) -> np.ndarray:
        """The matrix Y of each feeder in `passive_rows`."""
        connected = [state.connected[branch.load] for branch in self._branches]
        return np.tensordot(self._placing * connected, branch_admittances, 1)

    def states(self, times: np.ndarray) -> list[tuple[State, np.ndarray]]:
        """The circuits in force at these times, each with its weight. The weights sum to 1."""
        found: list[tuple[tuple[float, ...], np.ndarray]] = list(self._supply_states(times))
        for load, gate in zip(self._loads, self.sources.gates, strict=True):
            on = gate.on(times) if gate and load.is_passive else 1.0
            off_fraction = gate.switch.off_pct / 100 if gate else 0.0
            if not np.ndim(on):
                found = [((*values, 1.0 if on else off_fraction), weight) for values, weight in found]
                continue
            choices = ((1.0, on), (off_fraction, 1 - on))
            found = [((*values, fraction), weight * part) for values, weight in found for fraction, part in choices]
            found = [(values, weight) for values, weight in found if weight.max() > _LEAST_WEIGHT]
            if len(found) > _MOST_CIRCUITS and _most_at_once(found) > _MOST_CIRCUITS:
                raise InputError(
                    "More than nine linear loads and banks switch at the same moment, which is too many to simulate. "
                    "Join them into one load, stagger their times, or shorten their ramps."
                )
        return [(State(values[0], values[1], values[2:]), weight) for values, weight in found]

    def extreme_states(self) -> Iterator[State]:
        """Every combination of the feeders' own switches, with their further loads all on and all off."""
        drift = self.scenario.supply.drift_pct / 100
        for loads_on, scale in itertools.product((True, False), {1 - drift, 1 + drift}):
            fractions = []
            for load in self._loads:
                both = (1.0, load.switch.off_pct / 100) if load.switch and load.is_passive else (1.0,)
                fractions.append(both if isinstance(load, Feeder) else both[:1] if loads_on else both[-1:])
            for (_, r_ohm, l_h), connected in itertools.product(self._supplies, itertools.product(*fractions)):
                yield State(scale * r_ohm, scale * l_h, connected)

    def solve(self, times: np.ndarray, exact: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Ohm's law on the sources' phasors: U (phases, orders, times) and I (feeders, phases, orders, times).

        Unless `exact`, the circuit is taken at its mean frequency as long as that moves by under 0.2 %.
        """
        frequency_hz = self.sources.mains.frequency_hz(times)
        if not exact and np.ptp(frequency_hz) < 0.002 * frequency_hz[0]:
            frequency_hz = frequency_hz.mean(keepdims=True)
        s = 2j * np.pi * self.sources.orders[:, None] * frequency_hz
        sources, branches = self.sources.phasors(times), self.branch_admittances(s)
        voltages, currents, drawn = np.zeros_like(sources[0]), sources[1:], sources[1:].sum(axis=0)
        impedances: dict[tuple[float, float], np.ndarray] = {}
        for state, weight in self.states(times):
            live = np.flatnonzero(weight > _LEAST_WEIGHT)
            span = slice(live[0], live[-1] + 1)
            at = span if len(frequency_hz) > 1 else slice(None)
            if state[:2] not in impedances:
                impedances[state[:2]] = self.impedance(state.r_ohm, state.l_h, s)
            impedance, admittances = impedances[state[:2]][..., at], self.admittances(state, branches[..., at])
            open_circuit = sources[0, ..., span] - matrices.apply(impedance, drawn[..., span])
            part = weight[span] * matrices.apply(matrices.divider(impedance, admittances.sum(axis=0)), open_circuit)
            voltages[..., span] += part
            for row, admittance in zip(self.passive_rows, admittances, strict=True):
                currents[row, ..., span] += matrices.apply(admittance, part)
        return voltages, currents

    def channels(self, voltages: np.ndarray, currents: np.ndarray) -> np.ndarray:
        """What the sensors see of voltages (phases, ...) and currents (feeders, phases, ...), as (channels, ...)."""
        scenario = self.scenario
        cts = slice(None, None, 2 if scenario.two_cts else 1)
        rows = [voltages - np.roll(voltages, -1, axis=0) if scenario.line_to_line else voltages]
        rows += [currents[k, cts] for k, feeder in enumerate(scenario.feeders) if feeder.metered]
        if scenario.incomer:
            rows.append(currents.sum(axis=0)[cts])
        if scenario.neutral:
            rows.append(currents.sum(axis=(0, 1))[None])
        return np.concatenate(rows)

    def _supply_states(self, times: np.ndarray) -> Iterator[tuple[tuple[float, float], np.ndarray]]:
        supply, ones = self.scenario.supply, np.ones(len(times))
        started = [ones] + [edge(times, at_s, self.scenario.edge_ms / 1000) for at_s in self.step_times_s] + [0 * ones]
        scales: list[tuple[float, Weight]] = [(1.0, 1.0)]
        if supply.drift_pct:
            height = supply.drift_pct / 100 * np.sin(2 * np.pi * times / supply.drift_s) / _DRIFT_RUNG
            rungs = range(math.floor(height.min()), math.ceil(height.max()) + 1)
            scales = [(1 + rung * _DRIFT_RUNG, np.maximum(0, 1 - abs(height - rung))) for rung in rungs]
        for (k, (_, r_ohm, l_h)), (scale, part) in itertools.product(enumerate(self._supplies), scales):
            weight = (started[k] - started[k + 1]) * part
            if weight.max() > _LEAST_WEIGHT:
                yield (scale * r_ohm, scale * l_h), weight

    def _time_constant_s(self, r_ohm: float, l_h: float) -> float:
        """A bound on the slowest transient. An oscillation loses its magnetic energy at R/L or faster."""
        supply, branches, omega = self.scenario.supply, self._branches, 2 * np.pi * self.scenario.nominal_hz
        l_h *= max(1, supply.zero_ratio[1] / supply.zero_ratio[0])
        slowest_s = max((2 * branch.l_h / branch.r_ohm for branch in branches if branch.l_h), default=0.0)
        capacitance_f = sum(branch.c_f or 0 for branch in branches)
        if capacitance_f:
            slowest_s = max(slowest_s, 2 * l_h / max(r_ohm, 1e-12), r_ohm * capacitance_f)
        elif branches:
            slowest_s += l_h / (r_ohm + 1 / sum(1 / branch.r_ohm for branch in branches))
        if supply.skin_pct:
            slowest_s = max(slowest_s, 1 / (_SKIN_CORNERS[0] * omega))
        if supply.resonance:
            slowest_s = max(slowest_s, 2 * supply.resonance.quality / (supply.resonance.order * omega))
        if slowest_s > _MAX_TIME_CONSTANT_S:
            raise InputError(
                f"The scenario's circuit has a time constant over {_MAX_TIME_CONSTANT_S} s, which is too long to "
                "simulate. Raise the supply's r_ohm, or lower its l_mh or the loads."
            )
        return slowest_s
