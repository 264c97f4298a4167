"""The frequency response of a board's input stages, as the points that the measurement divides out."""

import math

from pqedge.heap import seldom_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

seldom_module(__name__)

# The anti-alias filter of README.md: three second-order sections, as (f0 in Hz, Q).
ANTI_ALIAS = ((3645.9, 0.5211), (3649.6, 0.7078), (3645.8, 1.9316))
# Up to the top bin of order 50 on a 69 Hz network.
_FREQUENCIES_HZ = (50,) + tuple(range(200, 3601, 200))


def low_pass(frequency_hz: float, sections: "tuple[tuple[float, float], ...]") -> "tuple[float, float]":
    """Gain and phase in degrees of second-order sections (f0 in Hz, Q): H = Π 1 / (1 − (f/f0)² + j·f/(f0·Q))."""
    gain, phase = 1.0, 0.0
    for corner_hz, quality in sections:
        ratio = frequency_hz / corner_hz
        re, im = 1 - ratio * ratio, ratio / quality
        gain /= math.sqrt(re * re + im * im)
        phase -= math.atan2(im, re)
    return gain, math.degrees(phase)


def points(response: "Callable[[float], tuple[float, float]]") -> "list[list[float]]":
    return [[frequency_hz] + list(response(frequency_hz)) for frequency_hz in _FREQUENCIES_HZ]
