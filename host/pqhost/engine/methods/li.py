"""The batch forms of Li et al. 2018: the coupled fit, its grouped update, the Norton baselines and the scores.

`voltages` (V) and `currents` (A) are complex, with a row for each snapshot and a column for each order.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pqedge.estimate.admittance import CoupledFit, CoupledMoments
from pqhost.engine.regression import centred, correlation, ratio, slope

# A group whose weight in the smoothed model has fallen below this no longer counts against it.
_FORGOTTEN = 0.01


def fit(voltages: np.ndarray, currents: np.ndarray, orders: list[int], fundamental_v: float) -> CoupledFit:
    """The firmware's fit (8) on all snapshots at once."""
    block = np.zeros((len(voltages) + 1, 4 * len(orders)))
    block[:-1] = np.hstack([voltages.real, voltages.imag, currents.real, currents.imag])
    moments = CoupledMoments(len(orders))
    moments.add(block)
    return CoupledFit(moments, orders, fundamental_v)


def predict(model: CoupledFit, voltages: np.ndarray) -> np.ndarray:
    """I = Y⁺·U + Y⁻·conj(U) + I⁰ (2)."""
    re, im = np.hsplit(np.hstack([voltages.real, voltages.imag]) @ model.gains + model.intercept, 2)
    return re + 1j * im


def matrices(model: CoupledFit) -> np.ndarray:
    """Y⁺ and Y⁻ (S), stacked, with no regard to which columns were observed."""
    size = range(len(model.orders))
    parts = np.moveaxis(np.array([[model.entry(row, column) for column in size] for row in size]), -1, 0)
    return parts[0::2] + 1j * parts[1::2]


def smoothed(groups: Iterable[CoupledFit], forgetting: float) -> Iterator[CoupledFit]:
    """Ȳ_g = (1 − ε)·Y_g + ε·Ȳ_(g−1) (10, with the smoothed model on the right). A small ε forgets quickly.

    Each group's fit is changed into the smoothed one. A column counts as observed once the groups that did not observe
    it have been forgotten, and a warning lasts as long.
    """
    earlier = None
    for model in groups:
        faults = np.array(
            [
                np.logical_not(model.observed),
                *(np.isin(model.orders, at) for at in (model.load_side, model.unexplained)),
            ],
            dtype=float,
        )
        if earlier is None:
            doubt = faults
        else:
            doubt = (1 - forgetting) * faults + forgetting * doubt
            model.gains = (1 - forgetting) * model.gains + forgetting * earlier.gains
            model.intercept = (1 - forgetting) * model.intercept + forgetting * earlier.intercept
            model.mean = (1 - forgetting) * model.mean + forgetting * earlier.mean
            # `overview` takes I⁰ from the mean snapshot, so that must stay on the model.
            inputs = len(model.intercept)
            model.mean[inputs:] = model.mean[:inputs] @ model.gains + model.intercept
            model.weight += earlier.weight
        model.observed = (doubt[0] < _FORGOTTEN).tolist()
        model.load_side, model.unexplained = (
            np.compress(row >= _FORGOTTEN, model.orders).tolist() for row in doubt[1:]
        )
        earlier = model
        yield model


Norton = tuple[np.ndarray, np.ndarray]  # Y (S) and I⁰ (A) of I = Y·U + I⁰ (3), each order on its own


def _through_mean(admittance: np.ndarray, voltages: np.ndarray, currents: np.ndarray) -> Norton:
    admittance = np.nan_to_num(admittance)  # a voltage that never moves leaves a plain current source
    return admittance, currents.mean(axis=0) - admittance * voltages.mean(axis=0)


def two_point(voltages: np.ndarray, currents: np.ndarray) -> Norton:
    """The line through the first and the last snapshot."""
    return manipulation(voltages[[0, -1]], currents[[0, -1]])


def manipulation(voltages: np.ndarray, currents: np.ndarray) -> Norton:
    """Complex least squares."""
    return _through_mean(slope(voltages, currents), voltages, currents)


def real_part_lse(voltages: np.ndarray, currents: np.ndarray) -> Norton:
    """Least squares on the real equation alone, Re I = Re Y·Re U − Im Y·Im U + Re I⁰."""
    design = centred(np.stack([voltages.real, -voltages.imag], axis=-1)).swapaxes(0, 1)
    parts = (np.linalg.pinv(design, rtol=1e-9) @ centred(currents.real).T[..., None])[..., 0]
    return _through_mean(parts[:, 0] + 1j * parts[:, 1], voltages, currents)


NORTON_METHODS: dict[str, Callable[[np.ndarray, np.ndarray], Norton]] = {
    "two_point": two_point,
    "manipulation": manipulation,
    "norton_lse": real_part_lse,
}


def norton_predictions(voltages: np.ndarray, currents: np.ndarray, new_voltages: np.ndarray) -> dict[str, np.ndarray]:
    models = {name: method(voltages, currents) for name, method in NORTON_METHODS.items()}
    return {name: admittance * new_voltages + source for name, (admittance, source) in models.items()}


def rmse(measured: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Of the magnitudes (11), for each order."""
    return np.sqrt(((abs(measured) - abs(predicted)) ** 2).mean(axis=0))


def mae(measured: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Of the magnitudes (12), for each order."""
    return abs(abs(measured) - abs(predicted)).mean(axis=0)


def pearson(measured: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Of the magnitudes, for each order."""
    return correlation(abs(measured), abs(predicted))


def thdi_pct(currents: np.ndarray) -> np.ndarray:
    """100·√(Σ|I_h|²)/|I₁| (13) for each snapshot. The first column is the fundamental."""
    return 100 * ratio(np.linalg.norm(currents[:, 1:], axis=1), abs(currents[:, 0]))
