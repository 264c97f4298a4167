"""What turns a DFT of raw counts into primary rms phasors: scale, skew, calibration and the filters' response."""

import math

from pqedge import heap
from pqedge.arrays import Array, floats, np, zeros
from pqedge.config import Config, read_response
from pqedge.fields import Fields
from pqedge.kernels.sizes import POINTS
from pqedge.measure.interpolation import InterpolationFilter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import TypeAlias

    Calibration: TypeAlias = Mapping[str, object]

_LEAST_FILTER_GAIN = 0.5  # reached at half the sampling rate, beyond which an order does not exist


def _curve(points: "list[tuple[float, ...]]") -> "Array | None":
    """Rows of frequency, gain and phase. Outside the points the gain is held and the phase goes on as a delay."""
    if not points:
        return None
    last_hz, last_gain, last_deg = points[-1]
    return floats([(0.0, points[0][1], 0.0)] + points + [(last_hz * 1000, last_gain, last_deg * 1000)]).transpose()


class Response:
    """`calibration` maps channel names to {"offset": counts, "response": [[Hz, gain, degrees], ...]}, as measured."""

    def __init__(self, config: Config, calibration: "Calibration | None", lanes: int) -> None:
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
        self.gain = zeros((channels, 2 * orders))  # as kernels.multiply takes it
        self.scales = zeros(channels)  # primary units per count, at the fundamental
        # From a cycle's sum of points to their mean, and from its sum of squares to theirs.
        self.mean_scales, self.square_scales = zeros(channels), zeros(channels)

    def tune(self, frequency_hz: float, interpolation: InterpolationFilter) -> None:
        frequencies_hz = floats(np.arange(1, self._config.max_order + 1)) * frequency_hz
        droop = interpolation.gain(frequencies_hz)
        shared_gain = (droop > _LEAST_FILTER_GAIN) / np.maximum(droop, _LEAST_FILTER_GAIN)
        shared_gain, shared_deg = _divide_out(self._shared, frequencies_hz, shared_gain, frequencies_hz * 0)
        plain = None  # the first channel with neither a calibration nor a skew
        for row, channel in enumerate(self._config.channels):
            target, is_plain = self.gain[row], self._curves[row] is None and not channel.skew_us
            if is_plain and plain is not None:  # only the scale differs, and this way makes no garbage
                ratio = channel.scale / self._config.channels[plain].scale
                target *= 0.0
                target += self.gain[plain]
                target *= ratio
                self.scales[row] = self.scales[plain] * ratio
                continue
            heap.make_room()
            plain = row if is_plain else plain
            gain, phase_deg = _divide_out(self._curves[row], frequencies_hz, shared_gain, shared_deg)
            self.scales[row] = gain[0] * channel.scale
            phase_rad = (phase_deg - frequencies_hz * (360e-6 * channel.skew_us)) * (math.pi / 180)
            gain = gain * (channel.scale * math.sqrt(2) / POINTS)
            target[::2], target[1::2] = gain * np.cos(phase_rad), gain * np.sin(phase_rad)
        self.mean_scales[:] = self.scales / POINTS
        self.square_scales[:] = self.scales * self.mean_scales

    def mean_square(self, row: int, point_squares: float, order_squares: Array) -> float:
        """A channel's rms², from a cycle's sum of squared counts and the squares of its calibrated orders.

        The points take the fundamental's scale, and each order adds the part of its square which that scale misses.
        """
        gains = (self.gain[row] / self.scales[row]) ** 2
        gains = np.maximum(gains[::2] + gains[1::2], 1e-12)
        return float(point_squares * self.square_scales[row] + np.sum(order_squares * (1 - gains[0] / gains)))


def _divide_out(curve: "Array | None", frequencies_hz: Array, gain: Array, phase_deg: Array) -> "tuple[Array, Array]":
    if curve is None:
        return gain, phase_deg
    known_hz = curve[0].copy()
    return (
        gain / np.interp(frequencies_hz, known_hz, curve[1].copy()),
        phase_deg - np.interp(frequencies_hz, known_hz, curve[2].copy()),
    )
