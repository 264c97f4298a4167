"""What the rehearsed board's inputs see: a simulated bus that is wired as its settings say, or a recording."""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from cortex import loads
from cortex.rehearsal.converters import Converter
from pqhost.base.errors import InputError
from pqhost.engine.replay.setup import prepare
from pqhost.inputs.recordings import open_recording
from pqhost.inputs.wiring import make_wiring
from pqhost.model.truth import Truth

Measurement = dict[str, Any]  # the settings' section of that name
_DIP_S, _DIP_LEVEL = 0.1, 0.7
_LONGEST_LIFE_S = 900
_LONGEST_RECORDING_S = 120
_WIRING = ("nominal_hz", "nominal_v", "connection", "voltages", "feeders", "incomer", "neutral", "feeders_complete")


class Signal:
    """Hands out counts, a column for each of the board's inputs. It stands still while the board does not sample."""

    def __init__(self, blocks: Iterator[np.ndarray], inputs: int, rate_hz: float) -> None:
        self._blocks, self._rate_hz = blocks, rate_hz
        self._waiting = np.empty((0, inputs))
        self._frames = self._dip_frames = 0

    @property
    def played_s(self) -> float:
        return self._frames / self._rate_hz

    def dip(self) -> None:
        self._dip_frames = round(_DIP_S * self._rate_hz)

    def __call__(self, frames: int) -> np.ndarray:
        while len(self._waiting) < frames:
            block = next(self._blocks)
            spare = self._waiting.shape[1] - block.shape[1]
            self._waiting = np.concatenate([self._waiting, np.pad(block, ((0, 0), (0, spare)))])
        counts, self._waiting = self._waiting[:frames], self._waiting[frames:]
        counts[: self._dip_frames] *= _DIP_LEVEL
        self._frames, self._dip_frames = self._frames + frames, max(0, self._dip_frames - frames)
        return counts


def substation(measurement: Measurement, inputs: int) -> tuple[Signal, Truth]:
    """A three-phase bus with fluctuating feeders, and the simulator's true answer under the settings' names."""
    feeders, channels = measurement["feeders"], measurement["channels"]
    rate_hz, nominal_hz = measurement["rate_hz"], measurement["nominal_hz"]
    simulation = loads.simulate(len(feeders), _LONGEST_LIFE_S, rate_hz, True, nominal_hz=nominal_hz, filtered=True)
    simulated = simulation.config()
    names = [channel["name"] for channel in channels]
    wired = [*measurement["voltages"], *(name for feeder in feeders for name in feeder["channels"])]
    mixing = np.zeros((len(wired), len(names)))
    for row, (name, channel) in enumerate(zip(wired, simulated["channels"])):
        mixing[row, names.index(name)] = channel["scale"]
    if measurement.get("neutral"):
        mixing[3:, names.index(measurement["neutral"])] = mixing[3:].sum(axis=1)
    mixing /= [channel["scale"] for channel in channels]
    noise = np.random.default_rng(0)
    blocks = (
        block.samples @ mixing + noise.standard_normal((len(block.samples), len(names)))
        for block in simulation.blocks()
    )
    truth, renamed = simulation.truth(10), dict(zip(simulated["voltages"], measurement["voltages"]))
    for assessment in truth["assessments"]:
        assessment["voltage"] = renamed[assessment["voltage"]]
    return Signal(blocks, inputs, rate_hz), truth


def recorded(path: Path, default: Measurement, converter: Converter) -> tuple[Signal, Measurement, float]:
    """The file at the board's rate, the settings that wire it as `replay` would, and its duration in seconds."""
    recording, inputs = open_recording(path), converter.inputs
    setup = prepare(recording, make_wiring(None, None, None, None, None), wired_only=True)
    if len(setup.indices) > inputs:
        raise InputError(f"{path} has {len(setup.indices)} wired channels, and this board {inputs} inputs.")
    blocks = recording.blocks(setup.indices, 0, min(_LONGEST_RECORDING_S, recording.duration_s))
    channels = setup.config["channels"]
    values = np.concatenate([block.samples for block in blocks]) * [channel.get("scale", 1) for channel in channels]
    values = values + [channel.get("offset", 0) for channel in channels]
    ratio = Fraction(default["rate_hz"] / recording.rate_hz).limit_denominator(2000)
    values = resample_poly(values, ratio.numerator, ratio.denominator, window=("kaiser", 10))
    scales = 1.25 * np.maximum(np.abs(values).max(axis=0), 1e-3) / converter.full_scale
    measurement = {key: value for key, value in default.items() if key not in _WIRING}
    measurement |= {key: setup.config[key] for key in _WIRING if key in setup.config}
    measurement["channels"] = [
        default["channels"][0] | {"name": channel["name"], "unit": channel["unit"], "scale": float(scale)}
        for channel, scale in zip(channels, scales)
    ]
    measurement["response"] = [[50, 1, 0]]  # the file has not been through the board's filter
    signal = Signal(itertools.repeat(values / scales), inputs, default["rate_hz"])
    return signal, measurement, len(values) / default["rate_hz"]
