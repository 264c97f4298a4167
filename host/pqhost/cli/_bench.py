"""The options that `hil` and `calibrate` share."""

from pathlib import Path
from typing import Annotated

from pqhost.cli._options import option

_SIMULATED = "A simulated bench"


PortOption = Annotated[
    str | None, option("--port", "PORT", "The monitor's port. Default: the bench file's, else the one board on USB.")
]
JunitOption = Annotated[Path | None, option("--junit", "FILE", "Write the results as JUnit XML.")]
HtmlOption = Annotated[Path | None, option("--html", "FILE", "Write a record with each error beside its limit.")]
SimulateOption = Annotated[
    bool, option("--simulate", None, "Rehearse a bench file with its hardware simulated.", _SIMULATED)
]
DriverOption = Annotated[
    str | None, option("--driver", "rigol|siglent|keysight", "The generator to simulate, and its driver.", _SIMULATED)
]
InjectOption = Annotated[
    list[str] | None,
    option(
        "--inject",
        "FAULT[=VALUE]",
        "Add a fault: gain_error=0.02, phase_error=1 (degrees), skew_us=20, offset_error, noise, clock_error, "
        "generator_error, dead_channel=Ia or swapped_channels=Ua:Ub. May be repeated.",
        _SIMULATED,
    ),
]
StateOption = Annotated[
    Path | None, option("--state", "DIR", "The virtual monitor's flash, which keeps a calibration.", _SIMULATED)
]
