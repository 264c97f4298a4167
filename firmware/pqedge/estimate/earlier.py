"""The narrowest estimate that any earlier period gave from its own sums, for periods that give none.

Those estimates' errors are mostly bias, which averaging would not remove. Nothing watches such a value for a change
while the load is steady, so it is indicative at best.
"""

from pqedge.arrays import cells, zeros
from pqedge.estimate.pool import aged_ohm
from pqedge.estimate.verdicts import INDICATIVE, NO_EXCITATION, UNCERTAIN, WIDEST_INDICATIVE, Estimate

VALUES = 4  # for each column: R, X, the radius, and the age in hours


class Earlier:
    def __init__(self, columns: int) -> None:
        self.values = zeros(columns * VALUES)
        self._cells = cells(self.values)

    def clear(self) -> None:
        for at in range(len(self._cells)):
            self._cells[at] = 0.0

    def age(self, column: int, hours: float) -> None:
        self._cells[column * VALUES + 3] += hours

    def estimate(self, column: int) -> Estimate:
        values, at = self._cells, column * VALUES
        if not values[at + 2]:
            return Estimate(verdict=NO_EXCITATION)
        z_ohm = complex(values[at], values[at + 1])
        found = Estimate(z_ohm, aged_ohm(values[at + 2], abs(z_ohm), values[at + 3]))
        found.verdict = UNCERTAIN if found.wider_than(WIDEST_INDICATIVE) else INDICATIVE
        return found

    def offer(self, column: int, found: Estimate) -> None:
        held = self.estimate(column)
        if not held.valued or found.radius_ohm <= held.radius_ohm:
            for at, value in enumerate((found.z_ohm.real, found.z_ohm.imag, found.radius_ohm, 0.0), column * VALUES):
                self._cells[at] = value
