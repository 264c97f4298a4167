"""The mean levels and powers of a whole source, events included."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pqhost.engine.compliance.ten_minutes import TenMinutes


class ChannelLevel(NamedTuple):
    """The extremes are of 10/12-cycle windows. NaN is not known."""

    name: str
    unit: str
    rms: float
    lowest: float
    highest: float
    thd_pct: float  # of the mean spectrum, to order 40


class FeederLoad(NamedTuple):
    name: str
    p_w: float
    q1_var: float
    s_va: float
    import_wh: float
    export_wh: float

    @property
    def power_factor(self) -> float:
        return self.p_w / self.s_va if self.s_va else np.nan


def _mean(values: np.ndarray, weights: Sequence[float] | np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.dot(weights, np.nan_to_num(values)) / np.dot(weights, np.isfinite(values))


def channel_levels(values: TenMinutes) -> list[ChannelLevel]:
    settings, levels = values.subject.settings, []
    for circuit, names in settings.circuits.items():
        rms = np.sqrt(_mean(values.per_interval(circuit, "rms") ** 2, values.windows))
        lowest = np.fmin.reduce(values.per_interval(circuit, "rms_min"))
        highest = np.fmax.reduce(values.per_interval(circuit, "rms_max"))
        for phase, (name, sizes) in enumerate(zip(names, values.mean_sizes(circuit), strict=True)):
            known = sizes[0] > 0 and np.isfinite(sizes[1:]).any()
            thd_pct = 100 * np.sqrt(np.nansum(sizes[1:40] ** 2)) / sizes[0] if known else np.nan
            if name:
                levels.append(
                    ChannelLevel(name, settings.units[name], rms[phase], lowest[phase], highest[phase], thd_pct)
                )
    return levels


def feeder_loads(values: TenMinutes) -> list[FeederLoad]:
    loads = []
    for name in values.subject.settings.feeders:
        found = [dict(interval.values["feeders"].get(name) or {}) for interval in values.subject.intervals]
        table = np.array([[each.get(key) for key in FeederLoad._fields[1:]] for each in found], float)
        energies_wh = np.where(np.isfinite(table[:, 3:]).any(axis=0), np.nansum(table[:, 3:], axis=0), np.nan)
        loads.append(FeederLoad(name, *_mean(table[:, :3], values.windows), *energies_wh))
    return loads
