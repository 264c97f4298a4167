from typing import Annotated

import typer

from pqhost.base.errors import InputError
from pqhost.cli._port import PortOption


def command(
    port: PortOption = None,
    every: Annotated[float, typer.Option(metavar="S", min=0.1, max=3600, help="Seconds between updates.")] = 1.0,
    count: Annotated[int | None, typer.Option(metavar="N", min=1, help="Stop after N updates.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the last update as JSON, at the end.")] = False,
    json_lines: Annotated[bool, typer.Option("--json-lines", help="Print each update as one line of JSON.")] = False,
) -> None:
    """Show a monitor's status live, until Ctrl-C."""
    import contextlib
    import itertools
    import time

    from rich.console import Console
    from rich.live import Live

    from pqhost.base.output import print_json
    from pqhost.device.client import Client
    from pqhost.views.status import render_status

    if as_json and json_lines:
        raise InputError("Give --json or --json-lines, not both.")
    console, status = Console(highlight=False), None
    with Client(port) as client, contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        live = (
            stack.enter_context(Live(console=console, auto_refresh=False))
            if console.is_terminal and not (as_json or json_lines)
            else None
        )
        for update in range(count) if count else itertools.count():
            time.sleep(every if update else 0)
            status = client.status()
            if json_lines:
                print_json(status)
            elif live:
                live.update(render_status(status, console), refresh=True)
            elif not as_json:
                console.print(render_status(status, console), "")
    if as_json:
        print_json(status)
