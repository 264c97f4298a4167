"""The main loop under a fixed load, with no drivers and no requests, on both sets of kernels."""

import argparse
import contextlib
import json
import os
import struct
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from mpremote.romfs import make_romfs

from cortex import emulator, loads
from pqedge.link.modbus import crc16
from pqhost.device.deploy.bundle import compile_source, write_bundle

_HERE = Path(__file__).parent
_BLOCK_INSTRUCTIONS = 2_000_000  # in 20 ms, at 100 M a second
_FLASH_BYTES = 1 << 20
# In service a solve comes about every 1250 cycles, and a run's steady part holds one in fewer. At 50 Hz it is the one
# that ends a period. By the mains frequency: the seconds of the run, of its start-up, and of a period.
_SECONDS = {50: (33, 19, 31), 60: (36, 16, 600)}
_INTERVAL_S = 31
_PORTABLE_S = 7
_WORST_Z_ERROR_PCT = 1.0
Figures = dict[str, Any]


class Load:
    def __init__(self, options: argparse.Namespace) -> None:
        three_phase, full = options.three_phase, not (options.core or options.three_phase)
        feeders = 1 if three_phase else options.channels - 1
        hz = 60 if three_phase else 50
        seconds, start_up_s, period_s = _SECONDS[hz]
        simulation = loads.simulate(feeders, seconds, options.rate, three_phase, dip=full, nominal_hz=hz)
        self.truth, samples, measurement = simulation.truth(), simulation.samples(), simulation.config()
        if three_phase:  # a neutral and a spare voltage fill the eight inputs
            samples = np.column_stack([samples, samples[:, 3] // 8, samples[:, 0] // 64])
            measurement["channels"] += [{"name": "IN", "unit": "A"}, {"name": "UN", "unit": "V"}]
            measurement["neutral"] = "IN"
        measurement["assess_order"] = options.assess_order or (25 if three_phase else 50)
        measurement |= {"period_s": period_s, "interval_s": _INTERVAL_S}
        settings = {"measurement": measurement}
        if full:
            measurement |= {
                "interharmonics": True,
                "isc_a": 1400,
                "il_a": 50,
                "admittance": {"orders": [1, 5, 7]},
            }
            settings |= {"modbus": {}, "mqtt": {"host": "127.0.0.1"}}
        reads = [struct.pack(">BBHH", 1, 4, *span) for span in ((0, 36), (1000, 110), (8000, 34), (10500, 60))]
        self.nominal_hz, self._samples = measurement["nominal_hz"], samples.astype("<i2").tobytes()
        frames = options.rate // 50
        self.ring_bytes = 2 * samples.shape[1] * options.rate * (options.buffer_ms - 20) // 1000  # and a block
        self.job: dict[str, Any] = {
            "settings": settings,
            "frames": frames,
            "channels": samples.shape[1],
            "blocks": len(samples) // frames,
            "steady_from": 50 * start_up_s,
            "buffer_ms": options.buffer_ms,
            "block_us": _BLOCK_INSTRUCTIONS // 1000,
            "orders": [order for order in loads.ORDERS if order <= measurement["assess_order"]],
            "modbus": [list(read + struct.pack("<H", crc16(read))) for read in reads] * full,
            "flash": emulator.SPARE_RAM + emulator.SPARE_RAM_BYTES - _FLASH_BYTES,
            "samples": emulator.SPARE_RAM,
        }
        self.ram, self.mounts = self._with_firmware()

    def _with_firmware(self) -> tuple[bytes, dict[str, str]]:
        """The spare RAM, and the call that mounts the firmware from it for each place of the bytecode."""
        ram, index = self._samples, "\n"
        with tempfile.TemporaryDirectory() as scratch:
            write_bundle(Path(scratch))
            compile_source(_HERE / "guest.py", Path(scratch, "lib/guest.mpy"))
            with contextlib.redirect_stdout(None):
                romfs = bytes(make_romfs(str(Path(scratch, "lib")), mpy_cross=False))
            for path in Path(scratch).rglob("*"):
                data = path.read_bytes() if path.is_file() else b""
                address = emulator.SPARE_RAM + len(ram) if path.is_file() else 0
                index += f"/{path.relative_to(scratch).as_posix()} {address} {len(data)}\n"
                ram += data
        end = emulator.SPARE_RAM + len(ram)
        mounts = {"flash": f"mount_rom({end}, {len(romfs)})", "heap": f"mount({end + len(romfs)}, {len(index)})"}
        return ram + romfs + index.encode(), mounts

    @contextlib.contextmanager
    def booted(self, image: Path, bytecode: str) -> Iterator[emulator.Repl]:
        with emulator.emulate(image, self.ram) as repl:
            repl.run((_HERE / "loader.py").read_text(encoding="utf-8"))
            repl.run(f"{self.mounts[bytecode]}\nfrom pqedge import heap\nheap.building(True)\nimport __main__, guest")
            yield repl

    def job_for(self, kernels: str, kind: str) -> dict[str, Any]:
        job = self.job | {"kernels": kernels, "pass": kind}
        if kernels == "portable":  # many times too slow to wait for, or to leave any time over for solves
            job |= {"blocks": 50 * _PORTABLE_S, "steady_from": 50, "block_us": 1 << 28}
        # The buffer is never read. It is only counted where the room is needed for temporary arrays or for timers.
        return job | {"ring_bytes": self.ring_bytes * (kernels == "tuned" and kind != "stages")}

    def run(self, image: Path, bytecode: str, kernels: str, kind: str) -> tuple[np.ndarray, Figures]:
        with self.booted(image, bytecode) as repl:
            repl.run(f"job = {self.job_for(kernels, kind)!r}")
            *lines, end = repl.run("class Main:\n  route = heap.route\n  guest.run(__main__, job)").splitlines()
        return np.array([line.split() for line in lines], dtype=float), json.loads(end)

    def bytecode_bytes(self, image: Path, modules: list[str]) -> int:
        """How much more heap these modules take when they are loaded into it than when they stay in flash."""
        used = {}
        for place in self.mounts:
            with self.booted(image, place) as repl:
                repl.run(f"guest.load_parts()\nfor name in {sorted(modules)}:\n  __import__(name, None, None, ['*'])")
                used[place] = int(repl.run("import gc\ngc.collect()\nprint(gc.mem_alloc())"))
        return used["heap"] - used["flash"]


def _figures(load: Load, kernels: str, passes: dict[str, tuple[np.ndarray, Figures]], in_flash_bytes: int) -> Figures:
    (spent_us, end), (heap, _), (_, staged) = passes["time"], passes["heap"], passes["stages"]
    blocks, per_cycle = spent_us[:, 0] * 1000, 50 / load.nominal_hz
    job = load.job_for(kernels, "heap")
    backlog = worst_backlog = 0.0
    for instructions in blocks:
        backlog = max(0.0, backlog - _BLOCK_INSTRUCTIONS) + instructions
        worst_backlog = max(worst_backlog, backlog)
    start_up, steady = np.split(blocks, [job["steady_from"]])
    stages = {name: round(us * 1000 / len(steady) * per_cycle) for name, us in staged["stages"]}
    error_pct = loads.worst_z_error_pct(load.truth, end["z"])
    failures = [
        f"the monitor reported {found['health']['details']}"
        for _, found in passes.values()
        if found["health"]["faults"]
    ]
    failures += [f"Z is {error_pct:.2f} % wrong"] * bool(error_pct > _WORST_Z_ERROR_PCT)
    failures += ["the tuned kernels were not selected"] * ((end["kernels"] == "thumb") != (kernels == "tuned"))
    failures += ["a link stayed silent"] * bool(
        load.job["modbus"] and not (end["modbus_bytes"] and end["mqtt_packets"] > 2)
    )
    return {
        "cycles": round(len(blocks) / per_cycle),
        "instructions_per_cycle": round(steady.mean() * per_cycle),
        "instructions_per_20_ms": round(steady.mean()),
        "start_up_instructions_per_20_ms": round(start_up.mean()),
        "worst_instructions_per_20_ms": round(blocks.max()),
        "stages": stages | {"the rest": round(steady.mean() * per_cycle) - sum(stages.values())},
        "worst_backlog_ms": round(20 * worst_backlog / _BLOCK_INSTRUCTIONS, 1),
        "allocated_bytes_per_cycle": round(heap[-len(steady) :, 1].mean() * per_cycle),
        "peak_heap_bytes": round(heap[:, 0].max()) + in_flash_bytes + load.ring_bytes - job["ring_bytes"],
        "of_which_in_flash_bytes": in_flash_bytes,
        "resting_heap_bytes_by_quarter": [round(part.min()) for part in np.array_split(heap[:, 0], 4)],
        "worst_z_error_pct": round(error_pct, 3) if np.isfinite(error_pct) else None,
        "failures": failures,
    }


def measure(options: argparse.Namespace) -> Figures:
    result: Figures = {"image": emulator.describe(options.image)}
    load, bytecode = Load(options), options.bytecode or ("flash" if result["image"]["romfs"] else "heap")
    result["bytecode"] = bytecode
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = {
            kernels: {
                kind: pool.submit(load.run, options.image, bytecode, kernels, kind)
                for kind in ("heap", "time", "stages")
            }
            for kernels in ([options.only] if options.only else ["portable", "tuned"])
        }
    for kernels, passes in runs.items():
        found = {kind: run.result() for kind, run in passes.items()}
        in_flash_bytes = load.bytecode_bytes(options.image, found["heap"][1]["modules"]) if bytecode == "flash" else 0
        result[kernels] = _figures(load, kernels, found, in_flash_bytes)
    return result


def show(result: Figures, columns: list[str]) -> None:
    print(
        "Emulated Cortex-M4F, MicroPython {micropython}, ulab {ulab}".format(**result["image"]),
        f"· bytecode in {result['bytecode']}",
    )
    print(f"{'':34}" + "".join(f"{name:>14}" for name in columns))
    for key, value in result[columns[0]].items():
        if key == "stages":
            for stage in value:
                print(f"  {stage:32}" + "".join(f"{result[name][key][stage]:>14,}" for name in columns))
        elif not isinstance(value, list):
            print(f"{key.replace('_', ' '):34}" + "".join(f"{result[name][key] or 0:>14,}" for name in columns))
    for name in columns:
        print(f"{name}: resting heap by quarter {result[name]['resting_heap_bytes_by_quarter']}")
