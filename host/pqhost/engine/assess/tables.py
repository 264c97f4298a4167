"""A phasor table made ready for the firmware: its wiring resolved, and the site file's ratios applied."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.phasors.reader import read_phasor_table
from pqhost.inputs.phasors.roles import with_roles
from pqhost.inputs.phasors.table import PhasorTable
from pqhost.inputs.recordings import ChannelInfo, ReadOptions
from pqhost.inputs.wiring import ChannelChange, Wiring, resolve
from pqhost.model.result import Measurement

FORMAT = "phasor table"
_RATE_HZ = 25_600  # a table has none; at this one the firmware accepts every order


def wired_table(path: Path, wiring: Wiring, options: ReadOptions | None) -> tuple[PhasorTable, Measurement]:
    """The wired channels in primary values, under the names that the wiring gives them, and the Config's fields."""
    table = read_phasor_table(path, options)
    units = table.units or [""] * len(table.channels)
    channels = [ChannelInfo(name, unit) for name, unit in zip(table.channels, units, strict=True)]
    warnings = list(table.warnings)
    wiring = with_roles(wiring, table.roles)
    fields, indices = resolve(channels, wiring, rate_hz=_RATE_HZ, warnings=warnings)
    names = [channel["name"] for channel in fields["channels"]]
    factors = np.array([[wiring.changes.get(name, ChannelChange()).factor] for name in names])
    if (factors != 1).any():
        warnings.append(
            "The site file's ratios and inversions were applied to the table. If its values are primary already, as "
            "those of `replay --export` are, leave them out."
        )
    if unwired := [name for index, name in enumerate(table.channels) if index not in indices]:
        warnings.append(f"Left out of the result, not wired as a voltage or a current: {', '.join(unwired)}.")
        table.rms, table.angle_deg = table.rms[:, indices], table.angle_deg[:, indices]
    table.rms *= abs(factors)
    _invert(table.angle_deg, factors[:, 0] < 0, [channel["unit"] == "V" for channel in fields["channels"]])
    wired = replace(
        table,
        channels=names,
        units=[channel["unit"] for channel in fields["channels"]],
        warnings=warnings,
    )
    return wired, fields


def _invert(angle_deg: np.ndarray, inverted: np.ndarray, is_voltage: list[bool]) -> None:
    if np.isnan(angle_deg[:, inverted & is_voltage]).all(axis=0).any():
        raise InputError(
            "The site file inverts a voltage whose angles are blank in the table. Invert its currents instead."
        )
    angle_deg[:, inverted] += 180
