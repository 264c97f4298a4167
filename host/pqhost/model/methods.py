"""What `--method` adds to a result, and the result of `admittance`. docs/papers.md describes the methods."""

from typing import NotRequired, TypedDict

from pqedge.shapes import Admittance, Complex


class BesideFirmware(TypedDict):
    firmware_verdict: str
    from_firmware_pct: float | None


class MethodFinding(BesideFirmware):
    order: int
    z_utility_ohm: Complex | None
    ungated_comparisons_ohm: dict[str, Complex | None]


class UngatedFinding(MethodFinding):
    """One voltage, order and period. Fan's method gives the volts, and PLS the shares."""

    voltage: str
    start_s: float
    end_s: float
    background_v: NotRequired[float | None]
    emission_v: NotRequired[float | None]
    responsibility_pct: NotRequired[dict[str, float] | None]
    direct_responsibility_pct: NotRequired[dict[str, float] | None]


class Sides(TypedDict):
    utility: float
    customer: float


class ClusterOrder(MethodFinding):
    screened_samples: int
    z_uncertainty_ohm: float | None
    z_customer_ohm: Complex | None
    z_customer_uncertainty_ohm: float | None
    voltage_contribution_pct: Sides | None
    current_contribution_pct: Sides | None
    mean_v: float | None
    mean_a: float | None
    reason: str | None


class ClusterTotal(TypedDict):
    orders: list[int]
    voltage_weights: list[float]
    voltage_pct: Sides
    current_weights: list[float]
    current_pct: Sides
    comprehensive_pct: Sides


class Cluster(TypedDict):
    """The times in which Liu's method finds one impedance."""

    voltage: str
    spans_s: list[list[float]]
    orders: list[ClusterOrder]
    total: ClusterTotal | None


class HostMethod(TypedDict):
    note: str
    gated: bool
    findings: list[UngatedFinding] | list[Cluster]


class Scores(TypedDict):
    """The lists have a value for each order."""

    rmse_a: list[float | None]
    mae_a: list[float | None]
    pearson: list[float | None]
    thdi_rmse_pct: float | None


class Validation(TypedDict):
    held_out: bool
    snapshots: int
    thdi_pct: float | None
    scores: dict[str, Scores]


class Prediction(TypedDict):
    times_s: list[float]
    currents_a: list[list[Complex | None]]


class AdmittanceResult(Admittance):
    schema: int
    source: dict[str, str]
    current: str
    uncertainty_s: list[list[float | None]] | None
    warnings: list[str]
    prediction: Prediction | None
    validation: Validation | None


class PaperRow(TypedDict):
    """Lower is better. A baseline has no target, and a figure that could not be had is None."""

    paper: str
    case: str
    published: float | None
    ours: float | None
    target: float | None
    met: bool | None
    worse_than_published: bool | None
    shortfall: str | None  # why the row is known to miss its target


class Papers(TypedDict):
    schema: int
    note: str
    results: list[PaperRow]
    figures: list[str]
