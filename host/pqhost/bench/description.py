"""A bench file: the monitor, the instruments, and which output feeds which input."""

from pathlib import Path
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from pqhost.base.resources import shipped
from pqhost.bench import files
from pqhost.bench.files import Name, Section

MAX_OUTPUTS = 16
_REAL_OUTPUTS = 2


class Output(NamedTuple):
    generator: str
    number: int

    def __str__(self) -> str:
        return f"output {self.number} of {self.generator}"


class Tap(Section):
    """Something that is connected to a generator's output."""

    generator: Name
    output: int = Field(ge=1, le=MAX_OUTPUTS)

    @property
    def source(self) -> Output:
        return Output(self.generator, self.output)


class Input(Tap):
    unit: Literal["V", "A"]
    phase: int = Field(1, ge=1, le=3)
    scale: float = Field(ge=1e-6, le=1e9)  # primary volts or amperes that one volt from the generator stands for


class MeterSpec(Tap):
    driver: Literal["scpi", "manual"]
    resource: Name | None = None
    timeout_s: float = Field(20, gt=0, le=600)
    accuracy_pct: float = Field(gt=0, le=10)


class GeneratorSpec(Section):
    driver: Literal["rigol_dg1000z", "siglent_sdg2000x", "keysight_33500b", "manual"]
    resource: Name | None = None
    timeout_s: float = Field(10, gt=0, le=600)
    # A DG1000Z that is switched on straight after an upload is reported to play the previous waveform.
    pause_s: float = Field(0.25, ge=0, le=60)
    amplitude_pct: float = Field(1, gt=0, le=50)
    frequency_ppm: float = Field(25, gt=0, le=1e5)
    skew_us: float = Field(0.1, gt=0, le=1e4)


class MonitorSpec(Section):
    port: Name | None = None
    settle_s: float = Field(default=5, ge=1, le=600)  # the longest wait for steady readings


class Bench(Section):
    name: Name = "Bench"
    simulated: bool = False
    nominal_hz: Literal[50, 60] = 50
    nominal_v: float = Field(ge=1e-3, le=2e6)
    nominal_a: float = Field(100, ge=1e-3, le=1e6)
    max_peak_v: float = Field(gt=0, le=1000)
    monitor: MonitorSpec = MonitorSpec()
    generators: dict[Name, GeneratorSpec] = Field(min_length=1, max_length=MAX_OUTPUTS)
    meter: MeterSpec | None = None
    inputs: dict[Name, Input] = Field(min_length=1, max_length=64)

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        for name, wired in self.inputs.items():
            if wired.generator not in self.generators:
                raise ValueError(f"inputs.{name} names the generator {wired.generator!r}, which has no section")
        phases = [self.inputs[name].phase for name in self.voltages]
        if not phases or phases != list(range(1, len(phases) + 1)):
            raise ValueError("inputs needs one voltage for phase 1, then at most one each for phases 2 and 3")
        for name, wired in self.inputs.items():
            if wired.phase not in phases:
                raise ValueError(f"inputs.{name} is on phase {wired.phase}, which has no voltage input")
        if self.meter and self.meter.source not in self.outputs:
            raise ValueError(f"the meter is on {self.meter.source}, which feeds no input")
        return self

    @model_validator(mode="after")
    def _check_resources(self) -> Self:
        instruments: dict[str, GeneratorSpec | MeterSpec | None] = {"meter": self.meter}
        instruments.update({f"generators.{name}": spec for name, spec in self.generators.items()})
        for where, spec in instruments.items():
            if spec and spec.driver != "manual" and spec.resource is None and not self.simulated:
                raise ValueError(f"{where} needs a resource, the instrument's VISA name")
        for name, wired in self.inputs.items():
            driver = self.generators[wired.generator].driver
            if wired.output > _REAL_OUTPUTS and driver != "manual" and not self.simulated:
                raise ValueError(f"inputs.{name} is on output {wired.output}, and a {driver} has {_REAL_OUTPUTS}")
        return self

    @property
    def voltages(self) -> list[str]:
        """The voltage inputs, by phase."""
        names = [name for name, wired in self.inputs.items() if wired.unit == "V"]
        return sorted(names, key=lambda name: self.inputs[name].phase)

    @property
    def outputs(self) -> set[Output]:
        return {wired.source for wired in self.inputs.values()}

    def currents(self, phase: int) -> list[str]:
        """The current inputs of a phase. The nth of them belongs to the nth feeder."""
        return [name for name, wired in self.inputs.items() if wired.unit == "A" and wired.phase == phase]

    def nominal(self, name: str) -> float:
        return self.nominal_v if self.inputs[name].unit == "V" else self.nominal_a

    def output_numbers(self, generator: str) -> list[int]:
        return sorted(output.number for output in self.outputs if output.generator == generator)


def bench_path(source: str | Path) -> Path:
    return files.locate(source, shipped("hil"), "bench")


def load_bench(source: str | Path) -> Bench:
    return files.load(bench_path(source), Bench, "bench")
