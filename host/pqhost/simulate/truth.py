"""A scenario's true answer, from Ohm's law on the sources' phasors. No sensor, ADC or waveform takes part."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from pqhost.model.truth import Complex, TrueAssessment, TrueChannel, TrueEvent, TruePowers, Truth
from pqhost.simulate import matrices
from pqhost.simulate.network import Network
from pqhost.simulate.sources import without_zero_sequence

VERSION = 1
MAX_ORDER = 50
PERIOD_S = 600
_STEP_S = 0.01
_TIMES_AT_ONCE = 500
# A long scenario of version 2 is looked at in about this many instants, but at least four times a second.
_COARSE_TIMES, _COARSEST_STEP_S = 6000, 0.25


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


def _seen_impedance(network: Network, times: np.ndarray, exact: bool) -> np.ndarray:
    """The mean matrix Z of all that lies behind the measured currents, as (phases, phases, orders 1 to 50).

    Without an incomer, the unmetered feeders' linear loads lie in parallel with the supply.
    """
    scenario = network.scenario
    hidden = [not (scenario.feeders[row].metered or scenario.incomer) for row in network.passive_rows]
    frequency_hz = network.sources.mains.frequency_hz(times)
    s = 2j * np.pi * np.arange(1, MAX_ORDER + 1)[:, None] * (frequency_hz if exact else frequency_hz.mean())
    branches, parts = network.branch_admittances(s) if any(hidden) else None, []
    for state, weight in network.states(times):
        impedance = network.impedance(state.r_ohm, state.l_h, s)
        if branches is not None:
            load = network.admittances(state, branches)[hidden].sum(axis=0)
            impedance = matrices.product(matrices.divider(impedance, load), impedance)
        parts.append((impedance * (weight if exact else weight.mean())).mean(axis=-1))
    seen = np.sum(parts, axis=0)
    return seen if network.coupled else np.eye(scenario.phases)[..., None] * seen


def _periods(network: Network, duration_s: float, cuts_s: Sequence[float]) -> Iterator[tuple[float, float]]:
    edges = [0.0, *sorted(at_s for at_s in {*network.step_times_s, *cuts_s} if at_s < duration_s), duration_s]
    for first_s, last_s in zip(edges, edges[1:], strict=False):
        for start_s in np.arange(first_s, last_s, PERIOD_S):
            yield float(start_s), float(min(start_s + PERIOD_S, last_s))


def _grids(network: Network, start_s: float, end_s: float, step_s: float) -> Iterator[np.ndarray]:
    """Evenly spaced times outside the events, a few hundred at once."""
    count = max(1, round((end_s - start_s) / step_s))
    for first in range(0, count, _TIMES_AT_ONCE):
        times = start_s + (np.arange(first, min(first + _TIMES_AT_ONCE, count)) + 0.5) * (end_s - start_s) / count
        times = times[network.sources.mains.undisturbed(times)]
        if len(times):
            yield times


def _accumulate(network: Network, times: np.ndarray, exact: bool, whole: _Means, period: _Means) -> None:
    voltages, currents = network.solve(times, exact)
    orders = network.sources.orders
    channels = network.channels(voltages, currents)
    power = voltages * currents.conj()
    if network.scenario.line_to_line:  # such VTs hide the zero sequence
        voltages, currents = without_zero_sequence(voltages), without_zero_sequence(currents, axis=1)
    turn = np.exp(-1j * orders[:, None] * np.angle(voltages[0, orders == 1]))
    frequency_hz = network.sources.mains.frequency_hz(times)
    whole.add(len(times), frequency_hz=frequency_hz, square=np.abs(channels) ** 2, phasor=channels * turn, power=power)
    total = currents[[feeder.metered or network.scenario.incomer for feeder in network.scenario.feeders]].sum(axis=0)
    period.add(
        len(times),
        impedance=len(times) * _seen_impedance(network, times, exact)[..., None],
        square=np.abs(voltages) ** 2,
        current_by_voltage=np.einsum("kqot,pot->kpqo", currents, voltages.conj())[..., None],
        current_by_current=np.einsum("kqot,krot->kqro", currents, currents.conj())[..., None],
        total_square=(np.abs(total) ** 2).sum(axis=0),
        zero_square=np.abs(total.sum(axis=0)) ** 2 / 3,
    )


def _ohm(value: complex) -> Complex:
    return {"re": float(value.real), "im": float(value.imag)}


def _assessments(network: Network, period: _Means, start_s: float, end_s: float) -> Iterator[TrueAssessment]:
    scenario = network.scenario
    columns = {order: column for column, order in enumerate(network.sources.orders)}
    impedances, has_zero = period["impedance"], scenario.phases == 3 and not scenario.line_to_line
    positive, zero = matrices.modes(impedances)
    if scenario.line_to_line:
        impedances = without_zero_sequence(impedances)
    for (phase, voltage), order in itertools.product(enumerate(scenario.voltage_names), range(2, MAX_ORDER + 1)):
        row, column = impedances[phase, :, order - 1], columns.get(order)
        square = 0.0 if column is None else period["square"][phase, column]
        shares, emissions, is_zero = None, None, False
        if square > (1e-12 * scenario.supply.volts) ** 2:
            # Feeder k adds -Z·I_k to U; its share is the part of that which lies along U.
            parts = -100 * (period["current_by_voltage"][:, phase, :, column] @ row).real / square
            shares = {f.name: float(part) for f, part in zip(scenario.feeders, parts, strict=True) if f.metered}
            if scenario.incomer:
                shares["unmetered"] = float(parts.sum()) - sum(shares.values())
            shares["utility"] = 100 - sum(shares.values())
            volts = np.sqrt(np.abs(period["current_by_current"][..., column] @ row.conj() @ row))
            emissions = {f.name: float(part) for f, part in zip(scenario.feeders, volts, strict=True) if f.metered}
            is_zero = has_zero and 2 * period["zero_square"][column] > period["total_square"][column]
        yield {
            "voltage": voltage,
            "order": order,
            "start_s": start_s,
            "end_s": end_s,
            "voltage_v": float(np.sqrt(square)),
            "sequence": "zero" if is_zero else "positive",
            "z_utility_ohm": _ohm((zero if is_zero else positive)[order - 1]),
            "z_positive_ohm": _ohm(positive[order - 1]),
            "z_zero_ohm": _ohm(zero[order - 1]) if has_zero else None,
            "responsibility_pct": shares,
            "feeder_emission_v": emissions,
        }


def _channels(network: Network, whole: _Means) -> dict[str, TrueChannel]:
    orders = network.sources.orders
    counted = (orders == np.round(orders)) & (orders <= MAX_ORDER)
    channels: dict[str, TrueChannel] = {}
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


def _feeders(network: Network, whole: _Means) -> dict[str, TruePowers]:
    fundamental = network.sources.orders == 1
    return {
        feeder.name: {"p_w": float(power.real.sum()), "q_var": float(power[:, fundamental].imag.sum())}
        for feeder, power in zip(network.scenario.feeders, whole["power"], strict=True)
        if feeder.metered
    }


def _events(network: Network, duration_s: float) -> Iterator[TrueEvent]:
    names = network.scenario.voltage_names
    for event in network.scenario.events:
        if event.start_s < duration_s:
            voltages, currents = network.solve(np.array([event.start_s + event.duration_s / 2]))
            rms = np.linalg.norm(network.channels(voltages, currents)[: len(names), :, 0], axis=1)
            levels = dict(zip(names, rms.tolist(), strict=True))
            yield {"start_s": event.start_s, "duration_s": event.duration_s, "rms_v": levels}


def true_answer(network: Network, duration_s: float, cuts_s: Sequence[float] = ()) -> Truth:
    """The keys are those of a result where there is one. All means leave out the events.

    Periods end at the supply's steps, and also at `cuts_s`.
    """
    whole, exact = _Means(), network.scenario.version == 1
    step_s = _STEP_S if exact else min(max(duration_s / _COARSE_TIMES, _STEP_S), _COARSEST_STEP_S)
    assessments: list[TrueAssessment] = []
    for start_s, end_s in _periods(network, duration_s, cuts_s):
        period = _Means()
        for times in _grids(network, start_s, end_s, step_s):
            _accumulate(network, times, exact, whole, period)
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
