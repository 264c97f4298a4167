"""Packs what the builders in `results` give into payloads. The longer jobs are generators, which return the payload."""

import struct

from pqedge import results
from pqedge.arrays import floats
from pqedge.heap import seldom_module
from pqedge.jsonstream import dumps
from pqedge.measure.powers import feeder_powers
from pqedge.store import layout
from pqedge.store.coding import Rows, to_codes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import TypeAlias

    from pqedge.arrays import Array
    from pqedge.config import Config
    from pqedge.estimate.period import Period
    from pqedge.fields import Document
    from pqedge.measure.aggregate import Aggregate
    from pqedge.measure.event import Event
    from pqedge.measure.waveform import WaveformPart
    from pqedge.shapes import Assessment
    from pqedge.store.coding import Codes

    Packing: TypeAlias = Generator[None, None, bytes]

seldom_module(__name__)


def interval(config: "Config", values: "Aggregate", totals_mwh: "Codes", notes: "Document") -> "Packing":
    """The energy totals come first, so that a boot need read no further. The rare `notes` follow the rows, as JSON."""
    rows = Rows()
    rows.put(totals_mwh, "totals", None, True)
    rows.put(to_codes(layout.INTERVAL, results.aggregate_overview(config, values)), "head")
    for index, wired in enumerate(config.channels):
        yield
        for key, sizes in _put_channel(rows, results.aggregate_channel(config, values, index), wired.unit):
            if sizes is not None:
                yield
            _put_spectrum(rows, key, None if sizes is None else sizes.tolist(), wired.unit)
    for index in range(len(config.feeder_names)):
        yield
        rows.put(to_codes(layout.FEEDER, feeder_powers(config, values, index)), "feeder")
    return rows.written() + (dumps(notes).encode() if notes else b"")


def _put_channel(rows: Rows, channel: "Document", unit: str) -> "list[tuple[str, Array | None]]":
    """Returns the spectra, which have steps of their own. As lists they would overflow a board's collector's stack."""
    rows.put(to_codes(layout.CHANNEL, channel), unit)
    over_limit = channel["short_over_limit"]
    rows.put([] if over_limit is None else [1] + [count or None for count in over_limit], "over", None, True)
    return [(key, floats(channel.pop(key)) if channel[key] else None) for key in layout.SPECTRA]


def _put_spectrum(rows: Rows, key: str, sizes: "list[float] | None", unit: str) -> None:
    top = max(sizes) if sizes else -1.0
    known = 0 <= top < 1e30
    rows.put([layout.FINE.code(top)] if known else [], ("top", key))
    if sizes and known:
        code = layout.SPECTRUM[unit].code
        rows.put([code(size / top) if size > 0 else 0 for size in sizes], key, None, True)


def period(config: "Config", result: "Period") -> "Packing":
    rows, table = Rows(), layout.assessment(config.feeder_names, bool(config.incomer_rows))
    for phase in range(len(config.phase_names)):
        for order in range(2, config.assess_order + 1):
            yield
            codes = to_codes(table, _widened(result.assessment(phase, order, explain=False, methods=False)))
            rows.put(codes, layout.assessment_family(phase, order), order)
    return rows.written()


def _widened(entry: "Assessment") -> "Assessment":
    """The assessment, with each radius grown by what storing its value can lose."""
    for z_ohm in (entry["z_positive_ohm"], entry["z_zero_ohm"]):
        if z_ohm:
            z_ohm["uncertainty"] += (abs(z_ohm["re"]) + abs(z_ohm["im"])) / layout.IMPEDANCE_OHM.steps
    shares_pct, radii_pct = entry["responsibility_pct"], entry["responsibility_uncertainty_pct"]
    if shares_pct and radii_pct:
        for party, share_pct in shares_pct.items():
            if party != "utility":
                loss_pct = 0.6 * (abs(share_pct) + layout.SHARE.floor) / layout.SHARE.steps
                radii_pct[party] += loss_pct
                radii_pct["utility"] += loss_pct
    else:
        entry["voltage_v"] = None  # the interval has it
    return entry


def event(config: "Config", item: "Event", is_open: bool) -> bytes:
    rows, values = Rows(), dict(results.event(item), event=item.kind, open=is_open)
    rows.put(to_codes(layout.event(config.phase_names), values), "event")
    return rows.written()


def waveform_head(part: "WaveformPart") -> bytes:
    """All of the payload but the frames, which go to the flash from where they lie."""
    count = len(part.channels)
    head = struct.pack(layout.WAVEFORM_HEAD, part.rate_hz, len(part.frames), count)
    return head + bytes(part.channels) + struct.pack("<%df" % count, *part.scales)
