"""The regressions of Fan et al. 2013, as baselines for the firmware's joint fit.

    U = E − Z·I                                                                       (1)

U and E are the bus and background voltages (V), I the customer's current (A), Z = R + jX the supply's impedance (Ω).
Samples run along the first axis; further axes are independent series. Each method solves two real regressions on
their own, so some parameters come out twice.
"""

from dataclasses import dataclass

import numpy as np

_INITIAL_COVARIANCE = 1e6


@dataclass(frozen=True)
class Estimates:
    """Every value that a method gives for each parameter."""

    r_ohm: tuple[np.ndarray, ...]
    x_ohm: tuple[np.ndarray, ...]
    e_re_v: tuple[np.ndarray, ...]
    e_im_v: tuple[np.ndarray, ...]

    @property
    def z_ohm(self) -> np.ndarray:
        return (np.mean(self.r_ohm, axis=0) if self.r_ohm else 0) + 1j * np.mean(self.x_ohm, axis=0)

    @property
    def background_v(self) -> np.ndarray:
        return np.mean(self.e_re_v, axis=0) + 1j * np.mean(self.e_im_v, axis=0)


def _regress(columns: list[np.ndarray], observed: np.ndarray) -> np.ndarray:
    """Least squares (5), with the parameters along the first axis. NaN where the columns are dependent."""
    design = np.moveaxis(np.stack(np.broadcast_arrays(*columns), axis=-1), 0, -2)
    norms = np.maximum(np.linalg.norm(design, axis=-2, keepdims=True), 1e-300)
    design = design / norms
    solution = (np.linalg.pinv(design) @ np.moveaxis(observed, 0, -1)[..., None])[..., 0] / norms[..., 0, :]
    solvable = np.linalg.matrix_rank(design, rtol=1e-9) == len(columns)
    return np.where(solvable, np.moveaxis(solution, -1, 0), np.nan)


def bilinear(voltage: np.ndarray, current: np.ndarray) -> Estimates:
    """Ux = Ex + X·Iy and Uy = Ey − X·Ix: (2, 3) with the resistance neglected."""
    x_first, e_re = _regress([current.imag, np.ones(1)], voltage.real)
    x_second, e_im = _regress([-current.real, np.ones(1)], voltage.imag)
    return Estimates((), (x_first, x_second), (e_re,), (e_im,))


def basic(voltage: np.ndarray, current: np.ndarray) -> Estimates:
    """Ux = Ex − R·Ix + X·Iy (2) and Uy = Ey − R·Iy − X·Ix (3). Singular if I moves along one line."""
    r_first, x_first, e_re = _regress([-current.real, current.imag, np.ones(1)], voltage.real)
    r_second, x_second, e_im = _regress([-current.imag, -current.real, np.ones(1)], voltage.imag)
    return Estimates((r_first, r_second), (x_first, x_second), (e_re,), (e_im,))


def _improved_equations(voltage: np.ndarray, current: np.ndarray) -> list[tuple[list[np.ndarray], np.ndarray]]:
    """(7) for R, Ex, Ey and (9) for X, Ex, Ey. The paper's (11) misprints two signs of the second."""
    square, power = abs(current) ** 2, current * voltage.conj()
    return [([-square, current.real, current.imag], power.real), ([square, current.imag, -current.real], power.imag)]


def _paired(first: np.ndarray, second: np.ndarray) -> Estimates:
    return Estimates((first[0],), (second[0],), (first[1], second[1]), (first[2], second[2]))


def improved(voltage: np.ndarray, current: np.ndarray) -> Estimates:
    """(1) multiplied by conj(I), which separates R from X. It needs three distinct levels of current."""
    return _paired(*(_regress(*equation) for equation in _improved_equations(voltage, current)))


def _recurse(columns: list[np.ndarray], observed: np.ndarray) -> np.ndarray:
    rows = np.stack(columns, axis=-1)
    parameters = np.zeros(rows.shape[1:])
    covariance = np.zeros((*rows.shape[1:], len(columns))) + _INITIAL_COVARIANCE * np.eye(len(columns))
    history = np.empty_like(rows)
    for index, row in enumerate(rows):
        direction = (covariance * row[..., None, :]).sum(axis=-1)
        gain = direction / (1 + (row * direction).sum(axis=-1, keepdims=True))
        parameters += gain * (observed[index] - (row * parameters).sum(axis=-1))[..., None]
        covariance -= gain[..., :, None] * direction[..., None, :]
        history[index] = parameters
    return np.moveaxis(history, -1, 0)


def recursive(voltage: np.ndarray, current: np.ndarray) -> Estimates:
    """The running estimates of the improved equations, one for each sample (17-19). Nothing is forgotten.

    γ = 1/(1 + xᵀPx);  B += γ·P·x·(y − xᵀB);  P −= γ·P·x·xᵀ·P
    """
    return _paired(*(_recurse(*equation) for equation in _improved_equations(voltage, current)))


def emission_level_v(voltage: np.ndarray, background: np.ndarray | complex, divider: complex = 1) -> np.ndarray:
    """The rms of U − E·Zc/(Zc + Z) (4). `divider` is Zc/(Zc + Z); with Zc unknown it is taken as 1."""
    return np.sqrt((abs(voltage - background * divider) ** 2).mean(axis=0))
