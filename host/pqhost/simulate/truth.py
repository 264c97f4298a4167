"""A scenario's true answer, from Ohm's law on the sources' phasors. No sensor, ADC or waveform takes part."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pqhost.simulate.network import Network

VERSION = 1
MAX_ORDER = 50
PERIOD_S = 600
_STEP_S = 0.01
_PIECE_S = 5


class Solution(NamedTuple):
    frequency_hz: np.ndarray  # (times)
    voltages: np.ndarray  # (phases, orders, times)
    currents: np.ndarray  # (feeders, phases, orders, times)


def solve(network: Network, times: np.ndarray) -> Solution:
    frequency_hz = network.sources.mains.frequency_hz(times)
    s = 2j * np.pi * network.sources.orders[:, None] * frequency_hz
    sources = network.sources.phasors(times)
    voltages, currents = np.zeros_like(sources[0]), sources[1:].copy()
    for state, weight in network.states(times):
        impedance, admittances = state.r_ohm + s * state.l_h, network.admittances(state, s)
        part = weight * (sources[0] - impedance * sources[1:].sum(axis=0)) / (1 + impedance * admittances.sum(axis=0))
        voltages += part
        currents += admittances[:, None] * part
    return Solution(frequency_hz, voltages, currents)


class _Means:
    """Means over time of named arrays whose last axis is time."""

    def __init__(self) -> None:
        self.count = 0
        self._sums: dict[str, np.ndarray] = {}

    def add(self, count: int, **arrays: np.ndarray) -> None:
        self.count += count
        for name, values in arrays.items():
            self._sums[name] = self._sums.get(name, 0) + values.sum(axis=-1)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._sums[name] / self.count


def _seen_impedance(network: Network, times: np.ndarray, frequency_hz: np.ndarray) -> np.ndarray:
    """Z of all that lies behind the measured currents, as (orders 1 to 50, times).

    Without an incomer, the unmetered feeders' linear loads lie in parallel with the supply.
    """
    scenario = network.scenario
    hidden = [row for row, feeder in enumerate(scenario.feeders) if not (feeder.metered or scenario.incomer)]
    s = 2j * np.pi * np.arange(1, MAX_ORDER + 1)[:, None] * frequency_hz
    seen = np.zeros_like(s)
    for state, weight in network.states(times):
        impedance = state.r_ohm + s * state.l_h
        if hidden:
            impedance /= 1 + impedance * network.admittances(state, s)[hidden].sum(axis=0)
        seen += weight * impedance
    return seen


def _periods(network: Network, duration_s: float) -> Iterator[tuple[float, float]]:
    edges = [0.0, *(at_s for at_s in network.step_times_s if at_s < duration_s), duration_s]
    for first_s, last_s in zip(edges, edges[1:], strict=False):
        for start_s in np.arange(first_s, last_s, PERIOD_S):
            yield float(start_s), float(min(start_s + PERIOD_S, last_s))


def _grids(network: Network, start_s: float, end_s: float) -> Iterator[np.ndarray]:
    """Evenly spaced times outside the events, a few seconds' worth at once."""
    count = max(1, round((end_s - start_s) / _STEP_S))
    piece = round(_PIECE_S / _STEP_S)
    for first in range(0, count, piece):
        times = start_s + (np.arange(first, min(first + piece, count)) + 0.5) * (end_s - start_s) / count
        times = times[network.sources.mains.undisturbed(times)]
        if len(times):
            yield times


def _accumulate(network: Network, times: np.ndarray, whole: _Means, period: _Means) -> None:
    frequency_hz, voltages, currents = solve(network, times)
    orders = network.sources.orders
    channels = network.channels(voltages, currents)
    turn = np.exp(-1j * orders[:, None] * np.angle(voltages[0, orders == 1]))
    power = voltages * currents.conj()
    whole.add(len(times), frequency_hz=frequency_hz, square=np.abs(channels) ** 2, phasor=channels * turn, power=power)
    impedance = _seen_impedance(network, times, frequency_hz)
    period.add(len(times), impedance=impedance, square=np.abs(voltages) ** 2, power=power)


def _assessments(network: Network, period: _Means, start_s: float, end_s: float) -> Iterator[dict[str, Any]]:
    scenario = network.scenario
    columns = {order: column for column, order in enumerate(network.sources.orders)}
    for phase, voltage in enumerate(scenario.voltage_names):
        for order in range(2, MAX_ORDER + 1):
            impedance = period["impedance"][order - 1]
            square = period["square"][phase, columns[order]] if order in columns else 0.0
            shares = None
            if square > (1e-12 * scenario.supply.volts) ** 2:
                # Feeder k adds -Z·I_k to U; its share is the part of that which lies along U.
                parts = -100 * (impedance * period["power"][:, phase, columns[order]].conj()).real / square
                shares = {f.name: float(part) for f, part in zip(scenario.feeders, parts, strict=True) if f.metered}
                if scenario.incomer:
                    shares["unmetered"] = float(parts.sum()) - sum(shares.values())
                shares["utility"] = 100 - sum(shares.values())
            yield {
                "voltage": voltage,
                "order": order,
                "start_s": start_s,
                "end_s": end_s,
                "voltage_v": float(np.sqrt(square)),
                "z_utility_ohm": {"re": float(impedance.real), "im": float(impedance.imag)},
                "responsibility_pct": shares,
            }


def _channels(network: Network, whole: _Means) -> dict[str, Any]:
    orders = network.sources.orders
    counted = (orders == np.round(orders)) & (orders <= MAX_ORDER)
    channels = {}
    for name, squares, phasors in zip(network.scenario.channel_names, whole["square"], whole["phasor"], strict=True):
        fundamental, distortion = squares[orders == 1][0], squares[counted & (orders > 1)].sum()
        channels[name] = {
            "unit": "V" if name in network.scenario.voltage_names else "A",
            "rms": float(np.sqrt(squares.sum())),
            "thd_pct": float(100 * np.sqrt(distortion / fundamental)) if fundamental else None,
            "harmonics": {
                f"{order:g}": {"rms": float(np.sqrt(square)), "angle_deg": float(np.degrees(np.angle(phasor)))}
                for order, square, phasor in zip(orders, squares, phasors, strict=True)
            },
        }
    return channels


def _feeders(network: Network, whole: _Means) -> dict[str, Any]:
    fundamental = network.sources.orders == 1
    return {
        feeder.name: {"p_w": float(power.real.sum()), "q_var": float(power[:, fundamental].imag.sum())}
        for feeder, power in zip(network.scenario.feeders, whole["power"], strict=True)
        if feeder.metered
    }


def _events(network: Network, duration_s: float) -> Iterator[dict[str, Any]]:
    names = network.scenario.voltage_names
    for event in network.scenario.events:
        if event.start_s < duration_s:
            _, voltages, currents = solve(network, np.array([event.start_s + event.duration_s / 2]))
            rms = np.linalg.norm(network.channels(voltages, currents)[: len(names), :, 0], axis=1)
            levels = dict(zip(names, rms.tolist(), strict=True))
            yield {"start_s": event.start_s, "duration_s": event.duration_s, "rms_v": levels}


def true_answer(network: Network, duration_s: float) -> dict[str, Any]:
    """The keys are those of a result where there is one. All means leave out the events."""
    whole = _Means()
    assessments: list[dict[str, Any]] = []
    for start_s, end_s in _periods(network, duration_s):
        period = _Means()
        for times in _grids(network, start_s, end_s):
            _accumulate(network, times, whole, period)
        if period.count:
            assessments += _assessments(network, period, start_s, end_s)
    return {
        "version": VERSION,
        "seed": network.scenario.seed,
        "duration_s": duration_s,
        "frequency_hz": float(whole["frequency_hz"]) if whole.count else None,
        "channels": _channels(network, whole) if whole.count else {},
        "feeders": _feeders(network, whole) if whole.count else {},
        "events": list(_events(network, duration_s)),
        "assessments": assessments,
    }
