"""Times replay beside pqopen-lib on the same samples. docs/performance.md gives the method."""

import argparse
import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # idle threads would count as CPU time

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import pqhost
from cortex import loads
from pqhost.base.output import print_json
from pqhost.inputs.recordings import ChannelInfo
from pqhost.inputs.recordings.comtrade.writer import write_comtrade
from pqhost.model.truth import Truth
from pqhost.simulate import Simulation

_RATE_HZ, _REPEATS = 25600, 3
_START_US = 1_800_000_000_000_000
Figures = dict[str, Any]


def _write(simulation: Simulation, path: Path) -> Path:
    write_comtrade(
        path, [ChannelInfo(**channel) for channel in simulation.config()["channels"]], _RATE_HZ, simulation.blocks()
    )
    return path


def _ours(path: Path) -> Figures:
    began = time.process_time()
    result = pqhost.replay(path)
    spent_s = time.process_time() - began
    assert result["standard"]["whole"]
    whole = result["standard"]["whole"]["channels"]
    found = [(entry["voltage"], entry["order"], entry["z_utility_ohm"]) for entry in result["assessments"]]
    return {
        "cpu_s": spent_s,
        "subgroups": {name: values["subgroups"] for name, values in whole.items()},
        "z": [entry for entry in found if entry[1] in loads.ORDERS],
        "memory_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def _peer(simulation: Simulation) -> Figures:
    """It gets its samples ready in memory, while replay reads its file."""
    from daqopen.channelbuffer import AcqBuffer
    from pqopen.powersystem import PowerSystem

    channels = simulation.config()["channels"]
    values = simulation.samples() * np.array([channel["scale"] for channel in channels])
    buffers = [AcqBuffer() for _ in channels]
    system = PowerSystem(zcd_channel=buffers[0], input_samplerate=_RATE_HZ, zcd_threshold=10)
    for phase in range(3):
        system.add_phase(u_channel=buffers[phase], i_channel=buffers[3 + phase])
    system.enable_harmonic_calculation(num_harmonics=50)
    # Replay always measures flicker. The peer's needs a channel of timestamps, in microseconds.
    clock = AcqBuffer(dtype=np.int64)
    times_us = _START_US + np.arange(len(values)) * 1_000_000 // _RATE_HZ
    system.enable_nper_abs_time_sync(clock)
    system.enable_fluctuation_calculation(nominal_voltage=230)
    began = time.process_time()
    for start in range(0, len(values), _RATE_HZ):
        for buffer, column in zip(buffers, values[start : start + _RATE_HZ].T, strict=True):
            buffer.put_data(column)
        clock.put_data(times_us[start : start + _RATE_HZ])
        system.process()
    spent_s = time.process_time() - began
    subgroups = {}
    for index, channel in enumerate(channels):
        windows, _ = system.output_channels[f"{'UI'[index // 3]}{index % 3 + 1}_H_rms"].read_data_by_acq_sidx(
            0, len(values)
        )
        subgroups[channel["name"]] = np.sqrt(np.mean(np.square(windows), axis=0))[1:]
    return {"cpu_s": spent_s, "subgroups": subgroups}


def _fastest(run: Callable[[], Figures], truth: Truth, seconds: float) -> Figures:
    best = min((run() for _ in range(_REPEATS)), key=lambda figures: figures["cpu_s"])
    errors = [
        abs(sizes[order - 1] / (truth["channels"][name]["harmonics"][str(order)]["rms"] or 0) - 1)
        for name, sizes in best["subgroups"].items()
        for order in loads.ORDERS
    ]
    return {
        "cpu_ms_per_s": round(1000 * best["cpu_s"] / seconds, 2),
        "worst_harmonic_error_pct": round(100 * float(max(errors)), 3),
        "worst_z_error_pct": round(loads.worst_z_error_pct(truth, best["z"]), 3) if "z" in best else None,
    }


def measure(seconds: int) -> Figures:
    simulation = loads.simulate(1, seconds, _RATE_HZ, three_phase=True)
    with tempfile.TemporaryDirectory() as folder:
        short = _write(simulation, Path(folder, "short.cfg"))
        long = _write(loads.simulate(1, 10 * seconds, _RATE_HZ, three_phase=True), Path(folder, "long.cfg"))
        # A child inherits its parent's peak of memory, unless it comes from a fresh server.
        with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
            once, tenfold = (pool.apply(_ours, (path,)) for path in (short, long))
        ours = _fastest(lambda: _ours(short), simulation.truth(), seconds)
    peer = _fastest(lambda: _peer(simulation), simulation.truth(), seconds)
    return {
        "pqedge": ours,
        "pqopen_lib": peer,
        "times_as_fast": round(peer["cpu_ms_per_s"] / ours["cpu_ms_per_s"], 2),
        "ten_times_as_long": {
            "time_ratio": round(1000 * tenfold["cpu_s"] / seconds / ours["cpu_ms_per_s"], 1),
            "memory_mb": [round(once["memory_mb"]), round(tenfold["memory_mb"])],
        },
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, choices=range(10, 601), metavar="10..600")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    figures = measure(options.seconds)
    if options.json:
        print_json(figures)
    else:
        print("\n".join(f"{name}: {value}" for name, value in figures.items()))
