"""Kernels for CPython, where numpy can gather, multiply complex numbers and transform all lanes in one call."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from itertools import groupby, zip_longest
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from pqedge.arrays import Array, zeros
from pqedge.kernels import flicker, portable
from pqedge.kernels.sizes import DIVIDE, FLICKER_VALUES, GREATER, LESSER, MULTIPLY, PHASES, POINTS, SEGMENTS

if TYPE_CHECKING:
    from pqedge.kernels.portable import Steps, Terms

# Rounding a position to 1/16384 of a point's spacing errs by under 1e-6 of the fundamental.
_TABLE_STEPS_PER_POINT = 8192
_POINT_NUMBERS = np.arange(POINTS, dtype=np.float64)
_LEAST_RUN = 300  # elements; a shorter run is not worth a call of its own
_MOST_FOLDED_LANES = 16  # a matrix adds up their segments faster than numpy's sum does
_UFUNCS = {MULTIPLY: np.multiply, LESSER: np.minimum, GREATER: np.maximum}
_TERMS_AT_ONCE = 64  # their matrix of signs grows with the square


def _complex_type(values: Array) -> np.dtype:
    return np.result_type(values.dtype, np.complex64)


class Resampler(portable.Resampler):
    def __init__(self, table: Array, bias: Array, frames: int, integer: bool) -> None:
        taps = table.shape[1]
        self.history = zeros((frames, len(bias)))
        # The rows under the filter as one item, from each row on, since numpy gathers whole items fastest.
        item, row_bytes = f"V{taps * self.history[0].nbytes}", self.history[0].nbytes
        self._spans: Array = np.ndarray(frames - taps + 1, item, self.history, 0, (row_bytes,))
        self._spans_shape = (POINTS, taps, len(bias))
        # A long filter is a slow one, and needs as much less resolution.
        self._phase_bits = max(6, (_TABLE_STEPS_PER_POINT * 8 // max(taps, 16)).bit_length() - 1)
        positions = np.arange(1 << self._phase_bits) * (PHASES / (1 << self._phase_bits))
        rows = positions.astype(np.intp)
        fine = table[rows] + (table[rows + 1] - table[rows]) * (positions - rows)[:, None]
        self._table = fine.astype(table.dtype)[:, None, :]
        self._bias = bias

    def interpolate(self, points: Array, lane: int) -> "Steps":
        lanes = slice(lane, lane + points.shape[1])
        steps: Steps = [(self._weigh, (points[:, None, :], lanes))]
        return steps + (add_scaled(points, np.tile(self._bias[lanes], (POINTS, 1)), 1) if self._bias.any() else [])

    def _weigh(self, points: Array, lanes: slice) -> None:
        (first, fraction, period), phases = self._place, 1 << self._phase_bits
        positions = (_POINT_NUMBERS * (period / POINTS * phases) + (fraction * phases + 0.5)).astype(np.intp)
        weights = self._table.take(positions & (phases - 1), axis=0)
        samples = np.ndarray(self._spans_shape, weights.dtype, self._spans[first:][positions >> self._phase_bits])
        np.matmul(weights, samples[:, :, lanes], out=points)


def copy(target: Array, source: Array) -> "Steps":
    return [(target.__setitem__, (..., source))]


def clear(values: Array) -> "Steps":
    return [(values.fill, (0.0,))]


def fill_rows(target: Array, values: Array) -> "Steps":
    return copy(target, values[:, None])


def combine(target: Array, left: Array, right: Array, operation: int) -> "Steps":
    (step,) = portable.combine(target, left, right, operation)
    target, left, right, _ = step[1]
    if operation == DIVIDE:
        divisible, zero = np.empty((2, *right.shape), bool)
        divide = partial(np.divide, where=divisible)
        steps = [
            (np.not_equal, (right, 0.0, divisible)),
            (np.equal, (right, 0.0, zero)),
            (divide, (left, right, target)),
        ]
        return [*steps, (partial(np.copyto, where=zero), (target, 0.0))]
    return [(partial(_UFUNCS[operation], out=target), (left, right)) if operation in _UFUNCS else step]


def add_scaled(total: Array, values: Array, factor: float) -> "Steps":
    if abs(factor) == 1:
        return [(np.add if factor == 1 else np.subtract, (total, values, total))]
    scaled = np.empty_like(total)
    return [(np.multiply, (values, total.dtype.type(factor), scaled)), (np.add, (total, scaled, total))]


def add_outer(total: Array, left: Array, column: int, right: Array) -> "Steps":
    product = np.empty_like(total)
    return [(np.multiply, (left[:, column, None], right.reshape(-1), product)), *add_scaled(total, product, 1)]


def _layers(terms: "Terms") -> "Iterator[Array]":
    """The rows' first terms, then their second ones and so on, cut wherever a row is missing or the sign changes."""
    by_row = [list(same) for _, same in groupby(sorted(terms, key=lambda term: (term[0], -term[3])), itemgetter(0))]
    for layer in zip_longest(*by_row):
        found = np.array([term for term in layer if term])
        yield from np.split(found, np.flatnonzero((np.diff(found[:, 0]) != 1) | (np.diff(found[:, 3]) != 0)) + 1)


@lru_cache(maxsize=256)
def _runs(terms: "Terms", least_rows: int) -> tuple[Array, list[tuple[slice, slice, Array | float]]]:
    """The left and the right operands' rows, and for each run of their products: its place, its rows and its signs.

    A long run has one sign. The other terms go through a matrix of signs, which costs more flops and fewer calls.
    """
    long = [run for run in _layers(terms) if len(run) >= least_rows]
    rest = sorted((Counter(terms) - Counter(tuple(term) for run in long for term in run.tolist())).elements())
    runs = long + [np.array(rest[first : first + _TERMS_AT_ONCE]) for first in range(0, len(rest), _TERMS_AT_ONCE)]
    plan, start = [], 0
    for number, run in enumerate(runs):
        signs = np.zeros((run[-1, 0] + 1 - run[0, 0], len(run)))
        signs[run[:, 0] - run[0, 0], np.arange(len(run))] = run[:, 3]
        rows = slice(run[0, 0], run[-1, 0] + 1)
        plan.append((slice(start, start + len(run)), rows, float(run[0, 3]) if number < len(long) else signs))
        start += len(run)
    return np.vstack(runs)[:, 1:3].T.copy(), plan


def add_products(total: Array, values: Array, terms: "Terms", factor: float) -> "Steps":
    if not terms:
        return []
    places, plan = _runs(tuple(terms), -(-_LEAST_RUN // total.shape[1]))
    left, right = operands = np.empty((2, len(terms), total.shape[1]), total.dtype)
    steps = [(values.take, (places, 0, operands, "clip")), (np.multiply, (left, right, left))]
    for run, rows, signs in plan:
        if isinstance(signs, float):
            steps += add_scaled(total[rows], left[run], signs * factor)
        else:
            mixed = np.empty_like(total[rows])
            steps += [((signs * factor).astype(total.dtype).dot, (left[run], mixed))]
            steps += add_scaled(total[rows], mixed, 1)
    return steps


def add_row_dots(total: Array, left: Array, right: Array) -> "Steps":
    dots = np.empty_like(total)
    return [(np.vecdot, (left[: len(total), : right.shape[1]], right, dots)), *add_scaled(total, dots, 1)]


def add_dots(total: Array, values: Array, terms: "Terms") -> "Steps":
    (places, left, right, signs), dots = np.array(terms).T, zeros(len(terms))
    operands, weights = np.empty((2, len(terms), values.shape[1]), values.dtype), zeros((len(total), len(terms)))
    weights[places, np.arange(len(terms))] = signs
    steps = [(values.take, (np.array([left, right]), 0, operands, "clip")), (np.vecdot, (*operands, dots))]
    return steps + add_row_dots(total, weights, dots[None])


def mix_rows(target: Array, source: Array, terms: Sequence[tuple[int, int, float]]) -> "Steps":
    weights = zeros((len(target), max(k for _, k, _ in terms) + 1))
    for row, k, weight in terms:
        weights[row, k] += weight
    return [(np.matmul, (weights, source[: weights.shape[1], : target.shape[1]], target))]


def running_squares(points: Array, sums: Array) -> "Steps":
    squares, lanes = np.empty_like(points), points.shape[1]
    segments, earlier = zeros((SEGMENTS, lanes)), np.tri(SEGMENTS + 1, SEGMENTS, -1, points.dtype)
    steps: Steps = [(np.square, (points, squares))]
    if lanes <= _MOST_FOLDED_LANES:
        fold = np.tile(np.eye(lanes, dtype=points.dtype), (POINTS // SEGMENTS, 1))
        steps += [(squares.reshape(SEGMENTS, -1).dot, (fold, segments))]
    else:
        steps += [(np.add.reduce, (squares.reshape(SEGMENTS, -1, lanes), 1, None, segments))]
    return [*steps, (earlier.dot, (segments, sums))]


def blend(target: Array, later: Array, earlier: Array, weights: Array, advance: bool) -> "Steps":
    change, spread = np.empty_like(later), np.repeat(weights, later.shape[1], axis=1)  # broadcasting is slower
    steps = [(np.subtract, (earlier, later, change)), (np.multiply, (change, spread, change))]
    return steps + (copy(earlier, later) if advance else []) + [(np.add, (later, change, target))]


def _multiplied(re: Array, im: Array, factors: Array) -> "Steps":
    values = np.empty(re.shape, _complex_type(re))
    steps = copy(values.real, re) + copy(values.imag, im) + [(np.multiply, (values, factors, values))]
    return steps + copy(re, values.real) + copy(im, values.imag)


def rotate_rows(cosine_part: Array, sine_part: Array, first_lane: int, lanes: int, step_rad: float) -> "Steps":
    part = np.s_[:, first_lane : first_lane + lanes]
    return _multiplied(cosine_part[part], sine_part[part], np.exp(1j * step_rad * _POINT_NUMBERS)[:, None])


def turn(phasors: Array, unit: Array) -> "Steps":
    factors = np.empty(phasors.shape[1], np.complex128)
    repeated = np.broadcast_to(unit.view(_complex_type(unit)), factors.shape)
    re, im = np.split(phasors, 2)
    return [(np.multiply.accumulate, (repeated, 0, None, factors)), *_multiplied(re, im, factors)]


def multiply(re: Array, im: Array, bins: Array, first: int, gain: Array) -> "Steps":
    values = np.empty(re.shape, _complex_type(re))
    bins_re, bins_im = (part[: len(re), first : first + re.shape[1]] for part in np.split(bins, 2))
    steps = copy(values.real, bins_re) + copy(values.imag, bins_im)
    steps += [(np.multiply, (values, gain.view(values.dtype), values))]
    return steps + copy(re, values.real) + copy(im, values.imag)


def spectrum(re: Array, im: Array, points: Array, first_order: int) -> "Steps":
    rows, orders = len(re), np.arange(first_order, first_order + re.shape[1])
    found = np.empty((rows, POINTS // 2 + 1), _complex_type(points))
    # Where each of the bins lies among the real and imaginary parts. A negative order is a positive one's conjugate.
    places = 2 * (np.arange(rows)[:, None] * found.shape[1] + abs(orders))
    parts, mirrored = found.view(points.dtype).reshape(-1), im[:, : max(0, -first_order)]
    return [
        (np.fft.rfft, (points.T[:rows], None, -1, None, found)),
        (parts.take, (places, 0, re, "clip")),
        (parts.take, (places + 1, 0, im, "clip")),
        (np.negative, (mirrored, mirrored)),
    ]


def add_spectrum(re: Array, im: Array, points: Array, first_order: int, factor: float) -> "Steps":
    found_re, found_im = np.empty_like(re), np.empty_like(im)
    steps = spectrum(found_re, found_im, points, first_order)
    return steps + add_scaled(re, found_re, factor) + add_scaled(im, found_im, factor)


def take_columns(target: Array, source: Array, first: int) -> "Steps":
    return copy(target, source[: len(target), first : first + target.shape[1]])


def pick_columns(target: Array, source: Array, places: Sequence[int]) -> "Steps":
    return [(source.take, (np.array(list(places)), 1, target, "clip"))]


def weigh_flicker(
    points: Array, lanes: list[int], sections: Array, kept: float, states: Array, latest: Array
) -> "Steps":
    """One matrix takes the squared points and the states to the filtered values, the cycle's sum and the new states."""
    values, block = FLICKER_VALUES, POINTS // FLICKER_VALUES
    triangles = np.maximum(0, block - abs(_POINT_NUMBERS - block * np.arange(values + 1)[:, None]))
    inputs = np.zeros((values + states.shape[1] - 1, POINTS + states.shape[1]))
    inputs[:values, :POINTS], inputs[0, POINTS] = triangles[:-1], 1
    inputs[values:, POINTS + 1 :] = np.eye(states.shape[1] - 1)
    filtered = flicker.cycle_matrix(sections.astype(np.float64)) @ inputs
    sums = np.pad([np.ones(POINTS), triangles[-1]], ((0, 0), (0, states.shape[1])))
    matrix = np.vstack([filtered[:values], sums, filtered[values:]]).astype(points.dtype)
    before, after = zeros((matrix.shape[1], len(lanes))), zeros((len(matrix), len(lanes)))
    squares, weighed, smoothing = before[:POINTS], after[:values], np.append(np.ones(values), kept).astype(points.dtype)
    steps = [(points.take, (np.array(lanes), 1, squares, "clip")), (np.square, (squares, squares))]
    steps += [*copy(before[POINTS:], states.T), (np.dot, (matrix, before, after)), *copy(states.T, after[values + 1 :])]
    steps += [*copy(latest[:, 0], after[values]), *copy(after[values], latest[:, 1]), (np.square, (weighed, weighed))]
    return [*steps, (np.matmul, (smoothing, after[: values + 1], latest[:, 1]))]
