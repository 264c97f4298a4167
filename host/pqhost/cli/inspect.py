from pathlib import Path
from typing import Annotated

import typer

from pqhost.cli import _reading as reading
from pqhost.cli._wiring import FeederOption, IncomerOption, SiteOption, VoltageOption


def command(
    file: Annotated[Path, typer.Argument(help="A recording or a phasor table.", show_default=False)],
    voltage: VoltageOption = None,
    feeder: FeederOption = None,
    incomer: IncomerOption = None,
    site: SiteOption = None,
    encoding: reading.EncodingOption = None,
    rate: reading.RateOption = None,
    scale: reading.ScaleOption = None,
    time_unit: reading.TimeUnitOption = None,
    decimal: reading.DecimalOption = None,
    date_order: reading.DateOrderOption = None,
    missing: reading.MissingOption = None,
    sheet: reading.SheetOption = None,
    allow_truncated: reading.AllowTruncatedOption = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """List a file's channels, units, rate and length, and the wiring that replay would assume."""
    from pqhost.base.output import print_json
    from pqhost.engine.inspection import inspect_file
    from pqhost.inputs.wiring import make_wiring
    from pqhost.views.inspection import print_inspection

    options = reading.read_options(
        encoding, rate, scale, time_unit, decimal, date_order, missing, sheet, allow_truncated
    )
    found = inspect_file(file, make_wiring(voltage, feeder, incomer, site), options)
    (print_json if as_json else print_inspection)(found)
