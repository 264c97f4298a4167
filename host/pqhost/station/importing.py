"""Adds a flash folder or a saved log to the archive."""

from pathlib import Path
from typing import NamedTuple, cast

from pqhost.base.errors import InputError
from pqhost.device.logfile import Folder
from pqhost.inputs.documents import read_document
from pqhost.model.log_subject import MALFORMED, is_sound
from pqhost.model.records import Log
from pqhost.station.archive import Archive
from pqhost.station.database import Database
from pqhost.station.intake import Intake, log_of


class Imported(NamedTuple):
    monitor: str
    records: int
    new: int
    warnings: list[str]


def _owner(log: Log) -> tuple[str | None, str | None]:
    """Its id and its name. Every virtual monitor of release 0.1.0 has the serial 0, which tells nothing."""
    stated = log.get("monitor") or next(
        filter(None, (each["site"].get("monitor") for each in log["records"][::-1])), {}
    )
    serial, name = stated.get("id") or stated.get("serial"), stated.get("name")
    return None if serial in (None, "", "0") else str(serial), str(name) if name else None


def import_log(source: Path, archive_folder: Path, monitor: str | None) -> Imported:
    folder = Folder(source) if source.is_dir() else None
    log = folder.log() if folder else cast(Log, read_document(source))
    if not isinstance(log.get("records"), list):
        raise InputError(f"{source} is a result, and not a log. Give the output of `pqedge log -o FILE.json`.")
    damaged = InputError(f"{source} is not as pqedge wrote it. Save it again with `pqedge log -o FILE.json`.")
    if not all(map(is_sound, log["records"])):
        raise damaged
    own_id, name = _owner(log)
    if not (own_id or monitor) or (monitor and not (monitor.isprintable() and "/" not in monitor)):
        raise InputError(f"{source} does not say which monitor wrote it. Give its id or its name with --monitor.")
    database = Database(archive_folder, create=True)
    if monitor and any(monitor in (each.id, each.name) for each in Archive(database).monitors()):
        monitor = Archive(database).find(monitor).id
    if own_id and monitor not in (None, own_id):
        raise InputError(f"{source} is from the monitor {own_id!r}, and not {monitor!r}. Leave out --monitor.")
    monitor = own_id or str(monitor)
    try:
        with database.writing() as db:
            intake = Intake(db, monitor)
            intake.name_if_new(name or monitor)
            new = intake.add(log["records"], from_flash=True)
            if folder and log["records"]:
                wanted = intake.events_without_waveform(folder.files()["waves"], log_of(log["records"][-1]))
                for seq, number in wanted.items():
                    intake.add_waveform(number, folder.waveform_file(seq))
    except MALFORMED as error:
        raise damaged from error
    return Imported(monitor, len(log["records"]), new, list(log.get("warnings") or ()))
