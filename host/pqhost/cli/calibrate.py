from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pqhost.base.errors import InputError
from pqhost.cli import _bench
from pqhost.cli._options import option
from pqhost.cli._port import JsonOption

if TYPE_CHECKING:
    from pqedge.fields import Document
    from pqhost.device.client import Client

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
    if state and not setup and (show or backup or restore or reset):
        if restore or reset or port:
            raise InputError(
                "With --state alone, the folder is only read, by --show or --backup. To change it, add the --bench "
                "that made it, such as --bench virtual; or leave out --state and give a running monitor's --port."
            )
        _present(_stored_in(state), backup, as_json)
        return
    if show or backup or restore or reset:
        with open_monitor(setup) if setup else connect(port) as client:
            _present(_changed(client, restore, reset), backup, as_json)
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


def _stored_in(folder: Path) -> "Document | None":
    from pqedge.settings import corrections
    from pqedge.store.documents import CALIBRATION
    from pqhost.device.edits import read_document

    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Give a virtual monitor's --state folder, or a board's /data.")
    if not (folder / CALIBRATION).exists():
        return None
    document = read_document(folder / CALIBRATION)
    corrections(document, list(document.get("inputs") or document.get("channels") or ()))  # refuses a damaged one
    return document


def _changed(client: "Client", restore: Path | None, reset: bool) -> "Document | None":
    from pqhost.device.edits import read_document

    if restore:
        client.set_calibration(read_document(restore))
    elif reset:
        client.reset_calibration()
    return client.calibration()


def _present(calibration: "Document | None", backup: Path | None, as_json: bool) -> None:
    import json

    from pqhost.base.output import print_json, replacing
    from pqhost.bench.display import print_calibration

    if backup:
        if calibration is None:
            raise InputError("The monitor has no calibration to save. Run `pqedge calibrate --bench FILE` first.")
        with replacing(backup) as partial:
            partial.write_text(json.dumps(calibration) + "\n", encoding="utf-8")
    if as_json:
        print_json({"schema": 1, "calibration": calibration})
    else:
        print_calibration(calibration)
