"""Values against limits, row by row, and the verdict that a standard's rows add up to."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pqhost.base.wording import fixed, order_list

PASS, FAIL, NOT_ASSESSED = "pass", "fail", "not_assessed"
VERY_SHORT = "the 3 s values"


@dataclass
class Row:
    """`values` are one for each phase, or one for all. With `at_least` they are parts of the time."""

    subject: str  # in a sentence
    item: str  # in a table
    limit: float | None = None
    values: list[float] = field(default_factory=list)
    at_least: bool = False
    note: str = ""  # why there are no values
    order: int | None = None  # 1 stands for the total
    unit: str = "%"

    def fails(self, value: float) -> bool:
        return self.limit is not None and (value < self.limit if self.at_least else value > self.limit)

    def shown(self, value: float) -> str:
        """With enough decimals that a value which fails never reads as its limit."""
        decimals = next((count for count in range(2, 6) if self.fails(round(value, count)) == self.fails(value)), 6)
        return fixed(value, decimals)

    @property
    def harmonic(self) -> bool:
        return (self.order or 0) > 1

    @property
    def assessed(self) -> bool:
        return bool(self.values and np.isfinite(self.values).all())

    @property
    def result(self) -> str:
        if any(map(self.fails, self.values)):
            return FAIL
        return PASS if self.assessed else NOT_ASSESSED


@dataclass
class Table:
    standard: str
    scope: str
    columns: list[str]
    rows: list[Row]
    note: str = ""
    caveat: str = ""  # what no summary of the table may leave out
    owner: str = ""  # the circuit, in a table of currents

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.standard, self.scope]))

    @property
    def verdict(self) -> str:
        """A pass is of what was assessed, which must include harmonics. `items(NOT_ASSESSED)` has the rest."""
        if any(row.result == FAIL for row in self.rows):
            return FAIL
        return PASS if any(row.harmonic and row.assessed for row in self.rows) else NOT_ASSESSED

    def items(self, result: str, merged: bool = False) -> list[str]:
        """The subjects with this result. `merged` joins the orders, as in "orders 5, 7"."""
        rows = [row for row in self.rows if row.result == result]
        orders = [row.order for row in rows if row.harmonic and row.order and merged]
        subjects = dict.fromkeys(row.subject for row in rows if not (merged and row.harmonic))
        return [*subjects, order_list(orders)] if orders else list(subjects)


def overall(verdicts: Sequence[str]) -> str:
    return FAIL if FAIL in verdicts else PASS if PASS in verdicts else NOT_ASSESSED


def order_rows(found_pct: np.ndarray, limits_pct: Mapping[int, float], total: str, statistic: str) -> Iterator[Row]:
    """`found_pct` has a row for each phase and a column for each order, with the total in the place of order 1."""
    for order, limit in sorted(limits_pct.items()):
        values = found_pct[:, order - 1]
        row = Row(total if order == 1 else f"order {order}", "", limit, order=order)
        row.item = f"{total if order == 1 else f'Order {order}'}, {statistic}"
        if np.isfinite(values).any():
            row.values = values.tolist()
        else:
            row.note = "not measured"
        yield row
