"""The PLS method of Zhou et al. 2020 and its comparisons.

`voltage` is the bus's phasor (V), one for each sample. `current` is the feeders' sum (A), and `currents` has a column
for each feeder. Only `ideal` needs angles that hold from one sample to the next.
"""

import numpy as np

from pqhost.engine.regression import centred, ratio, slope


def pls(voltage: np.ndarray, current: np.ndarray) -> complex:
    """Z = R + jX (Ω) from |U|² = −(R·P + X·Q) + C (17), where P + jQ = U·conj(I).

    Partial least squares with one unscaled component, the only setting that comes near the paper's figures. It has a
    closed form. C is not in truth constant, so Z is biased in proportion to the background.
    """
    power = centred(voltage * current.conj())
    square = centred(abs(voltage) ** 2)
    loading = power @ square
    scores = (power * loading.conjugate()).real
    return complex(-loading * ratio(scores @ square, scores @ scores))


def ideal(voltage: np.ndarray, current: np.ndarray) -> complex:
    """Z (Ω) by least squares on the true phasors (5-7)."""
    return complex(-slope(current, voltage))


def random_phase(voltage: np.ndarray, current: np.ndarray, angles_rad: np.ndarray) -> complex:
    """`ideal`, after each sample has been turned so that its voltage lies at the given angle."""
    turn = np.exp(1j * (angles_rad - np.angle(voltage)))
    return ideal(voltage * turn, current * turn)


def zero_phase(voltage: np.ndarray, current: np.ndarray) -> complex:
    """`ideal`, with every voltage taken as real."""
    return random_phase(voltage, current, np.zeros(len(voltage)))


def _with_utility(feeder_shares: np.ndarray) -> np.ndarray:
    return 100 * np.append(feeder_shares, 1 - feeder_shares.sum())


def shares_pct(z_ohm: complex, voltage: np.ndarray, currents: np.ndarray) -> np.ndarray:
    """Each feeder's −Z·I_k projected on U (2, 8, 18), and last the utility's remainder."""
    return _with_utility(ratio(-(z_ohm * (voltage.conj() @ currents)).real, (abs(voltage) ** 2).sum()))


def direct_shares_pct(voltage: np.ndarray, currents: np.ndarray) -> np.ndarray:
    """Shares b_k·mean|I_k| / mean|U| from the regression |U| = Σ b_k·|I_k| + b₀ (3, 4), and last the utility's."""
    gains, _, rank, _ = np.linalg.lstsq(centred(abs(currents)), centred(abs(voltage)), rcond=1e-9)
    if rank < currents.shape[1]:
        gains = np.full_like(gains, np.nan)
    return _with_utility(ratio(gains * abs(currents).mean(axis=0), abs(voltage).mean()))
