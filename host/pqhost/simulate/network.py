"""The bus. Per phase, U = E - Z·ΣI, and feeder k draws I_k = J_k + Y_k·U.

Between switchings the circuit is linear, and the moving source waveforms pass through its exact transfer functions.
A switching fades from one circuit's solution to the next within a millisecond, so there is no inrush.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from pqhost.base.errors import InputError
from pqhost.simulate.scenario import Feeder, Scenario
from pqhost.simulate.sources import Sources
from pqhost.simulate.spectral import DECAYS, GUARD, Overlap, bins, fft_size
from pqhost.simulate.timeline import edge, switched_on

_REACTOR_QUALITY = 30  # X/R of a detuning reactor at the fundamental
_MAX_TIME_CONSTANT_S = 0.5


class State(NamedTuple):
    r_ohm: float
    l_h: float
    connected: tuple[float, ...]  # the fraction of each feeder's linear load and capacitor bank


class _Branch(NamedTuple):
    """R, L and C in series, per phase."""

    r_ohm: float
    l_h: float
    c_f: float | None

    def admittance(self, s: np.ndarray) -> np.ndarray:
        series = self.r_ohm + s * self.l_h
        return 1 / series if self.c_f is None else s * self.c_f / (1 + s * self.c_f * series)


def _branches(feeder: Feeder, scenario: Scenario) -> list[_Branch]:
    omega = 2 * np.pi * scenario.nominal_hz
    ohm_kva = scenario.phases * scenario.supply.volts**2 / 1000
    branches = []
    if feeder.linear_kw:
        cosine = feeder.linear_power_factor
        size_ohm = ohm_kva * cosine / feeder.linear_kw
        branches.append(_Branch(size_ohm * cosine, size_ohm * math.sqrt(1 - cosine**2) / omega, None))
    if feeder.capacitor_kvar:
        capacitor_ohm = ohm_kva / feeder.capacitor_kvar / (1 - feeder.detuning_pct / 100)
        reactor_ohm = capacitor_ohm * feeder.detuning_pct / 100
        branches.append(_Branch(reactor_ohm / _REACTOR_QUALITY, reactor_ohm / omega, 1 / (omega * capacitor_ohm)))
    return branches


class Network:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.sources = Sources(scenario)
        self._branches = [_branches(feeder, scenario) for feeder in scenario.feeders]
        self._supplies = [(-math.inf, scenario.supply.r_ohm, scenario.supply.l_mh / 1000)]  # from when, R, L
        for step in scenario.supply.steps:
            _, r_ohm, l_h = self._supplies[-1]
            changed = (r_ohm if step.r_ohm is None else step.r_ohm, l_h if step.l_mh is None else step.l_mh / 1000)
            if changed != (r_ohm, l_h):
                self._supplies.append((step.at_s, *changed))
        self.settling_s = DECAYS * max(self._time_constant_s(r_ohm, l_h) for _, r_ohm, l_h in self._supplies)

    @property
    def step_times_s(self) -> list[float]:
        return [start_s for start_s, _, _ in self._supplies[1:]]

    def admittances(self, state: State, s: np.ndarray) -> np.ndarray:
        """Y of each feeder at the complex frequencies s, as (feeders, *s.shape)."""
        admittances = np.zeros((len(self._branches), *s.shape), complex)
        for row, branches in enumerate(self._branches):
            for branch in branches:
                admittances[row] += state.connected[row] * branch.admittance(s)
        return admittances

    def states(self, times: np.ndarray) -> Iterator[tuple[State, np.ndarray]]:
        """The circuits in force at these times, each with its weight. The weights sum to 1."""
        ones = np.ones(len(times))
        started = [ones] + [edge(times, at_s) for at_s in self.step_times_s] + [0 * ones]
        choices: list[list] = [[(supply[1:], started[k] - started[k + 1]) for k, supply in enumerate(self._supplies)]]
        for feeder in self.scenario.feeders:
            if feeder.switch and feeder.is_passive:
                on = switched_on(feeder.switch, times)
                choices.append([(1.0, on), (feeder.switch.off_pct / 100, 1 - on)])
            else:
                choices.append([(1.0, 1.0)])
        live = [[choice for choice in options if np.max(choice[1]) > 1e-12] for options in choices]
        for (supply, weight), *loads in itertools.product(*live):
            weight = math.prod((load_weight for _, load_weight in loads), start=weight)
            if weight.max() > 1e-12:
                yield State(supply[0], supply[1], tuple(fraction for fraction, _ in loads)), weight

    def every_state(self) -> Iterator[State]:
        fractions = [
            (1.0, f.switch.off_pct / 100) if f.switch and f.is_passive else (1.0,) for f in self.scenario.feeders
        ]
        for (_, r_ohm, l_h), connected in itertools.product(self._supplies, itertools.product(*fractions)):
            yield State(r_ohm, l_h, connected)

    def channels(self, voltages: np.ndarray, currents: np.ndarray) -> np.ndarray:
        """What the sensors see of voltages (phases, ...) and currents (feeders, phases, ...), as (channels, ...)."""
        scenario = self.scenario
        rows = [voltages - np.roll(voltages, -1, axis=0) if scenario.three_wire else voltages]
        rows += [currents[k, scenario.ct_phases] for k, feeder in enumerate(scenario.feeders) if feeder.metered]
        if scenario.incomer:
            rows.append(currents.sum(axis=0)[scenario.ct_phases])
        return np.concatenate(rows)

    def _time_constant_s(self, r_ohm: float, l_h: float) -> float:
        """A bound on the slowest transient. An oscillation loses its magnetic energy at R/L or faster."""
        branches = [branch for feeder in self._branches for branch in feeder]
        slowest_s = max((2 * branch.l_h / branch.r_ohm for branch in branches if branch.l_h), default=0.0)
        capacitance_f = sum(branch.c_f or 0 for branch in branches)
        if capacitance_f:
            slowest_s = max(slowest_s, 2 * l_h / max(r_ohm, 1e-12), r_ohm * capacitance_f)
        elif branches:
            slowest_s += l_h / (r_ohm + 1 / sum(1 / branch.r_ohm for branch in branches))
        if slowest_s > _MAX_TIME_CONSTANT_S:
            raise InputError(
                f"The scenario's circuit has a time constant over {_MAX_TIME_CONSTANT_S} s, which is too long to "
                "simulate. Raise the supply's r_ohm, or lower its l_mh or the loads."
            )
        return slowest_s


class Waveforms:
    """The network as a signal for the front end: times on a grid of `rate_hz` in, (times, channels) out."""

    def __init__(self, network: Network, rate_hz: float) -> None:
        self._network, self._rate_hz = network, rate_hz
        before = GUARD + math.ceil(network.settling_s * rate_hz)
        self._sources = Overlap(network.sources.waveforms, rate_hz, before, GUARD)
        self._passive = [row for row, feeder in enumerate(network.scenario.feeders) if feeder.is_passive]
        self._responses: dict[tuple[State, int], tuple[np.ndarray, np.ndarray]] = {}

    def __call__(self, times: np.ndarray) -> np.ndarray:
        sources = self._sources.take(round(times[0] * self._rate_hz), len(times))
        inside = slice(self._sources.before, self._sources.before + len(times))
        size = fft_size(sources.shape[-1])
        supply, drawn = fft.rfft(sources[0], size), fft.rfft(sources[1:].sum(axis=0), size)
        solved = np.zeros((1 + len(self._passive), sources.shape[1], len(times)))
        for state, weight in self._network.states(times):
            impedance, responses = self._response(state, size)
            solved += weight * fft.irfft(responses[:, None, :] * (supply - impedance * drawn), size)[..., inside]
        currents = sources[1:, :, inside].copy()
        currents[self._passive] += solved[1:]
        return self._network.channels(solved[0], currents).T

    def _response(self, state: State, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Z, and the transfer functions from E - Z·ΣJ to U and to each Y_k·U."""
        if (state, size) not in self._responses:
            if len(self._responses) > 8:
                self._responses.clear()
            frequency_hz, roll_off = bins(size, self._rate_hz)
            s = 2j * np.pi * frequency_hz
            impedance = state.r_ohm + s * state.l_h
            admittances = self._network.admittances(state, s)[self._passive]
            voltage = roll_off / (1 + impedance * admittances.sum(axis=0))
            self._responses[state, size] = impedance, np.vstack([voltage, admittances * voltage])
        return self._responses[state, size]
