"""The virtual bench: the real drivers, protocol and firmware, with sockets to simulated hardware between them."""

import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from pqhost.base.errors import InputError
from pqhost.bench.description import Bench, Output
from pqhost.bench.instruments.manual import Operator
from pqhost.bench.instruments.rack import Rack
from pqhost.bench.rig import Rig
from pqhost.bench.simulated.faults import Faults
from pqhost.bench.simulated.inputs import Inputs
from pqhost.bench.simulated.instruments import SIMULATORS, SimulatedGenerator, SimulatedMeter
from pqhost.bench.simulated.server import InstrumentServer
from pqhost.bench.waveform import Waveform
from pqhost.device.client import Client, DeviceError, Document
from pqhost.device.virtual.monitor import VirtualMonitor

RATE_HZ = 25600
FILTER_HZ = 5000
_STAND_IN_FOR_MANUAL = "keysight_33500b"
_ANALYSIS_TIMEOUT_S = 120


class SampleGate:
    """The virtual monitor's ADC. It has samples only while the bench waits, so machine load changes no result."""

    def __init__(self) -> None:
        self._blocks: deque[np.ndarray] = deque()
        self._taken = threading.Event()

    def __iter__(self) -> Iterator[np.ndarray | None]:
        while True:
            if self._blocks:
                yield self._blocks.popleft()
                self._taken.set()  # the monitor has come back for more
            else:
                yield None

    def pass_through(self, samples: np.ndarray) -> None:
        self._taken.clear()
        self._blocks.append(samples)
        if not self._taken.wait(_ANALYSIS_TIMEOUT_S):
            raise DeviceError("The virtual monitor has stopped taking samples. Run again; if it recurs, report it.")


class Hardware:
    """Simulated instruments and a virtual monitor, which live as long as `stack`. `bench` leads to their sockets."""

    def __init__(self, bench: Bench, faults: Faults, state: Path | None, stack: ExitStack) -> None:
        self.generators: dict[str, SimulatedGenerator] = {}
        self.bench = self._serve_instruments(bench, 1 + faults.value("generator_error"), stack)
        self.inputs = Inputs(bench, faults, RATE_HZ, FILTER_HZ)
        self.gate = SampleGate()
        settings = {"version": 1, "name": "virtual bench", "measurement": self.inputs.measurement()}
        self.monitor = stack.enter_context(VirtualMonitor(settings, iter(self.gate), state, speed=None))

    def _serve_instruments(self, bench: Bench, gain: float, stack: ExitStack) -> Bench:
        specs = {}
        for name, spec in bench.generators.items():
            driver = _STAND_IN_FOR_MANUAL if spec.driver == "manual" else spec.driver
            self.generators[name] = SIMULATORS[driver](max([2, *bench.output_numbers(name)]), gain)
            server = stack.enter_context(InstrumentServer(self.generators[name]))
            specs[name] = spec.model_copy(update={"driver": driver, "resource": server.resource, "pause_s": 0})
        meter = bench.meter
        if meter:
            server = stack.enter_context(
                InstrumentServer(SimulatedMeter(self.generators[meter.generator], meter.output))
            )
            meter = meter.model_copy(update={"driver": "scpi", "resource": server.resource})
        return bench.model_copy(update={"generators": specs, "meter": meter})


class VirtualRig(Rig):
    def __init__(self, hardware: Hardware, client: Client, rack: Rack, operator: Operator) -> None:
        self.hardware = hardware
        self._split_from: Output | None = None
        super().__init__(hardware.bench, client, rack, operator)

    def play(self, outputs: Mapping[Output, Waveform]) -> None:
        super().play(outputs)
        inputs = self.hardware.inputs
        loops = {
            output: self.hardware.generators[output.generator].loop(output.number, inputs.highest_hz)
            for output in self.bench.outputs
        }
        inputs.connect({name: loops[self._split_from or wired.source] for name, wired in self.bench.inputs.items()})

    def split(self, output: Output | None) -> None:
        self._split_from = output

    def _let_pass(self, seconds: float) -> None:
        self.hardware.gate.pass_through(self.hardware.inputs.sample(seconds))

    def _monitor_measurement(self) -> Document:
        measurement = super()._monitor_measurement()
        if measurement["rate_hz"] != RATE_HZ or [each["name"] for each in measurement["channels"]] != [
            *self.bench.inputs
        ]:
            raise InputError("The state folder is that of a monitor with other inputs. Give --state a new folder.")
        return measurement
