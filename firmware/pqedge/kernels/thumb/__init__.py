"""The kernels of portable.py for a Cortex-M with a single-precision FPU, on samples of eight lanes.

The machine code checks nothing: every array must be contiguous and of the right size. It takes at most four arguments,
and no floats, so the rest travel in `_job` and `_scalars`. A multiply and an add stand apart in it because a Cortex-M4
takes two clocks for the pair and three for `vfma`.
"""

import math
from array import array

from pqedge.arrays import Array, zeros
from pqedge.kernels.portable import POINTS, SEGMENTS
from pqedge.kernels.thumb import fft, samples, vectors
from pqedge.kernels.thumb.vectors import address

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

LANES = 8
_PHASES = 32
_job = array("i", [0] * 4)
_zero = array("f", [0])
_scalars = array("f", [0] * 4)
_turns = array("f", (part(-2 * math.pi * k / POINTS) for k in range(192) for part in (math.cos, math.sin)))


def load(history: Array, at: int, block: Array) -> float:
    frames, channels = block.shape
    size = block.itemsize
    if channels > LANES:
        raise ValueError("a block has %d channels, and the most is %d" % (channels, LANES))
    if block.strides != (channels * size, size):
        block = block.copy()
    copy = samples.load_int16 if size == 2 else samples.load_float
    copy(address(history) + 4 * LANES * at, block, frames << 4 | channels, _scalars)
    return _scalars[0]


class Resampler:
    def __init__(self, table: Array, bias: Array) -> None:
        if len(bias) != LANES or len(table) != _PHASES + 1:
            raise ValueError("this board measures at most %d channels" % LANES)
        taps = table.shape[1]
        self._table = zeros((_PHASES, 2 * taps))
        self._table[:, ::2] = table[:-1]
        self._table[:, 1::2] = table[1:] - table[:-1]
        self._job = array("f", [0, 0, taps] + bias.tolist())

    def run(self, history: Array, first: int, fraction: float, step: float, points: Array) -> None:
        job = self._job
        job[0], job[1] = fraction * _PHASES, step * _PHASES
        samples.resample(points, address(history) + 4 * LANES * first, self._table, job)


def running_squares(points: Array, sums: Array) -> None:
    samples.running_squares(points, sums, SEGMENTS, POINTS // SEGMENTS)


blend = samples.blend


def take_lanes(target: Array, points: Array, lanes: bytes) -> None:
    _job[0], _job[1], _job[2] = len(target), len(lanes), 4 * LANES * POINTS // len(target)
    samples.take_lanes(target, points, lanes, _job)


def rotate_rows(cosine_part: Array, sine_part: Array, step_rad: float) -> None:
    lanes = cosine_part.size // POINTS
    _job[0], _job[1], _job[2], _job[3] = POINTS, 4 * lanes, lanes, 4
    _scalars[0], _scalars[1], _scalars[2], _scalars[3] = 1, 0, math.cos(step_rad), math.sin(step_rad)
    vectors.rotate(cosine_part, sine_part, _job, _scalars)


def turn(re: Array, im: Array, angle_rad: float) -> None:
    job, scalars, rows = _job, _scalars, len(re)
    job[0] = orders = re.size // rows
    job[1], job[2], job[3] = 4, rows, 4 * orders
    scalars[0] = scalars[2] = math.cos(angle_rad)
    scalars[1] = scalars[3] = math.sin(angle_rad)
    vectors.rotate(re, im, job, scalars)


def _row_of_bin(k: int) -> int:
    return (k & 3) << 6 | (k & 12) << 2 | (k & 48) >> 2 | k >> 6


class Spectrum:
    def __init__(self, lanes: int) -> None:
        self.sums = zeros(lanes)
        self._row_bytes = 4 * lanes
        self._offsets = array("H")

    def set_gain(self, gain_re: Array, gain_im: Array) -> None:
        rows, orders = gain_re.shape
        if len(self._offsets) != 2 * orders:
            bins = (k for order in range(1, orders + 1) for k in (order, POINTS - order))
            self._offsets = array("H", (self._row_bytes * _row_of_bin(k) for k in bins))
        # The job holds only their addresses, which would not keep them from being collected.
        self._arrays = (gain_re, gain_im, self._offsets, self.sums)
        self._job = array("i", [address(values) for values in self._arrays] + [rows, orders])

    def run(self, points: Array, re: Array, im: Array) -> None:
        fft.transform(points, _turns, self._row_bytes)
        fft.part(points, re, im, self._job)


def clear(values: Array) -> None:
    vectors.fill(values, values.size, _zero)


def fill(values: Array, value: float) -> None:
    _scalars[0] = value
    vectors.fill(values, values.size, _scalars)


def add_scaled(total: Array, values: Array, factor: float) -> None:
    _scalars[0] = factor
    vectors.add_scaled(total, values, total.size, _scalars)


def add_squares(total: Array, re: Array, im: Array) -> None:
    vectors.add_squares(total, re, im, total.size)


def add_powers(active: Array, reactive: Array, re: Array, im: Array, pairs: Array) -> None:
    job = _job
    job[0], job[1], job[2], job[3] = address(re), address(im), len(active), re.size // len(re)
    vectors.add_powers(active, reactive, pairs, job)


class Products:
    def __init__(self, terms: "Sequence[tuple[int, int, int, int]]") -> None:
        self._terms = bytes(part for row, left, right, sign in terms for part in (row, left, right, int(sign < 0)))
        self._job = array("f", (0, 0, len(terms)))

    def add(self, total: Array, values: Array, factor: float) -> None:
        job = self._job
        job[0], job[1] = factor, total.size // len(total)
        vectors.add_products(total, values, self._terms, job)


def mix_rows(target: Array, weights: Array, source: Array) -> None:
    job, rows = _job, len(target)
    job[0], job[1], job[2], job[3] = rows, target.size // rows, len(source), 4 * source.size // len(source)
    vectors.mix_rows(target, weights, source, job)
