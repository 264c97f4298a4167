"""Keeping a recording's cycles for the methods that need them all, in bounded memory."""

from collections.abc import Sequence

import numpy as np

from pqedge.config import Config
from pqedge.measure.cycle import Cycle
from pqhost.engine.methods.liu import WINDOW
from pqhost.inputs.phasors.table import PhasorTable

MAX_PHASORS = 2_000_000
MAX_ROWS = 40_000
_LEAST_WINDOWS = 20


class TableCollector:
    """Collects the input channels of unflagged cycles. When full, it drops every second run of WINDOW cycles.

    What is kept thus spans the whole recording evenly, and cycles stay next to their neighbours.
    """

    def __init__(self, config: Config, orders: Sequence[int] | None = None) -> None:
        self._channels = list(config.channel_names)
        self._orders = sorted(orders or range(1, config.assess_order + 1))
        self._cells = np.ix_(range(len(self._channels)), np.array(self._orders) - 1)
        shape = (len(self._channels), len(self._orders))
        rows = max(min(MAX_ROWS, MAX_PHASORS // (shape[0] * shape[1])), _LEAST_WINDOWS * WINDOW)
        rows -= rows % (2 * WINDOW)
        self._times_s = np.empty(rows)
        self._phasors = np.empty((rows, *shape), complex)
        self._seen = self._kept = 0
        self._stride = 1

    def add(self, cycle: Cycle) -> None:
        if cycle.flags:
            return
        if self._kept == len(self._times_s):
            even = np.arange(self._kept) // WINDOW % 2 == 0
            self._kept //= 2
            self._stride *= 2
            for values in (self._times_s, self._phasors):
                values[: self._kept] = values[even]
        if self._seen // WINDOW % self._stride == 0:
            self._times_s[self._kept] = cycle.start_ms / 1000
            self._phasors[self._kept] = cycle.re[self._cells] + 1j * cycle.im[self._cells]
            self._kept += 1
        self._seen += 1

    def table(self) -> PhasorTable:
        phasors = self._phasors[: self._kept]
        times_s = self._times_s[: self._kept].copy()
        table = PhasorTable(times_s, self._channels, self._orders, abs(phasors), np.angle(phasors, deg=True))
        if self._kept < self._seen:
            table.warnings.append(
                f"To bound memory, the analysis on the host used {self._kept} of the {self._seen} cycles, "
                "spread evenly over the recording."
            )
        return table
