"""The self-check: tuned kernels are used only if they give what the portable ones do."""

from pqedge.arrays import Array, floats, np, zeros
from pqedge.kernels import portable
from pqedge.kernels.portable import POINTS, SEGMENTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_TOLERANCE = 1e-4


def _pattern(rows: int, columns: int, pace: float) -> Array:
    return np.sin(floats(np.arange(rows * columns)) ** 1.5 * pace).reshape((rows, columns))


def _results(kernels: "Any", lanes: int) -> "Iterator[tuple[str, Array]]":
    history = zeros((80, lanes))
    peaks = [kernels.load(history, 1, np.array(_pattern(40, lanes - 1, 0.1) * 100, dtype=np.int16))]
    peaks.append(kernels.load(history, 41, _pattern(39, lanes, 0.2) * 50))
    yield "load", history * peaks[0] + peaks[1]
    points = zeros((POINTS, lanes))
    table = _pattern(1, 4, 1.0) + floats(np.arange(33)).reshape((33, 1)) / 32
    kernels.Resampler(table, _pattern(1, lanes, 0.3)[0]).run(history, 2, 0.3, 0.2513, points)
    yield "Resampler", points
    sums = zeros((SEGMENTS + 1, lanes))
    kernels.running_squares(points, sums)
    yield "running_squares", sums
    kernels.blend(points, _pattern(POINTS, lanes, 0.01), portable.hann_weights())
    yield "blend", points
    cosine, sine = zeros((POINTS, 2)), _pattern(POINTS, 2, 0.02)
    kernels.take_lanes(cosine, points, bytes((3, 0)))
    yield "take_lanes", cosine
    kernels.rotate_rows(cosine, sine, 0.002)
    yield "rotate_rows", cosine + 2 * sine

    spectrum, re, im = kernels.Spectrum(lanes), zeros((3, 7)), zeros((3, 7))
    spectrum.set_gain(_pattern(3, 7, 0.4), _pattern(3, 7, 0.5))
    spectrum.run(points, re, im)
    yield "Spectrum", re + 2 * im + spectrum.sums[2]
    kernels.turn(re, im, 0.7)
    yield "turn", re + 2 * im
    active, reactive = _pattern(2, 7, 0.6), _pattern(2, 7, 0.7)
    kernels.add_powers(active, reactive, re, im, np.array([[0, 2], [1, 0]], dtype=np.uint16))
    yield "add_powers", active + 2 * reactive
    kernels.add_scaled(re, im, -0.3)
    yield "add_scaled", re
    total = re.copy()
    kernels.clear(total[1])
    yield "clear", total
    kernels.fill(total[2], 0.4)
    yield "fill", total
    kernels.add_squares(total, re, im)
    yield "add_squares", total
    kernels.Products(((0, 0, 1, 1), (2, 2, 2, -1), (0, 1, 2, -1))).add(total, re, 0.7)
    yield "Products", total
    mixed = zeros((2, 5))
    kernels.mix_rows(mixed, floats([[1, 0, 0], [0, 1, -0.5]]), re)
    yield "mix_rows", mixed


def first_wrong(tuned: "Any", lanes: int) -> "str | None":
    """The name of the first kernel that disagrees, if one does."""
    for (name, expected), (_, found) in zip(_results(portable, lanes), _results(tuned, lanes)):
        # A sum, unlike a maximum, cannot hide a NaN.
        if not np.sum(abs(found - expected)) <= _TOLERANCE * np.sum(abs(expected)):
            return name
    return None
