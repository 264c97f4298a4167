"""Three ways to the supply's impedance at the fundamental, which the angle reference needs. The best comes first."""

from pqedge.arrays import Array, floats, np
from pqedge.config import Config
from pqedge.estimate.complexes import TINY
from pqedge.estimate.least_squares import LEAST_COHERENCE, ReferredFit, Source
from pqedge.estimate.moments import Moments
from pqedge.estimate.verdicts import Estimate

_NAMEPLATE_DOUBT = 0.3
# No supply is exactly R + j·h·X. The more orders show it, the less that matters.
_MODEL_DOUBT = 0.1
_WIDEST = 0.25  # of |Z|


def by_median(free: Estimate, orders: Array) -> "Source | None":
    """The median of (R, X/h) over the inductive orders that the phase-free method has identified."""
    usable = free.passes() * (free.z_ohm.im > free.z_ohm.re * -0.1)
    columns = [column for column, passes in enumerate(usable) if passes]
    if not columns:
        return None

    def middle(values: Array, radii: Array) -> "tuple[float, float]":
        values, radii = floats([values[at] for at in columns]), floats([radii[at] for at in columns])
        median = float(np.median(values))
        scatter = float(np.median(abs(values - median)))
        return median, 2 * scatter + (float(np.median(radii)) + _MODEL_DOUBT * abs(median)) / len(columns)

    r_ohm, r_doubt_ohm = middle(free.z_ohm.re, free.radius_ohm)
    x_ohm, x_doubt_ohm = middle(free.z_ohm.im / orders, free.radius_ohm / orders)
    return Source(r_ohm, x_ohm, r_doubt_ohm, x_doubt_ohm)


def by_nameplate(config: Config) -> "Source | None":
    if not config.short_circuit_ohm:
        return None
    r_ohm, x_ohm = config.short_circuit_ohm
    return Source(r_ohm, x_ohm, _NAMEPLATE_DOUBT * r_ohm + 0.1 * x_ohm, _NAMEPLATE_DOUBT * x_ohm)


def by_best_order(total: Moments, orders: Array, excited: Array) -> "Source | None":
    """From the coherent order that the reference moves least."""
    levels = ReferredFit(total, total.centred, orders, None)
    fit = levels.fit
    radius_ohm = levels.reference_ohm + fit.size_ohm * (fit.unexplained() + np.sqrt(fit.unexplained()) * 0.5)
    width = radius_ohm / (fit.size_ohm + TINY)
    usable = excited * (fit.coherence > LEAST_COHERENCE) * (width < _WIDEST)
    usable = usable * (fit.z_ohm.re > fit.size_ohm * 0.03) * (fit.z_ohm.im > 0)
    found = [(radius_ohm[column], column) for column, passes in enumerate(usable) if passes]
    if not found:
        return None
    radius, column = min(found)
    r_ohm, x_ohm, order = float(fit.z_ohm.re[column]), float(fit.z_ohm.im[column]), float(orders[column])
    doubts = (float(radius) + _MODEL_DOUBT * r_ohm, (float(radius) + _MODEL_DOUBT * x_ohm) / order)
    return Source(r_ohm, x_ohm / order, doubts[0], doubts[1])
