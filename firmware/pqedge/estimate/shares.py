"""Writes a period's results: the estimates, and what follows from the headline Z."""

from pqedge.arrays import np
from pqedge.config import Config
from pqedge.estimate.complexes import TINY, Complex
from pqedge.estimate.moments import Moments
from pqedge.estimate.period import BACKGROUND, EMISSION, VOLTAGE, Period
from pqedge.estimate.verdicts import Estimate


def write_voltage(period: Period, total: Moments) -> None:
    period.values[VOLTAGE] = np.sqrt(total.mean_products()[0])


def write_estimates(period: Period, config: Config, total: Moments, estimates: "list[Estimate]") -> None:
    for index, estimate in enumerate(estimates):
        for row, values in enumerate((estimate.verdict, estimate.z_ohm.re, estimate.z_ohm.im, estimate.radius_ohm)):
            period.values[4 * index + row] = values
    z_ohm, radius_ohm = estimates[0].z_ohm, estimates[0].radius_ohm
    squared_v, power, squared_a = total.mean_products()
    emitted = z_ohm.squared() * squared_a
    period.values[BACKGROUND] = np.sqrt(np.maximum(squared_v + z_ohm.dot(power) * 2 + emitted, 0.0))
    period.values[EMISSION] = np.sqrt(emitted)

    scale = np.maximum(squared_v, TINY) ** -1 * 100

    def write_share(party: int, drawn: Complex, offset_pct: float = 0.0) -> None:
        period.shares[2 * party] = z_ohm.dot(drawn) * -scale + offset_pct
        period.shares[2 * party + 1] = radius_ohm * drawn.size() * scale

    feeders, unmetered = len(config.feeder_rows), power
    for feeder in range(feeders):
        drawn = _mean_power(config, total, feeder)
        write_share(feeder, drawn)
        unmetered = unmetered - drawn
    if config.incomer_rows:
        write_share(feeders, unmetered)
    write_share(len(period.shares) // 2 - 1, power.scaled(-1.0), 100.0)


def _mean_power(config: Config, total: Moments, feeder: int) -> Complex:
    phases, powers = len(config.phase_names), total.powers
    assert powers is not None
    rows = (feeder * phases, feeder * phases + len(powers) // 2)
    active, reactive = (powers[row : row + phases, : config.assess_order].flatten() / total.count for row in rows)
    return Complex(active, reactive)
