"""The file beside a capture or a simulation that holds the configuration and calibration it was taken with."""

import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path

from pqedge.config import Config, read_response
from pqedge.fields import ConfigError, Fields
from pqhost.base.errors import InputError
from pqhost.inputs.recordings import ChannelInfo
from pqhost.inputs.wiring import Wiring
from pqhost.inputs.wiring.model import FeederTerms
from pqhost.inputs.wiring.sensors import for_capture
from pqhost.model.result import Measurement

Calibration = dict[str, object]  # by the channels' names

VERSION = 1
_MAX_BYTES = 1 << 22
_FROM_THE_RECORDING = ("rate_hz", "channels")
_WIRING = ("connection", "voltages", "feeders", "incomer", "neutral")
# These describe the monitor's own wiring, and would be wrong for another.
_WITH_THE_WIRING = ("feeders_complete", "admittance")


def sidecar_path(recording_path: Path) -> Path:
    return recording_path.with_name(recording_path.stem + ".pqedge.json")


def apply_sidecar(path: Path, wiring: Wiring, channels: Sequence[ChannelInfo]) -> tuple[Wiring, Calibration | None]:
    """The monitor's wiring and settings, overruled by the user's; and its calibration."""
    config, calibration, volts_per_count = _read(path)
    in_file = {name for channel in channels for name in (channel.name, *channel.aliases)}
    if absent := [channel["name"] for channel in config["channels"] if channel["name"] not in in_file]:
        raise InputError(
            f"{path} belongs to another recording: it names the channel {absent[0]!r}, which this one lacks. "
            "Move it away, or rename the recording."
        )
    wiring = for_capture(wiring, config["channels"], volts_per_count)
    terms = {feeder["name"]: FeederTerms.of(feeder) for feeder in config.get("feeders") or ()}
    wiring = dataclasses.replace(wiring, feeder_terms=terms | wiring.feeder_terms)
    settings = {key: value for key, value in config.items() if key not in _FROM_THE_RECORDING + _WIRING}
    if config.get("incomer"):
        # The simulator of release 0.1.0 wrote this beside every incomer, even where a feeder was not metered.
        settings.pop("feeders_complete", None)
    if wiring.names_channels:
        settings = {key: value for key, value in settings.items() if key not in _WITH_THE_WIRING}
    else:
        wiring = dataclasses.replace(
            wiring,
            voltages=tuple(config["voltages"]),
            feeders={feeder["name"]: tuple(feeder["channels"]) for feeder in config.get("feeders") or ()},
            incomer=tuple(config.get("incomer") or ()),
            neutral=wiring.neutral or config.get("neutral"),
            connection=wiring.connection or config.get("connection") or "wye",
        )
    return dataclasses.replace(wiring, settings=settings | wiring.settings), calibration


def _read(path: Path) -> tuple[Measurement, Calibration | None, float | None]:
    remedy = "Restore it, or move it away to replay the recording without it."
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES >> 20} MiB, too large for a recording's settings. {remedy}")
    try:
        fields = Fields(json.loads(path.read_bytes()))
        version = fields.integer("version", 1, 10**9)
        if version > VERSION:
            raise InputError(f"{path} has version {version}, and this pqedge reads up to {VERSION}. Upgrade pqedge.")
        config, calibration = fields.get("config"), fields.get("calibration", None)
        Config(config, "config")
        _check_calibration(calibration or {})
        volts_per_count = fields.number("volts_per_count", 1e-12, 1e3, None)
    except (ConfigError, ValueError, RecursionError) as error:
        raise InputError(f"The recording's settings in {path} cannot be used: {error}. {remedy}") from error
    return config, calibration, volts_per_count


def _check_calibration(calibration: dict[str, object]) -> None:
    Fields(calibration, "calibration")
    for name, values in calibration.items():
        fields = Fields(values, f"calibration.{name}")
        fields.number("offset", -1e12, 1e12, 0.0)
        read_response(fields)
