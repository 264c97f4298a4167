import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pqhost.base.errors import InputError
from pqhost.cli._options import flag_group
from pqhost.cli._reading import read_options
from pqhost.cli._wiring import wiring_flags

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ReadOptions
    from pqhost.inputs.wiring import Wiring


class Runtime(StrEnum):
    cpython = "cpython"
    micropython = "micropython"


@flag_group("wiring", wiring_flags)
@flag_group("reading", read_options)
def command(
    recording: Annotated[Path | None, typer.Option(metavar="FILE", help="Play this recording, in a loop.")] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Simulate this scenario. Default: three-feeders.")
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder that is its flash. Default: a temporary one.")
    ] = None,
    log_interval: Annotated[
        float | None, typer.Option(metavar="S", help="Log a record every S seconds, from 0.2 to 7200. Default: 600.")
    ] = None,
    runtime: Annotated[Runtime, typer.Option(help="What the firmware runs on.")] = Runtime.cpython,
    speed: Annotated[
        float,
        typer.Option(
            metavar="FACTOR", help="Its pace against real time, 0.05 to 10000, or as fast as this machine can."
        ),
    ] = 1.0,
    sockets: Annotated[bool, typer.Option("--sockets", help="Use loopback sockets, not pseudo-terminals.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the ports as one line of JSON.")] = False,
    *,
    wiring: "Wiring",
    reading: "ReadOptions",
) -> None:
    """Run a monitor with no hardware, in real time, until it is stopped."""
    import contextlib
    import tempfile

    from pqhost.base.output import print_json
    from pqhost.device.folder_lock import claimed
    from pqhost.device.virtual import state as virtual_state
    from pqhost.device.virtual.monitor import VirtualMonitor

    if recording and scenario:
        raise InputError("A monitor has one source. Give --recording or --scenario, not both.")
    if log_interval is not None and not 0.2 <= log_interval <= 7200:
        raise InputError(f"--log-interval is {log_interval:g}. Give 0.2 to 7200 seconds.")
    if not 0.05 <= speed <= 10000:
        raise InputError(f"--speed is {speed:g}. Give 0.05 to 10000, where 1 is real time.")
    if recording:
        source = virtual_state.recording_source(recording, wiring, reading)
    else:
        source = virtual_state.scenario_source(scenario or "three-feeders", wiring)
    for warning in source.warnings:
        print(f"Warning: {warning}", file=sys.stderr)

    with contextlib.ExitStack() as stack:
        folder = state or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pqedge-")))
        stack.enter_context(claimed(folder))
        settings = virtual_state.install(folder, source, wiring, log_interval)
        monitor = VirtualMonitor(settings, source.blocks, folder, speed, sockets=sockets, runtime=runtime.value)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: monitor.stop())
        if as_json:
            print_json({"service": monitor.service_port, "modbus": monitor.modbus_port})
        else:
            print(f"Service port: {monitor.service_port}")
            print(f"Modbus port:  {monitor.modbus_port} (open it with no parity, which a virtual port cannot carry)")
            print(
                f"In another terminal, try: pqedge status --port {monitor.service_port}\nCtrl-C stops it.", flush=True
            )
        monitor.run()
