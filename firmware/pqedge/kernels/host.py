"""Kernels for CPython, where numpy can gather, multiply complex numbers and transform all lanes in one call."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pqedge.arrays import Array, zeros
from pqedge.kernels.portable import POINTS, SEGMENTS

# Rounding a position to 1/16384 of a point's spacing errs by under 1e-6 of the fundamental.
_TABLE_STEPS_PER_POINT = 8192
_POINT_NUMBERS = np.arange(POINTS, dtype=np.float64)
_ORDERS = np.arange(1, POINTS // 2, dtype=np.float64)


def load(history: Array, at: int, block: Array) -> float:
    history[at : at + len(block), : block.shape[1]] = block
    return max(float(block.max()), -float(block.min()))


def add_scaled(total: Array, values: Array, factor: float) -> None:
    total += values if factor == 1 else values * factor


class Resampler:
    def __init__(self, table: Array, bias: Array) -> None:
        coarse, taps = table.shape[0] - 1, table.shape[1]
        # A long filter is a slow one, and needs as much less resolution.
        self._phase_bits = max(6, (_TABLE_STEPS_PER_POINT * 8 // max(taps, 16)).bit_length() - 1)
        positions = np.arange(1 << self._phase_bits) * (coarse / (1 << self._phase_bits))
        rows = positions.astype(np.intp)
        fine = table[rows] + (table[rows + 1] - table[rows]) * (positions - rows)[:, None]
        self._table = fine.astype(table.dtype)[:, None, :]
        self._bias = np.tile(bias, (POINTS, 1)) if bias.any() else None
        self._history: Array = None

    def run(self, history: Array, first: int, fraction: float, step: float, points: Array) -> None:
        if history is not self._history:
            self._history = history
            self._spans = sliding_window_view(history, self._table.shape[2], axis=0).transpose(0, 2, 1)
        phases = 1 << self._phase_bits
        positions = (_POINT_NUMBERS * (step * phases) + (fraction * phases + 0.5)).astype(np.intp)
        weights = self._table.take(positions & (phases - 1), axis=0)
        np.matmul(weights, self._spans[first:][positions >> self._phase_bits], out=points[:, None, :])
        if self._bias is not None:
            points += self._bias


@cache
def _segment_sums(dtype: np.dtype) -> Array:
    return (np.arange(POINTS) < np.arange(SEGMENTS + 1)[:, None] * (POINTS // SEGMENTS)).astype(dtype)


def running_squares(points: Array, sums: Array) -> None:
    np.dot(_segment_sums(points.dtype), points * points, out=sums)


def _multiply(re: Array, im: Array, factors: Array) -> None:
    values = np.empty(re.shape, factors.dtype)
    values.real, values.imag = re, im
    values *= factors
    re[...], im[...] = values.real, values.imag


@cache
def _row_turns(step_rad: float) -> Array:
    return np.exp(1j * step_rad * _POINT_NUMBERS)[:, None]


def rotate_rows(cosine_part: Array, sine_part: Array, step_rad: float) -> None:
    _multiply(cosine_part, sine_part, _row_turns(step_rad))


def turn(re: Array, im: Array, angle_rad: float) -> None:
    _multiply(re, im, np.exp(_ORDERS[: re.shape[1]] * (1j * angle_rad)))


class Spectrum:
    def __init__(self, lanes: int) -> None:
        self._bins = zeros((lanes, POINTS // 2 + 1)) * 1j
        self.sums = zeros(lanes)

    def set_gain(self, gain_re: Array, gain_im: Array) -> None:
        self._gain = gain_re + 1j * gain_im
        self._orders = self._bins[: gain_re.shape[0], 1 : gain_re.shape[1] + 1]

    def run(self, points: Array, re: Array, im: Array) -> None:
        np.fft.rfft(points.T, out=self._bins)
        self.sums[:] = self._bins[:, 0].real
        phasors = self._orders * self._gain
        re[...], im[...] = phasors.real, phasors.imag


def add_powers(active: Array, reactive: Array, re: Array, im: Array, pairs: Array) -> None:
    phasors = np.empty(re.shape, np.complex128)
    phasors.real, phasors.imag = re, im
    voltages, currents = phasors.take(pairs, axis=0)
    powers = voltages * currents.conj()
    active += powers.real
    reactive += powers.imag


class Products:
    def __init__(self, terms: Sequence[tuple[int, int, int, int]]) -> None:
        rows, self._left, self._right, signs = np.array(terms).T.copy()
        self._signs = zeros((rows.max() + 1, len(terms)))
        self._signs[rows, np.arange(len(terms))] = signs

    def add(self, total: Array, values: Array, factor: float) -> None:
        products = values.take(self._left, axis=0)
        products *= values.take(self._right, axis=0)
        total += (self._signs if factor == 1 else self._signs * factor).dot(products)
