"""The wired voltages' level in each cycle. The firmware cannot look ahead, but a file can be looked over first."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from pqhost.base.errors import InputError
from pqhost.model.result import Measurement

if TYPE_CHECKING:
    from pqhost.inputs.recordings import Recording

DEAD = 0.05  # of the level of a live voltage


class Outline:
    """`indices` are those of the Config's channels among the recording's. Times count from the file's first sample."""

    def __init__(
        self, recording: "Recording", config: Measurement, indices: Sequence[int], start_s: float, end_s: float
    ) -> None:
        self._recording, self.start_s, self.end_s = recording, start_s, end_s
        channels = zip(indices, config["channels"], strict=True)
        self._scales = {index: each["scale"] for index, each in channels if each["name"] in config["voltages"]}
        self.rate_hz, self.nominal_hz = recording.rate_hz, config["nominal_hz"]
        self.cycle_frames = round(self.rate_hz / self.nominal_hz)

    def waves(self, first_s: float, last_s: float) -> np.ndarray:
        """(frames, voltages), closed up over any gaps. Empty if the span is damaged: the run itself will say so."""
        blocks = [np.empty((0, len(self._scales)))]
        with suppress(InputError):
            blocks += [block.samples for block in self._recording.blocks(list(self._scales), first_s, last_s)]
        return np.concatenate(blocks) * list(self._scales.values())

    def levels(self, waves: np.ndarray) -> np.ndarray:
        """The AC rms of all phases together in each cycle."""
        whole = waves[: len(waves) - len(waves) % self.cycle_frames]
        return np.sqrt(whole.reshape(-1, self.cycle_frames, len(self._scales)).var(axis=1).mean(axis=1))
