"""The simulator's fast path as the firmware's cycles, for tests of the estimators that need hours or many sites."""

import numpy as np

from pqedge.config import Config
from pqedge.measure.cycle import EVENT, Cycle


def site_config(simulation, max_order=13, **settings):
    """The settings of a site of the population, whose sensors are of class 0.5."""
    return Config(simulation.config() | {"max_order": max_order, "sensor_error_pct": 1} | settings)


def cycles_of(simulation, config):
    """Yields one Cycle again and again, as the analyser does. Hand each to `Assessor.add`."""
    rows = np.eye(config.row_count, len(config.channels))
    for row, terms in enumerate(config.derived, len(config.channels)):
        for channel, weight in terms:
            rows[row, channel] += weight
    cycle = Cycle(config.row_count, config.max_order)
    for batch in simulation.cycles(config.max_order):
        parts = np.concatenate([rows @ batch.phasors.real, rows @ batch.phasors.imag], axis=1)
        times = zip(batch.start_s.tolist(), batch.end_s.tolist(), batch.in_event.tolist(), strict=True)
        for values, (start_s, end_s, in_event) in zip(parts, times, strict=True):
            cycle.phasors[:] = values
            cycle.start_ms, cycle.end_ms = round(1000 * start_s), round(1000 * end_s)
            cycle.frequency_hz, cycle.flags = 1 / (end_s - start_s), EVENT if in_event else 0
            yield cycle
