"""The methods that --method adds to a result. They stand beside the firmware's verdicts and never replace them."""

from collections.abc import Iterator

import numpy as np

from pqedge.config import Config
from pqedge.shapes import Assessment, Complex
from pqhost.base.errors import InputError, import_extra
from pqhost.engine.methods import fan, liu, liu_method, zhou
from pqhost.engine.methods.samples import (
    LEAST_SAMPLES,
    NOTHING_TO_FIT,
    Lane,
    Samples,
    beside_firmware,
    number,
    pair,
    read_lanes,
)
from pqhost.engine.phasors import from_table, listed
from pqhost.inputs.phasors.table import PhasorTable
from pqhost.model.methods import Cluster, UngatedFinding
from pqhost.model.result import Result

METHODS = {
    "fan": "Fan et al. 2013, the improved equations, ungated: they assume a steady background, and check nothing.",
    "liu": "Liu et al. 2020, with checks on each fit. Its contributions are not the firmware's shares.",
    "pls": "Zhou et al. 2020, partial least squares, ungated: any background voltage biases it, by tens of per cent.",
}


def _fraction(text: str) -> float:
    numerator, slash, denominator = text.partition("/")
    return float(numerator) / (float(denominator) if slash else 1)


def _liu_settings(text: str) -> liu_method.Settings:
    eps, voltage_weight = None, liu.VOLTAGE_WEIGHT
    orders: tuple[int, ...] = ()
    ratings: tuple[float, ...] = ()
    for setting in text.split(",") if text else ():
        key, _, value = (part.strip() for part in setting.partition("="))
        try:
            match key:
                case "eps":
                    eps = float(value)
                case "voltage_weight":
                    voltage_weight = _fraction(value)
                case "orders":
                    orders = tuple(map(int, value.split("+")))
                case "ratings":
                    ratings = tuple(map(_fraction, value.split("+")))
                case _:
                    raise ValueError(key)
        except (ValueError, ZeroDivisionError):
            raise InputError(
                f"Cannot read the setting {setting!r}. Write liu:eps=0.35,voltage_weight=3,orders=3+5+7,ratings=3+1/5, "
                "or any part of that."
            ) from None
    return liu_method.Settings(eps, voltage_weight, orders, ratings)


def parse(method: str) -> tuple[str, liu_method.Settings]:
    """A method's name and settings, from a text such as "pls" or "liu:eps=0.35,voltage_weight=5"."""
    name, _, rest = (part.strip().lower() for part in method.partition(":"))
    if name not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose from {listed(METHODS)}; the firmware's own always run.")
    if name == "liu":
        import_extra("sklearn", "analysis")
    elif rest:
        raise InputError(f"The method {name} has no settings. Write --method {name}.")
    return name, _liu_settings(rest)


def apply(method: str, result: Result, table: PhasorTable, config: Config) -> None:
    """Add a method's findings to `result["host_methods"]`. `table` holds what the result's assessments came from."""
    name, settings = parse(method)
    phasors = from_table(table, config)
    lanes = read_lanes(phasors, result["assessments"])
    warnings = list(table.warnings)
    if name != "pls" and not all(lane.referenced for lane in lanes):
        orders = sorted({lane.order for lane in lanes if not lane.referenced})
        warnings.append(f"The method {name} needs the voltage's angle, so it did not run at order {listed(orders)}.")
        lanes = [lane for lane in lanes if lane.referenced]
    lanes = [lane for lane in lanes if len(lane.samples.times_s) >= LEAST_SAMPLES]
    found: list[UngatedFinding] | list[Cluster]
    if name == "liu":
        found = liu_method.findings(lanes, settings)
    elif name == "fan":
        found = [_fan(samples, assessment) for samples, assessment, _ in _periods(lanes)]
    else:
        found = [_pls(*period, phasors.parties) for period in _periods(lanes)]
    result.setdefault("host_methods", {})[name] = {"note": METHODS[name], "gated": name == "liu", "findings": found}
    result["warnings"] += [warning for warning in warnings if warning not in result["warnings"]]


def _periods(lanes: list[Lane]) -> Iterator[tuple[Samples, Assessment, bool]]:
    for lane in lanes:
        for assessment in lane.assessments:
            samples = lane.samples.during(assessment)
            if assessment["verdict"] not in NOTHING_TO_FIT and len(samples.times_s) >= LEAST_SAMPLES:
                yield samples, assessment, lane.referenced


def _finding(
    assessment: Assessment, z_ohm: complex | np.ndarray, comparisons_ohm: dict[str, Complex | None]
) -> UngatedFinding:
    return {
        "voltage": assessment["voltage"],
        "order": assessment["order"],
        "start_s": assessment["start_s"],
        "end_s": assessment["end_s"],
        "z_utility_ohm": pair(z_ohm),
        "ungated_comparisons_ohm": comparisons_ohm,
        **beside_firmware(z_ohm, assessment),
    }


def _fan(samples: Samples, assessment: Assessment) -> UngatedFinding:
    voltage, current = samples.voltage, samples.current
    improved = fan.improved(voltage, current)
    basic, bilinear = fan.basic(voltage, current), fan.bilinear(voltage, current)
    finding = _finding(assessment, improved.z_ohm, {"basic": pair(basic.z_ohm), "bilinear": pair(bilinear.z_ohm)})
    finding["background_v"] = number(abs(improved.background_v))
    finding["emission_v"] = number(fan.emission_level_v(voltage, improved.background_v))
    return finding


def _pls(samples: Samples, assessment: Assessment, referenced: bool, parties: list[str]) -> UngatedFinding:
    def by_party(shares_pct: np.ndarray) -> dict[str, float] | None:
        return dict(zip(parties, shares_pct.tolist(), strict=True)) if np.isfinite(shares_pct).all() else None

    voltage, current = samples.voltage, samples.current
    z_ohm = zhou.pls(voltage, current)
    random_rad = np.random.default_rng(0).uniform(-np.pi, np.pi, len(voltage))
    comparisons_ohm = {
        "ideal": pair(zhou.ideal(voltage, current)) if referenced else None,
        "random_phase": pair(zhou.random_phase(voltage, current, random_rad)),
        "zero_phase": pair(zhou.zero_phase(voltage, current)),
    }
    finding = _finding(assessment, z_ohm, comparisons_ohm)
    finding["responsibility_pct"] = by_party(zhou.shares_pct(z_ohm, voltage, samples.currents))
    finding["direct_responsibility_pct"] = by_party(zhou.direct_shares_pct(voltage, samples.currents))
    return finding
