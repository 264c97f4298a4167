"""The means of a phasor table's channels and feeders, which the firmware's builders put into a result's form."""

import json
from typing import Any

import numpy as np

from pqedge import orders, results
from pqedge.measure.aggregate import distortion_pct
from pqedge.shapes import Channel, Feeder, FeederPhase
from pqhost.base.output import to_json
from pqhost.engine.methods.samples import number
from pqhost.engine.phasors import Phasors
from pqhost.engine.regression import ratio
from pqhost.inputs.phasors.table import PhasorTable


def _mean(values: np.ndarray) -> np.ndarray:
    """Over the rows that have a value; NaN if none has."""
    return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))


def _by_order(columns: dict[str, np.ndarray], phasors: Phasors) -> Any:
    """With None for what the table lacks."""
    return json.loads(to_json(dict(orders.rows(columns, phasors.orders))))


def channels(table: PhasorTable, phasors: Phasors) -> dict[str, Channel]:
    config, numbers = phasors.config, np.array(phasors.orders)
    means = np.array([_mean(phasors.values[:, row]) for row in range(config.row_count)])
    if config.line_to_line and numbers[0] == 1:  # angles are against the first input, not the phase voltage
        means *= np.exp(-1j * numbers * np.angle(means[config.voltage_channels[0], 0]))
    angles_deg = np.where(phasors.referenced.all(axis=0), np.angle(means, deg=True), np.nan)
    found: dict[str, Channel] = {}
    for row, channel in enumerate(config.channels):
        squares = _mean(table.rms[:, row] ** 2)
        known = squares[np.isfinite(squares)] if numbers[0] == 1 and np.isfinite(squares[0]) else None
        found[channel.name] = {
            "unit": channel.unit,
            "rms": None if known is None else number(np.sqrt(known.sum())),
            "thd_pct": None if known is None else distortion_pct(known),
            "harmonics": _by_order({"rms": np.sqrt(squares), "angle_deg": angles_deg[row]}, phasors),
        }
    return found


def _feeder_phase(phasors: Phasors, voltage_row: int, row: int) -> FeederPhase:
    names = phasors.config.channel_names
    powers = _mean(phasors.values[:, voltage_row] * phasors.values[:, row].conj())
    active, reactive = powers.real, np.where(np.isfinite(powers), powers.imag, np.nan)
    known = phasors.orders[0] == 1 and np.isfinite(powers[0])
    return {
        "channel": names[row] if row < len(names) else None,
        "p_w": float(np.nansum(active)) if known else None,
        "q_var": float(reactive[0]) if known else None,
        "harmonics": _by_order(results.power_columns(active, reactive), phasors),
    }


def feeders(phasors: Phasors) -> dict[str, Feeder]:
    config, found = phasors.config, {}
    for name, rows in zip(config.feeder_names, config.feeder_rows, strict=True):
        phases = [_feeder_phase(phasors, *pair) for pair in zip(config.voltage_rows, rows, strict=True)]
        found[name] = results.feeder_of(dict(zip(config.phase_names, phases, strict=True)))
    return found
