"""What a recording does not support: it is too short or too coarse, or a channel holds only noise."""

import statistics
from collections.abc import Collection, Iterator

from pqedge.config import MAX_ORDER, Config
from pqedge.shapes import Channel
from pqhost.base.wording import quantity
from pqhost.model.result import Result

# Noise puts about as much into order 1 as into any other order.
_ABOVE_NOISE = 4
_NOTABLE_DC = 0.1  # of the rms, which it then raises by 0.5 %
_MAINS_V = (20, 1.2e6)


def withhold_idle(result: Result, live: Collection[str]) -> list[str]:
    """Return the channels that have no fundamental, and take from them the ratios to it."""
    idle = [name for name, channel in result["channels"].items() if name not in live and _is_noise(channel)]
    standard = result["standard"]
    aggregates = list(filter(None, (standard["whole"], *standard["intervals"], *standard["long"])))
    for name in idle:
        result["channels"][name].update({"thd_pct": None, "thd_steady_pct": None})
        for values in aggregates:
            values["channels"][name].update({"thds_pct": None, "thds50_pct": None})
        for point in standard["trend"]:
            point["channels"][name]["thds_pct"] = None
    return idle


def _is_noise(channel: Channel) -> bool:
    sizes = {order: harmonic["rms"] or 0.0 for order, harmonic in channel["harmonics"].items()}
    fundamental = sizes.pop("1", 0.0)
    rounding = 1e-6 * (channel["rms"] or 0.0)  # all that a constant leaves in the orders
    return fundamental <= max(rounding, _ABOVE_NOISE * statistics.median(sizes.values() or [0.0]))


def caveats(result: Result, config: Config, idle: Collection[str]) -> Iterator[str]:
    if currents := [name for name in idle if result["channels"][name]["unit"] == "A"]:
        yield f"{', '.join(currents)}: idle, with nothing above the noise, so no THD is given and angles mean nothing."
    for name in (config.channel_names[index] for index in config.wired_channels):
        channel = result["channels"][name]
        if name not in idle and abs(channel["dc"] or 0) > _NOTABLE_DC * (channel["rms"] or 0):
            yield (
                f"{name} has {quantity(channel['dc'], channel['unit'])} of DC, which is in its rms and in P. If that "
                "is a sensor's or a converter's offset, use the fundamental's values instead."
            )
    rms_v, name = max((result["channels"][name]["rms"] or 0.0, name) for name in result["site"]["voltages"])
    if config.nominal_v is None and not _MAINS_V[0] < rms_v < _MAINS_V[1]:
        yield (
            f"{name} reads {quantity(rms_v, 'V', 3)}, which no mains has. If the file is in kV or in a probe's volts, "
            "impedance and power are off by that factor: give it with --scale. If it is right, give --nominal-volts."
        )
    if config.max_order < MAX_ORDER and config.max_order + 1 > 0.485 * config.rate_hz / config.nominal_hz:
        yield (
            f"{config.rate_hz:.6g} samples a second carry orders up to {config.max_order} only, so THD covers no more."
        )
    if result["standard"]["whole"] is None:
        yield (
            f"The recording is short: it holds no whole window of {10 if config.nominal_hz == 50 else 12} cycles, so "
            "it gives per-cycle values but none of the standards' subgroups or aggregates."
        )
    if result["events"] and config.nominal_v is None:
        yield (
            f"Dips and swells are judged against {quantity(result['site']['nominal_v'], 'V')}, which was taken from "
            "the signal. Give --nominal-volts to use the declared voltage."
        )
    unsteady = result["events"] or any("not tracked" in warning for warning in result["warnings"])
    if unsteady and result["coverage"]["flagged"] > 0.05 * result["coverage"]["cycles"]:
        yield "The rms, THD and powers cover the disturbed cycles too. For steady values, choose --start and --end."
