"""From the generators' outputs through cables, faults and the simulated front end to ADC counts."""

import math
from collections.abc import Mapping

import numpy as np

from pqhost.bench.description import Bench
from pqhost.bench.simulated.analog import Loop
from pqhost.bench.simulated.faults import Faults
from pqhost.device.client import Document
from pqhost.simulate.frontend import FrontEnd, filter_points
from pqhost.simulate.scenario import Adc

_FULL_SCALE_COUNTS = 32767
_RANGE_V = 10.0
_HEADROOM = 1.05
_BAND = 0.4  # of the ADC's rate


class Inputs:
    def __init__(self, bench: Bench, faults: Faults, rate_hz: float, filter_hz: float | None) -> None:
        self._bench = bench
        self._faults = faults
        self._range_v = max(_RANGE_V, _HEADROOM * bench.max_peak_v)
        self._adc = Adc.model_validate(
            {
                "rate_hz": rate_hz,
                "filter_hz": filter_hz,
                "clock_error_ppm": 1e6 * faults.value("clock_error"),
                "channels": {name: self._input_faults(name) for name in bench.inputs},
            }
        )
        self.highest_hz = _BAND * rate_hz
        self.connect({})

    def measurement(self) -> Document:
        """The settings of a monitor behind these inputs, which knows nothing of their faults."""
        return {
            "rate_hz": self._adc.rate_hz,
            "nominal_hz": self._bench.nominal_hz,
            "nominal_v": self._bench.nominal_v,
            "channels": [
                {"name": name, "unit": wired.unit, "scale": wired.scale * self._range_v / _FULL_SCALE_COUNTS}
                for name, wired in self._bench.inputs.items()
            ],
            "voltages": self._bench.voltages,
            "response": filter_points(self._adc, self._bench.nominal_hz) if self._adc.filter_hz else [],
        }

    def connect(self, loops: Mapping[str, Loop | None]) -> None:
        """Start afresh on these signals, by input, so that no point depends on those before it."""
        arriving = [loops.get(self._faults.cables.get(name, name) or "") for name in self._bench.inputs]

        def volts(times_s: np.ndarray) -> np.ndarray:
            played = {loop: loop(times_s) if loop else np.zeros(len(times_s)) for loop in set(arriving)}
            return np.column_stack([played[loop] for loop in arriving])

        ranges_v = dict.fromkeys(self._bench.inputs, self._range_v)
        self._front_end = FrontEnd(self._adc, ranges_v, volts, self.highest_hz)

    def sample(self, seconds: float) -> np.ndarray:
        (block,) = self._front_end.sample(math.ceil(seconds * self._adc.rate_hz))
        return block.samples

    def _input_faults(self, name: str) -> dict[str, float]:
        value = self._faults.value
        return {
            "gain_error_pct": 100 * value("gain_error", name),
            "phase_error_deg": value("phase_error", name),
            "skew_us": value("skew_us", name),
            "offset_counts": _FULL_SCALE_COUNTS * value("offset_error", name),
            "noise_counts": max(1, _FULL_SCALE_COUNTS * value("noise", name)),
        }
