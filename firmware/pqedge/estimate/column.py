"""One mode and order of some moments, as plain numbers.

The solves work on these and not on arrays. Few orders are excited, and a solve's many short-lived arrays would
shatter a board's heap, while floats fit in any hole.
"""

from pqedge.estimate.moments import (
    ACTIVE,
    CENTRED,
    F_IM,
    F_RE,
    I_IM,
    I_RE,
    I_SQUARED,
    STEPS,
    U_IM,
    U_RE,
    V_SQUARED,
    Moments,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import MutableSequence, Sequence

TINY = 1e-30


def dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag


def conjugate(value: complex) -> complex:
    return complex(value.real, -value.imag)


def pair(sums: "Sequence[float]", row: int) -> complex:
    return complex(sums[row], sums[row + 1])


def put_pair(values: "MutableSequence[float]", at: int, value: complex) -> None:
    """What lasts for seconds goes into an array. As an object it would cut a board's free heap in two where it fell."""
    values[at], values[at + 1] = value.real, value.imag


class Column:
    def __init__(self, moments: Moments, index: int, order: int = 1) -> None:
        self.index, self.order, self.count = index, order, moments.count
        self._layout = moments.layout
        self.mean = mean = moments.rows[:, index].tolist()  # the means come first
        self.centred: list[float] = mean[CENTRED:STEPS]
        self.steps: list[float] = mean[STEPS:]
        self.voltage, self.current = complex(mean[U_RE], mean[U_IM]), complex(mean[I_RE], mean[I_IM])
        self.load_siemens = complex(mean[F_RE], mean[F_IM])

    def rough_ohm(self) -> complex:
        return complex(self._layout.rough[0, self.index], self._layout.rough[1, self.index])

    def mean_products(self) -> "tuple[float, complex, float]":
        """The means of |U|², U·conj(I) and |I|²."""
        rough, shifted, squared_a = self.rough_ohm(), pair(self.mean, ACTIVE), abs(self.mean[I_SQUARED])
        power = shifted - rough * squared_a
        return abs(self.mean[V_SQUARED] - dot(rough, shifted + power)), power, squared_a
