"""One phase and order of some moments, as plain numbers.

The solves work on these and not on arrays. Few orders are excited, and a solve's many short-lived arrays would
shatter a board's heap, while floats fit in any hole.
"""

from pqedge.estimate.moments import ACTIVE, F_RE, I_IM, I_RE, I_SQUARED, U_IM, U_RE, V_SQUARED, Moments

TINY = 1e-30


def dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag


def conjugate(value: complex) -> complex:
    return complex(value.real, -value.imag)


def pair(sums: "list[float]", row: int) -> complex:
    return complex(sums[row], sums[row + 1])


class Column:
    def __init__(self, moments: Moments, index: int, order: int = 1) -> None:
        self.index, self.order, self.count = index, order, moments.count
        self.mean: list[float] = moments.mean[:, index].tolist()
        self.centred: list[float] = moments.centred[:, index].tolist()
        self.steps: list[float] = moments.steps[:, index].tolist()
        self.voltage = complex(self.mean[U_RE], self.mean[U_IM])
        self.current = complex(self.mean[I_RE], self.mean[I_IM])
        self.load_siemens = pair(self.mean, F_RE)
        self._layout = moments.layout

    def rough_ohm(self) -> complex:
        return complex(self._layout.rough[0, self.index], self._layout.rough[1, self.index])

    def mean_products(self) -> "tuple[float, complex, float]":
        """The means of |U|², U·conj(I) and |I|²."""
        rough, shifted, squared_a = self.rough_ohm(), pair(self.mean, ACTIVE), abs(self.mean[I_SQUARED])
        power = shifted - rough * squared_a
        return abs(self.mean[V_SQUARED] - dot(rough, shifted + power)), power, squared_a
