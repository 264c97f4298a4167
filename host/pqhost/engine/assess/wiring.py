"""The firmware's wiring check on a table's rows."""

import numpy as np

from pqedge.measure.cycle import Cycle
from pqedge.shapes import WiringFault
from pqedge.wiring.check import WiringCheck
from pqhost.engine.phasors import Phasors

_HIGHEST_ORDER = 7  # that the check reads


def check_wiring(phasors: Phasors) -> tuple[list[WiringFault], np.ndarray]:
    """The faults, and for each row whether the wiring was inconsistent. It takes every channel's fundamental."""
    config, inconsistent = phasors.config, np.zeros(len(phasors.times_s), bool)
    if phasors.orders[0] != 1:
        return [], inconsistent
    orders = np.array([order for order in phasors.orders if order <= _HIGHEST_ORDER])
    check, cycle = WiringCheck(config, lambda faults: None), Cycle(config.row_count, _HIGHEST_ORDER)
    complete = np.isfinite(phasors.values[:, config.wired_channels, 0]).all(axis=1)
    for row in np.flatnonzero(complete).tolist():
        if check.looks_next():
            values = np.nan_to_num(phasors.values[row, :, : len(orders)])
            cycle.re[:, orders - 1], cycle.im[:, orders - 1] = values.real, values.imag
        cycle.start_ms = round(1000 * (phasors.times_s[row] - phasors.times_s[0]))
        before = check.inconsistent
        check.add(cycle)
        if check.inconsistent != before:
            inconsistent[row:] = check.inconsistent
    check.finish()
    inconsistent[-1] = check.inconsistent
    # Many meters give each phase's angles against its own voltage, which then all seem to be in phase.
    return [fault for fault in check.faults if fault["kind"] != "one_phase"], inconsistent
