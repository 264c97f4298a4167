from pathlib import Path
from typing import Annotated

import typer

from pqhost.base.errors import InputError
from pqhost.cli._port import JsonOption, PortOption


def command(
    port: PortOption = None,
    board: Annotated[
        str, typer.Option(metavar="NAME", help="pico2_ad7606, pico2_ad7606x2 (16 inputs) or pico2_ads131m08.")
    ] = "pico2_ad7606",
    to: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the bundle to a folder instead.")] = None,
    as_json: JsonOption = False,
    drop_waveforms: Annotated[
        bool, typer.Option("--drop-waveforms", help="Delete the events' waveforms, to make room on a full flash.")
    ] = False,
    trim_log: Annotated[
        bool, typer.Option("--trim-log", help="Delete the log's oldest records, if the firmware needs their room.")
    ] = False,
) -> None:
    """Check a board, put the firmware on it, and wait until it runs. Its log, settings and calibration are kept."""
    import shutil
    import sys
    import tempfile

    from pqhost.base.output import print_json
    from pqhost.device.connection import find_port
    from pqhost.device.deploy.bundle import FOLDERS, write_bundle
    from pqhost.device.deploy.console import await_monitor
    from pqhost.device.deploy.install import install
    from pqhost.model.status import health_warnings

    def say(text: str) -> None:
        print(text, file=sys.stderr if as_json else sys.stdout, flush=True)

    if to and to.exists() and (not to.is_dir() or (any(to.iterdir()) and not (to / FOLDERS[0]).is_dir())):
        raise InputError(f"{to} exists, and holds no earlier bundle. Give a new or empty folder.")
    monitor, warnings = None, []
    with tempfile.TemporaryDirectory() as scratch:
        write_bundle(Path(scratch), board)
        if to:
            for folder in FOLDERS:
                shutil.rmtree(to / folder, ignore_errors=True)
            shutil.copytree(scratch, to, dirs_exist_ok=True, copy_function=shutil.copyfile)
            say(f"Wrote the bundle for {board} to {to}.")
        else:
            port = port or find_port()
            install(Path(scratch), board, port, say, drop_waveforms, trim_log)
            say("Copied and verified. Waiting for the monitor to start.")
            monitor, health = await_monitor(port)
            warnings = health_warnings(health)
            state = "in safe mode" if monitor["mode"] == "safe" else "measuring"
            say(f"{monitor['name'] or 'The monitor'} runs firmware {monitor['firmware']}, and is {state}.")
            for warning in warnings:
                say(warning)
    if as_json:
        print_json(
            {
                "board": board,
                "folder": to and str(to),
                "port": None if to else port,
                "monitor": monitor,
                "warnings": warnings,
            }
        )
    if monitor and monitor["mode"] == "safe":
        raise typer.Exit(1)
