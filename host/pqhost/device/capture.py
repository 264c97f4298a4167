"""Saves a monitor's raw samples, or an event's waveform, as COMTRADE."""

import itertools
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from pqhost.base.errors import InputError
from pqhost.base.output import check_output, replacing, to_json
from pqhost.device.client import Client, DeviceError
from pqhost.device.logfile import Waveform
from pqhost.inputs import sidecar
from pqhost.inputs.recordings.comtrade.writer import write_comtrade
from pqhost.inputs.recordings.model import Block, ChannelInfo


@dataclass
class Captured:
    frames: int = 0  # of each channel, the lost ones included
    lost_frames: int = 0
    complete: bool = True
    error: DeviceError | None = None  # what cut it short, if the user did not


def save_samples(client: Client, path: Path, seconds: float, stop: Callable[[], bool] = lambda: False) -> Captured:
    """What has arrived is kept if `stop` says so or the monitor is lost. The settings go beside it, for `replay`."""
    check_output(path)
    info, measurement, calibration = client.info(), client.measurement(), client.calibration()
    settings = {
        "version": sidecar.VERSION,
        "config": measurement | {"channels": client.settings()["measurement"]["channels"]},
        "calibration": calibration and calibration["channels"],
        "volts_per_count": info.get("volts_per_count"),
    }
    blocks, captured = client.capture(seconds), Captured()

    def until_the_end(first: Block) -> Iterator[Block]:
        try:
            for block in itertools.chain([first], blocks):
                captured.lost_frames += block.lost_before
                yield block
                if stop():
                    captured.complete = False
                    client.info()  # any request ends the stream
                    return
        except DeviceError as error:
            captured.complete, captured.error = False, error

    with replacing(sidecar.sidecar_path(path)) as beside:
        beside.write_text(to_json(settings), encoding="utf-8")
        captured.frames = write_comtrade(
            path,
            [ChannelInfo(**channel) for channel in measurement["channels"]],
            measurement["rate_hz"],
            until_the_end(next(blocks)),  # the start time comes with the first block
            nominal_hz=measurement.get("nominal_hz", 50),
            start_utc=client.capture_start_utc,
            station=info["name"] or "",
        )
    return captured


class WaveformSource(Protocol):
    def files(self) -> Mapping[str, list[int]]: ...
    def waveform(self, seq: int) -> Waveform | None: ...


def save_waveform(client: WaveformSource, path: Path, seq: int) -> Path | None:
    """The end of a long event goes to a second file, whose path is returned."""
    waveform = client.waveform(seq)
    if waveform is None:
        kept = ", ".join(map(str, client.files()["waves"])) or "none"
        if seq in client.files()["waves"]:
            raise InputError(f"The waveform of record {seq} is damaged. The records that have one: {kept}.")
        raise InputError(f"Record {seq} has no waveform. The records that have one: {kept}.")
    if waveform.incomplete:
        print(f"Warning: A part of the waveform of record {seq} is damaged, and is left out.", file=sys.stderr)
    _write_waveform(path, waveform)
    if waveform.end is None:
        return None
    end_path = path.with_stem(path.stem + "-end")
    _write_waveform(end_path, waveform.end)
    return end_path


def _write_waveform(path: Path, waveform: Waveform) -> None:
    units = waveform.site["channels"].items()
    channels = [
        ChannelInfo(name, unit, scale=scale) for (name, unit), scale in zip(units, waveform.scales, strict=False)
    ]
    blocks = [Block(waveform.frames)]
    write_comtrade(
        path, channels, waveform.rate_hz, blocks, nominal_hz=waveform.site["nominal_hz"], start_utc=waveform.start_utc
    )
