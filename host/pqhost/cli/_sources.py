"""Reads whatever `pqedge report` is given: a result, a log, a monitor or its flash, a table or a recording."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

from pqhost.base.errors import InputError
from pqhost.base.output import to_json
from pqhost.base.progress import progress_bar
from pqhost.device import logfile
from pqhost.device.client import Client
from pqhost.device.log_captures import log_captures
from pqhost.engine.captures import Captures, of_recording
from pqhost.inputs.documents import read_document
from pqhost.inputs.phasors.reader import is_phasor_table
from pqhost.inputs.recordings import ReadOptions, Recording, open_recording
from pqhost.inputs.recordings.head import read_head
from pqhost.inputs.samples import read_samples
from pqhost.inputs.wiring import Wiring
from pqhost.model.log_subject import from_log
from pqhost.model.records import Log, LogRecord
from pqhost.model.result import Result
from pqhost.model.status import Status
from pqhost.model.subject import WHOLE, Span, Subject, from_result, no_dates, nothing_in

if TYPE_CHECKING:
    from pqhost.station.archive import ArchivedLog


class Source(NamedTuple):
    subject: Subject
    captures: Captures


def _digests(paths: Iterable[Path]) -> dict[str, str]:
    digests = {}
    for path in paths:
        with path.open("rb") as file:
            digests[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def is_document(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".json" or bool(re.match(rb"\W{0,3}\s*\{\W*\"", read_head(path)))


def of_document(path: Path, span: Span) -> Source:
    name = path.resolve().name
    if path.is_dir():
        folder = logfile.Folder(path)
        return Source(from_log(folder.log(), name, span), log_captures(folder.waveform))
    document = read_document(path)
    subject = (
        from_log(cast(Log, document), name, span)
        if "records" in document
        else from_result(cast(Result, document), name, span)
    )
    return Source(replace(subject, files=_digests([path])), Captures())


def of_archive(log: "ArchivedLog", span: Span) -> Source:
    document = log.log()
    if not document["records"] and span != WHOLE:
        raise InputError(f"The archive has no records of {log.monitor.id} {span}. Choose another span.")
    return Source(from_log(document, log.monitor.name or log.monitor.id, span), log_captures(log.waveform))


def _running(status: Status, seq: int) -> list[LogRecord]:
    """The open events and the running period, as the records that they would be if they ended now."""
    items = [{**event, "kind": "event", "event": event["kind"]} for event in status["events"] if event.get("open")]
    starts_s = [event["start_s"] for event in status["events"] if event.get("open")]
    if assessments := status["assessments"]:
        start_s, end_s = min(each["start_s"] for each in assessments), max(each["end_s"] for each in assessments)
        if end_s > start_s:
            items.append({"kind": "period", "duration_s": end_s - start_s, "assessments": assessments})
            starts_s.append(start_s)
    origin = status["start_utc"] and datetime.fromisoformat(status["start_utc"])
    for item, start_s in zip(items, starts_s, strict=True):
        item["start_utc"] = (origin + timedelta(seconds=start_s)).isoformat() if origin else None
        item["uptime_ms"] = 1000 * (status["health"]["uptime_s"] - status["duration_s"] + start_s)
        item |= {"seq": seq, "boot": status["health"]["boot"], "site": status["site"]}
    return cast(list[LogRecord], items)


def of_monitor(client: Client, span: Span) -> Source:
    """Its log and what is still running. Before any interval has ended, its status."""
    log, status, name = client.log(), client.status(), "the monitor"
    if not any(record["kind"] == "interval" for record in log["records"]):
        if status["site"] is None:
            raise InputError("The monitor has no log, and measures nothing. `pqedge status` says why.")
        return Source(from_result(status, status["monitor"].get("name") or name, span), Captures())
    if measuring := status["health"]["mode"] == "measuring":
        log["records"] += _running(status, log["records"][-1]["seq"] + 1)
    present = status["channels"] if span == WHOLE and measuring else {}
    return Source(replace(from_log(log, name, span), channels=present, live=True), log_captures(client.waveform))


def _seconds_in(recording: Recording, span: Span, name: str) -> tuple[float | None, float | None]:
    if (start := recording.start_utc) is None:
        raise no_dates(name)
    if not span.holds(start, 1e-6, recording.duration_s - 1e-6):
        raise nothing_in(span, name, start, 0, recording.duration_s)
    since_s, until_s = (max(0.0, (moment - start).total_seconds()) if moment else None for moment in span)
    return since_s, until_s


def of_measurement(
    path: Path, wiring: Wiring, options: ReadOptions, span: Span, start_s: float | None, end_s: float | None
) -> Source:
    from pqhost.engine.assess.run import assess_table
    from pqhost.engine.replay import replay_recording

    if read_head(path).lstrip(b"\xef\xbb\xbf").startswith((b"seq,kind,boot,", b"seq,boot,start_utc,", b"\xa7Q")):
        raise InputError(f"{path} is a log in a form that a report cannot use. Give its folder, or `log -o FILE.json`.")
    if is_phasor_table(path, options):
        if start_s or end_s or span != WHOLE:
            raise InputError(
                "--start, --end, --from and --to select from a recording, and this is a table. Leave them out."
            )
        subject = from_result(json.loads(to_json(assess_table(path, wiring, options))), path.name)
        return Source(replace(subject, files=_digests([path])), Captures())
    recording = open_recording(path, options)
    if span != WHOLE:
        if start_s is not None or end_s is not None:
            raise InputError(
                "Give the span either in seconds, with --start and --end, or in UTC, with --from and --to."
            )
        start_s, end_s = _seconds_in(recording, span, path.name)
    with progress_bar(path.name) as on_progress:
        result = replay_recording(path, wiring, options, start_s=start_s, end_s=end_s, on_progress=on_progress)
    subject = replace(from_result(json.loads(to_json(result)), path.name), files=_digests(recording.paths))
    wired = [name for each in subject.settings.circuits.items() if each[0].role != "other" for name in each[1] if name]
    return Source(subject, of_recording(subject, partial(read_samples, recording, wiring, wired)))
