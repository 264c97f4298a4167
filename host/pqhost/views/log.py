"""A log as a terminal table, and as CSV with one value or one interval to a row."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from typing import TextIO

from rich.console import Console, Group

from pqhost.base.output import csv_text
from pqhost.base.wording import counted, duration, order_list, percent, plain, quantity
from pqhost.engine.findings import combine
from pqhost.engine.impedance_curves import latest_period
from pqhost.model.records import IntervalRecord, LogRecord
from pqhost.views.assessments import show_curves
from pqhost.views.page import Page

Row = tuple[str, int | None, str, object]  # a name, an order, a quantity and its value
_HEAD = ("seq", "kind", "boot", "start_utc", "uptime_ms", "duration_s")
_WIDE_HEAD = ("seq", "boot", "start_utc", "end_utc", "uptime_ms", "duration_s")
_FIRST_ORDER = {"subgroups": 1, "short_over_limit": 1, "interharmonics": 0}
_SHOWN = 40


def _cell(value: object) -> object:
    return csv_text(value) if isinstance(value, str) else value


def write_csv(records: Iterable[Mapping[str, object]], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*_HEAD, "name", "order", "quantity", "value"])
    for record in records:
        head = [record[key] for key in _HEAD]
        for row in _rows(record):
            writer.writerow(head + [_cell(cell) for cell in row])


def _rows(record: Mapping[str, object]) -> Iterator[Row]:
    for key, value in record.items():
        if key == "assessments" and isinstance(value, list):
            for entry in value:
                rest = {name: item for name, item in entry.items() if name not in ("voltage", "order")}
                yield from _flattened(entry["voltage"], entry["order"], "", rest)
        elif key == "wiring_faults" and isinstance(value, list):
            faults = [f"{fault['kind']}: {' '.join(fault['channels'])}" for fault in value]
            yield from _flattened("", None, key, "; ".join(faults) or None)
        elif key in ("channels", "feeders") and isinstance(value, dict):
            for name, values in value.items():
                yield from _flattened(name, None, "", values)
        elif key not in (*_HEAD, "site", "end_utc", "time_known"):
            yield from _flattened("", None, key, value)


def _flattened(name: str, order: int | None, key: str, value: object) -> Iterator[Row]:
    if isinstance(value, dict):
        for inner, item in value.items():
            yield from _flattened(name, order, f"{key}.{inner}" if key else inner, item)
    elif isinstance(value, list) and key in _FIRST_ORDER:
        yield from ((name, number, key, item) for number, item in enumerate(value, _FIRST_ORDER[key]))
    elif value is not None:
        yield name, order, key, " ".join(value) if isinstance(value, list) else value


def write_wide_csv(records: Iterable[LogRecord], file: TextIO) -> None:
    """A row for each interval, with columns such as `U1.rms`, `U1.subgroups.5` and `Mill.p_w`."""
    rows = [_wide_row(record) for record in records if record["kind"] == "interval"]
    columns = dict.fromkeys([*_WIDE_HEAD, *(column for row in rows for column in row)])
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(csv_text, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def _wide_row(record: IntervalRecord) -> dict[str, object]:
    values: Mapping[str, object] = record
    row = {key: values[key] for key in _WIDE_HEAD}
    for name, order, key, value in _rows(record):
        if key != "unit":
            row[".".join(str(part) for part in (name, key, order) if part not in ("", None))] = value
    return row


def _summary(record: LogRecord) -> str:
    if record["kind"] == "event":
        size_v = record.get("delta_max_v")
        size = f"to {quantity(record['extreme_v'], 'V')}" if size_v is None else f"of {quantity(size_v, 'V')}"
        cut = " (open)" * bool(record.get("open"))
        return f"{record['event']} {size} on {', '.join(record['channels'])}{cut}"
    if record["kind"] == "period":
        valued = {entry["order"] for entry in record["assessments"] if entry["z_utility_ohm"]}
        return f"Z at {order_list(valued)}" if valued else "no estimate"
    if record["kind"] == "interval":
        voltage = record["channels"][record["site"]["voltages"][0]]
        notes = [*record["flags"], *["wiring fault"] * bool(record.get("wiring_faults"))]
        notes += [f"{counted(count, kind)} not kept" for kind, count in record.get("dropped", {}).items()]
        return ", ".join([quantity(voltage["rms"], "V"), f"THD {percent(voltage['thds_pct'], 2)}", *notes])
    return "written by newer firmware; upgrade pqedge to read it"


def print_table(records: list[LogRecord], filtered: bool) -> None:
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
        page.rows(["Record", "Start, UTC", "Length", "Kind", "Summary"], rows, left=(1, 3, 4), wrap_last=True)
        page.blank()
        shown = f"The last {len(rows)} of " * (len(rows) < len(records)) + counted(len(records), "record")
        page.text(f"{shown}. --json and --csv give every value.", "dim")
        if period := latest_period(records):
            show_curves(page, combine(period["assessments"]), period["site"]["nominal_hz"], f"record {period['seq']}")
    elif filtered:
        page.text("No record matches. Leave out --since and --kind to see them all.")
    else:
        page.text("No records yet. A monitor writes one every 10 minutes, unless it is set otherwise.")
    console.print(Group(*page.items))
