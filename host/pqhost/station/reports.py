"""Reports and CSV for a span, made by the command line itself.

A week of records takes more memory than the rest of the service, and a process of its own gives it all back.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

from pqhost.base.errors import InputError
from pqhost.model.report import Findings
from pqhost.model.subject import WHOLE, Span
from pqhost.station.archive import Archive, Monitor, Week
from pqhost.station.intake import Intake

_PATIENCE_S = 300
_MOST_UNDATED_RECORDS = 5000
_CHECK_EVERY_S = 5
_SHARE_OF_TIME = 0.01  # that one monitor's weekly findings may take of a processor, once they take long
_QUICK_S = 3
_LEAST_PAUSE_S = 20


class Reports:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._one_at_a_time = threading.Lock()

    def _run(self, command: str, monitor: str, span: Span, flags: Sequence[str]) -> bytes:
        folder = self._archive.database.folder
        arguments = [command, f"--archive={folder}", f"--monitor={monitor}", *flags]
        arguments += [f"{flag}={end.isoformat()}" for flag, end in zip(("--from", "--to"), span, strict=True) if end]
        if command == "report" and (site := folder / "sites" / f"{monitor}.toml").is_file():
            arguments.append(f"--site={site}")
        with self._one_at_a_time:
            try:
                done = subprocess.run(
                    [sys.executable, "-P", "-m", "pqhost", *arguments], capture_output=True, timeout=_PATIENCE_S
                )
            except subprocess.TimeoutExpired:
                raise InputError(f"This took over {_PATIENCE_S} s. Choose a shorter span.") from None
        if done.returncode:
            last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(last_line.removeprefix("Error: ") or "The report failed. Choose a shorter span.")
        return done.stdout

    def page(self, monitor: str, span: Span, customer: str | None) -> bytes:
        with tempfile.TemporaryDirectory(prefix="pqedge-") as folder:
            path = Path(folder, "report.html")
            self._run("report", monitor, span, [f"--output={path}", *[f"--customer={customer}"] * bool(customer)])
            return path.read_bytes()

    def findings(self, monitor: str, span: Span) -> Findings:
        return json.loads(self._run("report", monitor, span, ["--json"]))

    def csv(self, monitor: str, span: Span) -> bytes:
        return self._run("log", monitor, span, ["--wide"])

    def judge_week(self, monitor: Monitor) -> bool:
        """Keep the findings of the seven days up to its newest record. False if those kept are up to date."""
        count, last = self._archive.extent(monitor.id)
        if not count or (monitor.week and monitor.week["last_record"] == last):
            return False
        week, newest = Week(last_record=last), self._archive.newest(monitor.id)
        try:
            if newest is None and count > _MOST_UNDATED_RECORDS:
                raise InputError("Its records have no dates. Set its clock with `pqedge config set-time`.")
            found = self.findings(monitor.id, Span(newest - timedelta(days=7), newest) if newest else WHOLE)
            week |= {"end_utc": found["end_utc"], "compliance": found["compliance"], "causes": found["causes"]}
        except InputError as error:
            week["problem"] = str(error)
        with self._archive.database.writing() as db:
            Intake(db, monitor.id).week(week)
        return True

    def keep_weeks_judged(self, stop: threading.Event) -> None:
        due: dict[str, float] = {}
        while True:
            try:
                for monitor in self._archive.monitors():
                    began = time.monotonic()
                    if began >= due.get(monitor.id, 0) and not stop.is_set() and self.judge_week(monitor):
                        took_s = time.monotonic() - began
                        due[monitor.id] = began + max(_LEAST_PAUSE_S, (took_s - _QUICK_S) / _SHARE_OF_TIME)
            except (InputError, OSError):
                pass  # the collectors report a full disk
            if stop.wait(_CHECK_EVERY_S):
                return
