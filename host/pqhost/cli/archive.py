import sys
from pathlib import Path
from typing import Annotated

import typer

from pqhost.cli._options import option
from pqhost.cli._port import JsonOption

app = typer.Typer(no_args_is_help=True, help="Add a log to a station's archive, or back the archive up.")
FolderOption = Annotated[Path, option("--archive", "DIR", "The archive's folder.")]


@app.command("import")
def import_(
    source: Annotated[Path, typer.Argument(help="A copy of a board's /data, a --state folder, or a saved log.")],
    archive: FolderOption,
    monitor: Annotated[str | None, option("--monitor", "ID", "Whose log it is, if it does not say.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Add the records that the archive lacks. The service may be running."""
    from pqhost.base.output import print_json
    from pqhost.base.wording import counted, plain
    from pqhost.station.importing import import_log

    done = import_log(source, archive, monitor)
    for warning in done.warnings:
        print(f"Warning: {plain(warning)}", file=sys.stderr)
    if as_json:
        print_json(done._asdict())
    else:
        print(f"Monitor {plain(done.monitor)}: {counted(done.records, 'record')} read, {done.new:,} of them new.")


@app.command()
def backup(
    folder: Annotated[Path, typer.Argument(help="The folder for the copy, which is itself an archive.")],
    archive: FolderOption,
) -> None:
    """Copy the archive. The service may be running."""
    from pqhost.base.output import replacing
    from pqhost.station.database import FILE, Database

    database = Database(archive)
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(folder / FILE, [archive / FILE]) as partial:
        database.back_up(partial)
    print(f"Wrote {folder / FILE}.")
