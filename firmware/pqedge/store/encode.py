"""Packs results into the payloads of layout.py. The longer jobs are generators, which return the payload."""

import math
import struct

from pqedge.arrays import Array, np, zeros
from pqedge.config import Config
from pqedge.estimate.period import VOLTAGE, Period
from pqedge.estimate.verdicts import INDICATIVE
from pqedge.measure import powers
from pqedge.measure.aggregate import Aggregate
from pqedge.measure.event import Event
from pqedge.store import layout
from pqedge.store.record import MAX_PAYLOAD_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

_NAN = float("nan")


def site(config: Config, nominal_v: "float | None") -> "dict[str, Any]":
    """All that is needed to name and judge a record's values. Lists keep an order that MicroPython's dicts lose."""

    def names(rows: "list[int]") -> "list[str | None]":
        return [config.channel_names[row] if row < len(config.channels) else None for row in rows]

    return {
        "channels": [[channel.name, channel.unit] for channel in config.channels],
        "connection": "line_to_line" if config.line_to_line else "wye",
        "voltages": names(config.voltage_channels),
        "phases": config.phase_names,
        "feeders": [[name, names(rows)] for name, rows in zip(config.feeder_names, config.feeder_rows)],
        "feeders_complete": config.feeders_complete,
        "incomer": config.incomer_rows and names(config.incomer_rows),
        "neutral": None if config.neutral_row is None else config.channel_names[config.neutral_row],
        "nominal_v": nominal_v,
        "nominal_v_declared": config.nominal_v is not None,
        "nominal_hz": config.nominal_hz,
        "isc_a": config.isc_a,
        "il_a": config.il_a,
        "ieee519_edition": config.ieee519_edition,
        "max_order": config.max_order,
        "assess_order": config.assess_order,
        "interharmonics": config.interharmonics,
    }


def _size(value: "float | None") -> int:
    return max(1, min(65535, round(math.log(value) * layout.SIZE_STEPS) + 32768)) if value and value > 0 else 0


def _spectrum(values: Array) -> bytes:
    """The largest value as a float32, the top 8 bits of each code, and their low 4 bits in pairs."""
    top = max(float(np.max(values)), 1e-20)
    codes = zeros(len(values) + len(values) % 2)
    codes[: len(values)] = np.log(np.maximum(values / top, 1e-9)) * layout.SPECTRUM_STEPS + layout.SPECTRUM_TOP
    codes = np.around(np.maximum(codes, 0.0))
    high = np.floor(codes / 16)
    low = codes - high * 16
    packed = [np.array(part, dtype=np.uint8).tobytes() for part in (high, low[::2] * 16 + low[1::2])]
    return struct.pack("<f", top) + bytes(packed[0]) + bytes(packed[1])


def interval(config: Config, values: Aggregate) -> "Generator[None, None, bytes]":
    sequences = powers.unbalance(config, values) or {}
    measured = [values.frequency_hz(), values.lowest_hz, values.highest_hz]
    measured += [sequences.get(key) for key in ("positive_v", "negative_v", "zero_v")]
    counts = [values.windows, values.flagged_windows, values.flags, values.short_values, values.frequency_count]
    head = counts + values.band_counts + [_NAN if value is None else value for value in measured]
    payload = struct.pack(layout.INTERVAL_HEAD, *head)
    for index in range(len(config.channels)):
        yield
        payload += _channel(config, values, index)
    for index in range(len(config.feeder_names)):
        yield
        feeder: Any = powers.feeder_powers(config, values, index)
        fields = [feeder[key] for key in layout.FEEDER_FLOATS] + [_size(feeder[key]) for key in layout.FEEDER_SIZES]
        for key in layout.FEEDER_FACTORS:
            known = feeder[key] is not None
            fields.append(round(max(-1, min(1, feeder[key])) * layout.FACTOR_STEPS) if known else layout.NO_FACTOR)
        payload += struct.pack(layout.FEEDER, *(fields + [_size(feeder["negative_pct"])]))
    return payload


def _channel(config: Config, values: Aggregate, index: int) -> bytes:
    over, count = b"", layout.NO_LIMITS
    if values.short_over_limit is not None and index in values.limited_channels:
        found = [(column, int(times)) for column, times in enumerate(values.short_over_limit[index]) if times]
        over, count = b"".join(struct.pack(layout.OVER_LIMIT, *entry) for entry in found), len(found)
    extremes = [math.sqrt(max(0.0, squares[index])) for squares in (values.lowest_squares, values.highest_squares)]
    packed = struct.pack(layout.CHANNEL, values.rms(index), extremes[0], extremes[1], count)
    packed += over + _spectrum(values.subgroups(index))
    if config.interharmonics and index in config.voltage_channels:
        packed += _spectrum(
            np.sqrt(values.interharmonic_squares[config.voltage_channels.index(index)] / values.windows)
        )
    return packed


def period(config: Config, result: Period) -> "Generator[None, None, bytes]":
    """A verdict for each phase and order from 2, followed by the values if it has any."""
    payload = bytearray()
    for column, verdict in enumerate(result.values[0].tolist()):
        if column % config.assess_order == 0:
            continue
        payload.append(int(verdict))
        if verdict > INDICATIVE:
            continue
        yield
        values, shares = result.values[:, column].tolist(), result.shares[:, column].tolist()
        size_ohm = math.sqrt(values[1] ** 2 + values[2] ** 2)
        angle = round(math.atan2(values[2], values[1]) * layout.ANGLE_STEPS)
        radius_ohm = values[3] + size_ohm / layout.SIZE_STEPS  # widened by what the packing loses
        sizes = [_size(value) for value in [radius_ohm] + values[VOLTAGE:]]
        payload.extend(struct.pack(layout.ESTIMATE, _size(size_ohm), angle, *sizes))
        for share_pct, radius_pct in zip(shares[::2], shares[1::2]):
            share = max(-32767, min(32767, round(share_pct * layout.SHARE_STEPS)))
            radius_pct += abs(share / layout.SHARE_STEPS - share_pct) + 0.001
            radius = min(255, math.ceil(math.log(radius_pct) * layout.SHARE_RADIUS_STEPS) + 128)
            payload.extend(struct.pack(layout.SHARE, share, radius))
    return bytes(payload)


def event(config: Config, item: Event) -> bytes:
    names = [config.channel_names[index] for index in config.voltage_channels]
    mask = sum(1 << at for at, name in enumerate(names[:8]) if name in item.channels)
    return struct.pack(layout.EVENT, layout.EVENT_KINDS.index(item.kind), item.ended, mask, item.extreme_v)


def waveform(item: "Any") -> bytes:
    """Of as many channels as one record holds."""
    frames: Any = item.frames
    channels = min(frames.shape[1], (MAX_PAYLOAD_BYTES - 8) // (2 * len(frames) + 4))
    head = struct.pack(layout.WAVEFORM_HEAD, item.rate_hz, len(frames), channels)
    scales = struct.pack("<%df" % channels, *item.scales[:channels])
    kept = frames if channels == frames.shape[1] else frames[:, :channels].copy()
    return head + scales + kept.tobytes()
