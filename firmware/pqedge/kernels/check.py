"""The self-check: the array library must be sound, and tuned kernels must give what the portable ones do."""

from pqedge.arrays import Array, floats, np, zeros
from pqedge.kernels.sizes import PHASES, POINTS, ROOT, SEGMENTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from types import ModuleType

_TOLERANCE = 1e-4
_LANES = 8  # of points


def _pattern(rows: int, columns: int, pace: float) -> Array:
    """Values between -1 and 1 that look random."""
    steps = floats(np.arange(1, rows * columns + 1))
    turns = (steps * 0.0137 + 9.1 * pace) * steps
    return ((turns - np.floor(turns)) * 2 - 1).reshape((rows, columns))


def _counts(values: Array) -> Array:
    return np.array(values * 30000, dtype=np.int16)


def _results(kernels: "ModuleType", lanes: int) -> "Iterator[tuple[str, Array]]":
    bias = _pattern(1, lanes, 0.3)[0] * 99
    table = (_pattern(1, 4, 1.0) + floats(np.arange(PHASES + 1)).reshape((PHASES + 1, 1)) / PHASES) / 4
    narrow, wide = (_counts(_pattern(45, columns, 0.1)) for columns in (lanes - 1, lanes))
    for integer in (True, False):
        resampler = kernels.Resampler(table, bias, 90, integer)
        peak = resampler.load(1, narrow, 2, 40) + resampler.load(41, wide if integer else wide * 0.7, 0, 45)
        resampler.drop(3, 86)
        yield "Resampler", floats([list(values) for values in resampler.extremes(50, 30)])
        resampler.place(2, 0.3, 64.3)
        points = _counts(zeros((POINTS, _LANES))) if integer else zeros((POINTS, _LANES))
        kernels.Program(resampler.interpolate(points, lanes - _LANES)).run()
        yield "Resampler", floats(points) + peak

    points = _pattern(POINTS, _LANES, 0.5)  # afresh, since the resamplers round differently
    counts, weights, filters = _counts(points), abs(_pattern(POINTS, 1, 0.04)), (_pattern(2, 5, 0.05) / 2, 0.9)
    sums, cosine, sine = zeros((SEGMENTS + 1, _LANES)), zeros((POINTS, 4)), _pattern(POINTS, 4, 0.02)
    phasors, total, mixed = zeros((6, 7)), _pattern(3, 7, 0.6), zeros((2, 5))
    re, im, column, bins = phasors[:3], phasors[3:], zeros(lanes), zeros((8, 9))
    latest, other = _pattern(2, 2, 0.7), _pattern(POINTS, _LANES, 0.01)
    left, right, pairs = _pattern(2, 5, 0.9), _pattern(1, 5, 0.2), zeros(4)
    for name, result, arguments in (
        ("running_squares", sums, (counts, sums)),
        ("running_squares", sums, (points, sums)),
        ("half_cycles", latest, (latest[0], sums, sums, 2, right[0], left[0], bytearray([0, 5]), 1)),
        ("blend", other, (other, counts, _counts(other), weights, True)),
        ("blend", points, (points, points, other, weights, True)),
        ("take_rows", cosine, (cosine, other, 0)),
        ("weigh_flicker", latest, (counts, [3, 0]) + filters + (_pattern(2, 5, 0.3), latest)),
        ("weigh_flicker", latest, (other, [3, 0]) + filters + (_pattern(2, 5, 0.3), latest)),
        ("add_outer", sine, (sine, cosine, 1, _pattern(1, 4, 0.5))),
        ("rotate_rows", sine, (cosine, sine, 1, 2, 0.002)),
        ("spectrum", bins, (bins[:4], bins[4:], other, -1)),
        ("multiply", phasors, (re, im, bins, 2, _pattern(3, 14, 0.4))),
        ("take_columns", mixed, (mixed, bins, 3)),
        ("pick_columns", mixed, (mixed, bins[:2], (8, 0, 3, 3, 1))),
        ("refer", left, (left[1], bins[:4], 2)),
        ("add_row_dots", column, (column[:3], total, _pattern(3, 5, 0.8))),
        ("turn", phasors, (phasors, floats([0.6, -0.8]))),
        ("add_scaled", re, (re, im, -0.3)),
        ("add_products", total, (total, phasors, ((0, 0, 1, 1), (2, 2, 5, -1), (0, 1, 4, -1)), 0.7)),
        ("add_dots", column, (column, phasors, ((5, 0, 1, 1), (2, 2, 5, -1)))),
        ("add_to_pairs", column, (pairs, column[:4], right[0][:2])),
        ("add_from_pairs", total, (total[0][:4], pairs, 1, 3)),
        ("mix_rows", mixed, (mixed, re, ((0, 0, 1), (1, 1, 1), (1, 2, -0.5)))),
        ("copy", phasors, (phasors[:4], phasors[2:])),
        ("fill_rows", total, (total[1:], floats([0.4, -2]))),
        ("clear", total, (total[1],)),
    ) + tuple([("combine", mixed, (mixed, left, right, operation)) for operation in range(ROOT + 1)]):
        kernels.Program(getattr(kernels, name)(*arguments)).run()
        yield name, floats(result)


def first_wrong(portable: "ModuleType", tuned: "ModuleType", lanes: int) -> "str | None":
    """The name of the first kernel that disagrees, if one does."""
    for (name, expected), (_, found) in zip(_results(portable, lanes), _results(tuned, lanes)):
        # A sum, unlike a maximum, cannot hide a NaN.
        if not np.sum(abs(found - expected)) <= _TOLERANCE * np.sum(abs(expected)):
            return name
    return None


def tuned_fault(portable: "ModuleType", tuned: "ModuleType", lanes: int) -> "str | None":
    name = first_wrong(portable, tuned, lanes)
    return name and "the machine code of %s fails its self-check, and the portable kernels are too slow" % name


def array_fault() -> "str | None":
    """A ulab built with ULAB_HAS_FUNCTION_ITERATOR loses its place in any matrix that is broadcast or sliced. The
    portable kernels and the rest of the firmware rely on both, so nothing that such an image computes can be used."""
    matrix = floats([[1, 2, 3], [4, 5, 6]])
    found = [matrix * matrix[:, 0:1], matrix + matrix[0], matrix[:, 1:] * matrix[:, :2]]
    if [part.tolist() for part in found] == [[[1, 2, 3], [16, 20, 24]], [[2, 4, 6], [5, 7, 9]], [[2, 6], [20, 30]]]:
        return None
    return "this image's ulab broadcasts matrices wrongly, as Pimoroni's do; flash the image in docs/install.md"
