"""Band-limited interpolation onto one uniform time grid, for files whose rate changes."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# A Kaiser-windowed sinc that is flat to 0.485 of the output rate, the band that the firmware measures.
_HALF_WIDTH = 96
_KAISER_BETA = 8.6
_PHASES = 512
_BATCH_VALUES = 1 << 21


class Resampler:
    """Takes one unbroken stretch whose rate varies a little at most; gives frames k/rate_hz from `first_frame` on."""

    def __init__(self, input_hz: float, rate_hz: float, first_frame: int) -> None:
        self.input_hz, self.next_frame, self._rate_hz = input_hz, first_frame, rate_hz
        ratio = max(1.0, input_hz / rate_hz)
        self._half = math.ceil(_HALF_WIDTH * ratio)
        self._phases = max(4, int(_PHASES / ratio))
        distance = np.arange(1 - self._half, self._half + 1) - np.arange(self._phases + 1)[:, None] / self._phases
        window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(0, 1 - (distance / self._half) ** 2)))
        self._kernel = np.sinc(distance / ratio) * window
        self._kernel /= self._kernel.sum(axis=1, keepdims=True)
        # Enough past to predict the ends from: several cycles, and several kernel widths.
        self._history = max(4 * self._half, int(input_hz / 10))
        self._times_s: list[np.ndarray] = []
        self._samples: list[np.ndarray] = []
        self._held = 0
        self._started = False

    def add(self, start_s: float, input_hz: float, samples: np.ndarray) -> np.ndarray:
        self._times_s.append(start_s + np.arange(len(samples)) / input_hz)
        self._samples.append(samples)
        self._held += len(samples)
        return self._emit(None) if self._held >= 2 * self._history else np.empty((0, samples.shape[1]))

    def finish(self, before_s: float | None = None) -> np.ndarray:
        """The frames up to the last sample, or those before `before_s`, where the next stretch takes over."""
        last_s = self._times_s[-1][-1]
        return self._emit(
            math.floor(last_s * self._rate_hz + 1e-6) + 1 if before_s is None else frame_at(before_s, self._rate_hz)
        )

    def _emit(self, end_frame: int | None) -> np.ndarray:
        times_s, samples = np.concatenate(self._times_s), np.concatenate(self._samples, dtype=float)
        steps_s = np.arange(1, 2 * self._half + 1) / self.input_hz
        order = int(self.input_hz / 40)
        if not self._started:
            before = _predict(samples[: self._history][::-1], len(steps_s), order)[::-1]
            times_s, samples = np.concatenate([times_s[0] - steps_s[::-1], times_s]), np.concatenate([before, samples])
        if end_frame is not None:
            known = samples[0 if self._started else len(steps_s) :][-self._history :]
            after = _predict(known, len(steps_s), order)
            times_s, samples = np.concatenate([times_s, times_s[-1] + steps_s]), np.concatenate([samples, after])
        self._started = True
        reach = frame_at(times_s[-self._half - 1], self._rate_hz)
        frames = np.arange(self.next_frame, reach if end_frame is None else min(reach, end_frame))
        self.next_frame += len(frames)
        self._times_s, self._samples = [times_s[-self._history :]], [samples[-self._history :]]
        self._held = self._history
        return self._interpolate(samples, np.interp(frames / self._rate_hz, times_s, np.arange(len(times_s))))

    def _interpolate(self, samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
        windows = sliding_window_view(np.ascontiguousarray(samples.T), 2 * self._half, axis=1).transpose(1, 0, 2)
        result = np.empty((len(positions), samples.shape[1]))
        batch = max(1, _BATCH_VALUES // (2 * self._half * (samples.shape[1] + 3)))
        for first in range(0, len(positions), batch):
            whole, fraction = np.divmod(positions[first : first + batch], 1)
            phase, blend = np.divmod(fraction * self._phases, 1)
            below, above = self._kernel[phase.astype(int)], self._kernel[phase.astype(int) + 1]
            weights = below + blend[:, None] * (above - below)
            rows = np.clip(whole.astype(int) + 1 - self._half, 0, len(windows) - 1)
            result[first : first + batch] = (windows[rows] @ weights[:, :, None])[:, :, 0]
        return result


def frame_at(time_s: float, rate_hz: float) -> int:
    """The first frame that is not before a time."""
    return math.ceil(time_s * rate_hz - 1e-6)


def _predict(samples: np.ndarray, count: int, order: int) -> np.ndarray:
    """Continue each channel by linear prediction (Burg's method, which is always stable).

    The kernel reaches past the ends of a stretch. Zeros or a mirror image there would ring into its first and
    last cycles, which on a fault record are a good part of all there is.
    """
    from scipy.signal import lfilter, lfiltic

    mean = samples.mean(axis=0)
    forward = backward = centred = samples - mean
    polynomial = np.ones((1, samples.shape[1]))
    floor = 1e-12 * (centred**2).sum(axis=0) + 1e-300  # stops at rounding noise on a perfect waveform
    for _ in range(min(order, len(samples) // 2, 600)):
        forward, backward = forward[1:], backward[:-1]
        reflection = -2 * (forward * backward).sum(axis=0) / ((forward**2 + backward**2).sum(axis=0) + floor)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial = np.pad(polynomial, ((0, 1), (0, 0)))
        polynomial = polynomial + reflection * polynomial[::-1]
    predicted = np.zeros((count, samples.shape[1]))
    for channel, denominator in enumerate(polynomial.T if len(polynomial) > 1 else ()):
        state = lfiltic([1.0], denominator, centred[::-1, channel][: len(denominator) - 1])
        predicted[:, channel] = lfilter([1.0], denominator, np.zeros(count), zi=state)[0]
    bound = 2 * abs(centred).max(axis=0)
    return mean + np.clip(np.nan_to_num(predicted), -bound, bound)
