"""From samples to each cycle's phasors."""

import math

from pqedge import kernels
from pqedge.arrays import Array, cells, zeros
from pqedge.config import Config
from pqedge.kernels import POINTS, SEGMENTS
from pqedge.kernels.portable import hann_weights
from pqedge.measure.cutter import Cutter
from pqedge.measure.cycle import CLIPPED, GAP, UNLOCKED, Cycle
from pqedge.measure.response import Response

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_RETUNE_CHANGE = 0.002  # of the frequency
_MAINS_SHARE = 0.3  # of the reference channel's AC power, with room for a window that is far off frequency
_LEAST_OF_NOMINAL = 0.02


def padded_lanes(channels: int) -> int:
    return -(-channels // kernels.lane_multiple) * kernels.lane_multiple


class Transform:
    """Turns points into the phasor rows `re` and `im`, the derived rows too."""

    def __init__(self, config: Config, spectrum: "kernels.Spectrum", re: Array, im: Array) -> None:
        channels = len(config.channels)
        self._spectrum = spectrum
        self._measured = re[:channels], im[:channels]
        self._derived = [
            (part[channels + index], [(part[row], weight) for row, weight in terms])
            for index, terms in enumerate(config.derived)
            for part in (re, im)
        ]

    def run(self, points: Array) -> None:
        self._spectrum.run(points, self._measured[0], self._measured[1])
        for target, terms in self._derived:
            kernels.clear(target)
            for source, weight in terms:
                kernels.add_scaled(target, source, weight)


class Meter:
    """Calls `on_cycle` once a cycle. Its attributes then describe that cycle.

    The phasors go into a ring of `depth` Cycles, so that the older ones can still be flagged. A run's first cycle has
    no partner for the Hann window, and `cycle` is None for it.
    """

    def __init__(self, config: Config, calibration: "Any", depth: int, on_cycle: "Callable[[], None]") -> None:
        self._config = config
        self._on_cycle = on_cycle
        self.lanes = lanes = padded_lanes(len(config.channels))
        self.response = Response(config, calibration, lanes)
        self.cutter = Cutter(config, self.response.bias, self._measure)
        self.tracker = self.cutter.tracker
        self.spectrum = kernels.Spectrum(lanes)
        self.points, self._earlier_points = zeros((POINTS, lanes)), zeros((POINTS, lanes))
        # Running sums of the squared points, in counts, of this cycle and the one before.
        self.squares, self.earlier_squares = zeros((SEGMENTS + 1, lanes)), zeros((SEGMENTS + 1, lanes))
        self.total_squares, self._earlier_total = self.squares[SEGMENTS], self.earlier_squares[SEGMENTS]
        self._hann = hann_weights()
        cycles = [Cycle(config.row_count, config.max_order) for _ in range(depth)]
        self._ring = [(cycle, Transform(config, self.spectrum, cycle.re, cycle.im)) for cycle in cycles]
        self._turn = 0
        self.cycle: Cycle | None = None
        self.flags = 0
        self.start_ms = self.end_ms = 0
        self.period = self.tracker.period  # in samples
        self.reference_rad = 0.0  # the first phase voltage's angle at the cycle's start
        self.clipped_cycles = [0] * len(config.channels)
        self.lost_frames = 0
        self.tunings = 0
        self._carried_flags = 0
        self._first_of_run = True
        self._tune()
        if config.nominal_v:
            self.set_nominal_v(config.nominal_v)

    def set_nominal_v(self, nominal_v: float) -> None:
        scale = self._config.channels[self._config.voltage_channels[0]].scale
        self.cutter.least_rms = _LEAST_OF_NOMINAL * nominal_v / abs(scale)

    def end_run(self, lost_frames: int) -> None:
        self.cutter.skip(lost_frames)
        self.lost_frames += lost_frames
        self._carried_flags = GAP
        self._first_of_run = True

    def _tune(self) -> None:
        self._tuned_period = self.period
        self.response.tune(self._config.rate_hz / self.period, self.cutter.filter)
        self.spectrum.set_gain(self.response.gain_re, self.response.gain_im)
        self.scales = [float(scale) for scale in self.response.scales]
        self.tunings += 1

    def _measure(self) -> None:
        cutter = self.cutter
        self.period = self.tracker.period
        if abs(self.period - self._tuned_period) > _RETUNE_CHANGE * self.period:
            self._tune()
        self.start_ms = cutter.start_ms() if self._first_of_run else self.end_ms
        self.end_ms = cutter.end_ms()
        self.points, self._earlier_points = self._earlier_points, self.points
        self.squares, self.earlier_squares = self.earlier_squares, self.squares
        self.total_squares, self._earlier_total = self._earlier_total, self.total_squares
        cutter.resample(self.points)
        kernels.running_squares(self.points, self.squares)

        flags = 0
        for channel in cutter.clipped_channels():
            self.clipped_cycles[channel] += 1
            if channel in self._config.wired_channels:
                flags = CLIPPED
        self.cycle = None if self._first_of_run else self._take_phasors()
        if not self.tracker.locked:
            flags |= UNLOCKED
        # The Hann window reaches back a cycle, and so do the flags.
        self.flags = flags | self._carried_flags
        self._carried_flags = self.flags if self._first_of_run else flags
        self._first_of_run = False
        if self.cycle:
            self.cycle.flags = self.flags
        self._on_cycle()

    def _take_phasors(self) -> Cycle:
        self._turn = (self._turn + 1) % len(self._ring)
        cycle, transform = self._ring[self._turn]
        kernels.blend(self._earlier_points, self.points, self._hann)
        transform.run(self._earlier_points)
        cycle.start_ms, cycle.end_ms = self.start_ms, self.end_ms
        cycle.frequency_hz = self._config.rate_hz / self.period

        channel, row = self._config.voltage_channels[0], self._config.voltage_rows[0]
        at = channel * self._config.max_order
        re, im = float(cells(cycle.re)[at]), float(cells(cycle.im)[at])
        angle_rad = math.atan2(im, re)
        rms = math.sqrt(re * re + im * im) / abs(self.scales[channel])
        mean = float(cells(self.spectrum.sums)[channel]) / POINTS
        power = float(cells(self.total_squares)[channel]) / POINTS - mean * mean
        has_mains = rms > max(self.cutter.least_rms, 1e-3 * abs(mean)) and rms * rms > _MAINS_SHARE * power
        self.tracker.follow(angle_rad if has_mains else None, rms)

        self.reference_rad = angle_rad if row == channel else math.atan2(cycle.im[row, 0], cycle.re[row, 0])
        kernels.turn(cycle.re, cycle.im, -self.reference_rad)
        return cycle
