"""An analyser's results as JSON values, in pieces small enough for a board to build and send one at a time."""

import math

from pqedge import orders
from pqedge.analyser import Analyser
from pqedge.arrays import Array, floats, np, runtime_name
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.kernels.sizes import POINTS
from pqedge.measure import powers
from pqedge.measure.aggregate import Aggregate, distortion_pct, known
from pqedge.measure.cycle import flag_names
from pqedge.measure.event import Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pqedge import shapes

SCHEMA = 1


@seldom
def overview(analyser: Analyser) -> "shapes.Overview":
    summary = analyser.summary
    return {
        "schema": SCHEMA,
        "runtime": runtime_name(),
        "duration_s": analyser.now_ms / 1000,
        "coverage": {
            "cycles": analyser.cycles,
            "flagged": analyser.flagged_cycles,
            "lost_samples": analyser.meter.lost_frames,
        },
        "warnings": _warnings(analyser),
        "frequency_hz": summary.frequency.hz() or summary.cut_hz,
        "feeders_complete": analyser.config.feeders_complete,
        "wiring_faults": analyser.wiring.faults,
        "nominal_v": analyser.events.nominal_v,
        "nominal_v_assumed": analyser.config.nominal_v is None,
    }


def _warnings(analyser: Analyser) -> "list[str]":
    config, meter = analyser.config, analyser.meter
    gaps, _, unlocked, in_event = analyser.cycles_by_flag
    warnings = []
    if gaps or meter.lost_frames:
        lost = "%d samples" % meter.lost_frames if meter.lost_frames else "Samples"
        warnings.append("%s are missing; the cycles beside each gap are flagged." % lost)
    for name, cycles in zip(config.channel_names, meter.clipped_cycles):
        if cycles:
            warnings.append(
                "%s clipped in %d cycles, so its values there are wrong. Use a wider range." % (name, cycles)
            )
    if unlocked:
        reason = "no steady mains on %s" % " or ".join(config.phase_names[: len(config.voltage_channels)])
        if meter.tracker.outside_hz:
            reason = "it was near %.0f Hz, outside 42.5 to 69 Hz" % meter.tracker.outside_hz
        warnings.append("The frequency was not tracked in %d of %d cycles: %s." % (unlocked, analyser.cycles, reason))
    if 2 * (in_event + analyser.events.variation_cycles) > analyser.cycles:
        warnings.append(
            "Most cycles lie in a dip or swell against %.6g V, which flags its first minute. If there was none, "
            "check the nominal voltage, which is that of the channels as wired." % (analyser.events.nominal_v or 0)
        )
    return warnings


def _angles_deg(re: Array, im: Array) -> Array:
    return np.arctan2(im, re) * (180 / math.pi)


def _mean(analyser: Analyser, row: int) -> float:
    """A row's DC value."""
    summary, channels = analyser.summary, len(analyser.config.channels)
    if row >= channels:
        return sum(_mean(analyser, source) * weight for source, weight in analyser.config.derived[row - channels])
    return float(summary.point_sums[row]) * analyser.meter.scales[row] / POINTS / summary.phasor_cycles


def channel_columns(analyser: Analyser, index: int) -> "dict[str, Array]":
    summary = analyser.summary
    if not summary.phasor_cycles:
        return {}
    # A cycle's angles are against the first phase voltage, which line-to-line inputs lead by 30°.
    (re, im), (first_re, first_im) = summary.phasor(index), summary.phasor(analyser.config.voltage_channels[0])
    lead_rad = math.atan2(first_im[0], first_re[0])
    if analyser.meter.cutter.reference.phase:  # the first voltage is dead, and its angle is noise
        lead_rad = analyser.config.line_to_line * math.pi / 6
    turns = floats(np.arange(1, len(re) + 1)) * lead_rad
    cosines, sines = np.cos(turns), np.sin(turns)
    return {
        "rms": np.sqrt(summary.products[index] / summary.phasor_cycles),
        "angle_deg": _angles_deg(re * cosines + im * sines, im * cosines - re * sines),
    }


def channel(analyser: Analyser, index: int, with_harmonics: bool = True) -> "shapes.Channel":
    summary, meter = analyser.summary, analyser.meter
    result: shapes.Channel = {
        "unit": analyser.config.channels[index].unit,
        "rms": None,
        "dc": None,
        "thd_pct": None,
        "clipped_cycles": meter.clipped_cycles[index],
        "harmonics": dict(orders.rows(channel_columns(analyser, index))) if with_harmonics else {},
    }
    squares = summary.products[index] / max(1, summary.phasor_cycles)
    if summary.cycles:
        point_squares = summary.point_squares[index] / summary.cycles
        result["rms"] = math.sqrt(max(0.0, meter.response.mean_square(index, point_squares, squares)))
    if summary.phasor_cycles:
        result["dc"] = _mean(analyser, index)
        result["thd_pct"] = distortion_pct(squares)
    return result


def feeder_columns(analyser: Analyser, index: int, phase: int) -> "dict[str, Array]":
    if not analyser.summary.phasor_cycles:
        return {}
    return power_columns(*analyser.summary.powers(index, phase))


def power_columns(active: Array, reactive: Array) -> "dict[str, Array]":
    return {"p_w": active, "q_var": reactive, "phase_difference_deg": _angles_deg(active, reactive)}


def feeder_phase(analyser: Analyser, index: int, phase: int, with_harmonics: bool = True) -> "shapes.FeederPhase":
    """P covers every order and DC; Q is the fundamental's, positive when the current lags."""
    config, columns = analyser.config, feeder_columns(analyser, index, phase)
    row = config.feeder_rows[index][phase]
    result: shapes.FeederPhase = {
        "channel": config.channel_names[row] if row < len(config.channels) else None,
        "p_w": None,
        "q_var": None,
        "harmonics": dict(orders.rows(columns)) if with_harmonics else {},
    }
    if columns:
        dc_w = _mean(analyser, config.voltage_rows[phase]) * _mean(analyser, row)
        result["p_w"], result["q_var"] = float(np.sum(columns["p_w"])) + dc_w, float(columns["q_var"][0])
    return result


def feeder(analyser: Analyser, index: int, with_harmonics: bool = True) -> "shapes.Feeder":
    names = analyser.config.phase_names
    return feeder_of({name: feeder_phase(analyser, index, phase, with_harmonics) for phase, name in enumerate(names)})


def feeder_of(phases: "dict[str, shapes.FeederPhase]") -> "shapes.Feeder":
    known = all(phase["p_w"] is not None for phase in phases.values())
    return {
        "p_w": sum(phase["p_w"] or 0.0 for phase in phases.values()) if known else None,
        "q_var": sum(phase["q_var"] or 0.0 for phase in phases.values()) if known else None,
        "phases": phases,
    }


def event(item: Event) -> "shapes.Event":
    result: shapes.Event = {
        "kind": item.kind,
        "channels": item.channels,
        "start_s": item.start_ms / 1000,
        "duration_s": item.duration_ms / 1000,
        "extreme_v": item.extreme_v,
        "ended": item.ended,
    }
    if item.kind == "rvc":
        result["delta_max_v"], result["delta_steady_v"] = item.delta_max_v, item.delta_steady_v
    return result


@seldom
def aggregate_channel(config: Config, values: Aggregate, index: int) -> "dict[str, Any]":
    interharmonics = over_limit = pst = plt = pinst_max = None
    if index in config.voltage_channels:
        pst, pinst_max, plt = known(values.flicker[config.voltage_channels.index(index)])
    if config.interharmonics and index in config.voltage_channels:
        squares = values.interharmonic_squares[config.voltage_channels.index(index)]
        interharmonics = np.sqrt(squares / values.windows).tolist()
    if values.short_over_limit is not None and index in values.limited_channels:
        over_limit = [int(count) for count in values.short_over_limit[index]]
    return {
        "unit": config.channels[index].unit,
        "rms": values.rms(index),
        "rms_min": math.sqrt(max(0.0, values.lowest_squares[index])),
        "rms_max": math.sqrt(max(0.0, values.highest_squares[index])),
        "thds_pct": values.thds_pct(index, 40),
        "thds50_pct": values.thds_pct(index, 50),
        "subgroups": values.subgroups(index).tolist(),
        "interharmonics": interharmonics,
        "short_over_limit": over_limit,
        "pst": pst,
        "plt": plt,
        "pinst_max": pinst_max,
    }


@seldom
def aggregate_overview(config: Config, values: Aggregate) -> "dict[str, Any]":
    """All of `aggregate` but its channels and feeders."""
    return {
        "start_s": values.start_ms / 1000,
        "end_s": values.end_ms / 1000,
        "windows": values.windows,
        "flagged_windows": values.flagged_windows,
        "flags": flag_names(values.flags),
        "frequency_hz": values.frequency_hz(),
        "short_values": values.short_values,
        "frequency_10s": values.frequencies_10s(),
        "unbalance": powers.unbalance(config, values),
    }


@seldom
def aggregate(config: Config, values: Aggregate) -> "dict[str, Any]":
    result = aggregate_overview(config, values)
    result["channels"] = {name: aggregate_channel(config, values, at) for at, name in enumerate(config.channel_names)}
    result["feeders"] = {name: powers.feeder_powers(config, values, at) for at, name in enumerate(config.feeder_names)}
    return result
