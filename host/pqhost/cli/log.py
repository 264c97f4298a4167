from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pqhost.base.errors import InputError
from pqhost.cli._archive import ArchiveOption, MonitorOption, archived_log
from pqhost.cli._options import option
from pqhost.cli._port import JsonOption, PortOption


class Kind(StrEnum):
    interval = "interval"
    period = "period"
    event = "event"


def command(
    port: PortOption = None,
    since: Annotated[int, typer.Option(metavar="N", min=1, help="Start at this record number.")] = 1,
    kind: Annotated[Kind | None, typer.Option(help="Only the records of this kind.")] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Read a virtual monitor's folder, or a copy of a board's /data.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write a .json or .csv file.")
    ] = None,
    waveform: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Save the waveform of the event in record N to -o FILE.cfg.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with one value to a row.")] = False,
    wide: Annotated[bool, typer.Option("--wide", help="Give CSV with one row for each interval.")] = False,
    archive: ArchiveOption = None,
    monitor: MonitorOption = None,
    start: Annotated[str | None, option("--from", "UTC", "Only the records from this date or time on.")] = None,
    until: Annotated[str | None, option("--to", "UTC", "Only the records before this date or time.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Download a monitor's log."""
    import contextlib
    import sys

    from pqhost.base.output import check_output, print_json, replacing, to_json
    from pqhost.device import capture, logfile
    from pqhost.device.client import Client
    from pqhost.engine.impedance_curves import log_curves
    from pqhost.model.subject import WHOLE, parse_span
    from pqhost.views import log as logviews

    suffixes = (".cfg",) if waveform else (".json", ".csv")
    if (waveform or output) and (output is None or output.suffix.lower() not in suffixes):
        raise InputError(f"Name the file to write with -o, ending in {' or '.join(suffixes)}.")
    if as_csv and as_json:
        raise InputError("Give --csv or --json, not both.")
    if wide and (
        as_json or waveform or kind not in (None, Kind.interval) or output and output.suffix.lower() != ".csv"
    ):
        raise InputError("--wide gives the intervals as CSV. Use it alone, with --csv, or with -o FILE.csv.")
    write_csv = logviews.write_wide_csv if wide else logviews.write_csv
    if output:
        check_output(output)
    span = parse_span(start, until)
    stored = archived_log(archive, monitor, span, state) or (logfile.Folder(state) if state else None)
    with contextlib.nullcontext(stored) if stored else Client(port) as source:
        if waveform and output:
            end = capture.save_waveform(source, output, waveform)
            wrote = f"Wrote {output}, and the event's end to {end}." if end else f"Wrote {output}."
            print(to_json({"file": str(output), "end_file": end and str(end)}) if as_json else wrote)
            return
        log = source.log(since)
    for warning in log["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    if kept := Kind.interval if wide else kind:
        log["records"] = [record for record in log["records"] if record["kind"] == kept]
    if span != WHOLE:
        log["records"] = [
            record
            for record in log["records"]
            if record["start_utc"]
            and span.holds(datetime.fromisoformat(record["start_utc"]), 0, record["duration_s"] / 2)
        ]
    log["impedance_curves"] = log_curves(log["records"])
    if output:
        with replacing(output) as path, path.open("w", encoding="utf-8", newline="") as file:
            if output.suffix.lower() == ".csv":
                write_csv(log["records"], file)
            else:
                file.write(to_json(log))
        print(f"Wrote {len(log['records'])} records to {output}.", file=sys.stderr)
    if as_json:
        print_json(log)
    elif as_csv or wide and not output:
        write_csv(log["records"], sys.stdout)
    elif not output:
        logviews.print_table(log["records"], filtered=bool(kind) or since > 1 or span != WHOLE)
