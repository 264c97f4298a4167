"""Everything that moves, as pure functions of time, so that any stretch can be computed in any order."""

import numpy as np
from scipy.special import ndtr

from pqhost.simulate.scenario import Scenario, Switch

EDGE_S = 1.5e-4  # standard deviation of a switching edge, which keeps the signal band-limited
_EDGE_REACH_S = 8 * EDGE_S
_KNOTS_PER_PAGE = 64
# Uniform knots of this size give a cubic B-spline a variance of 1. It is also the spline's bound.
PEAK_DEVIATION = float(np.sqrt(3 * 315 / 151))


def edge(times: np.ndarray, at_s: float) -> np.ndarray:
    """0 before `at_s` and 1 after."""
    return ndtr((times - at_s) / EDGE_S)


def switched_on(switch: Switch, times: np.ndarray) -> np.ndarray:
    """1 while on and 0 while off. A load that starts at 0 s has been on before that."""
    rise = edge(times, switch.start_s) if switch.start_s else np.ones(len(times))
    if switch.on_s is None:
        return rise
    if switch.off_s is None:
        return rise - edge(times, switch.start_s + switch.on_s)
    since = times - switch.start_s + switch.off_s / 2
    within = since % (switch.on_s + switch.off_s) - switch.off_s / 2
    repeated = edge(within, 0) - edge(within, switch.on_s)
    return np.where(since < (switch.off_s + switch.on_s) / 2, rise, repeated)


class Wander:
    """Independent smooth random curves of mean 0 and variance 1: cubic B-splines through seeded knots."""

    def __init__(self, key: list[int], curves: int, spacing_s: float, quiet_s: list[tuple[float, float]]) -> None:
        self._key, self._curves, self._spacing_s, self._quiet_s = key, curves, spacing_s, quiet_s

    def basis(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights (knots, times) and knots (knots, curves). The curves are weights.T @ knots."""
        first, weights = self._weights(times)
        dense = np.zeros((first[-1] - first[0] + 4, len(times)))
        dense[first - first[0] + np.arange(4)[:, None], np.arange(len(times))] = weights
        return dense, self._knots(first[0], len(dense))

    def values(self, times: np.ndarray) -> np.ndarray:
        """The curves as (times, curves)."""
        first, weights = self._weights(times)
        knots = self._knots(first[0], first[-1] - first[0] + 4)
        return sum(weights[k][:, None] * knots[first - first[0] + k] for k in range(4))  # type: ignore[return-value]

    def _weights(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        position = times / self._spacing_s
        whole = np.floor(position)
        u = position - whole
        v = 1 - u
        weights = np.array([v * v * v, 4 + u * u * (3 * u - 6), 4 + v * v * (3 * v - 6), u * u * u]) / 6
        return whole.astype(np.int64) - 1, weights

    def _knots(self, first: int, count: int) -> np.ndarray:
        pages = range(first // _KNOTS_PER_PAGE, (first + count - 1) // _KNOTS_PER_PAGE + 1)
        shape = (_KNOTS_PER_PAGE, self._curves)
        drawn = [np.random.default_rng([*self._key, page % 2**32]).uniform(-1, 1, shape) for page in pages]
        knots = PEAK_DEVIATION * np.concatenate(drawn)[first % _KNOTS_PER_PAGE :][:count]
        knot_s = (first + np.arange(count)) * self._spacing_s
        for start_s, end_s in self._quiet_s:
            knots[(knot_s > start_s - 2 * self._spacing_s) & (knot_s < end_s + 2 * self._spacing_s)] = 0
        return knots


class Mains:
    """The source's frequency, angle and events."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._supply = supply = scenario.supply
        self._start_hz = last_hz = supply.frequency_hz or scenario.nominal_hz
        self._changes = []  # (time, change in Hz)
        self.highest_hz = last_hz + supply.wander_hz
        for step in supply.steps:
            if step.frequency_hz:
                self._changes.append((step.at_s, step.frequency_hz - last_hz))
                last_hz = step.frequency_hz
                self.highest_hz = max(self.highest_hz, last_hz + supply.wander_hz)

    def frequency_hz(self, times: np.ndarray) -> np.ndarray:
        frequency_hz = self._start_hz + self._supply.wander_hz * np.sin(2 * np.pi * times / self._supply.wander_s)
        for at_s, change_hz in self._changes:
            frequency_hz += change_hz * (times >= at_s)
        return frequency_hz

    def angle(self, times: np.ndarray) -> np.ndarray:
        """The integral of the frequency, in radians, plus the events' jumps."""
        supply = self._supply
        angle = 2 * np.pi * self._start_hz * times
        if supply.wander_hz:
            angle += supply.wander_hz * supply.wander_s * (1 - np.cos(2 * np.pi * times / supply.wander_s))
        for at_s, change_hz in self._changes:
            angle += 2 * np.pi * change_hz * np.maximum(times - at_s, 0)
        for _, jump_deg, inside in self._events(times):
            angle += np.radians(jump_deg) * inside
        return angle

    def level(self, times: np.ndarray) -> np.ndarray:
        """What the events leave of each phase, as (phases, times)."""
        level = np.ones((self._scenario.phases, len(times)))
        for levels, _, inside in self._events(times):
            level += (levels[:, None] - 1) * inside
        return level

    def undisturbed(self, times: np.ndarray) -> np.ndarray:
        return sum((inside for _, _, inside in self._events(times)), np.zeros(len(times))) < 1e-6

    def _events(self, times: np.ndarray) -> list[tuple[np.ndarray, float, np.ndarray]]:
        return [
            (
                np.array(event.level_pct[: self._scenario.phases]) / 100,
                event.jump_deg,
                edge(times, event.start_s) - edge(times, event.start_s + event.duration_s),
            )
            for event in self._scenario.events
            if times[0] - event.duration_s - _EDGE_REACH_S < event.start_s < times[-1] + _EDGE_REACH_S
        ]
