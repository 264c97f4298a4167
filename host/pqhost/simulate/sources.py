"""The supply's open-circuit voltage and the feeders' current sources, as waveforms and as phasors."""

import numpy as np

from pqhost.simulate.scenario import Load, Scenario, Source, Supply
from pqhost.simulate.timeline import PEAK_DEVIATION, Gate, Jumps, Mains, Wander

_PIECE = 4096  # samples synthesised at once, so that the carriers stay in the cache
# For a single-phase load: the angle of its voltage, and the direction of its current in each phase.
TERMINALS = {
    "an": (0, (1, 0, 0)),
    "bn": (-120, (0, 1, 0)),
    "cn": (120, (0, 0, 1)),
    "ab": (30, (1, -1, 0)),
    "bc": (-90, (0, 1, -1)),
    "ca": (150, (-1, 0, 1)),
}


def _nominal(spec: Supply | Load, orders: np.ndarray, scenario: Scenario, key: list[int]) -> np.ndarray:
    """The source at rest, as (phases, orders). Each phase is the same waveform, scaled and moved in time."""
    fundamental = spec.volts if isinstance(spec, Supply) else spec.amps * np.exp(1j * np.radians(spec.angle_deg))
    spectrum = np.zeros(len(orders), complex)
    spectrum[orders == 1] = fundamental
    for order, (percent, angle_deg) in spec.harmonics.items():
        spectrum[orders == order] = abs(fundamental) * percent / 100 * np.exp(1j * np.radians(angle_deg))
    connection = spec.connection if isinstance(spec, Load) else "wye"
    if connection in TERMINALS:
        shift_deg, directions = TERMINALS[connection]
        return np.outer(directions, spectrum * np.exp(1j * orders * np.radians(shift_deg)))
    shifts = np.radians(np.array(spec.phase_shift_deg) + (0, -120, 120))[: scenario.phases, None]
    nominal = spectrum * np.array(spec.phase_pct)[: scenario.phases, None] / 100 * np.exp(1j * orders * shifts)
    if spec.unbalance_pct:
        harmonics = np.searchsorted(orders, sorted(spec.harmonics))
        draws = np.random.default_rng([*key, 7]).normal(size=(len(harmonics), scenario.phases, 2)) @ (1, 1j)
        nominal[:, harmonics] *= 1 + spec.unbalance_pct / 100 * draws.T / np.sqrt(2)
    return nominal


def without_zero_sequence(values: np.ndarray, axis: int = 0) -> np.ndarray:
    return values - values.mean(axis=axis, keepdims=True)


class _Emitter:
    """x(t) = size(t)·Re Σ √2·A_h·(1 + n_h(t))·exp(j·h·θ(t)), with n_h a sum of complex random curves."""

    def __init__(self, spec: Supply | Load, orders: np.ndarray, scenario: Scenario, key: list[int]) -> None:
        self._spec, edge_s = spec, scenario.edge_ms / 1000
        self.gate = Gate(spec.switch, key, edge_s) if isinstance(spec, Load) and spec.switch else None
        self.nominal = _nominal(spec, orders, scenario, key)
        self._delta = isinstance(spec, Load) and spec.connection == "delta"
        self._harmonics = np.searchsorted(orders, sorted(spec.harmonics))
        curves = 2 * len(self._harmonics)
        motions: list[tuple[float, Wander | Jumps]] = [
            (spec.fluctuation_pct / 100, Wander([*key, 0], curves, spec.fluctuation_s, spec.quiet_s)),
            (spec.walk_pct / 100, Wander([*key, 2], curves, spec.walk_s, spec.quiet_s)),
            (spec.jump_pct / 100, Jumps([*key, 3], curves, spec.jump_s, edge_s)),
        ]
        self._motions = [(size, motion) for size, motion in motions if size and curves]
        self._swing = Wander([*key, 1], 1, spec.swing_s, spec.quiet_s)
        self._phase_swing = Wander([*key, 6], scenario.phases, spec.swing_s, spec.quiet_s)
        # The pattern is that of the neighbours' loads: it moves a supply's harmonics, and all of a load's current.
        self._patterned_harmonics = spec.pattern_pct / 100 if isinstance(spec, Supply) else 0.0
        self._patterned_size = spec.pattern_pct / 100 - self._patterned_harmonics
        self._varies = bool(self._motions or self._patterned_harmonics)
        if self._delta:
            self.nominal = without_zero_sequence(self.nominal)

    def bound(self) -> np.ndarray:
        """The largest rms that each order can reach, as (phases, orders)."""
        spec = self._spec
        swing_pct = spec.swing_pct + spec.phase_swing_pct + 100 * self._patterned_size
        bound = np.abs(self.nominal) * (1 + PEAK_DEVIATION * swing_pct / 100)
        motion_pct = spec.fluctuation_pct + spec.walk_pct + spec.jump_pct + 100 * self._patterned_harmonics
        bound[:, self._harmonics] *= 1 + PEAK_DEVIATION * motion_pct / 100
        return bound * (1 + self.gate.switch.inrush_pct / 100) if self.gate else bound

    def neutral_bound(self, events: bool) -> np.ndarray:
        """The same for the sum of the phases, as (orders). An event or a phase's own swing can leave one alone."""
        bound = self.bound()
        together = np.abs((bound * np.exp(1j * np.angle(self.nominal))).sum(axis=0))
        if events or self._spec.phase_swing_pct:
            together = np.maximum(together, bound.max(axis=0))
        return 0 * together if self._delta else together

    def size(self, times: np.ndarray, pattern: np.ndarray) -> np.ndarray | float:
        """A number, (times) or (phases, times)."""
        size: np.ndarray | float = 1.0
        if self._spec.swing_pct:
            size = size + self._spec.swing_pct / 100 * self._swing.values(times)[0]
        if self._spec.phase_swing_pct:
            size = size + self._spec.phase_swing_pct / 100 * self._phase_swing.values(times)
        if self._patterned_size:
            size = size + self._patterned_size * pattern
        return size * self.gate.size(times) if self.gate else size

    def is_scaled_copy(self, size: np.ndarray | float) -> bool:
        """Whether it is simply `nominal` times this size."""
        return not self._varies and np.ndim(size) < 2

    def phasors(self, times: np.ndarray, pattern: np.ndarray, size: np.ndarray | float) -> np.ndarray:
        """(phases, orders, times), against h·θ."""
        factors = np.ones((self.nominal.shape[1], len(times)), complex)
        moved = 1 + self._patterned_harmonics * pattern
        for part, motion in self._motions:
            if isinstance(motion, Wander):
                curves = motion.values(times)
            else:
                weights, steps = motion.basis(times)
                curves = steps.T @ weights
            moved = moved + part / np.sqrt(2) * (curves[0::2] + 1j * curves[1::2])
        factors[self._harmonics] = moved
        phasors = self.nominal[:, :, None] * factors * np.atleast_2d(size)[:, None, :]
        return without_zero_sequence(phasors) if self._delta else phasors

    def waveform(
        self, times: np.ndarray, pattern: np.ndarray, size: np.ndarray | float, carriers: np.ndarray
    ) -> np.ndarray:
        """(phases, times). `carriers` holds the cosines of all orders and then their sines."""
        waveform = _mix(self.nominal, carriers)
        if self._patterned_harmonics:
            waveform += pattern * _mix(self._deviations(np.array([[self._patterned_harmonics]])), carriers)[0]
        # A motion blends a few knots, so the steady waveforms of those knots can be blended instead.
        for part, motion in self._motions:
            weights, knots = motion.basis(times)
            deviations = self._deviations(part / np.sqrt(2) * (knots[:, 0::2] + 1j * knots[:, 1::2]))
            waveform += np.einsum("kpt,kt->pt", _mix(deviations, carriers), weights)
        return without_zero_sequence(waveform * size) if self._delta else waveform * size

    def _deviations(self, parts: np.ndarray) -> np.ndarray:
        """From (knots, harmonics) to (knots, phases, orders)."""
        factors = np.zeros((len(parts), self.nominal.shape[1]), complex)
        factors[:, self._harmonics] = parts
        return factors[:, None, :] * self.nominal


def _mix(phasors: np.ndarray, carriers: np.ndarray) -> np.ndarray:
    flat = np.sqrt(2) * phasors.reshape(-1, phasors.shape[-1])
    return (np.hstack([flat.real, -flat.imag]) @ carriers).reshape(*phasors.shape[:-1], -1)


def _carriers(orders: np.ndarray, angle: np.ndarray) -> np.ndarray:
    carriers = np.empty((2, len(orders), len(angle)))
    turns: dict[float, np.ndarray] = {}
    carrier = np.ones(len(angle), complex)
    for row, step in enumerate(np.diff(orders, prepend=0)):
        if step not in turns:  # a product costs far less than an exponential
            turns[step] = turns[step / 2] ** 2 if step / 2 in turns else np.exp(1j * step * angle)
        carrier *= turns[step]
        carriers[0, row], carriers[1, row] = carrier.real, carrier.imag
    return carriers.reshape(-1, len(angle))


class Sources:
    """Row 0 is the supply's voltage, and row k the sum of the current sources of feeder k - 1."""

    def __init__(self, scenario: Scenario) -> None:
        self.mains = Mains(scenario)
        self._three_wire, self._shape = scenario.three_wire, (1 + len(scenario.feeders), scenario.phases)
        specs: list[Source] = [scenario.supply, *(load for _, load in scenario.loads)]
        self.orders = np.array(sorted({1.0, *(order for spec in specs for order in spec.harmonics)}))
        emitters = [(0, _Emitter(scenario.supply, self.orders, scenario, [scenario.seed, 1, 0]))]
        for row, feeder in enumerate(scenario.feeders, 1):
            keys = [[scenario.seed, 1, row]] + [[scenario.seed, 2, row, k] for k in range(len(feeder.loads))]
            for load, key in zip((feeder, *feeder.loads), keys, strict=True):
                emitters.append((row, _Emitter(load, self.orders, scenario, key)))
        self.gates = [emitter.gate for _, emitter in emitters[1:]]  # one for each of scenario.loads
        self._emitters = [(row, emitter) for row, emitter in emitters if emitter.nominal.any()]
        self._pattern = Wander([scenario.seed, 3], 1, scenario.pattern_s, [])

    def waveforms(self, times: np.ndarray) -> np.ndarray:
        """(sources, phases, times)."""
        pieces = [self._waveforms(piece) for piece in np.array_split(times, -(-len(times) // _PIECE))]
        waveforms = np.concatenate(pieces, axis=-1)
        waveforms[0] *= self.mains.setting(times)
        # The loads follow an event in proportion; otherwise they would feed the bus through an interruption.
        waveforms *= self.mains.level(times)
        return self._wired(waveforms)

    def phasors(self, times: np.ndarray) -> np.ndarray:
        """(sources, phases, orders, times), rms."""
        pattern = self._pattern.values(times)[0]
        phasors = np.zeros((*self._shape, len(self.orders), len(times)), complex)
        copies: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
        for row, emitter in self._emitters:
            size = emitter.size(times, pattern)
            if emitter.is_scaled_copy(size):
                copies.setdefault(row, []).append((emitter.nominal, np.broadcast_to(size, times.shape)))
            else:
                phasors[row] += emitter.phasors(times, pattern, size)
        for row, pairs in copies.items():
            phasors[row] += np.tensordot([nominal for nominal, _ in pairs], [size for _, size in pairs], (0, 0))
        phasors[0] *= self.mains.setting(times)
        phasors *= self.mains.level(times)[:, None, :]
        return self._wired(phasors)

    def bounds(self) -> np.ndarray:
        """The largest rms of any phase outside events and tap changes, as (sources, orders)."""
        bounds = np.zeros((*self._shape, len(self.orders)))
        for row, emitter in self._emitters:
            bounds[row] += emitter.bound()
        return bounds.max(axis=1)

    def neutral_bounds(self, events: bool) -> np.ndarray:
        """The largest rms that the feeders' sources return by the neutral, as (orders)."""
        bounds = [emitter.neutral_bound(events) for row, emitter in self._emitters if row]
        return sum(bounds, np.zeros(len(self.orders)))

    def _waveforms(self, times: np.ndarray) -> np.ndarray:
        carriers, pattern = _carriers(self.orders, self.mains.angle(times)), self._pattern.values(times)[0]
        steady = np.zeros((*self._shape, len(self.orders)), complex)
        moving = []
        for row, emitter in self._emitters:
            size = emitter.size(times, pattern)
            if emitter.is_scaled_copy(size) and not np.ndim(size):
                steady[row] += size * emitter.nominal
            else:
                moving.append((row, emitter, size))
        waveforms = _mix(steady, carriers)
        for row, emitter, size in moving:
            waveforms[row] += emitter.waveform(times, pattern, size, carriers)
        return waveforms

    def _wired(self, values: np.ndarray) -> np.ndarray:
        """Three wires carry no zero sequence."""
        return without_zero_sequence(values, axis=1) if self._three_wire else values
