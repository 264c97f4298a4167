"""Arrays of complex numbers, as pairs of real arrays: most builds of ulab have no complex type."""

from pqedge.arrays import Array, np, where

TINY = 1e-30


class Complex:
    def __init__(self, re: Array, im: Array) -> None:
        self.re, self.im = re, im

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: "Complex") -> "Complex":
        return Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def times_conjugate(self, other: "Complex") -> "Complex":
        return Complex(self.dot(other), self.im * other.re - self.re * other.im)

    def times_j(self) -> "Complex":
        return Complex(-self.im, self.re)

    def scaled(self, factor: "Array | float") -> "Complex":
        return Complex(self.re * factor, self.im * factor)

    def dot(self, other: "Complex") -> Array:
        return self.re * other.re + self.im * other.im

    def squared(self) -> Array:
        return self.dot(self)

    def size(self) -> Array:
        return np.sqrt(self.dot(self))


def choose(condition: Array, chosen: Complex, otherwise: Complex) -> Complex:
    return Complex(where(condition, chosen.re, otherwise.re), where(condition, chosen.im, otherwise.im))
