"""The supply's impedance at the fundamental, Zf = R + j·X, from switching events. The angle reference needs it.

Each event adds real equations to a weighted least-squares problem in R and X:

    Δ|U|/|U| = −Re(Zf·ΔF/(1 + Zf·F))        since the source's |U|·|1 + Zf·F| does not change
    ΔU⁻ = −Zf·ΔI⁻                           on three phases. Any single-phase step gives X by this

U    the fundamental voltage of the positive sequence, and U⁻ that of the negative, in V
F    the load's admittance I/U, in S
"""

from pqedge.arrays import cells, zeros
from pqedge.config import Config
from pqedge.estimate.least_squares import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import TypeAlias

    Equation: TypeAlias = tuple[float, float, float, float]  # r·R + x·X = y, and the standard error of y

_LARGEST, _EQUATIONS, VALUES = 6, 7, 8
LARGEST_DROP = 0.2  # of the voltage, under the largest load. No public supply is weaker
NAMEPLATE_DOUBT = 0.3  # a stated short-circuit impedance is a planning figure, for another state of the network
_SENSORS = 0.02  # of |Zf|: what no number of events averages out
_OUTLIER = 9  # an equation that misses by three standard errors has half its weight
_KEPT = 1 - 1 / 64  # of the sums at each event
_LEAST_SPREAD_RAD = 0.05  # a current sensor's angle changes with the load by up to a third of this
_ROUNDING = 1e-6  # of a float32 sum, which must not pass for information


def joined(sums: "list[float]", equation: "Equation", weight: float = 1.0) -> "list[float]":
    """The normal sums Σr·r, Σr·x, Σx·x, Σr·y, Σx·y and Σy·y, with one more equation."""
    r, x, y, doubt = equation
    rr, rx, xx, ry, xy, yy = sums
    scale = weight**0.5 / doubt
    r, x, y = r * scale, x * scale, y * scale
    return [rr + r * r, rx + r * x, xx + x * x, ry + r * y, xy + x * y, yy + y * y]


def stated(source: Source) -> "list[float]":
    """The sums of the two equations R = Re Zf and X = Im Zf."""
    r_ohm, x_ohm, on_r, on_x = source.z_ohm.real, source.z_ohm.imag, source.r_doubt_ohm**-2, source.x_doubt_ohm**-2
    return [on_r, 0.0, on_x, on_r * r_ohm, on_x * x_ohm, on_r * r_ohm * r_ohm + on_x * x_ohm * x_ohm]


def nameplate(config: Config) -> "Source | None":
    if not (config.short_circuit_ohm and any(config.short_circuit_ohm)):
        return None
    z_ohm = complex(*config.short_circuit_ohm)
    return Source(z_ohm, NAMEPLATE_DOUBT * abs(z_ohm) / 2, NAMEPLATE_DOUBT * abs(z_ohm))


class Fundamental:
    """`values` are the six normal sums, the largest load in S, and the number of equations."""

    def __init__(self, config: Config) -> None:
        self._nameplate, self.values = nameplate(config), cells(zeros(VALUES))

    def clear(self) -> None:
        self.load([0.0] * VALUES)

    def load(self, values: "Sequence[float]") -> None:
        for at, value in enumerate(values):
            self.values[at] = value

    def add(self, equations: "list[Equation]", load_siemens: float, source: Source) -> None:
        """`source` is the best estimate so far, against which an outlier shows."""
        values = self.values
        sums = [total * _KEPT for total in values[:_LARGEST]]
        for equation in equations:
            sums = joined(sums, equation, 1 / (1 + misfit(equation, source)[0] / _OUTLIER))
        self.load(sums + [max(values[_LARGEST], load_siemens), values[_EQUATIONS] * _KEPT + len(equations)])

    def source(self, hint: "Equation | None" = None) -> Source:
        """`hint` is an equation from the harmonics, since steps of active power on one phase do not show X."""
        weakest_ohm = LARGEST_DROP / max(self.values[_LARGEST], 1e-9)
        known = stated(self._nameplate or Source(0j, weakest_ohm, weakest_ohm))
        # Events that miss by more than their doubts count for that much less.
        sums = _without_collinear(list(self.values[:_LARGEST]))
        squares = _solved([one + other for one, other in zip(known, sums)])[3]
        spread = max(squares / max(self.values[_EQUATIONS] - 2, 1), 1.0)
        known = joined(known, hint) if hint else known
        z_ohm, on_r, on_x, _ = _solved([one + other / spread for one, other in zip(known, sums)])
        z_ohm = complex(max(z_ohm.real, 0.0), max(z_ohm.imag, 0.0))
        z_ohm *= min(1.0, 2 * weakest_ohm / (abs(z_ohm) + 1e-30))
        return Source(z_ohm, on_r**-0.5 + _SENSORS * abs(z_ohm), on_x**-0.5 + _SENSORS * abs(z_ohm))


def _without_collinear(sums: "list[float]") -> "list[float]":
    """Steps that all lie nearly in one direction show R or X, but not both. Fade what they seem to say of the other."""
    rr, rx, xx, ry, xy, yy = sums
    if rr <= 0 or (across := xx - rx / rr * rx) <= 0:
        return sums
    lost = 1 - (across / (across + _LEAST_SPREAD_RAD**2 * rr)) ** 2
    shown = xy - rx / rr * ry
    return [rr, rx, xx - lost * across, ry, xy - lost * shown, yy - lost * shown / across * shown]


def _solved(sums: "list[float]") -> "tuple[complex, float, float, float]":
    """Zf, the information on R and on X once the other is eliminated, and the sum of squared misfits."""
    rr, rx, xx, ry, xy, yy = sums
    on_r, on_x = max(rr - rx / xx * rx, _ROUNDING * rr), max(xx - rx / rr * rx, _ROUNDING * xx)
    r_ohm, x_ohm = (ry - rx / xx * xy) / on_r, (xy - rx / rr * ry) / on_x
    return complex(r_ohm, x_ohm), on_r, on_x, yy - r_ohm * ry - x_ohm * xy


def misfit(equation: "Equation", source: Source) -> "tuple[float, float]":
    """The equation's squared misfit, and its squared signal, each over the variance that it should have."""
    r, x, y, doubt = equation
    expected = r * source.z_ohm.real + x * source.z_ohm.imag
    variance = doubt * doubt + (r * source.r_doubt_ohm) ** 2 + (x * source.x_doubt_ohm) ** 2
    return (y - expected) ** 2 / variance, expected * expected / variance
