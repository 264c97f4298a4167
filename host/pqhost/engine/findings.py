"""Assessments as people read them: one finding per voltage and order, over one period or many."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Literal

from pqedge.shapes import Assessment, Channel, Complex
from pqhost.base.wording import decimals_for
from pqhost.engine.impedance_model import Measured
from pqhost.model.result import Result
from pqhost.model.truth import TrueAssessment, Truth

VALUED = ("identified", "indicative")
SEQUENCES = ("positive", "zero")
# The largest radius of any share at which the shares have these verdicts.
IDENTIFIED_POINTS, INDICATIVE_POINTS = 10, 30


@dataclass
class Finding:
    """Where the shares are `uncertain` it holds none, so that no view can name a cause."""

    voltage: str
    order: int
    verdict: str
    reason: str
    voltage_v: float | None = None
    z_ohm: complex | None = None
    z_radius_ohm: float | None = None
    z_range_ohm: tuple[float, float] | None = None  # of abs(Z), only if periods differ beyond their uncertainties
    shares_pct: dict[str, float] = field(default_factory=dict)
    share_radii_pct: dict[str, float | None] = field(default_factory=dict)
    valued_fraction: float = 0.0  # of the time, in which there was an estimate
    sequence: str = "positive"  # the one that z_ohm belongs to
    modes: dict[str, Measured] = field(default_factory=dict)  # by sequence
    shares_verdict: str | None = None
    emissions_v: dict[str, float] = field(default_factory=dict)  # by feeder

    @property
    def is_rough(self) -> bool:
        return "indicative" in (self.verdict, self.shares_verdict)


def as_complex(value: Complex | None) -> complex | None:
    if not value or value.get("re") is None or value.get("im") is None:
        return None
    return complex(value["re"], value["im"])


def is_valued(assessment: Assessment) -> bool:
    return assessment["verdict"] in VALUED and as_complex(assessment.get("z_utility_ohm")) is not None


def _verdict_by_radii(radii_pct: Iterable[float | None]) -> str:
    widest_pct = max((math.inf if radius_pct is None else radius_pct for radius_pct in radii_pct), default=0.0)
    return (*VALUED, "uncertain")[(widest_pct > IDENTIFIED_POINTS) + (widest_pct > INDICATIVE_POINTS)]


def shares_verdict(assessment: Assessment) -> str:
    """Release 0.1.0 gave the shares no verdict, so there their radii decide."""
    radii_pct = assessment.get("responsibility_uncertainty_pct") or {}
    return assessment.get("shares_verdict") or _verdict_by_radii(radii_pct.values())


def is_from_table(result: Result) -> bool:
    source = result.get("source")
    return isinstance(source, dict) and source.get("format") == "phasor table"


def harmonic_rms(channels: Mapping[str, Channel], name: str, order: int) -> float | None:
    harmonic = channels[name]["harmonics"].get(str(order)) if name in channels else None
    return harmonic["rms"] if harmonic else None


def fill_voltages(findings: Iterable[Finding], channels: Mapping[str, Channel]) -> None:
    """A period that was too short has no voltages of its own, so it gets the channels'."""
    for finding in findings:
        if finding.voltage_v is None:
            finding.voltage_v = harmonic_rms(channels, finding.voltage, finding.order)


def by_period(assessments: Iterable[Assessment]) -> dict[tuple[float, float], list[Assessment]]:
    periods: dict[tuple[float, float], list[Assessment]] = defaultdict(list)
    for assessment in assessments:
        periods[assessment.get("start_s") or 0.0, assessment.get("end_s") or 0.0].append(assessment)
    return periods


def combine(assessments: Iterable[Assessment]) -> list[Finding]:
    """The findings, by voltage in the order met and then by order."""
    grouped: dict[str, dict[int, list[Assessment]]] = defaultdict(lambda: defaultdict(list))
    for assessment in assessments:
        grouped[assessment["voltage"]][assessment["order"]].append(assessment)
    return [_combine_order(orders[order], len(grouped) == 1) for orders in grouped.values() for order in sorted(orders)]


def _seconds(period: Assessment) -> float:
    return max((period.get("end_s") or 0) - (period.get("start_s") or 0), 1e-6)


def _commonest(periods: Sequence[Assessment], key: Literal["verdict", "reason", "sequence"]) -> str:
    seconds: dict[str, float] = defaultdict(float)
    for period in periods:
        seconds[period.get(key) or ""] += _seconds(period)
    return max(seconds, key=lambda value: seconds[value])


def _mean(values: Sequence[float | None], weights: Sequence[float]) -> float | None:
    known = [(value, weight) for value, weight in zip(values, weights, strict=True) if value is not None]
    return sum(value * weight for value, weight in known) / sum(weight for _, weight in known) if known else None


def _rms(values: Sequence[float | None], periods: Sequence[Assessment]) -> float | None:
    mean = _mean([None if value is None else value**2 for value in values], [_seconds(period) for period in periods])
    return None if mean is None else math.sqrt(mean)


def _combine_order(periods: list[Assessment], only_phase: bool) -> Finding:
    valued = [period for period in periods if is_valued(period)]
    verdict = _commonest(valued or periods, "verdict")
    alike = [period for period in valued or periods if period["verdict"] == verdict]
    finding = Finding(periods[0]["voltage"], periods[0]["order"], verdict, _commonest(alike, "reason"))
    finding.voltage_v = _rms([period.get("voltage_v") for period in periods], periods)
    sequence = _commonest(alike, "sequence")
    finding.sequence = sequence or "positive"
    if valued:
        finding.valued_fraction = sum(map(_seconds, valued)) / sum(map(_seconds, periods))
        chosen = _choose_impedance(finding, [period for period in alike if (period.get("sequence") or "") == sequence])
        _average_shares(finding, [period for period in valued if shares_verdict(period) != "uncertain"])
    else:
        chosen = periods[-1]  # the sequence that carries less of the current may still be known
    for name, value in zip(SEQUENCES, (chosen.get("z_positive_ohm"), chosen.get("z_zero_ohm")), strict=True):
        if value:
            finding.modes[name] = Measured(complex(value["re"], value["im"]), value["uncertainty"])
    # Release 0.1.0 fitted each phase alone, which gives a sequence's impedance only where there is one phase.
    if only_phase and not finding.modes and finding.z_ohm is not None:
        finding.modes["positive"] = Measured(finding.z_ohm, finding.z_radius_ohm or 0.0)
    return finding


def _choose_impedance(finding: Finding, periods: list[Assessment]) -> Assessment:
    """The median period's Z. A mean of two switching states would be an impedance that never existed."""
    sized = sorted(
        ((abs(as_complex(p["z_utility_ohm"]) or 0), p.get("z_uncertainty_ohm") or 0.0, p) for p in periods),
        key=lambda item: item[0],
    )
    left_s = sum(map(_seconds, periods)) / 2
    for _, _, period in sized:
        left_s -= _seconds(period)
        if left_s <= 0:
            break
    finding.z_ohm, finding.z_radius_ohm = as_complex(period["z_utility_ohm"]), period.get("z_uncertainty_ohm")
    # One interval in twenty misses the truth by chance, so the outermost twentieth proves no change.
    skipped = len(sized) // 20
    (low, low_radius, _), (high, high_radius, _) = sized[skipped], sized[-1 - skipped]
    if high - low > low_radius + high_radius:
        finding.z_range_ohm = (low, high)
    return period


def _average_shares(finding: Finding, periods: list[Assessment]) -> None:
    """A share is a ratio of means over time with mean U² below, so periods combine with the weight time·U².

    The uncertainties are averaged alike and not reduced, since their systematic part repeats in every period.
    """
    weights = [_seconds(period) for period in periods]
    if all(period.get("voltage_v") for period in periods):
        weights = [weight * (period["voltage_v"] or 0) ** 2 for weight, period in zip(weights, periods, strict=True)]
    shares = [period.get("responsibility_pct") or {} for period in periods]
    radii = [period.get("responsibility_uncertainty_pct") or {} for period in periods]
    for party in dict.fromkeys(party for period in shares for party in period):
        share = _mean([period.get(party) for period in shares], weights)
        if share is not None:
            finding.shares_pct[party] = share
            finding.share_radii_pct[party] = _mean([period.get(party) for period in radii], weights)
    finding.shares_verdict = _verdict_by_radii(finding.share_radii_pct.values()) if periods else "uncertain"
    emissions = [period.get("feeder_emission_v") or {} for period in periods]
    for feeder in dict.fromkeys(feeder for period in emissions for feeder in period):
        if (volts := _rms([period.get(feeder) for period in emissions], periods)) is not None:
            finding.emissions_v[feeder] = volts


def parties(findings: Iterable[Finding]) -> list[str]:
    """The feeders in their own order, then the unmetered remainder, then the utility."""
    names = dict.fromkeys(party for finding in findings for party in finding.shares_pct)
    return sorted(names, key=lambda party: {"unmetered": 1, "utility": 2}.get(party, 0))


def orders_worth_showing(findings: Sequence[Finding], most: int = 20) -> list[int]:
    """The largest orders, less those too small to see beside the largest."""
    sizes: dict[int, float] = {}
    for finding in findings:
        sizes[finding.order] = max(sizes.get(finding.order, 0.0), finding.voltage_v or 0.0)
    visible = [order for order in sizes if sizes[order] > 0.02 * max(sizes.values())]
    return sorted(sorted(visible, key=lambda order: -sizes[order])[:most])


def impedance_scale(findings: Sequence[Finding]) -> tuple[float, str, int]:
    """The factor, unit and decimals that suit a table of these impedances."""
    sizes = [abs(finding.z_ohm) for finding in findings if finding.z_ohm is not None] or [1.0]
    factor, unit = (1000.0, "mΩ") if max(sizes) < 1 and min(sizes) < 0.1 else (1.0, "Ω")
    radii = [finding.z_radius_ohm for finding in findings if finding.z_radius_ohm]
    by_radius = decimals_for(factor * median(radii), 1) if radii else 0
    return factor, unit, max(by_radius, decimals_for(factor * min(sizes), 3))


@dataclass
class Refusal:
    verdict: str
    reason: str
    orders: dict[tuple[str, ...], list[int]]  # voltages that were refused alike: their orders


def refusals(findings: Sequence[Finding]) -> list[Refusal]:
    """The orders with no estimate, grouped by why. The largest group, which is the least news, comes last."""
    grouped: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for finding in findings:
        if finding.z_ohm is None:
            grouped[finding.verdict, finding.reason][finding.voltage].append(finding.order)
    counts = Counter({key: sum(map(len, by_voltage.values())) for key, by_voltage in grouped.items()})
    result = []
    for key, _ in reversed(counts.most_common()):
        alike: dict[tuple[int, ...], list[str]] = defaultdict(list)
        for voltage, orders in grouped[key].items():
            alike[tuple(orders)].append(voltage)
        result.append(Refusal(*key, {tuple(voltages): list(orders) for orders, voltages in alike.items()}))
    return result


def true_assessment(
    truth: Truth | None, voltage: str, order: int, start_s: float, end_s: float
) -> TrueAssessment | None:
    """The simulator's answer for the period that overlaps this one most."""
    matches = [a for a in (truth["assessments"] if truth else []) if (a["voltage"], a["order"]) == (voltage, order)]
    return max(matches, key=lambda a: min(a["end_s"], end_s) - max(a["start_s"], start_s), default=None)
