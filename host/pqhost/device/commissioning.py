"""Asks a monitor what an engineer needs to know before leaving the site. The monitor itself judges the wiring."""

import cmath
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pqedge.analyser import Analyser
from pqedge.config import Config
from pqedge.shapes import WiringFault
from pqhost.device.client import Client
from pqhost.device.mending import mending_commands
from pqhost.inputs.recordings.model import Block
from pqhost.model.commissioning import Clock, Commissioning, Input
from pqhost.model.status import Health, Status
from pqhost.model.wiring import unmetered_warnings, with_remedies

_JUDGED_MS = 1000  # a monitor that has just started needs this long to judge its wiring
_JUDGED_IN_EVENT_S = 10  # it passes over the first seconds of a dip or swell, and a fault must then last
_PATIENCE_S = 30
_CAPTURE_S = 0.3
_SHOWN_CYCLES = 2
_NEARLY_CLIPPING_PCT = 90
_COARSE_PCT = 1  # 330 counts of a 16-bit input, so an order of 1 % is only three
_CLOCK_TOLERANCE_S = 2
_THIRD_TURN = cmath.rect(1, 2 * math.pi / 3)


@dataclass
class Waveforms:
    times_s: np.ndarray
    samples: dict[str, np.ndarray]  # by channel, in V or A


def check_monitor(client: Client, port: str | None) -> tuple[Commissioning, Waveforms | None]:
    """`port` goes into the mending commands."""
    status = _await_judgement(client)
    health = client.health()
    clock = _clock(health)
    result: Commissioning = {
        "schema": 1,
        "verdict": "not_checked",
        "name": status["monitor"]["name"],
        "frequency_hz": status["frequency_hz"],
        "rotation": None,
        "voltages": [],
        "channels": {},
        "clock": clock,
        "calibration": health["calibration"],
        "wiring_faults": [],
        "commands": [],
        "warnings": status["warnings"],
    }
    if health["mode"] != "measuring" or "adc_stuck" in health["faults"]:
        return result, None
    measurement = client.measurement()
    config, blocks = Config(measurement), list(client.capture(_CAPTURE_S))
    faults = status.get("wiring_faults")
    if faults is None:  # firmware 0.1.0 has no check, so the present one runs here on its samples
        faults = with_remedies(_judged_here(config, blocks), status["site"])
    result["wiring_faults"], result["commands"] = faults, mending_commands(measurement, faults, port)
    result["voltages"] = list(measurement["voltages"])
    result["channels"] = _inputs(config, status, blocks)
    if faults or (status["health"]["locked"] and not _wait_in_event_s(status)):
        result["verdict"], result["rotation"] = "fail" if faults else "pass", _rotation(config, status)
    result["warnings"] = [
        *dict.fromkeys([*(fault["remedy"] for fault in faults), *status["warnings"]]),
        *unmetered_warnings({**status, "wiring_faults": faults}),
        *_advice(result),
    ]
    return result, _waveforms(config, blocks)


def _await_judgement(client: Client) -> Status:
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        health = client.health()
        measuring = health["mode"] == "measuring" and "adc_stuck" not in health["faults"]
        if not measuring or client.progress()["now_ms"] >= _JUDGED_MS or time.monotonic() > deadline:
            break
        time.sleep(0.1)
    while (wait_s := _wait_in_event_s(status := client.status(orders=[]))) and time.monotonic() < deadline:
        time.sleep(max(wait_s, 1))
    return status


def _wait_in_event_s(status: Status) -> float:
    """How long until a live bus in a dip or swell has been judged. A wrong nominal voltage is such an event."""
    lasted_s = [event["duration_s"] for event in status["events"] if event.get("open") and event["kind"] != "rvc"]
    return max(0.0, _JUDGED_IN_EVENT_S - max(lasted_s)) if lasted_s and status["health"]["locked"] else 0.0


def _clock(health: Health) -> Clock:
    time_utc = health["time_utc"]
    ahead_s = round(datetime.fromisoformat(time_utc).timestamp() - time.time(), 1) if time_utc else None
    return {"time_utc": time_utc, "ahead_s": ahead_s}


def _judged_here(config: Config, blocks: list[Block]) -> list[WiringFault]:
    analyser = Analyser(config)
    for samples, lost in blocks:
        if lost:
            analyser.gap(int(lost))
        analyser.feed(samples)
    analyser.finish()
    return analyser.wiring.faults


def _fundamental(status: Status, name: str) -> complex | None:
    first = status["channels"][name]["harmonics"].get("1")
    return cmath.rect(first["rms"] or 0, math.radians(first["angle_deg"] or 0)) if first else None


def _phase_voltages(config: Config, status: Status) -> list[complex]:
    values = [_fundamental(status, name) or 0j for name in config.channel_names]
    values += [sum(values[source] * weight for source, weight in terms) for terms in config.derived]
    return [values[row] for row in config.voltage_rows]


def _rotation(config: Config, status: Status) -> str | None:
    """None unless the voltages clearly have one."""
    if len(config.voltage_rows) < 3:
        return None
    a, b, c = _phase_voltages(config, status)
    forward, backward = (abs(a + b * turn + c * turn**2) for turn in (_THIRD_TURN, 1 / _THIRD_TURN))
    return "ABC" if forward > 3 * backward else "ACB" if backward > 3 * forward else None


def _inputs(config: Config, status: Status, blocks: list[Block]) -> dict[str, Input]:
    """The powers are the fundamental's, of each current with its own phase's voltage."""
    circuits = [*zip(config.feeder_names, config.feeder_rows, strict=True), ("incomer", config.incomer_rows or [])]
    voltages = _phase_voltages(config, status)
    owners = {row: (name, voltages[phase]) for name, rows in circuits for phase, row in enumerate(rows)}
    samples, inputs = np.concatenate([block.samples for block in blocks]), {}
    for row in dict.fromkeys([*config.wired_channels, *range(len(config.channels))]):
        channel = config.channels[row]
        phasor = _fundamental(status, channel.name)
        circuit, voltage = owners.get(row, ("neutral" if row == config.neutral_row else None, None))
        power = None if voltage is None or phasor is None else voltage * phasor.conjugate()
        inputs[channel.name] = Input(
            unit=channel.unit,
            circuit=circuit,
            rms=status["channels"][channel.name]["rms"],
            fundamental=None if phasor is None else abs(phasor),
            angle_deg=None if phasor is None else math.degrees(cmath.phase(phasor)),
            p_w=None if power is None else power.real,
            q_var=None if power is None else power.imag,
            range_pct=_range_pct(samples[:, row], channel.clip_low, channel.clip_high),
        )
    return inputs


def _range_pct(samples: np.ndarray, low: float, high: float) -> float | None:
    """How near the peaks come to clipping. A float input has a range only if the settings state it."""
    if samples.dtype == np.int16:
        low, high = max(low, -32767), min(high, 32767)
    if not len(samples) or high - low > 1e29:
        return None
    return float(100 * np.abs(samples - (low + high) / 2).max() / ((high - low) / 2))


def _advice(result: Commissioning) -> Iterator[str]:
    used = {
        name: values["range_pct"]
        for name, values in result["channels"].items()
        if values["range_pct"] is not None
        and (values["circuit"] not in (None, "neutral") or name in result["voltages"])
    }
    if names := [name for name, part in used.items() if part > _NEARLY_CLIPPING_PCT]:
        yield (
            f"{', '.join(names)}: over {_NEARLY_CLIPPING_PCT} % of the range, so a rise would clip. Use a sensor with "
            "a lower output."
        )
    if names := [name for name, part in used.items() if part < _COARSE_PCT]:
        yield (
            f"{', '.join(names)}: under {_COARSE_PCT} % of the range, so harmonics are coarse and the wiring may not "
            "have been judged. Check again under load."
        )
    if abs(ahead_s := result["clock"]["ahead_s"] or 0) > _CLOCK_TOLERANCE_S:
        yield f"The monitor's clock differs from this computer's by {ahead_s:+.0f} s. Run `pqedge config set-time`."


def _waveforms(config: Config, blocks: list[Block]) -> Waveforms:
    """The start of the longest stretch with no loss."""
    stretches: list[list[np.ndarray]] = [[]]
    for block in blocks:
        stretches += [[]] * bool(block.lost_before)
        stretches[-1].append(block.samples)
    longest = max((np.concatenate(parts) for parts in stretches if parts), key=len)
    shown = longest[: round(_SHOWN_CYCLES * config.rate_hz / config.nominal_hz) + 1].astype(float)
    samples = {
        channel.name: shown[:, at] * channel.scale + channel.offset for at, channel in enumerate(config.channels)
    }
    return Waveforms(np.arange(len(shown)) / config.rate_hz, samples)
