from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pqhost.cli._options import flag_group
from pqhost.cli._port import JsonOption
from pqhost.cli._reading import read_options
from pqhost.cli._wiring import wiring_flags

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ReadOptions
    from pqhost.inputs.wiring import Wiring


@flag_group("wiring", wiring_flags, without=("nominal_volts",))
@flag_group("reading", read_options)
def command(
    file: Annotated[Path, typer.Argument(help="A recording or a phasor table.", show_default=False)],
    *,
    wiring: "Wiring",
    reading: "ReadOptions",
    as_json: JsonOption = False,
) -> None:
    """List a file's channels, units, rate and length, and the wiring that replay would assume."""
    from pqhost.base.output import print_json
    from pqhost.engine.inspection import inspect_file
    from pqhost.views.inspection import print_inspection

    found = inspect_file(file, wiring, reading)
    (print_json if as_json else print_inspection)(found)
