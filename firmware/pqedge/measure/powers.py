"""The powers of IEEE 1459 and the symmetrical components, read from an Aggregate."""

import math

from pqedge.config import Config
from pqedge.measure.aggregate import Aggregate


def _root(square: float) -> float:
    return math.sqrt(max(0.0, square))


def _ratio(value: float, base: float, factor: float = 1.0) -> "float | None":
    return factor * value / base if base > 0 else None


def _effective_squares(config: Config, aggregate: Aggregate, feeder: int, part: int) -> "tuple[float, float]":
    """Ve² and Ie², of the whole signals (part 0) or their fundamentals (part 1)."""
    squares, products, phases = aggregate.mean_squares[part], aggregate.powers[part], len(config.voltage_rows)
    voltage = sum(float(squares[row]) for row in config.voltage_rows)
    current = sum(float(squares[row]) for row in config.feeder_rows[feeder])
    if phases == 3:
        first = 3 * len(config.feeder_rows)
        between_lines = 2 * voltage - 2 * float(sum(products[first : first + 3]))
        if config.line_to_line:
            voltage = between_lines / 3
        else:
            voltage = (3 * voltage + between_lines) / 6
            first += 3 * (feeder + 1)
            if config.neutral_row is not None and len(config.feeder_rows) == 1:
                current += float(squares[config.neutral_row])
            else:
                current += current + 2 * float(sum(products[first : first + 3]))
    return voltage / phases / aggregate.windows, current / phases / aggregate.windows


def feeder_powers(config: Config, aggregate: Aggregate, feeder: int) -> "dict[str, float | None]":
    phases, windows = len(config.voltage_rows), aggregate.windows
    first = feeder * phases
    p_w, p1_w, q1_var = [float(sum(aggregate.powers[part][first : first + phases])) / windows for part in range(3)]
    voltage, current = _effective_squares(config, aggregate, feeder, 0)
    voltage1, current1 = _effective_squares(config, aggregate, feeder, 1)
    voltage_rest, current_rest = max(0.0, voltage - voltage1), max(0.0, current - current1)
    s_va, s1_va = phases * _root(voltage * current), phases * _root(voltage1 * current1)
    di_var, dv_var = phases * _root(voltage1 * current_rest), phases * _root(voltage_rest * current1)
    sh_va = phases * _root(voltage_rest * current_rest)
    negative_pct = None
    pf1 = _ratio(p1_w, s1_va)
    if phases == 3:
        positive, negative, _, active, reactive = aggregate.sequences[feeder + 1].tolist()
        negative_pct = _ratio(_root(negative), _root(positive), 100)
        pf1 = _ratio(active, _root(active * active + reactive * reactive))  # of the positive sequence
    return {
        "p_w": p_w,
        "p1_w": p1_w,
        "q1_var": q1_var,
        "s_va": s_va,
        "s1_va": s1_va,
        "sn_va": _root(di_var**2 + dv_var**2 + sh_va**2),
        "di_var": di_var,
        "dv_var": dv_var,
        "sh_va": sh_va,
        "ph_w": p_w - p1_w,
        "pf": _ratio(p_w, s_va),
        "pf1": pf1,
        "negative_pct": negative_pct,
        "import_wh": float(aggregate.energy_wh[feeder, 0]),
        "export_wh": float(aggregate.energy_wh[feeder, 1]),
    }


def unbalance(config: Config, aggregate: Aggregate) -> "dict[str, float | None] | None":
    """Of the phase voltages. Line-to-line inputs cannot see the zero sequence."""
    if len(config.voltage_rows) != 3:
        return None
    positive_v, negative_v, zero_v = [_root(aggregate.sequences[0, part] / aggregate.windows) for part in range(3)]
    return {
        "positive_v": positive_v,
        "negative_v": negative_v,
        "zero_v": None if config.line_to_line else zero_v,
        "negative_pct": _ratio(negative_v, positive_v, 100),
        "zero_pct": None if config.line_to_line else _ratio(zero_v, positive_v, 100),
    }
