from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pqhost.base.errors import InputError
from pqhost.cli._archive import ArchiveOption, MonitorOption, archived_log
from pqhost.cli._options import flag_group, option
from pqhost.cli._port import JsonOption, PortOption
from pqhost.cli._reading import read_options
from pqhost.cli._wiring import FeederOption, IncomerOption, NominalVoltsOption, SiteOption, VoltageOption

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ReadOptions

_PLOTS = "Only these plots: spectra, shares, history, trends, waveforms, phasors, events; or none."


@flag_group("reading", read_options)
def command(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.html", help="The page to write. With --json it may be left out."),
    ] = None,
    source: Annotated[
        Path | None,
        typer.Argument(
            help="A recording or table, a saved --json result or log, or a --state folder. None: a monitor."
        ),
    ] = None,
    port: PortOption = None,
    archive: ArchiveOption = None,
    monitor: MonitorOption = None,
    since: Annotated[str | None, option("--from", "UTC", "Begin at this date or time, such as 2026-06-01.")] = None,
    until: Annotated[str | None, option("--to", "UTC", "End at this time. A date means its first moment.")] = None,
    standard: Annotated[
        list[str] | None, option("--standard", "NAME", "Only en50160, ieee519 or iec61000-3-6. Repeat it for two.")
    ] = None,
    customer: Annotated[str | None, option("--customer", "FEEDER", "Show this feeder, and merge all the rest.")] = None,
    title: Annotated[
        str | None, option("--title", "TEXT", "The site's name. Default: the monitor's or file's.")
    ] = None,
    plots: Annotated[str | None, option("--plots", "NAME,NAME", _PLOTS)] = None,
    voltage: VoltageOption = None,
    feeder: FeederOption = None,
    incomer: IncomerOption = None,
    site: SiteOption = None,
    nominal_volts: NominalVoltsOption = None,
    start: Annotated[float | None, typer.Option(metavar="S", help="Begin this far into a recording.")] = None,
    end: Annotated[float | None, typer.Option(metavar="S", help="Stop this far into a recording.")] = None,
    en50160: Annotated[int, typer.Option("--en50160", metavar="2010|2022", help="The edition of its limits.")] = 2010,
    *,
    reading: "ReadOptions",
    as_json: JsonOption = False,
) -> None:
    """Write one HTML page: who causes the distortion, each feeder's emission, events and the standards' verdicts."""
    from contextlib import ExitStack
    from dataclasses import replace

    from pqhost.base.output import check_output, print_json, replacing
    from pqhost.cli import _sources as sources
    from pqhost.device.client import Client
    from pqhost.engine.compliance.study import STANDARDS, Options, Study
    from pqhost.inputs.wiring import make_wiring
    from pqhost.model.log_subject import MALFORMED
    from pqhost.model.subject import parse_span
    from pqhost.views.report import html
    from pqhost.views.signals import chosen_plots

    if output is None and not as_json:
        raise InputError("Name the page to write with --output FILE.html, or give --json for the findings alone.")
    if output:
        check_output(output, filter(None, [source, site]))
        if output.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"A report is a web page. Name it {output.with_suffix('.html').name}.")
    span, chosen = parse_span(since, until), chosen_plots(plots, html.PLOTS)
    wiring = make_wiring(voltage, feeder, incomer, site, nominal_volts)
    standards = tuple(name.strip().lower() for text in standard or STANDARDS for name in text.split(","))
    options = Options(wiring, standards, customer, en50160)
    measured = source is None or sources.is_document(source)
    if measured and (voltage or feeder or incomer or start or end):
        raise InputError(
            f"The data of {source.resolve().name if source else 'the monitor'} is already measured, so wiring, --start "
            "and --end do not apply. Leave those flags out, and choose a span with --from and --to."
        )
    with ExitStack() as stack:
        try:
            if archived := archived_log(archive, monitor, span, source):
                subject, captures = sources.of_archive(archived, span)
            elif source is None:
                subject, captures = sources.of_monitor(stack.enter_context(Client(port)), span)
            elif measured:
                subject, captures = sources.of_document(source, span)
            else:
                subject, captures = sources.of_measurement(source, wiring, reading, span, start, end)
            study = Study(replace(subject, name=title) if title else subject, options)
            page = html.render(study, captures, chosen) if output else ""
            findings = {**study.document(), "sha256": study.sha256} if as_json else {}
        except MALFORMED as error:
            if not (source and measured and source.is_file()):
                raise
            raise InputError(f"{source} is not as pqedge wrote it ({error!r}). Save it again with --json.") from error
    if output:
        with replacing(output) as partial:
            partial.write_text(page, encoding="utf-8", errors="replace")
    if as_json:
        print_json({"file": output and str(output), **findings})
    else:
        print(f"Wrote {output}.")
