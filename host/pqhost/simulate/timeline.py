"""Everything that moves, as pure functions of time, so that any stretch can be computed in any order."""

import math

import numpy as np
from scipy.special import ndtr

from pqhost.simulate.scenario import Scenario, Switch
from pqhost.simulate.spectral import DECAYS

_EDGE_REACH = 8  # standard deviations
_KNOTS_PER_PAGE = 64
_MOMENTS_PER_PAGE = 32
# Uniform knots of this size give a cubic B-spline a variance of 1. It is also the spline's bound.
PEAK_DEVIATION = float(np.sqrt(3 * 315 / 151))


def edge(times: np.ndarray, at_s: float, width_s: float) -> np.ndarray:
    """0 before `at_s` and 1 after. The edge is Gaussian, which keeps the signal band-limited."""
    values = (times > at_s).astype(float)
    first, last = np.searchsorted(times, (at_s - _EDGE_REACH * width_s, at_s + _EDGE_REACH * width_s))
    values[first:last] = ndtr((times[first:last] - at_s) / width_s)
    return values


class Moments:
    """Random times, `every_s` apart on average, each with uniform numbers of variance 1 to go with it.

    Time is cut into pages, which are drawn independently. Each holds an even count, so what toggles at every moment
    is in the same state at the start of every page.
    """

    def __init__(self, key: list[int], every_s: float, numbers: int = 0) -> None:
        self._key, self._numbers, self._page_s = key, numbers, _MOMENTS_PER_PAGE * every_s
        self._pages = range(0)

    def around(self, start_s: float, end_s: float) -> tuple[np.ndarray, np.ndarray]:
        """The times and numbers of whole pages that reach from before `start_s` to `end_s`."""
        pages = range(math.floor(start_s / self._page_s) - 1, math.floor(end_s / self._page_s) + 1)
        if pages != self._pages:
            times, numbers = zip(*map(self._page, pages), strict=True)
            self._pages, self._drawn = pages, (np.concatenate(times), np.concatenate(numbers))
        return self._drawn

    def _page(self, page: int) -> tuple[np.ndarray, np.ndarray]:
        random = np.random.default_rng([*self._key, page % 2**32])
        count = 2 * max(1, int(random.poisson(_MOMENTS_PER_PAGE) + random.integers(2)) // 2)
        times = (page + np.sort(random.random(count))) * self._page_s
        return times, np.sqrt(3) * random.uniform(-1, 1, (count, self._numbers))


class Gate:
    """When a load is on. Each method returns a plain number if nothing changes at these times."""

    def __init__(self, switch: Switch, key: list[int], edge_s: float) -> None:
        self.switch = switch
        self._width_s = max(edge_s, switch.ramp_s / 4)
        self._moments = Moments([*key, 4], switch.every_s) if switch.every_s else None
        self._starts_on = int(np.random.default_rng([*key, 5]).integers(2))

    def on(self, times: np.ndarray) -> np.ndarray | float:
        """1 while on and 0 while off. A load that starts at 0 s has been on before that."""
        reach_s = _EDGE_REACH * self._width_s
        on: np.ndarray | float
        on, switchings = self._switchings(times[0] - reach_s, times[-1] + reach_s)
        for at_s, direction in switchings:
            on = on + direction * edge(times, at_s, self._width_s)
        return on

    def size(self, times: np.ndarray) -> np.ndarray | float:
        """The load's current as a part of its rating, inrush included."""
        switch = self.switch
        size = 1 - (1 - switch.off_pct / 100) * (1 - self.on(times))
        if switch.inrush_pct:
            reach_s = _EDGE_REACH * self._width_s
            switchings = self._switchings(times[0] - reach_s - DECAYS * switch.inrush_s, times[-1] + reach_s)[1]
            for at_s in (at_s for at_s, direction in switchings if direction > 0):
                decay = np.exp(-np.logaddexp(0, (times - at_s) / self._width_s) * self._width_s / switch.inrush_s)
                size = size + switch.inrush_pct / 100 * decay * edge(times, at_s, self._width_s) * self.on(times)
        return size

    def _switchings(self, start_s: float, end_s: float) -> tuple[float, list[tuple[float, int]]]:
        """Whether it is on at `start_s`, and the times until `end_s` at which it goes on (1) or off (-1)."""
        switch, first_on = self.switch, 0
        if self._moments:
            moments, first_on = self._moments.around(start_s, end_s)[0], self._starts_on
        elif switch.on_s and switch.off_s:
            period_s = switch.on_s + switch.off_s
            first, last = (max(0, math.floor((at_s - switch.start_s) / period_s)) for at_s in (start_s, end_s))
            moments = (switch.start_s + period_s * np.arange(first, last + 1)[:, None] + (0, switch.on_s)).ravel()
        else:
            moments = np.array([switch.start_s] + ([switch.start_s + switch.on_s] if switch.on_s else []))
        if moments[0] == 0:
            moments[0] = -math.inf
        first, last = moments.searchsorted((start_s, end_s)).tolist()
        return (first_on + first) % 2, [(moments[k], -1 if (first_on + k) % 2 else 1) for k in range(first, last)]


class Jumps:
    """Independent curves that hold a random level, and step by 1 (rms) to a new one at random times."""

    def __init__(self, key: list[int], curves: int, every_s: float, edge_s: float) -> None:
        self._moments, self._edge_s = Moments(key, every_s, curves), edge_s

    def basis(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights (steps, times) and steps (steps, curves). The curves are weights.T @ steps."""
        start_s, end_s = times[0] - _EDGE_REACH * self._edge_s, times[-1] + _EDGE_REACH * self._edge_s
        moments, levels = self._moments.around(start_s, end_s)
        first, last = moments.searchsorted((start_s, end_s))
        weights = [np.ones(len(times)), *(edge(times, at_s, self._edge_s) for at_s in moments[first:last])]
        return np.array(weights), np.diff(levels[first - 1 : last], axis=0, prepend=0) / np.sqrt(2)


class Wander:
    """Independent smooth random curves of mean 0 and variance 1: cubic B-splines through seeded knots."""

    def __init__(self, key: list[int], curves: int, spacing_s: float, quiet_s: list[tuple[float, float]]) -> None:
        self._key, self._curves, self._spacing_s, self._quiet_s = key, curves, spacing_s, quiet_s
        self._pages = range(0)

    def basis(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights (knots, times) and knots (knots, curves). The curves are weights.T @ knots."""
        first, weights = self._weights(times)
        dense = np.zeros((first[-1] - first[0] + 4, len(times)))
        dense[first - first[0] + np.arange(4)[:, None], np.arange(len(times))] = weights
        return dense, self._knots(first[0], len(dense))

    def values(self, times: np.ndarray) -> np.ndarray:
        """The curves as (curves, times)."""
        position = times / self._spacing_s
        first, last = math.floor(position[0]), math.floor(position[-1])
        knots = self._knots(first - 1, last - first + 4).T
        a, b, c, d = (knots[:, k : k + last - first + 1] for k in range(4))
        cubics = np.array([(d - a) / 6 + (b - c) / 2, (a + c) / 2 - b, (c - a) / 2, (a + 4 * b + c) / 6])
        if first == last:
            u = position - first
        else:
            whole = np.floor(position)
            u, cubics = position - whole, np.repeat(cubics, np.bincount((whole - first).astype(int)), axis=-1)
        return ((cubics[0] * u + cubics[1]) * u + cubics[2]) * u + cubics[3]

    def _weights(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        position = times / self._spacing_s
        whole = np.floor(position)
        u = position - whole
        v = 1 - u
        weights = np.array([v * v * v, 4 + u * u * (3 * u - 6), 4 + v * v * (3 * v - 6), u * u * u]) / 6
        return whole.astype(np.int64) - 1, weights

    def _knots(self, first: int, count: int) -> np.ndarray:
        pages = range(first // _KNOTS_PER_PAGE, (first + count - 1) // _KNOTS_PER_PAGE + 1)
        if pages != self._pages:
            shape = (_KNOTS_PER_PAGE, self._curves)
            drawn = [np.random.default_rng([*self._key, page % 2**32]).uniform(-1, 1, shape) for page in pages]
            self._pages, self._drawn = pages, np.concatenate(drawn)
        knots = PEAK_DEVIATION * self._drawn[first % _KNOTS_PER_PAGE :][:count]
        knot_s = (first + np.arange(count)) * self._spacing_s
        for start_s, end_s in self._quiet_s:
            knots[(knot_s > start_s - 2 * self._spacing_s) & (knot_s < end_s + 2 * self._spacing_s)] = 0
        return knots


class Mains:
    """The source's frequency, angle, level and events."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._edge_s = scenario.edge_ms / 1000
        self._supply = supply = scenario.supply
        self._start_hz = last_hz = supply.frequency_hz or scenario.nominal_hz
        self._changes = []  # (time, change in Hz)
        for step in supply.steps:
            if step.frequency_hz:
                self._changes.append((step.at_s, step.frequency_hz - last_hz))
                last_hz = step.frequency_hz
        steady_hz = [self._start_hz, *(step.frequency_hz for step in supply.steps if step.frequency_hz)]
        self.lowest_hz, self.highest_hz = min(steady_hz) - supply.wander_hz, max(steady_hz) + supply.wander_hz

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

    def setting(self, times: np.ndarray) -> np.ndarray | float:
        """What tap changes and the modulation make of the supply's voltage."""
        supply = self._supply
        setting: np.ndarray | float = 1.0
        last_v = supply.volts
        for step in supply.steps:
            if step.volts:
                setting = setting + (step.volts - last_v) / supply.volts * edge(times, step.at_s, self._edge_s)
                last_v = step.volts
        if modulation := supply.modulation:
            omega = 2 * np.pi * modulation.frequency_hz
            wave = np.sin(omega * times)
            if modulation.shape == "square":  # arcsin(wave) / omega is the signed time to the nearest edge
                wave = 2 * ndtr(np.arcsin(wave) / omega / self._edge_s) - 1
            setting = setting * (1 + modulation.depth_pct / 200 * wave)
        return setting

    def undisturbed(self, times: np.ndarray) -> np.ndarray:
        return sum((inside for _, _, inside in self._events(times)), np.zeros(len(times))) < 1e-6

    def _events(self, times: np.ndarray) -> list[tuple[np.ndarray, float, np.ndarray]]:
        reach_s = _EDGE_REACH * self._edge_s
        return [
            (
                np.array(event.level_pct[: self._scenario.phases]) / 100,
                event.jump_deg,
                edge(times, event.start_s, self._edge_s) - edge(times, event.start_s + event.duration_s, self._edge_s),
            )
            for event in self._scenario.events
            if times[0] - event.duration_s - reach_s < event.start_s < times[-1] + reach_s
        ]
