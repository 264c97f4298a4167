"""What a phasor table says of its channels and feeders, in the form of a recording's result."""

from typing import Any

import numpy as np

from pqhost.engine.methods.samples import number
from pqhost.engine.phasors import Phasors
from pqhost.engine.regression import ratio
from pqhost.inputs.phasors.table import PhasorTable


def _mean(values: np.ndarray) -> np.ndarray:
    """Over the rows that have a value; NaN if none has."""
    return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))


def channels(table: PhasorTable, phasors: Phasors) -> dict[str, Any]:
    config, orders = phasors.config, np.array(phasors.orders)
    means = np.array([_mean(phasors.values[:, row]) for row in range(config.row_count)])
    if config.line_to_line and orders[0] == 1:  # angles are against the first input, not the phase voltage
        means *= np.exp(-1j * orders * np.angle(means[config.voltage_channels[0], 0]))
    angles_deg = np.where(phasors.referenced.all(axis=0), np.angle(means, deg=True), np.nan)
    found = {}
    for row, channel in enumerate(config.channels):
        sizes = np.sqrt(_mean(table.rms[:, row] ** 2))
        fundamental = sizes[0] if orders[0] == 1 else np.nan
        distortion = np.sqrt(np.nansum(sizes[orders > 1] ** 2)) if np.isfinite(sizes[orders > 1]).any() else np.nan
        found[channel.name] = {
            "unit": channel.unit,
            "rms": number(np.hypot(fundamental, np.nan_to_num(distortion))),
            "thd_pct": number(100 * ratio(np.array(distortion), np.array(fundamental))),
            "harmonics": {
                str(order): {"rms": number(size), "angle_deg": number(angle_deg)}
                for order, size, angle_deg in zip(orders, sizes, angles_deg[row], strict=True)
            },
        }
    return found


def _feeder_phase(phasors: Phasors, voltage_row: int, row: int) -> dict[str, Any]:
    names = phasors.config.channel_names
    powers = _mean(phasors.values[:, voltage_row] * phasors.values[:, row].conj())
    known = phasors.orders[0] == 1 and np.isfinite(powers[0])
    return {
        "channel": names[row] if row < len(names) else None,
        "p_w": float(np.nansum(powers).real) if known else None,
        "q_var": float(powers[0].imag) if known else None,
        "harmonics": {
            str(order): {
                "p_w": number(power.real),
                "q_var": number(power.imag) if np.isfinite(power) else None,
                "phase_difference_deg": number(np.angle(power, deg=True)),
            }
            for order, power in zip(phasors.orders, powers, strict=True)
        },
    }


def feeders(phasors: Phasors) -> dict[str, Any]:
    config, found = phasors.config, {}
    for name, rows in zip(config.feeder_names, config.feeder_rows, strict=True):
        phases = [_feeder_phase(phasors, *pair) for pair in zip(config.voltage_rows, rows, strict=True)]
        known = all(phase["p_w"] is not None for phase in phases)
        totals = {key: sum(phase[key] for phase in phases) if known else None for key in ("p_w", "q_var")}
        found[name] = totals | {"phases": dict(zip(config.phase_names, phases, strict=True))}
    return found
