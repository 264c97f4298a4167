"""An oscilloscope's record that is sampled faster than the firmware takes, as means of neighbouring samples."""

import math
from collections.abc import Generator, Sequence

import numpy as np

from pqhost.inputs.recordings.model import Block
from pqhost.inputs.recordings.recording import Recording

FASTEST_HZ = 1e7
_THINNED_HZ = 1e6  # a mean over 1 µs takes 0.002 % from order 50


class ThinnedRecording(Recording):
    def __init__(self, source: Recording) -> None:
        vars(self).update(vars(source))  # the warnings stay one list
        self._source, self.format = source, source.format
        self._group = math.ceil(source.rate_hz / _THINNED_HZ)
        self.rate_hz = source.rate_hz / self._group
        self.warn(f"The file has {source.rate_hz:g} samples a second; read as means of {self._group}.")

    def blocks(
        self, channel_indices: Sequence[int], start_s: float | None = None, end_s: float | None = None
    ) -> Generator[Block, None, None]:
        held, lost = np.empty((0, len(channel_indices))), 0
        for samples, lost_before in self._source.blocks(channel_indices, start_s, end_s):
            if lost_before:
                held, lost = held[:0], lost + math.ceil((lost_before + len(held)) / self._group)
            held = np.concatenate([held, samples])
            whole = len(held) - len(held) % self._group
            if whole:
                yield Block(held[:whole].reshape(-1, self._group, held.shape[1]).mean(axis=1), lost)
                held, lost = held[whole:], 0
