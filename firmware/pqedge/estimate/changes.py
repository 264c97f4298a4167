"""Watches the best-known orders for a change of impedance. Slots propose one, and fits of both sides confirm it."""

from pqedge.arrays import Array, floats, np
from pqedge.estimate.complexes import TINY
from pqedge.estimate.judge import Judge
from pqedge.estimate.least_squares import LEAST_COHERENCE, ReferredFit
from pqedge.estimate.moments import Moments
from pqedge.estimate.slots import BLOCK_CYCLES, CONFIRMING_BLOCKS, BlockFits, Slot, Slots
from pqedge.estimate.verdicts import Estimate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

_WATCHED = 5
_SMALLEST_CHANGE = 0.08  # of |Z|


class _Lane:
    def __init__(self, column: int) -> None:
        self.slots = Slots(column)
        self.known = Slot()  # the period's impedance
        self.away: Slot | None = None
        self.run = 0  # usable blocks in a row that have joined `away`

    def add(self, fits: BlockFits) -> bool:
        """Whether the block shows an impedance at all."""
        slot = self.slots.add(fits)
        if slot is None:
            return False
        reach = max(_SMALLEST_CHANGE, 3 * float(fits.error[self.slots.column]) / slot.blocks**0.5)
        if self.known.distance(slot.r_ohm, slot.x_ohm) <= reach:
            self.away, self.run = None, 0
        else:
            self.away, self.run = slot, self.run + 1 if slot is self.away else 1
        return True


class Watch:
    """After `add`, `run` counts the latest blocks that agree on another impedance, and `doubtful` says that the last
    block showed none, as the one that holds a change does."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self.clear()

    def clear(self) -> None:
        self._lanes: list[_Lane] = []
        self.run, self.doubtful = 0, False

    def follow(self, headline: Estimate) -> None:
        """Choose the orders to watch, from the period's result so far."""
        widths = headline.radius_ohm / (headline.z_ohm.size() + TINY)
        ranked = sorted((widths[column], column) for column, passes in enumerate(headline.passes()) if passes)
        if ranked and not self.run:
            lanes = {lane.slots.column: lane for lane in self._lanes}
            self._lanes = [lanes.get(column) or _Lane(column) for _, column in ranked[:_WATCHED]]
            for lane in self._lanes:
                column = lane.slots.column
                lane.known = Slot(float(headline.z_ohm.re[column]), float(headline.z_ohm.im[column]))

    def add(self, block: Moments) -> None:
        if self._lanes:
            source = self._judge.source
            fits = BlockFits(block, source.turning(block, self._judge.orders) if source else None)
            self.doubtful = 2 * sum(lane.add(fits) for lane in self._lanes) <= len(self._lanes)
            self.run = max(lane.run for lane in self._lanes)

    def dismiss(self) -> None:
        for lane in self._lanes:
            lane.away, lane.run = None, 0
        self.run = 0

    def confirms(self, before: Moments, after: Moments) -> "Generator[None, None, bool]":
        """The fits to the differences must move too, since a drifting background can mislead those to the levels."""
        changed: Array = 1.0
        for sums, cycles_per_sample in (("centred", BLOCK_CYCLES / 2), ("steps", 2)):
            old = self._fit(before, getattr(before, sums), before.count / cycles_per_sample)
            yield
            new = self._fit(after, getattr(after, sums), after.count / cycles_per_sample)
            yield
            apart = (old.z_ohm - new.z_ohm).size() > old.radius_ohm + new.radius_ohm
            changed = old.passes() * new.passes() * apart * changed
        return any(changed[lane.slots.column] for lane in self._lanes if lane.run >= CONFIRMING_BLOCKS)

    def _fit(self, moments: Moments, sums: Array, independent: float) -> Estimate:
        """Three blocks are too few for a jackknife."""
        referred = ReferredFit(moments, sums, self._judge.orders, self._judge.source)
        fit = referred.fit
        error: Array = np.sqrt(fit.unexplained() / independent)
        result = Estimate(fit.z_ohm, fit.size_ohm * (error * 2 + fit.unexplained() + 0.02) + referred.reference_ohm)
        result.verdict = floats(fit.coherence <= LEAST_COHERENCE) + (fit.z_ohm.re <= 0)
        return result
