"""The levels and powers of a whole source, as rows of text."""

import math
from collections.abc import Sequence

import numpy as np

from pqhost.base.wording import fixed, percent, quantity
from pqhost.model.subject import Json, Subject

CHANNEL_HEADINGS = ("Channel", "rms", "Lowest", "Highest", "THD")
FEEDER_HEADINGS = ("Feeder", "P", "Q₁", "S", "Power factor", "Imported", "Exported")


def _mean(intervals: Sequence[Json], section: str, name: str, key: str, power: int = 1) -> float | None:
    known = [each for each in intervals if each[section][name][key] is not None]
    if not known:
        return None
    mean = np.average([each[section][name][key] ** power for each in known], weights=[e["windows"] for e in known])
    return float(mean) if power == 1 else math.sqrt(mean)


def channel_rows(subject: Subject) -> list[list[str]]:
    """The extremes are of 10/12-cycle windows, events included."""
    rows, intervals = [], subject.intervals
    for name, unit in subject.units.items():
        if intervals:
            sizes = subject.spectra[name]
            levels = [
                _mean(intervals, "channels", name, "rms", 2),
                min(each["channels"][name]["rms_min"] for each in intervals),
                max(each["channels"][name]["rms_max"] for each in intervals),
            ]
            thd_pct = 100 * float(np.linalg.norm(sizes[1:]) / sizes[0]) if sizes[0] and len(sizes) > 1 else None
        else:
            whole = subject.whole["channels"][name]
            levels, thd_pct = [whole["rms"], None, None], whole["thd_pct"]
        rows.append([name, *(quantity(level, unit) for level in levels), percent(thd_pct, 2)])
    return rows


def feeder_rows(subject: Subject) -> list[list[str]]:
    rows, intervals = [], subject.intervals
    for name in subject.site["feeders"]:
        if intervals:
            p_w, q_var, s_va = (_mean(intervals, "feeders", name, key) for key in ("p_w", "q1_var", "s_va"))
            energies_wh = [sum(each["feeders"][name][key] for each in intervals) for key in ("import_wh", "export_wh")]
        else:
            whole = subject.whole["feeders"].get(name) or {}
            p_w, q_var, s_va, energies_wh = whole.get("p_w"), whole.get("q_var"), None, [None, None]
        factor = fixed(p_w / s_va if s_va and p_w is not None else None, 3)
        powers = [quantity(p_w, "W"), quantity(q_var, "var"), quantity(s_va, "VA"), factor]
        rows.append([name, *powers, *(quantity(energy_wh, "Wh") for energy_wh in energies_wh)])
    return rows
