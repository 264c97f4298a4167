"""Opening a bench of any kind, and leaving its instruments off and its monitor as it was."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pqhost.bench.description import Bench, bench_path, load_bench
from pqhost.bench.instruments.generators import DRIVERS
from pqhost.bench.instruments.manual import Operator
from pqhost.bench.instruments.rack import Rack
from pqhost.bench.rig import Rig, stored_measurement
from pqhost.bench.simulated.faults import parse_faults
from pqhost.bench.simulated.virtual import Hardware, VirtualRig
from pqhost.bench.simulated.wire import WireRig, wire_bench
from pqhost.device.client import Client, DeviceError
from pqhost.device.virtual import VirtualMonitor
from pqhost.errors import InputError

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
            self._refuse("samples over the wire", simulate=self.simulate, driver=self.driver, state=self.state)
            with Client(self.port) as client:
                return wire_bench(client)
        bench = load_bench(self.bench)
        if not (bench.simulated or self.simulate):
            self._refuse("a real bench", inject=self.inject, driver=self.driver, state=self.state)
            return bench
        self._refuse("a simulated bench, which has its own monitor", port=self.port)
        parse_faults(self.inject, bench)
        driver = {"driver": _driver_named(self.driver)} if self.driver else {}
        generators = {name: spec.model_copy(update=driver) for name, spec in bench.generators.items()}
        return bench.model_copy(update={"simulated": True, "generators": generators})

    @staticmethod
    def _refuse(kind: str, **options: object) -> None:
        for option, value in options.items():
            if value:
                raise InputError(f"--{option} does not apply to {kind}. Remove it, or choose another --bench.")


def _driver_named(name: str) -> str:
    for driver in DRIVERS:
        if name.lower() in (driver, driver.partition("_")[0]):
            return driver
    raise InputError(f"There is no driver {name!r} to simulate. The drivers are {', '.join(DRIVERS)}.")


@contextmanager
def open_monitor(setup: Setup | None, port: str | None = None) -> Iterator[Client]:
    """A bench's monitor alone, or with no bench the one on `port`."""
    with ExitStack() as stack:
        if setup and not setup.over_wire:
            bench = setup.describe()
            port = port or bench.monitor.port
            if bench.simulated:
                port = Hardware(bench, parse_faults((), bench), setup.state, stack).monitor.service_port
        yield stack.enter_context(Client(port))


@contextmanager
def open_rig(setup: Setup, bench: Bench, operator: Operator | None = None) -> Iterator[Rig]:
    """The monitor is in its test mode before any output is on, and until all are off again."""
    operator = operator or Operator()
    with ExitStack() as stack:
        rig = _make_rig(setup, bench, operator, stack)
        stack.push(lambda kind, *_: _end_test(rig.client, quietly=kind is not None))
        stack.enter_context(rig.rack).open()
        rig.start()
        yield rig


def _make_rig(setup: Setup, bench: Bench, operator: Operator, stack: ExitStack) -> Rig:
    faults = parse_faults(setup.inject, bench)
    if bench.simulated and not setup.over_wire:
        hardware = Hardware(bench, faults, setup.state, stack)
        client = stack.enter_context(Client(hardware.monitor.service_port))
        return VirtualRig(hardware, client, Rack(hardware.bench, operator), operator)
    client = stack.enter_context(Client(setup.port or bench.monitor.port))
    if not setup.over_wire:
        return Rig(bench, client, Rack(bench, operator), operator)
    settings = {"version": 1, "measurement": stored_measurement(client)}
    twin = stack.enter_context(VirtualMonitor(settings, itertools.repeat(None), speed=None))
    return WireRig(bench, faults, client, stack.enter_context(Client(twin.service_port)), operator)


def _end_test(client: Client, quietly: bool) -> None:
    # A monitor that is lost leaves its test mode by itself, and the first error is the one to show.
    with suppress(*([DeviceError] if quietly else [])):
        client.end_test()
