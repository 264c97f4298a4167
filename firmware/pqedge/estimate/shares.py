"""What follows from an order's impedances: Zhou et al. 2020, equations (2) and (18), for two modes.

A party's current drops the voltage D = Z₁·(I − I₀) + Z₀·I₀ across the supply. Then

    share = −Re mean(D·conj U) / mean|U|²        emission = √mean|D|²        background = √mean|U + D|²

U    the phase's voltage, in V
I    the party's current in that phase, and I₀ its zero sequence, in A
Z₁   the impedance of the positive and the negative sequence, and Z₀ that of the zero sequence, in Ω

The background is that of the total current, and the utility's share is what the total leaves of 100 %.
"""

from pqedge.config import Config
from pqedge.estimate.column import TINY, dot, pair
from pqedge.estimate.flows import Flows
from pqedge.estimate.lanes import COUPLING, POSITIVE, ZERO
from pqedge.estimate.verdicts import Estimate
from pqedge.heap import seldom_module

seldom_module(__name__)

# A mode that is not known is guessed from the other, as a factor and a radius. They span Z₀/Z₁ from 0.85, at a
# transformer, to 4, down a cable.
_GUESS = {ZERO: (2.2, 2.0), POSITIVE: (0.7, 0.6)}


def leading_mode(config: Config, flows: Flows, order: int) -> int:
    """The mode that carries most of the total current."""
    if config.line_to_line or flows.phases == 1:
        return POSITIVE
    whole = zero = 0.0
    for phase in range(flows.phases):
        row = flows.current_row(flows.total, phase)
        whole += flows.mean(row, order)
        zero += flows.mean(row + 1, order)  # over the phases, I·conj(I₀) has the mean |I₀|²
    return ZERO if 2 * zero > whole else POSITIVE


class Shares:
    """For one order. `modes` has an estimate for each mode that shows in the voltage, and at least one has a value.

    `doubt` is a part of |Z| that the shares' radii take besides the impedances' own.
    """

    def __init__(self, config: Config, flows: Flows, order: int, modes: "list[Estimate]", doubt: float) -> None:
        self._config, self._flows, self._means = config, flows, flows.means(order)
        self._z_ohm, self._radius_ohm = [0j, 0j], [0.0, 0.0]
        for mode, found in enumerate(modes):
            z_ohm, radius_ohm = found.z_ohm, found.radius_ohm
            if not found.valued:
                known, (factor, spread) = modes[1 - mode], _GUESS[mode]
                z_ohm, radius_ohm = factor * known.z_ohm, spread * abs(known.z_ohm) + factor * known.radius_ohm
            self._z_ohm[mode], self._radius_ohm[mode] = z_ohm, radius_ohm + doubt * abs(z_ohm)
        self._emitted = [self._squared_emissions(party) for party in range(flows.total + 1)]
        self._coupled_v = [self._coupling_v(party) for party in list(range(len(config.feeder_rows))) + [flows.total]]
        if config.incomer_rows:
            self._coupled_v.insert(-1, max(self._coupled_v))

    def figures(self, phase: int) -> "list[float]":
        """The background and the total emission; the share of each party but the utility; the radius of each share,
        with the utility's last; and each feeder's emission."""
        config, (z_ohm, zero_ohm), (radius_ohm, zero_radius_ohm) = self._config, self._z_ohm, self._radius_ohm
        squared_v, sensors, shares, radii = self._means[phase], config.sensor_error_pct / 100, [], []
        scale = 100 / max(squared_v, TINY)
        points_per_v, powers = (100 * scale) ** 0.5, self._powers(phase)
        for at, (power, zero) in enumerate(powers):
            along = dot(z_ohm, power) + dot(zero_ohm, zero)  # Re mean(D·conj U)
            shares.append(-along * scale)
            radius = (radius_ohm * abs(power) + zero_radius_ohm * abs(zero)) * scale
            # The impedance's radius has the total current's sensors. One feeder's own may err the other way.
            radii.append(radius + self._coupled_v[at] * points_per_v + sensors * (100 + abs(shares[at])))
        emitted = self._emitted[-1][phase]
        totals = [max(squared_v + 2 * along + emitted, 0.0) ** 0.5, emitted**0.5]
        emissions = [squares[phase] ** 0.5 for squares in self._emitted[: len(config.feeder_rows)]]
        return totals + shares[:-1] + radii + emissions

    def _powers(self, phase: int) -> "list[tuple[complex, complex]]":
        """The means of U·conj(I − I₀) and of U·conj(I₀), for each party and last for the total."""
        flows, means, found = self._flows, self._means, []
        for party in range(flows.metered):
            row = flows.power_row(party, phase)
            zero = pair(means, row + 2) if flows.phases > 1 else 0j
            found.append((pair(means, row) - zero, zero))
        power = zero = 0j
        for feeder in found[: len(self._config.feeder_rows)]:
            power, zero = power + feeder[0], zero + feeder[1]
        if self._config.incomer_rows:
            found.insert(-1, (found[-1][0] - power, found[-1][1] - zero))
        else:
            found.append((power, zero))
        return found

    def _current_means(self, party: int) -> "list[float]":
        return list(self._means[self._flows.current_row(party, 0) : self._flows.current_row(party + 1, 0)])

    def _coupling_v(self, party: int) -> float:
        """Unequal phases put a little of every phase's current into each one's voltage, however small that is."""
        flows = self._flows
        if flows.phases == 1:
            return 0.0
        squared_a = sum(self._current_means(party)[::3]) / flows.phases
        return COUPLING * abs(self._z_ohm[0]) * squared_a**0.5

    def _squared_emissions(self, party: int) -> "list[float]":
        """mean|D|² in each phase, with D written as Z₁·I + (Z₀ − Z₁)·I₀."""
        flows, z_ohm = self._flows, self._z_ohm[0]
        means = self._current_means(party)
        squared_ohm, extra_ohm = dot(z_ohm, z_ohm), self._z_ohm[1] - z_ohm
        if flows.phases == 1:
            return [squared_ohm * means[0]]
        of_zero = dot(extra_ohm, extra_ohm) * sum(means[1::3]) / flows.phases
        return [
            max(squared_ohm * means[row] + 2 * dot(z_ohm * pair(means, row + 1), extra_ohm) + of_zero, 0.0)
            for row in range(0, len(means), 3)
        ]
