"""Z = -Σu·conj(i) / Σ|i|², with the angles referred to the source.

Load current turns the bus voltage's fundamental by δ = arg(1 + Z₁·F), so a steady background seems to turn by
θ = h·δ in step with the load. The fit takes that out to first order: u - jθ·mean(U), and i - jθ·mean(I).
"""

from pqedge.arrays import Array, np
from pqedge.estimate.complexes import TINY, Complex
from pqedge.estimate.moments import F_RE, FF, I_F_IM, I_F_RE, II, U_F_IM, U_F_RE, UI, UU, Moments, pair

LEAST_COHERENCE = 0.95
_ROUNDING = 1e-6  # of a float32 sum


class Turning:
    """θ = by_re·Re f + by_im·Im f, where f is F's distance from its mean."""

    def __init__(self, moments: Moments, orders: Array, source_ohm: Complex) -> None:
        source = source_ohm * pair(moments.mean, F_RE)
        source.re = source.re + 1
        slope = source_ohm.times_conjugate(source).scaled(orders / np.maximum(source.squared(), 0.01))
        self._by_re, self._by_im = slope.im, slope.re

    def with_current(self, sums: Array) -> Complex:
        return pair(sums, I_F_RE).scaled(self._by_re) + pair(sums, I_F_IM).scaled(self._by_im)

    def with_voltage(self, sums: Array) -> Complex:
        return pair(sums, U_F_RE).scaled(self._by_re) + pair(sums, U_F_IM).scaled(self._by_im)

    def squared(self, sums: Array) -> Array:
        by_re, by_im = self._by_re, self._by_im
        return abs(by_re * (by_re * sums[FF] + by_im * sums[FF + 1] * 2) + by_im * by_im * sums[FF + 2])


class Fit:
    """From `sums`, which are the `centred` or the `steps` of `moments`."""

    def __init__(self, moments: Moments, sums: Array, turning: "Turning | None" = None) -> None:
        ii, uu, ui = sums[II], sums[UU], pair(sums, UI)
        if turning:
            voltage, current = moments.voltage().times_j(), moments.current().times_j()
            u_turn, i_turn, turn = turning.with_voltage(sums), turning.with_current(sums), turning.squared(sums)
            u_rest = u_turn - voltage.scaled(turn)
            ui = ui - u_rest.times_conjugate(current) - voltage.times_conjugate(i_turn)
            ii = np.maximum(ii - i_turn.dot(current) * 2 + turn * current.squared(), ii * _ROUNDING)
            uu = np.maximum(uu - (u_turn + u_rest).dot(voltage), uu * _ROUNDING)
        self.ii, self.uu, self.ui = np.maximum(ii, TINY), np.maximum(uu, TINY), ui
        self.z_ohm = Complex(-ui.re / self.ii, -ui.im / self.ii)
        self.size_ohm = self.z_ohm.size()
        self.coherence = np.clip(self.size_ohm * self.ii / self.uu * self.size_ohm, 1e-6, 1.0)

    def unexplained(self) -> Array:
        """(1 - g)/g: the voltage's variance that Z·I does not explain, over that which it does."""
        return (-self.coherence + 1) / self.coherence

    def residual(self, other: "Fit") -> Array:
        """Σ|u + Z·i|² of the other's sums, with this fit's Z."""
        return other.uu + self.z_ohm.dot(other.ui) * 2 + self.size_ohm * self.size_ohm * other.ii


class Source:
    """The supply's R and X at the fundamental, and how far off each may be."""

    def __init__(self, r_ohm: float, x_ohm: float, r_doubt_ohm: float, x_doubt_ohm: float) -> None:
        self.z_ohm = complex(r_ohm, x_ohm)
        self.r_doubt_ohm, self.x_doubt_ohm = r_doubt_ohm, x_doubt_ohm

    def turning(self, moments: Moments, orders: Array) -> Turning:
        nothing = orders * 0
        return Turning(moments, orders, Complex(nothing + self.z_ohm.real, nothing + self.z_ohm.imag))


class ReferredFit:
    """`fit`, and `reference_ohm`: how far an error in the reference angle can have moved it."""

    def __init__(self, moments: Moments, sums: Array, orders: Array, source: "Source | None") -> None:
        plain = self.plain = Fit(moments, sums)
        own_ohm = Complex(plain.z_ohm.re, plain.z_ohm.im / orders)
        turning = source.turning(moments, orders) if source else Turning(moments, orders, own_ohm)
        referred = Fit(moments, sums, turning)
        self.fit = referred if source else plain
        self.turning = turning if source else None
        correction_ohm = (referred.z_ohm - plain.z_ohm).size()
        # How far Z moves for each ohm of R₁ and of X₁. Taken apart, they cannot hide each other.
        gain = (moments.voltage() + self.fit.z_ohm * moments.current()).size() * orders / self.fit.ii
        by_r, by_x = pair(sums, I_F_IM).size() * gain, pair(sums, I_F_RE).size() * gain
        if source:
            # The first-order form leaves out a part of about θ itself.
            left_out = np.sqrt(turning.squared(moments.centred) / moments.count) * 0.5 + 0.03
            self.reference_ohm = by_r * source.r_doubt_ohm + by_x * source.x_doubt_ohm + correction_ohm * left_out
        else:
            # The order's own Z stands in for Z₁, so its error feeds back.
            once_ohm = np.maximum(by_r * abs(own_ohm.re) + by_x * abs(own_ohm.im), correction_ohm)
            self.reference_ohm = once_ohm / np.maximum(-by_r - by_x / orders + 1, 0.2)
