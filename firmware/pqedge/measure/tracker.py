"""The length of a mains cycle, from the advance of the fundamental's phase. Harmonics do not move it.

An interharmonic near the fundamental, or flicker, makes the measured phasor wobble from cycle to cycle. The tracker
learns the size of that wobble, lets it pass without losing the lock, and steers more gently the larger it is.
"""

import math

from pqedge import heap
from pqedge.arrays import ON_MICROPYTHON, Array, cells, floats, np, zeros

LOWEST_HZ = 42.0  # a little beyond 42.5 to 69 Hz, so that noise at the ends of that range keeps the lock
HIGHEST_HZ = 69.8
_SEARCH_LOWEST_HZ = 41.5
_SEARCH_FIRST_HZ = 55.0
_SEARCH_HIGHEST_HZ = 110.0
_SEARCH_PURITY = 0.7  # the fundamental's least share of the AC power
_SEARCH_POINTS = 110
_SEARCH_ERROR = 1e-3  # of the period, before the last correction
_EDGE_FRAMES = 4
_TURN_RAD = 2 * math.pi
_GAIN = 0.25
_LARGEST_SLIP = 0.01  # turns in one cycle; more is a phase jump or another frequency
_LARGEST_DRIFT = 0.0025  # the same, smoothed
_LARGEST_AMPLITUDE_STEP = 0.02
_SLIPS_BEFORE_SEARCH = 4
_CYCLES_BETWEEN_SEARCHES = 10
# A wobble is a part of the fundamental: 5 % at 1.5 times the mains frequency gives 0.05 to 0.07.
_LEAST_WOBBLE = 0.004  # up to here the gain is full, and beyond it the gain falls in proportion
_LARGEST_WOBBLE = 0.15
_WOBBLE_RISE = 0.01  # so slowly that the two or three cycles of one step teach it little
_WOBBLE_CYCLES = 8
_LARGEST_SEARCH_BIAS = 0.04  # of the period
_GAIN_AFTER_REFINING = 1 / 32
# A cycle within these cannot raise the wobble or the drift to where they matter, so a board is spared their sums.
_CALM_SLIP = 3e-4
_CALM_LOWEST, _CALM_HIGHEST = 0.998, 1.002  # times the last cycle's amplitude
_CALM_WOBBLE = 0.002


def _fundamental(samples: Array, start: float, period: float) -> "tuple[float, float, float]":
    """The fundamental's angle, rms and purity in one period. The edges are soft, since they lie between samples."""
    heap.make_room()
    first = int(start)
    values = samples[first : int(start + period) + _EDGE_FRAMES + 1].copy()
    offsets = floats(np.arange(len(values)))
    offsets += first - start
    edges = np.minimum(offsets, period + _EDGE_FRAMES - offsets)
    edges /= _EDGE_FRAMES
    edges = np.clip(edges, 0.0, 1.0)
    weighted = 1.5 - edges  # each line works in place, since a board has little room for garbage
    for factor in (edges, edges, 2 / period):
        weighted *= factor
    values -= np.dot(values, weighted)
    weighted *= values
    offsets *= _TURN_RAD / period
    re, im = float(np.dot(weighted, np.cos(offsets))), -float(np.dot(weighted, np.sin(offsets)))
    square = 2 * (re * re + im * im)
    power = float(np.dot(weighted, values))
    return math.atan2(im, re), math.sqrt(square), square / power if power > 0 else 0.0


def _wrapped_turns(angle_rad: float) -> float:
    return (angle_rad / _TURN_RAD + 0.5) % 1 - 0.5


class Tracker:
    """Follows `period`, in samples. With no mains it keeps the last cadence, and it finds the mains again by itself."""

    def __init__(self, rate_hz: float, nominal_hz: float) -> None:
        self._rate_hz = rate_hz
        self.period = self._nominal_period = rate_hz / nominal_hz
        self._shortest, self._longest = rate_hz / HIGHEST_HZ, rate_hz / LOWEST_HZ
        self.longest_period = rate_hz / _SEARCH_LOWEST_HZ
        self.search_frames = int(1.5 * self.longest_period) + _EDGE_FRAMES + 1
        # A run's first search looks further, except on a board, which has no room for the samples.
        on_board = ON_MICROPYTHON and zeros(1).itemsize == 4
        self.first_search_frames = self.search_frames * (1 if on_board else 2)
        # [1, slip, stretch] if the phase last advanced 1 + slip turns in a nominal period and `stretch` samples.
        # All are 0 if that is not known.
        self.step = zeros(3)
        self._step = cells(self.step)
        self._wobble = 0.0
        self.outside_hz: float | None = None  # a clean fundamental that was found beyond the range
        self.restart()

    def restart(self) -> None:
        self.wants_search = True
        self.locked = False
        self.steady = False  # whether the last cycle's amplitude was like that of the one before
        self._slip = 0.0
        self._step[0] = self._step[1] = self._step[2] = 0.0
        self._found = self.calm = False
        self._last_angle_rad: float | None = None
        self._last_rms = 0.0
        self._last_period = self._earlier_period = self.period
        self._gain = 1.0  # falls to _GAIN: at first the windows know better than the search
        self._drift = 0.0
        self._slips = 0

    def search(self, samples: Array, least_rms: float) -> None:
        """Find the period at which two windows, half a period apart, are exactly half a turn apart."""
        self.wants_search = False
        self._slips = _SLIPS_BEFORE_SEARCH - _CYCLES_BETWEEN_SEARCHES
        period, stride, close_enough = self._rate_hz / _SEARCH_FIRST_HZ, 1, 1e-5
        if samples.itemsize <= 4:  # a board has neither the time nor the heap for every sample, or for many rounds
            period, stride, close_enough = self.period, max(1, int(period / _SEARCH_POINTS)), _SEARCH_ERROR
        samples = floats(samples[::stride])  # ulab reads int16 as unsigned when it subtracts a float
        for _ in range(12):
            first_rad, first_rms, first_purity = _fundamental(samples, 0.0, period / stride)
            second_rad, second_rms, second_purity = _fundamental(samples, period / stride / 2, period / stride)
            purity = min(first_purity, second_purity)
            if min(first_rms, second_rms) <= least_rms or purity < 0.2:
                return
            error = 2 * _wrapped_turns(second_rad - first_rad - math.pi)
            period = max(self._rate_hz / _SEARCH_HIGHEST_HZ, min(self.longest_period, period / max(0.5, 1 + error)))
            if abs(error) < close_enough:
                break
        if abs(error) > _SEARCH_ERROR or purity < _SEARCH_PURITY:
            return
        refined = self._refined(samples, period / stride)
        period = refined * stride or period
        if not self._shortest <= period <= self._longest:
            self.outside_hz = self._rate_hz / period
            return
        self.period = period
        self.restart()
        if refined:
            self._gain = _GAIN_AFTER_REFINING
        self._found = self.locked = True
        self.wants_search = False

    def _refined(self, samples: Array, period: float) -> float:
        """A tone halfway between two orders sways the search by up to 2 %, but cancels between windows that lie two
        periods apart. Returns the period that those give, or 0 if there is no such tone or too few samples."""
        searched = period
        for _ in range(3):
            if 3 * period + _EDGE_FRAMES + 1 > len(samples):
                return 0.0
            first, middle, last = [_fundamental(samples, cycle * period, period) for cycle in range(3)]
            period /= 1 + _wrapped_turns(last[0] - first[0]) / 2
        wobble = abs(middle[1] / first[1] - 1) + abs(_wrapped_turns(middle[0] - first[0])) * _TURN_RAD
        repeats = abs(last[1] / first[1] - 1) < wobble / 10 and abs(period / searched - 1) < _LARGEST_SEARCH_BIAS
        if not (repeats and _LEAST_WOBBLE < wobble < 2 * _LARGEST_WOBBLE):
            return 0.0
        self._wobble = min(wobble, _LARGEST_WOBBLE)
        return period

    def resume(self) -> None:
        """In place of a search, after a gap too short for the frequency to have moved."""
        self._found = self.locked = True
        self.wants_search, self._gain = False, _GAIN

    def change_signal(self, angle_rad: float, rms: float) -> None:
        """From the next cycle on `follow` gets another voltage, whose fundamental was this in the last one."""
        self._last_angle_rad, self._last_rms = angle_rad, rms

    def follow(self, angle_rad: "float | None", rms: float) -> None:
        """Take the fundamental of the window centred on the last cycle's start. None: there was no mains."""
        used = self.period
        if angle_rad is None:
            self._wobble = 0.0
            self._miss()
        elif self._last_angle_rad is not None:
            self._advance(angle_rad - self._last_angle_rad, rms)
        self._last_angle_rad, self._last_rms = angle_rad, rms
        self._earlier_period, self._last_period = self._last_period, used

    def _advance(self, advance_rad: float, rms: float) -> None:
        slip, period = advance_rad / _TURN_RAD, self.period
        # Two windows in a row reach over three cycles, with these weights.
        span = 0.7 * self._last_period + 0.15 * (self._earlier_period + period)
        if self.calm and -_CALM_SLIP < slip < _CALM_SLIP and _CALM_LOWEST < self._last_rms / rms < _CALM_HIGHEST:
            self.period = period = period + _GAIN * (span / (1 + slip) - period)
            self._slip = self._step[1] = slip
            self._step[2] = span - self._nominal_period
            self.calm = self._shortest <= period <= self._longest
        else:
            self._weigh(span, advance_rad, rms)

    def _weigh(self, span: float, advance_rad: float, rms: float) -> None:
        last_slip, self._slip = self._slip, _wrapped_turns(advance_rad)
        step, wobble = abs(rms - self._last_rms) / rms, self._wobble
        # A step in amplitude bends the measured angle for two cycles, so the period is held through it.
        self.steady = step < _LARGEST_AMPLITUDE_STEP + 2 * wobble
        self._steer(span)
        change = min(step + math.pi * abs(self._slip - last_slip), 2 * wobble + _WOBBLE_RISE, _LARGEST_WOBBLE)
        self._wobble += (change - wobble) / _WOBBLE_CYCLES
        settled = self.locked and self.steady and self._gain == _GAIN and self._wobble < _CALM_WOBBLE
        self.calm = settled and -_CALM_SLIP < self._drift < _CALM_SLIP

    def _miss(self) -> None:
        self.locked = self.calm = False
        self._step[0] = self._step[1] = self._step[2] = 0.0
        self._slips += 1
        self.wants_search = self._slips >= _SLIPS_BEFORE_SEARCH

    def _steer(self, span: float) -> None:
        slip, wobble, gain = self._slip, self._wobble, self._gain
        period = self.period + gain * (span / (1 + slip) - self.period)
        if not (self._found and abs(slip) < _LARGEST_SLIP + wobble / 4 and self._shortest <= period <= self._longest):
            self._miss()
            return
        self._slips = 0
        if self.steady:
            self._drift += _GAIN * (slip - self._drift)
            self.period = period
        self.locked = abs(self._drift) < _LARGEST_DRIFT + wobble / 20
        step = self._step
        step[0], step[1], step[2] = (1.0, slip, span - self._nominal_period) if self.locked else (0.0, 0.0, 0.0)
        if self.steady:
            wanted = _GAIN * _LEAST_WOBBLE / wobble if self.locked and wobble > _LEAST_WOBBLE else _GAIN
            self._gain = max(wanted, gain / (1 + gain))  # it falls as the weights of a running mean do
