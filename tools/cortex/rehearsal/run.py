"""Sets a rehearsal up from the command line's options, runs it, and gathers its figures."""

import argparse
import contextlib
import json
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from cortex.rehearsal import converters, signals, usb
from cortex.rehearsal.life import Life
from cortex.rehearsal.pico import Hardware, Pico
from cortex.rehearsal.processor import Crash, Image
from cortex.rehearsal.sampling import BLOCK_US, Sampling
from pqhost.device.client import DeviceError
from pqhost.device.deploy.bundle import write_bundle

Figures = dict[str, Any]
PICO2_BYTES, PICO2_W_BYTES, PACE_MIPS = 486_000, 430_000, 60
_SAMPLE_INSTRUCTIONS, _QUICK_SAMPLE_INSTRUCTIONS = 199_000, 41_000
_ASK_DEFAULTS = b"import board\nstandins.ask('report', board.create().default_settings())\nstandins.ask('reset')"
_MQTT = {"mqtt": {"host": "127.0.0.1"}, "wifi": {"ssid": "rehearsal"}}  # the stand-in opens no real socket


def _default_settings(image: Image, hardware: Hardware, bundle: Path, sampling: Sampling) -> Figures:
    with contextlib.closing(Pico(image, hardware, bundle, sampling)) as pico:
        pico.flash.files["/main.py"] = _ASK_DEFAULTS
        while not pico.boots:
            pico.step()
        return pico.reported


def rehearse(options: argparse.Namespace) -> Figures:
    image, converter = Image(options.image), converters.converter(options.board)
    hardware = Hardware(
        free_heap_bytes=options.heap_kb * 1000 if options.heap_kb else PICO2_W_BYTES if options.mqtt else PICO2_BYTES,
        pace_mips=options.mips,
        wifi=options.mqtt,
        sample_instructions=_QUICK_SAMPLE_INSTRUCTIONS if options.quick else _SAMPLE_INSTRUCTIONS,
    )
    with tempfile.TemporaryDirectory() as scratch:
        write_bundle(Path(scratch), options.board)
        sampling = Sampling(converter)
        default = _default_settings(image, hardware, Path(scratch), sampling)
        pico = Pico(image, hardware, Path(scratch), sampling)
    measurement = {"nominal_hz": options.hz} | default["measurement"] | options.measurement
    if options.recording:
        signal, measurement, duration_s = signals.recorded(options.recording, measurement, converter)
    else:
        signal, truth = signals.substation(measurement, converter.inputs)
    sampling.signal = signal
    if options.hz != 50 or options.recording or options.mqtt or options.measurement:
        settings = default | {"measurement": measurement} | (_MQTT if options.mqtt else {})
        pico.flash.files |= {"/data": None, "/data/settings.json": json.dumps(settings).encode()}

    life = Life(pico, signal, lambda text: print(text, file=sys.stderr, flush=True))
    with contextlib.closing(pico), usb.attached(pico):
        try:
            life.boot()
            if options.recording:
                life.play(options.recording, duration_s)
            elif options.quick:
                life.quick(*options.quick)
            else:
                life.whole(truth)
        except (Crash, DeviceError) as error:
            life.failures.append(f"{pico.doing}: {error}")
    about = {"board": options.board, "nominal_hz": measurement["nominal_hz"], "pace_mips": hardware.pace_mips}
    about |= {"free_heap_at_start_bytes": hardware.free_heap_bytes, "stand_in_bytes": pico.stand_in_bytes}
    return {"image": image.description, "bytecode": "heap", **about, "tuned": _figures(life, pico, hardware)}


def _figures(life: Life, pico: Pico, hardware: Hardware) -> Figures:
    service, sampling = life.service, pico.sampling
    blocks = life.service_s * 1e6 / BLOCK_US
    failures = life.failures + [f"{sampling.lost_frames} frames were lost"] * bool(sampling.lost_frames)
    failures += ["the watchdog would have reset the board"] * (pico.longest_unfed_us > pico.watchdog_us)
    per_sample = (service.instructions - service.collecting_instructions) / max(1, life.profile.total())
    spent = Counter({name: count * per_sample for name, count in life.profile.items()})
    spent["collections"] = service.collecting_instructions
    code, state = pico.heap_by_module
    heap = {name: {"code": code[name], "state": state[name]} for name in sorted(code | state)}
    if heap:
        others = hardware.free_heap_bytes - pico.free_at_census_bytes - code.total() - state.total()
        heap["names, and the rest"] = {"code": others, "state": 0}
    return {
        "instructions_per_20_ms": round(service.instructions / blocks) if blocks else None,
        "whole_life_instructions_per_20_ms": round(pico.sampling_instructions * BLOCK_US / max(1, pico.sampling_us)),
        "least_free_heap_bytes": min(pico.least_free_bytes.values(), default=None),
        "longest_unfed_s": round(pico.longest_unfed_us / 1e6, 2),
        "lost_frames": sampling.lost_frames,
        "worst_backlog_ms": round(sampling.worst_backlog_ms),
        "longest_flash_stall_ms": round(pico.longest_stall_us / 1000),
        "collections_per_s": round(service.collections / life.service_s, 1) if blocks else None,
        "life_s": round(pico.now_us / 1e6),
        "reboots": pico.boots,
        "mqtt_messages": pico.broker.messages,
        **life.figures,
        "least_free_heap_bytes_by_act": pico.least_free_bytes,
        "instructions_by_module": {name: round(spent[name] / blocks) for name in sorted(spent)} if blocks else {},
        "heap_by_module": heap,
        "failures": failures,
    }


def show(result: Figures) -> None:
    figures = result["tuned"]
    print("{board} at {nominal_hz} Hz, {pace_mips} M instructions a second, ".format(**result), end="")
    print("{free_heap_at_start_bytes:,} bytes free at the start".format(**result))
    spent, heap = figures["instructions_by_module"], figures["heap_by_module"]
    rows = {name: (spent.get(name, 0), *heap.get(name, {"code": 0, "state": 0}).values()) for name in spent | heap}
    parts: dict[str, list[str]] = {}
    for name in sorted(rows):
        parts.setdefault(".".join(name.split(".")[:-1][:2]) or "others", []).append(name)
    print(f"\n{'In service':40}{'instr./20 ms':>14}{'code, B':>10}{'state, B':>10}")
    for part, names in parts.items():
        print("{:40}{:>14,}{:>10,}{:>10,}".format(part, *map(sum, zip(*(rows[name] for name in names)))))
        for name in names:
            if max(rows[name]) >= 1500:
                print("  {:38}{:>14,}{:>10,}{:>10,}".format(name.removeprefix(part + "."), *rows[name]))
    print()
    for key, value in figures.items():
        if isinstance(value, int | float):
            print(f"{key.replace('_', ' '):40}{value:>14,}")
        elif key in ("least_free_heap_bytes_by_act", "against_replay_pct"):
            print(key.replace("_", " "), *(f"  {name:38}{part:>14,}" for name, part in value.items()), sep="\n")
