"""What a perfect monitor would read for a stimulus, how far it may be off, and where its own reading is found."""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pqhost.bench.plan import Limits
from pqhost.bench.reading import Reading
from pqhost.bench.stimulus import Stimulus
from pqhost.bench.waveform import Waveform

THD_ORDER = 40
# Below these parts of nominal, IEC 61000-4-7 gives a fixed error in place of a part of the reading.
_SMALLEST_PHASE_LEVEL = {"V": 0.01, "A": 0.03}
_TURN = cmath.rect(1, 2 * math.pi / 3)


@dataclass(frozen=True)
class Check:
    label: str
    unit: str
    expected: float
    limit: float
    read: Callable[[Reading], float | None]

    def error(self, value: float) -> float:
        difference = value - self.expected
        return (difference + 180) % 360 - 180 if self.unit == "°" else difference


class Expectation:
    """Each quantity that a point may check is a method here. Orders above `max_order` are not checked."""

    def __init__(self, stimulus: Stimulus, limits: Limits, max_order: int) -> None:
        self._stimulus = stimulus
        self._bench = stimulus.bench
        self._limits = limits
        self._max_order = max_order
        self._seen = {name: stimulus.at(name) for name in stimulus.voltages + stimulus.currents}
        self._reference = self._seen[stimulus.voltages[0]]

    def checks(self) -> list[Check]:
        return [check for quantity in dict.fromkeys(self._stimulus.point.check) for check in getattr(self, quantity)()]

    def frequency(self) -> Iterator[Check]:
        yield Check("frequency", "Hz", self._reference.frequency_hz, self._limits.frequency_hz, Reading.frequency_hz)

    def voltage(self) -> Iterator[Check]:
        limit_v = self._limits.voltage_pct / 100 * self._bench.nominal_v
        for name in self._stimulus.voltages:
            yield Check(f"{name} rms", "V", self._seen[name].rms, limit_v, _reader(Reading.rms, name))

    def current(self) -> Iterator[Check]:
        for name in self._stimulus.currents:
            rms = self._seen[name].rms
            # The limit holds from 10 % of nominal; below that it stays what it is there.
            limit_a = self._limits.current_pct / 100 * max(rms, 0.1 * self._bench.nominal_a)
            yield Check(f"{name} rms", "A", rms, limit_a, _reader(Reading.rms, name))

    def harmonics(self) -> Iterator[Check]:
        """Each order that is played, the largest of those that are not, and the THD."""
        limits = self._limits
        orders = range(2, self._max_order + 1)
        for name, waveform in self._seen.items():
            unit = self._bench.inputs[name].unit
            floor_pct = limits.voltage_harmonic_floor_pct if unit == "V" else limits.current_harmonic_floor_pct
            floor = floor_pct / 100 * self._bench.nominal(name)
            levels = {order: abs(waveform.phasor(order)) for order in orders if waveform.phasor(order)}
            for order, level in levels.items():
                limit = max(limits.harmonic_pct / 100 * level, floor)
                yield Check(f"{name} order {order}", unit, level, limit, _reader(Reading.subgroup, name, order))
            if silent := [order for order in orders if order not in levels]:
                yield Check(f"{name} largest other order", unit, 0, floor, _reader(Reading.largest, name, silent))
            if fundamental := abs(waveform.phasor(1)):
                distortion = math.hypot(*(level for order, level in levels.items() if order <= THD_ORDER))
                limit_pct = max(limits.harmonic_pct * distortion, 100 * floor) / fundamental
                yield Check(f"{name} THD", "%", 100 * distortion / fundamental, limit_pct, _reader(Reading.thd, name))

    def phase(self) -> Iterator[Check]:
        """Each current against its voltage, at the orders that both carry; with three phases, the voltages too."""
        pairs = [(name, self._stimulus.voltage_of(name)) for name in self._stimulus.currents]
        if self._stimulus.point.phases == 3:
            pairs += [(name, self._stimulus.voltages[0]) for name in self._stimulus.voltages[1:]]
        for name, against in pairs:
            for order in range(1, self._max_order + 1):
                if self._carries(name, order) and self._carries(against, order):
                    angle = cmath.phase(self._seen[name].phasor(order) / self._seen[against].phasor(order))
                    limit = self._limits.phase_deg + order * self._limits.phase_per_order_deg
                    read = _reader(Reading.angle_deg, name, against, order)
                    yield Check(f"{name} against {against}, order {order}", "°", math.degrees(angle), limit, read)

    def _carries(self, name: str, order: int) -> bool:
        least = _SMALLEST_PHASE_LEVEL[self._bench.inputs[name].unit] * self._bench.nominal(name)
        return abs(self._seen[name].phasor(order)) >= 0.9 * least

    def power(self) -> Iterator[Check]:
        for feeder, names in self._stimulus.feeders.items():
            for voltage, current in zip(self._stimulus.voltages, names, strict=True):
                terms = power_terms(self._seen[voltage], self._seen[current])
                limit = self._limits.power_pct / 100 * terms["s_va"]
                for label, unit, term, key in (("P", "W", "p_w", "p_w"), ("Q1", "var", "q1_var", "q_var")):
                    read = _reader(Reading.phase_power, feeder, voltage, key)
                    yield Check(f"{current} {label}", unit, terms[term], limit, read)

    def apparent_power(self) -> Iterator[Check]:
        for feeder, (current,) in self._stimulus.feeders.items():
            terms = power_terms(self._reference, self._seen[current])
            for key, value in terms.items():
                symbol, _, unit = key.partition("_")
                limit = self._limits.power_pct / 100 * (terms["s_va"] if unit else 1)
                unit = unit if unit == "var" else unit.upper()
                yield Check(
                    f"{current} window {symbol.upper()}", unit, value, limit, _reader(Reading.power, feeder, key)
                )

    def unbalance(self) -> Iterator[Check]:
        phasors = [self._seen[name].phasor(1) for name in self._stimulus.voltages]
        a, b, c = phasors if len(phasors) == 3 else (*phasors, -sum(phasors))
        positive = abs(a + _TURN * b + _TURN**2 * c)
        sequences = {"negative": abs(a + _TURN**2 * b + _TURN * c)}
        if len(phasors) == 3:
            sequences["zero"] = abs(a + b + c)
        for name, size in sequences.items():
            read = _reader(Reading.unbalance_pct, name)
            yield Check(f"{name} sequence", "%", 100 * size / positive, self._limits.unbalance_pct, read)

    def event(self) -> Iterator[Check]:
        event = self._stimulus.point.event
        steps = [waveform.step for waveform in self._seen.values() if waveform.step]
        assert event and steps
        kind = event.kind
        if kind is None:
            yield Check("events", "", 0, 0.5, lambda reading: len(reading.events))
            return
        yield Check(f"{kind}s", "", 1, 0.5, _reader(Reading.event_count, kind))
        levels = [waveform.rms * event.level_pct / 100 for waveform in self._seen.values()]
        limit_v = self._limits.event_level_pct / 100 * self._bench.nominal_v
        level_v = max(levels) if kind == "swell" else min(levels)
        yield Check(f"{kind} level", "V", level_v, limit_v, _reader(Reading.event, kind, "extreme_v"))
        # An interruption lasts while all phases are down, a dip or swell while any is affected.
        stagger = steps[-1].start_cycles - steps[0].start_cycles
        cycles = event.cycles + (-stagger if kind == "interruption" else stagger)
        cycle_s = 1 / self._reference.frequency_hz
        limit_s = self._limits.event_duration_cycles * cycle_s
        yield Check(f"{kind} duration", "s", cycles * cycle_s, limit_s, _reader(Reading.event, kind, "duration_s"))

    def flicker(self) -> Iterator[Check]:
        flicker = self._stimulus.point.flicker
        assert flicker
        limit = self._limits.flicker_pct / 100 * flicker.pinst
        for name in self._stimulus.voltages:
            yield Check(f"{name} highest Pinst", "", flicker.pinst, limit, _reader(Reading.pinst, name))

    def impedance(self) -> Iterator[Check]:
        for order in self._network_orders():
            z_ohm = self._impedance_ohm(order)
            if z_ohm is not None:
                limit = self._limits.impedance_pct / 100 * abs(z_ohm)
                for label, part, value in (("R", "re", z_ohm.real), ("X", "im", z_ohm.imag)):
                    yield Check(f"order {order} {label}", "Ω", value, limit, _reader(Reading.impedance, order, part))

    def responsibility(self) -> Iterator[Check]:
        """A feeder's share is the projection of its own voltage, −Z·I, on the bus voltage."""
        for order in self._network_orders():
            z_ohm = self._impedance_ohm(order)
            if z_ohm is None:
                continue
            bus = self._reference.band(order, 0.4)
            shares = {
                feeder: 100 * np.vdot(bus, -z_ohm * self._seen[name].band(order, 0.4)).real / np.vdot(bus, bus).real
                for feeder, (name,) in self._stimulus.feeders.items()
            }
            for party, share in {**shares, "utility": 100 - sum(shares.values())}.items():
                read = _reader(Reading.share_pct, order, party)
                yield Check(f"order {order} share of {party}", "%", float(share), self._limits.responsibility_pct, read)

    def refusal(self) -> Iterator[Check]:
        """Where no current moves, any impedance that the monitor gives is invented."""
        still = [order for order in range(2, self._max_order + 1) if self._impedance_ohm(order) is None]
        yield Check("orders given an impedance with no excitation", "", 0, 0.5, _reader(Reading.valued_count, still))

    def _network_orders(self) -> list[int]:
        loads = [self._seen[name] for name in self._stimulus.currents]
        return [order for order in range(2, self._max_order + 1) if any(load.phasor(order) for load in loads)]

    def _impedance_ohm(self, order: int) -> complex | None:
        """−ΔU/ΔI of the signals as played, so that an error of the bench shows in it. None if no current moves."""
        total = np.sum([self._seen[name].band(order, 0.4) for name in self._stimulus.currents], axis=0)
        total[len(total) // 2] = 0
        swing = np.vdot(total, total).real
        return complex(-np.vdot(total, self._reference.band(order, 0.4)) / swing) if swing else None


def _reader(method: Callable[..., float | None], *arguments: object) -> Callable[[Reading], float | None]:
    return lambda reading: method(reading, *arguments)


def power_terms(voltage: Waveform, current: Waveform) -> dict[str, float]:
    """IEEE 1459's single-phase terms, under the monitor's names."""
    active = float(np.vdot(current.padded(len(voltage.lines)), voltage.padded(len(current.lines))).real)
    v1, i1 = voltage.phasor(1), current.phasor(1)
    vh, ih = (math.sqrt(max(each.rms**2 - abs(each.phasor(1)) ** 2, 0)) for each in (voltage, current))
    fundamental = v1 * i1.conjugate()
    apparent = voltage.rms * current.rms
    return {
        "p_w": active,
        "p1_w": fundamental.real,
        "q1_var": fundamental.imag,
        "s_va": apparent,
        "sn_va": math.hypot(abs(v1) * ih, vh * abs(i1), vh * ih),
        "di_var": abs(v1) * ih,
        "dv_var": vh * abs(i1),
        "sh_va": vh * ih,
        "pf": active / apparent if apparent else 0.0,
    }
