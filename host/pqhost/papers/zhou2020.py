"""The experiments of Zhou et al. 2020. docs/papers.md describes the cases."""

from dataclasses import dataclass, replace

import numpy as np

from pqhost.engine.methods import zhou
from pqhost.papers import device
from pqhost.papers.outcome import Report, error_pct, noisy, p95

_SAMPLES = 600
_SEEDS = 50
_FEEDER_OHM = 80 + 800j
_SWEEP_TARGETS = {0.1: 0.9, 0.25: None, 0.5: 0.5, 0.75: None, 1.0: 0.5}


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


def _impedances(bus: Bus) -> tuple[list[Run], dict[str, np.ndarray]]:
    """The runs, and each method's Z in every one."""
    runs = [bus.run(seed) for seed in range(_SEEDS)]
    return runs, {
        "exact": device.phase_free(
            np.array([run.voltage for run in runs]).T, np.array([run.current for run in runs]).T
        ),
        "ideal": np.array([zhou.ideal(run.voltage, run.current) for run in runs]),
        "PLS": np.array([zhou.pls(run.voltage, run.current) for run in runs]),
        "random phase": np.array([zhou.random_phase(run.voltage, run.current, run.random_rad) for run in runs]),
        "zero phase": np.array([zhou.zero_phase(run.voltage, run.current) for run in runs]),
    }


def _shares_pct(runs: list[Run], impedances: np.ndarray) -> np.ndarray:
    return np.array([zhou.shares_pct(z, run.voltage, run.currents) for z, run in zip(impedances, runs, strict=True)])


def _one_feeder(report: Report) -> None:
    runs, impedances = _impedances(CASE_A)
    for (method, z_ohm), published in zip(impedances.items(), (1.91, 1.12, 1.91, 21.77, 20.29), strict=True):
        error = p95(error_pct(abs(z_ohm), abs(CASE_A.z_ohm)))
        report.add(f"A, {method}: error of |Z|, %", published, error, 0.25 if method == "exact" else None)
    exact = impedances["exact"]
    report.add("A, exact: angle of Z, rad", 0.0031, p95(abs(np.angle(exact / CASE_A.z_ohm))), 0.0025)
    errors = error_pct(_shares_pct(runs, exact)[:, 0], np.array([run.paper_shares_pct[0] for run in runs]))
    report.add("A, exact: feeder's share against the paper's truth, %", 2.15, p95(errors), 0.8)


def _three_feeders(report: Report) -> None:
    runs, impedances = _impedances(CASE_B)
    for (method, z_ohm), published in zip(impedances.items(), (5.1, 3.2, 5.1, 30, 43), strict=True):
        target = {"exact": 0.5, "PLS": 6.5}.get(method)
        report.add(f"B, {method}: error of Z, %", published, p95(error_pct(z_ohm, CASE_B.z_ohm)), target)
    error = error_pct(abs(impedances["exact"]), abs(CASE_B.parallel_ohm(2)))
    report.add("B, exact: error of |Z| against the paper's Zsc, %", 4.43, p95(error), 4.1)

    shares = {method: _shares_pct(runs, z_ohm) for method, z_ohm in impedances.items()}
    shares["direct"] = np.array([zhou.direct_shares_pct(run.voltage, run.currents) for run in runs])
    error = abs(shares["exact"] - [run.true_shares_pct for run in runs]).max(axis=1)
    report.add("B, exact: worst share, points", None, p95(error), 0.35)
    for (method, values), figure in zip(shares.items(), (2.0, 1.34, 2.0, 13.0, 21.8, None), strict=True):
        error = abs(values - [run.paper_shares_pct for run in runs]).max(axis=1)
        target = 1.4 if method == "exact" else None
        report.add(f"B, {method}: worst share against the paper's truth, points", figure, p95(error), target)


def _background_sweep(report: Report) -> None:
    errors: dict[str, dict[str, list[float]]] = {"z": {}, "share": {}}
    for ratio, target in _SWEEP_TARGETS.items():
        size_v = ratio * abs(CASE_B.sources_a[1] * CASE_B.z_ohm)
        runs, impedances = _impedances(replace(CASE_B, background_v=size_v * np.exp(1j * np.radians(60))))
        true_share = np.array([run.true_shares_pct[1] for run in runs])
        for method, z_ohm in impedances.items():
            errors["z"].setdefault(method, []).append(p95(error_pct(z_ohm, CASE_B.z_ohm)))
            errors["share"].setdefault(method, []).append(p95(error_pct(_shares_pct(runs, z_ohm)[:, 1], true_share)))
        if target:
            report.add(f"Sweep m = {ratio:g}, exact: error of Z, %", None, errors["z"]["exact"][-1], target)
            report.add(f"Sweep m = {ratio:g}, PLS: error of Z, %", None, errors["z"]["PLS"][-1])
    report.series["sweep"] = {"ratios": list(_SWEEP_TARGETS), **errors}


def run() -> Report:
    report = Report("zhou2020")
    _one_feeder(report)
    _three_feeders(report)
    _background_sweep(report)
    return report
