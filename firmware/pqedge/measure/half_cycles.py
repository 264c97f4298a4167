"""Urms(1/2) of IEC 61000-4-30: each voltage's rms over one cycle from its own zero crossings, every half cycle."""

import math

from pqedge import kernels
from pqedge.arrays import cells, zeros
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.kernels.sizes import SEGMENTS
from pqedge.measure.meter import Meter

_HALF = SEGMENTS // 2


class HalfCycles:
    """`squares` has a row for each phase: `kept` earlier values of Urms(1/2)², and then the two of this cycle.

    `take.run()` adds the meter's cycle, and sets `marks[0]` if one of its values lies outside its phase's band.
    """

    @seldom
    def __init__(self, config: Config, meter: Meter, kept: int) -> None:
        self._channels = channels = config.voltage_channels
        self.squares, self._bands = zeros((len(channels), kept + 2)), zeros((len(channels), 2))
        self.bands = cells(self._bands)  # each phase's lowest and highest square
        self.marks = bytearray(1 + len(channels))  # after the first, the segment of each phase's first crossing
        self.order = bytearray(range(len(channels)))  # the phases, as they cross zero
        self._cells, self._columns = cells(self.squares), kept + 2
        flat = self.squares.reshape((self.squares.size,))
        steps = kernels.copy(flat[:-2], flat[2:])
        for phase, channel in enumerate(channels):
            (group, lane), scale = meter.points.find(channel), meter.response.square_scales[channel : channel + 1]
            sums = (group.earlier_squares, group.running_squares, lane, scale)
            steps += kernels.half_cycles(self.squares[phase][kept:], *sums, self._bands[phase], self.marks, 1 + phase)
        self.take = kernels.Program(steps)

    def align(self, meter: Meter) -> None:
        for phase, channel in enumerate(self._channels):
            re, im = meter.fundamental(channel)
            segment = round((0.5 - (meter.reference_rad + math.atan2(im, re)) / math.pi) * _HALF)
            self.marks[1 + phase] = segment % _HALF or _HALF
        for at, phase in enumerate(sorted(self.order, key=lambda phase: (self.marks[1 + phase], phase))):
            self.order[at] = phase

    def time_ms(self, meter: Meter, phase: int, half: int) -> int:
        """When one of this cycle's values ends."""
        segment = self.marks[1 + phase] + half * _HALF
        return meter.start_ms + ((meter.end_ms - meter.start_ms) * segment + _HALF) // SEGMENTS

    def square(self, phase: int, half: int) -> float:
        """Half -1 is the last value of the cycle before."""
        return self._cells[(phase + 1) * self._columns - 2 + half]

    def take_whole_cycle(self, meter: Meter) -> "list[float]":
        """Where no half cycles are known, the meter's whole cycle stands in for the latest. Returns its squares."""
        squares = whole_cycle_squares(meter, self._channels)
        for phase, square in enumerate(squares):
            self._cells[(phase + 1) * self._columns - 1] = square
        return squares


def whole_cycle_squares(meter: Meter, channels: "list[int]") -> "list[float]":
    return [float(meter.total_squares[lane]) * float(meter.response.square_scales[lane]) for lane in channels]
