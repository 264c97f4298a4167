"""The options that the commands for a monitor share."""

from typing import Annotated

import typer

PortOption = Annotated[
    str | None,
    typer.Option(
        "--port",
        metavar="PORT",
        envvar="PQEDGE_PORT",
        help="The monitor's service port. Default: the one board that is attached by USB.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
