"""Each feeder's energy since the log began. The totals are integers, since a float32 would stop counting.

They reach the flash in every interval record, so the log and the totals never disagree.
"""

from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.measure.aggregation import Aggregation
    from pqedge.store.coding import Codes

RETIRED = "energy"  # the file that keeps the totals of feeders which the settings no longer name


class Energy:
    @seldom
    def __init__(self) -> None:
        self.names: list[str] = []  # of the feeders that are measured, or were last
        self.earlier_uwh: dict[str, list[int]] = {}  # imported and exported before the present measurement began
        self._aggregation: Aggregation | None = None

    @seldom
    def begin(self, names: "list[str]", aggregation: "Aggregation") -> bool:
        """A new name in the place of one that has gone is the same feeder. True if a feeder was retired."""
        totals = self.earlier_uwh
        for old, new in zip(self.names, names):
            if old in totals and old not in names and new not in totals:
                totals[new] = totals.pop(old)
        retired = any(name in totals and name not in names for name in self.names)
        for name in names:
            totals.setdefault(name, [0, 0])
        self.names, self._aggregation = names, aggregation
        return retired

    @seldom
    def end(self) -> None:
        if self._aggregation:
            for feeder, name in enumerate(self.names):
                self.earlier_uwh[name] = self._total_uwh(feeder)
        self._aggregation = None

    def total_wh(self, feeder: int) -> "dict[str, int | None]":
        """Not known on the bench, whose feeders are not the site's."""
        totals = [total // 1000000 for total in self._total_uwh(feeder)] if self._aggregation else (None, None)
        return {"import_total_wh": totals[0], "export_total_wh": totals[1]}

    @seldom
    def totals_mwh(self) -> "Codes":
        return [total // 1000 for feeder in range(len(self.names)) for total in self._total_uwh(feeder)]

    def _total_uwh(self, feeder: int) -> "list[int]":
        counted = self._aggregation.energy_uwh[feeder] if self._aggregation else (0, 0)
        return [earlier + since for earlier, since in zip(self.earlier_uwh[self.names[feeder]], counted)]
