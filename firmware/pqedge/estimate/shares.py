"""What follows from an order's impedance: the background, the emission level and each party's share."""

from pqedge.arrays import cells
from pqedge.config import Config
from pqedge.estimate.column import TINY, Column, dot
from pqedge.estimate.moments import Moments
from pqedge.estimate.period import BACKGROUND, EMISSION, Period
from pqedge.estimate.verdicts import Estimate


def write_shares(period: Period, config: Config, total: Moments, column: Column, found: Estimate) -> None:
    z_ohm, index, width = found.z_ohm, column.index, total.layout.columns
    squared_v, power, squared_a = column.mean_products()
    emitted = dot(z_ohm, z_ohm) * squared_a
    values, shares = cells(period.values), cells(period.shares)
    values[BACKGROUND * width + index] = max(squared_v + 2 * dot(z_ohm, power) + emitted, 0.0) ** 0.5
    values[EMISSION * width + index] = emitted**0.5

    drawn = [_mean_power(config, total, feeder, index) for feeder in range(len(config.feeder_rows))]
    if config.incomer_rows:
        drawn.append(power - sum(drawn))
    scale = 100 / max(squared_v, TINY)
    for party, own in enumerate(drawn + [-power]):
        shares[2 * party * width + index] = 100 * (party == len(drawn)) - dot(z_ohm, own) * scale
        shares[(2 * party + 1) * width + index] = found.radius_ohm * abs(own) * scale


def _mean_power(config: Config, total: Moments, feeder: int, index: int) -> complex:
    phase, order_less_1 = divmod(index, config.assess_order)
    powers, at = cells(total.powers), (feeder * len(config.phase_names) + phase) * config.max_order + order_less_1
    return complex(powers[at], powers[at + len(powers) // 2]) / total.count
