"""Appliances that switch on one phase of restless mains, in the time domain: u = e − R·i − L·di/dt.

It shares no code with the product's simulator. Switching is at any point of the wave, a motor starts with a decaying
DC offset and several times its current, and the background has the occasional jump of a neighbour's appliance.
"""

import numpy as np
from scipy.signal import lfilter, resample_poly

from pqedge.analyser import Analyser
from pqedge.config import Config
from support.population import entries
from support.signals import settings

RATE_HZ, STRETCH_S = 3200, 14
_OVERSAMPLING = 3
_BACKGROUND_PCT = {3: 1.2, 5: 2.5, 7: 1.3, 9: 0.5, 11: 0.3}
# Amperes, lag in radians, harmonics as parts of the fundamental, and the inrush with its time constant.
_APPLIANCES = (
    (6, 0.25, {3: 0.2, 5: 0.04, 7: 0.01}, 4, 0.15),  # a vacuum cleaner
    (5, 0.3, {2: 0.08, 3: 0.35, 5: 0.12, 7: 0.04}, 1, 0.05),  # a microwave oven
    (1.5, -0.1, {3: 0.85, 5: 0.65, 7: 0.4, 9: 0.2}, 5, 0.015),  # a switched-mode supply
    (3, 0.6, {3: 0.4, 5: 0.2, 7: 0.1, 9: 0.06}, 3, 0.3),  # a drill behind a triac
    (2, 0.8, {3: 0.12, 5: 0.06, 7: 0.02}, 6, 0.25),  # a refrigerator
    (2.5, -0.05, {3: 0.7, 5: 0.45, 7: 0.25, 9: 0.1}, 2, 0.03),  # a computer
)


class Household:
    def __init__(self, seed, restlessness=1.0):
        self._random, self._restlessness = np.random.default_rng([seed, 77]), restlessness
        self.r_ohm, self.l_h = self._random.uniform(0.2, 0.6), self._random.uniform(0.2e-3, 0.8e-3)
        self._angles = {order: self._random.uniform(0, 2 * np.pi) for order in _BACKGROUND_PCT}
        self.stretches = [self._stretch(*appliance) for appliance in _APPLIANCES]

    def true_ohm(self, order):
        return complex(self.r_ohm, 2 * np.pi * 50 * order * self.l_h)

    def assess(self, stretches, **extra):
        """Each period's entries, with a minute lost between the stretches."""
        config, periods = Config(settings(RATE_HZ, currents=["I"], max_order=13, **extra)), []
        analyser = Analyser(
            config, listener=lambda kind, item: kind == "period" and periods.append(entries(item, config))
        )
        for number, samples in enumerate(stretches):
            if number:
                analyser.gap(60 * RATE_HZ)
            analyser.feed(samples)
        analyser.finish()
        return periods

    def _wander(self, times_s, scale_s):
        """A Gauss-Markov process with an rms of 1."""
        knots_s = np.arange(0, STRETCH_S + 0.02, 0.01)
        pole, white = np.exp(-0.01 / scale_s), self._random.normal(size=len(knots_s) + 1)
        return np.interp(times_s, knots_s, lfilter([(1 - pole**2) ** 0.5], [1, -pole], white[1:], zi=white[:1])[0])

    def _jumps(self, times_s):
        at_s = self._random.uniform(0, STRETCH_S, self._random.poisson(3))
        return sum((times_s > jump_s) * self._random.standard_t(3) for jump_s in at_s)

    def _stretch(self, amps, lag_rad, harmonics, inrush, inrush_s):
        random, rate_hz = self._random, RATE_HZ * _OVERSAMPLING
        times_s = np.arange(STRETCH_S * rate_hz) / rate_hz
        phase = 2 * np.pi * random.uniform(49.95, 50.05) * times_s + random.uniform(0, 2 * np.pi)

        def motion(slow, quick, jump):
            moves = slow * self._wander(times_s, 30) + quick * self._wander(times_s, 0.05) + jump * self._jumps(times_s)
            return self._restlessness * moves

        source = 230 * (1 + motion(2e-3, 1e-4, 5e-4)) * np.cos(phase)
        for order, pct in _BACKGROUND_PCT.items():
            phasor = 1 + motion(0.03, 0.003, 0.01) + 1j * motion(0.03, 0.003, 0.01)
            source += 2.3 * pct * (phasor * np.exp(1j * (order * phase + self._angles[order]))).real
        on_s, off_s = random.uniform(2, 5), random.uniform(8, 12)
        since_s = np.maximum(times_s - on_s, 0)
        running = np.clip(since_s / 0.001, 0, 1) * np.clip((off_s - times_s) / 0.003, 0, 1)
        surge = inrush * np.exp(-since_s / inrush_s)
        current = (1 + surge) * np.cos(phase - lag_rad - 0.1 * surge) + 0.5 * inrush * np.exp(-since_s / 0.02)
        for order, part in harmonics.items():
            angle_rad = order * (phase - lag_rad) + random.normal(0, 0.5)
            current += part * (1 + 0.5 * surge) * (1 + 0.01 * self._wander(times_s, 0.1)) * np.cos(angle_rad)
        current *= amps * running * (1 + 0.005 * self._wander(times_s, 0.5))
        frequencies_hz = np.fft.rfftfreq(len(times_s), 1 / rate_hz)
        drop = np.fft.irfft(np.fft.rfft(current) * (self.r_ohm + 2j * np.pi * frequencies_hz * self.l_h), len(times_s))
        waves = resample_poly(np.column_stack([source - drop, current]), 1, _OVERSAMPLING)[20:-20] * np.sqrt(2)
        return waves + random.normal(size=waves.shape) * [0.05, 0.003]
