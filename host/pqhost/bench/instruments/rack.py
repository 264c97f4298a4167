"""All the instruments of a bench, and the two safety rules: nothing above the safe amplitude, and nothing left on."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import FrameType
from typing import Self

from pqhost.base.errors import InputError
from pqhost.bench.description import Bench, GeneratorSpec, MeterSpec, Output
from pqhost.bench.instruments.generators import DRIVERS, Generator
from pqhost.bench.instruments.link import InstrumentError, VisaLink
from pqhost.bench.instruments.manual import ManualGenerator, Operator
from pqhost.bench.instruments.meters import ManualMeter, Meter, ScpiMeter
from pqhost.bench.waveform import Waveform

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def unsafe_peak(bench: Bench, outputs: Mapping[Output, Waveform]) -> str | None:
    """The highest output that is above the bench's safe amplitude, in words."""
    peak_v, output = max(((waveform.peak(), output) for output, waveform in outputs.items()), default=(0, None))
    return None if peak_v <= bench.max_peak_v else f"{peak_v:.3g} V peak on {output}"


class Rack:
    def __init__(self, bench: Bench, operator: Operator) -> None:
        self._bench = bench
        self._operator = operator
        self._generators = {name: self._generator(name, spec) for name, spec in bench.generators.items()}
        self.meter = self._meter(bench.meter) if bench.meter else None
        self._handlers = _handling(signal.default_int_handler)

    def __enter__(self) -> Self:
        self._handlers.__enter__()  # a closed terminal must unwind as Ctrl-C does
        return self

    def open(self) -> None:
        for generator in self._generators.values():
            generator.open()
        if self.meter:
            self.meter.open()

    def __exit__(self, kind: type | None, *_: object) -> None:
        try:
            with _handling(signal.SIG_IGN):  # an impatient second Ctrl-C must not leave outputs on
                failures = self._shut_down()
        finally:
            self._handlers.__exit__(None, None, None)
        if failures and kind is None:
            raise InputError(" ".join(failures))
        for failure in failures:
            self._operator.tell(failure)

    def identities(self) -> dict[str, str]:
        named: dict[str, Generator | Meter] = {f"generator {name}": each for name, each in self._generators.items()}
        if self.meter:
            named["reference meter"] = self.meter
        return {name: each.identity for name, each in named.items() if each.identity}

    def play(self, outputs: Mapping[Output, Waveform]) -> None:
        if too_high := unsafe_peak(self._bench, outputs):
            raise InputError(f"Refused {too_high}: max_peak_v is {self._bench.max_peak_v:g}. Check the bench's scales.")
        for name, generator in self._generators.items():
            generator.play({output.number: each for output, each in outputs.items() if output.generator == name})

    def _shut_down(self) -> list[str]:
        failures = []
        for name, generator in self._generators.items():
            if error := _switch_off(generator):
                failures.append(f"The outputs of generator {name!r} MAY STILL BE ON: switch them off by hand. {error}")
            generator.close()
        if self.meter:
            self.meter.close()
        return failures

    def _generator(self, name: str, spec: GeneratorSpec) -> Generator:
        if spec.driver == "manual":
            return ManualGenerator(name, self._operator)
        link = VisaLink(f"The generator {name!r}", spec.resource or "", spec.timeout_s)
        return DRIVERS[spec.driver](link, self._bench.output_numbers(name), spec.pause_s)

    def _meter(self, spec: MeterSpec) -> Meter:
        if spec.driver == "manual":
            return ManualMeter(self._operator)
        return ScpiMeter(VisaLink("The reference meter", spec.resource or "", spec.timeout_s))


def _switch_off(generator: Generator) -> Exception | None:
    """The second try is on a fresh connection, in case the first had died unnoticed."""
    failure: Exception | None = None
    for _ in range(2):
        try:
            generator.off()
            return None
        except InstrumentError as error:
            failure = error
        except OSError as error:  # the prompt of a manual generator, on a closed terminal
            return error
    return failure


@contextmanager
def _handling(handler: Callable[[int, FrameType | None], object] | signal.Handlers) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # A signal that is ignored, as under nohup, stays so.
    wanted = [number for number in _ENDING_SIGNALS if signal.getsignal(number) is not signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in wanted}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
