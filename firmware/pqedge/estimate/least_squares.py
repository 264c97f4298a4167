"""The supply's impedance by least squares: Fan et al. 2013, equations (2) and (3), solved together in complex form.

    Z = −Σu·conj(i) / Σ|i|²        g = |Σu·conj(i)|² / (Σ|u|²·Σ|i|²)

u   one lane's voltage at order h, less its mean or its value a cycle earlier, in V
i   the total current likewise, in A
g   the squared coherence
F   the load's admittance at the fundamental, in S, and Zf the supply's impedance there, in Ω

The paper takes the angles' reference as fixed. But load current turns the bus voltage's fundamental by
δ = arg(1 + Zf·F), so a steady background seems to turn by θ = h·δ in step with the load. The fit takes that out to
first order: u − j·θ·mean(U), and i − j·θ·mean(I). A `turn` is the slope in θ = Im(turn·f), where f is F's distance
from its mean.
"""

from pqedge.arrays import cells, zeros
from pqedge.estimate.column import TINY, Column, conjugate, dot, pair, put_pair
from pqedge.estimate.moments import FF, I_F_IM, I_F_RE, II, U_F_RE, UI, UU

LEAST_COHERENCE = 0.95  # below this, the background moves enough to bias Z by more than 5 %
_ROUNDING = 1e-6  # of a float32 sum
_LEAST_SOURCE = 0.1  # of the bus voltage: a Zf that implies less is nonsense, and is not divided by
_LOWEST_RESONANCE_SQUARED = 12  # order 3.5. Beyond a resonance at h_r, X is about −h_r²·Xf/h
_REACTIVE_PART = 0.3  # of a load's movement. Rf turns the voltage by the reactive part, and Xf by the active
_TURN_FLOOR = 0.01  # of the correction
_LEAST_STABILITY = 0.2  # a doubt that feeds back is multiplied by five at most


def turn_for(column: Column, source_ohm: complex) -> complex:
    source = 1 + source_ohm * column.load_siemens
    return column.order * source_ohm / source if abs(source) > _LEAST_SOURCE else 0j


def stand_in_ohm(z_ohm: complex, order: int) -> complex:
    """Zf as one order's Z suggests it. A negative X lies beyond a resonance."""
    return complex(
        z_ohm.real, z_ohm.imag / order if z_ohm.imag > 0 else z_ohm.imag * order / -_LOWEST_RESONANCE_SQUARED
    )


def with_turning(sums: "list[float]", row: int, turn: complex) -> complex:
    """Σθ·u or Σθ·i, from the rows that start at U_F_RE or I_F_RE."""
    return pair(sums, row) * turn.imag + pair(sums, row + 2) * turn.real


def _turning_squared(sums: "list[float]", turn: complex) -> float:
    return abs(turn.imag * (turn.imag * sums[FF] + 2 * turn.real * sums[FF + 1]) + turn.real**2 * sums[FF + 2])


class Fit:
    """From `sums`, which are the column's `centred` or its `steps`."""

    def __init__(self, column: Column, sums: "list[float]", turn: complex = 0j) -> None:
        ii, uu, ui = sums[II], sums[UU], pair(sums, UI)
        if turn:
            voltage, current, squared = column.voltage * 1j, column.current * 1j, _turning_squared(sums, turn)
            u_turn, i_turn = with_turning(sums, U_F_RE, turn), with_turning(sums, I_F_RE, turn)
            u_rest = u_turn - voltage * squared
            ui -= u_rest * conjugate(current) + voltage * conjugate(i_turn)
            ii = max(ii - dot(2 * i_turn - current * squared, current), ii * _ROUNDING)
            uu = max(uu - dot(u_turn + u_rest, voltage), uu * _ROUNDING)
        self.ii, self.uu, self.ui = max(ii, TINY), max(uu, TINY), ui
        self.z_ohm = ui * (-1 / self.ii)
        self.size_ohm = abs(self.z_ohm)
        self.coherence = max(_ROUNDING, min(1.0, self.size_ohm * self.ii / self.uu * self.size_ohm))
        # The voltage's variance that Z·I does not explain, over that which it does.
        self.unexplained = (1 - self.coherence) / self.coherence

    def roughness(self, steps: "Fit") -> float:
        """Durbin and Watson's figure for the residual: 2 for white noise, and near 0 for a slow drift."""
        residual = steps.uu + 2 * dot(self.z_ohm, steps.ui) + self.size_ohm * self.size_ohm * steps.ii
        return max(0.0, residual / self.uu / max(1 - self.coherence, _ROUNDING))


class Source:
    """The supply's impedance at the fundamental, and how far off its R and its X may be."""

    def __init__(self, z_ohm: complex, r_doubt_ohm: float, x_doubt_ohm: float) -> None:
        self.z_ohm, self.r_doubt_ohm, self.x_doubt_ohm = z_ohm, r_doubt_ohm, x_doubt_ohm
        self.doubt = (x_doubt_ohm + _REACTIVE_PART * r_doubt_ohm) / (abs(z_ohm) + TINY)


class KeptSource:
    """Holds a Source, or none, in place."""

    def __init__(self) -> None:
        self._values, self._is_known = cells(zeros(4)), False

    def put(self, source: "Source | None") -> None:
        self._is_known = source is not None
        if source:
            put_pair(self._values, 0, source.z_ohm)
            self._values[2], self._values[3] = source.r_doubt_ohm, source.x_doubt_ohm

    def get(self) -> "Source | None":
        return self.last() if self._is_known else None

    def last(self) -> Source:
        return Source(pair(self._values, 0), self._values[2], self._values[3])


class ReferredFit:
    """`fit`, and `reference_ohm`: how far an error in the reference angle can have moved it.

    `by_r` and `by_x` say how Z moves for each ohm of Rf and of Xf.
    """

    def __init__(self, column: Column, sums: "list[float]", source: "Source | None") -> None:
        plain = self.plain = Fit(column, sums)
        own_ohm = stand_in_ohm(plain.z_ohm, column.order)
        turn = turn_for(column, source.z_ohm if source else own_ohm)
        referred = Fit(column, sums, turn)
        self.fit, self.turn = (referred, turn) if source else (plain, 0j)
        correction_ohm = abs(referred.z_ohm - plain.z_ohm)
        gain = (column.voltage + self.fit.z_ohm * column.current) * (1j * column.order / self.fit.ii)
        self.by_r, self.by_x = gain * conjugate(pair(sums, I_F_IM)), gain * conjugate(pair(sums, I_F_RE))
        by_r, by_x = abs(self.by_r), abs(self.by_x)  # taken apart, they cannot hide each other
        if source:
            # The first-order form leaves out a part of about θ itself.
            left_out = 0.5 * (_turning_squared(column.centred, turn) / column.count) ** 0.5 + _TURN_FLOOR
            self.reference_ohm = by_r * source.r_doubt_ohm + by_x * source.x_doubt_ohm + correction_ohm * left_out
        else:
            # The order's own Z stands in for Zf, so its error feeds back.
            once_ohm = max(by_r * abs(own_ohm.real) + by_x * abs(own_ohm.imag), correction_ohm)
            self.reference_ohm = once_ohm / max(1 - by_r - by_x / column.order, _LEAST_STABILITY)
