"""Watches the best-known orders, block by block, for a change of impedance (the problem of Liu et al. 2020).

A change by ΔZ makes the apparent background U + Z·I jump by −ΔZ·I, in V, even while the load is steady. That dates it.
The slots of slots.py propose the new impedance, and the following blocks confirm it if it explains the jump. This
needs a quiet background. Under a restless one, events.py finds the change.

The thresholds are empirical, from simulated sites with and without a change.
"""

from pqedge.arrays import cells, zeros
from pqedge.estimate.column import TINY, Column, dot, pair, put_pair
from pqedge.estimate.least_squares import LEAST_COHERENCE, Fit, KeptSource, ReferredFit, Source, stand_in_ohm, turn_for
from pqedge.estimate.moments import CENTRED, F_IM, F_RE, I_IM, I_RE, II, U_IM, U_RE, UI, UU, Moments
from pqedge.estimate.period import DIFFERENCES, HEADLINE, Estimates
from pqedge.estimate.slots import CONFIRMING_BLOCKS, LEAST_BLOCK_COHERENCE, STANDARD_ERRORS, BlockFit, Slots
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

_WATCHED = 3  # orders, so that two can outvote one
_FIRST_ORDERS = (3, 5, 7)  # watched until the period has a result
_FIRST_COHERENCE = 0.99  # with which two blocks' slope stands in for that result
_HOPEFUL_COHERENCE = 0.8  # before the angles are referred to the source
_CALM_BLOCKS = 15  # while a glance finds nothing, one block in so many still gets a full look
_SMALLEST_CHANGE = 0.08  # of |Z|
_SMALLEST_JUMP = 0.03  # of |Z·I|
_SUDDEN = 4  # times the usual jump
_JUMP_MEMORY_BLOCKS = 4
_PATIENCE_BLOCKS = 15  # six seconds without evidence end a suspicion
# What is left of the jump ΔZ·I under an explanation, as a part of it: too much for a change, little enough for a
# drift, and so little that a block counts twice.
_UNEXPLAINED, _AS_DRIFT, _WELL_EXPLAINED = 0.6, 0.5, 0.25
# A sentry's values: the period's impedance, what its differences give, and its radius over its size; the usual jump;
# and U, I and F of the last block before the run. A complex one takes two places.
_KNOWN, _KNOWN_STEPS, _KNOWN_WIDTH, _USUAL_JUMP, _VOLTAGE, _CURRENT, _LOAD, _VALUES = 0, 2, 4, 5, 6, 8, 10, 12


class _Sentry:
    """Watches a `column`, if it has one."""

    def __init__(self) -> None:
        self._slots, self._values = Slots(), cells(zeros(_VALUES))
        self.start(None)

    def start(self, column: "int | None", so_far: "Column | None" = None) -> None:
        self.column, self.knows = column, False
        self._slots.clear()
        self._away = 0  # the first block of the slot that the run has found
        self.run = 0  # blocks since the impedance may have changed
        self.confirming = 0  # those of them that leave no doubt
        self._waited, self._had_slot, self._jumped = 0, True, False
        self._has_usual = self._has_before = so_far is not None
        if so_far:  # a new sentry's first block may already follow a change
            fit = Fit(so_far, so_far.centred)
            self._values[_USUAL_JUMP] = (fit.uu * (1 - fit.coherence) / so_far.count) ** 0.5
            self._move_on(so_far)

    def expect(self, z_ohm: complex, steps_ohm: complex, width: float) -> None:
        put_pair(self._values, _KNOWN, z_ohm)
        put_pair(self._values, _KNOWN_STEPS, steps_ohm)
        self._values[_KNOWN_WIDTH], self.knows = width, True

    def _move_on(self, column: Column) -> None:
        for at, mean in ((_VOLTAGE, column.voltage), (_CURRENT, column.current), (_LOAD, column.load_siemens)):
            put_pair(self._values, at, mean)
        self._has_before = True

    def is_calm(self, sums: "Sequence[float]", column: int, width: int, count: int) -> bool:
        """A glance at the cells of a block's rows, without the reference's turning. A calm block needs no full look.

        It is calm if its slope and its jump are within half of what would raise a suspicion. Where there is nothing to
        watch yet, it is calm if it is far too incoherent to change that.
        """
        at, values = CENTRED * width + column, self._values
        ii, uu = sums[at + II * width], sums[at + UU * width]
        ui = complex(sums[at + UI * width], sums[at + (UI + 1) * width])
        coherence = (abs(ui) / ii) * (abs(ui) / uu) if ii > 0 and uu > 0 else 0.0
        if not self.knows:
            return not coherence > _HOPEFUL_COHERENCE
        if self.run or not self._has_usual or (coherence > LEAST_BLOCK_COHERENCE) != self._had_slot:
            return False
        z_ohm, usual_v = pair(values, _KNOWN), values[_USUAL_JUMP]
        off = abs(ui / z_ohm + ii)  # the slope's relative error, times ii
        if self._had_slot and 2 * off > _SMALLEST_CHANGE * ii:
            return False
        u_re, u_im, size_ohm = sums[column + U_RE * width], sums[column + U_IM * width], abs(z_ohm)
        i_re, i_im = sums[column + I_RE * width], sums[column + I_IM * width]
        current, within = complex(i_re, i_im), uu * (1 - coherence) + (size_ohm * off) ** 2 / max(ii, TINY)
        moved_v = complex(u_re, u_im) - pair(values, _VOLTAGE) + z_ohm * (current - pair(values, _CURRENT))
        jump_v = abs(moved_v) + abs(within / count) ** 0.5
        if 2 * jump_v < _SUDDEN * usual_v:
            values[_USUAL_JUMP] = usual_v + (jump_v - usual_v) / _JUMP_MEMORY_BLOCKS
        elif not 2 * jump_v < _SMALLEST_JUMP * size_ohm * abs(current):
            return False
        values[_VOLTAGE], values[_VOLTAGE + 1], values[_CURRENT], values[_CURRENT + 1] = u_re, u_im, i_re, i_im
        values[_LOAD], values[_LOAD + 1] = sums[F_RE * width], sums[F_IM * width]
        return True

    def add(self, column: Column, source: "Source | None") -> None:
        fit, values = BlockFit(column, source), self._values
        slot = self._slots.add(fit)
        if not self.knows:
            # A table without angles has real voltages, and no slope to watch.
            if not (slot and slot.blocks > 1 and fit.coherence > _FIRST_COHERENCE and column.voltage.imag):
                return
            self.expect(fit.z_ohm, fit.steps_ohm, _width(fit, column, source))
        if not self._has_before:
            self._move_on(column)
        z_ohm, voltage, current, load = [pair(values, at) for at in (_KNOWN, _VOLTAGE, _CURRENT, _LOAD)]
        turn = fit.turn or turn_for(column, stand_in_ohm(z_ohm, column.order))
        before_v = (voltage + z_ohm * current) * (1 + 1j * (turn * (column.load_siemens - load)).imag)
        moved_v = column.voltage + z_ohm * column.current - before_v
        agrees = slot and abs(slot.z_ohm / z_ohm - 1) <= max(
            _SMALLEST_CHANGE, STANDARD_ERRORS * fit.error / slot.blocks**0.5
        )
        if not self.run:
            levels = fit.levels if source else Fit(column, column.centred, turn)
            self._jumped = self._jumps(column, levels, moved_v)
            if self._jumped or (slot and not agrees):
                # Its first difference may span the change, so its fit is not tested.
                self.run = self.confirming = 1
                self._away = self._waited = 0
        elif agrees or self._waited > _PATIENCE_BLOCKS:
            self.run = self.confirming = 0
        else:
            self.run += 1
            self._waited += 1
            if slot and fit.coherence > LEAST_COHERENCE:
                if slot.first_block != self._away:
                    self._away, self.confirming = int(slot.first_block), 1
                self.confirming += self._evidence(fit, column, source, moved_v, current)
        # The first block with no slope may have lost it to a change within it.
        if not self.run and (slot or not self._had_slot):
            self._move_on(column)
        self._had_slot = slot is not None

    def _jumps(self, column: Column, fit: Fit, moved_v: complex) -> bool:
        """Whether the background moved suddenly, since the last block or within this one."""
        z_ohm, usual_v = pair(self._values, _KNOWN), self._values[_USUAL_JUMP]
        within = fit.uu + 2 * dot(z_ohm, fit.ui) + dot(z_ohm, z_ohm) * fit.ii
        jump_v = abs(moved_v) + abs(within / column.count) ** 0.5
        if not self._has_usual:
            self._values[_USUAL_JUMP], self._has_usual = jump_v, True
            return False
        self._values[_USUAL_JUMP] = usual_v + (jump_v - usual_v) / _JUMP_MEMORY_BLOCKS
        return jump_v > _SUDDEN * usual_v + _SMALLEST_JUMP * abs(z_ohm * column.current)

    def _evidence(
        self, fit: BlockFit, column: Column, source: "Source | None", moved_v: complex, before_a: complex
    ) -> int:
        """How many confirming blocks this one is worth."""
        known_ohm = pair(self._values, _KNOWN)
        change_ohm = fit.z_ohm - known_ohm
        apart = min(abs(change_ohm), abs(fit.steps_ohm - pair(self._values, _KNOWN_STEPS)))
        apart = apart / abs(known_ohm) - abs(fit.steps_ohm / fit.z_ohm - 1)
        # A drift can bend a slope. But only another impedance leaves the earlier voltage ΔZ·I off the new line.
        shift_v = change_ohm * column.current
        # If the fundamental's impedance changed with it, the background has also turned with the reference.
        turning = (complex(change_ohm.real * column.order, change_ohm.imag) * column.load_siemens).imag
        left_v = moved_v + shift_v
        as_change_v = min(abs(left_v), abs(left_v - 1j * turning * (column.voltage + fit.z_ohm * column.current)))
        as_drift_v = abs(left_v - change_ohm * before_a)
        could_drift = as_drift_v < _AS_DRIFT * abs(change_ohm * before_a)
        # Switching in the network may move the background too, but then it does so at once.
        if not self._jumped and as_change_v > _UNEXPLAINED * abs(shift_v):
            return 0
        if could_drift and as_drift_v < as_change_v:
            return 0
        if apart <= max(_SMALLEST_CHANGE, self._values[_KNOWN_WIDTH] + _width(fit, column, source)):
            return 0
        self._waited = 0
        return 2 if as_change_v < _WELL_EXPLAINED * abs(shift_v) and not could_drift else 1


def _width(fit: BlockFit, column: Column, source: "Source | None") -> float:
    return STANDARD_ERRORS * fit.error + ReferredFit(column, column.centred, source).reference_ohm / abs(fit.z_ohm)


class Watch:
    """After `add`, `run` counts the blocks since the impedance may have changed, and `confirmed` says that it has."""

    def __init__(self, orders: bytes, columns: int) -> None:
        self._orders = orders
        # Where there is a zero sequence, it carries order 3.
        zero = columns - len(orders)
        self._first = [at + zero * (order == 3) for at, order in enumerate(orders) if order in _FIRST_ORDERS]
        self._sentries = [_Sentry() for _ in range(_WATCHED)]
        self.clear()

    def clear(self) -> None:
        for at, sentry in enumerate(self._sentries):
            sentry.start(self._first[at] if at < len(self._first) else None)
        self.run, self.confirmed, self._blocks = 0, False, 0

    @seldom
    def follow(self, found: Estimates, total: Moments) -> None:
        """Choose the orders to watch, from the period's result so far."""
        ranked = []
        for column in range(found.columns):
            if not found.verdicts[column]:
                best = found.get(HEADLINE, column)
                ranked.append((best.radius_ohm / abs(best.z_ohm), column))
        if ranked and not self.run:
            widths = {column: width for width, column in sorted(ranked)[:_WATCHED]}
            new = [column for column in widths if column not in [sentry.column for sentry in self._sentries]]
            for sentry in self._sentries:
                if sentry.column not in widths:
                    at = new.pop() if new else None
                    sentry.start(at, None if at is None else Column(total, at))
                if (at := sentry.column) is not None:
                    sentry.expect(found.get(HEADLINE, at).z_ohm, found.get(DIFFERENCES, at).z_ohm, widths[at])

    def add(self, block: Moments, source: KeptSource) -> "Iterator[None]":
        self._blocks += 1
        sums, width, suspects = cells(block.rows), block.layout.columns, False
        for at, sentry in enumerate(self._sentries):
            column, is_due = sentry.column, sentry.knows and (self._blocks + at) % _CALM_BLOCKS == 0
            if column is not None and (is_due or not sentry.is_calm(sums, column, width, block.count)):
                sentry.add(Column(block, column, self._orders[column % len(self._orders)]), source.get())
                suspects = suspects or sentry.run > 0
                yield
        self.run, self.confirmed = 0, False
        if suspects:  # half of them decide
            sentries = [sentry for sentry in self._sentries if sentry.knows]
            self.run = sorted(sentry.run for sentry in sentries)[len(sentries) // 2]
            self.confirmed = 2 * sum(sentry.confirming >= CONFIRMING_BLOCKS for sentry in sentries) >= len(sentries)
