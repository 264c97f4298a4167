"""Kernels for CPython, where numpy can gather, multiply complex numbers and transform all lanes in one call."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pqedge.arrays import Array, zeros
from pqedge.kernels import flicker, portable
from pqedge.kernels.sizes import FLICKER_VALUES, PHASES, POINTS, SEGMENTS

if TYPE_CHECKING:
    from pqedge.kernels.portable import Steps, Terms

# Rounding a position to 1/16384 of a point's spacing errs by under 1e-6 of the fundamental.
_TABLE_STEPS_PER_POINT = 8192
_POINT_NUMBERS = np.arange(POINTS, dtype=np.float64)
_TERMS_AT_ONCE = 64  # their matrix of signs grows with the square


def _complex_type(values: Array) -> np.dtype:
    return np.result_type(values.dtype, np.complex64)


class Resampler(portable.Resampler):
    def __init__(self, table: Array, bias: Array, frames: int, integer: bool, points: Array) -> None:
        taps = table.shape[1]
        self.history = zeros((frames, len(bias)))
        self._spans = sliding_window_view(self.history, taps, axis=0).transpose(0, 2, 1)
        # A long filter is a slow one, and needs as much less resolution.
        self._phase_bits = max(6, (_TABLE_STEPS_PER_POINT * 8 // max(taps, 16)).bit_length() - 1)
        positions = np.arange(1 << self._phase_bits) * (PHASES / (1 << self._phase_bits))
        rows = positions.astype(np.intp)
        fine = table[rows] + (table[rows + 1] - table[rows]) * (positions - rows)[:, None]
        self._table = fine.astype(table.dtype)[:, None, :]
        self._bias = np.tile(bias, (POINTS, 1)) if bias.any() else None
        self._points, self._stacked = points, points[:, None, :]

    def run(self, first: int, fraction: float, period: float) -> None:
        phases = 1 << self._phase_bits
        positions = (_POINT_NUMBERS * (period / POINTS * phases) + (fraction * phases + 0.5)).astype(np.intp)
        weights = self._table.take(positions & (phases - 1), axis=0)
        np.matmul(weights, self._spans[first:][positions >> self._phase_bits], out=self._stacked)
        if self._bias is not None:
            self._points += self._bias


def copy(target: Array, source: Array) -> "Steps":
    return [(target.__setitem__, (..., source))]


def clear(values: Array) -> "Steps":
    return [(values.fill, (0.0,))]


def fill_rows(target: Array, values: Array) -> "Steps":
    return copy(target, values[:, None])


def add_scaled(total: Array, values: Array, factor: float) -> "Steps":
    if abs(factor) == 1:
        return [(np.add if factor == 1 else np.subtract, (total, values, total))]
    return portable.add_scaled(total, values, factor)


def add_outer(total: Array, left: Array, column: int, right: Array) -> "Steps":
    product = np.empty_like(total)
    return [(np.multiply, (left[:, column, None], right.reshape(-1), product)), *add_scaled(total, product, 1)]


@lru_cache(maxsize=256)
def _gathered(terms: "Terms", dtype: np.dtype) -> list[tuple[slice, Array, Array, Array]]:
    """For a few terms at a time: the total's rows, the left rows, the right rows, and the matrix of signs."""
    groups, ordered = [], np.array(sorted(terms))
    for first in range(0, len(terms), _TERMS_AT_ONCE):
        rows, left, right, signs = ordered[first : first + _TERMS_AT_ONCE].T.copy()
        matrix = np.zeros((rows[-1] - rows[0] + 1, len(rows)), dtype)
        matrix[rows - rows[0], np.arange(len(rows))] = signs
        groups.append((slice(rows[0], rows[-1] + 1), left, right, matrix))
    return groups


def _add_products(total: Array, values: Array, left: Array, right: Array, weights: Array) -> None:
    products = values.take(left, axis=0)
    products *= values.take(right, axis=0)
    total += weights.dot(products)


def add_products(total: Array, values: Array, terms: "Terms", factor: float) -> "Steps":
    return [
        (_add_products, (total[rows], values, left, right, signs * factor))
        for rows, left, right, signs in _gathered(tuple(terms), total.dtype)
    ]


def mix_rows(target: Array, source: Array, terms: Sequence[tuple[int, int, float]]) -> "Steps":
    weights = zeros((len(target), max(k for _, k, _ in terms) + 1))
    for row, k, weight in terms:
        weights[row, k] += weight
    return [(np.matmul, (weights, source[: weights.shape[1], : target.shape[1]], target))]


def running_squares(points: Array, sums: Array) -> "Steps":
    squares = np.empty_like(points)
    earlier = (np.arange(POINTS) < np.arange(SEGMENTS + 1)[:, None] * (POINTS // SEGMENTS)).astype(points.dtype)
    return [(np.square, (points, squares)), (np.dot, (earlier, squares, sums))]


def blend(later: Array, earlier: Array, weights: Array, advance: bool) -> "Steps":
    change, spread = np.empty_like(later), np.repeat(weights, later.shape[1], axis=1)  # broadcasting is slower
    steps = [(np.subtract, (earlier, later, change)), (np.multiply, (change, spread, change))]
    return steps + (copy(earlier, later) if advance else []) + add_scaled(later, change, 1)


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


@lru_cache(maxsize=16)
def _fourier_matrix(first_order: int, orders: int, dtype: np.dtype) -> Array:
    angles = np.outer(_POINT_NUMBERS, np.arange(first_order, first_order + orders)) * (2 * np.pi / POINTS)
    return np.array([np.cos(angles), -np.sin(angles)], dtype)


def spectrum(bins: Array, points: Array, first_order: int) -> "Steps":
    """For a fifth of the orders, a product of matrices is quicker than numpy's FFT."""
    rows, orders = len(bins) // 2, bins.shape[1]
    matrix = _fourier_matrix(first_order, orders, points.dtype)
    return [(np.matmul, (points.T[:rows], matrix, bins.reshape(2, rows, orders)))]


def add_spectrum(bins: Array, points: Array, first_order: int, factor: float) -> "Steps":
    found = np.empty_like(bins)
    return spectrum(found, points, first_order) + add_scaled(bins, found, factor)


def take_columns(target: Array, source: Array, first: int) -> "Steps":
    return copy(target, source[: len(target), first : first + target.shape[1]])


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
