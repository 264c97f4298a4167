"""From samples to each cycle's phasors."""

import math

from pqedge import kernels
from pqedge.arrays import cells, zeros
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.kernels.sizes import POINTS
from pqedge.measure.cutter import Cutter
from pqedge.measure.cycle import CLIPPED, GAP, UNLOCKED
from pqedge.measure.points import Points
from pqedge.measure.response import Response
from pqedge.measure.sums import MARGIN, as_column, calibrate, carve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from pqedge.measure.response import Calibration

_RETUNE_CHANGE = 0.002  # of the frequency


class Meter:
    """Calls `on_cycle` once a cycle. Its attributes then describe that cycle.

    `phasors` are as in a Cycle. A run's first cycle has no partner for the Hann window, and so has none.
    Any stage may use `scratch`, within a cycle or between two, but must not expect to find there what it left.
    """

    def __init__(
        self, config: Config, calibration: "Calibration | None", integer: bool, on_cycle: "Callable[[], None]"
    ) -> None:
        self._config = config
        self._on_cycle = on_cycle
        channels, rows, orders = len(config.channels), 2 * config.row_count, config.max_order
        self.points = points = Points(channels, config.voltage_channels, integer)
        self.lanes = lanes = points.lanes
        self.scratch = points.scratch
        self.response = Response(config, calibration, lanes)
        self.cutter = Cutter(config, self.response.bias, integer, points.are_counts, self._measure)
        self.tracker = self.cutter.tracker

        # The spectrum in counts. It lies where the phasors will, so only the steps of `with_bins` can read it.
        shape = (2 * min(lanes, channels + channels % 2), orders + 2 * MARGIN)
        shared = zeros(max(rows * orders, shape[0] * shape[1]))
        self.bins, self.phasors = carve([shape], shared)[1], carve([(rows, orders)], shared)[1]
        self.with_bins = kernels.Program([])
        self.stages = []  # each group's resampling, and then its DFT
        for group in points.groups:
            self.stages.append(kernels.Program(self.cutter.resampler.interpolate(points.fresh, group.first)))
            self.stages.append(kernels.Program(points.transform(group, self.bins)))

        moved, self.sums, unit = carve([shape], self.scratch)[1], zeros(lanes), zeros(2)  # sums of the windowed points
        steps = kernels.copy(moved, self.bins) + calibrate(config, moved, self.response.gain, self.phasors)
        steps += kernels.take_columns(as_column(self.sums[:channels]), moved, MARGIN - 1)
        self.total_squares = zeros(lanes)  # of the points, in counts
        self._finish = kernels.Program(steps + points.sum_squares(self.total_squares))
        self._turn = kernels.Program(kernels.turn(self.phasors, unit))
        self._unit, self._phasor_cells = cells(unit), cells(self.phasors)

        self.scales = cells(self.response.scales)
        self.has_phasors = False
        self.flags = self._carried_flags = 0
        self.start_ms = self.end_ms = 0
        self.period = self.tracker.period  # in samples
        self.frequency_hz = 0.0
        self.reference_rad = 0.0  # the first phase voltage's angle at the cycle's start
        self.clipped_cycles = [0] * len(config.channels)
        self.lost_frames = 0
        self._first_of_run = True
        self._tune()
        if config.nominal_v:
            self.set_nominal_v(config.nominal_v)

    def set_nominal_v(self, nominal_v: float) -> None:
        self.cutter.reference.set_nominal_v(nominal_v)

    def end_run(self, lost_frames: int) -> None:
        self.cutter.skip(lost_frames)
        self.lost_frames += lost_frames
        self._carried_flags = GAP
        self._first_of_run = True
        for group in self.points.groups:
            group.points[:] = 0  # the next window's sums start from no earlier cycle

    def fundamental(self, row: int) -> "tuple[float, float]":
        """Its real and imaginary part."""
        values, orders = self._phasor_cells, self._config.max_order
        return values[row * orders], values[(row + self._config.row_count) * orders]

    def means(self, channel: int) -> "tuple[float, float]":
        """Of its points and of their squares, in counts."""
        return float(self.sums[channel]) / POINTS, float(self.total_squares[channel]) / POINTS

    @seldom
    def _tune(self) -> None:
        self._shortest, self._longest = self.period / (1 + _RETUNE_CHANGE), self.period / (1 - _RETUNE_CHANGE)
        self.response.tune(self._config.rate_hz / self.period, self.cutter.filter)

    def _measure(self, end_ms: int, clipped_channels: "Sequence[int]") -> None:
        first, tracker = self._first_of_run, self.tracker
        self.period = tracker.period
        if not self._shortest <= self.period <= self._longest:
            self._tune()
        self.start_ms, self.end_ms = self.cutter.start_ms() if first else self.end_ms, end_ms
        flags = self._count_clipping(clipped_channels) if clipped_channels else 0
        self._transform()
        if not first:
            self._follow()
        if not tracker.locked:
            flags |= UNLOCKED
        # The Hann window reaches back a cycle, and so do the flags.
        self.flags = flags | self._carried_flags
        self._carried_flags = self.flags if first else flags
        self.has_phasors, self._first_of_run = not first, False
        self._on_cycle()

    def _transform(self) -> None:
        for stage in self.stages:
            stage.run()
        self.with_bins.run()
        self._finish.run()

    def _count_clipping(self, channels: "Sequence[int]") -> int:
        flags = 0
        for channel in channels:
            self.clipped_cycles[channel] += 1
            if channel in self._config.wired_channels:
                flags = CLIPPED
        return flags

    def _follow(self) -> None:
        """Steer by a live voltage's fundamental, and turn the phasors to the first phase voltage's."""
        self.frequency_hz = self._config.rate_hz / self.period
        self.reference_rad = angle_rad = self.cutter.reference.follow(self)
        self._unit[0], self._unit[1] = math.cos(angle_rad), -math.sin(angle_rad)
        self._turn.run()
