"""Sums of sinusoids whose every property is known, and a way to run them through the firmware."""

import copy
from collections import defaultdict

import numpy as np

from pqedge import results
from pqedge.analyser import Analyser
from pqedge.config import Config


def tones(turns, phasors):
    """A signal from the fundamental's phase in turns and {order: complex rms}. Order 0 is DC."""
    return sum(
        np.full(len(turns), value) if order == 0 else np.sqrt(2) * np.real(value * np.exp(2j * np.pi * order * turns))
        for order, value in phasors.items()
    )


def turns_at(frequency_hz, rate_hz, seconds):
    return frequency_hz * np.arange(round(rate_hz * seconds)) / rate_hz


def polar(rms, angle_deg):
    return rms * np.exp(1j * np.radians(angle_deg))


def settings(rate_hz, voltages=("U",), currents=(), **extra):
    """One feeder, F, on the currents."""
    channels = [{"name": name, "unit": "V"} for name in voltages] + [{"name": name, "unit": "A"} for name in currents]
    feeders = [{"name": "F", "channels": list(currents)}] if currents else []
    return {"rate_hz": rate_hz, "channels": channels, "voltages": list(voltages), "feeders": feeders, **extra}


class Run:
    """An analyser, and as JSON all that it has reported."""

    def __init__(self, values, calibration=None, live=False, integer=False):
        self.config = Config(values)
        self.heard = defaultdict(list)
        self.analyser = Analyser(self.config, calibration, self._listen, live=live, paced=live, integer=integer)

    def _listen(self, kind, item):
        if kind in ("window", "short", "interval", "long"):
            item = results.aggregate(self.config, item)
        elif kind in ("cycle", "period", "waveform", "event_start"):
            item = copy.deepcopy(item)
        self.heard[kind].append(item)

    def feed(self, *columns):
        self.analyser.feed(np.column_stack(columns))
        return self

    def finish(self):
        self.analyser.finish()
        return self

    def overview(self):
        return results.overview(self.analyser)

    def channel(self, name):
        return results.channel(self.analyser, self.config.channel_names.index(name))

    def feeder(self):
        return results.feeder(self.analyser, 0)

    def whole(self):
        return results.aggregate(self.config, self.analyser.whole)

    def events(self):
        return [results.event(event) for event in self.heard["event"]]


def measure(values, *columns):
    return Run(values).feed(*columns).finish()
