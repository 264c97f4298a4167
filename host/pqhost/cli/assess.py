from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pqhost.api import show
from pqhost.cli._methods import MethodOption
from pqhost.cli._options import PlotOption, flag_group
from pqhost.cli._port import JsonOption
from pqhost.cli._reading import read_options
from pqhost.cli._wiring import wiring_flags

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ReadOptions
    from pqhost.inputs.wiring import Wiring


@flag_group("wiring", wiring_flags)
@flag_group("reading", read_options, without=("rate", "allow_truncated"))
def command(
    table: Annotated[Path, typer.Argument(help="A table with time_s,channel,order,rms,angle_deg.", show_default=False)],
    *,
    wiring: "Wiring",
    method: MethodOption = None,
    period: Annotated[
        float | None,
        typer.Option(metavar="S", help="The longest period. Default: 600, or 1000 rows if they are over 1 s apart."),
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
    reading: "ReadOptions",
) -> None:
    """Run the estimators on a phasor table from any monitor, with or without voltage angles."""
    from pqhost.base.output import print_json
    from pqhost.engine.assess.run import assess_table
    from pqhost.views.picture import picture_at

    result = assess_table(table, wiring, reading, methods=method or (), plot=picture_at(plot), period_s=period)
    (print_json if as_json else show)(result)
