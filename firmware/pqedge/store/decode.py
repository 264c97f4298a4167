"""A stored record as JSON, in pieces. The device publishes it by MQTT, and the host reads logs with the same code."""

import json
import math
import struct

from pqedge import utc
from pqedge.estimate.verdicts import INDICATIVE, VERDICTS
from pqedge.jsonstream import Items, Members, Text, pieces
from pqedge.measure.aggregate import FREQUENCY_BANDS
from pqedge.measure.cycle import flag_names
from pqedge.store import layout
from pqedge.store.record import EVENT, INTERVAL, PERIOD, VERSION, Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any


class _Cursor:
    def __init__(self, payload: bytes) -> None:
        self._payload, self._at = payload, 0

    def take(self, form: str) -> "tuple[Any, ...]":
        values = struct.unpack_from(form, self._payload, self._at)
        self._at += struct.calcsize(form)
        return values


def _rounded(value: float, digits: int = 7) -> "float | None":
    # In bytes, since MicroPython compares every new string with all the names that it knows.
    return float(b"%.*g" % (digits, value)) if value == value else None


def _size(code: int) -> "Any":
    return _rounded(math.exp((code - 32768) / layout.SIZE_STEPS), 5) if code else 0.0


def _percent(part: "float | None", whole: "float | None") -> "float | None":
    return _rounded(100 * part / whole, 5) if whole and part is not None else None


def json_pieces(record: Record) -> "Iterator[str]":
    return pieces(Members(_members(record)))


def _members(record: Record) -> "Iterator[tuple[str, Any]]":
    site = json.loads(record.site)
    end_ms = record.start_ms + record.duration_ms
    yield "seq", record.seq
    yield "kind", record.kind_name
    yield "boot", record.boot
    yield "time_known", bool(record.boot_utc_ms)
    yield "start_utc", utc.iso(record.boot_utc_ms + record.start_ms) if record.boot_utc_ms else None
    yield "end_utc", utc.iso(record.boot_utc_ms + end_ms) if record.boot_utc_ms else None
    yield "uptime_ms", record.start_ms
    yield "duration_s", record.duration_ms / 1000
    yield "site", Text(site)
    read = {INTERVAL: _interval, PERIOD: _period, EVENT: _event}.get(record.kind)
    if read and record.version <= VERSION:
        yield from read(_Cursor(record.payload), site)


def _interval(cursor: _Cursor, site: "Any") -> "Iterator[tuple[str, Any]]":
    head = cursor.take(layout.INTERVAL_HEAD)
    mean_hz, lowest_hz, highest_hz, positive_v, negative_v, zero_v = [_rounded(value) for value in head[9:]]
    frequency_10s = {"count": head[4], "min_hz": lowest_hz, "max_hz": highest_hz}
    frequency_10s.update({band[0]: count for band, count in zip(FREQUENCY_BANDS, head[5:9])})
    unbalance = {"positive_v": positive_v, "negative_v": negative_v, "zero_v": zero_v}
    unbalance.update({"negative_pct": _percent(negative_v, positive_v), "zero_pct": _percent(zero_v, positive_v)})
    yield "windows", head[0]
    yield "flagged_windows", head[1]
    yield "flags", flag_names(head[2])
    yield "short_values", head[3]
    yield "frequency_hz", mean_hz
    yield "frequency_10s", frequency_10s
    yield "unbalance", None if positive_v is None else unbalance
    yield "channels", Members((name, _channel(cursor, site, name, unit)) for name, unit in site["channels"])
    yield "feeders", Members((name, _feeder(cursor)) for name, _ in site["feeders"])


def _spectrum(cursor: _Cursor, orders: int) -> "list[Any]":
    pairs = (orders + 1) // 2
    top, high, low = cursor.take("<f%ds%ds" % (2 * pairs, pairs))
    codes = (high[at] << 4 | low[at // 2] >> (0 if at % 2 else 4) & 15 for at in range(orders))
    sizes = (top * math.exp((code - layout.SPECTRUM_TOP) / layout.SPECTRUM_STEPS) if code else 0.0 for code in codes)
    return [_rounded(size, 7 if size == top else 4) for size in sizes]


def _channel(cursor: _Cursor, site: "Any", name: str, unit: str) -> Text:
    orders = site["max_order"]
    rms, lowest, highest, count = cursor.take(layout.CHANNEL)
    over = None
    if count != layout.NO_LIMITS:
        found = dict(cursor.take(layout.OVER_LIMIT) for _ in range(count))
        over = [found.get(column, 0) for column in range(orders)]
    subgroups = _spectrum(cursor, orders)

    def distortion_pct(highest_order: int) -> "float | None":
        rest = math.sqrt(sum(size * size for size in subgroups[1:highest_order]))
        return _percent(rest, subgroups[0]) if orders > 1 else None

    channel = {
        "unit": unit,
        "rms": _rounded(rms),
        "rms_min": _rounded(lowest),
        "rms_max": _rounded(highest),
        "thds_pct": distortion_pct(40),
        "thds50_pct": distortion_pct(50),
        "subgroups": subgroups,
        "interharmonics": _spectrum(cursor, orders) if site["interharmonics"] and name in site["voltages"] else None,
        "short_over_limit": over,
    }
    return Text(channel)


def _feeder(cursor: _Cursor) -> "dict[str, Any]":
    fields = cursor.take(layout.FEEDER)
    feeder = {key: _rounded(value) for key, value in zip(layout.FEEDER_FLOATS, fields)}
    feeder.update({key: _size(code) for key, code in zip(layout.FEEDER_SIZES, fields[6:])})
    for key, code in zip(layout.FEEDER_FACTORS, fields[11:]):
        feeder[key] = None if code == layout.NO_FACTOR else _rounded(code / layout.FACTOR_STEPS, 5)
    feeder["ph_w"] = _rounded(fields[0] - fields[1], 5)
    feeder["negative_pct"] = _size(fields[13]) or None
    return feeder


def _period(cursor: _Cursor, site: "Any") -> "Iterator[tuple[str, Any]]":
    parties = [name for name, _ in site["feeders"]] + ["unmetered"] * bool(site["incomer"]) + ["utility"]
    lanes = ((voltage, order) for voltage in site["phases"] for order in range(2, site["assess_order"] + 1))
    yield "assessments", Items(_assessment(cursor, voltage, order, parties) for voltage, order in lanes)


def _assessment(cursor: _Cursor, voltage: str, order: int, parties: "list[str]") -> "dict[str, Any]":
    (verdict,) = cursor.take("B")
    entry: dict[str, Any] = {"voltage": voltage, "order": order, "verdict": VERDICTS[verdict]}
    sizes = ("z_uncertainty_ohm", "voltage_v", "background_v", "emission_v")
    entry.update(dict.fromkeys(sizes + ("z_utility_ohm", "responsibility_pct", "responsibility_uncertainty_pct")))
    if verdict > INDICATIVE:
        return entry
    fields = cursor.take(layout.ESTIMATE)
    size_ohm, angle = _size(fields[0]), fields[1] / layout.ANGLE_STEPS
    entry["z_utility_ohm"] = {
        "re": _rounded(size_ohm * math.cos(angle), 5),
        "im": _rounded(size_ohm * math.sin(angle), 5),
    }
    entry.update({key: _size(code) for key, code in zip(sizes, fields[2:])})
    shares = [(party, cursor.take(layout.SHARE)) for party in parties]
    entry["responsibility_pct"] = {party: codes[0] / layout.SHARE_STEPS for party, codes in shares}
    entry["responsibility_uncertainty_pct"] = {
        party: _rounded(math.exp((codes[1] - 128) / layout.SHARE_RADIUS_STEPS), 3) for party, codes in shares
    }
    return entry


def _event(cursor: _Cursor, site: "Any") -> "Iterator[tuple[str, Any]]":
    kind, ended, mask, extreme_v = cursor.take(layout.EVENT)
    yield "event", layout.EVENT_KINDS[kind]
    yield "channels", [name for at, name in enumerate(site["voltages"]) if mask >> at & 1]
    yield "extreme_v", _rounded(extreme_v)
    yield "ended", bool(ended)
