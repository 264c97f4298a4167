"""Completes a monitor's status on the host, which has room for sentences that a board has not."""

from typing import Any

from pqedge import utc
from pqedge.estimate.verdicts import explain

_FAULTS = {
    "bad_settings": "Safe mode: the stored settings or calibration cannot be used ({}). Mend them with "
    "`pqedge config set`, or reset the calibration.",
    "self_test": "Safe mode: the self-test failed ({}). Install another MicroPython image.",
    "adc_stuck": "The ADC is stuck ({}), and is being restarted. If this lasts, check its supply and wiring.",
    "dead_channel": "Dead channel: no signal on {}. Check the sensor and its wiring, unless the circuit is idle.",
    "overrun": "Overrun: samples were lost in the last 10 s. If this goes on, lower the rate or use fewer channels.",
    "no_mains": "No mains: the first voltage has no fundamental to lock to.",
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
_NOTHING_MEASURED: dict[str, Any] = {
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
    "admittance": None,
}


def complete_health(health: dict[str, Any]) -> dict[str, Any]:
    utc_ms = health.pop("utc_ms")
    return health | {"time_known": utc_ms is not None, "time_utc": utc_ms and utc.iso(utc_ms)}


def explain_rollback(reason: str) -> str:
    lighter = "Lower measurement.assess_order, max_order or rate_hz, wire fewer feeders, or switch MQTT off."
    return f"{reason}. {lighter}" if reason.startswith(_OVERLOADS) else f"{reason}."


def health_warnings(health: dict[str, Any]) -> list[str]:
    warnings = []
    for fault in health["faults"]:
        detail = health["details"].get(fault)
        detail = ", ".join(detail) if isinstance(detail, list) else detail
        warnings.append(_FAULTS.get(fault, fault + ": {}").format(detail))
    if reason := health.get("rolled_back"):
        warnings.append(f"The last change failed its trial, and was undone: {explain_rollback(reason)}")
    if health["mode"] == "test":
        warnings.append("The monitor is under test: these values are not the site's, and nothing is logged.")
    if not health["time_known"]:
        warnings.append("The time is not known, so records carry no date. Run `pqedge config set-time`.")
    if health["log"]["lost"]:
        warnings.append(f"{health['log']['lost']} record(s) could not be written to the flash since the boot.")
    return warnings


def add_reasons(assessments: list[dict[str, Any]]) -> None:
    for assessment in assessments:
        assessment["reason"] = explain(assessment)


def site_document(site: dict[str, Any]) -> dict[str, Any]:
    return site | {key: dict(site[key]) for key in ("channels", "feeders", "sensors") if key in site}


def _in_order(value: Any) -> Any:
    """MicroPython's dicts have no order, and people read harmonics from low to high."""
    if not isinstance(value, dict):
        return value
    keys = sorted(value, key=int) if all(key.isascii() and key.isdigit() for key in value) else value
    return {key: _in_order(value[key]) for key in keys}


def complete_status(reply: dict[str, Any]) -> dict[str, Any]:
    origin_utc_ms = reply.pop("origin_utc_ms", None)
    status = _NOTHING_MEASURED | {"runtime": reply["monitor"]["runtime"]} | reply
    status["health"] = complete_health(reply["health"])
    status["start_utc"] = utc.iso(origin_utc_ms) if origin_utc_ms else None
    status["warnings"] = health_warnings(status["health"]) + status["warnings"]
    for part in ("channels", "feeders"):
        status[part] = {name: _in_order(values) for name, values in status[part].items()}
    status["site"] = status["site"] and site_document(status["site"])
    add_reasons(status["assessments"])
    return status
