"""Feeding a table's rows to the firmware's estimators, which take every phase and order of a cycle at once.

A table may lack single values, so the phases and orders ("lanes") are grouped by the rows that they have, and each
group is assessed in a pass over those rows alone. A table without holes takes one pass.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pqedge.estimate.assessor import Assessor
from pqedge.measure.cycle import Cycle
from pqhost.engine.phasors import Phasors, phase_rows

# A lane gives up some of its rows to share a pass, but keeps this part of them, and all while it has few.
_KEPT_PART = 0.75
_FEW_ROWS = 200
# A change of impedance that two passes place within this many rows is one change.
_SAME_CHANGE_ROWS = 100


@dataclass
class _Pass:
    referenced: bool
    rows: np.ndarray  # a flag for each row of the table
    least_rows: float
    lanes: list[tuple[int, int]]  # (phase, column)


def usable_rows(phasors: Phasors) -> np.ndarray:
    """[row, phase, column]: whether the lane is complete, and so is the fundamental that least squares refers to."""
    usable = phasors.complete()
    if phasors.orders[0] == 1 and usable[:, 0, 0].mean() > 0.5:
        usable &= usable[:, :1, :1] | ~phasors.referenced
    return usable


def _plan(phasors: Phasors, usable: np.ndarray) -> list[_Pass]:
    counts = usable.sum(axis=0)
    lanes = [(phase, column) for phase in phasors.phases for column, order in enumerate(phasors.orders) if order > 1]
    passes: list[_Pass] = []
    for phase, column in sorted(lanes, key=lambda lane: -counts[lane]):
        rows, count = usable[:, phase, column], counts[phase, column]
        least = max(_KEPT_PART * count, min(count, _FEW_ROWS))
        referenced = bool(phasors.referenced[phase, column])
        for shared in passes:
            common = shared.rows & rows if count else shared.rows
            if not count or (shared.referenced == referenced and common.sum() >= max(least, shared.least_rows)):
                shared.rows, shared.least_rows = common, max(least, shared.least_rows)
                shared.lanes.append((phase, column))
                break
        else:
            passes.append(_Pass(referenced, rows if count else np.ones_like(rows), least, [(phase, column)]))
    return passes


def _values(phasors: Phasors, group: _Pass) -> np.ndarray:
    """The pass's rows. Lanes outside it only help to find the source's angle, leakage and changes of impedance: they
    repeat their last complete row over a hole, and are zero if they are mostly holes."""
    values, complete = phasors.values[group.rows], phasors.complete()[group.rows]
    for phase in phasors.phases:
        rows = phase_rows(phasors.config, phase)
        for column, known in enumerate(complete[:, phase].T):
            if known.mean() <= 0.5 or (group.referenced and not phasors.referenced[phase, column]):
                values[:, rows, column] = 0
            elif not known.all():
                latest = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
                values[:, rows, column] = values[:, rows, column][latest]
    return np.nan_to_num(values, copy=False)


def _run(phasors: Phasors, group: _Pass, step_s: float) -> list[list[dict[str, Any]]]:
    """For each period, the assessments of the pass's lanes. Times count from the table's first row."""
    config, periods = phasors.config, []

    def keep(period: Any) -> None:
        periods.append([period.assessment(phase, phasors.orders[column]) for phase, column in group.lanes])

    assessor = Assessor(config, keep, referenced=group.referenced)
    cycle = Cycle(config.row_count, config.max_order)
    cycle.frequency_hz = config.nominal_hz
    columns = np.array(phasors.orders) - 1
    starts_ms = 1000 * (phasors.times_s[group.rows] - phasors.times_s[0])
    for start_ms, values in zip(starts_ms.tolist(), _values(phasors, group), strict=True):
        cycle.start_ms, cycle.end_ms = round(start_ms), round(start_ms + 1000 * step_s)
        cycle.re[:, columns], cycle.im[:, columns] = values.real, values.imag
        assessor.add(cycle)
    assessor.finish()
    return periods


def assessments(phasors: Phasors, usable: np.ndarray, step_s: float) -> Iterator[dict[str, Any]]:
    """Every lane's entries, in the table's own time."""
    first_s = float(phasors.times_s[0])
    edges_s: list[float] = []
    for group in _plan(phasors, usable):
        for period in _run(phasors, group, step_s):
            span = {key: period[0][key] for key in ("start_s", "end_s")}
            tolerance_s = min(_SAME_CHANGE_ROWS * step_s, 0.1 * (span["end_s"] - span["start_s"]))
            for key, edge_s in span.items():
                near = [known_s for known_s in edges_s if abs(known_s - edge_s) <= tolerance_s]
                edges_s += [] if near else [edge_s]
                span[key] = round(first_s + (near[0] if near else edge_s), 3)
            yield from (entry | span for entry in period)
