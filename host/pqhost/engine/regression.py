"""Straight lines through complex samples, y = slope·x + intercept. Samples run along the first axis."""

from collections.abc import Callable

import numpy as np

_TUKEY_WIDTH = 4.685
# The median magnitude of a complex Gaussian over its rms: √ln 2.
_MEDIAN_OVER_RMS = 0.8326
_JACKKNIFE_BLOCKS = 8
_STUDENT_95 = 2.4


def centred(values: np.ndarray) -> np.ndarray:
    """Less their mean. A constant becomes exactly zero, and not the mean's rounding error."""
    moved = values - values[:1]
    return moved - moved.sum(axis=0) / max(len(values), 1)


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The quotient, and NaN where the denominator is zero."""
    with np.errstate(invalid="ignore"):
        return numerator / np.where(denominator == 0, np.nan, denominator)


def slope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Least squares: Σ(y − ȳ)·conj(x − x̄) / Σ|x − x̄|²."""
    x = centred(x)
    return ratio((centred(y) * x.conj()).sum(axis=0), (abs(x) ** 2).sum(axis=0))


def correlation(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Pearson's coefficient. For complex samples its squared magnitude is the coherence."""
    x, y = centred(x), centred(y)
    return ratio((y * x.conj()).sum(axis=0), np.sqrt((abs(x) ** 2).sum(axis=0) * (abs(y) ** 2).sum(axis=0)))


def robust_fit(x: np.ndarray, y: np.ndarray) -> tuple[complex, np.ndarray]:
    """The slope and the final weights of reweighted least squares with Tukey's bisquare (Liu et al. 2020, 4-8).

    w = max(1 − (e / (4.685·s))², 0)², with e the residual's magnitude and s its robust scale.
    """
    weights = np.ones(len(x))
    fitted = complex(np.nan, np.nan)
    for _ in range(50 if len(x) > 1 else 0):
        dx, dy = x - weights @ x / weights.sum(), y - weights @ y / weights.sum()
        spread = weights @ abs(dx) ** 2
        if not spread > 1e-24 * (weights @ abs(x) ** 2):  # what is left of x stands still: keep the fit before
            break
        previous, fitted = fitted, complex(weights @ (dy * dx.conj()) / spread)
        if abs(fitted - previous) <= 1e-6 * abs(fitted):
            break
        errors = abs(dy - fitted * dx)
        scale = max(np.median(errors) / _MEDIAN_OVER_RMS, 1e-9 * abs(y).mean(), 1e-300)
        weights = np.maximum(1 - (errors / (_TUKEY_WIDTH * scale)) ** 2, 0) ** 2
    return fitted, weights


def robust_slope(x: np.ndarray, y: np.ndarray) -> complex:
    return robust_fit(x, y)[0]


def jackknife_radius(estimate: Callable[[np.ndarray], np.ndarray | complex], count: int) -> np.ndarray:
    """The 95 % radius of `estimate(kept indices)`. Whole blocks are left out, since neighbours are correlated."""
    indices = np.arange(count)
    blocks = np.array_split(indices, min(_JACKKNIFE_BLOCKS, count))
    partial = np.array([estimate(np.delete(indices, block)) for block in blocks])
    return _STUDENT_95 * np.sqrt((len(blocks) - 1) * (abs(centred(partial)) ** 2).mean(axis=0))
