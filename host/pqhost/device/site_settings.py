"""A monitor's measurement settings from a site file."""

import dataclasses
import math

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.model import ChannelInfo, distinct_names
from pqhost.inputs.wiring import ChannelChange, Wiring, resolve
from pqhost.inputs.wiring.model import FeederTerms
from pqhost.inputs.wiring.sensors import monitor_scale, plain_values
from pqhost.model.result import Measurement

# These describe one bus, so a file that names its voltages and leaves them out removes them.
_OF_THE_BUS = ("nominal_v", "feeders_complete", "short_circuit_ohm", "sensor_error_pct", "isc_a", "il_a")
_RESOLVED = ("channels", "connection", "voltages", "feeders", "incomer", "neutral")
_SAME_SCALE = 1e-6  # a board keeps seven digits


def apply_site(
    measurement: Measurement, site: Wiring, volts_per_count: float | None, warnings: list[str]
) -> Measurement:
    """Applying a file twice changes nothing. `volts_per_count` is the ADC's, and None for a virtual monitor."""
    inputs = _named_inputs(measurement["channels"], site)
    wiring = _wired(site, measurement, [channel["name"] for channel in inputs])
    units = dict.fromkeys(wiring.voltages, "V") | dict.fromkeys(wiring.currents, "A")
    channels, changes = [], {}
    for channel in inputs:
        name = channel["name"]
        change = site.changes.get(name, ChannelChange())
        unit = units.get(name) or change.unit or channel["unit"]
        if volts_per_count and not change.transducer and (change.ratio or unit != channel["unit"]):
            raise InputError(
                f"The board's inputs take volts, and the site file does not say how many {name} gives. Add its "
                f'transducer\'s input and output, such as transducer = "{"5 A" if unit == "A" else "110 V"} / 2.5 V".'
            )
        channels.append(_as_before_any_site(channel, unit))
        factor = monitor_scale(channel, change, volts_per_count) / channels[-1].scale
        changes[name] = dataclasses.replace(change, factor=factor, unit=unit)
    if not volts_per_count and any(change.transducer for change in site.changes.values()):
        warnings.append("A virtual monitor has no transducers, so the site file's are left out of its ratios.")
    wiring = dataclasses.replace(wiring, changes=changes)
    resolved, _ = resolve(channels, wiring, rate_hz=measurement["rate_hz"], also=list(changes), warnings=warnings)
    stale = set(_OF_THE_BUS if site.voltages else ["feeders_complete"] if site.names_channels else [])
    if any(change.ratio or abs(change.factor) != 1 for name, change in site.changes.items() if name in wiring.voltages):
        stale.add("nominal_v")
    kept = {key: value for key, value in measurement.items() if key not in stale}
    if events := (measurement.get("events") or {}) | site.settings.get("events", {}):
        kept["events"] = events
    settings = {key: value for key, value in site.settings.items() if key != "events"}
    merged = kept | {key: resolved[key] for key in _RESOLVED} | settings
    merged["channels"] = [_tidied(new, old) for new, old in zip(merged["channels"], inputs, strict=True)]
    return {key: value for key, value in merged.items() if value is not None}


def _named_inputs(channels: list[Measurement], site: Wiring) -> list[Measurement]:
    """The monitor's channels, under the names that the site file gives their inputs."""
    names: dict[int, str] = {}
    for name, change in site.changes.items():
        if change.input is None:
            continue
        if change.input > len(channels):
            raise InputError(f"{name} is on input {change.input}, but the monitor measures {len(channels)} inputs.")
        if names.setdefault(change.input - 1, name) != name:
            raise InputError(f"{names[change.input - 1]} and {name} are both on input {change.input}. Correct one.")
    others = [at for at in range(len(channels)) if at not in names]
    wanted = [*names.values(), *(channels[at]["name"] for at in others)]
    distinct = distinct_names([ChannelInfo(name, "") for name in wanted])
    names = {at: channel.name for at, channel in zip([*names, *others], distinct, strict=True)}
    for name in (*site.voltages, *site.currents, *site.changes):
        if name not in names.values():
            listed = ", ".join(f"{at + 1} {names[at]}" for at in sorted(names))
            raise InputError(
                f"The monitor has no channel {name!r}; its inputs are {listed}. Use one of those names, or say "
                "which input it is, with inputs = [4, 5, 6] in its circuit's table."
            )
    return [channel | {"name": names[at]} for at, channel in enumerate(channels)]


def _wired(site: Wiring, measurement: Measurement, names: list[str]) -> Wiring:
    """The monitor's own voltages, and its own currents, stay unless the file names some."""
    renamed = {channel["name"]: name for channel, name in zip(measurement["channels"], names, strict=True)}
    if not site.voltages:
        voltages = tuple(renamed[name] for name in measurement["voltages"])
        connection = site.connection or measurement.get("connection") or "wye"
        site = dataclasses.replace(site, voltages=voltages, connection=connection)
        if not (site.feeders or site.incomer):
            feeders = measurement.get("feeders") or ()
            site = dataclasses.replace(
                site,
                feeders={feeder["name"]: tuple(map(renamed.get, feeder["channels"])) for feeder in feeders},
                feeder_terms={feeder["name"]: FeederTerms.of(feeder) for feeder in feeders},
                incomer=tuple(map(renamed.get, measurement.get("incomer") or ())),
                neutral=site.neutral or renamed.get(measurement.get("neutral")),
            )
    return site


def _as_before_any_site(channel: Measurement, unit: str) -> ChannelInfo:
    scale, skew_us = plain_values(channel)
    offset = (channel.get("offset") or 0.0) * scale / (channel.get("scale") or 1.0)
    limits = channel.get("clip_low"), channel.get("clip_high")
    return ChannelInfo(channel["name"], unit, "", "", scale, offset, skew_us, *limits)


def _tidied(new: Measurement, old: Measurement) -> Measurement:
    """Without what is zero, since a board has little room; and with no new scale for a rounding's sake."""
    for key in ("scale", "offset"):
        if math.isclose(new[key], old.get(key) or 0, rel_tol=_SAME_SCALE):
            new[key] = old.get(key)
    return {key: value for key, value in new.items() if value or key.startswith("clip")}
