"""The papers' phasors through the firmware's own path, in a board's precision. A sample counts as one 20 ms cycle."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from pqedge import arrays
from pqedge.config import Config
from pqedge.estimate.admittance import CoupledFit, StreamingAdmittance
from pqedge.estimate.assessor import Assessor
from pqedge.estimate.period import Period
from pqedge.measure.cycle import Cycle
from pqedge.shapes import Assessment
from pqhost.engine.methods.samples import unpair

CYCLE_MS = 20


@contextmanager
def float32() -> Iterator[None]:
    before = arrays.zeros(0).dtype == np.float32
    arrays.use_float32(True)
    try:
        yield
    finally:
        arrays.use_float32(before)


def _config(feeders: int, **settings: object) -> Config:
    names = [f"I{number}" for number in range(1, feeders + 1)]
    return Config(
        {
            "rate_hz": 12800,
            "channels": [{"name": "U", "unit": "V"}, *({"name": name, "unit": "A"} for name in names)],
            "voltages": ["U"],
            "feeders": [{"name": name, "channels": [name]} for name in names],
            **settings,
        }
    )


def _cycles(config: Config, phasors: np.ndarray, orders: Sequence[int]) -> Iterator[Cycle]:
    """From phasors of shape (samples, channels, orders). The other orders, the fundamental among them, are zero."""
    cycle = Cycle(config.row_count, config.max_order)
    cycle.frequency_hz = 1000 / CYCLE_MS
    rows = np.zeros((len(phasors), *cycle.phasors.shape))
    rows[:, :, np.array(orders) - 1] = np.concatenate([phasors.real, phasors.imag], axis=1)
    for sample, values in enumerate(rows):
        cycle.phasors[:] = values
        cycle.start_ms, cycle.end_ms = CYCLE_MS * sample, CYCLE_MS * (sample + 1)
        yield cycle


@dataclass
class Published:
    """What a monitor would have published, by order."""

    periods: list[dict[int, Assessment]] = field(default_factory=list)
    running: list[dict[int, Assessment]] = field(default_factory=list)  # its status after each sample


@float32()
def assess(phasors: np.ndarray, orders: Sequence[int], referenced: bool = True, period_s: float = 600) -> Published:
    """`phasors` is (samples, channels, orders), with the bus voltage first and then each feeder's current."""
    config = _config(phasors.shape[1] - 1, max_order=max(orders), period_s=period_s)

    def read(period: Period) -> dict[int, Assessment]:
        return {order: period.assessment(0, order, explain=False, methods=False) for order in orders}

    published = Published()
    assessor = Assessor(config, lambda period: published.periods.append(read(period)), referenced=referenced)
    latest = None
    for cycle in _cycles(config, phasors, orders):
        assessor.add(cycle)
        published.running.append(published.running[-1] if assessor.running is latest else read(assessor.running))
        latest = assessor.running
    assessor.finish()
    return published


def z_ohm(assessments: Sequence[Assessment]) -> np.ndarray:
    """NaN where the monitor refused."""
    return np.array([unpair(assessment["z_utility_ohm"]) for assessment in assessments])


@float32()
def admittance(voltages: np.ndarray, currents: np.ndarray, orders: list[int]) -> CoupledFit:
    """The streaming fit, from a row for each sample and a column for each order."""
    config = _config(1, admittance={"orders": orders})
    estimator = StreamingAdmittance(config)
    for cycle in _cycles(config, np.stack([voltages, currents], axis=1), orders):
        estimator.add(cycle)
    return estimator.solve()
