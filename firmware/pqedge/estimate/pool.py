"""The evidence of all switching events so far, for each mode and order, and the estimate that follows from it.

An event gives a weighted a ≈ |ΔI|² and b − c·X ≈ ΔU·conj(ΔI); events.py says how. Then

    Z = −Σ(b − c·X) / Σa
    S = max(Σ|b − c·X + Z·a|² / (1 − λ)², Σn)          λ = Σa² / (Σa)²
    radius = (2·(1 + 1.5·λ)·√S + 1.5·Σg + 1.5·|Σc|·D) / Σa + floor·|Z|

X    the supply's reactance at the fundamental, in Ω, and D its doubt. Keeping c apart lets a later and better X
     correct the angle reference of all earlier events
S    the events' scatter, as leaving out one at a time shows it, or else what the quiet background predicts, Σn
λ    the part of the weight that one event has. Few events get a wider radius, as in Student's t
g    a bound on the event's bias
"""

from pqedge.arrays import cells, zeros
from pqedge.estimate.column import dot
from pqedge.estimate.least_squares import Source
from pqedge.estimate.verdicts import LOAD_SIDE, NO_EXCITATION, UNCERTAIN, Estimate

# A column's sums. A complex one takes two places. Those before _AA grow with the weights, and the rest with their
# squares. _AGE is Σa·t, for an event that is t hours old.
_COUNT, _A, _B, _C, _BIAS, _AGE, _AA, _AB, _AC, _BB, _BC, _CC, _NOISE, SUMS = (
    0,
    1,
    2,
    4,
    6,
    7,
    8,
    9,
    11,
    13,
    14,
    15,
    16,
    17,
)
FEWEST_EVENTS = 3  # two may be one appliance's on and off, and would agree whatever was wrong with them
_STANDARD_ERRORS = 2  # a complex error stays within 1.73 of them 19 times in 20
_FEW_EVENTS, _LARGEST_PART = 1.5, 0.95  # these two, and the next, were set on simulated substations
_BIAS_FACTOR = 1.5
_FLOOR = 0.01  # of |Z|, for what the model leaves out
# An impedance is taken to wander by this part in an hour, and by twice that in four. Loads that come and go upstream
# move it by about a tenth over a day.
_DRIFT = 0.02
_SHORTEST_MEMORY_H = 0.5


def aged_ohm(radius_ohm: float, size_ohm: float, age_h: float) -> float:
    """The radius, widened by what the impedance may have done since."""
    return (radius_ohm * radius_ohm + (_STANDARD_ERRORS * _DRIFT * size_ohm) ** 2 * age_h) ** 0.5


class Pool:
    def __init__(self, columns: int) -> None:
        self.columns = columns
        self.values = zeros(columns * SUMS)
        self._cells = cells(self.values)

    def clear(self) -> None:
        for at in range(len(self._cells)):
            self._cells[at] = 0.0

    def count(self, column: int) -> float:
        return self._cells[column * SUMS + _COUNT]

    def add(self, column: int, a: float, b: complex, c: complex, bias: float, noise: float) -> None:
        ab, ac, values = a * b, a * c, self._cells
        first = (1, a, b.real, b.imag, c.real, c.imag, bias, 0)
        second = (a * a, ab.real, ab.imag, ac.real, ac.imag, dot(b, b), dot(b, c), dot(c, c), noise)
        for at, term in enumerate(first + second, column * SUMS):
            values[at] += term

    def age(self, column: int, hours: float) -> None:
        """Forget as a Kalman filter would: the better Z is known, the sooner its drift outweighs the old evidence."""
        values, first = self._cells, column * SUMS
        if not values[first + _COUNT]:
            return
        a = values[first + _A]
        values[first + _AGE] += a * hours
        information = abs(complex(values[first + _B], values[first + _B + 1])) ** 2 / a  # |Z|² over its variance
        kept = 1 / (1 + hours * min(_DRIFT * _DRIFT * information, 1 / _SHORTEST_MEMORY_H))
        for at in range(_A, SUMS):
            values[first + at] *= kept if at < _AA else kept * kept

    def slope(self, column: int) -> complex:
        """How Z moves for each ohm of X."""
        values, first = self._cells, column * SUMS
        return complex(values[first + _C], values[first + _C + 1]) / values[first + _A]

    def estimate(self, column: int, source: Source) -> Estimate:
        """Its radius lacks the sensors' error, and may be of any width."""
        if self.count(column) < FEWEST_EVENTS:
            return Estimate(verdict=UNCERTAIN if self.count(column) else NO_EXCITATION)
        sums = self.values[column * SUMS : (column + 1) * SUMS].tolist()
        b, c, ab, ac = [complex(sums[at], sums[at + 1]) for at in (_B, _C, _AB, _AC)]
        a, x_ohm = sums[_A], source.z_ohm.imag
        z_ohm = (c * x_ohm - b) / a
        scatter = sums[_BB] + x_ohm * (x_ohm * sums[_CC] - 2 * sums[_BC])
        scatter += dot(z_ohm, 2 * (ab - ac * x_ohm) + z_ohm * sums[_AA])
        part = min(sums[_AA] / a / a, _LARGEST_PART)
        scatter = max(scatter / (1 - part) ** 2, sums[_NOISE])
        radius = _STANDARD_ERRORS * (1 + _FEW_EVENTS * part) * scatter**0.5
        radius += _BIAS_FACTOR * (sums[_BIAS] + abs(c) * source.x_doubt_ohm)
        found = Estimate(z_ohm, aged_ohm(radius / a + _FLOOR * abs(z_ohm), abs(z_ohm), sums[_AGE] / a))
        found.refuse(z_ohm.real < -found.radius_ohm, LOAD_SIDE)  # a supply is passive
        return found
