"""A simulation as files: the recording, its truth, and the settings that `replay` picks up beside it."""

import csv
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from pqhost.base.errors import InputError
from pqhost.base.output import check_output, csv_text, replacing, to_json
from pqhost.inputs.recordings import Block, ChannelInfo
from pqhost.inputs.recordings.comtrade.writer import data_path, write_comtrade
from pqhost.model.result import Measurement
from pqhost.simulate.simulation import Simulation

_MAX_FRAMES = 2**32 - 1  # COMTRADE numbers its samples in 32 bits


def write_simulation(
    simulation: Simulation, path: Path, inputs: Iterable[Path] = (), on_progress: Callable[[float], None] | None = None
) -> dict[str, Path]:
    """Write COMTRADE or CSV, by the suffix, and return the paths. `on_progress` hears the fraction done."""
    if path.suffix.lower() not in (".cfg", ".csv"):
        raise InputError(f"Cannot tell which format {path} should have. Give a name that ends in .cfg or .csv.")
    as_csv, inputs = path.suffix.lower() == ".csv", list(inputs)
    paths = {"recording": path} if as_csv else {"recording": path, "data": data_path(path)}
    paths |= {"truth": path.with_suffix(".truth.json"), "settings": path.with_suffix(".pqedge.json")}
    for target in paths.values():
        check_output(target, inputs)
    _check_room(simulation, path, as_csv)

    config = simulation.config()
    blocks = _all_blocks(simulation, on_progress)
    with replacing(paths["truth"], inputs) as truth, replacing(paths["settings"], inputs) as settings:
        if as_csv:
            with replacing(path, inputs) as partial:
                _write_csv(partial, config, blocks)
            config["channels"] = [_in_primary_units(channel) for channel in config["channels"]]
        else:
            channels = [ChannelInfo(**channel) for channel in config["channels"]]
            nominal_hz = config["nominal_hz"]
            write_comtrade(path, channels, simulation.rate_hz, blocks, nominal_hz=nominal_hz, station="simulated")
        truth.write_text(to_json(simulation.truth()) + "\n", encoding="utf-8")
        settings.write_text(to_json({"version": 1, "config": config, "calibration": None}) + "\n", encoding="utf-8")
    return paths


def _check_room(simulation: Simulation, path: Path, as_csv: bool) -> None:
    scenario = simulation.scenario
    bytes_per_value = 8 if as_csv else 2 if scenario.adc.bits <= 16 else 4
    needed = simulation.frames * (8 + bytes_per_value * len(scenario.channel_names))
    if needed > shutil.disk_usage(path.parent).free or simulation.frames > _MAX_FRAMES:
        raise InputError(
            f"The recording would take {needed / 1e9:.1f} GB, more than the disk or the format holds. "
            "Shorten it with --duration."
        )


def _all_blocks(simulation: Simulation, on_progress: Callable[[float], None] | None) -> Iterator[Block]:
    done = 0
    for block in simulation.blocks():
        done += block.lost_before + len(block.samples)
        if on_progress:
            on_progress(done / simulation.frames)
        yield block
    if not done:
        raise InputError("The scenario's gaps swallow every sample. Shorten them.")


def _write_csv(path: Path, config: Measurement, blocks: Iterable[Block]) -> None:
    """Lost samples show as a jump in the time column."""
    channels = config["channels"]
    scales = np.array([channel["scale"] for channel in channels])
    with path.open("w", encoding="utf-8", newline="") as file:
        headings = [csv_text(f"{channel['name']} ({channel['unit']})") for channel in channels]
        csv.writer(file, lineterminator="\n").writerow(["time_s", *headings])
        frame = 0
        for samples, lost_before in blocks:
            times = (frame + lost_before + np.arange(len(samples))) / config["rate_hz"]
            np.savetxt(file, np.column_stack([times, samples * scales]), ["%.9f"] + ["%.8g"] * len(scales), ",")
            frame += lost_before + len(samples)


def _in_primary_units(channel: Measurement) -> Measurement:
    limit = (channel["clip_high"] - 0.5) * channel["scale"]  # half a count in, so that rounding cannot hide a rail
    return {"name": channel["name"], "unit": channel["unit"], "clip_low": -limit, "clip_high": limit}
