"""What follows from an order's impedances: Zhou et al. 2020, equations (2) and (18), for two modes.

A party's current drops the voltage D = Z₁·(I − I₀) + Z₀·I₀ across the supply. Then

    share = −Re mean(D·conj U) / mean|U|²        emission = √mean|D|²        background = √mean|U + D|²

U    the phase's voltage, in V
I    the party's current in that phase, and I₀ its zero sequence, in A
Z₁   the impedance of the positive and the negative sequence, and Z₀ that of the zero sequence, in Ω

The background is that of the total current, and the utility's share is what the total leaves of 100 %.
"""

from pqedge.config import Config
from pqedge.estimate.column import TINY, dot
from pqedge.estimate.flows import POWER, WITH_ZERO, ZERO_POWER, Flows
from pqedge.estimate.lanes import COUPLING, POSITIVE, ZERO
from pqedge.estimate.verdicts import Estimate
from pqedge.heap import seldom_module

seldom_module(__name__)

# A mode that is not known is guessed from the other, as a factor and a radius. They span Z₀/Z₁ from 0.85, at a
# transformer, to 4, down a cable.
_GUESS = {ZERO: (2.2, 2.0), POSITIVE: (0.7, 0.6)}


def leading_mode(config: Config, flows: Flows, order: int) -> int:
    """The mode that carries most of the total current."""
    phases = len(config.voltage_rows)
    whole = sum([flows.squared_a(flows.total, phase, order) for phase in range(phases)])
    return (
        ZERO if not config.line_to_line and 2 * phases * flows.zero_squared_a(flows.total, order) > whole else POSITIVE
    )


class Shares:
    """For one order. `modes` has an estimate for each mode that shows in the voltage, and at least one has a value.

    `doubt` is a part of |Z| that the shares' radii take besides the impedances' own.
    """

    def __init__(self, config: Config, flows: Flows, order: int, modes: "list[Estimate]", doubt: float) -> None:
        self._config, self._flows, self._order = config, flows, order
        self._z_ohm, self._radius_ohm = [0j, 0j], [0.0, 0.0]
        for mode, found in enumerate(modes):
            z_ohm, radius_ohm = found.z_ohm, found.radius_ohm
            if not found.valued:
                known, (factor, spread) = modes[1 - mode], _GUESS[mode]
                z_ohm, radius_ohm = factor * known.z_ohm, spread * abs(known.z_ohm) + factor * known.radius_ohm
            self._z_ohm[mode], self._radius_ohm[mode] = z_ohm, radius_ohm + doubt * abs(z_ohm)

    def figures(self, phase: int) -> "list[float]":
        """The background and the total emission; each party's share and its radius; and each feeder's emission."""
        config, flows = self._config, self._flows
        squared_v, feeders = flows.squared_v(phase, self._order), range(len(config.feeder_rows))
        total, drawn = self._powers(flows.total, phase), [self._powers(feeder, phase) for feeder in feeders]
        if config.incomer_rows:
            drawn.append([total[mode] - sum([powers[mode] for powers in drawn]) for mode in (POSITIVE, ZERO)])
        emitted = self._emitted(flows.total, phase)
        figures = [max(squared_v + 2 * self._along(total) + emitted, 0.0) ** 0.5, emitted**0.5]
        scale, sensors = 100 / max(squared_v, TINY), config.sensor_error_pct / 100
        # Unequal phases put a little of every phase's current into this one's voltage, however small that is.
        coupled_v = [self._coupled_v(party) for party in list(feeders) + [flows.total]]
        if config.incomer_rows:
            coupled_v.insert(-1, max(coupled_v))
        for powers, volts in zip(drawn + [total], coupled_v):
            share = -self._along(powers) * scale
            radius = (self._radius_ohm[0] * abs(powers[0]) + self._radius_ohm[1] * abs(powers[1])) * scale
            radius += volts * (100 * scale) ** 0.5
            # The impedance's radius has the total current's sensors. One feeder's own may err the other way.
            figures += [100 - share if powers is total else share, radius + sensors * (100 + abs(share))]
        return figures + [self._emitted(feeder, phase) ** 0.5 for feeder in feeders]

    def _coupled_v(self, party: int) -> float:
        phases = len(self._config.voltage_rows)
        squared_a = sum([self._flows.squared_a(party, phase, self._order) for phase in range(phases)]) / phases
        return COUPLING * abs(self._z_ohm[0]) * squared_a**0.5 if phases > 1 else 0.0

    def _powers(self, party: int, phase: int) -> "list[complex]":
        """The means of U·conj(I − I₀) and of U·conj(I₀)."""
        zero = self._flows.product(party, phase, self._order, ZERO_POWER)
        return [self._flows.product(party, phase, self._order, POWER) - zero, zero]

    def _along(self, powers: "list[complex]") -> float:
        """Re mean(D·conj U)"""
        return dot(self._z_ohm[0], powers[0]) + dot(self._z_ohm[1], powers[1])

    def _emitted(self, party: int, phase: int) -> float:
        """mean|D|², with D written as Z₁·I + (Z₀ − Z₁)·I₀."""
        flows, order, z_ohm = self._flows, self._order, self._z_ohm[0]
        extra_ohm = self._z_ohm[1] - z_ohm
        squared = dot(z_ohm, z_ohm) * flows.squared_a(party, phase, order)
        squared += 2 * dot(z_ohm * flows.product(party, phase, order, WITH_ZERO), extra_ohm)
        return max(squared + dot(extra_ohm, extra_ohm) * flows.zero_squared_a(party, order), 0.0)
