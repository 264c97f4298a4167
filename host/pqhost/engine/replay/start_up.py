"""The nominal voltage of a record that begins with a start-up.

The firmware cannot look ahead, so it assumes the level at which the voltage first stops rising. A start-up that
pauses, steps or overshoots defeats that, but a short file shows where the voltage settles.
"""

from typing import TYPE_CHECKING

import numpy as np

from pqhost.base.errors import InputError
from pqhost.base.wording import quantity
from pqhost.model.result import Measurement

if TYPE_CHECKING:
    from pqhost.inputs.recordings import Recording

_LONGEST_S = 30  # in a longer record, the firmware has time to correct itself
_END_S = 0.2
_LOW_START = 0.5  # of the final level; an earth fault raises a phase by √3 at most
_DEAD = 0.05
_SETTLED = 0.02
_RISING = 1.002  # in one cycle


def settle_nominal(
    recording: "Recording", config: Measurement, indices: list[int], start_s: float, end_s: float
) -> list[str]:
    """Set `nominal_v` where the firmware would assume a wrong one, and return the warning that says so."""
    if config.get("nominal_v") or not 2 * _END_S < end_s - start_s <= _LONGEST_S:
        return []
    wired = [
        (at, each) for at, each in zip(indices, config["channels"], strict=True) if each["name"] in config["voltages"]
    ]
    size = round(recording.rate_hz / config["nominal_hz"])

    def levels(first_s: float, last_s: float) -> np.ndarray:
        """The AC rms of all phases together in each cycle."""
        blocks = [block.samples for block in recording.blocks([at for at, _ in wired], first_s, last_s)]
        waves = np.concatenate([np.empty((0, len(wired))), *blocks]) * [each["scale"] for _, each in wired]
        cycles = waves[: len(waves) // size * size].reshape(-1, size, len(wired))
        return np.sqrt(cycles.var(axis=1).mean(axis=1))

    try:
        first, last = levels(start_s, start_s + _END_S), levels(end_s - _END_S, end_s)
    except InputError:  # an end lies in a gap, or is damaged; the run itself will say so
        return []
    if not len(first) or len(last) < 3:
        return []
    final_v = float(last.mean())
    if first[0] >= _LOW_START * final_v or np.ptp(last) > 2 * _SETTLED * final_v:
        return []
    live = (whole := levels(start_s, end_s))[whole > _DEAD * final_v]
    if abs(live[np.argmax(live[1:] < _RISING * live[:-1])] / final_v - 1) < _SETTLED:
        return []
    config["nominal_v"] = final_v
    return [
        f"The voltage starts up, so dips and swells are judged against the {quantity(final_v, 'V')} at which it "
        "settles. Give --nominal-volts to use the declared voltage."
    ]
