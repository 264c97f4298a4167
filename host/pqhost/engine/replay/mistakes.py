"""Warnings of likely wiring mistakes, from the channels' fundamentals."""

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence

from pqedge.config import Config

_THIRD_TURN = cmath.rect(1, 2 * math.pi / 3)
_BALANCED_DEG = 20
_ASKEW_DEG = 75
_LEAST_POWER_FACTOR = 0.2  # below it the sign of the power says little: a capacitor bank's may go either way
_INCOMER_TOLERANCE = 0.05
# An ordinary load seems to lead by this much when each CT is one phase off. A capacitor bank leads by 90°.
_ROTATED_LEAD_DEG = (65, 105)
_CAPACITOR_DEG = 3


def wiring_warnings(config: Config, fundamentals: Sequence[complex]) -> list[str]:
    """`fundamentals` has an rms phasor for each channel, which is 0 for an idle one."""
    rows = list(fundamentals)
    rows += [sum(weight * rows[index] for index, weight in terms) for terms in config.derived]
    names = config.channel_names + ["the derived current"] * len(config.derived)
    voltages = [rows[row] for row in config.voltage_rows]
    warnings = list(_voltage_mistakes(config, rows))
    if not any("inverted" in warning for warning in warnings):  # or else every feeder would seem wrong as well
        owners = [f"Feeder {name}" for name in config.feeder_names] + ["The incomer"]
        for owner, group in zip(owners, [*config.feeder_rows, config.incomer_rows or []], strict=True):
            measured = [phase for phase, row in enumerate(group) if row < len(config.channels)]
            warnings += _current_mistakes(
                owner,
                [names[group[phase]] for phase in measured],
                [rows[group[phase]] for phase in measured],
                [voltages[phase] for phase in measured],
            )
    return [*warnings, *_incomer_mistakes(config, rows), *_supply_among_feeders(config, rows)]


def _spread_deg(phasors: Sequence[complex]) -> float:
    pairs = itertools.combinations(phasors, 2)
    return max(abs(math.degrees(cmath.phase(one * other.conjugate()))) for one, other in pairs)


def _similar(phasors: Sequence[complex], least: float) -> bool:
    return min(map(abs, phasors)) > least * max(map(abs, phasors))


def _listed(names: Sequence[str], order: Sequence[int]) -> str:
    return ", ".join(names[place] for place in order)


def _voltage_mistakes(config: Config, rows: Sequence[complex]) -> Iterator[str]:
    phasors = [rows[index] for index in config.voltage_channels]
    names = [config.channel_names[index] for index in config.voltage_channels]
    if len(phasors) < (2 if config.line_to_line else 3) or not _similar(phasors, 0.5):
        return
    listed = ", ".join(names)
    for inverted in (None, *reversed(range(len(phasors)))):
        mended = [-phasor if place == inverted else phasor for place, phasor in enumerate(phasors)]
        for rotation in (1, -1):
            aligned = [phasor * _THIRD_TURN ** (rotation * place) for place, phasor in enumerate(mended)]
            if _spread_deg(aligned) > _BALANCED_DEG:
                continue
            if inverted is not None:
                yield (
                    f"{names[inverted]} looks inverted: {listed} are not 120° apart, and would be with it reversed. "
                    "Each channel's own values hold, but powers, unbalance and shares mislead. Set invert = true "
                    "for it in a site file."
                )
            if rotation < 0:
                yield (
                    f"{listed} rotate in the order A, C, B: two phases may be swapped. If so, name voltages and "
                    "currents in their true order; until then positive and negative sequence are exchanged."
                )
            return
    yield f"{listed} are not 120° apart, so they may not be the three phases of one bus. Check the wiring."


def _current_mistakes(
    owner: str, names: Sequence[str], currents: Sequence[complex], voltages: Sequence[complex]
) -> Iterator[str]:
    powers = [voltage * current.conjugate() for voltage, current in zip(voltages, currents, strict=True)]
    if len(powers) > 1 and _similar(powers, 0.3) and _spread_deg(powers) > _ASKEW_DEG:
        order = _balancing_order(currents, voltages)
        if order is not None:
            yield (
                f"{owner}: its phases look swapped. The currents fit the voltages in the order "
                f"{_listed(names, order)}. Name them so, if the wiring confirms it."
            )
            return
    largest = max(map(abs, powers), default=0)
    loaded = [(name, power) for name, power in zip(names, powers, strict=True) if abs(power) > 0.05 * largest]
    backward = [name for name, power in loaded if power.real < -_LEAST_POWER_FACTOR * abs(power)]
    remedy = "Set invert = true for the channel in a site file: a reversed CT spoils the impedance and the shares."
    if backward and len(backward) == len(loaded):
        order = _balancing_order(currents, voltages) if len(names) == 3 else None
        also = f", or the phases are swapped and belong in the order {_listed(names, order)}" if order else ""
        yield (
            f"{owner}: active power is negative. Unless it really flows that way, the CT of {', '.join(backward)} is "
            f"reversed{also}. {remedy}"
        )
    elif backward:
        yield f"{owner}: active power is negative on {', '.join(backward)} only: that CT is likely reversed. {remedy}"
    elif len(powers) == 3 and _similar(powers, 0.5) and _spread_deg(powers) > 180 - _BALANCED_DEG:
        odd = max(range(3), key=lambda place: abs(powers[place] - sum(powers) / 3))
        yield f"{owner}: {names[odd]} is opposite to the other phases, so its CT is likely reversed. {remedy}"
    elif len(powers) == 3 and _similar(powers, 0.5):
        lead_deg = -math.degrees(cmath.phase(sum(powers)))
        if _ROTATED_LEAD_DEG[0] < lead_deg < _ROTATED_LEAD_DEG[1] and abs(lead_deg - 90) > _CAPACITOR_DEG:
            order = _balancing_order(currents, voltages) or (1, 2, 0)
            yield (
                f"{owner}: its currents lead by {lead_deg:.0f}°. Unless it is mostly a cable or capacitors, its "
                f"phases are swapped round, and belong in the order {_listed(names, order)}."
            )


def _balancing_order(currents: Sequence[complex], voltages: Sequence[complex]) -> tuple[int, ...] | None:
    """Another order of the currents that loads all phases alike; of several, the one that draws the most power."""
    fitting = {}
    for order in itertools.permutations(range(len(currents))):
        powers = [voltage * currents[place].conjugate() for voltage, place in zip(voltages, order, strict=True)]
        if _spread_deg(powers) < 2 * _BALANCED_DEG:
            fitting[order] = sum(powers).real
    return max(fitting, key=fitting.__getitem__, default=None)


def _incomer_mistakes(config: Config, rows: Sequence[complex]) -> Iterator[str]:
    if not (config.incomer_rows and config.feeder_rows):
        return
    phases = []
    for phase, row in enumerate(config.incomer_rows):
        currents = [rows[group[phase]] for group in config.feeder_rows]
        phases.append((rows[row], sum(currents), max(abs(rows[row]), sum(map(abs, currents)))))
    incomer, total, scale = max(phases, key=lambda phase: abs(phase[0] - phase[1]))
    if abs(incomer - total) <= _INCOMER_TOLERANCE * scale:
        return
    if abs(incomer + total) <= _INCOMER_TOLERANCE * scale:
        cause = "The incomer's CT is reversed: it must count current into the bus as positive."
    elif abs(total) > abs(incomer):
        cause = "Unless an unmetered feeder generates, a CT ratio or polarity is wrong."
    else:
        cause = "The rest counts as unmetered; if every feeder is wired, a CT ratio or polarity is wrong."
    yield (
        f"The feeders do not add up to the incomer: their fundamentals sum to {abs(total):.4g} A against "
        f"{abs(incomer):.4g} A, and the phasors differ by {abs(incomer - total):.4g} A. {cause}"
    )


def _supply_among_feeders(config: Config, rows: Sequence[complex]) -> Iterator[str]:
    """All the currents of a bus sum to nothing, and the impedance is estimated from the feeders' sum."""
    if config.incomer_rows or len(config.feeder_rows) < 2:
        return
    phases = [[rows[row] for row in group] for group in zip(*config.feeder_rows, strict=True)]
    if all(abs(sum(currents)) < _INCOMER_TOLERANCE * sum(map(abs, currents)) for currents in phases):
        yield (
            "The feeders' currents sum to nearly nothing, so the supply seems to be among them, and impedance and "
            "shares then mean nothing. Leave out the circuits that supply the bus, or wire one as the incomer."
        )
