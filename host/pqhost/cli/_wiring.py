"""The options that say which channel is what. `pqhost.inputs.wiring.make_wiring` takes their values in this order."""

from pathlib import Path
from typing import Annotated

import typer

_PANEL = "Wiring"

VoltageOption = Annotated[
    str | None,
    typer.Option("--voltage", metavar="CH[,CH,CH]", help="The bus's voltage channels.", rich_help_panel=_PANEL),
]
FeederOption = Annotated[
    list[str] | None,
    typer.Option(
        "--feeder",
        metavar="NAME=CH[,CH,CH]",
        help="A feeder's currents, one for each voltage, positive into the feeder. Repeat it for each feeder.",
        rich_help_panel=_PANEL,
    ),
]
IncomerOption = Annotated[
    str | None,
    typer.Option(
        "--incomer",
        metavar="CH[,CH,CH]",
        help="The supply's currents, positive into the bus.",
        rich_help_panel=_PANEL,
    ),
]
SiteOption = Annotated[
    Path | None,
    typer.Option(
        "--site",
        metavar="FILE.toml",
        help="A site file with the wiring, ratios and nominal values. Flags overrule it.",
        rich_help_panel=_PANEL,
    ),
]
NominalVoltsOption = Annotated[
    float | None,
    typer.Option(
        "--nominal-volts",
        metavar="V",
        help="The nominal rms value of the voltage channels, for dips and swells. Default: from the signal.",
        rich_help_panel=_PANEL,
    ),
]
