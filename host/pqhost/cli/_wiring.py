"""The flags that say which channel is what."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pqhost.cli._options import option

if TYPE_CHECKING:
    from pqhost.inputs.wiring import Wiring

_PANEL = "Wiring"

VoltageOption = Annotated[str | None, option("--voltage", "CH[,CH,CH]", "The bus's voltage channels.", _PANEL)]
FeederOption = Annotated[
    list[str] | None,
    option(
        "--feeder",
        "NAME=CH[,CH,CH]",
        "A feeder's currents, one for each voltage, positive into the feeder. Repeat it for each feeder.",
        _PANEL,
    ),
]
IncomerOption = Annotated[
    str | None, option("--incomer", "CH[,CH,CH]", "The supply's currents, positive into the bus.", _PANEL)
]
SiteOption = Annotated[
    Path | None,
    option("--site", "FILE.toml", "A site file with the wiring, ratios and nominal values. Flags overrule it.", _PANEL),
]
NominalVoltsOption = Annotated[
    float | None,
    option(
        "--nominal-volts",
        "V",
        "The nominal rms value of the voltage channels, for dips and swells. Default: from the signal.",
        _PANEL,
    ),
]


def wiring_flags(
    voltage: VoltageOption = None,
    feeder: FeederOption = None,
    incomer: IncomerOption = None,
    site: SiteOption = None,
    nominal_volts: NominalVoltsOption = None,
) -> "Wiring":
    from pqhost.inputs.wiring import make_wiring

    return make_wiring(voltage, feeder, incomer, site, nominal_volts)
