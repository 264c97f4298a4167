"""Planning levels, and their allocation to customers, by IEC TR 61000-3-6:2008.

    G = (L^α − (T·L_up)^α)^(1/α)        what all the customers of this bus may add
    E = G·(S_i / S_t)^(1/α)             one customer's part of that

L, L_up   the planning levels of this bus and of the network above it, in % of the fundamental
T         how much of the upstream voltage reaches this bus
S_i, S_t  the customer's agreed power, and the capacity of the supply
α         the summation exponent: the higher the order, the less often the customers' angles agree

The levels are the indicative ones, taken from third parties and not from the report's own text.
"""

import math

from pqhost.engine.compliance import limits
from pqhost.inputs.wiring.emission import ByOrder, EmissionTerms

LEAST_ALLOCATION_PCT = 0.1
_HIGHEST_V = {"LV": 1e3, "MV": 35e3, "HV": math.inf}  # between lines
_ODD = [order for order in range(17, 50, 2) if order % 3]
_TRIPLEN, _EVEN = range(21, 46, 6), range(10, 51, 2)

# Order 1 stands for the THD. The report does not cover low voltage, where EN 50160's limits take its place.
_LEVELS_PCT: dict[str, ByOrder] = {
    "LV": {1: limits.THD_PCT} | limits.HARMONICS_PCT[2010, "LV"],
    "MV": {1: 6.5, 2: 1.8, 3: 4.0, 4: 1.0, 5: 5.0, 6: 0.5, 7: 4.0, 8: 0.5, 9: 1.2, 11: 3.0, 13: 2.5, 15: 0.3}
    | {order: 1.9 * 17 / order - 0.2 for order in _ODD}
    | dict.fromkeys(_TRIPLEN, 0.2)
    | {order: 2.5 / order + 0.22 for order in _EVEN},
    "HV": {1: 3.0, 2: 1.4, 3: 2.0, 4: 0.8, 5: 2.0, 6: 0.4, 7: 2.0, 8: 0.4, 9: 1.0, 11: 1.5, 13: 1.5, 15: 0.3}
    | {order: 1.2 * 17 / order for order in _ODD}
    | dict.fromkeys(_TRIPLEN, 0.2)
    | {order: 1.9 / order + 0.16 for order in _EVEN},
}
_UPSTREAM_PCT = {"LV": _LEVELS_PCT["MV"], "MV": _LEVELS_PCT["HV"], "HV": {}}


def voltage_class(bus_v: float) -> str:
    return next(name for name, highest_v in _HIGHEST_V.items() if bus_v <= highest_v)


def levels_pct(bus_v: float, terms: EmissionTerms) -> ByOrder:
    return _LEVELS_PCT[voltage_class(bus_v)] | terms.planning_pct


def exponent(order: int) -> float:
    return 1.0 if order < 5 else 1.4 if order <= 10 else 2.0


def allocation_pct(bus_v: float, terms: EmissionTerms, agreed_kva: float | None, order: int) -> float | None:
    """None without the two powers, or without a planning level at this order."""
    level_pct = levels_pct(bus_v, terms).get(order)
    if not (level_pct and agreed_kva and terms.capacity_kva):
        return None
    upstream_pct = (_UPSTREAM_PCT[voltage_class(bus_v)] | terms.upstream_pct).get(order, 0.0)
    alpha = exponent(order)
    room = max(0.0, level_pct**alpha - (terms.transfer.get(order, 1.0) * upstream_pct) ** alpha)
    return max(LEAST_ALLOCATION_PCT, (room * min(1.0, agreed_kva / terms.capacity_kva)) ** (1 / alpha))
