from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pqhost.cli._options import flag_group, option
from pqhost.cli._port import JsonOption
from pqhost.cli._reading import read_options

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ReadOptions


@flag_group("reading", read_options)
def command(
    file: Annotated[Path, typer.Argument(help="A recording or a phasor table.", show_default=False)],
    voltage: Annotated[str, typer.Option(metavar="CH", help="The voltage at the load.", show_default=False)],
    current: Annotated[str, typer.Option(metavar="CH", help="The current into the load.", show_default=False)],
    orders: Annotated[str, typer.Option(metavar="H,H,...", help="The orders to couple, rising.")] = "1,3,5,7,9,11,13",
    start: Annotated[float | None, option("--start", "S", "Begin at this time.")] = None,
    end: Annotated[float | None, option("--end", "S", "Stop at this time.")] = None,
    group: Annotated[
        int | None, option("--group", "N", "Follow a load that changes: fit every N snapshots, and smooth.")
    ] = None,
    forgetting: Annotated[
        float | None, option("--forgetting", "E", "With --group, the earlier model's weight. Default: 0.2.")
    ] = None,
    plot: Annotated[Path | None, option("--plot", "FILE", "Draw the matrices as PNG, SVG or PDF.")] = None,
    predict: Annotated[
        Path | None, option("--predict", "FILE", "Predict this file's currents from its voltages, and score them.")
    ] = None,
    as_json: JsonOption = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Fit a load's coupled admittance: how its current at each order follows the voltage at every order."""
    from pqhost.base.output import print_json
    from pqhost.engine.admittance import admittance_of
    from pqhost.views.method_tables import print_admittance
    from pqhost.views.plots import check_plot

    inputs = [file, *filter(None, [predict])]
    if plot:
        check_plot(plot, inputs)
    result = admittance_of(
        file,
        voltage,
        current,
        orders,
        reading,
        start_s=start,
        end_s=end,
        group=group,
        forgetting=forgetting,
        predict=predict,
    )
    if plot:
        from pqhost.views.matrix_plot import plot_admittance

        plot_admittance(result, plot, inputs)
    (print_json if as_json else print_admittance)(result)
