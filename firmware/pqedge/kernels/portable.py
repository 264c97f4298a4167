"""The kernels in the array operations that ulab and numpy share.

Samples have a row per instant and a column (lane) per channel. Points may be int16. Phasors have a column per order, a
row per signal for the real parts, and then as many rows for the imaginary parts.
"""

import struct

from pqedge import heap
from pqedge.arrays import ON_MICROPYTHON, Array, cells, floats, np, zeros
from pqedge.kernels.sizes import DIVIDE, EXCEEDS, GREATER, LESSER, MULTIPLY, NO_VOLTAGE_V, PHASES, POINTS, SEGMENTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, TypeAlias

    Steps: TypeAlias = list[Any]
    Terms: TypeAlias = Sequence[tuple[int, int, int, int]]

_ROWS = 64  # at a time, since a board may find no room for a large temporary array


class Program:
    """Runs the steps that kernels returned, in their order."""

    def __init__(self, steps: "Steps") -> None:
        self._steps = tuple(steps)

    def run(self) -> None:
        for function, arguments in self._steps:
            function(*arguments)


def kernel(function: "Callable[..., None]") -> "Callable[..., Steps]":
    """Turn a function that does the work at once into one that returns it as a step."""
    return lambda *arguments: [(function, arguments)]


def _copy_rows(target: Array, source: Array) -> None:
    """ulab copies by way of a temporary array."""
    step = max(1, _ROWS * 8 * len(target) // target.size if ON_MICROPYTHON else len(target))
    for first in range(0, len(target), step):
        target[first : first + step] = source[first : first + step]


def _take(source: Array, rows: "list[int]", target: "Array | None" = None) -> Array:
    target = zeros((len(rows), source.shape[1])) if target is None else target
    if hasattr(np, "take"):
        return np.take(source, rows, axis=0, out=target)
    for at, row in enumerate(rows):  # ulab before 6.6
        target[at] = source[row]
    return target


class Resampler:
    """Keeps a history of samples, and interpolates points from it.

    `table` holds the filter's weights at PHASES + 1 even steps from one sample to the next. `integer` promises that
    only int16 blocks will come, which lets the history take half the room. The tuned kernel then gives int16 points.
    """

    def __init__(self, table: Array, bias: Array, frames: int, integer: bool) -> None:
        self.history = zeros((frames, len(bias)))
        self._bias = bias
        self._table, self._slopes = table, table[1:] - table[:-1]

    def load(self, at: int, block: Array, first: int, count: int) -> float:
        """Copy `count` int16 or float frames from block[first:] to history[at:]. Returns their largest magnitude."""
        part = block[first : first + count]
        _copy_rows(self.history[at : at + count, : block.shape[1]], part)
        return max(float(np.max(part)), -float(np.min(part)))

    def drop(self, count: int, end: int) -> None:
        """Move history[count:end] to the front."""
        _copy_rows(self.history[: end - count], self.history[count:end])

    def extremes(self, first: int, count: int) -> "tuple[Sequence[float], Sequence[float]]":
        """Each lane's lowest and highest sample in these rows."""
        samples = self.history[first : first + count]
        return cells(np.min(samples, axis=0)), cells(np.max(samples, axis=0))

    def place(self, first: int, fraction: float, period: float) -> None:
        self._place = first, fraction, period

    def interpolate(self, points: Array, lane: int) -> "Steps":
        """points[i] = bias + Σ_k weight(x, k)·history[first + floor(x) + k], at x = fraction + i·period/POINTS, in as
        many lanes as the points have, from this one on."""
        return [(self._interpolate, (points, lane, lane + points.shape[1]))]

    def _interpolate(self, points: Array, lane: int, end_lane: int) -> None:
        (first, fraction, period), lanes = self._place, len(self._bias)
        step = _ROWS * max(1, 4 // lanes)
        samples, part = zeros((step, lanes)), zeros((step, lanes))
        for begin in range(0, POINTS, step):
            positions = (floats(np.arange(begin, begin + step)) * (period / POINTS) + fraction) * PHASES
            wholes = np.floor(positions)
            starts = np.floor(wholes / PHASES)
            rows = np.array(wholes - starts * PHASES, dtype=np.uint16).tolist()
            weights = _take(self._slopes, rows) * (positions - wholes).reshape((step, 1))
            weights += _take(self._table, rows)
            starts = np.array(starts, dtype=np.uint16).tolist()
            part[:] = self._bias
            for tap in range(weights.shape[1]):
                _take(self.history[first + tap :], starts, samples)
                samples *= weights[:, tap : tap + 1]
                part += samples
            values = np.around(np.clip(part, -32768.0, 32767.0)) if points.itemsize == 2 else part
            points[begin : begin + step] = values[:, lane:end_lane]


@kernel
def copy(target: Array, source: Array) -> None:
    """They may overlap if the target comes first."""
    _copy_rows(target, source)


@kernel
def clear(values: Array) -> None:
    values[:] = 0.0


@kernel
def fill_rows(target: Array, values: Array) -> None:
    """Every element of target[k] = values[k]."""
    target[:] = values.reshape((len(values), 1))


@kernel
def take_rows(target: Array, points: Array, lane: int) -> None:
    """As many evenly spaced rows of `points` as the target has, into its lanes from this one on, as far as they go."""
    lanes = min(points.shape[1], target.shape[1] - lane)
    target[:, lane : lane + lanes] = points[:: POINTS // len(target), :lanes]


@kernel
def take_columns(target: Array, source: Array, first: int) -> None:
    """As many columns of the source as the target has, from this one on."""
    target[:] = source[: len(target), first : first + target.shape[1]]


@kernel
def pick_columns(target: Array, source: Array, places: "Sequence[int]") -> None:
    """Column k of the target = column places[k] of the source."""
    for at, place in enumerate(places):
        target[:, at] = source[:, place]


def _refer(found: "Any", values: "Sequence[float]", column: int, width: int) -> None:
    voltage, unit, load = complex(values[column], values[column + 2 * width]), 1 + 0j, 0j
    if abs(voltage) >= NO_VOLTAGE_V:
        unit, load = abs(voltage) / voltage, complex(values[column + width], values[column + 3 * width]) / voltage
    step = abs(load - complex(found[2], found[3]))
    found[0], found[1], found[2], found[3], found[4] = unit.real, unit.imag, load.real, load.imag, step * step


def refer(found: Array, phasors: Array, column: int) -> "Steps":
    """From a column of two signals U and I: the unit that turns U real, and F = I/U, as two values each. The fifth is
    |F − the F that was there|². Without a voltage the unit is 1 and F is 0."""
    return [(_refer, (cells(found), cells(phasors), column, phasors.shape[1]))]


weigh_flicker = heap.borrow("pqedge.kernels.flicker").weigh_flicker


def _combine(target: Array, left: Array, right: Array, operation: int) -> None:
    if operation == MULTIPLY:
        target[:] = left * right
    elif operation == DIVIDE:
        target[:] = left * (right != 0) / (right + (right == 0))
    elif operation == LESSER:
        target[:] = np.minimum(left, right)
    elif operation == GREATER:
        target[:] = np.maximum(left, right)
    elif operation == EXCEEDS:
        target[:] = floats(left > right)
    else:
        target[:] = np.sqrt(np.maximum(left * right, 0.0))


def combine(target: Array, left: Array, right: Array, operation: int) -> "Steps":
    """target = left·right, left/right (0 where right is 0), the lesser, the greater, 1 where left exceeds right and
    0 elsewhere, or √(left·right) (0 if negative). A shorter `right` repeats. The target may be either operand."""
    shape = (target.size // right.size, right.size)
    return [(_combine, (target.reshape(shape), left.reshape(shape), right.reshape((1, right.size)), operation))]


def _add_scaled(total: Array, values: Array, factor: float) -> None:
    if factor == 1:
        total += values
    elif factor == -1:
        total -= values
    else:
        total += values * factor


def add_scaled(total: Array, values: Array, factor: float) -> "Steps":
    """total += factor·values"""
    return [(_add_scaled, (total, values, factor))]


@kernel
def add_outer(total: Array, left: Array, column: int, right: Array) -> None:
    """total[k] += left[k, column]·right, where `right` has as many elements as a row of the total."""
    rows, columns = total.shape
    left, right = left[:, column : column + 1], right.reshape((1, columns))
    step = max(1, _ROWS * 8 // columns)
    for first in range(0, rows, step):
        for at in range(0, columns, _ROWS * 8):
            part = total[first : first + step, at : at + _ROWS * 8]
            part += left[first : first + step] * right[:, at : at + _ROWS * 8]


@kernel
def add_to_pairs(pairs: Array, values: Array, weights: Array) -> None:
    """Each element of `pairs` holds two 16-bit floats. Add weights[0]·values to the first, and weights[1]·values to the
    second. The tuned kernel needs an even count."""
    for at, value in enumerate(cells(values)):
        first, second = struct.unpack_from("<2e", pairs, at * pairs.itemsize)
        struct.pack_into("<2e", pairs, at * pairs.itemsize, first + weights[0] * value, second + weights[1] * value)


@kernel
def add_from_pairs(total: Array, pairs: Array, part: int, factor: float) -> None:
    """total += factor times the first or the second of each of the `pairs`."""
    for at in range(len(total)):
        total[at] += factor * struct.unpack_from("<2e", pairs, at * pairs.itemsize)[part]


@kernel
def add_row_dots(total: Array, left: Array, right: Array) -> None:
    """total[k] += Σ_c left[k, c]·right[k, c], over the columns of `right`. One row of it may stand for all."""
    total += np.sum(left[: len(total), : right.shape[1]] * right, axis=1)


def pack_terms(terms: "Terms") -> "Any":
    """The terms in the form that takes `add_products` least time and room. It accepts either form."""
    return tuple(terms)


def _add_products(rows: "list[tuple[Array, Array, Array, float]]") -> None:
    for total, left, right, factor in rows:
        _add_scaled(total, left * right, factor)


def add_products(total: Array, values: Array, terms: "Terms", factor: float) -> "Steps":
    """total[row] += factor·sign·values[left]·values[right], for each (row, left, right, sign) of `terms`."""
    totals, rows = list(total), list(values)
    return [(_add_products, ([(totals[k], rows[a], rows[b], sign * factor) for k, a, b, sign in terms],))]


@kernel
def add_dots(total: Array, values: Array, terms: "Terms") -> None:
    """total[at] += sign·Σ_c values[left, c]·values[right, c], for each (at, left, right, sign) of `terms`."""
    for at, left, right, sign in terms:
        total[at] += sign * np.dot(values[left], values[right])


def mix_rows(target: Array, source: Array, terms: "Sequence[tuple[int, int, float]]") -> "Steps":
    """target[row] = Σ weight·source[k] over the (row, k, weight) of `terms`, in as many columns as the target has."""
    steps = clear(target)
    for row, k, weight in terms:
        steps += add_scaled(target[row], source[k, : target.shape[1]], weight)
    return steps


@kernel
def running_squares(points: Array, sums: Array) -> None:
    """sums[s] = the sum of points² over the cycle's first s segments, for s = 0 to SEGMENTS."""
    length = POINTS // SEGMENTS
    sums[:] = 0.0
    segments = sums[1:]
    for offset in range(length):
        rows = floats(points[offset::length])
        segments += rows * rows
    shift = 1
    while shift < SEGMENTS:  # ulab has no cumsum
        sums[shift:] = sums[shift:] + sums[:-shift]
        shift *= 2


def half_cycles(
    found: Array, earlier: Array, later: Array, lane: int, scale: Array, band: Array, marks: bytearray, mark: int
) -> "Steps":
    """From two cycles' `running_squares`: found = scale[0] times a lane's sum over the cycle that ends at segment
    marks[mark] of the later one, and over the one that ends half a cycle after that.

    marks[0] becomes 1 unless both lie between band[0] and band[1]."""
    lanes = later.shape[1]
    found, earlier, later, scale, band = [cells(values) for values in (found, earlier, later, scale, band)]

    def work() -> None:
        for half in (0, 1):
            at = (marks[mark] + half * SEGMENTS // 2) * lanes + lane
            found[half] = square = (earlier[SEGMENTS * lanes + lane] - earlier[at] + later[at]) * scale[0]
            if not band[0] <= square <= band[1]:
                marks[0] = 1

    return [(work, ())]


@kernel
def blend(target: Array, later: Array, earlier: Array, weights: Array, advance: bool) -> None:
    """target = later + weights·(earlier - later), with a weight per row. To `advance` gives earlier the values of
    later. Later may lie in the target, at its end."""
    for first in range(0, POINTS, _ROWS):
        new, old = floats(later[first : first + _ROWS]), earlier[first : first + _ROWS]
        change = (floats(old) - new) * weights[first : first + _ROWS]
        if advance:
            old[:] = new
        new += change
        target[first : first + _ROWS] = new


def _multiply(re: Array, im: Array, factor_re: Array, factor_im: Array) -> None:
    cross = re * factor_im
    re *= factor_re
    re -= im * factor_im
    im *= factor_re
    im += cross


@kernel
def rotate_rows(cosine_part: Array, sine_part: Array, first_lane: int, lanes: int, step_rad: float) -> None:
    """In these lanes, multiply row n of (cosine_part + j·sine_part) by exp(j·n·step_rad)."""
    for first in range(0, POINTS, _ROWS):
        re, im = [part[first : first + _ROWS, first_lane : first_lane + lanes] for part in (cosine_part, sine_part)]
        angles = (floats(np.arange(first, first + _ROWS)) * step_rad).reshape((_ROWS, 1))
        _multiply(re, im, np.cos(angles), np.sin(angles))


@kernel
def turn(phasors: Array, unit: Array) -> None:
    """Multiply order h by (unit[0] + j·unit[1])^h, whose size is 1."""
    rows, orders = phasors.shape
    angles = floats(np.arange(1, orders + 1)) * float(np.arctan2(unit[1:], unit[:1])[0])
    _multiply(phasors[: rows // 2], phasors[rows // 2 :], np.cos(angles), np.sin(angles))


@kernel
def multiply(re: Array, im: Array, bins: Array, first: int, gain: Array) -> None:
    """re + j·im = gain·bins, from the bins' column `first` on. `gain` has real and imaginary parts side by side."""
    rows, orders = re.shape
    re[:] = bins[:rows, first : first + orders]
    im[:] = bins[len(bins) // 2 : len(bins) // 2 + rows, first : first + orders]
    _multiply(re, im, gain[:, ::2], gain[:, 1::2])


@kernel
def add_spectrum(re: Array, im: Array, points: Array, first_order: int, factor: float) -> None:
    """re + j·im += factor·DFT(points), a row for each lane, from an order that may be 0 or negative.

    `points` is spoilt. The tuned kernel takes lanes in pairs, so the rows must be even wherever `points` allows it.
    """
    for lane in range(len(re)):
        found = np.fft.fft(points[:, lane])
        # Builds of ulab without complex numbers return a pair.
        parts = found if isinstance(found, tuple) else (np.real(found), np.imag(found))
        for total, values in zip((re[lane], im[lane]), parts):
            total += np.roll(values, -first_order)[: len(total)] * factor


def spectrum(re: Array, im: Array, points: Array, first_order: int) -> "Steps":
    """re + j·im = DFT(points), as in `add_spectrum`."""
    return clear(re) + clear(im) + add_spectrum(re, im, points, first_order, 1)
