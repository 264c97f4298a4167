"""Watches the best-known orders for a change of impedance. Slots propose one, and each block's two fits confirm it."""

from pqedge.estimate.column import Column
from pqedge.estimate.least_squares import LEAST_COHERENCE, ReferredFit, Source
from pqedge.estimate.moments import Moments
from pqedge.estimate.period import DIFFERENCES, HEADLINE, Period
from pqedge.estimate.slots import CONFIRMING_BLOCKS, BlockFit, Slot, Slots

_WATCHED = 3
_SMALLEST_CHANGE = 0.08  # of |Z|


class _Lane:
    def __init__(self, column: int) -> None:
        self.column = column
        self.slots = Slots()
        self.known, self.known_width = Slot(), 0.0  # the period's impedance, and its radius over its size
        self.known_steps = 0j  # what its differences give
        self.away: Slot | None = None
        self.run = 0  # usable blocks in a row that have joined `away`
        self.confirming = 0  # those of them that leave no doubt

    def add(self, column: Column, source: "Source | None") -> bool:
        """Whether the block shows an impedance at all."""
        fit = BlockFit(column, source)
        slot = self.slots.add(fit)
        if slot is None:
            return False
        reach = max(_SMALLEST_CHANGE, 3 * fit.error / slot.blocks**0.5)
        if self.known.distance(slot.z_ohm) <= reach:
            self.away, self.run = None, 0
        else:
            self.away, self.run = slot, self.run + 1 if slot is self.away else 1
        if self.run <= 1:
            self.confirming = self.run  # its first difference may span the change, so it is not tested
        elif fit.coherence > LEAST_COHERENCE:
            # A drifting background can mislead the fit to the levels, but hardly the one to the differences.
            apart = min(abs(fit.z_ohm - self.known.z_ohm), abs(fit.steps_ohm - self.known_steps))
            apart = apart / abs(self.known.z_ohm) - abs(fit.steps_ohm / fit.z_ohm - 1)
            reference_ohm = ReferredFit(column, column.centred, source).reference_ohm
            self.confirming += apart > max(
                _SMALLEST_CHANGE, self.known_width + 3 * fit.error + reference_ohm / abs(fit.z_ohm)
            )
        return True


def _width(period: Period, column: int) -> float:
    estimate = period.estimate(HEADLINE, column)
    return estimate.radius_ohm / abs(estimate.z_ohm)


class Watch:
    """After `add`, `run` counts the latest blocks that agree on another impedance, and `doubtful` says that the last
    block showed none, as the one that holds a change does."""

    def __init__(self, orders: int) -> None:
        self._orders = orders
        self.clear()

    def clear(self) -> None:
        self._lanes: list[_Lane] = []
        self.run, self.doubtful, self.confirmed = 0, False, False

    def follow(self, period: Period) -> None:
        """Choose the orders to watch, from the period's result so far."""
        identified = [column for column, verdict in enumerate(period.values[HEADLINE]) if not verdict]
        if identified and not self.run:
            lanes = {lane.column: lane for lane in self._lanes}
            ranked = sorted((_width(period, column), column) for column in identified)
            self._lanes = [lanes.get(column) or _Lane(column) for _, column in ranked[:_WATCHED]]
            for lane in self._lanes:
                lane.known = Slot(period.estimate(HEADLINE, lane.column).z_ohm)
                lane.known_width = _width(period, lane.column)
                lane.known_steps = period.estimate(DIFFERENCES, lane.column).z_ohm

    def add(self, block: Moments, source: "Source | None") -> None:
        if self._lanes:
            showing = 0
            for lane in self._lanes:
                showing += lane.add(Column(block, lane.column, lane.column % self._orders + 1), source)
            self.doubtful = 2 * showing <= len(self._lanes)
            self.run = max(lane.run for lane in self._lanes)
            self.confirmed = 2 * sum(lane.confirming >= CONFIRMING_BLOCKS for lane in self._lanes) >= len(self._lanes)
