"""CPU time of a report on a week of 16-channel records, from a saved log.

    python tools/bench_report.py LOG.json [--site FILE]

The log's intervals and periods are repeated until they fill a week.
"""

import argparse
import json
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import cast

from pqhost.engine.compliance.study import Options, Study
from pqhost.inputs.wiring import make_wiring
from pqhost.model.log_subject import from_log
from pqhost.model.records import Log
from pqhost.views.report import html

_START = datetime(2026, 6, 1, tzinfo=UTC)


def week_of(path: Path) -> Log:
    log = json.loads(path.read_bytes())
    intervals, periods = ([each for each in log["records"] if each["kind"] == kind] for kind in ("interval", "period"))
    lines = []
    for number in range(1008):
        times = {"boot": 1, "uptime_ms": 600_000 * number, "duration_s": 600}
        times_utc = {"start_utc": (_START + timedelta(minutes=10 * number)).isoformat()}
        lines.append(json.dumps(intervals[number % len(intervals)] | times | times_utc | {"windows": 3000}))
        lines.append(json.dumps(periods[number % len(periods)] | times | times_utc))
    return cast(Log, log | {"records": [*map(json.loads, lines)]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("--site", type=Path)
    arguments = parser.parse_args()
    log, options = week_of(arguments.log), Options(make_wiring(site=arguments.site))
    began_s = time.process_time()
    study = Study(from_log(log, "week"), options)
    steps = {
        "EN 50160's verdict": lambda: study.verdict("en50160"),
        "and the causes": lambda: study.causes,
        "and all findings": study.document,
        "and the page": lambda: html.render(study),
    }
    for name, step in steps.items():
        step()
        print(f"{name:20} {time.process_time() - began_s:5.2f} s")


if __name__ == "__main__":
    main()
