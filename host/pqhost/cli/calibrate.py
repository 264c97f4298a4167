from pathlib import Path
from typing import Annotated, Any

import typer

from pqhost.base.errors import InputError
from pqhost.cli import _bench
from pqhost.cli._options import option
from pqhost.cli._port import JsonOption

_STORED = "The stored calibration"


def command(
    bench: Annotated[str | None, option("--bench", "FILE|virtual", "The bench to calibrate on.")] = None,
    reference: Annotated[
        str | None, option("--reference", "TEXT", "The meter or its certificate, for the record.")
    ] = None,
    port: _bench.PortOption = None,
    junit: _bench.JunitOption = None,
    html: _bench.HtmlOption = None,
    as_json: JsonOption = False,
    show: Annotated[bool, option("--show", None, "Show it.", _STORED)] = False,
    backup: Annotated[Path | None, option("--backup", "FILE", "Save it as JSON.", _STORED)] = None,
    restore: Annotated[Path | None, option("--restore", "FILE", "Replace it with a backup.", _STORED)] = None,
    reset: Annotated[bool, option("--reset", None, "Remove it.", _STORED)] = False,
    inject: _bench.InjectOption = None,
    driver: _bench.DriverOption = None,
    simulate: _bench.SimulateOption = False,
    state: _bench.StateOption = None,
) -> None:
    """Measure each input's gain, phase and offset, verify the corrections, and store them on the monitor."""
    from pqhost.bench.calibration import POINTS, calibrate
    from pqhost.bench.display import reporting
    from pqhost.bench.record import Files
    from pqhost.bench.session import Setup, connect, open_monitor

    if sum(map(bool, (show, backup, restore, reset))) > 1:
        raise InputError("Give only one of --show, --backup, --restore and --reset.")
    setup = Setup(bench, port, simulate, driver, inject or (), state) if bench else None
    if show or backup or restore or reset:
        with open_monitor(setup) if setup else connect(port) as client:
            _manage(client, backup, restore, reset, as_json)
        return
    if setup is None or setup.over_wire:
        raise InputError("Calibration needs a bench with a generator. Give --bench FILE, or --bench virtual to try it.")
    files, described = Files(junit, html, setup.files()), setup.describe()
    record = setup.new_record(described, "Calibration", list(POINTS))
    with reporting(record, files, as_json) as display:
        calibrate(setup, described, reference, record, display.outcome)
    if not as_json:
        print(
            "The calibration is stored." if record.stored else "The calibration did not verify, so the old one stays."
        )
    if not record.stored:
        raise typer.Exit(1)


def _manage(client: Any, backup: Path | None, restore: Path | None, reset: bool, as_json: bool) -> None:
    import json

    from pqhost.base.output import print_json, replacing
    from pqhost.bench.display import print_calibration
    from pqhost.device.edits import read_document

    if restore:
        client.set_calibration(read_document(restore))
    elif reset:
        client.reset_calibration()
    calibration = client.calibration()
    if backup:
        if calibration is None:
            raise InputError("The monitor has no calibration to save. Run `pqedge calibrate --bench FILE` first.")
        with replacing(backup) as partial:
            partial.write_text(json.dumps(calibration) + "\n", encoding="utf-8")
    if as_json:
        print_json({"schema": 1, "calibration": calibration})
    else:
        print_calibration(calibration)
