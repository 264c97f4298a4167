"""The experiments of Zhou et al. 2020. docs/papers.md describes the cases."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from pqedge.shapes import Assessment
from pqhost.engine.methods import zhou
from pqhost.papers import device
from pqhost.papers.outcome import Lines, Report, Shortfall, error_pct, noisy, p95

_ORDER = 5
_SAMPLES = 600
_SEEDS = 50
_FEEDER_OHM = 80 + 800j
_SWEEP_TARGETS = {0.1: 0.9, 0.25: None, 0.5: 0.5, 0.75: None, 1.0: 0.5}
_ONE_REFUSAL = Shortfall(
    f"At m = 0.1 the firmware refuses one of the {_SEEDS} runs as uncertain, and a refusal voids the figure.", np.inf
)


@dataclass(frozen=True)
class Run:
    voltage: np.ndarray
    currents: np.ndarray  # a column for each feeder
    random_rad: np.ndarray
    true_shares_pct: np.ndarray  # with the supply's impedance, as the product defines them
    paper_shares_pct: np.ndarray  # with each feeder's hidden source, as the paper does

    @property
    def current(self) -> np.ndarray:
        return self.currents.sum(axis=1)


@dataclass(frozen=True)
class Bus:
    background_v: complex
    z_ohm: complex
    sources_a: tuple[complex, ...]
    depth: float = 0.05
    angle_depth_rad: float = 0.0

    def parallel_ohm(self, feeders: int) -> complex:
        return 1 / (1 / self.z_ohm + feeders / _FEEDER_OHM)

    def run(self, seed: int) -> Run:
        generator = np.random.default_rng(seed)
        count = len(self.sources_a)
        size, angle = (generator.uniform(-1, 1, (count, _SAMPLES)) for _ in range(2))
        normal = generator.standard_normal((2, count + 1, _SAMPLES))
        sources = np.c_[list(self.sources_a)] * (1 + self.depth * size) * np.exp(1j * self.angle_depth_rad * angle)
        voltage = self.parallel_ohm(count) * (self.background_v / self.z_ohm + sources.sum(axis=0))
        currents = voltage / _FEEDER_OHM - sources
        measured = noisy(np.vstack([voltage, currents]), 5e-4, *normal)
        return Run(
            measured[0],
            measured[1:].T,
            generator.uniform(-np.pi, np.pi, _SAMPLES),
            zhou.shares_pct(self.z_ohm, voltage, currents.T),
            zhou.shares_pct(self.parallel_ohm(count), voltage, -sources.T),
        )


CASE_A = Bus(50 * np.exp(1j * np.radians(50)), 7 + 50j, (-12,), angle_depth_rad=0.05)
CASE_B = Bus(50 * np.exp(1j * np.radians(60)), 1.2 + 15j, (11 * np.exp(1j), 16 * np.exp(2j), 20 * np.exp(3j)))


def _on_device(run: Run) -> Assessment:
    """Each sample is turned so that its voltage is real, which leaves the firmware only its phase-free method."""
    phasors = np.column_stack([run.voltage, run.currents]) * np.exp(-1j * np.angle(run.voltage))[:, None]
    return device.assess(phasors[:, :, None], [_ORDER], referenced=False).periods[-1][_ORDER]


def _estimates(bus: Bus) -> tuple[list[Run], Lines, Lines]:
    """The runs, and each method's Z and shares in every one. Those of the exact method are the firmware's."""
    runs = [bus.run(seed) for seed in range(_SEEDS)]
    assessments = list(map(_on_device, runs))
    impedances = {
        "ideal": np.array([zhou.ideal(run.voltage, run.current) for run in runs]),
        "PLS": np.array([zhou.pls(run.voltage, run.current) for run in runs]),
        "random phase": np.array([zhou.random_phase(run.voltage, run.current, run.random_rad) for run in runs]),
        "zero phase": np.array([zhou.zero_phase(run.voltage, run.current) for run in runs]),
    }
    shares = {
        method: np.array([zhou.shares_pct(z, run.voltage, run.currents) for z, run in zip(z_ohm, runs, strict=True)])
        for method, z_ohm in impedances.items()
    }
    refused = dict.fromkeys(map(str, range(len(bus.sources_a) + 1)), np.nan)
    exact_pct = np.array([list((each["responsibility_pct"] or refused).values()) for each in assessments])
    return runs, {"exact": device.z_ohm(assessments)} | impedances, {"exact": exact_pct} | shares


def _one_feeder(report: Report) -> None:
    runs, impedances, shares = _estimates(CASE_A)
    for (method, z_ohm), published in zip(impedances.items(), (1.91, 1.12, 1.91, 21.77, 20.29), strict=True):
        error = p95(error_pct(abs(z_ohm), abs(CASE_A.z_ohm)))
        report.add(f"A, {method}: error of |Z|, %", published, error, 0.25 if method == "exact" else None)
    exact = impedances["exact"]
    report.add("A, exact: angle of Z, rad", 0.0031, p95(abs(np.angle(exact / CASE_A.z_ohm))), 0.0025)
    errors = error_pct(shares["exact"][:, 0], np.array([run.paper_shares_pct[0] for run in runs]))
    report.add("A, exact: feeder's share against the paper's truth, %", 2.15, p95(errors), 0.8)


def _three_feeders(report: Report) -> None:
    runs, impedances, shares = _estimates(CASE_B)
    for (method, z_ohm), published in zip(impedances.items(), (5.1, 3.2, 5.1, 30, 43), strict=True):
        target = {"exact": 0.5, "PLS": 6.5}.get(method)
        report.add(f"B, {method}: error of Z, %", published, p95(error_pct(z_ohm, CASE_B.z_ohm)), target)
    error = error_pct(abs(impedances["exact"]), abs(CASE_B.parallel_ohm(2)))
    report.add("B, exact: error of |Z| against the paper's Zsc, %", 4.43, p95(error), 4.1)

    shares["direct"] = np.array([zhou.direct_shares_pct(run.voltage, run.currents) for run in runs])
    error = abs(shares["exact"] - [run.true_shares_pct for run in runs]).max(axis=1)
    report.add("B, exact: worst share, points", None, p95(error), 0.35)
    for (method, values), figure in zip(shares.items(), (2.0, 1.34, 2.0, 13.0, 21.8, None), strict=True):
        error = abs(values - [run.paper_shares_pct for run in runs]).max(axis=1)
        target = 1.4 if method == "exact" else None
        report.add(f"B, {method}: worst share against the paper's truth, points", figure, p95(error), target)


def _background_sweep(report: Report) -> None:
    z_errors: dict[str, list[float]] = defaultdict(list)
    share_errors: dict[str, list[float]] = defaultdict(list)
    for ratio, target in _SWEEP_TARGETS.items():
        size_v = ratio * abs(CASE_B.sources_a[1] * CASE_B.z_ohm)
        runs, impedances, shares = _estimates(replace(CASE_B, background_v=size_v * np.exp(1j * np.radians(60))))
        true_share = np.array([run.true_shares_pct[1] for run in runs])
        for method, z_ohm in impedances.items():
            z_errors[method].append(p95(error_pct(z_ohm, CASE_B.z_ohm)))
            share_errors[method].append(p95(error_pct(shares[method][:, 1], true_share)))
        if target:
            known = _ONE_REFUSAL if ratio == min(_SWEEP_TARGETS) and np.isnan(impedances["exact"]).sum() == 1 else None
            report.add(f"Sweep m = {ratio:g}, exact: error of Z, %", None, z_errors["exact"][-1], target, known)
            report.add(f"Sweep m = {ratio:g}, PLS: error of Z, %", None, z_errors["PLS"][-1])
    z_lines, share_lines = ({name: np.array(each[name]) for name in each} for each in (z_errors, share_errors))
    report.series["sweep"] = (list(_SWEEP_TARGETS), z_lines, share_lines)


EXPERIMENTS = (_one_feeder, _three_feeders, _background_sweep)
