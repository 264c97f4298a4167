"""The flickermeter's filters in portable form, where a whole cycle of them is one product with a matrix."""

from pqedge.arrays import Array, floats, np, zeros
from pqedge.kernels.sizes import FLICKER_VALUES, POINTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.kernels.portable import Steps

_BLOCK = POINTS // FLICKER_VALUES


def cycle_matrix(sections: Array) -> Array:
    """From the values and the sections' states before a cycle to the filtered values and the states after it."""
    size = FLICKER_VALUES + 2 * len(sections)
    matrix = zeros((size, size))
    for row in range(size):
        matrix[row, row] = 1.0
    for row in range(FLICKER_VALUES):
        value = matrix[row].copy()
        for number, (b0, b1, b2, a1, a2) in enumerate(sections.tolist()):
            state = FLICKER_VALUES + 2 * number
            result = value * b0 + matrix[state]
            matrix[state] = value * b1 - result * a1 + matrix[state + 1]
            matrix[state + 1] = value * b2 - result * a2
            value = result
        matrix[row] = value
    return matrix


def _weigh_lane(points: Array, matrix: Array, kept: float, states: Array, latest: Array) -> None:
    squares = (floats(points) ** 2).reshape((FLICKER_VALUES, _BLOCK))
    totals, rising = np.sum(squares, axis=1), np.dot(squares, floats(np.arange(_BLOCK)))
    inputs = zeros(len(matrix))
    inputs[0], inputs[1:FLICKER_VALUES], inputs[FLICKER_VALUES:] = states[0], rising[:-1], states[1:]
    inputs[:FLICKER_VALUES] += totals * _BLOCK - rising
    outputs = np.dot(matrix, inputs)
    values = outputs[:FLICKER_VALUES]
    states[0], states[1:] = rising[-1], outputs[FLICKER_VALUES:]
    latest[0], latest[1] = np.sum(totals), kept * latest[1] + np.dot(values, values)


def weigh_flicker(
    points: Array, lanes: "list[int]", sections: Array, kept: float, states: Array, latest: Array
) -> "Steps":
    """Square these lanes' points, and sum them in triangles two blocks long to FLICKER_VALUES values, with weights
    that add up to POINTS. Pass those through the `sections`, whose rows are b0, b1, b2, a1 and a2 in the transposed
    direct form II. The sections must not change while the steps are in use.

    `states` and `latest` have a row for each of the lanes. A lane's states are the rising half of the next triangle,
    and then two for each section. latest = [Σ points², kept·latest[1] + Σ filtered values²].
    """
    matrix = cycle_matrix(sections)
    return [(_weigh_lane, (points[:, lane], matrix, kept, states[at], latest[at])) for at, lane in enumerate(lanes)]
