"""Fault records in which the network holds the line for only a few cycles: too few for the firmware to track."""

import numpy as np

from pqhost.engine.replay.outline import DEAD, Outline
from pqhost.inputs.survey import MAINS_HZ, fit_sine
from pqhost.model.result import Result

_NETWORK_BAND = 0.02  # EN 50160 allows even an island no more, most of the time
_LONGEST_S = 30
_MOST_VALUES = 4_000_000  # of one voltage
_FEW_CYCLES = 15  # with no mains the firmware searches every ten cycles, and then it needs three
_FITTED_CYCLES = 3
_FIT_ERROR_HZ = 0.2  # a mean of many cycles that agrees within this is the better figure
_LEAST_PURITY = 0.98  # the sine's part of the power, which a step in amplitude or angle soon takes away


def _waves(outline: Outline) -> np.ndarray:
    """Empty for a record that is too long to be a relay's."""
    length_s = outline.end_s - outline.start_s
    is_short = length_s <= min(_LONGEST_S, _MOST_VALUES / outline.rate_hz)
    return outline.waves(outline.start_s, outline.end_s) if is_short else np.empty((0, 1))


def _live_frames(outline: Outline, waves: np.ndarray) -> range:
    """From the voltage's first sample to its last."""
    if len(waves) < outline.cycle_frames:
        return range(0)
    levels = outline.levels(waves)
    sizes = np.abs(waves - np.median(waves, axis=0)).max(axis=1)
    # A lone spike is no voltage, so only the live cycles and their neighbours are searched.
    cycles = np.flatnonzero(levels >= DEAD * levels.max())
    first, end = max(0, cycles[0] - 1) * outline.cycle_frames, (cycles[-1] + 2) * outline.cycle_frames
    frames = first + np.flatnonzero(sizes[first:end] >= 2 * DEAD * levels.max())
    return range(frames[0], frames[-1] + 1)


def switch_on_s(outline: Outline) -> float | None:
    """When a dead line is switched on, if it trips again within a few cycles."""
    waves = _waves(outline)
    has_gaps = len(waves) < (outline.end_s - outline.start_s) * outline.rate_hz - 2
    live = range(0) if has_gaps else _live_frames(outline, waves)
    dead_frames = min(live.start, len(waves) - live.stop)
    if dead_frames < outline.cycle_frames // 2 or len(live) > _FEW_CYCLES * outline.cycle_frames:
        return None
    return round(outline.start_s + live.start / outline.rate_hz, 6)


def _fitted_hz(wave: np.ndarray, rate_hz: float) -> tuple[float, float]:
    """The best sine's part of the wave's power, and its frequency."""
    from scipy.optimize import minimize_scalar

    centred = (wave - wave.mean())[:, None]
    best = minimize_scalar(lambda hz: -fit_sine(centred, hz / rate_hz)[1][0], bounds=MAINS_HZ)
    return -float(best.fun), float(best.x)


def correct_frequency(outline: Outline, result: Result) -> list[str]:
    """Where the firmware's mean is that of a ring-down, take the frequency of the first or the last live cycles."""
    tracked_hz, coverage = result["frequency_hz"] or 0.0, result["coverage"]
    is_usual = abs(tracked_hz / outline.nominal_hz - 1) <= _NETWORK_BAND
    if not result["events"] or (is_usual and coverage["flagged"] < coverage["cycles"]):
        return []
    waves, size = _waves(outline), _FITTED_CYCLES * outline.cycle_frames
    live = _live_frames(outline, waves)
    for place, frames in (("first", live[:size]), ("last", live[-size:])) if len(live) > 0.8 * size else ():
        phases = [wave for wave in waves[frames].T if wave.std() > DEAD * waves.std(axis=0).max()]
        purity, fitted_hz = max((_fitted_hz(wave, outline.rate_hz) for wave in phases), default=(0.0, 0.0))
        if purity > _LEAST_PURITY and abs(fitted_hz / outline.nominal_hz - 1) <= _NETWORK_BAND:
            if len(live) > _FEW_CYCLES * outline.cycle_frames and abs(fitted_hz - tracked_hz) < _FIT_ERROR_HZ:
                return []
            result["frequency_hz"] = round(fitted_hz, 2)
            return [
                f"The frequency is that of a sine fitted to the {place} three cycles with voltage. The tracked "
                f"cycles average {tracked_hz:.1f} Hz, but they are disturbed, as when a tripped line rings down."
            ]
    if coverage["flagged"] == coverage["cycles"]:
        return ["No cycle is undisturbed, so the frequency may be that of a tripped line as it rings down."]
    return ["The frequency is far from the nominal, so it may be that of a tripped line or motor as it rings down."]
