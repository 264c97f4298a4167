"""Small 16-bit COMTRADE records of a bus whose every value is known."""

import numpy as np

from pqhost.inputs.recordings import Block, ChannelInfo
from pqhost.inputs.recordings.comtrade.writer import write_comtrade
from support.signals import polar, tones, turns_at


class Bus:
    """Channels whose name starts with U or V are in volts, and the others in amperes, unless `units` says otherwise."""

    def __init__(self, seconds=0.5, rate_hz=6400, frequency_hz=50.0):
        self.rate_hz = rate_hz
        self.turns = turns_at(frequency_hz, rate_hz, seconds)
        self.time_s = self.turns / frequency_hz
        self.waves = {}
        self.units = {}

    def add(self, name, rms, angle_deg=0.0, harmonics=None):
        """`harmonics` maps an order to its part of the fundamental, and turns with it."""
        phasors = {order: rms * part for order, part in {1: 1, **(harmonics or {})}.items()}
        self.waves[name] = tones(self.turns + angle_deg / 360, phasors)
        return self

    def add_phases(self, names, rms, angle_deg=0.0, harmonics=None):
        for phase, name in enumerate(names.split(",")):
            self.add(name, rms, angle_deg - 120 * phase, harmonics)
        return self

    def during(self, start_s, end_s):
        return (self.time_s >= start_s) & (self.time_s < end_s)

    def write(self, path, nominal_hz=50, full_scale=None):
        """With a count of noise. `full_scale` maps a name to its range; the default is twice the peak."""
        noise = np.random.default_rng(0)
        channels, columns = [], []
        for name, wave in self.waves.items():
            scale = ((full_scale or {}).get(name) or 2 * np.abs(wave).max() or 100) / 32767
            unit = self.units.get(name, "V" if name[0] in "UV" else "A")
            channels.append(ChannelInfo(name, unit, scale=scale))
            columns.append(np.clip(np.rint(wave / scale + noise.normal(size=len(wave))), -32767, 32767))
        block = Block(np.column_stack(columns).astype(np.int16))
        write_comtrade(path, channels, self.rate_hz, [block], nominal_hz=nominal_hz)
        return path


def three_phase(**options):
    """230 V, and one feeder that draws 100 A, 25° late."""
    return Bus(**options).add_phases("Ua,Ub,Uc", 230, 0, {5: 0.03}).add_phases("Ia,Ib,Ic", 100, -25, {5: 0.2})


THREE_PHASE_W = 3 * (230 * 100 * polar(1, 25) + 6.9 * 20 * polar(1, 125)).real


def fluctuating(seconds=6, rate_hz=6400, z_ohm=0.1 + 0.5j):
    """U, F1 and F2 at 49.9 Hz. The feeders' fifth harmonics wander by 20 %, and the supply has `z_ohm` at order 5."""
    bus = Bus(seconds, rate_hz, 49.9)
    wander = np.random.default_rng(1)
    fifths = [
        size
        * (
            1
            + sum(0.08 * np.sin(2 * np.pi * (wander.uniform(0.2, 3) * bus.time_s + turn)) for turn in wander.random(6))
        )
        for size in (polar(6, 200), polar(3, 140))
    ]
    bus.waves["U"] = tones(bus.turns, {1: 230, 5: polar(4, 30) - z_ohm * sum(fifths)})
    bus.waves["F1"] = tones(bus.turns, {1: polar(30, -20), 5: fifths[0]})
    bus.waves["F2"] = tones(bus.turns, {1: polar(12, -5), 5: fifths[1]})
    return bus


def warned(result, *words):
    return any(all(word in warning for word in words) for warning in result["warnings"])
