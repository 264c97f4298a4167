"""Feeding a table's rows to the firmware's estimators, which take every phase and order of a cycle at once.

Where the phases' angles share a reference, the phases are assessed together, in two modes. Otherwise each is assessed
alone. A table may lack single values, so the orders are grouped by the rows that they have, and each group is
assessed in a pass over those rows alone. A table with common angles and no holes takes one pass.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pqedge.config import Config
from pqedge.estimate.assessor import Assessor
from pqedge.estimate.period import Period
from pqedge.measure.cycle import Cycle
from pqedge.shapes import Assessment
from pqhost.base.wording import order_list
from pqhost.engine.phasors import Phasors

# An order gives up some of its rows to share a pass, but keeps this part of them, and all while it has few.
_KEPT_PART = 0.75
_FEW_ROWS = 200
# A change of impedance that two passes place within this many rows is one change.
_SAME_CHANGE_ROWS = 100
# Three voltages with this much of their power in the zero sequence have their angles each against its own phase.
_ALIKE = 0.9
_ROWS_AT_ONCE = 2000  # since a copy of a whole table may not fit


@dataclass
class _Pass:
    phases: list[int]
    referenced: bool
    rows: np.ndarray  # a flag for each row of the table
    least_rows: float
    columns: list[int]


def usable_rows(phasors: Phasors) -> np.ndarray:
    """[row, phase, column]: whether the values are complete, and so is the fundamental that least squares refers to."""
    usable = phasors.complete()
    if phasors.orders[0] == 1:
        usable &= usable[:, :, :1] | ~phasors.referenced | (usable[:, :, :1].mean(axis=0) <= 0.5)
    return usable


def _shares_one_reference(phasors: Phasors) -> bool:
    """Judging by the fundamental and by the largest harmonic that a balanced load keeps out of the zero sequence."""
    voltages = np.nan_to_num(phasors.values[:: len(phasors.values) // _ROWS_AT_ONCE + 1, phasors.config.voltage_rows])
    powers, zero = (abs(voltages) ** 2).mean(axis=1).sum(axis=0), (abs(voltages.mean(axis=1)) ** 2).sum(axis=0)
    orders = np.array(phasors.orders)
    telling = [0] if orders[0] == 1 else []
    if len(phasors.phases) == 3 and (others := (orders > 1) & (orders % 3 > 0)).any():
        telling.append(int(np.argmax(np.where(others, powers, -1))))
    return bool(telling) and not any(zero[column] > _ALIKE * powers[column] for column in telling)


def _together(phasors: Phasors, usable: np.ndarray) -> np.ndarray:
    """For each column, whether its phases can be split into sequences."""
    if len(phasors.phases) == 1 or not _shares_one_reference(phasors):
        return np.zeros(len(phasors.orders), bool)
    enough = usable.all(axis=1).sum(axis=0) >= 0.5 * usable.sum(axis=0).max(axis=0)
    if phasors.orders[0] == 1:  # without it in every phase, the rotation and the source's angle are unknown
        enough &= enough[0]
    return phasors.referenced.all(axis=0) & enough


def warnings(phasors: Phasors, usable: np.ndarray) -> Iterator[str]:
    orders = np.array(phasors.orders)
    alone = orders[~_together(phasors, usable) & (orders > 1) & usable.any(axis=(0, 1))]
    if len(phasors.phases) > 1 and len(alone):
        yield (
            f"Each phase was assessed alone at {order_list(alone)}, so its impedance there is a mix of the positive "
            "and the zero sequence's. To tell them apart, export all phases with their angles against one reference."
        )


def _plan(phasors: Phasors, usable: np.ndarray) -> list[_Pass]:
    together, wanted = _together(phasors, usable), []
    for column in (column for column, order in enumerate(phasors.orders) if order > 1):
        for phases in [list(phasors.phases)] if together[column] else [[phase] for phase in phasors.phases]:
            wanted.append((phases, column, np.asarray(usable[:, phases, column].all(axis=1))))
    passes: list[_Pass] = []
    for phases, column, rows in sorted(wanted, key=lambda item: -item[2].sum()):
        count, referenced = rows.sum(), bool(phasors.referenced[phases[0], column])
        least = max(_KEPT_PART * count, min(count, _FEW_ROWS))
        for shared in (shared for shared in passes if shared.phases == phases):
            common = shared.rows & rows if count else shared.rows
            if not count or (shared.referenced == referenced and common.sum() >= max(least, shared.least_rows)):
                shared.rows, shared.least_rows = common, max(least, shared.least_rows)
                shared.columns.append(column)
                break
        else:
            passes.append(_Pass(phases, referenced, rows if count else np.ones_like(rows), least, [column]))
    return passes


def _values(phasors: Phasors, group: _Pass) -> Iterator[np.ndarray]:
    """The pass's rows. Orders outside it only help to find the source's angle, leakage and changes of impedance: they
    repeat their last complete row over a hole, and are zero if they are mostly holes."""
    times, complete = np.flatnonzero(group.rows), phasors.complete()[group.rows][:, group.phases].all(axis=1)
    unreferenced = group.referenced & ~phasors.referenced[group.phases].all(axis=0)
    dropped, holed = (complete.mean(axis=0) <= 0.5) | unreferenced, {}
    for column in np.flatnonzero(~dropped & ~complete.all(axis=0)):
        known = complete[:, column]
        holed[column] = times[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]
    for first in range(0, len(times), _ROWS_AT_ONCE):
        values = phasors.values[times[first : first + _ROWS_AT_ONCE]]
        for column, latest in holed.items():
            values[:, :, column] = phasors.values[latest[first : first + _ROWS_AT_ONCE], :, column]
        values[:, :, dropped] = 0
        np.nan_to_num(values, copy=False)
        if group.phases[0] and phasors.orders[0] == 1:  # a phase that stands alone is its own angle reference
            angle_rad = np.angle(values[:, phasors.config.voltage_rows[group.phases[0]], 0])
            values *= np.exp(-1j * np.outer(angle_rad, phasors.orders))[:, None, :]
        yield from values


def _one_phase(config: Config, phase: int) -> Config:
    alone, kept = copy.copy(config), slice(phase, phase + 1)
    alone.phase_names, alone.voltage_rows = config.phase_names[kept], config.voltage_rows[kept]
    alone.feeder_rows = [rows[kept] for rows in config.feeder_rows]
    alone.incomer_rows = config.incomer_rows and config.incomer_rows[kept]
    return alone


def _run(phasors: Phasors, group: _Pass, step_s: float, miswired: np.ndarray) -> list[list[Assessment]]:
    """For each period, the assessments of the pass's phases and orders. Times count from the table's first row."""
    config = phasors.config if len(group.phases) > 1 else _one_phase(phasors.config, group.phases[0])
    orders = [order for column in group.columns if (order := phasors.orders[column]) <= config.assess_order]
    periods = []

    def keep(period: Period) -> None:
        periods.append([period.assessment(phase, order) for phase in range(len(group.phases)) for order in orders])

    assessor = Assessor(config, keep, referenced=group.referenced)
    cycle = Cycle(config.row_count, config.max_order)
    cycle.frequency_hz = config.nominal_hz
    columns = np.array(phasors.orders) - 1
    starts_ms = 1000 * (phasors.times_s[group.rows] - phasors.times_s[0])
    rows = zip(starts_ms.tolist(), miswired[group.rows].tolist(), _values(phasors, group), strict=True)
    for start_ms, withheld, values in rows:
        assessor.withhold(withheld)
        cycle.start_ms, cycle.end_ms = round(start_ms), round(start_ms + 1000 * step_s)
        cycle.re[:, columns], cycle.im[:, columns] = values.real, values.imag
        assessor.add(cycle)
    assessor.finish()
    return periods if orders else []


def assessments(phasors: Phasors, usable: np.ndarray, step_s: float, miswired: np.ndarray) -> Iterator[Assessment]:
    """Every phase's and order's entries, in the table's own time. `miswired` has a flag for each row."""
    first_s = float(phasors.times_s[0])
    edges_s: list[float] = []

    def shared_edge_s(edge_s: float, tolerance_s: float) -> float:
        near = [known_s for known_s in edges_s if abs(known_s - edge_s) <= tolerance_s]
        edges_s.extend([] if near else [edge_s])
        return round(first_s + (near[0] if near else edge_s), 3)

    for group in _plan(phasors, usable):
        for period in _run(phasors, group, step_s, miswired):
            start_s, end_s = period[0]["start_s"], period[0]["end_s"]
            tolerance_s = min(_SAME_CHANGE_ROWS * step_s, 0.1 * (end_s - start_s))
            start_s, end_s = shared_edge_s(start_s, tolerance_s), shared_edge_s(end_s, tolerance_s)
            for entry in period:
                entry["start_s"], entry["end_s"] = start_s, end_s
                yield entry
