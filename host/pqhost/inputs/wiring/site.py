"""Wiring from flags and from a site file. docs/site.md lists the file's keys."""

import dataclasses
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pqedge.config import RESERVED_PARTIES, Config
from pqedge.fields import ConfigError, Fields
from pqhost.base.errors import InputError
from pqhost.base.toml import read_toml
from pqhost.inputs.wiring.emission import read_emission
from pqhost.inputs.wiring.model import LINE_TO_LINE, WYE, Phases, Wiring
from pqhost.inputs.wiring.nameplates import class_error_pct
from pqhost.inputs.wiring.site_tables import Sensors, choice

VERSION = 2
# These mean in a site file what they mean in the firmware's Config, which checks them.
_SETTINGS = (
    "nominal_v",
    "nominal_hz",
    "feeders_complete",
    "short_circuit_ohm",
    "sensor_error_pct",
    "isc_a",
    "il_a",
    "ieee519_edition",
    "max_order",
    "assess_order",
    "period_s",
    "interval_s",
    "interharmonics",
    "flicker_lamp_v",
    "wiring_withholds",
    "events",
)
_WIRING_KEYS = ("version", "voltages", "incomer", "neutral", "connection")

Channels = str | Sequence[str]


def make_wiring(
    voltage: Channels | None = None,
    feeders: Mapping[str, Channels] | Sequence[str] | None = None,
    incomer: Channels | None = None,
    site: str | PathLike[str] | None = None,
    nominal_volts: float | None = None,
) -> Wiring:
    """The site file's wiring, if there is one, overruled by whatever else is given.

    Channels are a list of names or one text with commas. Feeders are a mapping, or texts such as "F1=Ia,Ib,Ic".
    """
    wiring = Wiring() if site is None else read_site(Path(site))
    given: dict[str, Any] = {}
    if voltage is not None:
        given["voltages"] = _names(voltage, "--voltage")
    if feeders:
        pairs = feeders.items() if isinstance(feeders, Mapping) else map(_split_feeder, _as_list(feeders))
        given["feeders"] = _feeders([(name, _names(channels, f"Feeder {name!r}")) for name, channels in pairs])
        if wiring.feeders:  # the site file vouches for its own list of feeders only
            settings = {key: value for key, value in wiring.settings.items() if key != "feeders_complete"}
            wiring = dataclasses.replace(wiring, settings=settings)
    if incomer is not None:
        given["incomer"] = _names(incomer, "--incomer")
    if nominal_volts is not None:
        if not 1e-3 <= nominal_volts <= 2e6:
            raise InputError(f"--nominal-volts is {nominal_volts:g}. Give the rms voltage, from 0.001 V to 2 MV.")
        given["settings"] = {**wiring.settings, "nominal_v": nominal_volts}
    return dataclasses.replace(wiring, **given)


def _as_list(value: Channels) -> Sequence[str]:
    return [value] if isinstance(value, str) else value


def _names(channels: Channels, what: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in (channels.split(",") if isinstance(channels, str) else channels))
    if not names or not all(names):
        raise InputError(f"{what} has an empty channel name. Give CH, or CH,CH,CH for three phases.")
    return names


def _split_feeder(text: str) -> tuple[str, str]:
    name, equals, channels = text.partition("=")
    if not equals:
        raise InputError(f"--feeder {text!r} lacks a name. Write --feeder NAME=CH, or NAME=CH,CH,CH for three phases.")
    return name, channels


def _feeders(pairs: Sequence[tuple[str, Phases]]) -> dict[str, Phases]:
    feeders: dict[str, Phases] = {}
    for padded, channels in pairs:
        name = padded.strip()
        if not name:
            raise InputError("A feeder's name is empty. Give it one, as in --feeder F1=CH.")
        if name.lower() in RESERVED_PARTIES:
            raise InputError(f"No feeder may be named {name!r}: results use that name for a share. Rename the feeder.")
        if name in feeders:
            raise InputError(f"Two feeders are named {name!r}. Give each its own name.")
        feeders[name] = channels
    return feeders


def read_site(path: Path) -> Wiring:
    values = read_toml(path, "site")
    try:
        return dataclasses.replace(_read_fields(Fields(values)), site_path=path)
    except (ConfigError, InputError) as error:
        raise InputError(f"In the site file {path}: {str(error).rstrip('.')}.") from error


def _read_fields(fields: Fields) -> Wiring:
    version = fields.integer("version", 1, 10**9, VERSION)
    if version > VERSION:
        raise InputError(f"it has version {version}, and this pqedge reads up to {VERSION}. Upgrade pqedge")
    sensors = Sensors()
    voltages = sensors.circuit(fields.get("voltages", None), "voltages")
    if None in voltages:
        raise ConfigError("voltages holds an empty name; give each voltage its channel")
    feeders = _table(fields, "feeders")
    wiring = Wiring(
        voltages=tuple(filter(None, voltages)),
        feeders=_feeders([(name, sensors.circuit(value, f"feeders.{name}", name.strip())) for name, value in feeders]),
        incomer=sensors.circuit(fields.get("incomer", None), "incomer"),
        neutral=fields.text("neutral", "").strip() or None,
        connection=choice(fields, "connection", (WYE, LINE_TO_LINE)),
        changes=sensors.changes(_table(fields, "channels")),
        settings={key: value for key in _SETTINGS if (value := fields.get(key, None)) is not None},
        feeder_terms=sensors.terms,
        emission=read_emission(fields.section("emission")),
    )
    if error_pct := _class_errors_pct(wiring):
        wiring.settings.setdefault("sensor_error_pct", error_pct)
    fields.done()
    Config({"rate_hz": 1e4, "channels": [{"name": "U", "unit": "V"}], "voltages": ["U"], **wiring.settings})
    return wiring


def _class_errors_pct(wiring: Wiring) -> float:
    """Z is a voltage over a current, so the errors of the worst VT and the worst CT add up."""
    classes = {name: change.sensor_class for name, change in wiring.changes.items()}
    return sum(
        max((class_error_pct(text) for name in names if (text := classes.get(name))), default=0.0)
        for names in (wiring.voltages, [name for name in wiring.currents if name != wiring.neutral])
    )


def _table(fields: Fields, key: str) -> list[tuple[str, Any]]:
    table = fields.get(key, {})
    if not isinstance(table, dict):
        raise ConfigError(f"{key} must be a table, written [{key}] with a name on each line below it")
    for name, value in table.items():
        if name in (*_SETTINGS, *_WIRING_KEYS) and not isinstance(value, dict):
            raise ConfigError(f"{name} stands inside [{key}]; move it above the first [table]")
    return list(table.items())
