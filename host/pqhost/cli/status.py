from pqhost.cli._port import JsonOption, PortOption


def command(port: PortOption = None, as_json: JsonOption = False) -> None:
    """Show a monitor's health, its last few seconds, and the running period's estimates."""
    from rich.console import Console

    from pqhost.base.output import print_json
    from pqhost.device.client import Client
    from pqhost.views.status import render_status

    with Client(port) as client:
        status = client.status()
    if as_json:
        print_json(status)
    else:
        console = Console(highlight=False)
        console.print(render_status(status, console))
