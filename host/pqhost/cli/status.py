from pqhost.cli._port import JsonOption, PortOption


def command(port: PortOption = None, as_json: JsonOption = False) -> None:
    """Show a monitor's health, its last few seconds, and the running period's estimates."""
    from rich.console import Console

    from pqhost.device.client import Client
    from pqhost.device.display import render_status
    from pqhost.output import print_json

    with Client(port) as client:
        status = client.status()
    if as_json:
        print_json(status)
    else:
        console = Console(highlight=False)
        console.print(render_status(status, console))
