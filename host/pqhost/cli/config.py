import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from pqhost.base.errors import InputError
from pqhost.base.wording import plain
from pqhost.cli._port import JsonOption, PortOption

app = typer.Typer()


@app.callback(invoke_without_command=True)
def _group(context: typer.Context, port: PortOption = None, as_json: JsonOption = False) -> None:
    """Read or change a monitor's settings, and set its clock. Alone, it is `config get`."""
    context.obj = (port, as_json)
    if context.invoked_subcommand is None:
        get(context, None, port, as_json)


def _port(context: typer.Context, port: str | None) -> str | None:
    """--port may stand before or after the verb, and either beats PQEDGE_PORT."""
    source = context.get_parameter_source("port")
    return port if source and source.name == "COMMANDLINE" else context.obj[0]


def _json(context: typer.Context, as_json: bool) -> bool:
    return as_json or context.obj[1]


@app.command("get")
def get(
    context: typer.Context,
    key: Annotated[str | None, typer.Argument(help="One value, such as measurement.nominal_v.")] = None,
    port: PortOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print the settings as JSON. Passwords are masked."""
    from pqhost.device.client import Client
    from pqhost.device.edits import look_up

    with Client(_port(context, port)) as client:
        settings = client.settings()
    print(json.dumps(look_up(settings, key) if key else settings, indent=None if _json(context, as_json) else 2))


@app.command("set")
def set_(
    context: typer.Context,
    changes: Annotated[list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help="null removes a key.")] = None,
    file: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Replace all the settings with these.")] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Take the wiring and the ratios from this site file.")
    ] = None,
    port: PortOption = None,
    as_json: JsonOption = False,
) -> None:
    """Change the settings. The monitor checks and tries them first, and keeps the old ones if they fail."""
    from pqhost.device.client import Client
    from pqhost.device.edits import assign, read_document, with_site
    from pqhost.inputs.wiring import make_wiring

    if not changes and not file and not site:
        raise InputError("Nothing to set. Give KEY=VALUE, such as measurement.nominal_v=230, or --site or --file.")
    given, wiring = read_document(file) if file else None, site and make_wiring(site=site)
    notes: list[str] = []
    with Client(_port(context, port)) as client:
        settings = client.settings() if given is None else given
        if wiring:
            settings = with_site(settings, wiring, client.info(), notes)
        for change in changes or ():
            assign(settings, change)
        for note in notes:
            print(f"Note: {plain(note)}", file=sys.stderr)
        client.on_reboot = lambda: print("The monitor is rebooting to try the settings.", file=sys.stderr, flush=True)
        rebooted = client.set_settings(settings)
        if _json(context, as_json):
            print(json.dumps(client.settings()))
        else:
            print(f"The settings are stored and in force{', after a reboot' if rebooted else ''}.")


@app.command("set-time")
def set_time(context: typer.Context, port: PortOption = None, as_json: JsonOption = False) -> None:
    """Set the monitor's clock from this computer's."""
    from pqhost.device.client import Client

    with Client(_port(context, port)) as client:
        client.set_time()
        time_utc = client.health()["time_utc"]
    print(json.dumps({"time_utc": time_utc}) if _json(context, as_json) else f"The monitor's time is {time_utc}.")
