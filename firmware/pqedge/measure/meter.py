"""From samples to each cycle's phasors."""

import math

from pqedge import kernels
from pqedge.arrays import Array, cells, floats, np, zeros
from pqedge.config import Config
from pqedge.kernels.sizes import POINTS, SEGMENTS
from pqedge.measure.cutter import Cutter
from pqedge.measure.cycle import CLIPPED, GAP, UNLOCKED
from pqedge.measure.response import Response
from pqedge.measure.sums import as_column, transform

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_RETUNE_CHANGE = 0.002  # of the frequency


class Meter:
    """Calls `on_cycle` once a cycle. Its attributes then describe that cycle, and `scratch` is free to use.

    `phasors` are as in a Cycle. A run's first cycle has no partner for the Hann window, and so has none.
    """

    def __init__(
        self, config: Config, calibration: "Any", integer: bool, phasors: Array, on_cycle: "Callable[[], None]"
    ) -> None:
        self._config = config
        self._on_cycle = on_cycle
        self.lanes = lanes = -(-len(config.channels) // kernels.lane_multiple) * kernels.lane_multiple
        self.response = Response(config, calibration, lanes)
        self.points, self.scratch, self.phasors = zeros((POINTS, lanes)), zeros(POINTS * lanes), phasors
        self.cutter = Cutter(config, self.response.bias, integer, self.points, self._measure)
        self.tracker = self.cutter.tracker
        # Running sums of the squared points, in counts, of the cycle before and of this one.
        squares = zeros((2 * SEGMENTS + 2, lanes))
        self.total_squares = squares[-1]
        self._sliding = sliding = zeros((SEGMENTS + 1, lanes))
        self.squares = cells(sliding)  # the same over the cycle that ends at each segment of this one
        self.sums = zeros(lanes)  # of the windowed points

        earlier, running = self.scratch.reshape((POINTS, lanes)), squares[SEGMENTS + 1 :]
        # The earlier cycle's weights in a two-cycle Hann window; the later cycle has the rest.
        self._hann = as_column(np.sin(floats(np.arange(POINTS)) * (math.pi / 2 / POINTS)) ** 2)
        unit, self._ones = zeros(2), zeros((SEGMENTS + 1, 1)) + 1
        steps = kernels.copy(squares[: SEGMENTS + 1], running) + kernels.running_squares(self.points, running)
        steps += kernels.copy(sliding, running) + kernels.add_scaled(sliding, squares[: SEGMENTS + 1], -1)
        steps += kernels.add_outer(sliding, self._ones, 0, squares[SEGMENTS])
        self._square = kernels.Program(steps)
        steps += kernels.blend(earlier, self.points, self._hann)
        self.transform = kernels.Program(steps + transform(config, earlier, self.response.gain, phasors, self.sums))
        self._turn = kernels.Program(kernels.turn(phasors, unit))
        self._keep = kernels.Program(kernels.copy(earlier, self.points))
        self._unit, self._phasor_cells, self._sum_cells = cells(unit), cells(phasors), cells(self.sums)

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

    def fundamental(self, row: int) -> "tuple[float, float]":
        """Its real and imaginary part."""
        values, orders = self._phasor_cells, self._config.max_order
        return values[row * orders], values[(row + self._config.row_count) * orders]

    def _tune(self) -> None:
        self._shortest, self._longest = self.period / (1 + _RETUNE_CHANGE), self.period / (1 - _RETUNE_CHANGE)
        self.response.tune(self._config.rate_hz / self.period, self.cutter.filter)
        self.scales = self.response.scales.tolist()
        self.square_scales = self.response.square_scales.tolist()

    def _measure(self) -> None:
        cutter, first = self.cutter, self._first_of_run
        self.period = self.tracker.period
        if not self._shortest <= self.period <= self._longest:
            self._tune()
        self.start_ms = cutter.start_ms() if first else self.end_ms
        self.end_ms = cutter.end_ms()
        cutter.resample()

        flags = 0
        for channel in cutter.clipped_channels():
            self.clipped_cycles[channel] += 1
            if channel in self._config.wired_channels:
                flags = CLIPPED
        if first:
            self._square.run()
        else:
            self.transform.run()
            self._follow()
        if not self.tracker.locked:
            flags |= UNLOCKED
        # The Hann window reaches back a cycle, and so do the flags.
        self.flags = flags | self._carried_flags
        self._carried_flags = self.flags if first else flags
        self.has_phasors, self._first_of_run = not first, False
        self._on_cycle()
        self._keep.run()

    def _follow(self) -> None:
        """Steer by a live voltage's fundamental, and turn the phasors to the first phase voltage's."""
        reference = self.cutter.reference
        self.frequency_hz = self._config.rate_hz / self.period
        mean = self._sum_cells[reference.channel] / POINTS
        mean_square = self.squares[reference.channel - self.lanes] / POINTS
        self.reference_rad = angle_rad = reference.follow(self, mean, mean_square)
        self._unit[0], self._unit[1] = math.cos(angle_rad), -math.sin(angle_rad)
        self._turn.run()
