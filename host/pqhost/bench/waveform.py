"""Periodic test signals, held as spectral lines so that every expected value follows from them exactly."""

import math
from dataclasses import dataclass, replace

import numpy as np

# A generator holds each point until the next. At 1000 points a cycle that costs order 25 0.1 %, on all outputs alike.
_FEWEST_POINTS_PER_CYCLE = 1000
_MOST_POINTS_PER_CYCLE = 8000
_SHORT_TABLE_POINTS = 16000  # goes to any generator in one block


@dataclass(frozen=True)
class Step:
    """A dip or swell: the waveform is multiplied by `level` for a while, once in each table."""

    level: float
    start_cycles: float
    cycles: float


@dataclass(frozen=True, eq=False)
class Waveform:
    """A signal that repeats after `cycles` mains cycles.

    `lines[k]` is the rms, cosine-referenced phasor at k / cycles times `frequency_hz`.
    """

    frequency_hz: float
    cycles: int
    lines: np.ndarray
    step: Step | None = None

    @classmethod
    def of(cls, frequency_hz: float, phasors: dict[float, complex], cycles: int = 1) -> "Waveform":
        """From phasors by order, with room for sidebands around the highest."""
        lines = np.zeros(cycles * (math.ceil(max(phasors, default=1)) + 1), complex)
        for order, phasor in phasors.items():
            lines[round(order * cycles)] = phasor
        return cls(frequency_hz, cycles, lines)

    @property
    def orders(self) -> np.ndarray:
        return np.arange(len(self.lines)) / self.cycles

    @property
    def rms(self) -> float:
        """Outside any step."""
        return float(np.linalg.norm(self.lines))

    @property
    def period_s(self) -> float:
        return self.cycles / self.frequency_hz

    def phasor(self, order: int) -> complex:
        index = order * self.cycles
        return complex(self.lines[index]) if index < len(self.lines) else 0j

    def band(self, order: int, width: float) -> np.ndarray:
        """The lines within `width` orders of an order, lowest first."""
        centre, reach = order * self.cycles, int(width * self.cycles + 1e-9)
        return self.padded(centre + reach + 1)[centre - reach : centre + reach + 1]

    def padded(self, size: int) -> np.ndarray:
        missing = size - len(self.lines)
        return self.lines if missing <= 0 else np.concatenate([self.lines, np.zeros(missing)])

    def times(self, factor: complex | np.ndarray) -> "Waveform":
        return replace(self, lines=self.lines * factor)

    def plus(self, other: "Waveform") -> "Waveform":
        return replace(self, lines=self.padded(len(other.lines)) + other.padded(len(self.lines)))

    def delayed(self, cycles: float) -> "Waveform":
        """The lines, later by a part of a cycle. A step stays where it is."""
        return self.times(np.exp(-2j * np.pi * self.orders * cycles))

    def table(self) -> np.ndarray:
        """One period of evenly spaced samples."""
        per_cycle = min(_MOST_POINTS_PER_CYCLE, max(_FEWEST_POINTS_PER_CYCLE, _SHORT_TABLE_POINTS // self.cycles))
        points = per_cycle * self.cycles
        samples = np.fft.irfft(self.lines, points) * (points / math.sqrt(2))
        if self.step:
            start = round(self.step.start_cycles * per_cycle)
            samples[start : start + round(self.step.cycles * per_cycle)] *= self.step.level
        return samples

    def peak(self) -> float:
        return float(np.abs(self.table()).max())
