"""Z(f) for results, statuses and logs. Modelled values live here alone, and never in an assessment."""

from collections.abc import Iterable, Sequence

import numpy as np

from pqedge.shapes import Assessment
from pqhost.base.wording import order_list
from pqhost.engine.findings import SEQUENCES, Finding, by_period, combine, is_valued
from pqhost.engine.impedance_model import LEAST_ORDERS, ImpedanceModel, Measured
from pqhost.model.curves import ImpedanceCurve, ModelledOrder, Resonance
from pqhost.model.records import LogRecord, PeriodRecord

MAX_PERIODS = 24  # the latest ones; each takes some 10 ms to fit
_HIGHEST_ORDER = 50
_WIDEST_INDICATIVE = 0.3  # radius over |Z|, as for a measured value


def models(findings: Sequence[Finding]) -> dict[str, ImpedanceModel]:
    """A fit for each sequence with enough measured orders. Findings that mix two impedances give none."""
    if any(finding.z_range_ohm for finding in findings):
        return {}
    fitted = {}
    for sequence in SEQUENCES:
        known = [(each.modes[sequence], each.order) for each in findings if sequence in each.modes]
        # Where the phases give an order different values, the last and surest one stands.
        known.sort(key=lambda pair: -pair[0].radius_ohm)
        measured: dict[int, Measured] = {order: value for value, order in known if value.z_ohm}
        if len(measured) >= LEAST_ORDERS:
            fitted[sequence] = ImpedanceModel(measured)
    return fitted


def curves_of(findings: Sequence[Finding], nominal_hz: float | None) -> list[ImpedanceCurve]:
    return [_curve(sequence, model, nominal_hz) for sequence, model in models(findings).items()]


def impedance_curves(assessments: Iterable[Assessment], nominal_hz: float | None) -> list[ImpedanceCurve]:
    """A curve for each sequence in each of the latest periods."""
    curves = []
    for period in list(by_period(assessments).values())[-MAX_PERIODS:]:
        for curve in curves_of(combine(period), nominal_hz):
            curve["start_s"], curve["end_s"] = period[0].get("start_s"), period[0].get("end_s")
            curves.append(curve)
    return curves


def latest_period(records: Sequence[LogRecord]) -> PeriodRecord | None:
    """A monitor pools its evidence, so a log's latest period with an estimate knows the most."""
    for record in reversed(records):
        if record["kind"] == "period" and any(map(is_valued, record["assessments"])):
            return record
    return None


def log_curves(records: Sequence[LogRecord]) -> list[ImpedanceCurve]:
    if not (period := latest_period(records)):
        return []
    curves = impedance_curves(period["assessments"], period["site"]["nominal_hz"])
    return [{**curve, "seq": period["seq"]} for curve in curves]


def _curve(sequence: str, model: ImpedanceModel, nominal_hz: float | None) -> ImpedanceCurve:
    misfit = (
        f"The {sequence}-sequence impedance at {order_list(model.measured_orders)} does not follow a supply with at "
        "most one resonance, so the orders between are not modelled."
    )
    return {
        "start_s": None,
        "end_s": None,
        "sequence": sequence,
        "measured_orders": model.measured_orders,
        "reason": None if model.fits else misfit,
        "resonance": _resonance(model, nominal_hz),
        "modelled_orders": _modelled_orders(model) if model.fits else [],
    }


def _resonance(model: ImpedanceModel, nominal_hz: float | None) -> Resonance | None:
    if not (found := model.resonance()):
        return None
    order, radius = found
    return {"order": order, "order_uncertainty": radius, "frequency_hz": order * nominal_hz if nominal_hz else None}


def _modelled_orders(model: ImpedanceModel) -> list[ModelledOrder]:
    reach = range(model.first_order, min(model.last_order, _HIGHEST_ORDER) + 1)
    orders = [order for order in reach if order not in model.measured_orders]
    values, radii = model.at(np.array(orders, float))
    return [
        {
            "order": order,
            "verdict": "indicative",
            "modelled": True,
            "z_ohm": {"re": z_ohm.real, "im": z_ohm.imag, "uncertainty": radius_ohm},
        }
        for order, z_ohm, radius_ohm in zip(orders, values.tolist(), radii.tolist(), strict=True)
        if radius_ohm <= _WIDEST_INDICATIVE * abs(z_ohm)
    ]
