"""Reads whatever `pqedge report` is given: a result, a log, a monitor's flash, a table or a recording."""

import json
import re
from pathlib import Path

from pqhost.device import logfile
from pqhost.errors import InputError
from pqhost.output import to_json
from pqhost.recordings import ReadOptions
from pqhost.recordings.formats import read_head
from pqhost.recordings.phasor_table import is_phasor_table
from pqhost.report.progress import progress_bar
from pqhost.report.subject import Json
from pqhost.wiring import Wiring

SCHEMA = 1
MAX_JSON_BYTES = 1 << 29


def is_document(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".json" or bool(re.match(rb"\W{0,3}\s*\{\W*\"", read_head(path)))


def read_document(path: Path) -> Json:
    if path.is_dir():
        return logfile.Folder(path).log()
    read_head(path)
    if path.stat().st_size > MAX_JSON_BYTES:
        raise InputError(f"{path} is over {MAX_JSON_BYTES >> 20} MiB. Save a shorter span, with --since or --start.")
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Save it again with --json.") from error
    if not isinstance(document, dict) or not ("records" in document or document.get("site")):
        raise InputError(
            f"{path} is neither a result nor a log. Give the --json output of replay, assess, status or log."
        )
    if document.get("schema") != SCHEMA:
        raise InputError(
            f"{path} has schema {document.get('schema')!r}, and this pqedge reads {SCHEMA}. Upgrade pqedge."
        )
    return document


def measure(path: Path, wiring: Wiring, options: ReadOptions, start_s: float | None, end_s: float | None) -> Json:
    from pqhost.analysis.assess import assess_table
    from pqhost.playback import replay_recording

    if is_phasor_table(path, options):
        if start_s or end_s:
            raise InputError("--start and --end select from a recording, and this is a table. Leave them out.")
        return json.loads(to_json(assess_table(path, wiring, options)))
    with progress_bar(path.name) as on_progress:
        result = replay_recording(path, wiring, options, start_s=start_s, end_s=end_s, on_progress=on_progress)
    return json.loads(to_json(result))
