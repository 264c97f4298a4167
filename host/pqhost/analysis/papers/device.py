"""The firmware's estimators in a board's precision, fed with phasors. Arrays are samples × independent runs."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pqedge import arrays
from pqedge.config import Config
from pqedge.estimate.admittance import CoupledFit, StreamingAdmittance
from pqedge.measure.cycle import Cycle


@contextmanager
def _float32() -> Iterator[None]:
    before = arrays.zeros(0).dtype == np.float32
    arrays.use_float32(True)
    try:
        yield
    finally:
        arrays.use_float32(before)


@_float32()
def admittance(voltages: np.ndarray, currents: np.ndarray, orders: list[int]) -> CoupledFit:
    """The streaming fit. Here the columns are the orders."""
    config = Config(
        {
            "rate_hz": 12800,
            "channels": [{"name": "U", "unit": "V"}, {"name": "I", "unit": "A"}],
            "voltages": ["U"],
            "feeders": [{"name": "load", "channels": ["I"]}],
            "admittance": {"orders": orders},
        }
    )
    estimator, cycle = StreamingAdmittance(config), Cycle(2, config.max_order)
    columns = np.array(orders) - 1
    for snapshot in np.stack([voltages, currents], axis=1):
        cycle.re[:, columns], cycle.im[:, columns] = snapshot.real, snapshot.imag
        estimator.add(cycle)
    return estimator.solve()
