"""What all waveform readers share: one uniform stream of finite samples, in which lost time is counted."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.clipping import clip_limits
from pqhost.inputs.recordings.model import (
    MAX_CHANNELS,
    MAX_DURATION_S,
    MAX_RATE_HZ,
    Block,
    ChannelInfo,
    ReadOptions,
    distinct_names,
    scales_by_index,
)
from pqhost.inputs.recordings.resample import Resampler, frame_at
from pqhost.inputs.recordings.rows import Probes, Rows

_BLOCK_FRAMES = 1 << 15
# Oscilloscopes write 9.9e37 for a sample out of range, and FLOAT32 recorders -3.4e38 for a missing one.
_LARGEST_VALUE = 1e30
_SAME_STRETCH = 0.02
_MOST_HOLES = 1000
IS_TREND = (
    "{} holds a trend of slowly changing values, such as rms or power, and no waveform. "
    "Export the instantaneous samples of voltage and current."
)


class Piece(NamedTuple):
    """Evenly spaced samples, as stored."""

    start_s: float
    rate_hz: float
    samples: np.ndarray
    joined: bool  # follows the previous piece with nothing lost between


class Recording:
    """A waveform file. Opening reads a small file whole and a large one in a few places; `blocks` streams it.

    A reader sets the attributes and implements `_pieces`.
    """

    format: str
    channels: list[ChannelInfo]
    rate_hz: float
    frames: int  # as stored; an estimate for a large text file
    duration_s: float
    nominal_hz: float | None = None
    start_utc: datetime | None = None
    encoding: str | None = None
    _rows: Rows
    _probes: Probes
    _missing_code: float | None = None
    _one_rate = True

    def __init__(self, paths: Sequence[Path], options: ReadOptions) -> None:
        self.paths = list(paths)
        self.warnings: list[str] = []
        self._name, self._options = str(paths[0]), options
        self._unscaled: dict[int, str] = {}  # channel: why its values mean nothing without --scale

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    @property
    def holds_trend(self) -> bool:
        """Whether most channels stay near a level, as rms values and powers do, and none swings like a wave."""
        values = self._probes.values[: 1 << 16]
        with np.errstate(all="ignore"):
            values = np.where(self._missing(values), values[:1], values).astype(float)
            level = abs(values.mean(axis=0)) >= 3 * values.std(axis=0)
            return len(values) > 8 and level.mean() > 0.5 and not any(strong_tones(values, least_cycles=3))

    def accept_scale(self, index: int) -> None:
        """The caller has this channel's scale from elsewhere, such as a site file."""
        self._unscaled.pop(index, None)

    def _pieces(self, indices: Sequence[int], start_s: float) -> Iterator[Piece]:
        """The stored samples from `start_s` or earlier."""
        raise NotImplementedError

    def _check_channel_count(self, count: int) -> None:
        if not 0 < count <= MAX_CHANNELS:
            raise InputError(f"{self._name} has {count} analog channels. Export between 1 and {MAX_CHANNELS}.")

    def _set_channels(self, channels: Sequence[ChannelInfo]) -> None:
        """Name the channels apart, apply --scale, and judge their limits by the surveyed samples."""
        if not 0 < self.rate_hz <= MAX_RATE_HZ or not self.duration_s <= MAX_DURATION_S:
            raise InputError(
                f"{self._name} would last {self.duration_s:.3g} s at {self.rate_hz:.3g} samples a second, which is no"
                " waveform. Check its time base, or give --rate or --time-unit."
            )
        self.channels = distinct_names(channels)
        for index, (factor, unit) in scales_by_index(self.channels, self._options).items():
            channel = self.channels[index]
            scale, offset = channel.scale * factor, channel.offset * factor
            self.channels[index] = replace(channel, unit=unit or channel.unit, scale=scale, offset=offset, doubt="")
            self._unscaled.pop(index, None)
        values = self._probes.values
        self._at_rail = set()
        for index, channel in enumerate(self.channels):
            column = values[:, index]
            column = column[~self._missing(column)]
            low, high = clip_limits(column, channel.clip_low, channel.clip_high)
            self.channels[index] = replace(channel, clip_low=low, clip_high=high)
            if (high is None and (column == 32767).any()) or (low is None and (column <= -32767).any()):
                self._at_rail.add(index)

    def _missing(self, values: np.ndarray) -> np.ndarray:
        missing = ~(abs(values) < _LARGEST_VALUE) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
        for code in (self._missing_code, self._options.missing):
            if code is not None:
                missing |= values == code
        return missing

    def blocks(
        self, channel_indices: Sequence[int], start_s: float | None = None, end_s: float | None = None
    ) -> Generator[Block, None, None]:
        """The chosen channels at `rate_hz`, between two times counted from the first sample."""
        indices = list(channel_indices)
        for index in set(indices) & set(self._unscaled):
            name = self.channels[index].name
            raise InputError(f"{self._name} does not give the scale of {name}. {self._unscaled[index].format(name)}.")
        first, end = self._span(start_s or 0.0, end_s)
        # The firmware takes an int16 at its rail as clipped, so a peak that only touches the rail goes as float.
        whole = self._probes.values.dtype == np.int16 and self._one_rate and not self._at_rail & set(indices)
        pieces = self._without_holes(self._pieces(indices, max(0.0, first / self.rate_hz - 0.5)), indices)
        done, reached, any_samples = first, first, False
        for frame, samples in _on_grid(pieces, self.rate_hz):
            reached = max(reached, min(end, frame + len(samples)))
            for at in range(max(frame, done), reached if len(samples) else 0, _BLOCK_FRAMES):
                block = samples[at - frame : min(at + _BLOCK_FRAMES, reached) - frame]
                yield Block(_as_int16(block) if whole else np.array(block, float, order="C"), at - done)
                done, any_samples = at + len(block), True
            if reached >= end:
                break
        if not any_samples:
            raise self._nothing_there(start_s, end_s, reached > first)
        if reached > done:
            yield Block(np.empty((0, len(indices)), np.int16 if whole else float), reached - done)

    def _span(self, start_s: float, end_s: float | None) -> tuple[int, int]:
        if not 0 <= start_s <= MAX_DURATION_S or not (end_s is None or end_s > start_s):
            raise InputError("--start and --end are seconds from the first sample. Give 0 <= start < end.")
        end_s = 2 * MAX_DURATION_S if end_s is None else min(end_s, 2 * MAX_DURATION_S)
        return frame_at(start_s, self.rate_hz), frame_at(end_s, self.rate_hz)

    def _nothing_there(self, start_s: float | None, end_s: float | None, all_lost: bool) -> InputError:
        if not all_lost:
            return InputError(f"{self._name} lasts {self.duration_s:.6g} s and has no samples there. Change --start.")
        remedy = "Choose another span" if start_s or end_s else "Leave out the channel that has no values"
        return InputError(f"{self._name} has no usable samples of these channels. {' '.join(self.warnings)} {remedy}.")

    def _without_holes(self, pieces: Iterable[Piece], indices: Sequence[int]) -> Iterator[Piece]:
        """Leave out envelopes and rows with a missing value. An empty piece then marks how far time has come."""
        joined = True
        for piece in pieces:
            if not piece.start_s <= MAX_DURATION_S:
                raise InputError(f"The timestamps of {self._name} jump by over a year. Give --rate to ignore them.")
            count = len(piece.samples)
            spans = [] if self._too_slow(piece) else self._complete_spans(piece.samples, indices)
            for first, end in spans:
                follows = joined and piece.joined and first == 0
                yield Piece(piece.start_s + first / piece.rate_hz, piece.rate_hz, piece.samples[first:end], follows)
            joined = bool(spans) and spans[-1][1] == count
            if not joined:
                end_s = piece.start_s + (count - 1) / piece.rate_hz + 1 / self.rate_hz
                yield Piece(end_s, self.rate_hz, piece.samples[:0], False)

    def _too_slow(self, piece: Piece) -> bool:
        return not 1 - _SAME_STRETCH <= piece.rate_hz / self.rate_hz <= 128

    def _complete_spans(self, samples: np.ndarray, indices: Sequence[int]) -> list[tuple[int, int]]:
        missing = self._missing(samples)
        if not missing.any():
            return [(0, len(samples))]
        for column in np.flatnonzero(missing.any(axis=0)):
            self.warn(f"{self.channels[indices[int(column)]].name} has missing values; those samples count as lost.")
        spans = np.flatnonzero(np.diff(~missing.any(axis=1), prepend=False, append=False)).reshape(-1, 2)
        if len(spans) > _MOST_HOLES:  # scraps shorter than any cycle would only cost time
            spans = spans[spans[:, 1] - spans[:, 0] >= 16]
        return [(first, end) for first, end in spans.tolist()]

    def _note_rates(self, parts: Sequence[tuple[float, int]]) -> None:
        """Say what becomes of parts, each (rate in Hz, samples), that are not at `rate_hz`."""
        slow = [part for part in parts if part[0] < (1 - _SAME_STRETCH) * self.rate_hz]
        kept_hz = sorted({rate_hz for rate_hz, _ in parts if rate_hz >= (1 - _SAME_STRETCH) * self.rate_hz})
        if slow:
            rates = ", ".join(sorted({f"{rate_hz:.3g}" for rate_hz, _ in slow})[:4])
            kind = (
                "envelopes, not waveforms" if max(slow)[0] < 200 else f"too slow to join the {self.rate_hz:g} Hz part"
            )
            count, seconds = sum(count for _, count in slow), sum(count / rate_hz for rate_hz, count in slow)
            self.warn(f"Skipped {count} samples ({seconds:.3g} s) at {rates} Hz: they are {kind}.")
        self._one_rate = kept_hz in ([], [self.rate_hz])
        if not self._one_rate:
            text = f"The rate varies from {kept_hz[0]:.6g} to {kept_hz[-1]:.6g} Hz; resampled to {self.rate_hz:.6g} Hz."
            if kept_hz[-1] > 1.3 * self.rate_hz:
                text += f" For higher orders, --rate {kept_hz[-1]:.10g} reads the fastest part alone."
            self.warn(text)


def _as_int16(block: np.ndarray) -> np.ndarray:
    return np.array(block if block.dtype == np.int16 else np.clip(np.rint(block), -32768, 32767), np.int16, order="C")


def _on_grid(pieces: Iterable[Piece], rate_hz: float) -> Iterator[tuple[int, np.ndarray]]:
    """(first frame, samples) on the grid k/rate_hz. Pieces at that rate pass untouched wherever they can."""
    resampler: Resampler | None = None
    next_frame: int | None = None
    shift_s = 0.0  # the grid's time minus the file's, over an unbroken stretch
    for start_s, piece_hz, samples, joined in pieces:
        if resampler and not (joined and abs(piece_hz / resampler.input_hz - 1) < _SAME_STRETCH):
            yield resampler.next_frame, resampler.finish(start_s + shift_s if joined else None)
            next_frame = resampler.next_frame
            resampler = Resampler(piece_hz, rate_hz, next_frame) if joined else None
        if not len(samples):
            yield round(start_s * rate_hz), samples
            continue
        if next_frame is None or not joined:
            # A seam shows only as lost time, so it costs a frame at least.
            earliest = 0 if next_frame is None else next_frame + 1
            next_frame = round(start_s * rate_hz) if piece_hz == rate_hz else frame_at(start_s, rate_hz)
            next_frame, shift_s = max(earliest, next_frame), 0.0
        if resampler is None and piece_hz == rate_hz:
            yield next_frame, samples
            shift_s = next_frame / rate_hz - start_s
            next_frame += len(samples)
        else:
            resampler = resampler or Resampler(piece_hz, rate_hz, next_frame)
            yield resampler.next_frame, resampler.add(start_s + shift_s, piece_hz, samples)
    if resampler:
        yield resampler.next_frame, resampler.finish()


def strong_tones(values: np.ndarray, least_cycles: int = 1) -> Iterator[float]:
    """In cycles a row, the frequency of each channel that is mostly one tone."""
    for column in values[: 1 << 20].T[:16]:
        power = abs(np.fft.rfft((column - column.mean()) * np.hanning(len(column)))) ** 2
        peak = int(np.argmax(power))
        near = np.arange(max(0, peak - 2), min(len(power), peak + 3))
        if peak >= least_cycles and power[near].sum() > 0.5 * power.sum():
            yield float(near @ power[near] / power[near].sum() / len(column))
