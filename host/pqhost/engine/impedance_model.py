"""The supply's impedance between the measured orders: a smooth supply with at most one resonance.

    Z(h) = a + b·√h + j·e·√h + g·h² + j·c·h + (f + j·d·h)·[1/(1 − (h/h_r)² + j·h/(h_r·Q)) − 1]

h        the order
a, b     resistance, and its rise by the skin effect, in Ω
e        the reactance that goes with the skin effect, in Ω
g        the resistance that a load in parallel adds, in Ω
c        the fundamental's reactance, in Ω
f, d     the parts of a and c that a capacitance shunts, with a parallel resonance at order h_r of quality Q

For a given h_r and Q the model is linear in its real coefficients, so Bayesian linear regression gives their
posterior and the marginal likelihood in closed form. The curve is the mean over a grid of h_r and Q and the model
without a resonance, each weighted by that likelihood. Its spread therefore includes resonances that could hide
between the measured orders.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

LEAST_ORDERS = 3
# Further than this from the measured orders, a second resonance could begin unseen.
REACH_ORDERS = 2
# Detuned capacitor banks are tuned below this order, and their narrow resonance hardly shows at the orders above.
LOWEST_MODELLED_ORDER = 5
# A circle of 2.4 standard deviations holds 95 % of a complex Gaussian error.
_RADIUS_PER_SD = 2.4
# What a real supply departs from the model's form by, as a part of |Z|: in each fitted value, and in the radius.
_SCATTER, _LEAST_RADIUS = 0.01, 0.04
_RADIUS_PER_ORDER_BEYOND = 0.04
# The grid's steps, under 2 %, resolve a peak of the highest quality.
_RESONANT_ORDERS = np.geomspace(2, 70, 200)
_QUALITIES = np.geomspace(0.7, 25, 12)
# Prior standard deviations of a, b, e, g, f, c and d, as parts of the median |Z|/h.
_PRIOR_SD = np.array([2, 1, 0.3, 0.01, 1, 1.5, 0.6])
# The mean squared residual of each order, in its own radii, above which the supply does not have the model's form.
_MOST_MISFIT = 0.5
# A resonance is named if it is this probable, lifts |Z| by this part, and is placed within this part of its order.
_SURE, _LEAST_LIFT, _WELL_PLACED = 0.95, 0.25, 0.25
_NEGLIGIBLE_WEIGHT = 1e-6


class Measured(NamedTuple):
    z_ohm: complex
    radius_ohm: float


def _terms(orders: np.ndarray, resonant_order: np.ndarray, quality: np.ndarray) -> np.ndarray:
    """What multiplies a, b, e, g, f, c and d, as (candidates, orders, 7). An infinite h_r has no resonance."""
    tuning = orders / resonant_order[:, None]
    peak = 1 / (1 - tuning**2 + 1j * tuning / quality[:, None]) - 1
    root = np.sqrt(orders)
    return np.stack(np.broadcast_arrays(1, root, 1j * root, orders**2, peak, 1j * orders, 1j * orders * peak), axis=-1)


class ImpedanceModel:
    """The fit to one sequence's measured orders, of which there must be LEAST_ORDERS or more."""

    def __init__(self, measured: Mapping[int, Measured]) -> None:
        self.measured_orders = sorted(measured)
        self.first_order = max(LOWEST_MODELLED_ORDER, self.measured_orders[0] - REACH_ORDERS)
        self.last_order = self.measured_orders[-1] + REACH_ORDERS
        orders = np.array(self.measured_orders, float)
        z_ohm = np.array([measured[order].z_ohm for order in self.measured_orders])
        radii_ohm = np.array([measured[order].radius_ohm for order in self.measured_orders])
        # The sensors' error is common to all orders, so no fit can be better than the best of them.
        self._least_radius = max(_LEAST_RADIUS, float(np.min(radii_ohm / abs(z_ohm))))
        sd_ohm = np.hypot(radii_ohm / _RADIUS_PER_SD, _SCATTER * abs(z_ohm))
        prior_ohm = _PRIOR_SD * np.median(abs(z_ohm) / orders)

        grid = np.meshgrid(_RESONANT_ORDERS, _QUALITIES)
        resonant_order, quality = np.append(np.inf, grid[0]), np.append(1.0, grid[1])
        terms = _terms(orders, resonant_order, quality) * prior_ohm / sd_ohm[:, None]
        design = np.concatenate([terms.real, terms.imag], axis=1)
        target = np.concatenate([z_ohm.real / sd_ohm, z_ohm.imag / sd_ohm])
        precision = design.swapaxes(1, 2) @ design + np.eye(len(prior_ohm))
        covariance = np.linalg.inv(precision)
        mean = (covariance @ (target @ design)[..., None])[..., 0]
        squares = (((design @ mean[..., None])[..., 0] - target) ** 2).sum(axis=1)
        log_weight = -(squares + (mean**2).sum(axis=1) + np.linalg.slogdet(precision)[1]) / 2
        # A resonance and none are equally likely beforehand. A capacitance needs d > 0, which doubles that half of
        # d's prior; the logistic function stands in for the normal distribution's integral.
        log_positive = -np.logaddexp(0, -1.7 * mean[1:, -1] / np.sqrt(covariance[1:, -1, -1]))
        log_weight[1:] += log_positive + np.log(2 / len(log_positive))
        weight = np.exp(log_weight - log_weight.max())
        weight /= weight.sum()

        self.fits = bool(weight @ squares / len(orders) < _MOST_MISFIT * _RADIUS_PER_SD**2)
        kept = weight > _NEGLIGIBLE_WEIGHT
        self._weight = weight[kept] / weight[kept].sum()
        self._resonant_order, self._quality = resonant_order[kept], quality[kept]
        self._mean, self._covariance = mean[kept] * prior_ohm, covariance[kept] * np.outer(prior_ohm, prior_ohm)

    def at(self, orders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Z and its radius, in Ω."""
        terms = _terms(orders, self._resonant_order, self._quality)
        each_ohm = (terms @ self._mean[..., None])[..., 0]
        z_ohm = self._weight @ each_ohm
        within = ((terms @ self._covariance) * terms.conj()).sum(axis=-1).real
        spread_ohm = np.sqrt(self._weight @ (within + abs(each_ohm - z_ohm) ** 2))
        beyond = abs(orders - np.clip(orders, self.measured_orders[0], self.measured_orders[-1]))
        floor_ohm = (self._least_radius + _RADIUS_PER_ORDER_BEYOND * beyond) * abs(z_ohm)
        return z_ohm, _RADIUS_PER_SD * spread_ohm + floor_ohm

    def resonance(self) -> tuple[float, float] | None:
        """The order of a resonance that the measured orders prove, and its uncertainty."""
        # At h_r the resonance adds the resistance d·h_r·Q to a reactance of about c·h_r.
        lifts = self._mean[:, -1] * self._quality > _LEAST_LIFT * abs(self._mean[:, -2])
        counts = lifts & (self._resonant_order <= self.last_order)
        if not self.fits or self._weight[counts].sum() < _SURE:
            return None
        orders, weights = self._resonant_order[counts], self._weight[counts]
        order = float(np.average(orders, weights=weights))
        spread = float(np.sqrt(np.average((orders - order) ** 2, weights=weights)))
        radius = _RADIUS_PER_SD * spread + _LEAST_RADIUS * order
        return (order, radius) if radius < _WELL_PLACED * order else None
