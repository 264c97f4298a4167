"""The supply against EN 50160. Percentiles are by nearest rank, and the worst week counts."""

from collections.abc import Iterator

import numpy as np

from pqhost.engine.compliance import limits
from pqhost.engine.compliance.tables import Row, Table, order_rows
from pqhost.engine.compliance.ten_minutes import TEN_MINUTES_S, TenMinutes
from pqhost.model.settings import VOLTAGES, Settings

_PST_IN_PLT = 12


def _voltage_class(settings: Settings) -> str | None:
    bus_v = settings.bus_v
    return next((name for name, highest_v in limits.HIGHEST_V.items() if bus_v and bus_v <= highest_v), None)


def en50160(values: TenMinutes, edition: int) -> Table:
    settings, standard = values.subject.settings, f"EN 50160:{edition}"
    level = _voltage_class(settings)
    if values.obstacle or level is None:
        return Table(standard, "", [], [], values.obstacle or "Limits are held for buses of up to 36 kV only.")

    def harmonic_limits(own: Settings) -> dict[int, float]:
        own_level = _voltage_class(own)
        return {1: limits.THD_PCT} | limits.HARMONICS_PCT[edition, own_level] if own_level else {}

    harmonics = values.against(values.harmonics_pct(VOLTAGES, highest_order=40), harmonic_limits)
    rows = [
        *_frequency_rows(values),
        *_voltage_rows(values),
        _unbalance_row(values),
        _flicker_row(values),
        *order_rows(values.percentile(harmonics, 95), harmonic_limits(settings), "THD", "95th percentile"),
        Row("mains signalling", "Mains signalling", note="not measured"),
    ]
    note = "The standard is written for 50 Hz." * (settings.nominal_hz != 50)
    return Table(standard, level, settings.voltages, rows, note)


def _frequency_rows(values: TenMinutes) -> Iterator[Row]:
    counts = [interval.values["frequency_10s"] for interval in values.subject.intervals]
    total = sum(count["count"] or 0 for count in counts)
    for key, band, part in limits.FREQUENCY_BANDS:
        within = [100 * sum(count[key] or 0 for count in counts) / total] if total else []
        note = "" if total else "needs a whole 10 s"
        yield Row("frequency", f"Frequency within {band}, part of the time", 100 * part, within, True, note)


def _voltage_rows(values: TenMinutes) -> Iterator[Row]:
    levels_v, main = values.voltage_levels(), _voltage_class(values.subject.settings)
    for level, bands in limits.VOLTAGE_BANDS.items():
        nominal_v = values.by_settings(
            lambda own, level=level: own.nominal_v if own.nominal_v_declared and _voltage_class(own) == level else None  # type: ignore[misc]
        )
        departures_pct = 100 * levels_v / nominal_v[:, None] - 100
        known = np.isfinite(departures_pct).any()
        for low, high, part in bands if known or level == main else ():
            band = f"within −{-low} % to +{high} %"
            band = f"below +{high} %" if low == -100 else f"above −{-low} %" if high == 100 else band
            item = f"Voltage {band}{'' if level == main else f' while set up as {level}'}, part of the time"
            parts = values.within_pct(departures_pct, low, high).tolist() if known else []
            yield Row("voltage", item, 100 * part, parts, True, "" if known else "give --nominal-volts")


def _unbalance_row(values: TenMinutes) -> Row:
    negative_pct = values.of(lambda each: (unbalance := each.values.get("unbalance")) and unbalance["negative_pct"])
    row = Row("unbalance", "Unbalance, 95th percentile", limits.UNBALANCE_PCT)
    if np.isfinite(negative_pct).any():
        row.values = [float(values.percentile(negative_pct, 95))]
    else:
        row.note = "needs three phases" if len(values.subject.settings.phases) < 3 else "every value is flagged"
    return row


def long_term_flicker(values: TenMinutes) -> np.ndarray:
    """Plt of each two hours of the clock whose twelve Pst are all unflagged. It stands in the first one's row."""
    pst = values.flicker()
    known = np.flatnonzero(np.isfinite(pst).any(axis=1))
    blocks = (values.offset_s + values.spans_s[known].mean(axis=1)) // (_PST_IN_PLT * TEN_MINUTES_S)
    plt = np.full_like(pst, np.nan)
    for rows in np.split(known, np.flatnonzero(np.diff(blocks)) + 1):
        if len(rows) >= _PST_IN_PLT:
            plt[rows[0]] = np.cbrt(np.mean(pst[rows] ** 3, axis=0))
    return plt


def _flicker_row(values: TenMinutes) -> Row:
    row, plt = Row("flicker", "Flicker Plt, 95th percentile", limits.PLT, unit=""), long_term_flicker(values)
    if count := int(np.isfinite(plt).any(axis=1).sum()):
        row.values = values.percentile(plt, 95).tolist()
        row.item += f" of {count}"
    else:
        measured = np.isfinite(values.per_interval(VOLTAGES, "pst")).any()
        too_short = values.subject.measured_s < _PST_IN_PLT * TEN_MINUTES_S
        row.note = "needs two unflagged hours" if measured or too_short else "not measured"
    return row
