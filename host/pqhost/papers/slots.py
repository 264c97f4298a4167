"""The firmware's streaming form of Liu's method on its own. This is not what a monitor publishes.

A monitor uses these slots only to notice that the impedance has changed. Here they are fed directly, with no verdict
and no angle reference, to compare the algorithm with the paper's.
"""

from dataclasses import dataclass

import numpy as np

from pqedge.estimate import moments, slots
from pqedge.estimate.column import Column
from pqhost.papers.device import float32


@dataclass
class Found:
    heaviest_ohm: complex
    customer_ohm: complex
    confirmed_ohm: list[complex]


@float32()
def find(voltage: np.ndarray, current: np.ndarray) -> list[Found]:
    """The arrays have a row for each sample, and a column for each independent run."""
    lanes = [slots.Slots() for _ in range(voltage.shape[1])]
    block = moments.Block(moments.Layout(len(lanes)))
    for u, i in zip(voltage, current, strict=True):
        block.values[: moments.F_RE] = u.real, i.real, u.imag, i.imag
        block.add()
        if block.count == slots.BLOCK_CYCLES:
            block.close()
            for column, lane in enumerate(lanes):
                lane.add(slots.BlockFit(Column(block, column)))
            block.clear()
            block.follows = False
    return [
        Found(
            max(lane.opened(), key=lambda slot: slot.weight, default=slots.Slot()).z_ohm,
            lane.customer().z_ohm,
            [slot.z_ohm for slot in lane.opened() if slot.blocks >= slots.CONFIRMING_BLOCKS],
        )
        for lane in lanes
    ]
