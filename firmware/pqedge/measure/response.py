"""What turns a DFT of raw counts into primary rms phasors: scale, skew, calibration and the filters' response."""

import math

from pqedge.arrays import Array, floats, np, zeros
from pqedge.config import Config, read_response
from pqedge.fields import Fields
from pqedge.kernels.sizes import POINTS
from pqedge.measure.interpolation import InterpolationFilter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LEAST_FILTER_GAIN = 0.5  # reached at half the sampling rate, beyond which an order does not exist


def _curve(points: "list[tuple[float, ...]]") -> "Array | None":
    """Rows of frequency, gain and phase. Outside the points the gain is held and the phase goes on as a delay."""
    if not points:
        return None
    last_hz, last_gain, last_deg = points[-1]
    return floats([(0.0, points[0][1], 0.0)] + points + [(last_hz * 1000, last_gain, last_deg * 1000)]).transpose()


class Response:
    """`calibration` maps channel names to {"offset": counts, "response": [[Hz, gain, degrees], ...]}, as measured."""

    def __init__(self, config: Config, calibration: "Any", lanes: int) -> None:
        self._config = config
        self._shared = _curve(config.response)
        self._curves = []
        self.bias = zeros(lanes)  # added to the samples, in counts
        for lane, channel in enumerate(config.channels):
            fields = Fields((calibration or {}).get(channel.name, {}), "calibration." + channel.name)
            self.bias[lane] = channel.offset / channel.scale - fields.number("offset", -1e12, 1e12, 0.0)
            self._curves.append(_curve(read_response(fields)))
            fields.done()
        channels, orders = len(config.channels), config.max_order
        self.gain = zeros((channels, 2 * orders))  # as kernels.spectrum takes it
        self.scales = zeros(channels)  # primary units per count, at the fundamental
        # From a cycle's sum of points to their mean, and from its sum of squares to theirs.
        self.mean_scales, self.square_scales = zeros(channels), zeros(channels)
        self.missed = zeros((channels, orders))  # the share of each order's square that the fundamental's scale misses

    def tune(self, frequency_hz: float, interpolation: InterpolationFilter) -> None:
        frequencies_hz = floats(np.arange(1, self._config.max_order + 1)) * frequency_hz
        droop = interpolation.gain(frequencies_hz)
        shared_gain = (droop > _LEAST_FILTER_GAIN) / np.maximum(droop, _LEAST_FILTER_GAIN)
        shared_gain, shared_deg = _divide_out(self._shared, frequencies_hz, shared_gain, frequencies_hz * 0)
        for row, channel in enumerate(self._config.channels):
            gain, phase_deg = _divide_out(self._curves[row], frequencies_hz, shared_gain, shared_deg)
            self.scales[row] = gain[0] * channel.scale
            self.missed[row] = 1 - (gain[0] / np.maximum(gain, 1e-3)) ** 2
            phase_rad = (phase_deg - frequencies_hz * (360e-6 * channel.skew_us)) * (math.pi / 180)
            gain = gain * (channel.scale * math.sqrt(2) / POINTS)
            self.gain[row, ::2], self.gain[row, 1::2] = gain * np.cos(phase_rad), gain * np.sin(phase_rad)
        self.mean_scales[:] = self.scales / POINTS
        self.square_scales[:] = self.scales * self.mean_scales

    def mean_squares(self, point_squares: Array, order_squares: Array) -> Array:
        """Each channel's rms², from a cycle's sum of squared counts and the squares of its calibrated orders."""
        return point_squares * self.square_scales + np.sum(order_squares * self.missed, axis=1)


def _divide_out(curve: "Array | None", frequencies_hz: Array, gain: Array, phase_deg: Array) -> "tuple[Array, Array]":
    if curve is None:
        return gain, phase_deg
    known_hz = curve[0].copy()
    return (
        gain / np.interp(frequencies_hz, known_hz, curve[1].copy()),
        phase_deg - np.interp(frequencies_hz, known_hz, curve[2].copy()),
    )
