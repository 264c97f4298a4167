"""Reads the payloads that release 0.1.0 wrote. Nothing writes them any more, so nothing here may change."""

import math
import struct

from pqedge.estimate.verdicts import INDICATIVE, VERDICTS
from pqedge.jsonstream import Items, Members
from pqedge.measure.aggregate import FREQUENCY_BANDS
from pqedge.measure.cycle import flag_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pqedge.fields import Document
    from pqedge.store.decode import Pairs

# Windows, flagged windows, flags, 3 s values, 10 s frequencies, their counts in four bands; then the mean, lowest and
# highest frequency; then the positive, negative and zero sequence. NaN stands for a value that is not known.
INTERVAL_HEAD = "<HHBHHHHHHffffff"
CHANNEL = "<fffB"  # rms, lowest, highest; counts over a limit that follow, or NO_LIMITS
NO_LIMITS = 255
OVER_LIMIT = "<BH"  # column, count
FEEDER = "<ffffffHHHHHhhH"
FEEDER_FLOATS = ("p_w", "p1_w", "q1_var", "s_va", "import_wh", "export_wh")
FEEDER_SIZES = ("s1_va", "sn_va", "di_var", "dv_var", "sh_va")
FEEDER_FACTORS = ("pf", "pf1")
FACTOR_STEPS, NO_FACTOR = 30000, -32768

ESTIMATE = "<HhHHHH"  # |Z|, its angle, its radius; the voltage, the background and the emission
ANGLE_STEPS = 10000  # in a radian
SHARE = "<hB"
SHARE_STEPS = 50  # in a point
SHARE_RADIUS_STEPS = 16  # in a factor of e

EVENT = "<BBBf"  # kind, whether it ended, a bit for each voltage, the extreme
EVENT_KINDS = ("dip", "swell", "interruption")

SIZE_STEPS = 1024  # in a factor of e, for a size in 16 bits; code 32768 is 1
SPECTRUM_STEPS, SPECTRUM_TOP = 256, 4095  # for 12 bits; the top code is the channel's largest value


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


def _size(code: int) -> float:
    return code and _rounded(math.exp((code - 32768) / SIZE_STEPS), 5) or 0.0


def _percent(part: "float | None", whole: "float | None") -> "float | None":
    return _rounded(100 * part / whole, 5) if whole and part is not None else None


def _interval(payload: bytes, site: "Document") -> "Pairs":
    cursor = _Cursor(payload)
    head = cursor.take(INTERVAL_HEAD)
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


def _spectrum(cursor: _Cursor, orders: int) -> "list[float]":
    pairs = (orders + 1) // 2
    top, high, low = cursor.take("<f%ds%ds" % (2 * pairs, pairs))
    codes = (high[at] << 4 | low[at // 2] >> (0 if at % 2 else 4) & 15 for at in range(orders))
    sizes = (top * math.exp((code - SPECTRUM_TOP) / SPECTRUM_STEPS) if code else 0.0 for code in codes)
    return [_rounded(size, 7 if size == top else 4) or 0.0 for size in sizes]


def _channel(cursor: _Cursor, site: "Document", name: str, unit: str) -> "Document":
    orders = site["max_order"]
    rms, lowest, highest, count = cursor.take(CHANNEL)
    over = None
    if count != NO_LIMITS:
        found = dict(cursor.take(OVER_LIMIT) for _ in range(count))
        over = [found.get(column, 0) for column in range(orders)]
    subgroups = _spectrum(cursor, orders)

    def distortion_pct(highest_order: int) -> "float | None":
        rest = math.sqrt(sum(size * size for size in subgroups[1:highest_order]))
        return _percent(rest, subgroups[0]) if orders > 1 else None

    return {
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


def _feeder(cursor: _Cursor) -> "Document":
    fields = cursor.take(FEEDER)
    feeder = {key: _rounded(value) for key, value in zip(FEEDER_FLOATS, fields)}
    feeder.update({key: _size(code) for key, code in zip(FEEDER_SIZES, fields[6:])})
    for key, code in zip(FEEDER_FACTORS, fields[11:]):
        feeder[key] = None if code == NO_FACTOR else _rounded(code / FACTOR_STEPS, 5)
    feeder["ph_w"] = _rounded(fields[0] - fields[1], 5)
    feeder["negative_pct"] = _size(fields[13]) or None
    return feeder


def _period(payload: bytes, site: "Document") -> "Pairs":
    cursor = _Cursor(payload)
    parties = [name for name, _ in site["feeders"]] + ["unmetered"] * bool(site["incomer"]) + ["utility"]
    lanes = ((voltage, order) for voltage in site["phases"] for order in range(2, site["assess_order"] + 1))
    yield "assessments", Items(_assessment(cursor, voltage, order, parties) for voltage, order in lanes)


def _assessment(cursor: _Cursor, voltage: str, order: int, parties: "list[str]") -> "Document":
    (verdict,) = cursor.take("B")
    entry: Document = {"voltage": voltage, "order": order, "verdict": VERDICTS[verdict]}
    sizes = ("z_uncertainty_ohm", "voltage_v", "background_v", "emission_v")
    entry.update(dict.fromkeys(sizes + ("z_utility_ohm", "responsibility_pct", "responsibility_uncertainty_pct")))
    if verdict > INDICATIVE:
        return entry
    fields = cursor.take(ESTIMATE)
    size_ohm, angle = _size(fields[0]), fields[1] / ANGLE_STEPS
    entry["z_utility_ohm"] = {
        "re": _rounded(size_ohm * math.cos(angle), 5),
        "im": _rounded(size_ohm * math.sin(angle), 5),
    }
    entry.update({key: _size(code) for key, code in zip(sizes, fields[2:])})
    shares = [(party, cursor.take(SHARE)) for party in parties]
    entry["responsibility_pct"] = {party: codes[0] / SHARE_STEPS for party, codes in shares}
    entry["responsibility_uncertainty_pct"] = {
        party: _rounded(math.exp((codes[1] - 128) / SHARE_RADIUS_STEPS), 3) for party, codes in shares
    }
    return entry


def _event(payload: bytes, site: "Document") -> "Pairs":
    cursor = _Cursor(payload)
    kind, ended, mask, extreme_v = cursor.take(EVENT)
    yield "event", EVENT_KINDS[kind]
    yield "channels", [name for at, name in enumerate(site["voltages"]) if mask >> at & 1]
    yield "extreme_v", _rounded(extreme_v)
    yield "ended", bool(ended)


READERS = {"interval": _interval, "period": _period, "event": _event}
