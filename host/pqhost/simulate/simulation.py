"""A scenario, joined to its front end."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.model import Block
from pqhost.model.result import Measurement
from pqhost.model.truth import Truth
from pqhost.simulate import matrices
from pqhost.simulate.cycles import Cycles, cycle_phasors
from pqhost.simulate.frontend import FrontEnd, analog_rate_hz, filter_points
from pqhost.simulate.network import Network
from pqhost.simulate.scenario import NEUTRAL_NAME, Scenario
from pqhost.simulate.truth import true_answer
from pqhost.simulate.waveforms import Waveforms

_EDGE_BAND_HZ_MS = 585  # the band that a switching edge needs, times its width
_SIDEBANDS_HZ = 200
_HEADROOM = 1.2
_LEAST_NEUTRAL = 0.1  # of a phase's range, for a neutral that carries next to nothing
_STRETCH_S = 0.5
_LEAST_STRETCH = 4000  # analog samples; fewer would spend the time in Python
_MAX_VALUES_AT_ONCE = 4e7


class Simulation:
    """The same scenario and seed give the same samples, however they are cut into blocks."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.rate_hz = scenario.adc.rate_hz
        self.frames = round(scenario.duration_s * self.rate_hz)
        self._network = network = Network(scenario)
        top_hz = network.sources.orders[-1] * network.sources.mains.highest_hz
        self._highest_hz = max(_EDGE_BAND_HZ_MS / scenario.edge_ms, top_hz + _SIDEBANDS_HZ)
        self._analog_rate_hz = analog_rate_hz(scenario.adc, self._highest_hz)
        stretch_s = max(_STRETCH_S, network.settling_s, _LEAST_STRETCH / self._analog_rate_hz)
        self._stretch = round(stretch_s * self.rate_hz)
        if 2 * stretch_s * self._analog_rate_hz * scenario.phases * (1 + len(scenario.feeders)) > _MAX_VALUES_AT_ONCE:
            raise InputError("The scenario is too large to simulate. Lower adc.rate_hz or the number of feeders.")
        self._full_scales = _full_scales(network)

    def config(self) -> Measurement:
        """The firmware's settings for these samples: the wiring, the scales and the filter, but none of the faults."""
        scenario, front_end = self.scenario, self._front_end()
        metered = [feeder.name for feeder in scenario.feeders if feeder.metered]
        limits = {"clip_low": front_end.clip_low, "clip_high": front_end.clip_high}
        config: Measurement = {
            "rate_hz": self.rate_hz,
            "nominal_hz": scenario.nominal_hz,
            "nominal_v": scenario.nominal_v or scenario.supply.volts * (math.sqrt(3) if scenario.line_to_line else 1),
            "channels": [
                {"name": name, "unit": "V" if name in scenario.voltage_names else "A", "scale": float(scale), **limits}
                for name, scale in zip(scenario.channel_names, front_end.scales, strict=True)
            ],
            "connection": scenario.connection,
            "voltages": scenario.voltage_names,
            "feeders": [{"name": name, "channels": scenario.current_names(name)} for name in metered],
            "feeders_complete": len(metered) == len(scenario.feeders),
        }
        if scenario.incomer:
            config["incomer"] = scenario.incomer_names
        if scenario.neutral:
            config["neutral"] = NEUTRAL_NAME
        if scenario.adc.filter_hz:
            config["response"] = filter_points(scenario.adc, scenario.nominal_hz)
        return config

    def blocks(self, frames: int | None = None, *, endless: bool = False) -> Iterator[Block]:
        """The samples from time 0, in blocks of at most `frames`. An endless run ignores the duration."""
        front_end = self._front_end()
        while endless or front_end.frames_sampled < self.frames:
            wanted = self._stretch if endless else min(self._stretch, self.frames - front_end.frames_sampled)
            for samples, lost_before in front_end.sample(wanted):
                for start in range(0, len(samples), frames or len(samples)):
                    yield Block(samples[start:][:frames], 0 if start else lost_before)

    def samples(self) -> np.ndarray:
        """All the counts at once, as (frames, channels), closed up over any gaps."""
        return np.concatenate([block.samples for block in self.blocks()])

    def cycles(self, max_order: int) -> Iterator[Cycles]:
        """Each cycle's phasors up to this order, many times sooner than by way of the samples."""
        return cycle_phasors(self._network, self._front_end().scales, max_order)

    def truth(self, duration_s: float | None = None, cuts_s: Sequence[float] = ()) -> Truth:
        return true_answer(self._network, float(duration_s or self.scenario.duration_s), cuts_s)

    def _front_end(self) -> FrontEnd:
        signal = Waveforms(self._network, self._analog_rate_hz)
        return FrontEnd(self.scenario.adc, self._full_scales, signal, self._highest_hz, self.scenario.seed)


def _ranged_frequencies_hz(network: Network) -> np.ndarray:
    """The mains frequencies that the ranges allow for. A wide span moves some order onto a bank's resonance."""
    scenario, mains = network.scenario, network.sources.mains
    if scenario.version == 1:  # its samples must never change
        return np.linspace(0.85, 1.15, 13) * scenario.nominal_hz
    return np.linspace(0.95 * mains.lowest_hz, 1.05 * mains.highest_hz, 13)


def _full_scales(network: Network) -> dict[str, float]:
    """Peak ranges that hold every order at its largest, in any switching state and in the highest swell."""
    scenario = network.scenario
    bounds = network.sources.bounds()
    orders = network.sources.orders
    s = 2j * np.pi * orders * _ranged_frequencies_hz(network)[:, None]
    volts, amps, neutral_amps = 0.0, np.zeros(len(scenario.feeders)), 0.0
    neutral_bounds = network.sources.neutral_bounds(events=bool(scenario.events))
    branches = network.branch_admittances(s)
    for state in set(network.extreme_states()):
        impedances = matrices.modes(network.impedance(state.r_ohm, state.l_h, s))
        admittances = network.admittances(state, branches)
        voltage = np.zeros(s.shape)
        for impedance, admittance in zip(impedances, matrices.modes(admittances.sum(axis=0)), strict=True):
            open_circuit = bounds[0] + np.abs(impedance) * bounds[1:].sum(axis=0)
            voltage = np.maximum(voltage, open_circuit / abs(1 + impedance * admittance))
        volts = max(volts, voltage.sum(axis=-1).max())
        largest = np.zeros((len(amps), *s.shape))
        largest[network.passive_rows] = np.abs(admittances).sum(axis=2).max(axis=1)
        amps = np.maximum(amps, (bounds[1:, None] + largest * voltage).sum(axis=-1).max(axis=-1, initial=0))
        # Phases 120° apart add up to no more than the largest of them, but the triplen orders are in phase.
        to_neutral = np.abs(admittances.sum(axis=(0, 1))).max(axis=0) * np.where(orders % 3, 1, 3)
        neutral_amps = max(neutral_amps, (neutral_bounds + to_neutral * voltage).sum(axis=-1).max())
    swell = max([100, *(max(event.level_pct) for event in scenario.events)]) / 100
    supply = scenario.supply
    swell *= max([supply.volts, *(step.volts or 0 for step in supply.steps)]) / supply.volts
    swell *= 1 + supply.modulation.depth_pct / 200 if supply.modulation else 1
    factor = math.sqrt(2) * _HEADROOM * swell
    ranges = dict.fromkeys(scenario.voltage_names, volts * (math.sqrt(3) if scenario.line_to_line else 1))
    for feeder, bound in zip(scenario.feeders, amps, strict=True):
        if feeder.metered:
            ranges |= dict.fromkeys(scenario.current_names(feeder.name), bound)
    ranges |= dict.fromkeys(scenario.incomer_names, amps.sum())
    if scenario.neutral:
        ranges[NEUTRAL_NAME] = max(neutral_amps, _LEAST_NEUTRAL * amps.sum())
    return {name: float(factor * bound or 1.0) for name, bound in ranges.items()}
