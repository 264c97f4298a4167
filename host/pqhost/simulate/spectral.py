"""Exact analog transfer functions on a stream of band-limited samples, by overlap and save.

A response is rolled off with a Gaussian edge between BAND and half the rate. Its impulse response then reaches
only GUARD samples beyond the circuit's own, and below BAND it is right to 3e-7, fractional delays included.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.special import ndtr

BAND = 0.42  # of the rate
GUARD = 128
DECAYS = 13  # time constants after which a transient counts as gone

Signal = Callable[[np.ndarray], np.ndarray]


def fft_size(samples: int) -> int:
    return fft.next_fast_len(samples, real=True)


def bins(size: int, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies of a real FFT, and the roll-off to apply at each."""
    fraction = fft.rfftfreq(size)
    return fraction * rate_hz, ndtr((0.46 - fraction) / 0.008)


class Overlap:
    """Consecutive stretches of a signal with margins on both sides. Each instant is asked of the signal once.

    The signal takes times in seconds and returns an array whose last axis is time.
    """

    def __init__(self, signal: Signal, rate_hz: float, before: int, after: int) -> None:
        self.signal, self.rate_hz, self.before, self.after = signal, rate_hz, before, after
        self._kept = np.empty(0)
        self._next: int | None = None

    def take(self, start: int, count: int) -> np.ndarray:
        margins = self.before + self.after
        follows = start == self._next
        first = start + self.after if follows else start - self.before
        fresh = self.signal(np.arange(first, start + count + self.after) / self.rate_hz)
        whole = np.concatenate([self._kept, fresh], axis=-1) if follows else fresh
        self._kept = whole[..., whole.shape[-1] - margins :]
        self._next = start + count
        return whole
