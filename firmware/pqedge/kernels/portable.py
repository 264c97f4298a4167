"""The kernels in the array operations that ulab and numpy share.

Samples have a row per instant and a column (lane) per channel. Phasors have a row per signal and a column per order.
"""

import math

from pqedge.arrays import Array, floats, np, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

POINTS = 256  # per cycle, after resampling
SEGMENTS = 32  # per cycle, for placing a half-cycle rms on a zero crossing
_ROWS = 64  # at a time, since a board may find no room for a large temporary array


def load(history: Array, at: int, block: Array) -> float:
    """Copy a block of int16 or float frames to history[at:], and return its largest magnitude."""
    frames, channels = block.shape
    peak = max(float(np.max(block)), -float(np.min(block)))
    for first in range(0, frames, _ROWS):
        end = min(frames, first + _ROWS)
        history[at + first : at + end, :channels] = block[first:end]
    return peak


class Resampler:
    """points[i] = bias + Σ_k weight(x, k)·history[first + floor(x) + k], where x = fraction + i·step.

    `table` holds the weights at even steps of x - floor(x) from 0 to 1, and is interpolated between its rows.
    """

    def __init__(self, table: Array, bias: Array) -> None:
        self._phases = table.shape[0] - 1
        self._taps = table.shape[1]
        self._rows = [table[row] for row in range(self._phases)]
        self._slopes = [table[row + 1] - table[row] for row in range(self._phases)]
        self._bias = bias

    def run(self, history: Array, first: int, fraction: float, step: float, points: Array) -> None:
        phases, taps, rows, slopes, dot = self._phases, self._taps, self._rows, self._slopes, np.dot
        for point in range(POINTS):
            position = (fraction + point * step) * phases
            whole = int(position)
            weights = slopes[whole % phases] * (position - whole)
            weights += rows[whole % phases]
            start = first + whole // phases
            points[point] = dot(weights, history[start : start + taps])
        points += self._bias


def running_squares(points: Array, sums: Array) -> None:
    """sums[s] = the sum of points² over the cycle's first s segments, for s = 0 to SEGMENTS."""
    length = POINTS // SEGMENTS
    clear(sums)
    segments = sums[1:]
    for offset in range(length):
        rows = points[offset::length]
        segments += rows * rows
    shift = 1
    while shift < SEGMENTS:  # ulab has no cumsum
        sums[shift:] = sums[shift:] + sums[:-shift]
        shift *= 2


def blend(earlier: Array, later: Array, weights: Array) -> None:
    """earlier = later + weights·(earlier - later), with a weight per row."""
    earlier -= later
    earlier *= weights
    earlier += later


def rotate_rows(cosine_part: Array, sine_part: Array, step_rad: float) -> None:
    """Multiply row n of (cosine_part + j·sine_part) by exp(j·n·step_rad)."""
    for first in range(0, POINTS, _ROWS):
        end = first + _ROWS
        angles = (floats(np.arange(first, end)) * step_rad).reshape((_ROWS, 1))
        _multiply(cosine_part[first:end], sine_part[first:end], np.cos(angles), np.sin(angles))


def turn(re: Array, im: Array, angle_rad: float) -> None:
    """Multiply order h by exp(j·h·angle_rad)."""
    angles = floats(np.arange(1, re.shape[1] + 1)) * angle_rad
    _multiply(re, im, np.cos(angles), np.sin(angles))


def _multiply(re: Array, im: Array, factor_re: Array, factor_im: Array) -> None:
    cross = re * factor_im
    re *= factor_re
    re -= im * factor_im
    im *= factor_re
    im += cross


class Spectrum:
    """re + j·im = gain·DFT(points) at orders 1 and up, a row for each of the gain's rows. `points` is spoilt.

    `sums` then holds each lane's sum, which is order 0.
    """

    def __init__(self, lanes: int) -> None:
        self.sums = zeros(lanes)

    def set_gain(self, gain_re: Array, gain_im: Array) -> None:
        self._gain_re, self._gain_im = gain_re, gain_im

    def run(self, points: Array, re: Array, im: Array) -> None:
        rows, orders = re.shape
        for row in range(rows):
            bins = np.fft.fft(points[:, row])
            # Builds of ulab without complex numbers return a pair.
            bins_re, bins_im = bins if isinstance(bins, tuple) else (np.real(bins), np.imag(bins))
            self.sums[row] = bins_re[0]
            re[row] = bins_re[1 : orders + 1]
            im[row] = bins_im[1 : orders + 1]
        _multiply(re, im, self._gain_re, self._gain_im)


def clear(values: Array) -> None:
    values[:] = 0.0


def fill(values: Array, value: float) -> None:
    values[:] = value


def add_scaled(total: Array, values: Array, factor: float) -> None:
    """total += factor·values"""
    if factor == 1:
        total += values
        return
    step = max(1, _ROWS * 8 * len(total) // total.size)
    for first in range(0, len(total), step):
        part = total[first : first + step]
        part += values[first : first + step] * factor


def add_squares(total: Array, re: Array, im: Array) -> None:
    """total += re² + im²"""
    total += re * re
    total += im * im


def add_powers(active: Array, reactive: Array, re: Array, im: Array, pairs: Array) -> None:
    """active[k] + j·reactive[k] += U·conj(I), where U and I are the phasor rows pairs[0, k] and pairs[1, k]."""
    for pair in range(pairs.shape[1]):
        voltage, current = pairs[0, pair], pairs[1, pair]
        voltage_re, voltage_im, current_re, current_im = re[voltage], im[voltage], re[current], im[current]
        total = active[pair]
        total += voltage_re * current_re + voltage_im * current_im
        total = reactive[pair]
        total += voltage_im * current_re - voltage_re * current_im


def hann_weights() -> Array:
    """The earlier cycle's weights in a two-cycle Hann window; the later cycle has the rest."""
    return (np.sin(floats(np.arange(POINTS)) * (math.pi / 2 / POINTS)) ** 2).reshape((POINTS, 1))


def take_lanes(target: Array, points: Array, lanes: bytes) -> None:
    """target[:, k] = lane lanes[k] of `points`, at as many evenly spaced rows as the target has."""
    stride = POINTS // len(target)
    for column, lane in enumerate(lanes):
        target[:, column] = points[::stride, lane]


class Products:
    """total[row] += factor·sign·values[left]·values[right], for each (row, left, right, sign) of `terms`."""

    def __init__(self, terms: "Sequence[tuple[int, int, int, int]]") -> None:
        self._terms = terms

    def add(self, total: Array, values: Array, factor: float) -> None:
        rows = [values[row] for row in range(len(values))]
        for row, left, right, sign in self._terms:
            product = rows[left] * rows[right]
            if sign * factor != 1:
                product *= sign * factor
            target = total[row]
            target += product


def mix_rows(target: Array, weights: Array, source: Array) -> None:
    """target = weights·source, as matrices, over as many columns as the target has."""
    target[:] = np.dot(weights, source[:, : target.shape[1]])
