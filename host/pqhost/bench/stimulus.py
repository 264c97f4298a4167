"""From a test point to the waveform on each output, and to what each input then sees."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from pqedge.measure.flicker import lamp_for
from pqhost.bench.description import Bench, Output
from pqhost.bench.plan import FLICKER_TABLE_S, Event, Flicker, Network, Plan, Point, Signal
from pqhost.bench.waveform import Step, Waveform

NETWORK_CYCLES = 100
_SWING_LINES = 8  # on each side of an order: up to 4 Hz at 50 Hz, which a two-cycle window follows
_CYCLES_BEFORE_EVENT = 15
_CYCLES_AFTER_EVENT = 10


class CannotPlay(Exception):
    """The bench lacks what a point needs. The message is the reason for skipping it."""


@dataclass(frozen=True)
class Stimulus:
    """`outputs` are in generator volts. `voltages`, `currents` and `feeders` name the inputs under test."""

    bench: Bench
    point: Point
    outputs: dict[Output, Waveform]
    voltages: list[str]
    currents: list[str]
    feeders: dict[str, list[str]]

    def at(self, name: str) -> Waveform:
        """What an input sees, in primary volts or amperes. Inputs on one output see one shape."""
        wired = self.bench.inputs[name]
        return self.outputs[wired.source].times(wired.scale)

    def voltage_of(self, current: str) -> str:
        return self.voltages[self.bench.inputs[current].phase - 1]

    def with_output(self, output: Output, waveform: Waveform) -> "Stimulus":
        return replace(self, outputs={**self.outputs, output: waveform})


def build_stimulus(bench: Bench, plan: Plan, point: Point) -> Stimulus:
    voltages, currents = _inputs_under_test(bench, point)
    _check_outputs(bench, point, voltages, currents)
    wanted = _wanted_waveforms(bench, plan, point, voltages, currents)
    outputs: dict[Output, Waveform] = {}
    for name, waveform in wanted.items():
        wired = bench.inputs[name]
        outputs.setdefault(wired.source, waveform.times(1 / wired.scale))
    by_phase = [[name for name in currents if bench.inputs[name].phase == p + 1] for p in range(len(voltages))]
    feeders = {f"F{index + 1}": list(names) for index, names in enumerate(zip(*by_phase, strict=False))}
    return Stimulus(bench, point, outputs, voltages, currents, feeders)


def _inputs_under_test(bench: Bench, point: Point) -> tuple[list[str], list[str]]:
    if point.phases == 3:
        phases = 2 if point.line_to_line else 3
    else:
        phases = 1 if point.phases == 1 or point.event or point.flicker or point.network else len(bench.voltages)
    if len(bench.voltages) < phases:
        raise CannotPlay(f"needs {phases} voltage inputs, and the bench has {len(bench.voltages)}")
    needed = len(point.network.feeders) if point.network else int(point.current is not None)
    if len(bench.currents(1)) < needed:
        raise CannotPlay(f"needs {needed} current input(s) on phase 1, and the bench has {len(bench.currents(1))}")
    if point.current:
        return bench.voltages[:phases], [name for phase in range(phases) for name in bench.currents(phase + 1)]
    return bench.voltages[:phases], bench.currents(1)[:needed]


def _check_outputs(bench: Bench, point: Point, voltages: list[str], currents: list[str]) -> None:
    """Signals that differ need an output each, and only the outputs of one instrument keep their angles."""
    together = [voltages] if point.phases == 3 else []
    if point.network:
        together.append(voltages + currents)
    elif {"phase", "power", "apparent_power"} & set(point.check):
        together += [[voltages[bench.inputs[name].phase - 1], name] for name in currents]
    for names in together:
        sources = {bench.inputs[name].source for name in names}
        listed = ", ".join(names)
        if len(sources) < len(names):
            raise CannotPlay(f"needs {len(names)} outputs for {listed}, and the bench feeds them from {len(sources)}")
        if len({source.generator for source in sources}) > 1:
            raise CannotPlay(f"needs aligned outputs for {listed}, and the bench feeds them from separate generators")
    shared = {bench.inputs[name].source for name in voltages} & {bench.inputs[name].source for name in currents}
    if shared:
        raise CannotPlay(f"needs separate outputs for voltage and current, and {min(shared)} feeds both")
    drivers = {bench.generators[bench.inputs[name].generator].driver for name in voltages}
    if (point.network or point.flicker) and "manual" in drivers:
        raise CannotPlay("needs an arbitrary waveform, which cannot be set by hand")


def _wanted_waveforms(
    bench: Bench, plan: Plan, point: Point, voltages: list[str], currents: list[str]
) -> dict[str, Waveform]:
    frequency_hz = bench.nominal_hz * point.frequency_pct / 100
    cycles = round(FLICKER_TABLE_S * bench.nominal_hz) if point.flicker else _table_cycles(plan, point)

    def make(signal: Signal, nominal: float, phase: int) -> Waveform:
        waveform = Waveform.of(frequency_hz, _phasors(plan, signal, phase), cycles)
        return waveform.times(nominal / 100).delayed(phase / 3)

    buses = [make(point.voltage, bench.nominal_v, phase) for phase in range(3)]
    if point.line_to_line:
        buses = [buses[phase].plus(buses[phase + 1].times(-1)).times(1 / math.sqrt(3)) for phase in range(2)]
    if point.event:
        buses = [_with_event(bus, point.event, phase) for phase, bus in enumerate(buses)]
    if point.flicker:
        lamp_v = lamp_for(bench.nominal_v, point.line_to_line)
        buses = [_flickering(bus, point.flicker, lamp_v) for bus in buses]
    loads = []
    if point.current:
        loads = [make(point.current, bench.nominal_a, bench.inputs[name].phase - 1) for name in currents]
    if point.network:
        for index, feeder in enumerate(point.network.feeders):
            loads.append(_swinging(make(feeder, bench.nominal_a, 0), feeder.swing_pct / 100, index))
        buses = [_behind(buses[0], loads, point.network, bench)]
    return dict(zip(voltages, buses, strict=False)) | dict(zip(currents, loads, strict=True))


def _phasors(plan: Plan, signal: Signal, phase: int) -> dict[float, complex]:
    """In percent of nominal."""
    spectrum = plan.spectra[signal.spectrum] if signal.spectrum else {}
    parts = {order: (pct * signal.spectrum_pct / 100, angle) for order, (pct, angle) in spectrum.items()}
    parts.update(signal.harmonics)
    parts[1] = (signal.pct[phase % len(signal.pct)], signal.angle_deg[phase % len(signal.angle_deg)])
    return {order: cmath.rect(pct, math.radians(_angle_deg(order, angle))) for order, (pct, angle) in parts.items()}


def _angle_deg(order: float, given: float | None) -> float:
    # Angles that grow with the square of the order keep the peak of many harmonics low.
    return 180 * order * (order - 1) / 50 if given is None else given


def _table_cycles(plan: Plan, point: Point) -> int:
    if point.network:
        return NETWORK_CYCLES
    if point.event:
        cycles = _CYCLES_BEFORE_EVENT + point.event.cycles + 2 * point.event.stagger_cycles + _CYCLES_AFTER_EVENT
        return 2 * math.ceil(cycles / 2)
    return 2 if any(order % 1 for signal in point.signals for order in _phasors(plan, signal, 0)) else 1


def _with_event(bus: Waveform, event: Event, phase: int) -> Waveform:
    """The step starts at a zero crossing of its own phase, where a half-cycle rms window starts too."""
    crossing = (0.25 + phase / 3) % 0.5
    start_cycles = _CYCLES_BEFORE_EVENT + phase * event.stagger_cycles + crossing
    return replace(bus, step=Step(event.level_pct / 100, start_cycles, event.cycles))


def _flickering(bus: Waveform, flicker: Flicker, lamp_v: int) -> Waveform:
    """Times 1 + depth/2·cos, which gives each line two sidebands of a quarter of the depth."""
    depth_pct = flicker.depth_230_pct if lamp_v == 230 else flicker.depth_120_pct
    offset = round(flicker.frequency_hz * FLICKER_TABLE_S)
    return replace(bus, lines=bus.lines + depth_pct / 400 * (np.roll(bus.lines, offset) + np.roll(bus.lines, -offset)))


def _swinging(load: Waveform, swing: float, feeder_index: int) -> Waveform:
    """Each order wanders in size and angle, unrelated to other orders and feeders, and the same in every run."""
    angles = np.random.default_rng(feeder_index)
    offsets = np.r_[-_SWING_LINES:0, 1 : _SWING_LINES + 1]
    lines = load.lines.copy()
    for index in np.flatnonzero(load.lines):
        sidebands = np.exp(2j * np.pi * angles.random(len(offsets))) * swing / math.sqrt(len(offsets))
        lines[index + offsets] = load.lines[index] * sidebands
    return replace(load, lines=lines)


def _behind(source: Waveform, loads: list[Waveform], network: Network, bench: Bench) -> Waveform:
    """U = E − (R + jωL)·ΣI, line by line."""
    base_ohm = bench.nominal_v / bench.nominal_a / 100
    for load in loads:
        reactance_pct = network.reactance_pct * load.orders * load.frequency_hz / bench.nominal_hz
        source = source.plus(load.times(-base_ohm * (network.resistance_pct + 1j * reactance_pct)))
    return source
