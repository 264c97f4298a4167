"""Sums of phasor products, which the summary and the standard windows both keep."""

from pqedge import kernels
from pqedge.arrays import Array, np, zeros
from pqedge.config import Config


def carve(shapes: "list[tuple[int, int]]") -> "list[Array]":
    """One flat array, followed by views of it in these shapes, so that one call clears or adds them all."""
    flat = zeros(sum(max(1, rows) * columns for rows, columns in shapes))
    arrays, start = [flat], 0
    for rows, columns in shapes:
        rows = max(1, rows)  # ulab has no empty matrix
        arrays.append(flat[start : start + rows * columns].reshape((rows, columns)))
        start += rows * columns
    return arrays


def feeder_pairs(config: Config) -> "list[tuple[int, int]]":
    """The voltage's and the current's row for every phase of every feeder."""
    return [pair for rows in config.feeder_rows for pair in zip(config.voltage_rows, rows)]


class Products:
    """Adds |X|² for every row, and U·conj(I) for every pair of rows."""

    def __init__(self, pairs: "list[tuple[int, int]]", squares: Array, active: Array, reactive: Array) -> None:
        self._pairs = np.array([list(side) for side in zip(*pairs)], dtype=np.uint16) if pairs else None
        self.squares, self.active, self.reactive = squares, active, reactive

    def add(self, re: Array, im: Array) -> None:
        kernels.add_squares(self.squares, re, im)
        if self._pairs is not None:
            kernels.add_powers(self.active, self.reactive, re, im, self._pairs)
