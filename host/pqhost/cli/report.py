from pathlib import Path
from typing import Annotated

import typer

from pqhost.base.errors import InputError
from pqhost.cli import _reading as reading
from pqhost.cli._port import JsonOption, PortOption
from pqhost.cli._wiring import FeederOption, IncomerOption, NominalVoltsOption, SiteOption, VoltageOption


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")],
    source: Annotated[
        Path | None,
        typer.Argument(
            help="A recording or table, a saved --json result or log, or a --state folder. None: a monitor."
        ),
    ] = None,
    port: PortOption = None,
    voltage: VoltageOption = None,
    feeder: FeederOption = None,
    incomer: IncomerOption = None,
    site: SiteOption = None,
    nominal_volts: NominalVoltsOption = None,
    start: Annotated[float | None, typer.Option(metavar="S", help="Begin this far into a recording.")] = None,
    end: Annotated[float | None, typer.Option(metavar="S", help="Stop this far into a recording.")] = None,
    en50160: Annotated[int, typer.Option("--en50160", metavar="2010|2022", help="The edition of its limits.")] = 2010,
    encoding: reading.EncodingOption = None,
    rate: reading.RateOption = None,
    scale: reading.ScaleOption = None,
    time_unit: reading.TimeUnitOption = None,
    decimal: reading.DecimalOption = None,
    date_order: reading.DateOrderOption = None,
    missing: reading.MissingOption = None,
    sheet: reading.SheetOption = None,
    allow_truncated: reading.AllowTruncatedOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write one HTML page: who causes the distortion, spectra, trends, events and the standards' limits."""
    from pqhost.base.output import check_output, replacing, to_json
    from pqhost.cli import _sources as sources
    from pqhost.engine.compliance import limits
    from pqhost.inputs.wiring import make_wiring
    from pqhost.model import subject
    from pqhost.views.report import html

    check_output(output, filter(None, [source, site]))
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page. Name it {output.with_suffix('.html').name}.")
    if en50160 not in limits.EDITIONS:
        raise InputError(f"--en50160 is {en50160}. Give 2010 or 2022.")
    name = source.resolve().name if source else "the monitor"
    if source and not sources.is_document(source):
        options = reading.read_options(
            encoding, rate, scale, time_unit, decimal, date_order, missing, sheet, allow_truncated
        )
        result = sources.measure(
            source, make_wiring(voltage, feeder, incomer, site, nominal_volts), options, start, end
        )
        page = html.render(subject.from_result(result, source.name), en50160)
    elif voltage or feeder or incomer or site or start or end:
        raise InputError(
            f"The data of {name} is already measured, so wiring and spans do not apply. Leave those flags out."
        )
    else:
        document = sources.read_document(source) if source else sources.read_monitor(port)
        try:
            found = (subject.from_log if "records" in document else subject.from_result)(document, name)
            found.site |= {"nominal_v": nominal_volts, "nominal_v_declared": True} if nominal_volts else {}
            page = html.render(found, en50160)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"{source or name} is not as pqedge wrote it ({error!r}). Save it again with --json."
            ) from error
    with replacing(output) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
    print(to_json({"file": str(output)}) if as_json else f"Wrote {output}.")
