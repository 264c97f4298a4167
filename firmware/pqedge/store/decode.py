"""A stored record's keys and values, a few at a time. The device publishes them by MQTT, and the host reads logs so."""

import json

from pqedge import heap, utc
from pqedge.heap import seldom_module
from pqedge.jsonstream import Items, Members, Text, pieces
from pqedge.store import layout
from pqedge.store.coding import Rows, from_codes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import TypeAlias

    from pqedge.fields import Document
    from pqedge.store.record import Record

    Pairs: TypeAlias = Iterator[tuple[str, object]]

seldom_module(__name__)


def json_pieces(record: "Record") -> "Iterator[str]":
    site = json.loads(record.site)
    parts = ((key, Members(site.items()) if key == "site" else value) for key, value in members(record, site))
    return pieces(Members((key, _at_once(value)) for key, value in parts))


def _at_once(value: object) -> object:
    """A long list that a board kept over several steps would slow its collector, so each part is text at once."""
    if isinstance(value, Members):
        return Members((name, Text(part)) for name, part in filter(None, value.source))
    return value if isinstance(value, Items) else Text(value)


def members(record: "Record", site: "Document") -> "Pairs":
    """A value that is Members or Items must be read to its end before the next one is asked for."""
    origin_ms = record.boot_utc_ms
    yield "seq", record.seq
    yield "kind", record.kind_name
    yield "boot", record.boot
    yield "time_known", bool(origin_ms)
    yield "start_utc", utc.iso(origin_ms + record.start_ms) if origin_ms else None
    yield "end_utc", utc.iso(origin_ms + record.start_ms + record.duration_ms) if origin_ms else None
    yield "uptime_ms", record.start_ms
    yield "duration_s", record.duration_ms / 1000
    yield "site", site
    read = (heap.borrow("pqedge.store.version1").READERS if record.version == 1 else READERS).get(record.kind_name)
    if read:
        yield from read(record.payload, site)


def _interval(payload: bytes, site: "Document") -> "Pairs":
    rows = Rows(payload)
    totals_mwh = iter(rows.take("totals", None, True))
    yield from from_codes(layout.INTERVAL, rows.take("head")).items()
    yield "channels", Members((name, _channel(rows, unit, site["max_order"])) for name, unit in site["channels"])
    yield "feeders", Members((name, _feeder(rows, totals_mwh)) for name, _ in site["feeders"])
    notes: Document = {"wiring_faults": [], "dropped": {}}
    notes.update(json.loads(rows.unread() or b"{}"))
    yield from notes.items()


def _channel(rows: Rows, unit: str, orders: int) -> "Document":
    channel: Document = {"unit": unit}
    channel.update(from_codes(layout.CHANNEL, rows.take(unit)))
    over = rows.take("over", None, True)
    for key in layout.SPECTRA:
        channel[key] = _spectrum(rows, key, unit)
    channel["short_over_limit"] = [count or 0 for count in over[1:]] + [0] * (orders + 1 - len(over)) if over else None
    return channel


def _spectrum(rows: Rows, key: str, unit: str) -> "list[float] | None":
    found = rows.take(("top", key))
    if not found:
        return None
    top, part = layout.FINE.value(found[0] or 0), layout.SPECTRUM[unit]
    whole = part.code(1.0)
    return [top if code == whole else part.value(code or 0, top) for code in rows.take(key, None, True)]


def _feeder(rows: Rows, totals_mwh: "Iterator[int | None]") -> "Document":
    feeder = from_codes(layout.FEEDER, rows.take("feeder"))
    for key in layout.TOTALS:
        feeder[key] = (next(totals_mwh) or 0) // 1000
    return feeder


def _period(payload: bytes, site: "Document") -> "Pairs":
    yield "assessments", Items(_assessments(Rows(payload), site))


def _assessments(rows: Rows, site: "Document") -> "Iterator[Document]":
    table = layout.assessment([name for name, _ in site["feeders"]], bool(site["incomer"]))
    for phase, voltage in enumerate(site["phases"]):
        for order in range(2, site["assess_order"] + 1):
            entry: Document = {"voltage": voltage, "order": order}
            entry.update(from_codes(table, rows.take(layout.assessment_family(phase, order), order)))
            mode, shares_pct = entry.get("z_%s_ohm" % entry["sequence"]), entry["responsibility_pct"]
            entry["z_utility_ohm"] = mode and {"re": mode["re"], "im": mode["im"]}
            entry["z_uncertainty_ohm"] = mode and mode["uncertainty"]
            if shares_pct:
                shares_pct["utility"] = round(100 - sum(share or 0 for share in shares_pct.values()), 3)
            yield entry


def _event(payload: bytes, site: "Document") -> "Pairs":
    yield from from_codes(layout.event(site["phases"]), Rows(payload).take("event")).items()


# For each of record.KINDS that is numbered in the log.
READERS = {"interval": _interval, "period": _period, "event": _event}
