"""Reads whatever `pqedge report` is given: a result, a log, a monitor's flash, a table or a recording."""

import json
import re
from datetime import datetime, timedelta
from pathlib import Path

from pqhost.base.errors import InputError
from pqhost.base.output import to_json
from pqhost.base.progress import progress_bar
from pqhost.device import logfile
from pqhost.device.client import Client
from pqhost.inputs.phasors.table import is_phasor_table
from pqhost.inputs.recordings import ReadOptions
from pqhost.inputs.recordings.formats import read_head
from pqhost.inputs.wiring import Wiring
from pqhost.model.subject import Json

SCHEMA = 1
MAX_JSON_BYTES = 1 << 29
_LISTED = ("channels", "feeders")  # what a record's site holds as pairs


def is_document(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".json" or bool(re.match(rb"\W{0,3}\s*\{\W*\"", read_head(path)))


def read_document(path: Path) -> Json:
    if path.is_dir():
        return dict(logfile.Folder(path).log())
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


def read_monitor(port: str | None) -> Json:
    """A monitor's log, with the running period as if it had ended now. Before any interval has ended, its status."""
    with Client(port) as client:
        log: Json = dict(client.log())
        status = client.status()
    if not any("windows" in record for record in log["records"]):
        if status["site"] is None:
            raise InputError("The monitor has no log, and measures nothing. `pqedge status` says why.")
        return status
    last, running = log["records"][-1], status["assessments"]
    if running and status["start_utc"] and status["health"]["mode"] == "measuring":
        start_s, end_s = min(each["start_s"] for each in running), max(each["end_s"] for each in running)
        start = datetime.fromisoformat(status["start_utc"]) + timedelta(seconds=start_s)
        age = datetime.fromisoformat(status["health"]["time_utc"]) - start
        log["records"] += [
            {
                "seq": last["seq"],
                "boot": status["health"]["boot"],
                "start_utc": start.isoformat(),
                "uptime_ms": 1000 * (status["health"]["uptime_s"] - age.total_seconds()),
                "duration_s": end_s - start_s,
                "site": status["site"] | {key: [*map(list, status["site"][key].items())] for key in _LISTED},
                "assessments": running,
            }
        ] * (end_s > start_s)
    return log


def measure(path: Path, wiring: Wiring, options: ReadOptions, start_s: float | None, end_s: float | None) -> Json:
    from pqhost.engine.assess.run import assess_table
    from pqhost.engine.replay import replay_recording

    if read_head(path).lstrip(b"\xef\xbb\xbf").startswith((b"seq,kind,boot,", b"\xa7Q")):
        raise InputError(f"{path} is a log in a form that a report cannot use. Give its folder, or `log -o FILE.json`.")
    if is_phasor_table(path, options):
        if start_s or end_s:
            raise InputError("--start and --end select from a recording, and this is a table. Leave them out.")
        return json.loads(to_json(assess_table(path, wiring, options)))
    with progress_bar(path.name) as on_progress:
        result = replay_recording(path, wiring, options, start_s=start_s, end_s=end_s, on_progress=on_progress)
    return json.loads(to_json(result))
