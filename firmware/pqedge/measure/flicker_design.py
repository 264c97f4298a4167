"""The flickermeter's filters and its statistics, by IEC 61000-4-15:2010. A board needs them seldom, and borrows them.

    demodulator   a first-order high-pass at 0.05 Hz, and a sixth-order Butterworth low-pass at 35 or 42 Hz
    lamp and eye  K·ω1·s/(s² + 2λs + ω1²) · (1 + s/ω2)/((1 + s/ω3)(1 + s/ω4))

The constants are taken from third parties, not from the standard's own text.
"""

import math

from pqedge.arrays import Array, floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_HIGH_PASS_HZ = 0.05
_LOW_PASS_HZ = {50: 35.0, 60: 42.0}
# The triangular sum and the bilinear transform each lose 0.5 % at 33 Hz. A corner this much higher gives it back.
_CORNER_LIFT = 1.004
_MOST_VISIBLE_HZ = 8.8
# By the lamp's voltage: K; then λ, ω1, ω2, ω3 and ω4 in Hz; then the factor that makes Pinst 1 at the threshold.
_LAMPS = {
    230: (1.74802, 4.05981, 9.15494, 2.27979, 1.22535, 21.9, 309600),
    120: (1.6357, 4.167375, 9.077169, 2.939902, 1.394468, 17.31512, 307700),
}
# Pst² is the sum of each weight times the mean of the Pinst levels that are exceeded for these per cents of the time.
_PERCENTILES = (
    (0.0314, (0.1,)),
    (0.0525, (0.7, 1, 1.5)),
    (0.0657, (2.2, 3, 4)),
    (0.28, (6, 8, 10, 13, 17)),
    (0.08, (30, 50, 80)),
)


def _bilinear(top: "Sequence[float]", bottom: "Sequence[float]", exact_hz: float, rate_hz: float) -> "list[float]":
    """A digital section from the factors of s², s and 1, with s in Hz. It is exact at `exact_hz`."""
    k = exact_hz / math.tan(math.pi * exact_hz / rate_hz)
    (b0, b1, b2), (a0, a1, a2) = [
        (s2 * k * k + s1 * k + s0, 2 * (s0 - s2 * k * k), s2 * k * k - s1 * k + s0) for s2, s1, s0 in (top, bottom)
    ]
    return [b0 / a0, b1 / a0, b2 / a0, a1 / a0, a2 / a0]


def sections(rate_hz: float, nominal_hz: int, lamp_v: int) -> Array:
    """As kernels.weigh_flicker takes them. The high-pass comes first, so that the others see no DC."""
    gain, damping, f1, f2, f3, f4, _ = _LAMPS[lamp_v]
    corner = _LOW_PASS_HZ[nominal_hz] * _CORNER_LIFT
    step = math.tan(math.pi * _HIGH_PASS_HZ / rate_hz)
    rows = [[1 / (1 + step), -1 / (1 + step), 0.0, (step - 1) / (step + 1), 0.0]]
    for pole_deg in (15, 45, 75):
        bottom = (1, 2 * math.cos(math.radians(pole_deg)) * corner, corner * corner)
        rows.append(_bilinear((0, 0, corner * corner), bottom, corner, rate_hz))
    rows.append(_bilinear((0, gain * f1, 0), (1, 2 * damping, f1 * f1), _MOST_VISIBLE_HZ, rate_hz))
    rows.append(_bilinear((0, 1 / f2, 1), (1 / (f3 * f4), 1 / f3 + 1 / f4, 1), _MOST_VISIBLE_HZ, rate_hz))
    return floats(rows)


def threshold_factor(lamp_v: int) -> float:
    return _LAMPS[lamp_v][-1]


def short_term_severity(counts: "Sequence[int]", lowest: float, classes_per_e: float, highest: float) -> float:
    """Pst from the counts of Pinst in classes whose edges rise evenly in the logarithm from `lowest`.

    Values are taken to lie evenly within a class, and none lies above `highest`.
    """
    total, above, square = sum(counts), 0, 0.0
    place = min(len(counts) - 1, int(math.log(max(1.0, highest / lowest)) * classes_per_e) + 1)
    for weight, percents in _PERCENTILES:
        for percent in percents:
            wanted = total * percent / 100
            while above + counts[place] < wanted:
                above += counts[place]
                place -= 1
            bottom = lowest * math.exp(place / classes_per_e) if place else 0.0
            top = min(highest, lowest * math.exp((place + 1) / classes_per_e)) if place < len(counts) - 1 else highest
            square += weight / len(percents) * (top - (top - bottom) * (wanted - above) / counts[place])
    return math.sqrt(square)
