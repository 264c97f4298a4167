"""Which of a site file's ratios a set of samples still needs. The file describes the whole chain:

    primary ── ratio (VT or CT) ── transducer ── volts at the ADC ── counts

Samples may have been taken anywhere along it, or scaled already, and no ratio may be applied twice.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pqedge.fields import Fields
from pqhost.inputs.wiring.model import ChannelChange, Wiring
from pqhost.inputs.wiring.resolution import describe_inputs
from pqhost.model.result import Measurement

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ChannelInfo


def plain_values(channel: Measurement) -> tuple[float, float]:
    """The scale and skew that a monitor's channel had before any site file changed them."""
    fields = Fields(channel)
    scale, skew_us = fields.get("plain", (fields.get("scale", 1.0), fields.get("skew_us", 0.0)))
    return scale, skew_us


def monitor_scale(channel: Measurement, change: ChannelChange, volts_per_count: float | None) -> float:
    """The scale that the site file gives a monitor's channel. A virtual monitor has no ADC, and so no transducers."""
    if volts_per_count and change.transducer:
        return volts_per_count * change.transducer * change.factor
    return plain_values(channel)[0] * change.factor


def for_capture(wiring: Wiring, channels: Sequence[Measurement], volts_per_count: float | None) -> Wiring:
    """The changes that turn the values of a monitor with these `channels` into what the site file asks for."""
    changes = dict(wiring.changes)
    for channel in channels:
        present = channel.get("scale") or 1.0
        change = changes.get(channel["name"], ChannelChange())
        factor, skew_us = 1.0, 0.0
        if channel["name"] in changes:
            factor = monitor_scale(channel, change, volts_per_count) / present
            # A board's scale follows only from the whole chain, and an entry that only inverts says nothing of it.
            is_whole = volts_per_count and change.transducer
            if not is_whole and (abs(change.factor) == 1 or (volts_per_count and change.ratio)):
                factor = math.copysign(1, factor)
            if change.skew_us:
                skew_us = change.skew_us + plain_values(channel)[1] - (channel.get("skew_us") or 0.0)
        elif not (channel.get("ratio") or channel.get("class")):
            continue
        changes[channel["name"]] = dataclasses.replace(
            change,
            factor=factor,
            skew_us=skew_us,
            transducer=None,
            ratio=change.ratio or channel.get("ratio"),
            sensor_class=change.sensor_class or channel.get("class"),
        )
    return dataclasses.replace(wiring, changes=changes)


def for_recording(wiring: Wiring, channels: Sequence["ChannelInfo"], warnings: list[str]) -> Wiring:
    """The changes for another instrument's recording. One that holds amperes was not taken at the transducers."""
    names = [channel.name for channel in describe_inputs(channels, wiring)]
    changed = {name: channel for name, channel in zip(names, channels, strict=True) if name in wiring.changes}
    in_amperes = any(channel.unit == "A" for channel in channels)
    changes = dict(wiring.changes)
    for name, channel in changed.items():
        change = changes[name]
        factor, unit = change.factor, change.unit
        if change.ratio and channel.own_ratio != 1:
            if not math.isclose(abs(factor), channel.own_ratio, rel_tol=1e-3):
                warnings.append(
                    f"{name}: the site file's ratio of {change.ratio} replaces the recording's {channel.own_ratio:g}."
                )
            factor /= channel.own_ratio
        if change.transducer and not in_amperes:
            factor *= change.transducer
            unit = unit or ("A" if name in wiring.currents else None)
        changes[name] = dataclasses.replace(change, factor=factor, unit=unit, transducer=None)
    if in_amperes and any(wiring.changes[name].transducer for name in changed):
        warnings.append("The recording holds amperes, so the site file's transducers are left out of its ratios.")
    return dataclasses.replace(wiring, changes=changes)
