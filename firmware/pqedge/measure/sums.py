"""What the stages share when they lay out sums of phasors for the kernels."""

from pqedge import kernels
from pqedge.arrays import ON_MICROPYTHON, Array, zeros
from pqedge.config import Config
from pqedge.heap import seldom_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.kernels.portable import Steps, Terms

seldom_module(__name__)

# A spectrum in counts has this many orders more on each side of orders 1 to `max_order`. windows.py says why.
MARGIN = 3 if ON_MICROPYTHON else 5


def carve(shapes: "list[tuple[int, int]]", scratch: "Array | None" = None) -> "list[Array]":
    """One flat array, followed by views of it in these shapes. It lies in `scratch`, if that is large enough."""
    size = sum(max(1, rows) * columns for rows, columns in shapes)
    flat = scratch[:size] if scratch is not None and size <= len(scratch) else zeros(size)
    arrays, start = [flat], 0
    for rows, columns in shapes:
        rows = max(1, rows)  # ulab has no empty matrix
        arrays.append(flat[start : start + rows * columns].reshape((rows, columns)))
        start += rows * columns
    return arrays


def as_column(values: Array) -> Array:
    return values.reshape((values.size, 1))


def feeder_pairs(config: Config) -> "list[tuple[int, int]]":
    """The voltage's and the current's row for every phase of every feeder."""
    return [pair for rows in config.feeder_rows for pair in zip(config.voltage_rows, rows)]


def square_terms(rows: int) -> "list[tuple[int, int, int, int]]":
    """|X|² for each of the phasors' signals."""
    return [(row, row + part, row + part, 1) for row in range(rows) for part in (0, rows)]


def power_terms(pairs: "list[tuple[int, int]]", rows: int, first: int = 0) -> "Terms":
    """U·conj(I), from row `first` of a total: every pair's real part, and then every pair's imaginary part."""
    active = [(first + at, u + part, i + part, 1) for at, (u, i) in enumerate(pairs) for part in (0, rows)]
    reactive = enumerate(pairs, first + len(pairs))
    return active + [term for at, (u, i) in reactive for term in ((at, u + rows, i, 1), (at, u, i + rows, -1))]


def derive(config: Config, part: Array) -> "Steps":
    """Work out the derived rows of the phasors' real or imaginary part."""
    terms = [(row, source, weight) for row, sources in enumerate(config.derived) for source, weight in sources]
    return kernels.mix_rows(part[len(config.channels) :], part, terms) if terms else []


def calibrate(config: Config, bins: Array, gain: Array, phasors: Array) -> "Steps":
    """From a spectrum in counts, with its MARGIN of orders on each side, to phasors."""
    re, im, channels = phasors[: config.row_count], phasors[config.row_count :], len(config.channels)
    return kernels.multiply(re[:channels], im[:channels], bins, MARGIN, gain) + derive(config, re) + derive(config, im)
