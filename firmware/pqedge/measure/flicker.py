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
from pqedge.measure.meter import Meter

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


class _Voltage:
    def __init__(self, interval_s: float) -> None:
        self._classes = np.zeros(_CLASSES, dtype=np.uint16) if interval_s <= _LONGEST_UINT16_S else zeros(_CLASSES)
        self.counts = cells(self._classes)
        self.level = 0.0  # the smoothed root of a cycle's sum of squared counts
        self.pinst: float | None = None  # the highest of the last second
        self.pst: float | None = None  # of the last interval
        self.recent: float | None = None  # the highest Pinst since `recent_values` was last called
        self.cubes = self.long_s = 0.0  # Pst³ times its seconds, and those seconds, in these two hours
        self.clear()

    def count(self, pinst: Array) -> None:
        """It works in place as far as it can, since all else is garbage."""
        pinst += _LEAST_FLOAT
        places = np.log(pinst)
        places -= math.log(_LOWEST_PINST)
        places *= _CLASSES_PER_E
        counts = self.counts
        for place in cells(np.array(np.floor(places), dtype=np.int16)):
            counts[0 if place < 0 else place if place < _CLASSES else -1] += 1

    def clear(self) -> None:
        self._classes[:] = 0
        self.highest = self.seconds = 0.0


class Flickermeter:
    """`plt` holds each voltage's value of the last whole two hours, or None."""

    def __init__(self, config: Config, meter: Meter) -> None:
        self._config, self._meter = config, meter
        count = len(config.voltage_channels)
        self.voltages = [_Voltage(config.interval_s) for _ in range(count)]
        self.plt: list[float | None] = [None] * count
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
        for at, voltage in enumerate(self.voltages):
            heap.make_room()
            level = math.sqrt(float(np.mean(self._batch[-cycles:, 2 * at])))
            voltage.level += (level - voltage.level) * (weight if level < 2 * voltage.level else 1)
            scale = self._meter.scales[self._config.voltage_channels[at]]
            voltage.pinst = None
            live = voltage.level * abs(scale) > _LEAST_OF_NOMINAL * self._nominal_v * math.sqrt(POINTS)
            if not (settled and live):
                continue
            square = voltage.level * voltage.level
            pinst = self._batch[-cycles:, 2 * at + 1] * (self._factor / square / square)
            voltage.pinst = float(np.max(pinst))
            voltage.highest, voltage.seconds = max(voltage.highest, voltage.pinst), voltage.seconds + seconds
            voltage.recent = max(voltage.recent or 0.0, voltage.pinst)
            voltage.count(pinst)

    def close_interval(self) -> "list[tuple[float | None, float | None]]":
        """Each voltage's Pst and highest Pinst."""
        self._classify()
        severity = heap.borrow("pqedge.measure.flicker_design").short_term_severity
        least_s = min(_LEAST_S, _LEAST_OF_INTERVAL * self._config.interval_s)
        values = []
        for voltage in self.voltages:
            pst = None
            if voltage.seconds >= least_s:
                pst = severity(voltage.counts, _LOWEST_PINST, _CLASSES_PER_E, voltage.highest)
                voltage.cubes, voltage.long_s = (
                    voltage.cubes + pst**3 * voltage.seconds,
                    voltage.long_s + voltage.seconds,
                )
            values.append((pst, voltage.highest if voltage.seconds else None))
            voltage.pst = pst
            voltage.clear()
        return values

    def recent_values(self) -> "list[tuple[float | None, float | None]]":
        """Each voltage's latest Pst, and its highest Pinst since the last call."""
        values = [(voltage.pst, voltage.recent) for voltage in self.voltages]
        for voltage in self.voltages:
            voltage.recent = None
        return values

    def close_long(self, least_s: float) -> None:
        """Plt is the cube root of the mean of Pst³. It is None unless that covers `least_s`."""
        self.plt = [(v.cubes / v.long_s) ** (1 / 3) if v.long_s > least_s else None for v in self.voltages]
        for voltage in self.voltages:
            voltage.cubes = voltage.long_s = 0.0
