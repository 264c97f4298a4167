from pathlib import Path
from typing import Annotated

import typer

from pqhost.cli._options import option
from pqhost.cli._port import JsonOption, PortOption


def command(
    port: PortOption = None,
    plot: Annotated[Path | None, option("--plot", "FILE", "Draw the phasor diagrams and the waveforms.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Check a monitor's wiring, ranges, clock and calibration. Exit with 1 on a wiring fault."""
    import sys

    from rich.console import Console

    from pqhost.base.output import print_json
    from pqhost.device.client import Client
    from pqhost.device.commissioning import check_monitor
    from pqhost.views.commissioning import plot_check, print_check
    from pqhost.views.plots import check_plot

    if plot:
        check_plot(plot)
    with Client(port) as client:
        result, waveforms = check_monitor(client, port)
    if plot and waveforms:
        plot_check(result, waveforms, plot)
    elif plot:
        print(f"Warning: {plot} was not drawn, because the monitor gives no samples.", file=sys.stderr)
    if as_json:
        print_json(result)
    else:
        print_check(result, Console(highlight=False))
    if result["verdict"] != "pass":
        raise typer.Exit(1)
