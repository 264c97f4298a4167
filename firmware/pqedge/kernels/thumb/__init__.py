"""The kernels of portable.py for a Cortex-M with a single-precision FPU, with points of eight lanes.

A step is a machine-code function and its job: up to eight integers and addresses, which it takes into r0 to r7. The
machine code checks nothing. A multiply and an add stand apart in it because a Cortex-M4 takes two clocks for the pair
and three for `vfma`.
"""

import math
import struct
from array import array

from pqedge import heap
from pqedge.arrays import Array, floats, np, zeros
from pqedge.heap import seldom
from pqedge.kernels.sizes import PHASES, POINTS, SEGMENTS
from pqedge.kernels.thumb import counts, elements, fft, moves, picks, quality, resampling, vectors
from pqedge.kernels.thumb.moves import address

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from pqedge.kernels.portable import Steps, Terms

LANES = 8
_JOB_WORDS = 8
_FEW_STEPS = 8
_LONGEST_PERIOD = 1000  # samples, since a position has ten whole bits
_MOST_BIAS = 200000  # counts, since a sum of int16 samples has 18 whole bits
_zero, _one, _peak = array("f", [0]), array("f", [1]), array("f", [0])
# The cosine and sine of each of the FFT's turns, side by side.
_turns = np.cos(floats([(k >> 1) + (k & 1) * (POINTS // 4) for k in range(2 * 192)]) * (2 * math.pi / POINTS))
_bin_offsets: "dict[tuple[int, int, int], array[int]]" = {}

if not moves.entry(moves.copy):
    raise ImportError("this MicroPython lays its assembler functions out in an unknown way")


class _Jobs(array):  # type: ignore[type-arg]
    """Jobs in a row, each followed by its kernel's address. As a method, the machine code gets their address.

    MicroPython's collector takes any word for a pointer, so a job keeps the small tables that were made for it. For
    the same reason it holds no address of an array's end, which is that of whatever lies next.
    """

    run = moves.run_jobs


def Program(steps: "Steps") -> _Jobs:
    jobs, at = _Jobs("i", range((_JOB_WORDS + 1) * (len(steps) + 1))), 0
    words = memoryview(jobs)
    for step in steps + [(None,)]:
        for word in range(1, _JOB_WORDS + 1):
            words[at] = address(step[word]) if word < len(step) else 0
            at += 1
        words[at] = moves.entry(step[0]) if step[0] else 0
        at += 1
    if len(steps) > _FEW_STEPS:
        heap.mark_early(jobs)
    return jobs


class Resampler:
    def __init__(self, table: Array, bias: Array, frames: int, integer: bool) -> None:
        self._lanes = lanes = len(bias)
        if frames > 1.5 * _LONGEST_PERIOD:
            raise ValueError("this board measures at up to 40 kHz")
        self.history = np.zeros((frames, lanes), dtype=np.int16) if integer else zeros((frames, lanes))
        self._integer, self._row_bytes = integer, lanes * self.history.itemsize
        self._address, self._strides = address(self.history), self.history.strides
        taps = table.shape[1]
        entries = array("i" if integer else "f", range(2 * taps * PHASES))  # a slope and a weight for each tap
        weights = table.reshape((table.size,)) * (2**29 if integer else 1)
        slopes = (weights[taps:] - weights[:-taps]) * (1 if integer else 2**-15)
        for at, slope in enumerate(slopes):
            if integer:  # the lowest bit marks a row's last tap
                entries[2 * at], entries[2 * at + 1] = int(slope) * 2 + (at % taps == taps - 1), int(weights[at])
            else:
                entries[2 * at], entries[2 * at + 1] = slope, weights[at]
        if integer and np.max(abs(bias)) > _MOST_BIAS:
            raise ValueError("a channel's offset is over six times the ADC's range")
        # Half a count more rounds the points.
        self._bias = array("i", [int((value + 0.5) * 2**13) for value in bias]) if integer else bias
        self._entries, self._taps = entries, taps
        self._first, self._span = array("i", [0]), array("f", [0, 0])  # a row's address; the fraction and the period
        self._move = array("i", range(_JOB_WORDS))

    def load(self, at: int, block: Array, first: int, count: int) -> float:
        at = self._address + at * self._row_bytes
        if block.strides == self._strides and block.size == len(block) * self._lanes and not address(block) & 3:
            return self._take(address(block) + first * self._row_bytes, count, at)
        self._spread(at, block, first, count)
        return self._take(at, count, at)

    def _take(self, source: int, rows: int, target: int) -> float:
        if self._integer:
            return moves.load_int16(source, rows * self._lanes // LANES, target)
        moves.load_float(source, rows * self._lanes, target, _peak)
        return _peak[0]

    def _spread(self, target: int, block: Array, first: int, count: int) -> None:
        if block.itemsize != self.history.itemsize:
            if self._integer:
                raise ValueError("the ADC promised int16 samples")
            block = floats(block)
        channels, job = block.shape[1], self._move
        frame_bytes = channels * block.itemsize
        if channels > self._lanes:
            raise ValueError("a block has %d channels, and the most is %d" % (channels, self._lanes))
        if block.strides != (frame_bytes, block.itemsize):
            block = block.copy()
        job[0], job[1] = target, address(block) + first * frame_bytes
        job[2], job[3], job[4], job[5] = count, frame_bytes, self._row_bytes, frame_bytes
        moves.copy_rows(job)

    def drop(self, count: int, end: int) -> None:
        job = self._move
        job[0], job[1] = self._address, self._address + count * self._row_bytes
        job[2], job[3] = (end - count) * self._row_bytes >> 2, 0
        moves.copy(job)

    def extremes(self, first: int, count: int) -> "tuple[Sequence[float], Sequence[float]]":
        lows, highs = [array("h" if self._integer else "f", range(self._lanes)) for _ in range(2)]
        job = self._move
        job[0], job[1], job[2] = self._address + first * self._row_bytes, count, self._row_bytes
        job[3], job[4], job[5] = address(lows), address(highs), self._integer
        moves.extremes(job)
        return lows, highs

    def place(self, first: int, fraction: float, period: float) -> None:
        self._first[0], self._span[0], self._span[1] = self._address + first * self._row_bytes, fraction, period

    def interpolate(self, points: Array, lane: int) -> "Steps":
        kernel, size = resampling.from_int16 if self._integer else resampling.from_float, self.history.itemsize
        job = (kernel, points, self._entries, 8 * self._taps, address(self._bias) + 4 * lane)
        return [job + ((self._lanes - LANES) * size, lane * size, self._first, self._span)]


def copy(target: Array, source: Array) -> "Steps":
    return [(moves.copy, target, source, target.size)]


def clear(values: Array) -> "Steps":
    return [(moves.fill_rows, values, _zero, 1, values.size)]


def fill_rows(target: Array, values: Array) -> "Steps":
    return [(moves.fill_rows, target, values) + target.shape]


def take_rows(target: Array, points: Array, lane: int) -> "Steps":
    (rows, lanes), size = target.shape, points.itemsize
    row_bytes = (min(LANES, lanes - lane) * size, lanes * size, points.size // rows * size)
    return [(moves.copy_rows, address(target) + lane * size, points, rows) + row_bytes]


def take_columns(target: Array, source: Array, first: int) -> "Steps":
    rows, columns = target.shape
    return [(moves.copy, target, address(source) + 4 * first, columns, rows - 1, 4 * (source.shape[1] - columns))]


def pick_columns(target: Array, source: Array, places: "Sequence[int]") -> "Steps":
    offsets = array("H", [4 * place for place in places])
    end = address(offsets) + 2 * len(offsets)
    return [(picks.pick_columns, target, source, offsets, end, len(target), 4 * source.shape[1])]


@seldom
def refer(found: Array, phasors: Array, column: int) -> "Steps":
    return [(picks.refer, found) + tuple([address(phasors[row]) + 4 * column for row in range(4)])]


def weigh_flicker(
    points: Array, lanes: "list[int]", sections: Array, kept: float, states: Array, latest: Array
) -> "Steps":
    size, rest = points.itemsize, (_factor(kept), 4 * sections.size)
    return [
        (quality.weigh_flicker, address(points) + size * lane, size * LANES, sections, states[at], latest[at]) + rest
        for at, lane in enumerate(lanes)
    ]


def combine(target: Array, left: Array, right: Array, operation: int) -> "Steps":
    return [(elements.combine, target, left, right, target.size, 4 * right.size, operation)]


def _factor(value: float) -> "array[float]":
    return _one if value == 1 else array("f", [value])


def add_scaled(total: Array, values: Array, factor: float) -> "Steps":
    return [(vectors.add_outer, total, values, total.size, _factor(factor), 1)]


def add_outer(total: Array, left: Array, column: int, right: Array) -> "Steps":
    return [(vectors.add_outer, total, right, right.size, address(left) + 4 * column, len(total), 4 * left.shape[1])]


def add_to_pairs(pairs: Array, values: Array, weights: Array) -> "Steps":
    return [(counts.add_to_pairs, pairs, values, weights, values.size)]


def add_from_pairs(total: Array, pairs: Array, part: int, factor: float) -> "Steps":
    return [(counts.add_from_pairs, total, address(pairs) + 2 * part, _factor(factor), len(total))]


def add_row_dots(total: Array, left: Array, right: Array) -> "Steps":
    rows, columns = right.shape
    return [
        (vectors.add_row_dots, total, left, right, len(total), columns, 4 * left.shape[1], 4 * columns * (rows > 1))
    ]


def pack_terms(terms: "Terms") -> bytes:
    return bytes([part for row, left, right, sign in terms for part in (row, left, right, sign < 0)])


def add_products(total: Array, values: Array, terms: "Terms", factor: float) -> "Steps":
    packed = terms if isinstance(terms, bytes) else pack_terms(terms)
    return [(vectors.add_products, total, values, packed, 4 * total.shape[1], len(packed) // 4, _factor(factor))]


def add_dots(total: Array, values: Array, terms: "Terms") -> "Steps":
    return [(vectors.add_dots, total, values, pack_terms(terms), 4 * values.shape[1], len(terms))]


def mix_rows(target: Array, source: Array, terms: "Sequence[tuple[int, int, float]]") -> "Steps":
    packed, columns, source_columns = bytearray(8 * len(terms)), target.shape[1], source.shape[1]
    if max(target.size, source.size) > 0xFFFF:
        raise ValueError("mix_rows takes at most 65535 elements")
    for at, (row, k, weight) in enumerate(terms):
        struct.pack_into("<HHf", packed, 8 * at, row * columns, k * source_columns, weight)
    return clear(target) + ([(elements.add_rows, target, source, packed, len(terms), columns)] if terms else [])


def running_squares(points: Array, sums: Array) -> "Steps":
    kernel = counts.running_squares if points.itemsize == 2 else vectors.running_squares
    return [(kernel, points, sums, SEGMENTS, POINTS // SEGMENTS)]


def half_cycles(
    found: Array, earlier: Array, later: Array, lane: int, scale: Array, band: Array, marks: bytearray, mark: int
) -> "Steps":
    sums = (address(earlier) + 4 * lane, address(later) + 4 * lane, 4 * later.shape[1])
    return [(quality.half_cycles, found) + sums + (scale, band, marks, mark)]


@seldom
def blend(target: Array, later: Array, earlier: Array, weights: Array, advance: bool) -> "Steps":
    kernel = counts.blend if later.itemsize == 2 else vectors.blend
    return [(kernel, target, later, earlier, earlier if advance else later, weights, POINTS)]


def rotate_rows(cosine_part: Array, sine_part: Array, first_lane: int, lanes: int, step_rad: float) -> "Steps":
    re, im = address(cosine_part) + 4 * first_lane, address(sine_part) + 4 * first_lane
    step = array("f", [math.cos(step_rad), math.sin(step_rad)])
    return [(vectors.rotate, re, im, POINTS, 4 * cosine_part.shape[1], lanes, 4, array("f", [1, 0]), step)]


def turn(phasors: Array, unit: Array) -> "Steps":
    rows, orders = phasors.shape
    return [(vectors.rotate, phasors, phasors[rows // 2], orders, 4, rows // 2, 4 * orders, unit, unit)]


def _row_of_bin(k: int) -> int:
    return (k & 3) << 6 | (k & 12) << 2 | (k & 48) >> 2 | k >> 6


def multiply(re: Array, im: Array, bins: Array, first: int, gain: Array) -> "Steps":
    bins_re, others = address(bins) + 4 * first, 4 * (bins.shape[1] - re.shape[1])
    return [(fft.multiply, re, im, gain, bins_re, bins_re + 2 * bins.size) + re.shape + (others,)]


@seldom
def add_spectrum(re: Array, im: Array, points: Array, first_order: int, factor: float) -> "Steps":
    (rows, orders), row_bytes = re.shape, 4 * points.shape[1]
    key = (row_bytes, first_order, orders)
    if key not in _bin_offsets:
        _bin_offsets[key] = offsets = array("i", range(2 * orders))
        for at in range(2 * orders):
            order = first_order + at // 2
            offsets[at] = row_bytes * _row_of_bin((-order if at & 1 else order) % POINTS)
    parting = (points, re, im, 4 * orders, _bin_offsets[key], rows // 2, orders)
    return [(fft.transform, points, _turns, row_bytes), (fft.part,) + parting + (_factor(factor / 2),)]


@seldom
def spectrum(re: Array, im: Array, points: Array, first_order: int) -> "Steps":
    return clear(re) + clear(im) + add_spectrum(re, im, points, first_order, 1)
