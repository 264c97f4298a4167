"""The steps of Liu et al. 2020 at one order.

    U = Us − Zs·I  (1)        U = Uc + Zc·I  (2)

U (V) and I (A, into the customer) are phasors with a common reference; Us, Zs are the utility's source and impedance
(Ω), and Uc, Zc the customer's. While only the customer fluctuates the samples lie on (1), and while only the utility
does, on (2).
"""

from collections.abc import Sequence

import numpy as np

from pqhost.base.errors import import_extra
from pqhost.engine.regression import correlation, ratio, robust_slope, slope

WINDOW = 20
LEAST_CLUSTER = 40
NOISE = -1
PAPER_EPS = 0.35  # in the volts and amperes of the paper's example
VOLTAGE_WEIGHT = 3.0
_THRESHOLD = 0.9


def screen(voltage: np.ndarray, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the samples for Zs and for Zc: windows where r(|U|, |I|) (3) is over 0.9, and under −0.9."""
    count = len(voltage) // WINDOW * WINDOW
    windows = (abs(values[:count]).reshape(-1, WINDOW).T for values in (voltage, current))
    pearson = np.repeat(correlation(*windows), WINDOW)
    return np.flatnonzero(pearson > _THRESHOLD), np.flatnonzero(pearson < -_THRESHOLD)


def magnitude_points(voltage: np.ndarray, current: np.ndarray) -> np.ndarray:
    """(|I|, |U|), where each impedance makes one strip."""
    return np.column_stack([abs(current), abs(voltage)])


def optics(points: np.ndarray, eps: float) -> tuple[np.ndarray, np.ndarray]:
    """A cluster's number or NOISE for each point, and the reachability distances in the order that OPTICS walks."""
    sklearn = import_extra("sklearn", "analysis")
    clustering = import_extra("sklearn.cluster", "analysis")
    distances = import_extra("scipy.spatial", "analysis").distance_matrix(points, points)
    # OPTICS checks its arguments anew for every point, which would take most of its time.
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        model = clustering.OPTICS(min_samples=5, cluster_method="dbscan", eps=eps, metric="precomputed").fit(distances)
    labels = np.full(len(points), NOISE)
    names, sizes = np.unique(model.labels_[model.labels_ != NOISE], return_counts=True)
    for number, name in enumerate(names[sizes >= LEAST_CLUSTER]):
        labels[model.labels_ == name] = number
    return labels, model.reachability_[model.ordering_]


def nearest_labels(times: np.ndarray, labelled_times: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each time, the label of the nearest point that is not noise. `labelled_times` rise."""
    known_times, known = labelled_times[labels != NOISE], labels[labels != NOISE]
    if not len(known):
        return np.full(len(times), NOISE)
    return known[np.searchsorted((known_times[1:] + known_times[:-1]) / 2, times)]


def utility_impedance(voltage: np.ndarray, current: np.ndarray) -> complex:
    return -robust_slope(current, voltage)


def customer_impedance(voltage: np.ndarray, current: np.ndarray) -> complex:
    return robust_slope(current, voltage)


def dominant_fluctuation(voltage: np.ndarray, current: np.ndarray) -> complex:
    """−mean(ΔU/ΔI) over the steps whose |ΔI| exceeds its mean by a standard deviation."""
    voltage_steps, current_steps = np.diff(voltage), np.diff(current)
    large = abs(current_steps) > abs(current_steps).mean() + abs(current_steps).std()
    return complex(-(voltage_steps[large] / current_steps[large]).mean()) if large.any() else complex(np.nan, np.nan)


def comparisons(voltage: np.ndarray, current: np.ndarray, screened: np.ndarray) -> dict[str, complex]:
    """Zs by the paper's methods M1 to M4. With one regressor, complex PLS is plain least squares."""
    return {
        "least_squares": complex(-slope(current, voltage)),
        "robust": utility_impedance(voltage, current),
        "dominant_fluctuation": dominant_fluctuation(voltage, current),
        "screened_least_squares": complex(-slope(current[screened], voltage[screened])),
    }


def utility_contributions_pct(voltage: np.ndarray, current: np.ndarray, zs_ohm: complex, zc_ohm: complex) -> np.ndarray:
    """D_U (9, 10) and D_I (11, 12): what the utility alone would cause, projected on U and on I.

    D_U = mean Re(Us·Zc / ((Zs + Zc)·U)) and D_I = mean Re(Us / ((Zs + Zc)·I)). The customer has the rest of each.
    """
    alone_a = (voltage + zs_ohm * current) / (zs_ohm + zc_ohm)
    return 100 * np.array([ratio(alone_a * zc_ohm, voltage).real.mean(), ratio(alone_a, current).real.mean()])


def ahp_weights(ratings: Sequence[float] | np.ndarray) -> np.ndarray:
    """The weights A_i = 1/Σ_j(1/W_ij) (15) of items that are each rated against the next.

    The judgement matrix W_ij is the product of the ratings from i to j (14).
    """
    importance = 1 / np.cumprod([1.0, *ratings])
    judgement = importance[:, None] / importance
    return 1 / (1 / judgement).sum(axis=1)


def ratio_weights(harmonic_ratios: np.ndarray) -> np.ndarray:
    """The weights of orders that are rated by their harmonic ratios (13)."""
    return ahp_weights(harmonic_ratios[:-1] / harmonic_ratios[1:])


def comprehensive_pct(voltage_pct: float, current_pct: float, voltage_weight: float = VOLTAGE_WEIGHT) -> float:
    """One figure from the totals C_U and C_I (16), the voltage being rated `voltage_weight` over the current (17)."""
    return float(ahp_weights([voltage_weight]) @ [voltage_pct, current_pct])
