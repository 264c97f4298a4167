"""Samples taken at uneven times, as circuit simulators and software-timed loggers give them."""

import numpy as np

from pqhost.inputs.recordings.recording import Piece
from pqhost.inputs.recordings.timeline import UnevenStamps, resolution

_MOST_VALUES = 1 << 23


def follows_stamps(stamps: np.ndarray, values: np.ndarray) -> bool:
    """Whether the steps are uneven and the samples were truly taken then, and not just stamped carelessly.

    The waveform decides: it is smoother on the right time base.
    """
    steps = np.diff(stamps)
    if len(steps) < 32 or not (steps > 0).all():
        return False
    uneven = abs(np.diff(steps)) > 0.02 * steps[1:] + 2 * resolution(stamps)[2:]
    multiples = steps / np.median(steps)
    if uneven.mean() < 0.1 or (abs(multiples - np.rint(multiples)) < 0.02).mean() > 0.9:
        return False
    stamps, values = stamps[:20000], values[:20000, :16].astype(float)
    values = np.where(abs(values) < 1e30, values, 0)
    as_stamped, as_even = _roughness(stamps, values), _roughness(np.arange(len(stamps)), values)
    return bool((as_stamped < 0.5 * as_even).sum() > (as_even < 0.5 * as_stamped).sum())


def _roughness(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Per channel, the mean distance of a sample from the cubic through its four neighbours."""
    middle = np.arange(2, len(times) - 2)
    offsets = (-2, -1, 1, 2)
    error = values[middle].copy()
    for offset in offsets:
        weight = np.ones(len(middle))
        for other in set(offsets) - {offset}:
            weight *= (times[middle] - times[middle + other]) / (times[middle + offset] - times[middle + other])
        error -= weight[:, None] * values[middle + offset]
    return abs(error).mean(axis=0)


def regular_piece(times_s: np.ndarray, values: np.ndarray) -> tuple[float, Piece]:
    """The rate that the longer steps can support, and a spline through the samples at a multiple of it."""
    from scipy.interpolate import make_interp_spline

    steps_s = np.diff(times_s)
    rate_hz = float(f"{1 / np.quantile(steps_s, 0.99):.3g}")
    fine_hz = rate_hz * min(16, np.ceil(2 / (np.median(steps_s) * rate_hz)))
    if times_s[-1] * fine_hz * values.shape[1] > 8 * _MOST_VALUES:
        raise UnevenStamps("are not evenly spaced")
    grid_s = np.arange(int(times_s[-1] * fine_hz) + 1) / fine_hz
    missing = np.isnan(values)
    samples = make_interp_spline(times_s, np.where(missing, 0, values), k=5)(grid_s)
    before = np.minimum(np.searchsorted(times_s, grid_s, "right") - 1, len(steps_s) - 1)
    samples[steps_s[before] > 2 / rate_hz] = np.nan
    for channel in np.flatnonzero(missing.any(axis=0)):  # the spline rings for some samples around a hole
        samples[np.convolve(missing[:, channel], np.ones(21), "same")[before] > 0, channel] = np.nan
    return rate_hz, Piece(0.0, fine_hz, samples, True)
