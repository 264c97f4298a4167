"""The supply's impedance at the fundamental, Zf = R + j·X, from switching events. The angle reference needs it.

Each event adds real equations to a weighted least-squares problem in R and X:

    Δ|U|/|U| = −Re(Zf·ΔF/(1 + Zf·F))        since the source's |U|·|1 + Zf·F| does not change
    ΔU⁻ = −Zf·ΔI⁻                           on three phases. Any single-phase step gives X by this

U    the fundamental voltage of the positive sequence, and U⁻ that of the negative, in V
F    the load's admittance I/U, in S
"""

from pqedge.config import Config
from pqedge.estimate.least_squares import Source
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    Equation: TypeAlias = tuple[float, float, float, float]  # r·R + x·X = y, and the standard error of y

LARGEST_DROP = 0.2  # of the voltage, under the largest load. No public supply is weaker
NAMEPLATE_DOUBT = 0.3  # a stated short-circuit impedance is a planning figure, for another state of the network
_SENSORS = 0.02  # of |Zf|: what no number of events averages out
_OUTLIER = 9  # an equation that misses by three standard errors has half its weight
_MEMORY_EVENTS = 64


def joined(sums: "list[float]", equation: "Equation", weight: float = 1.0) -> "list[float]":
    """The normal sums Σr·r, Σr·x, Σx·x, Σr·y, Σx·y and Σy·y, with one more equation."""
    r, x, y, doubt = equation
    r, x, y = r / doubt, x / doubt, y / doubt
    return [total + weight * term for total, term in zip(sums, (r * r, r * x, x * x, r * y, x * y, y * y))]


def stated(sums: "list[float]", source: Source) -> "list[float]":
    sums = joined(sums, (1, 0, source.z_ohm.real, source.r_doubt_ohm))
    return joined(sums, (0, 1, source.z_ohm.imag, source.x_doubt_ohm))


def nameplate(config: Config) -> "Source | None":
    if not (config.short_circuit_ohm and any(config.short_circuit_ohm)):
        return None
    z_ohm = complex(*config.short_circuit_ohm)
    return Source(z_ohm, NAMEPLATE_DOUBT * abs(z_ohm) / 2, NAMEPLATE_DOUBT * abs(z_ohm))


@seldom
class Fundamental:
    def __init__(self, config: Config) -> None:
        self._nameplate = nameplate(config)
        self.clear()

    def clear(self) -> None:
        self.sums = [0.0] * 6
        self.largest_siemens = self.equations = 0.0

    def add(self, equations: "list[Equation]", load_siemens: float) -> None:
        self.largest_siemens = max(self.largest_siemens, load_siemens)
        source = self.source()
        self.sums = [total * (1 - 1 / _MEMORY_EVENTS) for total in self.sums]
        self.equations = self.equations * (1 - 1 / _MEMORY_EVENTS) + len(equations)
        for equation in equations:
            self.sums = joined(self.sums, equation, 1 / (1 + misfit(equation, source)[0] / _OUTLIER))

    def source(self, hint: "Equation | None" = None) -> Source:
        """`hint` is an equation from the harmonics, since steps of active power on one phase do not show X."""
        weakest_ohm = LARGEST_DROP / max(self.largest_siemens, 1e-9)
        sums = stated(self.sums, self._nameplate or Source(0j, weakest_ohm, weakest_ohm))
        rr, rx, xx, ry, xy, yy = joined(sums, hint) if hint else sums
        # Each unknown's information once the other is eliminated. Rounding must not pass for any.
        on_r, on_x = max(rr - rx / xx * rx, 1e-6 * rr), max(xx - rx / rr * rx, 1e-6 * xx)
        r_ohm, x_ohm = (ry - rx / xx * xy) / on_r, (xy - rx / rr * ry) / on_x
        # Equations that miss by more than their doubts widen the answer's.
        spread = max((yy - r_ohm * ry - x_ohm * xy) / max(self.equations - 2, 1), 1.0)
        on_r, on_x, z_ohm = on_r / spread, on_x / spread, complex(max(r_ohm, 0.0), max(x_ohm, 0.0))
        z_ohm *= min(1.0, 2 * weakest_ohm / (abs(z_ohm) + 1e-30))
        return Source(z_ohm, on_r**-0.5 + _SENSORS * abs(z_ohm), on_x**-0.5 + _SENSORS * abs(z_ohm))


def misfit(equation: "Equation", source: Source) -> "tuple[float, float]":
    """The equation's squared misfit, and its squared signal, each over the variance that it should have."""
    r, x, y, doubt = equation
    expected = r * source.z_ohm.real + x * source.z_ohm.imag
    variance = doubt * doubt + (r * source.r_doubt_ohm) ** 2 + (x * source.x_doubt_ohm) ** 2
    return (y - expected) ** 2 / variance, expected * expected / variance
