"""The JSON pieces that the firmware builds, as types for mypy. Keys carry their unit, and None means not known.

MicroPython has no `typing`, so this file never goes on a board: firmware imports it under `if TYPE_CHECKING`.
`pqhost.model` joins the pieces into whole documents. A key that release 0.1.0 did not write is `NotRequired`, because
stored results and older monitors lack it.
"""

from typing import NotRequired, TypedDict


class Complex(TypedDict):
    re: float
    im: float


class Impedance(Complex):
    uncertainty: float


class Coverage(TypedDict):
    cycles: int
    flagged: int
    lost_samples: int


class Harmonic(TypedDict):
    rms: float | None
    angle_deg: float | None


class Channel(TypedDict):
    """`harmonics` is keyed by the order, as text. A phasor table gives none of the optional keys."""

    unit: str
    rms: float | None
    thd_pct: float | None
    harmonics: dict[str, Harmonic]
    dc: NotRequired[float | None]
    clipped_cycles: NotRequired[int]
    thd_steady_pct: NotRequired[float | None]


class HarmonicPower(TypedDict):
    p_w: float | None
    q_var: float | None
    phase_difference_deg: float | None


class FeederPhase(TypedDict):
    channel: str | None
    p_w: float | None
    q_var: float | None
    harmonics: dict[str, HarmonicPower]


class Feeder(TypedDict):
    p_w: float | None
    q_var: float | None
    phases: dict[str, FeederPhase]
    import_total_wh: NotRequired[int | None]  # from a monitor only: since its log began
    export_total_wh: NotRequired[int | None]


class Event(TypedDict):
    kind: str
    channels: list[str]
    start_s: float
    duration_s: float
    extreme_v: float
    ended: bool
    delta_max_v: NotRequired[float]
    delta_steady_v: NotRequired[float | None]


class WiringFault(TypedDict):
    feeder: str | None
    channels: list[str]
    kind: str
    remedy: NotRequired[str]  # the host adds the sentence


class MethodEstimate(TypedDict):
    verdict: str
    z_utility_ohm: Complex | None
    z_uncertainty_ohm: float | None


class Assessment(MethodEstimate):
    """One voltage, order and period. Shares are keyed by party: the feeders, `unmetered`, `utility`."""

    voltage: str
    order: int
    voltage_v: float | None
    background_v: float | None
    emission_v: float | None
    responsibility_pct: dict[str, float] | None
    responsibility_uncertainty_pct: dict[str, float] | None
    sequence: NotRequired[str]
    z_positive_ohm: NotRequired[Impedance | None]
    z_zero_ohm: NotRequired[Impedance | None]
    shares_verdict: NotRequired[str | None]
    feeder_emission_v: NotRequired[dict[str, float] | None]
    # A log record has the times once for all its assessments, and keeps neither the methods nor the sentence.
    start_s: NotRequired[float]
    end_s: NotRequired[float]
    methods: NotRequired[dict[str, MethodEstimate | None]]
    reason: NotRequired[str]


class IntervalChannel(TypedDict):
    """The lists run from order 1."""

    unit: str
    rms: float
    rms_min: float
    rms_max: float
    thds_pct: float | None
    thds50_pct: float | None
    subgroups: list[float]
    interharmonics: list[float] | None
    short_over_limit: list[int] | None
    pst: NotRequired[float | None]
    plt: NotRequired[float | None]
    pinst_max: NotRequired[float | None]


class FeederPowers(TypedDict):
    """By IEEE 1459."""

    p_w: float
    p1_w: float
    q1_var: float
    s_va: float
    s1_va: float
    sn_va: float
    di_var: float
    dv_var: float
    sh_va: float
    ph_w: float
    pf: float | None
    pf1: float | None
    negative_pct: float | None
    import_wh: float
    export_wh: float
    import_total_wh: NotRequired[int | None]  # from a monitor only: since its log began
    export_total_wh: NotRequired[int | None]


class Unbalance(TypedDict):
    positive_v: float
    negative_v: float
    zero_v: float | None
    negative_pct: float | None
    zero_pct: float | None


class IntervalHead(TypedDict):
    windows: int
    flagged_windows: int
    flags: list[str]
    frequency_hz: float | None
    short_values: int
    frequency_10s: dict[str, float | None]
    unbalance: Unbalance | None


class IntervalValues(IntervalHead):
    """What a result's interval and a log's interval record have in common."""

    channels: dict[str, IntervalChannel]
    feeders: dict[str, FeederPowers]


class Interval(IntervalValues):
    start_s: float
    end_s: float


class Overview(TypedDict):
    schema: int
    runtime: str | None
    duration_s: float
    coverage: Coverage
    warnings: list[str]
    frequency_hz: float | None
    feeders_complete: bool
    nominal_v: float | None
    nominal_v_assumed: bool
    wiring_faults: NotRequired[list[WiringFault]]


class Admittance(TypedDict):
    """A matrix has a row for each order of the current, and a column for each order of the voltage."""

    orders: list[int]
    snapshots: int
    too_short: bool
    stale: bool
    unobserved_orders: list[int]
    load_side_orders: list[int]
    unexplained_orders: list[int]
    i0_a: list[Complex | None]
    y_plus_s: NotRequired[list[list[Complex | None]]]
    y_minus_s: NotRequired[list[list[Complex | None]]]
    voltage: NotRequired[str]
    feeder: NotRequired[str]
