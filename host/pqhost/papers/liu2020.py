"""The experiments of Liu et al. 2020. docs/papers.md describes the cases."""

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pqedge.shapes import Assessment
from pqhost.base.errors import import_extra
from pqhost.engine.findings import is_valued
from pqhost.engine.methods import liu
from pqhost.papers import device, slots
from pqhost.papers.outcome import Report, Shortfall, error_pct, noisy, p95

_SEEDS = 50
_OMEGA = 2 * np.pi * 50
# How deeply the utility and the customer fluctuate, for 100 samples each in turn.
_DEPTHS = np.array([(0.005, 0.2), (0.2, 0.2), (0.2, 0.0005), (0.15, 0.1)])
PERIODS_B = (slice(0, 800), slice(800, 1200), slice(1200, 1600))
_WHOLE_A = (slice(0, 800),)
_ORDERS = (3, 5, 7)
# The short period is the shortest that holds an estimate, and as long as the utility stays quiet here.
_SHORT_PERIOD_S, _USUAL_PERIOD_S = 2, 600
_NO_SCREENING = Shortfall(
    "A monitor judges whole periods, and does not pick out the windows in which the utility is quiet. Here the "
    "background jumps by up to 20 % between cycles for three quarters of the time. Periods of 2 s do not always give "
    "order 7, and the usual ten minutes do not give the three impedances. For such data, use --method liu.",
    np.inf,
)
_TRUE_LABELS = np.repeat([0, 1, 2], [800, 400, 400])
_COMPARISONS = ("M1 least squares", "M2 robust", "M3 dominant fluctuation", "M4 screened", "M5 screened and robust")


def _polar(size: float, angle_deg: float) -> complex:
    return size * np.exp(1j * np.radians(angle_deg))


@dataclass(frozen=True)
class Circuit:
    """One order's circuit. The utility's impedance has a value for each sample."""

    utility_v: complex
    customer_v: complex
    zs_ohm: np.ndarray
    zc_ohm: complex

    def solve(self, utility_factor: np.ndarray, customer_factor: np.ndarray) -> np.ndarray:
        """U and I, with each source multiplied by its factor."""
        utility_v = self.utility_v * utility_factor
        current = (utility_v - self.customer_v * customer_factor) / (self.zs_ohm + self.zc_ohm)
        return np.array([utility_v - self.zs_ohm * current, current])

    def draw(self, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """U and I as they are, and as measured."""
        count = len(self.zs_ohm)
        factors = []
        for depth in _DEPTHS[np.arange(count) // 100 % len(_DEPTHS)].T:
            size, angle = generator.uniform(-1, 1, count), generator.uniform(-1, 1, count)
            factors.append((1 + depth * size) * np.exp(0.25j * depth * angle))
        clean = self.solve(*factors)
        return clean, noisy(clean, 2e-4, *generator.standard_normal((2, 2, count)))


def _case_b(order: int, utility_v: complex, customer_v: complex) -> Circuit:
    zs_ohm = np.array([1.5, 2, 2.5]) + 1j * order * _OMEGA * np.array([1e-3, 2e-3, 3e-3])
    return Circuit(utility_v, customer_v, zs_ohm[_TRUE_LABELS], 50 + 60e-3j * order * _OMEGA)


CASE_A = Circuit(_polar(15, 10), _polar(300, 50), np.full(800, 2.5 + 3 * 3e-3j * _OMEGA), 30 + 3 * 60e-3j * _OMEGA)
CASE_A_STIFF = Circuit(CASE_A.utility_v, CASE_A.customer_v, CASE_A.zs_ohm, 3 + 4j)
CASE_B = (
    _case_b(3, _polar(15, 10), _polar(300, 50)),
    _case_b(5, _polar(10, 60), _polar(200, 20)),
    _case_b(7, _polar(20, 30), _polar(100, 40)),
)


def draw_runs(circuits: tuple[Circuit, ...], seeds: int = _SEEDS) -> tuple[np.ndarray, np.ndarray]:
    """True and measured phasors, each indexed [seed, order, U or I, sample]."""
    generators = map(np.random.default_rng, range(seeds))
    runs = np.array([[circuit.draw(generator) for circuit in circuits] for generator in generators])
    return runs[:, :, 0], runs[:, :, 1]


def _in_slots(measured: np.ndarray) -> list[slots.Found]:
    """The slots of every seed and order, in that order."""
    voltage, current = measured.reshape(-1, 2, measured.shape[-1]).transpose(1, 2, 0)
    return slots.find(voltage, current)


def _on_device(measured: np.ndarray, period_s: float) -> list[list[dict[int, Assessment]]]:
    """Each seed's periods."""
    return [device.assess(run.T, _ORDERS[: len(run)], period_s=period_s).periods for run in measured]


def _device_ohm(measured: np.ndarray, spans: Sequence[slice]) -> np.ndarray:
    """Zs [seed, order, span]: of the short periods that begin in the span, the one with the smallest radius."""
    impedances = []
    for periods in _on_device(measured, _SHORT_PERIOD_S):
        for order, span in itertools.product(periods[0], spans):
            first_s, last_s = (sample * device.CYCLE_MS / 1000 for sample in (span.start, span.stop))
            inside = [period[order] for period in periods if first_s <= period[order]["start_s"] < last_s]
            impedances.append(min(inside, key=lambda entry: entry["z_uncertainty_ohm"] or np.inf))
    return device.z_ohm(impedances).reshape(*measured.shape[:2], len(spans))


def _comparison_errors_pct(circuit: Circuit, measured: np.ndarray) -> np.ndarray:
    """The error of Zs by M1 to M5, a row for each seed."""
    impedances = []
    for voltage, current in measured[:, 0]:
        kept, _ = liu.screen(voltage, current)
        proposal = liu.utility_impedance(voltage[kept], current[kept])
        impedances.append([*liu.comparisons(voltage, current, kept).values(), proposal])
    return error_pct(impedances, circuit.zs_ohm[0])


def _host_customer_ohm(measured: np.ndarray) -> complex:
    return liu.customer_impedance(*measured[:, liu.screen(*measured)[1]])


def _steady_impedance(report: Report) -> None:
    clean, measured = draw_runs((CASE_A,))
    errors, found = _comparison_errors_pct(CASE_A, measured), _in_slots(measured)
    for method, published, column in zip(_COMPARISONS[:4], (2.54, 2.12, 5.67, 1.15), errors.T, strict=False):
        report.add(f"A, {method}: error of Zs, median, %", published, np.median(column))
    proposals = {
        _COMPARISONS[4]: errors[:, 4],
        "slots": error_pct([lane.heaviest_ohm for lane in found], CASE_A.zs_ohm[0]),
        "device": error_pct(_device_ohm(measured, _WHOLE_A).ravel(), CASE_A.zs_ohm[0]),
    }
    for method, error in proposals.items():
        report.add(f"A, {method}: error of Zs, median, %", 0.29, np.median(error), 0.22)
        report.add(f"A, {method}: error of Zs, %", 0.29, p95(error), 0.55)
    whole_ohm = device.z_ohm([periods[0][_ORDERS[0]] for periods in _on_device(measured, _USUAL_PERIOD_S)])
    report.add("A, device, 10-minute periods: runs refused, %", None, 100 * np.isnan(whole_ohm).mean())
    on_host = [_host_customer_ohm(run) for run in measured[:, 0]]
    for method, zc_ohm in (("host", on_host), ("slots", [lane.customer_ohm for lane in found])):
        report.add(f"A, {method}: error of Zc, %", 2.58, p95(error_pct(zc_ohm, CASE_A.zc_ohm)), 1.5)

    misses = [
        liu.utility_contributions_pct(run[0], run[1], lane.heaviest_ohm, lane.customer_ohm)
        - liu.utility_contributions_pct(truth[0], truth[1], CASE_A.zs_ohm[0], CASE_A.zc_ohm)
        for run, truth, lane in zip(measured[:, 0], clean[:, 0], found, strict=True)
    ]
    report.add("A, slots: voltage contribution, points", 0.03, p95(np.abs(misses)[:, 0]), 0.3)
    report.add("A, slots: current contribution, points", 0.08, p95(np.abs(misses)[:, 1]), 0.07)
    report.series["screening"] = (measured[0, 0], *liu.screen(*measured[0, 0]))
    report.series["methods"] = dict(zip(_COMPARISONS, errors.T, strict=True)) | proposals


def _stiff_customer(report: Report) -> None:
    _, measured = draw_runs((CASE_A_STIFF,))
    errors = _comparison_errors_pct(CASE_A_STIFF, measured)
    for method, published, column in zip(_COMPARISONS, (8.39, 6.57, 4.29, 2.18, 0.32), errors.T, strict=True):
        report.add(f"A', {method}: error of Zs, median, %", published, np.median(column))
    in_slots = error_pct([lane.heaviest_ohm for lane in _in_slots(measured)], CASE_A_STIFF.zs_ohm[0])
    report.add("A', slots: error of Zs, %", 0.32, p95(in_slots), 0.1)
    on_device = error_pct(_device_ohm(measured, _WHOLE_A), CASE_A_STIFF.zs_ohm[0])
    report.add("A', device: error of Zs, %", 0.32, p95(on_device), 0.1)


def _indices_pct(run: np.ndarray, zs_ohm: np.ndarray, zc_ohm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """D_U and D_I [period, order, 2], and each period's comprehensive index. `zs_ohm` is [order, period]."""
    contributions, indices = [], []
    for period, impedances in zip(PERIODS_B, zs_ohm.T, strict=True):
        part = run[:, :, period]
        shares = np.array(list(map(liu.utility_contributions_pct, part[:, 0], part[:, 1], impedances, zc_ohm)))
        ratios = abs(part).mean(axis=-1)
        contributions.append(shares)
        indices.append(liu.comprehensive_pct(*(liu.ratio_weights(ratios[:, at]) @ shares[:, at] for at in (0, 1))))
    return np.array(contributions), np.array(indices)


def _host_impedances(run: np.ndarray, kept: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Zs [order, period], each true period taking the cluster that labels most of it."""
    everywhere = liu.nearest_labels(np.arange(run.shape[-1]), kept, labels)
    clusters = [np.bincount(everywhere[period]).argmax() for period in PERIODS_B]
    screened = [liu.screen(*order)[0] for order in run]
    return np.array(
        [
            [liu.utility_impedance(*order[:, samples[everywhere[samples] == cluster]]) for cluster in clusters]
            for order, samples in zip(run, screened, strict=True)
        ]
    )


def _other_clusterings(points: np.ndarray) -> dict[str, np.ndarray]:
    cluster = import_extra("sklearn.cluster", "analysis")
    models = {
        "K-means": cluster.KMeans(3, n_init=10, random_state=0),
        "spectral": cluster.SpectralClustering(3, random_state=0),
        "DBSCAN 0.5": cluster.DBSCAN(0.5, min_samples=3),
        "DBSCAN 0.2": cluster.DBSCAN(0.2, min_samples=3),
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Graph is not fully connected")  # as separate strips should be
        return {name: model.fit_predict(points) for name, model in models.items()}


def _clustering(report: Report, measured: np.ndarray) -> list[np.ndarray]:
    """Score the clusterings of order 3, and give each seed's Zs from OPTICS."""
    adjusted_rand = import_extra("sklearn.metrics", "analysis").adjusted_rand_score
    misses: dict[str, list[float]] = {}
    impedances = []
    for run in measured:
        kept, _ = liu.screen(*run[0])
        points = liu.magnitude_points(*run[0][:, kept])
        labels, reachability = liu.optics(points, liu.PAPER_EPS)
        clusterings = {"OPTICS": labels} | _other_clusterings(points)
        for name, found in clusterings.items():
            misses.setdefault(name, []).append(1 - adjusted_rand(_TRUE_LABELS[kept], found))
        impedances.append(_host_impedances(run, kept, labels))
        report.series.setdefault("clusters", (points, reachability, clusterings))
    for name, values in misses.items():
        report.add(
            f"B, {name}: 1 - adjusted Rand index, mean", None, np.mean(values), 0.04 if name == "OPTICS" else None
        )
    return impedances


def _changing_impedance(report: Report) -> None:
    clean, measured = draw_runs(CASE_B)
    true_zs = np.array([[circuit.zs_ohm[period.start] for period in PERIODS_B] for circuit in CASE_B])
    truths = [_indices_pct(run, true_zs, np.array([circuit.zc_ohm for circuit in CASE_B])) for run in clean]
    in_slots = _in_slots(measured)
    shape = measured.shape[:2]
    # A period that got no slot is given Z = 0, which counts as wholly wrong.
    slots_zs = np.reshape([(lane.confirmed_ohm + [0] * 3)[:3] for lane in in_slots], (*shape, 3))
    estimates = {
        "host": (_clustering(report, measured), [list(map(_host_customer_ohm, run)) for run in measured]),
        "slots": (slots_zs, np.reshape([lane.customer_ohm for lane in in_slots], shape)),
    }
    for method, (zs_ohm, zc_ohm) in estimates.items():
        found = [_indices_pct(run, np.array(zs_ohm)[at], np.array(zc_ohm)[at]) for at, run in enumerate(measured)]
        shares, index = (abs(np.array([run[at] for run in found]) - [run[at] for run in truths]) for at in (0, 1))
        report.add(f"B, {method}: voltage contribution, points", 2.26, p95(shares[..., 0].max(axis=(1, 2))), 0.75)
        report.add(f"B, {method}: current contribution, points", 0.34, p95(shares[..., 1].max(axis=(1, 2))), 0.25)
        report.add(f"B, {method}: comprehensive index, points", 0.7, p95(index.max(axis=1)), 0.3)

    periods = _on_device(measured, _USUAL_PERIOD_S)
    counts = {
        "slots": np.reshape([len(lane.confirmed_ohm) for lane in in_slots], shape),
        "device": np.array([[sum(is_valued(at[order]) for at in run) for order in _ORDERS] for run in periods]),
    }
    for method, zs_ohm in (("slots", slots_zs), ("device", _device_ohm(measured, PERIODS_B))):
        errors = error_pct(zs_ohm, true_zs)
        known = _NO_SCREENING if method == "device" else None
        low, high = p95(errors[:, :2].max(axis=(1, 2))), p95(errors[:, 2].max(axis=1))
        report.add(f"B, {method}: error of Zs at orders 3 and 5, %", None, low, 1.4)
        report.add(f"B, {method}: error of Zs at order 7, %", None, high, 6.5, known)
        miscounted_pct = 100 * (counts[method] != 3).any(axis=1).mean()
        report.add(f"B, {method}: runs without exactly 3 impedances, %", None, miscounted_pct, 5, known)


EXPERIMENTS = (_steady_impedance, _stiff_customer, _changing_impedance)
