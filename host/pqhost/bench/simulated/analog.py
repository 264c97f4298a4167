"""The voltage on a simulated generator's output, from nothing but what was sent to the generator."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import fft, ndimage

from pqhost.bench.waveform import Waveform

_GRID_POINTS_PER_PERIOD = 10  # of the highest frequency; cubic splines are then within 1e-6 at order 50


@dataclass
class Stage:
    """One output's settings, as after a reset."""

    on: bool = False
    high_z: bool = False
    arbitrary: bool = False
    point_by_point: bool = False  # else the table is stretched to a 1 kHz period
    name: str = ""
    table: np.ndarray = field(default_factory=lambda: np.zeros(8))  # from -1 to 1, in the DAC's steps
    rate_hz: float = 40e3
    vpp: float = 0.1
    offset_v: float = 0.0
    start: float = 0.0  # where in its table the output is at time 0, from 0 to 1

    @property
    def period_s(self) -> float:
        return len(self.table) / self.rate_hz if self.arbitrary and self.point_by_point else 1e-3

    def volts(self) -> np.ndarray:
        """Into a high impedance. Set for a 50 Ω load, an output gives twice what its display says."""
        shape = self.table if self.arbitrary else np.sin(np.linspace(0, 2 * np.pi, 1024, endpoint=False))
        return (shape * (self.vpp / 2) + self.offset_v) * (1 if self.high_z else 2) * self.on


class Loop:
    """A table played for ever, each point held until the next, as seen below `highest_hz`."""

    def __init__(self, volts: np.ndarray, period_s: float, highest_hz: float, start: float = 0.0) -> None:
        kept = min(int(highest_hz * period_s), (len(volts) - 1) // 2) + 1
        lines = fft.rfft(volts)[:kept] / len(volts) * np.sinc(np.arange(kept) / len(volts))
        self.dc = float(lines[0].real)
        self.ac_rms = math.sqrt(2) * float(np.linalg.norm(lines[1:]))
        size = fft.next_fast_len(_GRID_POINTS_PER_PERIOD * kept, real=True)
        # Dividing by a cubic B-spline's response makes the grid that spline's coefficients.
        spline = (2 + np.cos(2 * np.pi * np.arange(kept) / size)) / 3
        self._grid = fft.irfft(lines / spline, size) * size
        self._period_s = period_s
        self._start = start

    @classmethod
    def of(cls, waveform: Waveform, highest_hz: float) -> "Loop":
        return cls(waveform.table(), waveform.period_s, highest_hz)

    def __call__(self, times_s: np.ndarray) -> np.ndarray:
        positions = (times_s / self._period_s + self._start) % 1 * len(self._grid)
        return ndimage.map_coordinates(self._grid, positions[None], order=3, mode="grid-wrap", prefilter=False)
