"""Where a channel clips, judged from its declared range and its samples.

Many writers scale each channel so that its own peak just fills the declared range. Reaching the range is therefore
no proof of clipping: samples must pile up there, flat, as they do not at the top of a wave.
"""

import numpy as np

from pqhost.inputs.recordings.timeline import resolution

_NEAR_CODES = 8
_FEWEST_CODES = 64
_TOP_LEVELS, _TOP_PART = 12, 0.03
# A block-shaped current stays on its top for a third of the time, by its nature.
_LONGEST_SHARE = 0.3


def clip_limits(samples: np.ndarray, low: float | None, high: float | None) -> tuple[float | None, float | None]:
    """The raw limits of one channel, from those declared. None where no limit is known."""
    samples = samples[np.isfinite(samples)].astype(float)
    if low is not None and high is not None and low >= high:
        low = high = None
    if not len(samples):
        return low, high
    mirrored = _upper_limit(-samples, None if low is None else -low)
    low, high = None if mirrored is None else -mirrored, _upper_limit(samples, high)
    return (None, None) if low is not None and high is not None and low >= high else (low, high)


def _upper_limit(samples: np.ndarray, declared: float | None) -> float | None:
    peak = float(samples.max())
    if _is_cut_flat(samples, peak, at_declared=peak == declared):
        return peak
    return declared if declared is not None and peak < declared else None


def _is_cut_flat(samples: np.ndarray, peak: float, at_declared: bool) -> bool:
    on_top = samples == peak
    pairs = on_top[1:] & on_top[:-1]
    if not pairs.any():
        return False
    levels = np.unique(samples[:: 1 + len(samples) // 200_000])
    # A recorder that rescales its converter's counts uses only some of the codes, and not the same ones throughout.
    highest = levels[-_TOP_LEVELS:]
    is_dense = len(levels) > _TOP_LEVELS and peak - highest[0] < _TOP_PART * (peak - levels[0])
    code = float(np.diff(highest if is_dense else levels).min()) if len(levels) > 2 else np.inf
    # Text with three significant digits steps far more coarsely at the peak than near zero.
    code = max(code, float(resolution(levels)[-1]))
    span = peak - levels[0]
    if span < _FEWEST_CODES * code:
        return at_declared and span > 0
    if not at_declared and (on_top.mean() > _LONGEST_SHARE or peak < span / 4):
        return False
    if 2 * on_top.sum() <= (samples >= peak - _NEAR_CODES * code).sum():
        return False
    if (pairs[1:] & pairs[:-1]).any():
        return True
    # Two equal samples may just straddle a peak, but then their neighbours are about equal too.
    first = np.flatnonzero(pairs[1:-1]) + 1
    return at_declared and int((abs(samples[first - 1] - samples[first + 2]) > span / 100).sum()) >= 3
