"""The resampler's low-pass filter: a windowed sinc, as short as the rate and the highest order allow."""

import math

from pqedge.arrays import Array, floats, np, zeros
from pqedge.heap import seldom
from pqedge.kernels.sizes import PHASES, POINTS

_WINDOW_BETA = 8.0  # about 75 dB of stop band
_TAPS_TIMES_TRANSITION = 4.6
_HIGHEST_OVER_NOMINAL = 1.15


@seldom
class InterpolationFilter:
    """It passes the measured orders, and stops their images and whatever would fold onto them at POINTS a cycle."""

    def __init__(self, rate_hz: float, nominal_hz: float, orders: int) -> None:
        self._rate_hz = rate_hz
        period = rate_hz / nominal_hz
        pass_edge = min(0.49, orders * _HIGHEST_OVER_NOMINAL / period)  # in cycles per sample
        stop_edge = min(1 - pass_edge, (POINTS - orders) / period)
        self._cutoff = min(0.5, POINTS / 2 / period)
        # The rms is taken after the filter, so it stays flat to order 50 even where fewer orders are measured.
        transition = min(stop_edge - pass_edge, 1.2 * self._cutoff)
        # At low rates a cycle's length bounds the filter, and the droop that remains is divided out.
        self.taps = 2 * max(4, min(math.ceil(_TAPS_TIMES_TRANSITION / transition / 2), int(period / 2)))

    def table(self) -> Array:
        return self._weights(floats(np.arange(PHASES + 1)) / PHASES)

    def _distances(self, fractions: Array) -> Array:
        taps = floats(np.arange(self.taps)) - (self.taps // 2 - 1)
        return taps.reshape((1, self.taps)) - fractions.reshape((len(fractions), 1))

    def _weights(self, fractions: Array) -> Array:
        """A row for each position between two samples."""
        distances = self._distances(fractions)
        angles = abs(distances) * (2 * math.pi * self._cutoff) + 1e-9
        inside = np.maximum(1 - (distances * (2 / self.taps)) ** 2, 0.0)
        weights = np.sin(angles) / angles * np.exp((np.sqrt(inside) - 1) * _WINDOW_BETA)
        return weights / np.sum(weights, axis=1).reshape((len(weights), 1))

    def gain(self, frequencies_hz: Array) -> Array:
        """The response averaged over the position between two samples."""
        radians = frequencies_hz * (2 * math.pi / self._rate_hz)
        # A quarter and three quarters mirror each other, and between them the first image cancels.
        total, quarter = zeros(len(frequencies_hz)), floats([0.25])
        for weight, distance in zip(self._weights(quarter)[0], self._distances(quarter)[0]):
            total += np.cos(radians * distance) * weight
        # Linear interpolation between the table's rows.
        return total * (1 - (radians / PHASES) ** 2 / 12)
