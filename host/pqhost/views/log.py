"""A log as a terminal table, and as CSV with one value to a row."""

import csv
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from rich.console import Console, Group

from pqhost.base.output import csv_text
from pqhost.base.wording import counted, duration, order_list, percent, plain, quantity
from pqhost.views.page import Page

Document = dict[str, Any]
_HEAD = ("seq", "kind", "boot", "start_utc", "uptime_ms", "duration_s")
_FIRST_ORDER = {"subgroups": 1, "short_over_limit": 1, "interharmonics": 0}
_SHOWN = 40


def write_csv(records: Iterable[Document], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*_HEAD, "name", "order", "quantity", "value"])
    for record in records:
        head = [record[key] for key in _HEAD]
        for row in _rows(record):
            writer.writerow(head + [csv_text(cell) if isinstance(cell, str) else cell for cell in row])


def _rows(record: Document) -> Iterator[tuple[Any, ...]]:
    for key, value in record.items():
        if key == "assessments":
            for entry in value:
                rest = {name: item for name, item in entry.items() if name not in ("voltage", "order")}
                yield from _flattened(entry["voltage"], entry["order"], "", rest)
        elif key in ("channels", "feeders") and isinstance(value, dict):
            for name, values in value.items():
                yield from _flattened(name, None, "", values)
        elif key not in (*_HEAD, "site", "end_utc", "time_known"):
            yield from _flattened("", None, key, value)


def _flattened(name: str, order: int | None, key: str, value: Any) -> Iterator[tuple[Any, ...]]:
    if isinstance(value, dict):
        for inner, item in value.items():
            yield from _flattened(name, order, f"{key}.{inner}" if key else inner, item)
    elif isinstance(value, list) and key in _FIRST_ORDER:
        yield from ((name, number, key, item) for number, item in enumerate(value, _FIRST_ORDER[key]))
    elif value is not None:
        yield name, order, key, " ".join(value) if isinstance(value, list) else value


def _summary(record: Document) -> str:
    if "event" in record:
        return f"{record['event']} to {quantity(record['extreme_v'], 'V')} on {', '.join(record['channels'])}"
    if "assessments" in record:
        valued = {entry["order"] for entry in record["assessments"] if entry["z_utility_ohm"]}
        return f"Z at {order_list(valued)}" if valued else "no estimate"
    if "channels" not in record:
        return "written by newer firmware; upgrade pqedge to read it"
    voltage = record["channels"][record["site"]["voltages"][0]]
    return ", ".join([quantity(voltage["rms"], "V"), f"THD {percent(voltage['thds_pct'], 2)}", *record["flags"]])


def print_table(records: list[Document], filtered: bool) -> None:
    console = Console(highlight=False)
    page = Page(console)
    rows = [
        [
            str(record["seq"]),
            (record["start_utc"] or "")[:19].replace("T", " ")
            or f"boot {record['boot']}, {record['uptime_ms'] // 1000} s",
            duration(record["duration_s"]),
            record["kind"],
            plain(_summary(record)),
        ]
        for record in records[-_SHOWN:]
    ]
    if rows:
        page.rows(["Record", "Start, UTC", "Length", "Kind", "Summary"], rows, left=(1, 3, 4))
        page.blank()
        shown = f"The last {len(rows)} of " * (len(rows) < len(records)) + counted(len(records), "record")
        page.text(f"{shown}. --json and --csv give every value.", "dim")
    elif filtered:
        page.text("No record matches. Leave out --since and --kind to see them all.")
    else:
        page.text("No records yet. A monitor writes one every 10 minutes, unless it is set otherwise.")
    console.print(Group(*page.items))
