"""The points of the latest cycle, and the steps that take them through the Hann window and the DFT."""

import math

from pqedge import kernels
from pqedge.arrays import Array, floats, np, zeros
from pqedge.kernels.sizes import POINTS, SEGMENTS
from pqedge.measure.sums import MARGIN, as_column, carve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.kernels.portable import Steps


class Group:
    """The lanes from `first` on. `running_squares` sums their squared points up to the end of each segment.

    `earlier_squares` are the last cycle's. They lie in the scratch, so only a cycle's first stage can read them. A
    group with no voltage needs only its totals, and keeps neither.
    """

    def __init__(self, first: int, points: Array, spare: Array, has_voltage: bool) -> None:
        self.first, self.points = first, points
        self.running_squares, self.earlier_squares = zeros(spare.shape) if has_voltage else spare, spare


class Points:
    """A host takes all lanes at once. A board takes them in groups, so that the scratch need hold only one.

    There, an `integer` ADC's points are rounded to counts, which halves their room. That adds 0.29 counts of noise, to
    about 0.7 of an AD7606's own.
    """

    def __init__(self, channels: int, voltage_channels: "list[int]", integer: bool) -> None:
        width = kernels.group_lanes or channels
        self.lanes = -(-channels // width) * width
        self.scratch, shape = zeros(POINTS * width), (POINTS, width)
        self._windowed = self.fresh = self.scratch.reshape(shape)  # `fresh` is where a group's new points go first
        self.are_counts = integer and bool(kernels.group_lanes)
        if self.are_counts:
            self.fresh = np.frombuffer(self.scratch, dtype=np.int16)[-POINTS * width :].reshape(shape)
        self.groups = []
        for at, spare in enumerate(carve([(SEGMENTS + 1, width)] * (self.lanes // width), self.scratch)[1:]):
            has_voltage = at in [channel // width for channel in voltage_channels]
            self.groups.append(Group(at * width, np.zeros(shape, dtype=self.fresh.dtype), spare, has_voltage))
        # The earlier cycle's weights in a two-cycle Hann window; the later cycle has the rest.
        self.hann = as_column(np.sin(floats(np.arange(POINTS)) * (math.pi / 2 / POINTS)) ** 2)

    def find(self, channel: int) -> "tuple[Group, int]":
        """A channel's group, and its lane in that."""
        at, lane = divmod(channel, self.fresh.shape[1])
        return self.groups[at], lane

    def _parts(self, group: Group, bins: Array) -> "tuple[Array, Array]":
        rows = len(bins) // 2
        end = min(rows, group.first + self.fresh.shape[1])
        return bins[group.first : end], bins[rows + group.first : rows + end]

    def transform(self, group: Group, bins: Array) -> "Steps":
        """The spectrum of the group's points and the fresh ones under the window. The fresh ones then replace them."""
        steps = kernels.blend(self._windowed, self.fresh, group.points, self.hann, True)
        return steps + kernels.spectrum(*self._parts(group, bins), self._windowed, 1 - MARGIN)

    def add_edge(self, bins: Array, factor: float) -> "Steps":
        """Add the spectrum of the points under the window's rising half."""
        steps = []
        for group in self.groups:
            steps += kernels.clear(self.scratch)
            steps += kernels.blend(self._windowed, self.fresh, group.points, self.hann, False)
            steps += kernels.add_spectrum(*self._parts(group, bins), self._windowed, 1 - MARGIN, factor)
        return steps

    def sum_squares(self, totals: Array) -> "Steps":
        """Bring the groups' squares up to date, and give each lane's total."""
        steps = []
        for group in self.groups:
            running = group.running_squares
            steps += kernels.copy(group.earlier_squares, running) + kernels.running_squares(group.points, running)
            steps += kernels.copy(totals[group.first : group.first + running.shape[1]], running[-1])
        return steps

    def as_floats(self, group: Group) -> "tuple[Steps, Array]":
        """The group's points as floats, and the steps that put them there."""
        if not self.are_counts:
            return [], group.points
        return kernels.blend(self._windowed, group.points, group.points, self.hann, False), self._windowed
