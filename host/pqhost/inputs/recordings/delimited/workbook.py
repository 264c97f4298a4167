"""A sheet of an xlsx workbook is written out as text, and then read like any other table."""

import csv
import itertools
import tempfile
import warnings
import weakref
import zipfile
from collections.abc import Iterator
from datetime import date, time
from pathlib import Path
from typing import Any

from pqhost.base.errors import InputError, import_extra
from pqhost.inputs.recordings.delimited.layout import Layout
from pqhost.inputs.recordings.formats import read_head
from pqhost.inputs.recordings.model import ReadOptions

MAX_UNPACKED_BYTES = 1 << 29


def open_layout(path: Path, options: ReadOptions) -> Layout:
    head = read_head(path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV, with no password.")
    if not head.startswith(b"PK\x03\x04"):
        return Layout(path, options)
    folder = tempfile.TemporaryDirectory(prefix="pqedge-")
    text = Path(folder.name, "sheet.tsv")
    openpyxl = import_extra("openpyxl", "excel")
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB. Save the sheet as CSV.")
            sheet = _choose(openpyxl.load_workbook(file, read_only=True, data_only=True), path, options.sheet)
            _write(sheet, text)
    except (InputError, OSError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path} is not a readable xlsx workbook. If it is an archive, unpack it first.") from error
    layout = Layout(text, ReadOptions("utf-8", date_order=options.date_order, decimal=options.decimal), str(path))
    weakref.finalize(layout.text, folder.cleanup)
    return layout


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    return sheet.iter_rows(values_only=True)


def _choose(book: Any, path: Path, name: str | None) -> Any:
    def has_data(sheet: Any) -> bool:
        rows = itertools.islice(_rows(sheet), 200)
        return sum(sum(isinstance(cell, int | float) for cell in row) >= 2 for row in rows) >= 3

    sheets = [sheet for sheet in book.worksheets if name in (None, sheet.title)]
    if len(sheets) > 1:
        sheets = [sheet for sheet in sheets if has_data(sheet)]
    if len(sheets) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in book.worksheets[:20])
        raise InputError(f"{path} has the sheets {titles}. Choose the one with the data with --sheet.")
    return sheets[0]


def _write(sheet: Any, path: Path) -> None:
    def text(cell: Any) -> str:
        return (
            "" if cell is None else cell.isoformat() if isinstance(cell, date | time) else " ".join(str(cell).split())
        )

    width = max(map(len, itertools.islice(_rows(sheet), 200)), default=0)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows([*map(text, row), *[""] * (width - len(row))] for row in _rows(sheet))
