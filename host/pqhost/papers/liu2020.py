"""The experiments of Liu et al. 2020. docs/papers.md describes the cases."""

import warnings
from dataclasses import dataclass

import numpy as np

from pqhost.base.errors import import_extra
from pqhost.engine.methods import liu
from pqhost.papers import device
from pqhost.papers.outcome import Report, error_pct, noisy, p95

_SEEDS = 50
_OMEGA = 2 * np.pi * 50
# How deeply the utility and the customer fluctuate, for 100 samples each in turn.
_DEPTHS = np.array([(0.005, 0.2), (0.2, 0.2), (0.2, 0.0005), (0.15, 0.1)])
PERIODS_B = (slice(0, 800), slice(800, 1200), slice(1200, 1600))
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


def _on_device(measured: np.ndarray) -> list[device.Slots]:
    """The slots of every seed and order, in that order."""
    voltage, current = measured.reshape(-1, 2, measured.shape[-1]).transpose(1, 2, 0)
    return device.slots(voltage, current)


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
    errors, slots = _comparison_errors_pct(CASE_A, measured), _on_device(measured)
    for method, published, column in zip(_COMPARISONS[:4], (2.54, 2.12, 5.67, 1.15), errors.T, strict=False):
        report.add(f"A, {method}: error of Zs, median, %", published, np.median(column))
    on_device = error_pct([lane.heaviest_ohm for lane in slots], CASE_A.zs_ohm[0])
    for method, error in ((_COMPARISONS[4], errors[:, 4]), ("device", on_device)):
        report.add(f"A, {method}: error of Zs, median, %", 0.29, np.median(error), 0.22)
        report.add(f"A, {method}: error of Zs, %", 0.29, p95(error), 0.55)
    on_host = [_host_customer_ohm(run) for run in measured[:, 0]]
    for method, zc_ohm in (("host", on_host), ("device", [lane.customer_ohm for lane in slots])):
        report.add(f"A, {method}: error of Zc, %", 2.58, p95(error_pct(zc_ohm, CASE_A.zc_ohm)), 1.5)

    misses = [
        liu.utility_contributions_pct(run[0], run[1], lane.heaviest_ohm, lane.customer_ohm)
        - liu.utility_contributions_pct(truth[0], truth[1], CASE_A.zs_ohm[0], CASE_A.zc_ohm)
        for run, truth, lane in zip(measured[:, 0], clean[:, 0], slots, strict=True)
    ]
    report.add("A, device: voltage contribution, points", 0.03, p95(np.abs(misses)[:, 0]), 0.3)
    report.add("A, device: current contribution, points", 0.08, p95(np.abs(misses)[:, 1]), 0.07)
    report.series["screening"] = (measured[0, 0], *liu.screen(*measured[0, 0]))
    report.series["methods"] = dict(zip(_COMPARISONS, errors.T, strict=True)) | {"device": on_device}


def _stiff_customer(report: Report) -> None:
    _, measured = draw_runs((CASE_A_STIFF,))
    errors = _comparison_errors_pct(CASE_A_STIFF, measured)
    for method, published, column in zip(_COMPARISONS, (8.39, 6.57, 4.29, 2.18, 0.32), errors.T, strict=True):
        report.add(f"A', {method}: error of Zs, median, %", published, np.median(column))
    on_device = [lane.heaviest_ohm for lane in _on_device(measured)]
    report.add("A', device: error of Zs, %", 0.32, p95(error_pct(on_device, CASE_A_STIFF.zs_ohm[0])), 0.1)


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
    slots = _on_device(measured)
    shape = measured.shape[:2]
    # A period that got no slot is given Z = 0, which counts as wholly wrong.
    device_zs = np.reshape([(lane.confirmed_ohm + [0] * 3)[:3] for lane in slots], (*shape, 3))
    estimates = {
        "host": (_clustering(report, measured), [list(map(_host_customer_ohm, run)) for run in measured]),
        "device": (device_zs, np.reshape([lane.customer_ohm for lane in slots], shape)),
    }
    for method, (zs_ohm, zc_ohm) in estimates.items():
        found = [_indices_pct(run, np.array(zs_ohm)[at], np.array(zc_ohm)[at]) for at, run in enumerate(measured)]
        shares, index = (abs(np.array([run[at] for run in found]) - [run[at] for run in truths]) for at in (0, 1))
        report.add(f"B, {method}: voltage contribution, points", 2.26, p95(shares[..., 0].max(axis=(1, 2))), 0.75)
        report.add(f"B, {method}: current contribution, points", 0.34, p95(shares[..., 1].max(axis=(1, 2))), 0.25)
        report.add(f"B, {method}: comprehensive index, points", 0.7, p95(index.max(axis=1)), 0.3)

    errors = error_pct(device_zs, true_zs)
    report.add("B, device: error of Zs at orders 3 and 5, %", None, p95(errors[:, :2].max(axis=(1, 2))), 1.4)
    report.add("B, device: error of Zs at order 7, %", None, p95(errors[:, 2].max(axis=1)), 6.5)
    miscounted = np.reshape([len(lane.confirmed_ohm) != 3 for lane in slots], shape).any(axis=1)
    report.add("B, device: runs without exactly 3 impedances, %", None, 100 * miscounted.mean(), 5)


def run() -> Report:
    report = Report("liu2020")
    _steady_impedance(report)
    _stiff_customer(report)
    _changing_impedance(report)
    return report
