"""Watches the best-known orders for a change of impedance. Slots propose one, and two fits of each side confirm it."""

from pqedge.estimate.complexes import TINY
from pqedge.estimate.judge import Judge
from pqedge.estimate.least_squares import LEAST_COHERENCE
from pqedge.estimate.moments import Moments
from pqedge.estimate.slots import CONFIRMING_BLOCKS, BlockFit, Slot, Slots
from pqedge.estimate.verdicts import Estimate

_WATCHED = 4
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

    def add(self, fit: BlockFit) -> bool:
        """Whether the block shows an impedance at all."""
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
            self.confirming += apart > max(_SMALLEST_CHANGE, self.known_width + 3 * fit.error + fit.reference_doubt)
        return True


class Watch:
    """After `add`, `run` counts the latest blocks that agree on another impedance, and `doubtful` says that the last
    block showed none, as the one that holds a change does."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self.clear()

    def clear(self) -> None:
        self._lanes: list[_Lane] = []
        self.run, self.doubtful, self.confirmed = 0, False, False

    def follow(self, headline: Estimate, differences: Estimate) -> None:
        """Choose the orders to watch, from the period's result so far."""
        widths = headline.radius_ohm / (headline.z_ohm.size() + TINY)
        ranked = sorted((widths[column], column) for column, passes in enumerate(headline.passes()) if passes)
        if ranked and not self.run:
            lanes = {lane.column: lane for lane in self._lanes}
            self._lanes = [lanes.get(column) or _Lane(column) for _, column in ranked[:_WATCHED]]
            for lane in self._lanes:
                lane.known = Slot(complex(headline.z_ohm.re[lane.column], headline.z_ohm.im[lane.column]))
                lane.known_steps = complex(differences.z_ohm.re[lane.column], differences.z_ohm.im[lane.column])
                lane.known_width = float(widths[lane.column])

    def add(self, block: Moments) -> None:
        if self._lanes:
            source, orders, showing = self._judge.source, self._judge.orders, 0
            for lane in self._lanes:
                showing += lane.add(BlockFit(block, lane.column, float(orders[lane.column]), source))
            self.doubtful = 2 * showing <= len(self._lanes)
            self.run = max(lane.run for lane in self._lanes)
            self.confirmed = 2 * sum(lane.confirming >= CONFIRMING_BLOCKS for lane in self._lanes) >= len(self._lanes)
