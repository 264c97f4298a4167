"""Opening a bench of any kind, and leaving its instruments off and its monitor as it was."""

import itertools
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pqhost.base.errors import InputError
from pqhost.bench.description import Bench, bench_path, load_bench
from pqhost.bench.instruments.generators import DRIVERS
from pqhost.bench.instruments.manual import Operator
from pqhost.bench.instruments.rack import Rack
from pqhost.bench.record import Record
from pqhost.bench.rig import Rig, stored_measurement
from pqhost.bench.simulated.faults import parse_faults
from pqhost.bench.simulated.virtual import Hardware, VirtualRig
from pqhost.bench.simulated.wire import WireRig, wire_bench
from pqhost.bench.verdicts import Outcome
from pqhost.device.client import Client, DeviceError
from pqhost.device.virtual.monitor import VirtualMonitor

WIRE = "wire"


@dataclass(frozen=True)
class Setup:
    """The options that choose a bench. `bench` is a file, the name of a shipped one, or "wire"."""

    bench: str
    port: str | None = None
    simulate: bool = False
    driver: str | None = None
    inject: Sequence[str] = ()
    state: Path | None = None

    @property
    def over_wire(self) -> bool:
        return self.bench == WIRE

    def files(self) -> list[Path]:
        return [] if self.over_wire else [bench_path(self.bench)]

    def describe(self) -> Bench:
        """The bench, with the options checked against it. It opens no instrument."""
        if self.over_wire:
            _refuse("samples over the wire", simulate=self.simulate, driver=self.driver, state=self.state)
            with connect(self.port) as client:
                bench = wire_bench(client)
        elif (bench := load_bench(self.bench)).simulated or self.simulate:
            _refuse("a simulated bench, which has its own monitor", port=self.port)
            driver = {"driver": _driver_named(self.driver)} if self.driver else {}
            generators = {name: spec.model_copy(update=driver) for name, spec in bench.generators.items()}
            bench = bench.model_copy(update={"simulated": True, "generators": generators})
        else:
            _refuse("a real bench, unless you add --simulate", inject=self.inject, driver=self.driver, state=self.state)
        parse_faults(self.inject, bench)
        return bench

    def new_record(self, bench: Bench, title: str, points: Sequence[str]) -> Record:
        kind = WIRE if self.over_wire else "simulated" if bench.simulated else "real"
        return Record(
            title, bench.name, kind, [Outcome(name) for name in points], parse_faults(self.inject, bench).texts
        )


def _refuse(kind: str, **options: object) -> None:
    for option, value in options.items():
        if value:
            raise InputError(f"--{option} does not apply to {kind}. Remove it, or choose another --bench.")


def _driver_named(name: str) -> str:
    for driver in DRIVERS:
        if name.lower().replace("-", "_") in (driver, *driver.split("_")):
            return driver
    raise InputError(f"There is no driver {name!r} to simulate. The drivers are {', '.join(DRIVERS)}.")


def connect(port: str | None) -> Client:
    return Client(port or os.environ.get("PQEDGE_PORT"))


@contextmanager
def open_monitor(setup: Setup) -> Iterator[Client]:
    """A bench's monitor alone."""
    bench = setup.describe()
    with ExitStack() as stack:
        port = setup.port or bench.monitor.port
        if bench.simulated and not setup.over_wire:
            if setup.state is None:
                raise InputError("A simulated monitor keeps its calibration in a folder. Name it with --state.")
            port = Hardware(bench, parse_faults((), bench), setup.state, stack).monitor.service_port
        yield stack.enter_context(connect(port))


@contextmanager
def open_rig(setup: Setup, bench: Bench, operator: Operator | None = None) -> Iterator[Rig]:
    """The monitor is in its test mode before any output is on, and until all are off again."""
    operator = operator or Operator()
    faults = parse_faults(setup.inject, bench)
    with ExitStack() as stack:
        hardware = Hardware(bench, faults, setup.state, stack) if bench.simulated and not setup.over_wire else None
        monitors = stack.enter_context(ExitStack())  # outlives the rack
        wired = hardware.bench if hardware else bench
        rack = Rack(wired.model_copy(update={"generators": {}}) if setup.over_wire else wired, operator)
        stack.enter_context(rack).open()  # first, so that outputs left on go off even if the monitor is absent

        port = hardware.monitor.service_port if hardware else setup.port or bench.monitor.port
        client = monitors.enter_context(connect(port))
        rig: Rig
        if hardware:
            rig = VirtualRig(hardware, client, rack, operator)
        elif setup.over_wire:
            rig = WireRig(bench, faults, client, _twin(client, monitors), rack, operator)
        else:
            rig = Rig(bench, client, rack, operator)
        monitors.push(lambda kind, *_: _end_test(client, quietly=kind is not None))
        rig.start()
        yield rig


def _twin(client: Client, stack: ExitStack) -> Client:
    """The same firmware on the host."""
    settings = {"version": 1, "measurement": stored_measurement(client)}
    monitor = stack.enter_context(VirtualMonitor(settings, itertools.repeat(None), speed=None))
    return stack.enter_context(Client(monitor.service_port))


def _end_test(client: Client, quietly: bool) -> None:
    # A monitor that is lost leaves its test mode by itself, and the first error is the one to show.
    with suppress(*([DeviceError] if quietly else [])):
        client.end_test()
