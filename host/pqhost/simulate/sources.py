"""The supply's open-circuit voltage and the feeders' current sources, as waveforms and as phasors."""

import numpy as np

from pqhost.simulate.scenario import Feeder, Scenario, Source
from pqhost.simulate.timeline import PEAK_DEVIATION, Mains, Wander, switched_on

_PIECE = 4096  # samples synthesised at once, so that the carriers stay in the cache


class _Emitter:
    """x(t) = size(t)·Re Σ √2·A_h·(1 + fluctuation·n_h(t))·exp(j·h·θ(t)), with n_h a complex random curve."""

    def __init__(self, spec: Source, fundamental: complex, orders: np.ndarray, phases: int, key: list[int]) -> None:
        self._spec = spec
        self._switch = spec.switch if isinstance(spec, Feeder) else None
        nominal = np.zeros(len(orders), complex)
        nominal[orders == 1] = fundamental
        for order, (percent, angle_deg) in spec.harmonics.items():
            nominal[orders == order] = abs(fundamental) * percent / 100 * np.exp(1j * np.radians(angle_deg))
        shifts = np.radians(np.array(spec.phase_shift_deg) + (0, -120, 120))[:phases, None]
        # (phases, orders): each phase is the same waveform, scaled and moved in time.
        self.nominal = nominal * np.array(spec.phase_pct)[:phases, None] / 100 * np.exp(1j * orders * shifts)
        self._moving = np.searchsorted(orders, sorted(spec.harmonics)) if spec.fluctuation_pct else np.empty(0, int)
        self._fluctuation = Wander([*key, 0], 2 * len(self._moving), spec.fluctuation_s, spec.quiet_s)
        self._swing = Wander([*key, 1], 1, spec.swing_s, spec.quiet_s)

    def bound(self) -> np.ndarray:
        """The largest rms that each order can reach, as (phases, orders)."""
        bound = np.abs(self.nominal) * (1 + PEAK_DEVIATION * self._spec.swing_pct / 100)
        bound[:, self._moving] *= 1 + PEAK_DEVIATION * self._spec.fluctuation_pct / 100
        return bound

    def phasors(self, times: np.ndarray) -> np.ndarray:
        """(phases, orders, times), against h·θ."""
        if not len(self._moving):
            return self.nominal[:, :, None] * self._size(times)
        return self._moved(self._fluctuation.values(times)).transpose(1, 2, 0) * self._size(times)

    def waveform(self, times: np.ndarray, carriers: np.ndarray) -> np.ndarray:
        """(phases, times). `carriers` holds the cosines of all orders and then their sines."""
        if not self.nominal.any():
            return np.zeros((len(self.nominal), len(times)))
        if not len(self._moving):
            return _mix(self.nominal, carriers) * self._size(times)
        # The spline's weights sum to 1, so the steady waveforms of a few knots can be blended.
        weights, knots = self._fluctuation.basis(times)
        return np.einsum("kpt,kt->pt", _mix(self._moved(knots), carriers), weights) * self._size(times)

    def _moved(self, curves: np.ndarray) -> np.ndarray:
        factors = np.ones((len(curves), self.nominal.shape[1]), complex)
        deviation = (curves[:, 0::2] + 1j * curves[:, 1::2]) / np.sqrt(2)
        factors[:, self._moving] += self._spec.fluctuation_pct / 100 * deviation
        return factors[:, None, :] * self.nominal

    def _size(self, times: np.ndarray) -> np.ndarray:
        size = np.ones(len(times))
        if self._spec.swing_pct:
            size += self._spec.swing_pct / 100 * self._swing.values(times)[:, 0]
        if self._switch:
            size *= 1 - (1 - self._switch.off_pct / 100) * (1 - switched_on(self._switch, times))
        return size


def _mix(phasors: np.ndarray, carriers: np.ndarray) -> np.ndarray:
    flat = np.sqrt(2) * phasors.reshape(-1, phasors.shape[-1])
    return (np.hstack([flat.real, -flat.imag]) @ carriers).reshape(*phasors.shape[:-1], -1)


def _carriers(orders: np.ndarray, angle: np.ndarray) -> np.ndarray:
    carriers = np.empty((2, len(orders), len(angle)))
    turns: dict[float, np.ndarray] = {}
    carrier = np.ones(len(angle), complex)
    for row, step in enumerate(np.diff(orders, prepend=0)):
        if step not in turns:  # a product costs far less than an exponential
            turns[step] = np.exp(1j * step * angle)
        carrier *= turns[step]
        carriers[0, row], carriers[1, row] = carrier.real, carrier.imag
    return carriers.reshape(-1, len(angle))


class Sources:
    """Row 0 is the supply's voltage, and row k the current source of feeder k - 1."""

    def __init__(self, scenario: Scenario) -> None:
        self.mains = Mains(scenario)
        self._three_wire = scenario.three_wire
        specs: list[Source] = [scenario.supply, *scenario.feeders]
        self.orders = np.array(sorted({1.0, *(order for spec in specs for order in spec.harmonics)}))
        fundamentals = [scenario.supply.volts] + [
            f.amps * np.exp(1j * np.radians(f.angle_deg)) for f in scenario.feeders
        ]
        self._emitters = [
            _Emitter(spec, fundamental, self.orders, scenario.phases, [scenario.seed, 1, row])
            for row, (spec, fundamental) in enumerate(zip(specs, fundamentals, strict=True))
        ]

    def waveforms(self, times: np.ndarray) -> np.ndarray:
        """(sources, phases, times)."""
        pieces = []
        for piece in np.array_split(times, -(-len(times) // _PIECE)):
            carriers = _carriers(self.orders, self.mains.angle(piece))
            pieces.append(np.array([emitter.waveform(piece, carriers) for emitter in self._emitters]))
        # The loads follow an event in proportion; otherwise they would feed the bus through an interruption.
        return self._wired(np.concatenate(pieces, axis=-1) * self.mains.level(times))

    def phasors(self, times: np.ndarray) -> np.ndarray:
        """(sources, phases, orders, times), rms."""
        phasors = np.array([emitter.phasors(times) for emitter in self._emitters])
        return self._wired(phasors * self.mains.level(times)[:, None, :])

    def bounds(self) -> np.ndarray:
        """The largest rms of any phase outside events, as (sources, orders)."""
        return np.array([emitter.bound().max(axis=0) for emitter in self._emitters])

    def _wired(self, values: np.ndarray) -> np.ndarray:
        """Three wires carry no zero sequence."""
        return values - values.mean(axis=1, keepdims=True) if self._three_wire else values
