"""Harmonic limits of IEEE 519, by edition. They are taken from third parties, not from the standard's own text."""

from pqedge.heap import seldom_module

seldom_module(__name__)

# (highest bus voltage in V, each order in %, THD in %); the same in 2014 and 2022.
_VOLTAGE_LIMITS = ((1e3, 5.0, 8.0), (69e3, 3.0, 5.0), (161e3, 1.5, 2.5), (float("inf"), 1.0, 1.5))
# (Isc/IL below, odd orders of each band in % of IL, TDD in %), for buses up to 69 kV; the same in 2014 and 2022.
_CURRENT_LIMITS = (
    (20, (4.0, 2.0, 1.5, 0.6, 0.3), 5.0),
    (50, (7.0, 3.5, 2.5, 1.0, 0.5), 8.0),
    (100, (10.0, 4.5, 4.0, 1.5, 0.7), 12.0),
    (1000, (12.0, 5.5, 5.0, 2.0, 1.0), 15.0),
    (1e30, (15.0, 7.0, 6.0, 2.5, 1.4), 20.0),
)
_BAND_STARTS = (11, 17, 23, 35)
# Edition: the share of its band's limit that an even order has, up to order 6 and above it.
_EVEN_SHARES = {2014: (0.25, 0.25), 2022: (0.5, 1.0)}

# A day's 99th percentile of 3 s values may reach this many times the limit.
VERY_SHORT_VOLTAGE_FACTOR = 1.5
VERY_SHORT_CURRENT_FACTOR = 2.0


def bus_voltage_v(nominal_v: float, line_to_line: bool) -> float:
    """The line-to-line voltage by which the tables go."""
    return nominal_v if line_to_line else nominal_v * 3**0.5


def voltage_limits_pct(bus_v: float, orders: int = 50) -> "list[float]":
    """In % of the fundamental. Index 0 is the THD's limit, and index h - 1 that of order h."""
    _, each, total = next(row for row in _VOLTAGE_LIMITS if bus_v <= row[0] * 1.001)
    return [total] + [each] * (orders - 1)


def current_limits_pct(bus_v: float, isc_over_il: float, edition: int, orders: int = 50) -> "list[float] | None":
    """In % of IL. Index 0 is the TDD's limit, and index h - 1 that of order h. None above 69 kV."""
    if bus_v > 69e3 * 1.001:
        return None
    _, bands, total = next(row for row in _CURRENT_LIMITS if isc_over_il < row[0])
    limits = [total]
    for order in range(2, orders + 1):
        share = 1.0 if order % 2 else _EVEN_SHARES[edition][order > 6]
        limits.append(share * bands[sum(1 for start in _BAND_STARTS if order >= start)])
    return limits
