"""The firmware's estimators in a board's precision, fed with phasors. Arrays are samples × independent runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pqedge import arrays
from pqedge.config import Config
from pqedge.estimate import gates, moments
from pqedge.estimate import phase_free as exact
from pqedge.estimate import slots as streaming
from pqedge.estimate.admittance import CoupledFit, StreamingAdmittance
from pqedge.estimate.column import Column
from pqedge.estimate.judge import first_rough_ohm
from pqedge.estimate.least_squares import Fit
from pqedge.estimate.verdicts import Estimate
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


def _blocks(voltage: np.ndarray, current: np.ndarray, length: int) -> Iterator[moments.Block]:
    block = moments.Block(moments.full_layout(voltage.shape[1]))
    for sample, (u, i) in enumerate(zip(voltage, current, strict=True), 1):
        block.values[: moments.F_RE] = u.real, i.real, u.imag, i.imag
        block.add()
        if block.count == length or sample == len(voltage):
            block.close()
            yield block
            block.clear()
            block.follows = False


@_float32()
def least_squares(voltage: np.ndarray, current: np.ndarray, forgetting: float) -> tuple[np.ndarray, np.ndarray]:
    """Z and the background after each sample. The firmware works in periods, so the paper's forgetting, and the
    holding of the last good result, are applied here to the firmware's sums and fit."""
    total = moments.Moments(moments.full_layout(voltage.shape[1]))
    held = np.full((2, *voltage.shape), np.nan, complex)
    for sample, block in enumerate(_blocks(voltage, current, 1)):
        total.count *= forgetting
        total.centred[:] *= forgetting
        total.merge(block)
        held[:, sample] = held[:, sample - 1]
        for run in range(voltage.shape[1]) if total.count >= 10 else ():
            column = Column(total, run)
            fit = Fit(column, column.centred)
            if gates.moves(column, fit) and fit.coherence >= 0.9 and fit.z_ohm.real >= 0:
                held[:, sample, run] = fit.z_ohm, column.voltage + fit.z_ohm * column.current
    return held[0], held[1]


@_float32()
def phase_free(voltage: np.ndarray, current: np.ndarray) -> np.ndarray:
    """Each run's Z, or NaN where the gate refuses. A sample counts as 20 ms, so 25 make an independent one."""
    total = None
    for block in _blocks(voltage, current, streaming.BLOCK_CYCLES):
        total = total or moments.Moments(block.layout)
        total.merge(block)
        # The rough Z is renewed on the assessor's schedule.
        for run in range(voltage.shape[1]) if total.count in (streaming.BLOCK_CYCLES, 100, 200, 400) else ():
            column = Column(total, run)
            rough_ohm = _solved(column)[1] if total.count >= 100 else first_rough_ohm(column)
            if rough_ohm:
                block.set_rough(run, rough_ohm, total)
    assert total
    estimates = [_solved(Column(total, run))[0] for run in range(voltage.shape[1])]
    return np.array([estimate.z_ohm if estimate.passes else np.nan for estimate in estimates])


@dataclass
class Slots:
    heaviest_ohm: complex
    customer_ohm: complex
    confirmed_ohm: list[complex]


@_float32()
def slots(voltage: np.ndarray, current: np.ndarray) -> list[Slots]:
    lanes = [streaming.Slots() for _ in range(voltage.shape[1])]
    for block in _blocks(voltage, current, streaming.BLOCK_CYCLES):
        for column, lane in enumerate(lanes):
            lane.add(streaming.BlockFit(Column(block, column)))
    return [
        Slots(
            max(lane.slots, key=lambda slot: slot.weight, default=streaming.Slot()).z_ohm,
            lane.customer.z_ohm,
            [slot.z_ohm for slot in lane.slots if slot.blocks >= streaming.CONFIRMING_BLOCKS],
        )
        for lane in lanes
    ]


def _solved(column: Column) -> tuple[Estimate, complex | None]:
    slices = exact.estimate(column, column.count / 25)
    while True:
        try:
            next(slices)
        except StopIteration as end:
            return end.value
