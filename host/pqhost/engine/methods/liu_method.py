"""Liu et al. 2020 from end to end on a user's data, with the checks that the paper leaves out."""

from dataclasses import dataclass

import numpy as np

from pqedge.config import MAX_ORDER
from pqhost.base.errors import InputError
from pqhost.engine.methods import liu
from pqhost.engine.methods.samples import Lane, Samples, beside_firmware, number, pair
from pqhost.engine.phasors import listed
from pqhost.engine.regression import correlation, jackknife_radius, robust_fit, slope
from pqhost.model.methods import Cluster, ClusterOrder, ClusterTotal, Sides

_MAX_WINDOWS = 100  # the time and memory of OPTICS grow with the square of its points
# The median point of the paper's example. Other data is scaled to it, so that the paper's ε applies.
_PAPER_POINT = np.array([3.9, 25.0])
_SAME_IMPEDANCE = 0.08
_UNKNOWN = complex(np.nan, np.nan)


@dataclass(frozen=True)
class Settings:
    eps: float | None = None  # in the data's own volts and amperes
    voltage_weight: float = liu.VOLTAGE_WEIGHT
    orders: tuple[int, ...] = ()
    ratings: tuple[float, ...] = ()  # of each of `orders` against the next

    def __post_init__(self) -> None:
        if self.eps is not None and not 0 < self.eps < 1e9:
            raise InputError(f"eps is {self.eps:g}. Give a distance above 0, in the data's volts and amperes.")
        if not all(1 / 9 <= rating <= 9 for rating in (self.voltage_weight, *self.ratings)):
            raise InputError("A rating or voltage_weight is off the scale. Give values from 1/9 to 9.")
        if list(self.orders) != sorted(set(self.orders)) or not all(2 <= order <= MAX_ORDER for order in self.orders):
            raise InputError(f"orders is {listed(self.orders)}. Give orders from 2 to {MAX_ORDER}, rising, as 3+5+7.")
        if self.ratings and len(self.ratings) != len(self.orders) - 1:
            raise InputError(
                "ratings compare each order with the next, so there is one fewer of them than of orders. "
                "Write, for example, liu:orders=3+5+7,ratings=3+1/5."
            )


@dataclass(frozen=True)
class _Fit:
    z_ohm: complex = _UNKNOWN
    radius_ohm: float = np.nan
    refusal: str = ""


def _checked_fit(samples: Samples, sign: int, quiet_side: str) -> _Fit:
    """The robust fit of Z in U = sign·Z·I + constant, or why it cannot be trusted."""
    if len(samples.voltage) < liu.LEAST_CLUSTER:
        return _Fit(refusal=f"too few windows in which the {quiet_side} is quiet")
    fitted, weights = robust_fit(samples.current, samples.voltage)
    voltage, current = samples.voltage[weights > 0], samples.current[weights > 0]
    coherence = abs(correlation(current, voltage)) ** 2
    if not (coherence >= 0.9 and len(voltage) >= 0.7 * len(weights)):
        return _Fit(refusal="the screened samples do not lie on one line")
    z_ohm = sign * fitted
    scatter_ohm = float(jackknife_radius(lambda kept: slope(current[kept], voltage[kept]), len(voltage)))
    if not z_ohm.real > max(scatter_ohm, 0.005 * abs(z_ohm)):
        return _Fit(refusal="the resistance is not clearly positive, so the fit may be the other side's impedance")
    radius_ohm = scatter_ohm + abs(z_ohm) * (0.005 + (1 - coherence) / coherence)
    if not radius_ohm <= 0.15 * abs(z_ohm):
        return _Fit(refusal="the fit is uncertain by more than 15 %")
    return _Fit(z_ohm, radius_ohm)


def _utility_fit(samples: Samples) -> _Fit:
    return _checked_fit(samples, -1, "utility")


def _window_labels(lane: Lane, kept: np.ndarray, eps: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Windows of screened samples, as rows of indices, and for each the number of its impedance in order of time."""
    windows = kept.reshape(-1, liu.WINDOW)
    windows = windows[:: -(-len(windows) // _MAX_WINDOWS)]
    points = liu.magnitude_points(lane.samples.voltage[windows.ravel()], lane.samples.current[windows.ravel()])
    if eps is None:
        points *= _PAPER_POINT / np.maximum(np.median(points, axis=0), 0.1 * points.max(axis=0))
    labels, _ = liu.optics(points, eps or liu.PAPER_EPS)
    # A load that switches makes two clusters in one window, so whole windows vote.
    clusters = [np.bincount(votes - liu.NOISE).argmax() for votes in labels.reshape(windows.shape)]
    # Where the strips overlap OPTICS sees one, but the firmware may have found a change of impedance there.
    starts_s = [assessment["start_s"] for assessment in lane.assessments]
    periods = np.searchsorted(starts_s, lane.samples.times_s[windows[:, liu.WINDOW // 2]], "right")
    groups: dict[tuple[int, int], list[int]] = {}
    for window, key in enumerate(zip(clusters, periods, strict=True)):
        groups.setdefault((int(key[0]), key[1]), []).append(window)

    numbers = np.full(len(windows), liu.NOISE)
    impedances: list[complex] = []
    for members in groups.values():
        z_ohm = _utility_fit(lane.samples.take(windows[members].ravel())).z_ohm
        if np.isfinite(z_ohm):
            same = [at for at, known in enumerate(impedances) if abs(z_ohm - known) <= _SAME_IMPEDANCE * abs(known)]
            numbers[members] = same[0] if same else len(impedances)
            impedances += [] if same else [z_ohm]
    return windows, numbers


def _spans_s(times_s: np.ndarray, inside: np.ndarray) -> list[list[float]]:
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return np.append(times_s, times_s[-1])[edges].reshape(-1, 2).tolist()


def _sides(utility_pct: float) -> Sides:
    return {"utility": float(utility_pct), "customer": float(100 - utility_pct)}


def _finding(lane: Lane, inside: np.ndarray, screened: np.ndarray, customer: _Fit) -> ClusterOrder:
    """One order's figures over the samples of one cluster."""
    samples = lane.samples.take(inside)
    kept = np.flatnonzero(np.isin(np.flatnonzero(inside), screened))
    assessment = max(lane.assessments, key=lambda period: len(samples.during(period).times_s))
    utility = _utility_fit(samples.take(kept))
    if assessment["verdict"] == "load_side" and customer.refusal and not utility.refusal:
        utility = _Fit(refusal="the firmware finds that a fit at this order is the customer's impedance")
    contributions = np.full(2, np.nan)
    reasons = [f"No {name}: {fit.refusal}." for name, fit in (("Zs", utility), ("Zc", customer)) if fit.refusal]
    if not reasons:
        sizes = abs(np.array([samples.voltage, samples.current]))
        steady = sizes.min(axis=1) > 0.05 * sizes.mean(axis=1)
        shares = liu.utility_contributions_pct(samples.voltage, samples.current, utility.z_ohm, customer.z_ohm)
        contributions[steady] = shares[steady]
        if not steady.all():
            reasons.append("A contribution is withheld: it divides by a voltage or current that falls to nothing.")
    comparisons = liu.comparisons(samples.voltage, samples.current, kept) if len(kept) else {}
    return {
        "order": lane.order,
        "screened_samples": len(kept),
        "z_utility_ohm": pair(utility.z_ohm),
        "z_uncertainty_ohm": number(utility.radius_ohm),
        "z_customer_ohm": pair(customer.z_ohm),
        "z_customer_uncertainty_ohm": number(customer.radius_ohm),
        "voltage_contribution_pct": _sides(contributions[0]) if np.isfinite(contributions[0]) else None,
        "current_contribution_pct": _sides(contributions[1]) if np.isfinite(contributions[1]) else None,
        "mean_v": number(abs(samples.voltage).mean()) if inside.any() else None,
        "mean_a": number(abs(samples.current).mean()) if inside.any() else None,
        "reason": " ".join(reasons) or None,
        "ungated_comparisons_ohm": {name: pair(z_ohm) for name, z_ohm in comparisons.items()},
        **beside_firmware(utility.z_ohm, assessment),
    }


def _totals(findings: list[ClusterOrder], settings: Settings) -> ClusterTotal | None:
    """C_U and C_I (16) and the comprehensive index (17), over the orders that have both contributions."""
    whole = [
        (at["order"], (at["mean_v"], at["mean_a"]), (voltage["utility"], current["utility"]))
        for at in findings
        if (voltage := at["voltage_contribution_pct"]) and (current := at["current_contribution_pct"])
    ]
    if not whole or (settings.orders and len(whole) < len(settings.orders)):
        return None
    orders, sizes, contributions_pct = map(np.array, zip(*whole, strict=True))
    # The fundamental divides every harmonic ratio alike, so it drops out of the weights.
    weights = [liu.ahp_weights(settings.ratings) if settings.ratings else liu.ratio_weights(each) for each in sizes.T]
    voltage_pct, current_pct = (weights[at] @ contributions_pct[:, at] for at in (0, 1))
    return {
        "orders": orders.tolist(),
        "voltage_weights": weights[0].tolist(),
        "voltage_pct": _sides(voltage_pct),
        "current_weights": weights[1].tolist(),
        "current_pct": _sides(current_pct),
        "comprehensive_pct": _sides(liu.comprehensive_pct(voltage_pct, current_pct, settings.voltage_weight)),
    }


def _phase_clusters(lanes: list[Lane], settings: Settings) -> list[Cluster]:
    screened = [liu.screen(lane.samples.voltage, lane.samples.current) for lane in lanes]
    # Low orders separate best, but only one that is screened in for much of the time can date the changes.
    counts = np.array([len(kept) for kept, _ in screened])
    labelled_s, labels = np.empty(0), np.empty(0, int)
    for at in np.flatnonzero(counts >= max(counts.max() / 2, liu.LEAST_CLUSTER))[:3]:
        windows, numbers = _window_labels(lanes[at], screened[at][0], settings.eps)
        labelled_s, labels = lanes[at].samples.times_s[windows.ravel()], np.repeat(numbers, liu.WINDOW)
        if labels.max() != liu.NOISE:
            break
    memberships = [liu.nearest_labels(lane.samples.times_s, labelled_s, labels) for lane in lanes]
    customers = [
        _checked_fit(lane.samples.take(kept), 1, "customer") for lane, (_, kept) in zip(lanes, screened, strict=True)
    ]
    clusters: list[Cluster] = []
    for cluster in np.unique(memberships[0]):
        findings = [
            _finding(lane, member == cluster, kept, customer)
            for lane, member, (kept, _), customer in zip(lanes, memberships, screened, customers, strict=True)
        ]
        spans_s = _spans_s(lanes[0].samples.times_s, memberships[0] == cluster)
        clusters.append(
            {
                "voltage": lanes[0].voltage_name,
                "spans_s": spans_s,
                "orders": findings,
                "total": _totals(findings, settings),
            }
        )
    return clusters


def findings(lanes: list[Lane], settings: Settings) -> list[Cluster]:
    """For each voltage, one entry for each impedance that it had."""
    lanes = [lane for lane in lanes if not settings.orders or lane.order in settings.orders]
    names = dict.fromkeys(lane.voltage_name for lane in lanes)
    phases = [[lane for lane in lanes if lane.voltage_name == name] for name in names]
    return [cluster for phase in phases for cluster in _phase_clusters(phase, settings)]
