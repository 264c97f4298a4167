"""A sheet of an xlsx workbook is written out as text, and then read like any other table."""

import csv
import itertools
import re
import tempfile
import warnings
import weakref
import zipfile
from collections.abc import Iterator
from datetime import date, time
from pathlib import Path
from typing import TYPE_CHECKING

from pqhost.base.errors import InputError, import_extra
from pqhost.inputs.recordings.delimited.layout import Layout
from pqhost.inputs.recordings.head import read_head
from pqhost.inputs.recordings.model import ReadOptions

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet as Sheet

MAX_UNPACKED_BYTES = 1 << 29
_SEL_EVENT = re.compile(rb'"FID","[0-9A-F]{4}"|SAM/CYC_A')


def open_layout(path: Path, options: ReadOptions) -> Layout:
    head = read_head(path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV, with no password.")
    if _SEL_EVENT.search(head) or path.suffix.lower() == ".cev":
        # Whether its samples are filtered, and scaled to rms, depends on the model and on how it was fetched.
        raise InputError(
            f"{path} is a SEL compressed event file. Its samples may be filtered and scaled to rms, "
            "so they cannot be read as a waveform. Export it as COMTRADE, from the raw event, with the relay's "
            "software."
        )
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


def _rows(sheet: "Sheet") -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    return sheet.iter_rows(values_only=True)


def _choose(book: "Workbook", path: Path, name: str | None) -> "Sheet":
    def has_data(sheet: "Sheet") -> bool:
        rows = itertools.islice(_rows(sheet), 200)
        return sum(sum(isinstance(cell, int | float) for cell in row) >= 2 for row in rows) >= 3

    sheets = [sheet for sheet in book.worksheets if name in (None, sheet.title)]
    if len(sheets) > 1:
        sheets = [sheet for sheet in sheets if has_data(sheet)]
    if len(sheets) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in book.worksheets[:20])
        raise InputError(f"{path} has the sheets {titles}. Choose the one with the data with --sheet.")
    return sheets[0]


def _write(sheet: "Sheet", path: Path) -> None:
    def text(cell: object) -> str:
        return (
            "" if cell is None else cell.isoformat() if isinstance(cell, date | time) else " ".join(str(cell).split())
        )

    width = max(map(len, itertools.islice(_rows(sheet), 200)), default=0)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows([*map(text, row), *[""] * (width - len(row))] for row in _rows(sheet))
