"""Rows of delimited text as arrays. Tidy text goes through numpy's parser; anything else is read cell by cell."""

import csv
import io
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pqhost.inputs.recordings.units import electrical_unit, time_unit_s

MAX_TEXT_BYTES = 160
_MISSING = re.compile(
    r"|[-+]?(?:nan|inf|infinity|∞|ovf|ol|over(?:load|flow|range)?)|n/?a|n\.a\.|<na>|#[\w/!?]+|null|none|nil"
    r"|missing|[-–—*?.#]+|-?1\.#\w+|\\n",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
_WITH_UNIT = re.compile(r"(.*[\d.])\s?([^\W\d_]{1,7}|[°%])")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’_\xa0\u202f\u2009])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_SKIPPED_LINES = re.compile(rb'^(?:[ \t,;|"]*|[ \t"]*(?:#(?![A-Z#])|//|%).*)\n', re.MULTILINE)


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None = ","  # None: runs of blanks
    decimal: str = "."
    grouped: bool = False  # the other mark separates thousands
    units_in_cells: bool = False  # as in "325 mV"

    def split(self, line: str) -> list[str]:
        if self.delimiter is None:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        cells = line.split(self.delimiter)
        if '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        return [cell.strip().strip("\ufeff\u200b") for cell in cells]

    def number(self, cell: str) -> float | None:
        """The cell's value; NaN if it says that there is none; None if it is not a number."""
        if self.units_in_cells and (split := split_unit(cell)):
            value = self._plain_number(split[0])
            return None if value is None else value * split[2]
        return self._plain_number(cell)

    def _plain_number(self, cell: str) -> float | None:
        cell = cell.replace("\u2212", "-").removeprefix("'")
        match = _GROUPED.fullmatch(cell)
        if match and match[1] != self.decimal and (self.grouped or not _NUMBER.fullmatch(cell.replace(",", "."))):
            cell = cell.replace(match[1], "")
        cell = cell.replace(",", ".")
        if _NUMBER.fullmatch(cell):
            return float(cell.lower().replace("d", "e"))
        return math.nan if _MISSING.fullmatch(cell) else None


def split_unit(cell: str) -> tuple[str, str, float] | None:
    """The number in a cell such as "325 mV", its unit with no prefix, and the factor to that."""
    match = _WITH_UNIT.fullmatch(cell)
    if match is None:
        return None
    if electrical := electrical_unit(match[2]):
        return match[1], *electrical
    if unit_s := time_unit_s(match[2]):
        return match[1], "s", unit_s
    return (match[1], match[2], 1.0) if match[2] in ("°", "deg", "rad", "%") else None


class Fault(NamedTuple):
    line: int  # within the text, from 0
    problem: str


class Cells(NamedTuple):
    numbers: np.ndarray  # (rows, columns), NaN where missing or faulty
    texts: list[np.ndarray]  # a bytes array for each text column
    faults: dict[int, Fault]  # the first bad cell of each column; under -1, the first bad row


@dataclass
class CellReader:
    dialect: Dialect
    width: int  # cells in a row, not counting empty ones at its end
    decode: Callable[[bytes], str]
    ignored_lines: frozenset[bytes] = frozenset()  # the header, where pieces of a file were joined
    longest: int = 0  # if more than `width`: the headings name further columns, which a row may fill

    def read(self, text: bytes, numbers: Sequence[int], texts: Sequence[int] = ()) -> Cells:
        """Parse whole lines, each ending in LF."""
        for tidy in (bytes, self._tidied):
            try:
                return self._read_fast(tidy(text), numbers, texts)
            except ValueError:
                continue
        return self._read_slowly(text, numbers, texts)

    def count_rows(self, text: bytes) -> int:
        return self._without_skipped_lines(text).count(b"\n")

    def _without_skipped_lines(self, text: bytes) -> bytes:
        for line in self.ignored_lines:
            text = (b"\n" + text).replace(b"\n" + line + b"\n", b"\n")[1:]
        return _SKIPPED_LINES.sub(b"", text)

    def _tidied(self, text: bytes) -> bytes:
        text = self._without_skipped_lines(text)
        if self.dialect.delimiter is None:
            return text
        mark = self.dialect.delimiter.encode()
        empty, filled = mark + mark, mark + b"nan" + mark
        text = text.replace(empty, filled).replace(empty, filled).replace(mark + b"\n", mark + b"nan\n")
        return (b"\n" + text).replace(b"\n" + mark, b"\nnan" + mark)[1:]

    def _read_fast(self, text: bytes, numbers: Sequence[int], texts: Sequence[int]) -> Cells:
        if not text or text.isspace():
            raise ValueError("no rows")
        delimiter = self.dialect.delimiter
        if b'"' in text and delimiter:
            text, delimiter = _unquoted(text, delimiter), "\x1f"
        other_mark = b"." if self.dialect.decimal == "," else b","
        swap = bytes.maketrans(b",", b".") if delimiter != "," else None
        plain = text.translate(swap, other_mark if self.dialect.grouped else b"") if swap else text
        values = _load(plain, delimiter, numbers, float) if numbers else None
        labels = _load(text, delimiter, texts, f"S{MAX_TEXT_BYTES}") if texts else None
        rows = len(values if values is not None else labels if labels is not None else ())
        self._check_width(text, delimiter, rows)
        columns = [] if labels is None else [np.strings.strip(column) for column in labels.T]
        columns = [np.where(column == b"nan", b"", column) for column in columns]
        return Cells(np.empty((rows, 0)) if values is None else values, columns, {})

    def _check_width(self, text: bytes, delimiter: str | None, rows: int) -> None:
        """numpy does not look at the cells that it is not asked for, so a shifted row would pass unseen."""
        codes = np.frombuffer(text, np.uint8)
        if delimiter is None:
            filled = codes > 32
            marks = filled[:-1] & ~filled[1:]
        else:
            marks = codes == ord(delimiter)
        ends = np.flatnonzero(codes == 10)
        per_line = np.diff(np.searchsorted(np.flatnonzero(marks), ends), prepend=0)
        per_row = per_line[np.diff(ends, prepend=-1) > 1] + (delimiter is not None)
        if len(per_row) != rows or per_row.min() != per_row.max() or per_row[0] < self.width:
            raise ValueError("ragged rows")
        if any(self.dialect.split(self.decode(text.lstrip(b"\n")[: ends[0] + 1]))[max(self.width, self.longest) :]):
            raise ValueError("extra cells")

    def _read_slowly(self, text: bytes, numbers: Sequence[int], texts: Sequence[int]) -> Cells:
        values, labels = [], []
        faults: dict[int, Fault] = {}
        for index, line in enumerate(text.split(b"\n")[:-1]):
            if line in self.ignored_lines or _SKIPPED_LINES.match(line + b"\n"):
                continue
            cells = self.dialect.split(self.decode(line))
            if len(cells) < self.width or any(cells[max(self.width, self.longest) :]):
                faults.setdefault(-1, Fault(index, f"has {len(cells)} cells where the others have {self.width}"))
                break
            row = [self.dialect.number(cells[column]) for column in numbers]
            for column, value in zip(numbers, row, strict=True):
                if value is None:
                    faults.setdefault(column, Fault(index, f"has {cells[column][:40]!r} in column {column + 1}"))
            values.append(row)
            labels.append([self._encoded(line, cells[column]) for column in texts])
        table = np.array(labels, f"S{MAX_TEXT_BYTES}").reshape(len(labels), len(texts))
        return Cells(np.array(values, float).reshape(len(values), len(numbers)), list(table.T), faults)

    def _encoded(self, line: bytes, cell: str) -> bytes:
        """A decoded cell as the file's own bytes, as the fast path gives it."""
        if cell.isascii():
            return cell.encode()
        raw_cells = Dialect(self.dialect.delimiter).split(line.decode("ascii", "surrogateescape"))
        candidates = (raw.encode("ascii", "surrogateescape") for raw in raw_cells)
        return next((raw for raw in candidates if self.decode(raw).strip() == cell), cell.encode())


def _load(text: bytes, delimiter: str | None, columns: Sequence[int], dtype: type | str) -> np.ndarray:
    options = {"delimiter": delimiter, "usecols": columns, "comments": None, "encoding": "latin-1", "ndmin": 2}
    return np.loadtxt(io.BytesIO(text), dtype, **options)  # type: ignore[call-overload]


def _unquoted(text: bytes, delimiter: str) -> bytes:
    """The text without quotes, and with 0x1F for each delimiter that stood outside them."""
    codes = np.frombuffer(text, np.uint8).copy()
    quotes = codes == ord('"')
    inside = np.logical_xor.accumulate(quotes)
    if inside[codes == 10].any() or (quotes[1:] & quotes[:-1] & inside[1:]).any():
        raise ValueError("a quote inside a cell")
    codes[(codes == ord(delimiter)) & ~inside] = 0x1F
    return codes[~quotes].tobytes()
