"""Centred interharmonic subgroups of the voltages: bins N·h + 2 to N·h + N - 2. windows.py explains the method."""

from pqedge import kernels
from pqedge.arrays import Array, zeros
from pqedge.config import Config
from pqedge.kernels import POINTS
from pqedge.measure.meter import Meter
from pqedge.measure.sums import carve
from pqedge.measure.windows import Sideband


class Interharmonics:
    def __init__(self, config: Config, cycles: int) -> None:
        self._channels = config.voltage_channels
        lanes = len(self._channels) + len(self._channels) % 2  # the tuned FFT takes lanes in pairs
        self._points = zeros((POINTS, lanes))
        self._lanes = bytes((self._channels + self._channels[-1:])[:lanes])
        self._sidebands = [Sideband(offset, cycles, lanes, 1 / cycles) for offset in range(2, cycles // 2 + 1)]
        self._spectrum = kernels.Spectrum(lanes)
        shape = (len(self._channels), config.max_order)
        self._gain_re, self._gain_im = zeros(shape), zeros(shape)
        self._bins = carve([shape] * 4)[1:]
        self._above = zeros(shape)
        self._tunings = 0

    def add(self, cycle: int, points: Array) -> None:
        kernels.take_lanes(self._points, points, self._lanes)
        for sideband in self._sidebands:
            sideband.add(cycle, self._points)

    def finish(self, meter: Meter, squares: Array) -> None:
        """Add to squares[:, h] the subgroup between orders h and h + 1."""
        if self._tunings != meter.tunings:
            self._tunings = meter.tunings
            for lane, channel in enumerate(self._channels):
                self._gain_re[lane] = meter.response.gain_re[channel]
                self._gain_im[lane] = meter.response.gain_im[channel]
            self._spectrum.set_gain(self._gain_re, self._gain_im)
        cosine_re, cosine_im, sine_re, sine_im = self._bins
        lanes = len(self._channels)
        above_zero = zeros(lanes)
        kernels.clear(self._above)
        for sideband in self._sidebands:
            sideband.finish()
            for points, re, im in ((sideband.cosine, cosine_re, cosine_im), (sideband.sine, sine_re, sine_im)):
                self._spectrum.run(points, re, im)
                above_zero += self._spectrum.sums[:lanes] ** 2
            kernels.add_scaled(cosine_re, sine_im, 1)
            kernels.add_scaled(cosine_im, sine_re, -1)
            kernels.add_squares(self._above, cosine_re, cosine_im)
            if sideband is not self._sidebands[-1]:  # the middle bin is counted from the order below
                kernels.add_scaled(cosine_re, sine_im, -2)
                kernels.add_scaled(cosine_im, sine_re, 2)
                kernels.add_squares(squares, cosine_re, cosine_im)
        squares[:, 0] = squares[:, 0] + above_zero * (self._gain_re[:, 0] ** 2 + self._gain_im[:, 0] ** 2)
        if squares.shape[1] > 1:
            squares[:, 1:] = squares[:, 1:] + self._above[:, :-1]
