"""Sensors, anti-alias filter and ADC: from any band-limited analog signal to the counts that a driver delivers."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import fft
from scipy.special import erf

from pqhost.inputs.recordings.model import Block
from pqhost.simulate.scenario import Adc, InputFaults
from pqhost.simulate.spectral import BAND, DECAYS, GUARD, Overlap, Signal, bins, fft_size

# A phase error that is the same at all orders must still vanish at DC. It fades out below the lowest mains frequency.
_PHASE_FADE_HZ = 12.0
_PHASE_FADE_S = 0.1


def filter_response(adc: Adc, frequency_hz: np.ndarray) -> np.ndarray:
    """The complex gain of the analog Butterworth filter."""
    response = np.ones(len(frequency_hz), complex)
    if adc.filter_hz:
        for pole in np.exp(1j * np.pi * (0.5 + (np.arange(adc.filter_order) + 0.5) / adc.filter_order)):
            response *= -pole / (1j * frequency_hz / adc.filter_hz - pole)
    return response


def filter_points(adc: Adc, nominal_hz: float) -> list[list[float]]:
    """The filter as the firmware's `response` setting, as far as the firmware measures and can correct it."""
    frequency_hz = np.linspace(40, min(adc.rate_hz / 2, 50 * 1.15 * nominal_hz), 64)
    response = filter_response(adc, frequency_hz)
    points = np.column_stack([frequency_hz, np.abs(response), np.degrees(np.unwrap(np.angle(response)))])
    return points[points[:, 1] >= 0.1].tolist()


class FrontEnd:
    """Samples `signal`, which maps true times in seconds to primary values of shape (times, channels).

    The signal is asked for each instant once, in order, starting a little before 0 and running `lookahead_s` ahead
    of the frames delivered. It must hold nothing above `highest_hz`; what it holds between half the ADC's rate and
    that aliases, as in hardware. `full_scales` gives each channel's name and peak range, unless `adc.channels` does.
    """

    def __init__(
        self, adc: Adc, full_scales: Mapping[str, float], signal: Signal, highest_hz: float, seed: int = 0
    ) -> None:
        self.adc = adc
        self._faults = [adc.channels.get(name) or InputFaults.model_validate({}) for name in full_scales]
        self.clip_high = 2 ** (adc.bits - 1) - 1
        # The lowest code is left unused, since COMTRADE keeps it for a missing sample.
        self.clip_low = -self.clip_high
        ranges = [fault.full_scale or peak for fault, peak in zip(self._faults, full_scales.values(), strict=True)]
        self.scales = np.array(ranges) / self.clip_high  # V or A per count
        self._gains = (1 + self._column("gain_error_pct") / 100) / self.scales[:, None]
        self._offsets = self._column("offset_counts")
        self._noise = np.array([adc.noise_counts if f.noise_counts is None else f.noise_counts for f in self._faults])

        self._oversampling = oversampling(adc, highest_hz)
        self.analog_rate_hz = analog_rate_hz(adc, highest_hz)
        self._analog = Overlap(lambda times: np.asarray(signal(times)).T, self.analog_rate_hz, *self._margins())
        self.lookahead_s = self._analog.after / self.analog_rate_hz
        self._responses: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._noise_random, self._jitter_random = (np.random.default_rng([seed, 0, stream]) for stream in (0, 1))
        self.frames_sampled = 0
        self._unreported = 0

    def sample(self, frames: int) -> list[Block]:
        """Run for `frames` ticks of the ADC's clock. There is one block, unless a gap cuts or swallows it.

        Samples are int16 up to 16 bits, and whole numbers as floats above.
        """
        if frames <= 0:
            return []
        counts = self._filtered(frames).T
        if self._noise.any():
            counts = counts + self._noise * self._noise_random.standard_normal(counts.shape)
        counts = np.clip(np.rint(counts), self.clip_low, self.clip_high)
        samples = np.ascontiguousarray(counts, np.int16 if self.adc.bits <= 16 else np.float64)
        blocks = list(self._around_gaps(samples))
        self.frames_sampled += frames
        return blocks

    def _column(self, field: str) -> np.ndarray:
        return np.array([[getattr(fault, field)] for fault in self._faults], float)

    def _margins(self) -> tuple[int, int]:
        spread_s = np.abs(self._column("skew_us")).max() * 1e-6 + _PHASE_FADE_S * self._column("phase_error_deg").any()
        ringing_s = 0.0
        if self.adc.filter_hz:
            ringing_s = (DECAYS + 3) / (2 * np.pi * self.adc.filter_hz * np.sin(np.pi / 2 / self.adc.filter_order))
        if not (spread_s or ringing_s or self.adc.jitter_ns):
            return 0, 0
        after = GUARD + math.ceil(spread_s * self.analog_rate_hz)
        return after + math.ceil(ringing_s * self.analog_rate_hz), after

    def _response(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        if size not in self._responses:
            if len(self._responses) > 8:
                self._responses.clear()
            frequency_hz, roll_off = bins(size, self.analog_rate_hz)
            angle = np.radians(self._column("phase_error_deg")) * erf(frequency_hz / _PHASE_FADE_HZ)
            angle += 2e-6 * np.pi * frequency_hz * self._column("skew_us")
            response = roll_off * filter_response(self.adc, frequency_hz) * np.exp(1j * angle)
            self._responses[size] = response, 2j * np.pi * frequency_hz
        return self._responses[size]

    def _filtered(self, frames: int) -> np.ndarray:
        step = self._oversampling
        analog = self._analog.take(self.frames_sampled * step, frames * step)
        ticks = slice(self._analog.before, self._analog.before + frames * step, step)
        if not self._analog.before:
            return self._gains * analog[:, ticks] + self._offsets
        size = fft_size(analog.shape[1])
        response, derivative = self._response(size)
        spectrum = fft.rfft(analog, size) * response
        values = fft.irfft(spectrum, size)[:, ticks]
        if self.adc.jitter_ns:  # one conversion pulse serves all channels
            late_s = self._jitter_random.standard_normal(frames) * self.adc.jitter_ns * 1e-9
            values = values + late_s * fft.irfft(spectrum * derivative, size)[:, ticks]
        return self._gains * values + self._offsets

    def _around_gaps(self, samples: np.ndarray) -> Iterator[Block]:
        lost, reported = lost_frames(self.adc, self.frames_sampled, len(samples))
        edges = [0, *(np.flatnonzero(np.diff(lost)) + 1), len(samples)]
        for start, end in zip(edges, edges[1:], strict=False):
            if lost[start]:
                self._unreported += int(reported[start:end].sum())
            else:
                yield Block(samples[start:end], self._unreported)
                self._unreported = 0


def oversampling(adc: Adc, highest_hz: float) -> int:
    return max(1, math.ceil(highest_hz / (BAND * adc.rate_hz * (1 + adc.clock_error_ppm * 1e-6))))


def analog_rate_hz(adc: Adc, highest_hz: float) -> float:
    """The true rate at which the front end asks for its signal."""
    return adc.rate_hz * (1 + adc.clock_error_ppm * 1e-6) * oversampling(adc, highest_hz)


def lost_frames(adc: Adc, first: int, frames: int) -> tuple[np.ndarray, np.ndarray]:
    """Which of these frames are lost, and which of them the driver knows to be lost."""
    lost, reported = np.zeros((2, frames), bool)
    for gap in adc.gaps:
        since = np.arange(first, first + frames) - round(gap.at_s * adc.rate_hz)
        within = since % round(gap.every_s * adc.rate_hz) if gap.every_s else since
        inside = (since >= 0) & (within < gap.frames)
        lost |= inside
        reported |= inside & gap.reported
    return lost, reported
