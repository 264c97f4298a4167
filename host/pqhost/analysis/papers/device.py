"""The firmware's estimators in a board's precision, fed with phasors. Arrays are samples × independent runs."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pqedge import arrays
from pqedge.config import Config
from pqedge.estimate import moments
from pqedge.estimate import phase_free as exact
from pqedge.estimate import slots as streaming
from pqedge.estimate.admittance import CoupledFit, StreamingAdmittance
from pqedge.estimate.complexes import Complex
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


def _joined(values: Complex) -> np.ndarray:
    return values.re.astype(float) + 1j * values.im


@_float32()
def least_squares(voltage: np.ndarray, current: np.ndarray, forgetting: float) -> tuple[np.ndarray, np.ndarray]:
    """Z and the background after each sample. The firmware works in periods, so the paper's forgetting, and the
    holding of the last good result, are applied here to the firmware's sums and fit."""
    total = moments.Moments(moments.full_layout(voltage.shape[1]))
    held = np.full((2, voltage.shape[1]), np.nan, complex)
    history = []
    for block in _blocks(voltage, current, 1):
        total.count *= forgetting
        total.centred *= forgetting
        total.merge(block)
        fit = Fit(total, total.centred)
        moves = fit.ii > total.count * (1e-6 * total.current().squared() + 1e-12)
        passes = moves & (fit.coherence >= 0.9) & (fit.z_ohm.re >= 0) & (total.count >= 10)
        held = np.where(passes, [_joined(fit.z_ohm), _joined(total.voltage() + fit.z_ohm * total.current())], held)
        history.append(held)
    z_ohm, background_v = np.swapaxes(history, 0, 1)
    return z_ohm, background_v


def _result(work: Generator[None, None, tuple[Estimate, Complex]]) -> tuple[Estimate, Complex]:
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value


@_float32()
def phase_free(voltage: np.ndarray, current: np.ndarray) -> np.ndarray:
    """Each run's Z, or NaN where the gate refuses. A sample counts as 20 ms, so 25 make an independent one."""
    wanted, total = arrays.zeros(voltage.shape[1]) + 1, None
    for block in _blocks(voltage, current, streaming.BLOCK_CYCLES):
        total = total or moments.Moments(block.layout)
        if not total.count:  # on the assessor's schedule
            exact.shift(block, total, exact.first_rough(block))
        elif total.count in (100, 200, 400):
            exact.shift(block, total, _result(exact.estimate(total, wanted, total.count / 25))[1])
        total.merge(block)
    assert total
    estimate, _ = _result(exact.estimate(total, wanted, total.count / 25))
    return np.where(estimate.passes(), _joined(estimate.z_ohm), np.nan)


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
            lane.add(streaming.BlockFit(block, column))
    return [
        Slots(
            max(lane.slots, key=lambda slot: slot.weight, default=streaming.Slot()).z_ohm,
            lane.customer.z_ohm,
            [slot.z_ohm for slot in lane.slots if slot.blocks >= streaming.CONFIRMING_BLOCKS],
        )
        for lane in lanes
    ]
