"""Times the station's pages on an archive of ten 16-channel monitors with a year of records each.

A virtual monitor gives one interval and one period. A week of them, with every value moved at random, a level at every
order and shares at every odd one, goes in through the real intake. The other weeks and monitors are copies of those
rows. Each page's time is given by the clock, and as the processor time of the service and its reports.
"""

import argparse
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import cast

from pqhost.device.client import Client
from pqhost.model.records import IntervalRecord, LogRecord, PeriodRecord
from pqhost.station.database import FILE, Database
from pqhost.station.intake import NUMBERS_A_MONITOR, Intake

COMMAND = [sys.executable, "-m", "pqhost"]
WEEK = 1008
START = datetime(2025, 1, 6, tzinfo=UTC)


def templates() -> tuple[IntervalRecord, PeriodRecord]:
    flags = ["virtual", "--json", "--scenario", "four-feeders", "--log-interval", "20", "--speed", "5"]
    with subprocess.Popen([*COMMAND, *flags], stdout=subprocess.PIPE) as process:
        try:
            with Client(json.loads(process.stdout.readline() if process.stdout else "")["service"]) as client:
                settings = client.settings()
                settings["measurement"] |= {"period_s": 20, "assess_order": 25, "max_order": 50}
                client.set_settings(settings)
                while True:
                    time.sleep(2)
                    last = {record["kind"]: record for record in client.records() if record["duration_s"] > 15}
                    interval, period = (
                        cast(IntervalRecord, last.get("interval")),
                        cast(PeriodRecord, last.get("period")),
                    )
                    if interval and period and any(entry["responsibility_pct"] for entry in period["assessments"]):
                        return interval, period
        finally:
            process.terminate()


def week_of(interval: IntervalRecord, period: PeriodRecord) -> Iterator[LogRecord]:
    valued = next(entry for entry in period["assessments"] if entry["responsibility_pct"])
    period["assessments"] = [
        {**valued, "voltage": entry["voltage"], "order": entry["order"]} if entry["order"] % 2 else entry
        for entry in period["assessments"]
    ]
    interval["windows"], interval["short_values"], noise = 3000, 200, random.Random(1)
    for channel in interval["channels"].values():  # the scenario has no high orders, and zeros would pack too well
        sizes = channel["subgroups"]
        sizes[:] = [size or sizes[0] * noise.uniform(1e-4, 1e-3) for size in sizes]
    for number in range(2 * WEEK):
        template = (interval, period)[number % 2]
        text = json.dumps({**template, "site": None})
        record = json.loads(text, parse_float=lambda digits: float(f"{float(digits) * noise.gauss(1, 0.003):.5g}"))
        start = START + timedelta(minutes=10 * (number // 2))
        times = {"start_utc": start.isoformat(), "end_utc": (start + timedelta(minutes=10)).isoformat()}
        yield (
            record
            | times
            | {
                "site": template["site"],
                "seq": number + 1,
                "uptime_ms": 600_000 * (number // 2),
                "duration_s": 600.0,
            }
        )


def build(folder: Path, monitors: int, weeks: int) -> None:
    """The newest week is the original. The monitors' rows arrive in turn, as they do at a live service."""
    database = Database(folder, create=True)
    with database.writing() as db:
        for monitor in range(monitors):
            Intake(db, f"m{monitor}").name_if_new(f"Bay {monitor}")
        db.execute("INSERT INTO monitors (id) VALUES ('seed')")
        Intake(db, "seed").add(week_of(*templates()), from_flash=True)
    for week in range(weeks):
        with database.writing() as db:
            values = {"week": week, "weeks": weeks}
            copies = "FROM records AS r, monitors AS m {} WHERE r.monitor = 'seed' AND m.id != 'seed' ORDER BY r.id"
            number = f"(m.rowid - 1) * {NUMBERS_A_MONITOR} + :week * {2 * WEEK} + r.seq"
            db.execute(
                f"INSERT INTO records SELECT {number}, m.id, log, seq + :week * {2 * WEEK}, fingerprint, kind, boot, "
                "uptime_ms, duration_ms, start_ms - (:weeks - 1 - :week) * 604800000, time_known, from_flash, site "
                + copies.format(""),
                values,
            )
            for table, column in (("bodies", "zlib_json"), ("series", "floats")):
                join = f"JOIN {table} ON record = r.id"
                db.execute(f"INSERT INTO {table} SELECT {number}, {column} {copies.format(join)}", values)
    with database.writing() as db:
        db.execute("DELETE FROM records WHERE monitor = 'seed'")
        db.execute("DELETE FROM monitors WHERE id = 'seed'")


def fetch(url: str) -> str:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=600) as reply:
        return reply.read().decode()


def processor_s(pid: int) -> float:
    """Of a process and of its children that have ended."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")


def timed(pid: int, base: str, path: str, pictures: str = "(?!)") -> dict[str, float]:
    """A page, and those of its pictures that match."""
    began_s, used_s = time.perf_counter(), processor_s(pid)
    for source in re.findall(r'<img src="(/[^"]*)"', fetch(base + path)):
        if re.search(pictures, source):
            fetch(base + source.replace("&amp;", "&"))
    return {"clock_s": round(time.perf_counter() - began_s, 2), "processor_s": round(processor_s(pid) - used_s, 2)}


def measure(folder: Path, weeks: int) -> dict[str, object]:
    command = [*COMMAND, "serve", "--archive", str(folder), "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            base = re.findall(r"http://[\d.:]+", process.stdout.readline() if process.stdout else "")[0]
            while not all(line["compliance"] for line in json.loads(fetch(base + "/api/monitors"))["monitors"]):
                time.sleep(5)
            page = partial(timed, process.pid, base)
            page("/monitors/m0", "svg")  # the first picture loads the fonts
            year = f"?from={(START - timedelta(weeks=weeks - 1)).date()}"
            with (folder / FILE).open("rb") as file:  # a small computer has little of the archive in its cache
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            figures: dict[str, object] = {
                "overview": page("/"),
                "week_of_trends": page("/monitors/m1", "trends"),
                "year_of_trends": page("/monitors/m2" + year, "trends"),
                "week_report": page("/monitors/m3/report"),
            }
            peak_kb = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[0])
        finally:
            process.terminate()
        with_reports_kb = os.wait4(process.pid, 0)[2].ru_maxrss
    return figures | {"service_peak_mb": peak_kb // 1000, "largest_process_peak_mb": with_reports_kb // 1000}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--archive", type=Path, help="Keep the archive here, and use it again. It takes about 6 GB.")
    parser.add_argument("--monitors", type=int, default=10)
    parser.add_argument("--weeks", type=int, default=52)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.archive or Path(scratch)
        if not (folder / FILE).exists():
            build(folder, arguments.monitors, arguments.weeks)
        years = arguments.monitors * arguments.weeks * 7 / 365.25
        size = {"mb_per_monitor_year": round((folder / FILE).stat().st_size / 1e6 / years)}
        print(json.dumps(measure(folder, arguments.weeks) | size, indent=2))


if __name__ == "__main__":
    main()
