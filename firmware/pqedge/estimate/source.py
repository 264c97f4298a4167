"""The supply's impedance at the fundamental, Zf = Rf + j·Xf in Ω, for the angle reference of least squares.

Where switching events do not give it, it is the least-squares solution of real equations r·Rf + x·Xf = y, each divided
by its doubt. They come from the nameplate, from how the fundamental sags under load, and from the Z = Rf + j·h·Xf of
the orders h that the period has found. The doubts below are empirical, from simulated supplies.
"""

from pqedge.config import Config
from pqedge.estimate.column import Column
from pqedge.estimate.fundamental import joined, nameplate, stated
from pqedge.estimate.least_squares import LEAST_COHERENCE, ReferredFit, Source, stand_in_ohm
from pqedge.estimate.moments import FF, U_F_IM, U_F_RE, UU
from pqedge.estimate.verdicts import Estimate
from pqedge.heap import seldom_module

seldom_module(__name__)

_SETTLED = 0.05  # of |Zf|: where switching events give it as well as this, no model of the orders is needed
_SAG_DOUBT = 0.05  # of the slope, even where the voltage follows the load exactly
_LARGEST_SAG = 0.3  # of the voltage. A steeper slope is the supply's own voltage moving F
_FIT_FLOOR = 0.01  # of |Z|
_LEAST_DETERMINANT = 1e-4  # of the diagonal's product: with less, float32 cannot part Rf from Xf
_LEAST_RESISTANCE = 0.03  # of Xf. Less is the mark of a customer's capacitor
# No supply is exactly R + j·h·X: a capacitor bends X, and R grows with the order. The more orders agree, the less so.
_R_DOUBT, _MODEL_DOUBT = 0.2, 0.02  # the second is for each unit of the lowest order
_SURE = 0.015  # of |Zf|


class Agreement:
    """Orders join from the lowest up.

    Always take the second-lowest, because only two orders together can show a resonance. Take a higher one only if it
    lessens the doubt.
    """

    def __init__(self, config: Config, fundamental: Column, from_events: "Source | None") -> None:
        self.source = nameplate(config)
        self._sag = _sag(fundamental)
        self._sums = [0.0] * 6  # Σr·r, Σr·x, Σx·x, Σr·y, Σx·y and Σy·y
        self._orders = self._lowest = 0
        self._settled = bool(from_events and from_events.doubt < _SETTLED)
        if self._settled:
            self.source = from_events
        elif self.source:
            self._sums = stated(self.source)

    @property
    def sure(self) -> bool:
        return self._settled or (self.source is not None and self.source.doubt < _SURE)

    def add(self, column: Column, free: Estimate) -> None:
        z_ohm, radius_ohm, r, x, y = free.z_ohm, free.radius_ohm / 2, 1 + 0j, 1j * column.order, free.z_ohm
        if not free.passes:
            # Least squares itself moves with Zf, so its slopes join the unknowns' side.
            levels = ReferredFit(column, column.centred, self.source)
            fit, start_ohm = levels.fit, self.source.z_ohm if self.source else 0j
            if fit.coherence <= LEAST_COHERENCE:
                return
            z_ohm, radius_ohm = fit.z_ohm, fit.size_ohm * (fit.unexplained + 0.5 * fit.unexplained**0.5 + _FIT_FLOOR)
            r, x = r - levels.by_r, x - levels.by_x
            y = z_ohm - levels.by_r * start_ohm.real - levels.by_x * start_ohm.imag
        if z_ohm.imag < 0:  # beyond a resonance, or the customer's side
            return
        sums = joined(self._sums, (r.real, x.real, y.real, radius_ohm + _R_DOUBT * abs(z_ohm.real)))
        sums = joined(sums, (r.imag, x.imag, y.imag, radius_ohm))
        along, slope_ohm, doubt_ohm = self._sag
        along /= 1 + (self.source.z_ohm if self.source else stand_in_ohm(z_ohm, column.order)) * column.load_siemens
        rr, rx, xx, ry, xy, yy = joined(sums, (along.real, -along.imag, slope_ohm, doubt_ohm))
        determinant, orders = rr * xx - rx * rx, self._orders + 1
        if not determinant > _LEAST_DETERMINANT * rr * xx:
            return
        r_ohm, x_ohm = (xx * ry - rx * xy) / determinant, (rr * xy - rx * ry) / determinant
        # Equations that disagree widen the doubt, by twice their rms misfit.
        spread = (1 + 4 * abs(yy - r_ohm * ry - x_ohm * xy) / orders) / determinant
        lowest = self._lowest or column.order
        model_ohm = _MODEL_DOUBT * lowest * x_ohm / orders**2
        found = Source(complex(r_ohm, x_ohm), (spread * xx) ** 0.5 + model_ohm, (spread * rr) ** 0.5 + model_ohm)
        if (
            x_ohm > 0
            and r_ohm > _LEAST_RESISTANCE * x_ohm
            and (orders <= 2 or not self.source or found.doubt < self.source.doubt)
        ):
            self.source, self._sums, self._orders, self._lowest = found, sums, orders, lowest


def _sag(column: Column) -> "tuple[complex, float, float]":
    """-Δ|U₁|/|U₁| = Re(Zf·ΔF/(1 + Zf·F)). The direction in which F moves most, the slope along it, and its doubt."""
    steps, volts = column.steps, abs(column.voltage)
    along = complex(steps[FF], steps[FF + 1]) if steps[FF] > steps[FF + 2] else complex(steps[FF + 1], steps[FF + 2])
    if volts > 1e-6 and abs(along) > 1e-18:
        along /= abs(along)
        a, b = along.real, along.imag
        moved = a * a * steps[FF] + 2 * a * b * steps[FF + 1] + b * b * steps[FF + 2]
        slope_ohm = -(a * steps[U_F_RE] + b * steps[U_F_IM]) / moved / volts
        most_ohm = abs(steps[UU] / moved) ** 0.5 / volts
        if 0 < most_ohm * abs(column.load_siemens) < _LARGEST_SAG:
            return along, slope_ohm, (1 + _SAG_DOUBT) * most_ohm - abs(slope_ohm)
    return 0j, 0.0, 1.0
