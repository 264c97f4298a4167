"""From timestamps to runs of evenly spaced samples.

Timestamps are rounded, often coarsely, so a step that is a little long is no gap and no change of rate.
Each test here allows for the resolution that the stamps themselves show.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# A stamp may be this far off its place, beyond rounding, in samples that still count as evenly spaced.
_SLACK_S = 20e-6
_SLACK_STEPS = 0.3
_LOWEST_WAVEFORM_HZ = 400
_WIDEST_RATE_RATIO = 64
_SMALL_PART = 0.1


class Run(NamedTuple):
    first: int  # row
    count: int  # type: ignore[assignment]
    start_s: float
    rate_hz: float
    joined: bool  # follows the previous run with nothing lost between


class UnevenStamps(Exception):
    """The stamps do not fall into evenly spaced runs. The text completes "The timestamps ..."."""

    def __init__(self, problem: str, row: int | None = None) -> None:
        super().__init__(problem)
        self.row = row


def resolution(stamps: np.ndarray) -> np.ndarray:
    """The step to which each stamp is rounded: in decimals, in significant digits, or as a float32."""
    chosen = stamps[np.unique((np.arange(2000) * 0.6180339887 % 1 * len(stamps)).astype(int))]
    chosen = chosen[chosen != 0]
    if not len(chosen):
        return np.zeros(len(stamps))
    decade = 10 ** np.floor(np.log10(np.maximum(abs(stamps), 1e-300)))
    printed = np.maximum(_decimal_step(chosen), _decimal_step(chosen / 10 ** np.floor(np.log10(abs(chosen)))) * decade)
    single = np.spacing(abs(stamps).astype(np.float32)).astype(float)
    if (abs(stamps - stamps.astype(np.float32)) <= printed / 2).all() and (single > 2 * printed).any():
        printed = printed + single
    return printed + 2 * np.spacing(abs(stamps))


def _decimal_step(values: np.ndarray) -> float:
    for power in range(9, -16, -1):
        scaled = values / 10.0**power
        if abs(scaled).max() > 1e14:
            break
        if (abs(scaled - np.rint(scaled)) <= 1e-15 * abs(scaled)).all():
            return 10.0**power
    return 0.0


def longest_ordinary_step(step: float, quantum: float | np.ndarray) -> float | np.ndarray:
    """The longest that rounding can make a step look, with a margin. Anything longer has lost a sample."""
    quantum = np.maximum(quantum, step * 1e-9)
    return np.maximum(1.5 * step, (np.maximum(1, np.ceil(step / quantum - 0.01)) + 0.5) * quantum)


def find_runs(stamps: np.ndarray, unit_s: float, expected_hz: float | None = None) -> list[Run]:
    """Runs that cover all the rows, timed as stamps·unit_s. A run that fits `expected_hz` gets exactly that rate."""
    steps = np.diff(stamps)
    if (steps < 0).any():
        raise UnevenStamps("go backwards", int(np.argmax(steps < 0)) + 1)
    if not steps.any():
        if expected_hz is None:
            raise UnevenStamps("do not advance")
        return [Run(0, len(stamps), stamps[0] * unit_s, expected_hz, True)]
    times_s, quantum_s = (stamps - stamps[0]) * unit_s, resolution(stamps) * unit_s
    runs = _Fitter(times_s, quantum_s, expected_hz).runs()
    if runs is None and steps.all():
        # Stamps such as 0.0001, 0.0002, 0.0004 look rounded, but may be exact and have lost samples.
        runs = _Fitter(times_s, quantum_s, expected_hz).runs(may_bend=True)
    if runs is None:
        raise UnevenStamps("are too coarse to show where samples were lost or the rate changed")
    return [run._replace(start_s=run.start_s + stamps[0] * unit_s) for run in runs]


class _Fitter:
    def __init__(self, times_s: np.ndarray, quantum_s: np.ndarray, expected_hz: float | None) -> None:
        self._times_s, self._quantum_s, self._expected_hz = times_s, quantum_s, expected_hz
        self._steps_s = np.diff(times_s)

    def runs(self, may_bend: bool = False) -> list[Run] | None:
        """None if the rate is not constant between gaps, unless it may bend."""
        typical_s = float(np.median(self._steps_s))
        if may_bend and _multiples(self._steps_s, self._steps_s.min()):
            self._quantum_s = np.minimum(self._quantum_s, typical_s / 100)
        ordinary = self._steps_s <= np.maximum(1.5 * typical_s, typical_s + 1.01 * self._quantum_s[1:])
        step_s = float(self._steps_s[ordinary].mean() or self._steps_s.mean())
        self._jitter_s = 2.5 * float(np.median(abs(np.diff(self._steps_s, prepend=step_s))))
        self._slack_s = min(_SLACK_STEPS * step_s, max(_SLACK_S, self._jitter_s))
        long = self._steps_s > longest_ordinary_step(step_s, self._quantum_s[1:])
        edges = [0, *(np.flatnonzero(long & ~_in_a_row(long, 8)) + 1).tolist(), len(self._times_s)]
        runs: list[Run] = []
        for first, end in itertools.pairwise(edges):
            even = self._even_run(first, end, step_s)
            if even is None and not may_bend:
                return None
            found = [even] if even else self._bent_runs(first, end, step_s)
            runs += [found[0]._replace(joined=first == 0), *found[1:]]
        return runs

    def _even_run(self, first: int, end: int, usual_step_s: float) -> Run | None:
        times_s, quantum_s = self._times_s[first:end], self._quantum_s[first:end]
        rows, allowed_s = np.arange(end - first), quantum_s * 0.55 + self._slack_s
        usual_hz = self._expected_hz or 1 / usual_step_s
        if self._expected_hz or end - first < 3 or times_s[-1] == times_s[0]:
            start_s = _start_within(times_s - rows / usual_hz, allowed_s)
            if start_s is not None:
                return Run(first, end - first, start_s, usual_hz, True)
            if times_s[-1] == times_s[0]:
                return None
        step_s, error_s = _fit_step(times_s, quantum_s)
        start_s = _start_within(times_s - rows * step_s, allowed_s)
        return None if start_s is None else Run(first, end - first, start_s, _round_rate(step_s, error_s), True)

    def _bent_runs(self, first: int, end: int, usual_step_s: float) -> list[Run]:
        """Straight lines through the stamps, split at the worst misfit until none is left (Douglas and Peucker)."""
        runs: list[Run] = []
        pending = [(first, end - 1)]
        while pending:
            low, high = pending.pop()
            times_s = self._times_s[low : high + 1]
            step_s = (times_s[-1] - times_s[0]) / (high - low)
            misfit_s = abs(times_s - times_s[0] - np.arange(len(times_s)) * step_s)
            worst = int(np.argmax(misfit_s))
            allowed_s = 1.01 * self._quantum_s[low : high + 1].max() + min(self._jitter_s, self._slack_s)
            if misfit_s[worst] > allowed_s + 1e-3 * step_s:
                pending += [(low + worst, high), (low, low + worst)]
            else:
                error_s = (misfit_s[worst] + self._quantum_s[high] * (misfit_s[worst] > 1e-9 * step_s)) / (high - low)
                runs.append(Run(low + 1, high - low, times_s[0] + step_s, _round_rate(step_s, error_s), True))
            if len(runs) > 20 + (end - first) // 10 or len(runs) > 20000:
                raise UnevenStamps("are not evenly spaced")
        runs[0] = runs[0]._replace(first=first, count=runs[0].count + 1, start_s=self._times_s[first])
        return _with_gaps(runs)


def _with_gaps(runs: list[Run]) -> list[Run]:
    """A single step that differs much from its neighbours is a gap before its sample, and not a rate."""
    for index, run in enumerate(runs):
        if run.count == 1 and 0 < index < len(runs) - 1:
            rates_hz = (runs[index - 1].rate_hz, runs[index + 1].rate_hz)
            runs[index] = run._replace(rate_hz=rates_hz[1], joined=run.rate_hz * 1.5 > min(rates_hz))
    return runs


def _multiples(steps: np.ndarray, unit: float) -> bool:
    return bool((abs(steps / unit - np.rint(steps / unit)) < 1e-3).all())


def _in_a_row(flags: np.ndarray, count: int) -> np.ndarray:
    """Which flags belong to at least `count` in a row."""
    if flags.sum() < count:
        return np.zeros_like(flags)
    window = np.ones(count, np.int8)
    return np.convolve(np.convolve(flags, window, "valid") == count, window) > 0


def _start_within(starts_s: np.ndarray, allowed_s: np.ndarray) -> float | None:
    """The start time that every stamp agrees with, if there is one."""
    earliest_s, latest_s = (starts_s - allowed_s).max(), (starts_s + allowed_s).min()
    return (
        float(np.clip(np.median(starts_s[:: 1 + len(starts_s) // 999]), earliest_s, latest_s))
        if (earliest_s <= latest_s)
        else None
    )


def _fit_step(times_s: np.ndarray, quantum_s: np.ndarray) -> tuple[float, float]:
    """The least-squares step, and how far from it the true one may be."""
    rows = np.arange(len(times_s))
    changes = np.flatnonzero(np.diff(times_s)) + 1
    ticks_s = times_s[changes] - times_s[changes - 1]
    # A last stamp of 1.0 after 0.9 may look coarser than the rest, but then it would not tick by the same step.
    evenly_rounded = quantum_s.max() < 2 * quantum_s.min() or ticks_s.max() < 1.5 * ticks_s.min()
    if 2 * len(changes) < len(rows) and evenly_rounded:
        if len(changes) < 2:
            raise UnevenStamps("are too coarse to give the sampling rate")
        rows = changes  # where a coarse stamp ticks over, it is right to one sample
    weights = (quantum_s.max() / np.maximum(quantum_s[rows], quantum_s.max() / 100)) ** 2
    across = rows - np.average(rows, weights=weights)
    along_s = times_s[rows] - np.average(times_s[rows], weights=weights)
    step_s = float((weights * across) @ along_s / ((weights * across) @ across))
    spread_s = np.sqrt(np.average((along_s - step_s * across) ** 2, weights=weights))
    if rows is changes:
        return step_s, max(2 * spread_s, step_s) / np.ptp(rows)
    return step_s, 2 * spread_s / np.ptp(rows) * min(1.0, 30 / np.sqrt(len(rows)))


def _round_rate(step_s: float, error_s: float) -> float:
    """The rate with the fewest digits, in hertz or in seconds, among those that the stamps allow."""
    error_s = min(max(error_s, 1e-13 * step_s), 1e-3 * step_s)
    for digits in range(8):
        for rate_hz in (float(f"{1 / step_s:.{digits}e}"), 1 / float(f"{step_s:.{digits}e}")):
            if abs(1 / rate_hz - step_s) <= error_s:
                return float(f"{rate_hz:.14g}")
    return float(f"{1 / step_s:.14g}")


def choose_rate(parts: Sequence[tuple[float, int]]) -> float:
    """One rate for parts given as (rate in Hz, samples): the slowest, so that no part has to make up bandwidth.

    Envelopes, and slow parts that are a small share of the waveform, have no say. They are skipped in reading.
    """
    parts = [part for part in parts if part[1] >= 8] or parts
    fastest_hz = max(rate_hz for rate_hz, _ in parts)
    floor_hz = max(min(_LOWEST_WAVEFORM_HZ, 0.8 * fastest_hz), fastest_hz / _WIDEST_RATE_RATIO)
    rates_hz, counts = np.array(sorted(part for part in parts if part[0] >= floor_hz)).T
    elapsed_s = np.cumsum(counts / rates_hz)
    slowest_hz = rates_hz[rates_hz >= 0.8 * rates_hz[np.searchsorted(elapsed_s, _SMALL_PART * elapsed_s[-1])]][0]
    alike = abs(rates_hz / slowest_hz - 1) < 2e-3
    return float(rates_hz[alike][np.argmax(counts[alike])])
