"""The impedance against frequency, as the host fits it to the measured orders. Every value here is modelled."""

from typing import NotRequired, TypedDict

from pqedge.shapes import Impedance


class Resonance(TypedDict):
    order: float
    order_uncertainty: float
    frequency_hz: float | None


class ModelledOrder(TypedDict):
    order: int
    verdict: str  # always `indicative`
    modelled: bool  # always true, so that an entry that is copied out of its list still says what it is
    z_ohm: Impedance


class ImpedanceCurve(TypedDict):
    """One sequence in one period. `reason` says why there are no modelled orders, if the model does not fit."""

    start_s: float | None
    end_s: float | None
    seq: NotRequired[int]  # in a log, the period's record stands for its times
    sequence: str
    measured_orders: list[int]
    reason: str | None
    resonance: Resonance | None
    modelled_orders: list[ModelledOrder]
