"""A recording's samples as primary values, for pictures and notebooks."""

import math
from collections.abc import Sequence

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings import Recording
from pqhost.inputs.wiring import ChannelChange, Wiring
from pqhost.inputs.wiring.resolution import describe_inputs, find_channels
from pqhost.model.capture import Capture

MAX_VALUES = 200_000_000  # 1.6 GB


def read_samples(
    recording: Recording, wiring: Wiring, names: Sequence[str] | None, start_s: float | None, end_s: float | None
) -> Capture:
    """With the site file's ratios. Times count from the file's first sample."""
    inputs = describe_inputs(recording.channels, wiring)
    changes = find_channels(wiring, inputs).changes
    places = {alias: index for index, channel in enumerate(recording.channels) for alias in channel.aliases}
    places |= {channel.name: index for index, channel in enumerate(inputs)}
    names = list(dict.fromkeys([channel.name for channel in inputs] if names is None else names))
    if unknown := [name for name in names or [""] if name not in places]:
        known = ", ".join(repr(channel.name) for channel in inputs[:40])
        raise InputError(f"{unknown[0]!r} is not a channel of {recording.paths[0]}. Use one of {known}.")
    indices = [places[name] for name in names]
    span_s = min(recording.duration_s, math.inf if end_s is None else end_s) - (start_s or 0)
    if span_s * recording.rate_hz * len(names) > MAX_VALUES:
        raise InputError(
            f"That is over {MAX_VALUES:,} values. Choose fewer channels, or a span with start_s and end_s."
        )
    factors = [changes.get(inputs[index].name, ChannelChange()).factor for index in indices]
    for index, factor in zip(indices, factors, strict=True):
        if abs(factor) != 1:
            recording.accept_scale(index)
    pieces = []
    for block, lost_before in recording.blocks(indices, start_s, end_s):
        pieces += [np.full((int(lost_before), len(indices)), np.nan), block]
    raw = np.concatenate(pieces)
    first = math.ceil((start_s or 0) * recording.rate_hz - 1e-6)
    channels = [recording.channels[index] for index in indices]
    return Capture(
        (first + np.arange(len(raw))) / recording.rate_hz,
        {
            name: (column * channel.scale + channel.offset) * factor
            for name, column, channel, factor in zip(names, raw.T, channels, factors, strict=True)
        },
    )
