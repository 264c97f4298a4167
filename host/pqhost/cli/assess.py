from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pqhost.api import show
from pqhost.cli._methods import MethodOption
from pqhost.cli._options import flag_group
from pqhost.cli._reading import read_options
from pqhost.cli._wiring import FeederOption, IncomerOption, NominalVoltsOption, SiteOption, VoltageOption

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ReadOptions


@flag_group("reading", read_options, without=("rate", "allow_truncated"))
def command(
    table: Annotated[Path, typer.Argument(help="A table with time_s,channel,order,rms,angle_deg.", show_default=False)],
    voltage: VoltageOption = None,
    feeder: FeederOption = None,
    incomer: IncomerOption = None,
    site: SiteOption = None,
    nominal_volts: NominalVoltsOption = None,
    method: MethodOption = None,
    period: Annotated[
        float | None,
        typer.Option(metavar="S", help="The longest period. Default: 600, or 1000 rows if they are over 1 s apart."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result as PNG, SVG or PDF.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Run the estimators on a phasor table from any monitor, with or without voltage angles."""
    from pqhost.base.output import print_json
    from pqhost.engine.assess.run import assess_table
    from pqhost.inputs.wiring import make_wiring
    from pqhost.views.picture import picture_at

    wiring = make_wiring(voltage, feeder, incomer, site, nominal_volts)
    result = assess_table(table, wiring, reading, methods=method or (), plot=picture_at(plot), period_s=period)
    (print_json if as_json else show)(result)
