"""Three ways to the supply's impedance at the fundamental, which the angle reference needs. The best comes first."""

from pqedge.config import Config
from pqedge.estimate.column import Column
from pqedge.estimate.least_squares import LEAST_COHERENCE, ReferredFit, Source

_NAMEPLATE_DOUBT = 0.3
# No supply is exactly R + j·h·X. The more orders show it, the less that matters.
_MODEL_DOUBT = 0.1
_WIDEST = 0.25  # of |Z|


def _median(values: "list[float]") -> float:
    values.sort()
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2


def _middle(found: "list[tuple[float, float]]") -> "tuple[float, float]":
    """The median of some (value, radius), and its doubt."""
    median = _median([value for value, _ in found])
    scatter = _median([abs(value - median) for value, _ in found])
    return median, 2 * scatter + (_median([radius for _, radius in found]) + _MODEL_DOUBT * abs(median)) / len(found)


def by_median(identified: "list[tuple[int, complex, float]]") -> "Source | None":
    """The median of (R, X/h) over the inductive ones of the phase-free method's (order, Z, radius)."""
    inductive = [entry for entry in identified if entry[1].imag > -0.1 * entry[1].real]
    if not inductive:
        return None
    r_ohm, r_doubt_ohm = _middle([(z_ohm.real, radius_ohm) for _, z_ohm, radius_ohm in inductive])
    x_ohm, x_doubt_ohm = _middle([(z_ohm.imag / order, radius_ohm / order) for order, z_ohm, radius_ohm in inductive])
    return Source(complex(r_ohm, x_ohm), r_doubt_ohm, x_doubt_ohm)


def by_nameplate(config: Config) -> "Source | None":
    if not config.short_circuit_ohm:
        return None
    r_ohm, x_ohm = config.short_circuit_ohm
    return Source(complex(r_ohm, x_ohm), _NAMEPLATE_DOUBT * r_ohm + 0.1 * x_ohm, _NAMEPLATE_DOUBT * x_ohm)


def by_one_order(column: Column, rival: "Source | None") -> "Source | None":
    """From this order's own least squares, if that is coherent and less in doubt than the rival."""
    levels = ReferredFit(column, column.centred, None)
    fit, order = levels.fit, column.order
    r_ohm, x_ohm = fit.z_ohm.real, fit.z_ohm.imag
    radius_ohm = levels.reference_ohm + fit.size_ohm * (fit.unexplained + 0.5 * fit.unexplained**0.5)
    usable = fit.coherence > LEAST_COHERENCE and radius_ohm < _WIDEST * fit.size_ohm
    if not (usable and r_ohm > 0.03 * fit.size_ohm and x_ohm > 0):
        return rival
    own = Source(
        complex(r_ohm, x_ohm / order), radius_ohm + _MODEL_DOUBT * r_ohm, (radius_ohm + _MODEL_DOUBT * x_ohm) / order
    )
    return rival if rival and rival.r_doubt_ohm <= own.r_doubt_ohm else own
