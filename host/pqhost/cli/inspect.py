from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pqhost.cli._options import flag_group
from pqhost.cli._reading import read_options
from pqhost.cli._wiring import FeederOption, IncomerOption, SiteOption, VoltageOption

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ReadOptions


@flag_group("reading", read_options)
def command(
    file: Annotated[Path, typer.Argument(help="A recording or a phasor table.", show_default=False)],
    voltage: VoltageOption = None,
    feeder: FeederOption = None,
    incomer: IncomerOption = None,
    site: SiteOption = None,
    *,
    reading: "ReadOptions",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """List a file's channels, units, rate and length, and the wiring that replay would assume."""
    from pqhost.base.output import print_json
    from pqhost.engine.inspection import inspect_file
    from pqhost.inputs.wiring import make_wiring
    from pqhost.views.inspection import print_inspection

    found = inspect_file(file, make_wiring(voltage, feeder, incomer, site), reading)
    (print_json if as_json else print_inspection)(found)
