"""Completes a monitor's status on the host, which has room for sentences that a board has not."""

import base64
import math
from typing import Any, NotRequired, TypedDict, cast

import numpy as np

from pqedge import orders, utc
from pqedge.estimate.verdicts import explain
from pqedge.shapes import WiringFault
from pqhost.model.result import Result, Site
from pqhost.model.wiring import with_remedies

Reply = dict[str, Any]  # JSON as a monitor sent it


class Identity(TypedDict):
    firmware: str
    protocol: int
    runtime: str
    board: str
    serial: str
    id: str  # of the hardware, whatever it is named
    name: str | None
    boot: int
    mode: str
    kernels: str | None
    on_trial: bool
    volts_per_count: NotRequired[float | None]  # of the ADC; None on a virtual monitor, and absent before 0.2.0


class LogHealth(TypedDict):
    first_seq: int
    next_seq: int
    lost: int
    id: NotRequired[str | None]
    days: NotRequired[float | None]  # how far back the log reaches once it is full
    dropped: NotRequired[dict[str, int]]


class Health(TypedDict):
    mode: str
    faults: list[str]
    details: dict[str, str | list[str] | list[WiringFault] | None]
    boot: int
    reset_by_watchdog: bool
    uptime_s: int
    time_known: bool
    time_utc: str | None
    locked: bool
    calibration: str | None
    overruns: int
    adc_restarts: int
    internal_errors: int
    rejected_frames: int
    log: LogHealth
    links: dict[str, dict[str, object]]
    rolled_back: str | None
    load_pct: int | None
    free_heap_bytes: int | None
    least_free_heap_bytes: int | None
    built_free_heap_bytes: int | None


class Status(Result):
    """In safe mode nothing is measured, and `site` is None."""

    monitor: Identity
    health: Health


_FAULTS = {
    "bad_settings": "Safe mode: the stored settings or calibration cannot be used ({}). Mend them with "
    "`pqedge config set`, or reset the calibration.",
    "self_test": "Safe mode: the self-test failed ({}). Install another MicroPython image.",
    "adc_stuck": "The ADC is stuck ({}), and is being restarted. If this lasts, check its supply and wiring.",
    "dead_channel": "Dead channel: no signal on {}. Check the sensor and its wiring, unless the circuit is idle.",
    "overrun": "Overrun: samples were lost in the last 10 s. If this goes on, lower the rate or use fewer channels.",
    "no_mains": "No mains: no voltage has a fundamental to lock to.",
    "flash_full": "The flash is full ({}), so records may be lost. Remove other files from it.",
    "flash_failing": "The flash cannot be written ({}), so records may be lost. Save the log and replace the board.",
    "link_failed": "A link has failed ({}). Check its settings.",
    "boot_failed": "Safe mode: three boots in a row failed ({}). Lighten the settings with `pqedge config set`, or "
    "install the firmware again with `pqedge deploy`. Switching it off and on tries again.",
    "slow_kernels": "The board runs the portable kernels, which cannot keep up ({}). Install the MicroPython image "
    "that docs/install.md names.",
    "internal_error": "The measurement was restarted after an internal error ({}). Please report it.",
}
_OVERLOADS = ("there is not enough memory", "the processor is too slow", "the board restarted")
_NOTHING_MEASURED: Reply = {
    "schema": 1,
    "runtime": None,
    "start_utc": None,
    "duration_s": 0.0,
    "coverage": {"cycles": 0, "flagged": 0, "lost_samples": 0},
    "warnings": [],
    "frequency_hz": None,
    "nominal_v": None,
    "channels": {},
    "feeders_complete": False,
    "feeders": {},
    "events": [],
    "assessments": [],
    "site": None,
    "wiring_faults": None,  # not known: nothing is measured, or the firmware has no check
    "admittance": None,
}


def complete_identity(info: Reply) -> Identity:
    """A 0.1.0 monitor's too."""
    return cast(Identity, {"id": info["serial"], "kernels": None, "on_trial": False} | info)


def complete_health(health: Reply) -> Health:
    utc_ms = health.pop("utc_ms")
    heap = ("free_heap_bytes", "least_free_heap_bytes", "built_free_heap_bytes")
    since_0_2 = dict.fromkeys(("rolled_back", "load_pct", *heap))
    times = {"time_known": utc_ms is not None, "time_utc": utc_ms and utc.iso(utc_ms)}
    return cast(Health, since_0_2 | health | times)


def explain_rollback(reason: str) -> str:
    lighter = "Lower measurement.assess_order, max_order or rate_hz, wire fewer feeders, or switch MQTT off."
    return f"{reason}. {lighter}" if reason.startswith(_OVERLOADS) else f"{reason}."


def health_warnings(health: Health, site: Site | None = None) -> list[str]:
    warnings = []
    for fault in health["faults"]:
        detail = health["details"].get(fault)
        if fault == "wiring":
            warnings += [found["remedy"] for found in with_remedies(cast(list[WiringFault], detail), site)]
            continue
        detail = ", ".join(map(str, detail)) if isinstance(detail, list) else detail
        warnings.append(_FAULTS.get(fault, fault + ": {}").format(detail))
    if reason := health.get("rolled_back"):
        warnings.append(f"The last change failed its trial, and was undone: {explain_rollback(reason)}")
    if health["mode"] == "test":
        warnings.append("The monitor is under test: these values are not the site's, and nothing is logged.")
    if not health["time_known"]:
        warnings.append("The time is not known, so records carry no date. Run `pqedge config set-time`.")
    if health["log"]["lost"]:
        warnings.append(f"{health['log']['lost']} record(s) could not be written to the flash since the boot.")
    if dropped := health["log"].get("dropped"):
        counts = ", ".join(f"{count} {kind}(s)" for kind, count in dropped.items())
        warnings.append(f"Events came faster than the log takes them. Counted since the boot, but not kept: {counts}.")
    return warnings


def add_reasons(assessments: list[Reply]) -> None:
    for assessment in assessments:
        assessment["reason"] = explain(assessment)


def site_document(site: Reply) -> Reply:
    return site | {key: dict(site[key]) for key in ("channels", "feeders", "sensors") if key in site}


def _unpacked(size_bytes: int, text: str) -> list[float]:
    """A float32 keeps the seven digits that it has, and gains none."""
    values = np.frombuffer(base64.b64decode(text), f"<f{size_bytes}").tolist()
    return [float(f"{value:.7g}") for value in values] if size_bytes == 4 else values


def _complete_harmonics(owner: Reply) -> None:
    """They come as packed columns, or from a 0.1.0 monitor by order, though in no order, as MicroPython's dicts are."""
    sent = owner["harmonics"]
    if "1" not in sent:
        sent = dict(orders.rows({name: _unpacked(*column) for name, column in sent.items()}))
    owner["harmonics"] = {
        order: {
            key: value if value is not None and math.isfinite(value) else None for key, value in sent[order].items()
        }
        for order in sorted(sent, key=int)
    }


def complete_status(reply: Reply) -> Status:
    origin_utc_ms = reply.pop("origin_utc_ms", None)
    status = _NOTHING_MEASURED | {"runtime": reply["monitor"]["runtime"]} | reply
    status["monitor"] = complete_identity(reply["monitor"])
    status["health"] = complete_health(reply["health"])
    status["start_utc"] = utc.iso(origin_utc_ms) if origin_utc_ms else None
    phases = [phase for feeder in status["feeders"].values() for phase in feeder["phases"].values()]
    for owner in (*status["channels"].values(), *phases):
        _complete_harmonics(owner)
    status["site"] = status["site"] and site_document(status["site"])
    faults = status["wiring_faults"] = status["wiring_faults"] and with_remedies(
        status["wiring_faults"], status["site"]
    )
    warnings = [*(fault["remedy"] for fault in faults or ()), *health_warnings(status["health"], status["site"])]
    status["warnings"] = list(dict.fromkeys(warnings)) + status["warnings"]
    add_reasons(status["assessments"])
    return cast(Status, status)
