"""Which voltage the tracker follows: the first one, or the strongest while the first is dead."""

import math

from pqedge.arrays import Array, floats, np
from pqedge.config import Config

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.measure.meter import Meter

_LEAST_OF_NOMINAL = 0.02
_MAINS_SHARE = 0.3  # of the channel's AC power, with room for a window that is far off frequency
# As parts of the strongest phase. They lie apart so that the choice does not go to and fro.
_TOO_WEAK = 0.3
_STRONG_AGAIN = 0.6
_CYCLES_BETWEEN_CHOICES = 25
_SPREAD_POINTS = 64  # enough to tell a dead phase from a live one
_SAME_MAINS = 1.02
_PHASE_RAD = 2 * math.pi / 3
_LINE_LEAD_RAD = math.pi / 6


class Reference:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.phase = 0  # its place among the voltages
        self.channel = config.voltage_channels[0]
        self.least_rms = 0.0  # of a fundamental worth following, in that channel's counts
        self._least_v = 0.0
        self._cycles_to_choice = 0
        self._low_v = self._high_v = 0.0  # a fundamental between these is the mains that was last checked

    def set_nominal_v(self, nominal_v: float) -> None:
        self._least_v = _LEAST_OF_NOMINAL * nominal_v
        self._take(self.phase)

    def _take(self, phase: int) -> None:
        self.phase, self.channel = phase, self._config.voltage_channels[phase]
        self.least_rms = self._least_v / abs(self._config.channels[self.channel].scale)

    def _choose(self, sizes_v: "list[float]") -> bool:
        """Return whether the choice changed."""
        strongest_v, before = max(sizes_v), self.phase
        if sizes_v[0] >= _STRONG_AGAIN * strongest_v:
            self._take(0)
        elif sizes_v[before] < _TOO_WEAK * strongest_v:
            self._take(sizes_v.index(strongest_v))
        return self.phase != before

    def samples_to_search(self, frames: Array) -> Array:
        config = self._config
        if len(config.voltage_channels) > 1:
            step = 1 + len(frames) // _SPREAD_POINTS
            spreads = [(at, float(np.std(floats(frames[::step, at])))) for at in config.voltage_channels]
            self._choose([spread * abs(config.channels[at].scale) for at, spread in spreads])
        return frames[:, self.channel]

    def _check_mains(self, meter: "Meter", volts: float) -> None:
        rms, (mean, mean_square) = volts / abs(meter.scales[self.channel]), meter.means(self.channel)
        has_mains = rms > self.least_rms and rms > 1e-3 * abs(mean)
        has_mains = has_mains and rms * rms > _MAINS_SHARE * (mean_square - mean * mean)
        self._low_v, self._high_v = (volts / _SAME_MAINS, volts * _SAME_MAINS) if has_mains else (0.0, 0.0)

    def follow(self, meter: "Meter") -> float:
        """Steer the tracker by this cycle.

        Returns the first phase voltage's angle. If that is dead, it is the angle that it would have on a balanced bus.
        """
        re, im = meter.fundamental(self.channel)
        angle_rad, volts = math.atan2(im, re), abs(complex(re, im))
        if not (meter.tracker.locked and self._low_v < volts < self._high_v):
            self._check_mains(meter, volts)
        meter.tracker.follow(angle_rad if self._high_v else None, volts)
        self._cycles_to_choice -= 1
        if self._cycles_to_choice <= 0 or not (meter.tracker.locked and meter.tracker.steady):
            angle_rad = self._choose_again(meter, angle_rad)
        return self._first_phase_rad(meter, angle_rad) if self.phase or self._config.line_to_line else angle_rad

    def _choose_again(self, meter: "Meter", angle_rad: float) -> float:
        """Returns the angle of the voltage that is followed from now on."""
        self._cycles_to_choice, self._high_v = _CYCLES_BETWEEN_CHOICES, 0.0
        phasors = [complex(*meter.fundamental(channel)) for channel in self._config.voltage_channels]
        if self._choose([abs(phasor) for phasor in phasors]):
            phasor = phasors[self.phase]
            angle_rad = math.atan2(phasor.imag, phasor.real)
            meter.tracker.change_signal(angle_rad, abs(phasor))
        return angle_rad

    def _first_phase_rad(self, meter: "Meter", angle_rad: float) -> float:
        if self.phase:
            return angle_rad + self.phase * _PHASE_RAD - self._config.line_to_line * _LINE_LEAD_RAD
        re, im = meter.fundamental(self._config.voltage_rows[0])
        return math.atan2(im, re)
