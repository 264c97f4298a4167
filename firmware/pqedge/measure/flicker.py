"""The flickermeter of IEC 61000-4-15, on each voltage channel: Pinst once a cycle, Pst for each interval, and Plt.

The standard divides the voltage by its slowly smoothed rms and then filters its square. The filters are linear, so
here a kernel filters the squared counts, and the division is done afterwards for a second of cycles at a time.
"""

import math

from pqedge import heap, kernels
from pqedge.arrays import Array, cells, np, zeros
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.kernels.sizes import FLICKER_VALUES, POINTS
from pqedge.measure.aggregate import UNKNOWN, known
from pqedge.measure.meter import Meter

PST, PINST, PLT = range(3)  # the columns of a voltage's values
# A voltage's tallies: the smoothed root of a cycle's sum of squared counts; the highest Pinst since `take_recent`; the
# interval's highest Pinst and its seconds; and in these two hours, Pst³ times its seconds, and those seconds.
_LEVEL, _RECENT, _HIGHEST, _SECONDS, _CUBES, _LONG_S, _TALLIES = range(7)
_SECTIONS = 6
_BATCH_CYCLES = 50
_LEVEL_S = 27.3  # the time constant of the rms
_SENSATION_S = 0.3
_SETTLING_CYCLES = 250  # after a start or a gap, while the filters ring
_MOST_COUNTED_CYCLES = 10000
_RETUNE_CHANGE = 0.002  # of the frequency, which moves Pst by up to 0.3 %
_LEAST_OF_NOMINAL = 0.1
_LOW_LAMP_BELOW_V = 170
_CLASSES = 512
_LONGEST_UINT16_S = 900  # of an interval whose cycles 16 bits can count
_LOWEST_PINST, _HIGHEST_PINST = 1e-4, 1e4
_LEAST_FLOAT = 1e-30  # keeps a logarithm finite
_CLASSES_PER_E = _CLASSES / math.log(_HIGHEST_PINST / _LOWEST_PINST)
# An interval has a Pst if it holds this much time, or this part of a shorter interval.
_LEAST_S = 50
_LEAST_OF_INTERVAL = 0.4


def lamp_for(nominal_v: float, line_to_line: bool) -> int:
    return 120 if nominal_v / (math.sqrt(3) if line_to_line else 1) < _LOW_LAMP_BELOW_V else 230


def _count(classes: Array, pinst: Array) -> None:
    """It works in place as far as it can, since all else is garbage."""
    pinst += _LEAST_FLOAT
    places = np.log(pinst)
    places -= math.log(_LOWEST_PINST)
    places *= _CLASSES_PER_E
    counts = cells(classes)
    for place in cells(np.array(np.floor(places), dtype=np.int16)):
        counts[0 if place < 0 else place if place < _CLASSES else -1] += 1


class Flickermeter:
    """`latest` has a row for each voltage: the last interval's Pst, the last second's highest Pinst, and the Plt of the
    last whole two hours. Any may be UNKNOWN."""

    def __init__(self, config: Config, meter: Meter) -> None:
        self._config, self._meter = config, meter
        count = len(config.voltage_channels)
        self.latest, self._tallies = zeros((count, 3)) + UNKNOWN, zeros((count, _TALLIES))
        self._tallies[:, _RECENT] = UNKNOWN
        self._classes = np.zeros((count, _CLASSES), dtype=np.uint16)
        if config.interval_s > _LONGEST_UINT16_S:
            self._classes = zeros((count, _CLASSES))
        self._states = zeros((count, 1 + 2 * _SECTIONS))
        self._batch = zeros((_BATCH_CYCLES, 2 * count))  # the newest cycle comes last
        self._cycles = self._run_cycles = 0  # not yet classified, and classified since the run began
        self._tune(config.nominal_v or 230, config.nominal_hz)

    @seldom
    def _tune(self, nominal_v: float, frequency_hz: float) -> None:
        config, batch, design = self._config, self._batch, heap.borrow("pqedge.measure.flicker_design")
        self.lamp_v = config.flicker_lamp_v or lamp_for(nominal_v, config.line_to_line)
        self._nominal_v, self._frequency_hz = nominal_v, frequency_hz
        self._sections = design.sections(FLICKER_VALUES * frequency_hz, config.nominal_hz, self.lamp_v)
        kept = math.exp(-1 / frequency_hz / _SENSATION_S)
        self._factor = design.threshold_factor(self.lamp_v) * (1 - kept) / FLICKER_VALUES
        places = [self._meter.points.find(channel) for channel in config.voltage_channels]
        latest, steps = batch[-1].reshape((len(places), 2)), []
        count = 1 if kernels.group_lanes else len(places)  # a host is quicker with all at once
        for at in range(0, len(places), count):
            lanes = [lane for _, lane in places[at : at + count]]
            rows = self._states[at : at + count], latest[at : at + count]
            steps += kernels.weigh_flicker(places[at][0].points, lanes, self._sections, kept, *rows)
        self._weigh = kernels.Program(kernels.copy(batch[:-1], batch[1:]) + steps)

    def add(self, nominal_v: "float | None") -> None:
        if not (self._cycles or self._run_cycles):
            self._start()
        self._weigh.run()
        self._cycles += 1
        if self._cycles == _BATCH_CYCLES:
            self._classify()
            frequency_hz = self._meter.frequency_hz or self._frequency_hz
            if nominal_v and (
                nominal_v != self._nominal_v or abs(frequency_hz / self._frequency_hz - 1) > _RETUNE_CHANGE
            ):
                self._tune(nominal_v, frequency_hz)

    def end_run(self) -> None:
        self._classify()
        self._run_cycles = 0

    def _start(self) -> None:
        """Put the high-pass where this cycle's level would have left it, since by itself it needs half a minute."""
        self._states[:] = 0.0
        self._batch[:] = 0.0
        for at, channel in enumerate(self._config.voltage_channels):
            total = float(self._meter.total_squares[channel])
            self._states[at, 0], self._states[at, 1] = total / 2, -total * self._sections[0, 0]

    def _classify(self) -> None:
        """Take the cycles that have come since the last call."""
        cycles, self._cycles = self._cycles, 0
        if not cycles:
            return
        seconds = cycles / self._frequency_hz
        settled = self._run_cycles >= _SETTLING_CYCLES
        self._run_cycles = min(self._run_cycles + cycles, _MOST_COUNTED_CYCLES)
        weight = max(seconds / _LEVEL_S, cycles / self._run_cycles)  # at first it is a running mean
        least_level_v = _LEAST_OF_NOMINAL * self._nominal_v * math.sqrt(POINTS)
        for at, channel in enumerate(self._config.voltage_channels):
            heap.make_room()
            tally, level = cells(self._tallies[at]), math.sqrt(float(np.mean(self._batch[-cycles:, 2 * at])))
            before = tally[_LEVEL]
            tally[_LEVEL] = level = before + (level - before) * (weight if level < 2 * before else 1)
            highest = UNKNOWN
            if settled and level * abs(self._meter.scales[channel]) > least_level_v:
                pinst = self._batch[-cycles:, 2 * at + 1] * (self._factor / (level * level) / (level * level))
                highest = float(np.max(pinst))
                tally[_HIGHEST], tally[_RECENT] = max(tally[_HIGHEST], highest), max(tally[_RECENT], highest)
                tally[_SECONDS] += seconds
                _count(self._classes[at], pinst)
            self.latest[at, PINST] = highest

    def close_interval(self, values: Array) -> None:
        """Fill in each voltage's Pst and highest Pinst."""
        self._classify()
        severity = heap.borrow("pqedge.measure.flicker_design").short_term_severity
        least_s = min(_LEAST_S, _LEAST_OF_INTERVAL * self._config.interval_s)
        for at in range(len(values)):
            tally, pst = cells(self._tallies[at]), UNKNOWN
            if tally[_SECONDS] >= least_s:
                pst = severity(cells(self._classes[at]), _LOWEST_PINST, _CLASSES_PER_E, tally[_HIGHEST])
                tally[_CUBES] += pst**3 * tally[_SECONDS]
                tally[_LONG_S] += tally[_SECONDS]
            values[at, PST] = self.latest[at, PST] = pst
            values[at, PINST] = tally[_HIGHEST] if tally[_SECONDS] else UNKNOWN
            tally[_HIGHEST] = tally[_SECONDS] = 0.0
        self._classes[:] = 0

    def values(self, place: int) -> "dict[str, float | None]":
        return dict(zip(("pst", "pinst_max", "plt"), known(self.latest[place])))

    def take_recent(self, values: Array) -> None:
        """Fill in each voltage's latest Pst and Plt, and its highest Pinst since the last call."""
        values[:] = self.latest
        values[:, PINST] = self._tallies[:, _RECENT]
        self._tallies[:, _RECENT] = UNKNOWN

    def close_long(self, least_s: float) -> None:
        """Plt is the cube root of the mean of Pst³. It is UNKNOWN unless that covers `least_s`."""
        for at, (cubes, seconds) in enumerate(self._tallies[:, _CUBES:].tolist()):
            self.latest[at, PLT] = (cubes / seconds) ** (1 / 3) if seconds > least_s else UNKNOWN
        self._tallies[:, _CUBES:] = 0.0
