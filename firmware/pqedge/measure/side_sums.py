"""A window's two sums of spectra, weighted by a cosine and a sine, from which its side bins come."""

from pqedge import kernels
from pqedge.arrays import Array, zeros
from pqedge.heap import seldom_module
from pqedge.measure.sums import as_column

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.kernels.portable import Steps

seldom_module(__name__)

COSINE, SINE = range(2)
_COUNTS_SCALE = 1 / 256  # takes the spectrum of any int16 points into the range of 16-bit floats


class SideSums:
    """The `compact` form, for spectra of int16 points, holds the two sums as 16-bit floats in one word.

    Their rounding puts about 0.04 % of an order into its own side bins, which adds nothing to its subgroup, and up to
    0.005 % into its neighbours'.
    """

    def __init__(self, size: int, compact: bool) -> None:
        self._compact = compact
        self.sums, self.scale = (zeros(size), _COUNTS_SCALE) if compact else (zeros((2, size)), 1.0)

    def add(self, values: Array, weights: Array) -> "Steps":
        """The two weights must have been multiplied by `scale`."""
        if self._compact:
            return kernels.add_to_pairs(self.sums, values, weights)
        return kernels.add_outer(self.sums, as_column(weights), 0, values)

    def add_to(self, total: Array, part: int, first: int, sign: int) -> "Steps":
        """Add one of the sums, from this element on."""
        if self._compact:
            return kernels.add_from_pairs(total, self.sums[first:], part, sign / self.scale)
        return kernels.add_scaled(total, self.sums[part][first : first + len(total)], sign)
