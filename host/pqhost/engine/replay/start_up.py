"""The nominal voltage of a record that begins with a start-up.

The firmware assumes the level at which the voltage first stops rising. A start-up that pauses, steps, overshoots or
creeps defeats that, but the file shows where the voltage settles.
"""

import numpy as np

from pqhost.base.wording import quantity
from pqhost.engine.replay.outline import DEAD, Outline
from pqhost.model.result import Measurement

_LONGEST_S = 120  # a large generator is excited within this
_END_S = 0.2
_PIECE_S = 10  # read at once
# Parts of the final level. An earth fault raises a phase by √3 at most, and does so at once.
_LOW_START, _LOW_GRADUAL_START = 0.5, 0.75
_GRADUAL_STEP = 0.05  # in one cycle
_SETTLED = 0.02
_RISING = 1.002  # in one cycle


def settle_nominal(outline: Outline, config: Measurement) -> list[str]:
    """Set `nominal_v` where the firmware would assume a wrong one, and return the warning that says so."""
    start_s, end_s = outline.start_s, min(outline.end_s, outline.start_s + _LONGEST_S)
    if config.get("nominal_v") or end_s - start_s <= 2 * _END_S:
        return []

    def levels(first_s: float, length_s: float) -> np.ndarray:
        return outline.levels(outline.waves(first_s, min(end_s, first_s + length_s)))

    first, last = levels(start_s, _END_S), levels(end_s - _END_S, _END_S)
    if not len(first) or len(last) < 3:
        return []
    final_v = float(last.mean())
    if first[0] >= _LOW_GRADUAL_START * final_v or np.ptp(last) > 2 * _SETTLED * final_v:
        return []
    whole = np.concatenate([levels(first_s, _PIECE_S) for first_s in np.arange(start_s, end_s, _PIECE_S).tolist()])
    live = whole[whole > DEAD * final_v]
    if len(live) < 2 or (first[0] >= _LOW_START * final_v and np.diff(live).max() > _GRADUAL_STEP * final_v):
        return []
    if abs(live[np.argmax(live[1:] < _RISING * live[:-1])] / final_v - 1) < _SETTLED:
        return []
    config["nominal_v"] = final_v
    return [
        f"The voltage starts up, so dips and swells are judged against the {quantity(final_v, 'V')} at which it "
        "settles. Give --nominal-volts to use the declared voltage."
    ]
