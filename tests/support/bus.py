"""A bus as bare phasors that obey U = E − Z·I, so that a test can make exactly one thing go wrong."""

import numpy as np
from scipy.signal import lfilter

from pqedge.config import Config
from pqedge.estimate.assessor import Assessor
from pqedge.measure.cycle import Cycle
from support.population import entries, ohm
from support.signals import settings

CYCLE_MS = 20


class Bus:
    """`source` and `current` are [cycle, phase, order − 1], against the source's fundamental.

    The supply is 0.1 + j·0.1·h Ω times `factor`, and Z₀ is `zero_ratio` times that. `extra_v` is added to the voltage.
    """

    def __init__(self, seconds, seed=0, phases=1, orders=7, zero_ratio=1):
        self.random, self.zero_ratio = np.random.default_rng(seed), zero_ratio
        self.times_s = np.arange(round(seconds * 1000 / CYCLE_MS)) * CYCLE_MS / 1000
        self.orders, self.factor = np.arange(1, orders + 1), np.ones(len(self.times_s))
        self.balanced = np.exp(-2j * np.pi / 3 * np.outer(range(phases), self.orders))
        self.source, self.current, self.extra_v = np.zeros((3, len(self.times_s), phases, orders), complex)
        self.supply({1: 230}).draw({1: 20})

    def true_ohm(self, order):
        return 0.1 + 0.1j * order

    def supply(self, spectrum, level=1.0):
        for order, volts in spectrum.items():
            self.source[:, :, order - 1] += np.outer(
                level * np.ones(len(self.times_s)), self.balanced[:, order - 1] * volts
            )
        return self

    def draw(self, spectrum, level=1.0, phases=slice(None)):
        for order, amps in spectrum.items():
            added = np.outer(level * np.ones(len(self.times_s)), self.balanced[:, order - 1] * amps)
            self.current[:, phases, order - 1] += added[:, phases]
        return self

    def switching(self, every_s, first_s=3.0, until_s=np.inf):
        """A level that is 0 until `first_s`, and then 1 and 0 in turn."""
        return (self.times_s >= first_s) * (1 - (np.minimum(self.times_s, until_s) - first_s) // every_s % 2)

    def wander(self, scale_s=0.0):
        """A complex Gauss-Markov process with an rms of 1. Without a time scale it is white."""
        pole = np.exp(-CYCLE_MS / 1000 / scale_s) if scale_s else 0.0
        white = self.random.normal(size=(len(self.times_s) + 1, 2)) @ [1, 1j] / np.sqrt(2)
        return lfilter([np.sqrt(1 - pole**2)], [1, -pole], white[1:], zi=white[:1] * pole)[0]

    def settings(self, **extra):
        names = "abc"[: self.source.shape[1]]
        voltages, currents = (["U" + name for name in names], ["I" + name for name in names])
        return settings(12800, voltages, currents, max_order=len(self.orders), **extra)

    def phasors(self):
        """[cycle, row, order − 1], turned to the first voltage as the meter does."""
        drawn = self.current + (self.zero_ratio - 1) * self.current.mean(axis=1, keepdims=True)
        voltage = self.source + self.extra_v - self.factor[:, None, None] * self.true_ohm(self.orders) * drawn
        turn = np.exp(-1j * np.angle(voltage[:, :1, :1]) * self.orders)
        return np.concatenate([voltage, self.current], axis=1) * turn

    def assess(self, referenced=True, **extra):
        return Feeder(self.settings(**extra), referenced).feed(self.phasors()).finish()

    def miss(self, found, order, factor=1):
        """The error over the radius, and 0 where there is no value."""
        if not found["z_utility_ohm"]:
            return 0
        return abs(ohm(found["z_utility_ohm"]) - factor * self.true_ohm(order)) / found["z_uncertainty_ohm"]

    def error(self, found, order, factor=1):
        return abs(ohm(found["z_utility_ohm"]) / (factor * self.true_ohm(order)) - 1)


class Feeder:
    """Feeds phasors to an Assessor, and keeps each period's entries. A `paced` one gets so many `slices` a cycle."""

    def __init__(self, values, referenced=True, paced=False, slices=5):
        self.config, self.periods, self.now_ms = Config(values), [], 0
        self.assessor = Assessor(self.config, self._keep, referenced, paced)
        self.slices = slices
        self._cycle = Cycle(self.config.row_count, self.config.max_order)

    def _keep(self, period):
        self.periods.append(entries(period, self.config))

    def feed(self, phasors, after_s=0):
        cycle, self.now_ms = self._cycle, self.now_ms + round(1000 * after_s)
        for values in phasors:
            cycle.re[:], cycle.im[:] = values.real, values.imag
            cycle.start_ms, cycle.end_ms = self.now_ms, self.now_ms + CYCLE_MS
            self.now_ms += CYCLE_MS
            self.assessor.add(cycle)
            for _ in range(self.slices):
                self.assessor.work()
        return self

    def finish(self):
        self.assessor.finish()
        return self

    def last(self, order, method=None):
        entry = self.periods[-1]["Ua", order]
        return entry["methods"][method] if method else entry
