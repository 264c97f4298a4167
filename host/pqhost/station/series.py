"""The few values of each record that trends are drawn from, packed so that a year of them is read in a moment.

An interval's floats: the frequency; each voltage's rms, lowest, highest, THD and Pst; each feeder's P and Q; and then
for each order from 2 each voltage's level in per cent. A period's: for each phase and order from 2, each party's share.
"""

from typing import NamedTuple

import numpy as np

from pqhost.engine.findings import shares_verdict
from pqhost.model.records import IntervalRecord, PeriodRecord, RecordSite

FLOAT = np.dtype("<f4")
SHARE = np.dtype("<f2")  # to a tenth of a point


class Slice(NamedTuple):
    """Neighbouring values in a record's floats."""

    first: int
    columns: list[tuple[str, str]]  # the quantity, and the channel or party


def _parties(site: RecordSite) -> list[str]:
    return [name for name, _ in site["feeders"]] + ["unmetered"] * bool(site["incomer"]) + ["utility"]


def levels(site: RecordSite) -> Slice:
    columns = [("frequency_hz", "")]
    columns += [(key, name) for name in site["voltages"] for key in ("rms", "rms_min", "rms_max", "thds_pct", "pst")]
    return Slice(0, columns + [(key, name) for name, _ in site["feeders"] for key in ("p_w", "q1_var")])


def harmonic(site: RecordSite, order: int) -> Slice:
    columns = [("harmonic_pct", name) for name in site["voltages"] if order <= site["max_order"]]
    return Slice(len(levels(site).columns) + (order - 2) * len(columns), columns)


def shares(site: RecordSite, phase: int, order: int) -> Slice:
    known = order <= site["assess_order"] and phase < len(site["phases"])
    columns = [("share_pct", party) for party in _parties(site) if known]
    return Slice((phase * (site["assess_order"] - 1) + order - 2) * len(columns), columns)


def of_interval(record: IntervalRecord) -> bytes:
    site, channels = record["site"], record["channels"]
    values: list[object] = [record["frequency_hz"]]
    for key, name in levels(site).columns[1:]:
        values.append((record["feeders"][name] if key in ("p_w", "q1_var") else channels[name]).get(key))
    sizes = np.array([channels[name]["subgroups"] for name in site["voltages"]], float).T
    with np.errstate(all="ignore"):
        return np.concatenate([np.array(values, float), (100 * sizes[1:] / sizes[0]).ravel()]).astype(FLOAT).tobytes()


def of_period(record: PeriodRecord) -> bytes:
    """Shares that name no cause are left out, as they are in the report."""
    site, parties = record["site"], _parties(record["site"])
    table = np.full((len(site["phases"]), site["assess_order"] - 1, len(parties)), np.nan)
    for entry in record["assessments"]:
        if (shares_pct := entry["responsibility_pct"]) and shares_verdict(entry) != "uncertain":
            table[site["phases"].index(entry["voltage"]), entry["order"] - 2] = [shares_pct[name] for name in parties]
    return table.clip(-6e4, 6e4).astype(SHARE).tobytes()
