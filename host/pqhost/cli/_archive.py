"""The options that make `log` and `report` read a station's archive."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pqhost.base.errors import InputError
from pqhost.cli._options import option

if TYPE_CHECKING:
    from pqhost.model.subject import Span
    from pqhost.station.archive import ArchivedLog

ArchiveOption = Annotated[Path | None, option("--archive", "DIR", "Read the archive of `pqedge serve`.")]
MonitorOption = Annotated[str | None, option("--monitor", "ID", "The archive's monitor, by its id or its name.")]


def archived_log(archive: Path | None, monitor: str | None, span: "Span", other: object) -> "ArchivedLog | None":
    """None without --archive. `other` is another source that the command was given."""
    if archive is None:
        if monitor is not None:
            raise InputError("--monitor chooses among an archive's monitors. Give --archive too, or use --port.")
        return None
    if other:
        raise InputError(f"Give either --archive or {other}, not both.")
    from pqhost.station.archive import Archive, ArchivedLog
    from pqhost.station.database import Database

    return ArchivedLog(Archive(Database(archive)), monitor, span)
