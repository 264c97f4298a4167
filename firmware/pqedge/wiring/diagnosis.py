"""What is wrong with the wiring, judged from one cycle's phasors. A board borrows this file for each look.

The rules rest on three facts: a bus's voltages lie 120° apart; the phases of a circuit draw power at much the same
angle; and a load's current lags its voltage by about 0° to 40°. Where that angle says too little, a passive circuit is
known by what it draws from the bus's harmonics. Each fault is mended in a copy of the phasors before the next rule
runs, so one mistake is named once. An angle here is the current's lag behind its voltage, in degrees.
"""

import math

from pqedge.config import Config
from pqedge.measure.cycle import Cycle
from pqedge.wiring import HARMLESS, SUM, VOLTAGES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import TypeAlias

    # The group, the kind and the channels: those to invert, the two to exchange, or all three in their true order.
    Finding: TypeAlias = tuple[int, str, tuple[int, ...]]
    Phasors: TypeAlias = Sequence[complex]

_THIRD_TURN = complex(-0.5, math.sqrt(3) / 2)
_ROTATIONS = ((1, 2, 0), (2, 0, 1))
_BALANCED_DEG = 20  # between voltages, once their 120° are taken out
_ALIKE_DEG = 40  # between the angles of a circuit's phases
_ASKEW_DEG = 75
_USUAL_LAG_DEG = 20
_IMPORTING_DEG = (-60, 80)
# Where a load appears when each CT is one phase off. Beyond these it is nearer to one that exports.
_ROTATED_DEG = ((100, 153), (-135, -93))
_CAPACITOR_DEG = (-93, -80)  # a capacitor bank, or a rotated load whose power factor is about 0.85
_GENERATOR_DEG = (153, 165)  # a generator that absorbs vars, or a rotated load whose power factor is 0.7 to 0.84
_DISTORTING = 0.15  # of the fundamental at one order, which is several times what a generator may emit
_LOSSLESS, _LOSSY = 0.1, 0.35  # a harmonic's power factor
_QUADRATURE_DEG = 4  # how far losses and sensors take a bank or a reactor from ±90°
_HIGHEST_ORDER = 7  # that the rules read
_LEAST_HARMONIC = 0.003  # of the voltage, for an admittance from one cycle
_ADMITTANCE_TOLERANCE = 0.1
_MOST_DETUNING, _DETUNING_DOUBT = 0.16, 0.004  # a bank's reactor over its capacitor, in ohms at the fundamental
# Motors and heaters: their lag at the fundamental and at orders 5 and 7, and how alike those two orders are.
_LINEAR_DEG, _LINEAR_HARMONIC_DEG, _LINEAR_APART_DEG, _LINEAR_RATIO = (25, 80), (-5, 92), 12, (0.6, 1.1)
_BACKWARD_PF = 0.3  # nearer to zero, the sign of a phase's power says little
_ABOVE_NOISE = 8  # times the larger of orders 4 and 6, of which loads draw little
# As parts of the largest circuit's current. A light circuit is mostly cable or magnetising current.
_IDLE, _LIGHT = 0.005, 0.05
_DEAD_CURRENT = 0.01  # of the circuit's other phases
_DEAD_VOLTAGE, _WEAK_VOLTAGE = 0.02, 0.5  # of the largest; a blown fuse may leave up to half
_SUM_TOLERANCE = 0.05
_FREE = "free"


def _angle_deg(phasor: complex) -> float:
    return math.degrees(math.atan2(phasor.imag, phasor.real))


def _power(voltage: complex, current: complex) -> complex:
    return voltage * complex(current.real, -current.imag)


def _spread_deg(phasors: "Phasors") -> float:
    return max([abs(_angle_deg(_power(phasors[at - 1], phasor))) for at, phasor in enumerate(phasors)])


def _similar(phasors: "Phasors", least: float) -> bool:
    return min(map(abs, phasors)) > least * max(map(abs, phasors))


def _flipped(phasors: "Phasors", places: "Sequence[int]") -> "list[complex]":
    return [-phasor if at in places else phasor for at, phasor in enumerate(phasors)]


def _swaps(count: int) -> "Sequence[Sequence[int]]":
    return ((0, 2, 1), (1, 0, 2), (2, 1, 0)) if count == 3 else ((1, 0),)


def _rotates(voltages: "Phasors", turn: complex) -> bool:
    return _spread_deg([voltage * turn**at for at, voltage in enumerate(voltages)]) < _BALANCED_DEG


def _reactive_lag_deg(ratios: "dict[int, complex]") -> "int | None":
    """−90 for a capacitor bank and 90 for a reactor, from each order's admittance over the fundamental's.

    That is 1/h for a reactor, and h·(1 − p)/(1 − p·h²) for a bank whose detuning is p. Reversed CTs change neither.
    """
    for lag_deg, power in ((90, -1), (-90, 1)):
        if ratios and all(abs(ratio / order**power - 1) < _ADMITTANCE_TOLERANCE for order, ratio in ratios.items()):
            return lag_deg
    if len(ratios) < 2 or 5 * ratios[5] == 1:
        return None
    detuning = (ratios[5] - 5) / (25 * ratios[5] - 5)
    fits = abs(ratios[7] * (1 - 49 * detuning.real) / 7 - (1 - detuning.real)) < _ADMITTANCE_TOLERANCE
    return -90 if fits and 0 < detuning.real < _MOST_DETUNING and abs(detuning.imag) < _DETUNING_DOUBT else None


def _is_linear_load(ratios: "dict[int, complex]", lag_deg: float) -> bool:
    """One phase off, orders 5 and 7 turn opposite ways, so their admittances are alike only in the true order."""
    if len(ratios) < 2 or not ratios[5] or not _LINEAR_DEG[0] < lag_deg < _LINEAR_DEG[1]:
        return False
    change = ratios[7] / ratios[5]
    alike = abs(_angle_deg(change)) < _LINEAR_APART_DEG and _LINEAR_RATIO[0] < abs(change) < _LINEAR_RATIO[1]
    return alike and _LINEAR_HARMONIC_DEG[0] < lag_deg - _angle_deg(ratios[5]) < _LINEAR_HARMONIC_DEG[1]


class Diagnosis:
    """`steps` fill `findings`, and `judged` with the groups that there was enough signal to judge.

    `history` has an entry for each circuit, and is kept from look to look: the way its power seemed to flow at the
    first look, or _FREE once that has changed or was that of a load. Wiring explains only what never changes.
    """

    def __init__(self, config: Config, cycle: Cycle, history: "list[str | None]") -> None:
        self._config, self._history, count = config, history, len(config.channels)
        self._re, self._im = cycle.re[:count, :_HIGHEST_ORDER].copy(), cycle.im[:count, :_HIGHEST_ORDER].copy()
        self._values = self._order(1)
        self._channels = list(range(len(self._values)))  # which input each value came from
        self._circuits = config.feeder_rows + ([config.incomer_rows] if config.incomer_rows else [])
        self._loaded: dict[int, float] = {}  # each circuit's current, as a part of the largest
        self.findings: list[Finding] = []
        self.judged: list[int] = []

    def steps(self, settled: bool, least_counts: float) -> "Iterator[None]":
        """In a dip or swell that has not `settled`, only an input that is quite dead is named."""
        self._find_loaded(least_counts)
        yield
        if not self._check_voltages(settled):
            return
        yield
        self._check_rotation()
        self.judged += list(self._loaded)
        for circuit in self._loaded:
            yield
            self._check_phases(circuit)
            yield
            self._check_direction(circuit)
        self._check_sum()

    def _order(self, order: int) -> "list[complex]":
        if order > self._re.shape[1]:
            return [0j] * len(self._re)
        return [complex(*parts) for parts in zip(self._re[:, order - 1], self._im[:, order - 1])]

    def _row(self, row: int, values: "Phasors | None" = None) -> complex:
        values = values or self._values
        if row < len(values):
            return values[row]
        return sum([values[source] * weight for source, weight in self._config.derived[row - len(values)]], 0j)

    def _measured(self, circuit: int) -> "tuple[list[int], list[complex], list[complex]]":
        """The rows of a circuit's own inputs, with their voltages and their currents."""
        pairs = [
            pair for pair in zip(self._config.voltage_rows, self._circuits[circuit]) if pair[1] < len(self._values)
        ]
        return [row for _, row in pairs], [self._row(row) for row, _ in pairs], [self._values[row] for _, row in pairs]

    def _powers(self, circuit: int, order: "Sequence[int]" = (0, 1, 2)) -> "list[complex]":
        _, voltages, currents = self._measured(circuit)
        return [_power(voltage, currents[at]) for voltage, at in zip(voltages, order)]

    def _lag_deg(self, circuit: int, order: "Sequence[int]" = (0, 1, 2)) -> float:
        return _angle_deg(sum(self._powers(circuit, order), 0j))

    def _generates(self, circuit: int) -> bool:
        declared = self._config.feeder_generates
        return declared[circuit] if circuit < len(declared) else any(declared)

    def _likeness(self, circuit: int, order: "Sequence[int]" = (0, 1, 2)) -> float:
        """From -1 to 1: how much the circuit looks like what it is said to be."""
        usual_deg = 180 if self._generates(circuit) else _USUAL_LAG_DEG
        return math.cos(math.radians(self._lag_deg(circuit, order) - usual_deg))

    def _find_loaded(self, least_counts: float) -> None:
        noise, sizes = [max(abs(one), abs(other)) for one, other in zip(self._order(4), self._order(6))], {}
        for circuit, rows in enumerate(self._circuits):
            size, row = max([(abs(self._values[row]), row) for row in rows if row < len(noise)])
            if size > max(_ABOVE_NOISE * noise[row], least_counts * abs(self._config.channels[row].scale), 1e-9):
                sizes[circuit] = size
        largest = max(sizes.values()) if sizes else 0
        self._loaded = {circuit: size / largest for circuit, size in sizes.items() if size > _IDLE * largest}

    def _note(self, group: int, kind: str, rows: "Sequence[int]") -> None:
        self.findings.append((group, kind, tuple([self._channels[row] for row in rows])))

    def _invert(self, group: int, kind: str, rows: "Sequence[int]") -> None:
        if rows:
            self._note(group, kind, rows)
            self._values = _flipped(self._values, rows)

    def _reorder(self, group: int, kind: "str | None", rows: "Sequence[int]", order: "Sequence[int]") -> None:
        sources = [rows[at] for at in order]
        if kind:
            moved = [source for source, row in zip(sources, rows) if source != row]
            self._note(group, kind, moved if len(moved) == 3 else sorted(moved))
        for row, value, channel in [(row, self._values[at], self._channels[at]) for row, at in zip(rows, sources)]:
            self._values[row], self._channels[row] = value, channel

    def _check_voltages(self, settled: bool) -> bool:
        """Return whether the currents can be judged against them."""
        config, rows = self._config, self._config.voltage_channels
        voltages = [self._values[row] for row in rows]
        least = max(map(abs, voltages)) * (_WEAK_VOLTAGE if settled else _DEAD_VOLTAGE)
        dead = [row for row in rows if abs(self._values[row]) < least]
        if len(rows) == 3 and not config.line_to_line and not _similar(voltages, 0.8):
            between = [voltages[at - 1] - voltage for at, voltage in enumerate(voltages)]
            if _similar(between, 0.8):
                return False  # an earth fault has displaced the neutral
        if settled or not dead:
            self.judged.append(VOLTAGES)
        if dead:
            self._note(VOLTAGES, "dead_input", dead)
        if dead or not settled:
            return False
        if len(config.voltage_rows) < 3 or _rotates(voltages, _THIRD_TURN):
            return True
        if _spread_deg(voltages) < _BALANCED_DEG:
            self._note(VOLTAGES, "one_phase", rows)
            return True
        for flipped in [()] + [(at,) for at in reversed(range(len(rows)))]:
            for turn in (_THIRD_TURN, 1 / _THIRD_TURN):
                if _rotates(_flipped(voltages, flipped), turn):
                    self._mend_voltages([rows[at] for at in flipped], turn is _THIRD_TURN)
                    return True
        self._note(VOLTAGES, "not_three_phase", rows)
        return False

    def _mend_voltages(self, flipped: "list[int]", in_order: bool) -> None:
        """The voltages alone allow several cures. The one that makes the circuits look most like loads is taken."""
        rows, found = self._config.voltage_channels, self._values
        self._values = _flipped(found, flipped)
        spreads = [_spread_deg(self._powers(circuit)) for circuit in self._loaded]
        consistent = in_order or 2 * sum([spread < _ASKEW_DEG for spread in spreads]) >= len(spreads)
        cures = []
        others = [row for row in rows if row not in flipped]
        # Two reversed VTs are far less likely than one. Exchanging two phases ahead of line VTs reverses them all.
        doubt = 1.5 if flipped and len(rows) == 3 else 0.1
        for inverted in [flipped, others] if flipped or (self._config.line_to_line and not consistent) else [flipped]:
            for order in [(0, 1, 2)[: len(rows)]] if consistent else _swaps(len(rows)):
                self._values = _flipped(found, inverted)
                self._reorder(VOLTAGES, None, rows, order)
                likeness = sum([self._likeness(circuit) for circuit in self._loaded])
                cures.append((likeness - (doubt if inverted is others else 0), inverted, order))
                self._channels.sort()
        _, inverted, order = max(cures)
        self._values = found
        self._invert(VOLTAGES, "reversed_vt", inverted)
        if not consistent:
            self._reorder(VOLTAGES, "swapped_voltages", rows, order)
        elif not in_order:
            self._note(VOLTAGES, "reverse_rotation", rows)

    def _is_rotatable(self, circuit: int) -> bool:
        powers = self._powers(circuit)
        fixed = self._history[circuit] != _FREE and not self._generates(circuit)
        return fixed and len(powers) == 3 and _similar(powers, 0.15) and _spread_deg(powers) < _ALIKE_DEG

    def _seems_rotated(self, circuit: int) -> bool:
        if not self._is_rotatable(circuit):
            return False
        lag_deg, light = self._lag_deg(circuit), self._loaded[circuit] < _LIGHT
        if light and abs(abs(lag_deg) - 90) < _BALANCED_DEG:
            return False
        if _CAPACITOR_DEG[0] <= lag_deg < _CAPACITOR_DEG[1]:
            return any(loss > _LOSSY for _, loss in self._harmonics(circuit))
        if _GENERATOR_DEG[0] <= lag_deg < _GENERATOR_DEG[1]:
            return any(size > _DISTORTING for size, _ in self._harmonics(circuit))
        return any(low < lag_deg < high for low, high in _ROTATED_DEG)

    def _harmonics(self, circuit: int, order: "Sequence[int]" = (0, 1, 2)) -> "list[tuple[float, float]]":
        """For those of orders 5 and 7 that are present: the current against the fundamental, and the power factor.

        Capacitors and their reactors are lossless at every order, and a load that is one phase off is not.
        """
        found, rows = [], self._measured(circuit)[0]
        for harmonic in (5, 7):
            values, size, power = self._mended(harmonic), 0.0, 0j
            for voltage_row, at in zip(self._config.voltage_rows, order):
                voltage, row = self._row(voltage_row, values), rows[at]
                power += _power(voltage, values[row])
                if abs(voltage) > 1e-3 * abs(self._row(voltage_row)):
                    size += abs(values[row]) / abs(self._values[row]) / 3
            if size > 0.02:
                found.append((size, abs(math.cos(math.radians(_angle_deg(power))))))
        return found

    def _mended(self, harmonic: int) -> "list[complex]":
        """The mends so far hold for every order."""
        first, wired = self._order(1), self._order(harmonic)
        return [wired[at] if value == first[at] else -wired[at] for at, value in zip(self._channels, self._values)]

    def _admittances(self, circuit: int, order: "Sequence[int]" = (0, 1, 2)) -> "dict[int, complex]":
        """For those of orders 5 and 7 that the voltage has: the admittance over that at the fundamental."""
        rows = self._measured(circuit)[0]
        voltage_rows = [self._config.voltage_rows[self._circuits[circuit].index(row)] for row in rows]
        found, least = {}, 0.0
        for harmonic in (1, 5, 7):
            values = self._mended(harmonic)
            voltages = [self._row(row, values) for row in voltage_rows]
            squared = sum([abs(voltage) ** 2 for voltage in voltages])
            if squared > least:
                found[harmonic] = sum([_power(values[rows[at]], u) for u, at in zip(voltages, order)], 0j) / squared
            least = least or squared * _LEAST_HARMONIC**2
        first = found.pop(1, 0j)
        return {harmonic: value / first for harmonic, value in found.items()} if first else {}

    def _passive_mend(self, circuit: int) -> "tuple[str | None, Sequence[int]]":
        """The fault and the true order, if the circuit is a bank, a reactor or a linear load with all its CTs wrong."""
        lag_deg, powers = self._lag_deg(circuit), self._powers(circuit)
        if self._loaded[circuit] < _LIGHT or _spread_deg(powers) > _ALIKE_DEG:
            return None, ()
        if abs(abs(lag_deg) - 90) < _QUADRATURE_DEG and self._is_reversed_reactance(circuit):
            return "reversed_ct", ()
        for order in _ROTATIONS if self._is_rotatable(circuit) else ():
            true_deg = self._lag_deg(circuit, order)
            if abs(abs(true_deg) - 90) < _QUADRATURE_DEG:
                fits = (_reactive_lag_deg(self._admittances(circuit, order)) or 0) * true_deg > 0
            else:
                is_odd = not _IMPORTING_DEG[0] < lag_deg < _IMPORTING_DEG[1]
                fits = is_odd and _is_linear_load(self._admittances(circuit, order), true_deg)
            if fits:
                return "rotated_currents", order
        return None, ()

    def _is_reversed_reactance(self, circuit: int, presumed_deg: int = 0) -> bool:
        """Of a circuit at ±90°. Where the harmonics do not say which it should be, it is `presumed_deg`."""
        return (_reactive_lag_deg(self._admittances(circuit)) or presumed_deg) * self._lag_deg(circuit) < 0

    def _is_bank(self, circuit: int, order: "Sequence[int]") -> bool:
        """One phase off, a bank's fundamental is that of a load that lags by 30°, so the harmonics must tell."""
        lag_deg = self._lag_deg(circuit, order)
        if len(order) < 3 or not _CAPACITOR_DEG[0] <= lag_deg < _CAPACITOR_DEG[1]:
            return False
        return 0 <= max([-1.0] + [loss for _, loss in self._harmonics(circuit, order)]) < _LOSSLESS

    def _check_rotation(self) -> None:
        """If most circuits are one phase off in the same way, it is the voltages that are."""
        circuits = [circuit for circuit in self._loaded if self._history[circuit] != _FREE]
        if len(circuits) < 2 or not any(self._seems_rotated(circuit) for circuit in circuits):
            return
        circuits = [circuit for circuit in circuits if self._is_rotatable(circuit)]
        for order, inverse in zip(_ROTATIONS, reversed(_ROTATIONS)):
            loads = sum([self._likeness(circuit, order) > 0.75 for circuit in circuits])
            if loads >= 2 and 2 * loads > len(self._loaded) and len(self._config.voltage_channels) == 3:
                self._reorder(VOLTAGES, "rotated_voltages", self._config.voltage_channels, inverse)
                self._history = [None] * len(self._history)  # what the mended copy shows is not to be remembered
                return

    def _check_phases(self, circuit: int) -> None:
        """A circuit's phases against each other."""
        rows, _, currents = self._measured(circuit)
        powers, sizes, count = self._powers(circuit), sorted(map(abs, currents)), len(rows)
        light = self._loaded[circuit] < _LIGHT
        if count == 1:
            return
        # Currents that sum to nothing flow between the phases, and none of them can be missing or reversed.
        closed = count == 3 and abs(sum(currents, 0j)) < 0.2 * sizes[-1]
        three_wire = count == 3 or self._config.line_to_line
        if sizes[0] < _DEAD_CURRENT * sizes[1] and sizes[1] > sizes[-1] / 4 and three_wire and not (closed or light):
            self._note(circuit, "dead_input", [row for row in rows if abs(self._values[row]) == sizes[0]])
            return
        if _spread_deg(powers) < _ASKEW_DEG:
            return
        # A generator may export on one phase only, so there it takes phases that are alike in all else.
        wary = light or self._generates(circuit) or self._history[circuit] == _FREE
        if _similar(powers, 0.5 if wary else 0.15):
            for at in range(count):
                if _spread_deg(_flipped(powers, [at])) < (_BALANCED_DEG if wary else _ALIKE_DEG):
                    self._values = _flipped(self._values, [rows[at]])
                    others = self._likeness(circuit) < (-0.6 if count == 3 else 0)
                    if abs(abs(self._lag_deg(circuit)) - 90) < _QUADRATURE_DEG + 1:
                        # Of three CTs one is likelier to be reversed than two, and banks are commoner than reactors.
                        others = self._is_reversed_reactance(circuit, -90 if count == 2 else 0)
                    self._values = _flipped(self._values, [rows[at]])
                    self._invert(circuit, "reversed_ct", [row for row in rows if (row == rows[at]) != others])
                    return
            orders = [order for order in _swaps(count) if _spread_deg(self._powers(circuit, order)) < _ALIKE_DEG]
            if orders:
                best = max([(self._is_bank(circuit, one), self._likeness(circuit, one), one) for one in orders])[2]
                self._reorder(circuit, "swapped_currents", rows, best)
                return
        backward, loaded = self._backward(circuit)
        if len(backward) < loaded and not (wary or closed):
            self._invert(circuit, "reversed_ct", backward)

    def _backward(self, circuit: int) -> "tuple[list[int], int]":
        """The rows whose power flows towards the bus, and the number that carry a load."""
        rows, powers = self._measured(circuit)[0], self._powers(circuit)
        loaded = [(row, power) for row, power in zip(rows, powers) if abs(power) > 0.05 * max(map(abs, powers))]
        return [row for row, power in loaded if power.real < -_BACKWARD_PF * abs(power)], len(loaded)

    def _check_direction(self, circuit: int) -> None:
        """A circuit as a whole against the voltages."""
        if self._generates(circuit) or self._history[circuit] == _FREE:
            return
        rows, (backward, loaded) = self._measured(circuit)[0], self._backward(circuit)
        lag_deg, (kind, order) = self._lag_deg(circuit), self._passive_mend(circuit)
        exports = len(backward) == loaded
        # What only the harmonics tell may come and go with them, so the history leaves it out.
        flow = "rotated_currents" if self._seems_rotated(circuit) else "exporting" if exports else None
        importing = not backward and _IMPORTING_DEG[0] < lag_deg < _IMPORTING_DEG[1]
        importing = importing and abs(abs(lag_deg) - 30) > _QUADRATURE_DEG  # where a rotated bank or reactor stays
        if not [group for group, found, _ in self.findings if group in (circuit, VOLTAGES) and found not in HARMLESS]:
            changed = flow and self._history[circuit] not in (None, flow)
            self._history[circuit] = _FREE if importing or changed else flow or self._history[circuit]
        if self._history[circuit] == _FREE:
            return
        if kind == "reversed_ct":
            self._invert(circuit, kind, rows)
        elif kind or flow == "rotated_currents":
            order = order or max([(self._likeness(circuit, one), one) for one in _ROTATIONS])[1]
            self._reorder(circuit, "rotated_currents", rows, order)
        elif flow:
            self._note(circuit, flow, rows)

    def _check_sum(self) -> None:
        """The currents of a bus sum to nothing. What the incomer brings beyond the feeders is unmetered load."""
        config = self._config
        if not self._loaded or len(self._circuits) < 2 or "dead_input" in [kind for _, kind, _ in self.findings]:
            return
        self.judged.append(SUM)
        currents = [[self._row(row) for row in rows] for rows in self._circuits]
        if not config.incomer_rows:
            phases = list(zip(*currents))
            balanced = all(abs(sum(phase, 0j)) < _SUM_TOLERANCE * sum(map(abs, phase)) for phase in phases)
            if balanced and not any(config.feeder_generates) and "exporting" in [kind for _, kind, _ in self.findings]:
                self._note(
                    SUM, "supply_among_feeders", [row for circuit in self._loaded for row in self._measured(circuit)[0]]
                )
            return
        exporting = [group for group, kind, _ in self.findings if kind == "exporting"]
        if self._adds_up(currents, None, exactly=True):
            return
        plausible = self._adds_up(currents, None)
        for circuit in exporting if plausible else exporting + list(self._loaded):
            if self._adds_up(currents, circuit, exactly=plausible or circuit not in exporting):
                self.findings = [finding for finding in self.findings if finding[:2] != (circuit, "exporting")]
                self._note(circuit, "reversed_ct", self._measured(circuit)[0])
                return
        if not plausible:
            self._note(SUM, "incomer_mismatch", self._measured(len(currents) - 1)[0])

    def _adds_up(self, currents: "list[list[complex]]", turned: "int | None", exactly: bool = False) -> bool:
        """Whether it does, with the circuit `turned` reversed."""
        for voltage_row, phase in zip(self._config.voltage_rows, zip(*currents)):
            *feeders, incomer = _flipped(phase, [] if turned is None else [turned])
            rest, voltage = incomer - sum(feeders, 0j), self._row(voltage_row)
            excess = (
                abs(rest) if exactly or self._config.all_feeders_wired else -_power(voltage, rest).real / abs(voltage)
            )
            if excess > _SUM_TOLERANCE * max(abs(incomer), sum(map(abs, feeders))):
                return False
        return True
