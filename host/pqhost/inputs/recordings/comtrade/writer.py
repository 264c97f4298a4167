"""Writing COMTRADE: revision 1999 BINARY from int16 samples, and 2013 FLOAT32 from any others."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from pqhost.base.errors import InputError
from pqhost.base.output import replacing
from pqhost.inputs.recordings.model import Block, ChannelInfo

_NO_STAMP = 0xFFFFFFFF
_GAP_FRAMES_AT_ONCE = 1 << 16
_FLOAT32_MAX = 3.4e38


def data_path(cfg_path: Path) -> Path:
    return cfg_path.with_suffix(".DAT" if cfg_path.suffix.isupper() else ".dat")


def write_comtrade(
    cfg_path: Path,
    channels: Sequence[ChannelInfo],
    rate_hz: float,
    blocks: Iterable[Block],
    *,
    nominal_hz: float = 50,
    start_utc: datetime | None = None,
    station: str = "",
    inputs: Iterable[Path] = (),
) -> int:
    """Stream blocks into a .cfg and its .dat; return the frames written.

    Lost frames are written as missing values. Neither file appears unless both are complete.
    """
    cfg_path, inputs = Path(cfg_path), list(inputs)
    if cfg_path.suffix.lower() != ".cfg":
        raise InputError(f"A COMTRADE recording is named by its .cfg file. Write {cfg_path.with_suffix('.cfg')}.")
    with replacing(cfg_path, inputs) as new_cfg, replacing(data_path(cfg_path), inputs) as new_data:
        frames, integers = 0, True
        with new_data.open("wb") as data:
            for values in _stored_values(blocks):
                data.write(_records(values, frames, rate_hz).data)
                frames, integers = frames + len(values), values.dtype == np.int16
        start = (start_utc or datetime(1970, 1, 1)).replace(tzinfo=start_utc and start_utc.tzinfo or UTC)
        lines = [
            f"{_field(station)},pqedge,{1999 if integers else 2013}",
            f"{len(channels)},{len(channels)}A,0D",
            *(_channel_line(number, channel, integers) for number, channel in enumerate(channels, 1)),
            f"{nominal_hz:g}",
            "1",
            f"{rate_hz:.15g},{frames}",
            *[start.astimezone(UTC).strftime("%d/%m/%Y,%H:%M:%S.%f")] * 2,
            *(("BINARY", "1") if integers else ("FLOAT32", "1", "0,0", "F,0")),
        ]
        new_cfg.write_bytes("".join(line + "\r\n" for line in lines).encode())
    return frames


def _stored_values(blocks: Iterable[Block]) -> Iterator[np.ndarray]:
    remaining = iter(blocks)
    first = next(remaining, None)
    if first is None:
        return
    integers = first.samples.dtype == np.int16
    missing = np.int16(-32768) if integers else np.float32("nan")
    for block in itertools.chain([first], remaining):
        for done in range(0, block.lost_before, _GAP_FRAMES_AT_ONCE):
            yield np.full((min(_GAP_FRAMES_AT_ONCE, block.lost_before - done), block.samples.shape[1]), missing)
        if integers:  # -32768 would read back as missing
            yield np.maximum(block.samples, -32767).astype(np.int16, casting="safe")
        else:
            yield block.samples.astype(np.float32)


def _records(values: np.ndarray, first_frame: int, rate_hz: float) -> np.ndarray:
    layout = [("number", "<u4"), ("stamp", "<u4"), ("values", values.dtype.newbyteorder("<"), values.shape[1:])]
    records = np.empty(len(values), layout)
    frame = np.arange(first_frame, first_frame + len(values))
    records["number"] = frame + 1
    # Microseconds overflow after 71 minutes. The rate gives the time, so later stamps are marked missing.
    records["stamp"] = np.minimum(np.rint(frame * (1e6 / rate_hz)), _NO_STAMP)
    records["values"] = values
    return records


def _channel_line(number: int, channel: ChannelInfo, integers: bool) -> str:
    rail = 32767 if integers else _FLOAT32_MAX
    low = -rail if channel.clip_low is None else max(-rail, channel.clip_low)
    high = rail if channel.clip_high is None else min(rail, channel.clip_high)
    texts = (_field(text) for text in (channel.name, channel.phase, channel.circuit, channel.unit))
    numbers = (f"{value:.15g}" for value in (channel.scale, channel.offset, channel.skew_us, low, high))
    return ",".join([str(number), *texts, *numbers, "1", "1", "P"])


def _field(text: str) -> str:
    """COMTRADE has no quoting, so a comma or a line break cannot stay."""
    return re.sub(r"[,\x00-\x1f\x7f\x85\u2028\u2029]", " ", text)
