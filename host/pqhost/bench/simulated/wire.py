"""Samples over the wire: a monitor analyses simulated samples in place of its ADC's, and so does the host."""

from collections.abc import Callable, Mapping

from pqedge.config import Config
from pqhost.bench.description import MAX_OUTPUTS, Bench, Output
from pqhost.bench.instruments.manual import Operator
from pqhost.bench.instruments.rack import Rack
from pqhost.bench.reading import Reading
from pqhost.bench.rig import Rig, stored_measurement
from pqhost.bench.simulated.analog import Loop
from pqhost.bench.simulated.faults import Faults
from pqhost.bench.simulated.inputs import Inputs
from pqhost.bench.waveform import Waveform
from pqhost.device.client import Client, Document

_SOURCE = "host"
_HEADROOM = 3.2  # full scale over nominal rms: a swell to 200 % fits
_RANGE_V = 10
_LEASE_S = 60


def wire_bench(client: Client) -> Bench:
    """A bench with an exact output for each of the monitor's own voltages and currents."""
    config = Config(stored_measurement(client))
    phases = {index: phase for phase, index in enumerate(config.voltage_channels, 1)}
    for rows in config.feeder_rows:
        phases |= {row: phase for phase, row in enumerate(rows[: len(config.voltage_channels)], 1)}
    phases |= {index: 1 for index, channel in enumerate(config.channels) if channel.unit == "A" and index not in phases}
    nominals = {"V": config.nominal_v or 230, "A": 100}
    measured = [(config.channels[index], phase) for index, phase in phases.items() if index < len(config.channels)]
    inputs = {
        channel.name: {
            "unit": channel.unit,
            "phase": phase,
            "generator": _SOURCE,
            "output": number,
            "scale": nominals[channel.unit] * _HEADROOM / _RANGE_V,
        }
        for number, (channel, phase) in enumerate(measured[:MAX_OUTPUTS], 1)
    }
    exact = {"driver": "rigol_dg1000z", "amplitude_pct": 1e-3, "frequency_ppm": 1e-3, "skew_us": 1e-3}
    return Bench.model_validate(
        {
            "name": "Samples over the wire",
            "simulated": True,
            "nominal_hz": config.nominal_hz,
            "nominal_v": nominals["V"],
            "nominal_a": nominals["A"],
            "max_peak_v": 0.95 * _RANGE_V,
            "generators": {_SOURCE: exact},
            "inputs": inputs,
        }
    )


class WireRig(Rig):
    """`twin` is the firmware on the host. It gets every command and sample that the monitor gets."""

    def __init__(
        self, bench: Bench, faults: Faults, client: Client, twin: Client, rack: Rack, operator: Operator
    ) -> None:
        self._own = Config(stored_measurement(client))
        self._inputs = Inputs(bench, faults, self._own.rate_hz, filter_hz=None)
        self._twin = twin
        super().__init__(bench, client, rack, operator)

    def play(self, outputs: Mapping[Output, Waveform]) -> None:
        loops = {output: Loop.of(waveform, self._inputs.highest_hz) for output, waveform in outputs.items()}
        self._inputs.connect({name: loops.get(wired.source) for name, wired in self.bench.inputs.items()})

    def restart(self) -> None:
        super().restart()
        self._twin.restart()

    def collect(self, read: Callable[[Client], Reading]) -> Reading:
        reading = super().collect(read)
        reading.on_host = read(self._twin)
        return reading

    def _let_pass(self, seconds: float) -> None:
        samples = self._inputs.sample(seconds)
        self.client.feed(samples)
        self._twin.feed(samples)

    def _begin(self, measurement: Document, calibration: Document | None) -> None:
        # The stored calibration describes analog inputs that these samples never pass.
        self.client.begin_test(measurement, {"channels": {}}, samples=True, timeout_s=_LEASE_S)
        self._twin.begin_test(measurement, {"channels": {}}, samples=True)

    def _monitor_measurement(self) -> Document:
        return self._inputs.measurement() | {"max_order": self._own.max_order, "assess_order": self._own.assess_order}
