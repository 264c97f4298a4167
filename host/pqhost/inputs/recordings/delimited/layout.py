"""Where the rows of a delimited file begin and end, what each column holds, and what the lines above them say."""

import re
from collections import Counter
from pathlib import Path

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.delimited.cells import CellReader, Dialect, split_unit
from pqhost.inputs.recordings.delimited.dates import Dates, has_part
from pqhost.inputs.recordings.delimited.dialects import find_dialect, kind_of, trimmed
from pqhost.inputs.recordings.delimited.headings import read_headings, split_at_blanks
from pqhost.inputs.recordings.model import MAX_CHANNELS, MAX_HEADER_BYTES, MAX_LINE_BYTES, ReadOptions
from pqhost.inputs.recordings.text import TextFile

_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 30_000
_MOST_FOOTER_LINES = 20
_COMMENT = re.compile(r"\s*(?:#(?![A-Z#,;\t])|//|%)+\s*")
_SETTING = re.compile("|Start|Increment|.*=.*")

_WRAPPED_CELL = re.compile(r'(?<![^,;\t\n])"[^"\n,;\t]*(?:\n[^"\n,;\t]*){1,3}"(?![^,;\t\r\n])')


def _unwrapped(header: list[str]) -> list[str]:
    """A spreadsheet quotes a heading that has a line break in its cell, such as a name above its unit."""
    return _WRAPPED_CELL.sub(lambda cell: " ".join(cell[0].split()), "\n".join(header)).split("\n") if header else []


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"') or bool(_COMMENT.match(line))


def _last(lines: list[str]) -> list[str]:
    """A sample of the last lines, of bounded size however wide they are."""
    filled = [line for line in lines[-20 * _SAMPLE_LINES :] if not _is_blank(line)]
    return filled[-max(3, min(_SAMPLE_LINES, _SAMPLE_CHARACTERS // max(map(len, filled[-3:]), default=1))) :]


class Layout:
    """`text` is narrowed to the rows of data. `kinds`, `headings` and `units` have an entry for each column."""

    def __init__(self, path: Path, options: ReadOptions, name: str | None = None) -> None:
        self.text = text = TextFile(path, options.encoding, name=name)
        self.name, self._options = text.name, options
        if text.is_binary:
            raise InputError(f"{self.name} is in no known format. Export it as COMTRADE, CSV, WAV, MATLAB or HDF5.")
        for size in (1 << 17, MAX_HEADER_BYTES):
            data, after = text.read(text.begin, size)
            lines = text.decode(data).split("\n")[:-1]
            first = self._find_rows(lines)
            if first is not None or after >= text.end:
                break
        if first is None:
            place = "" if after >= text.end else f" in its first {MAX_HEADER_BYTES >> 20} MiB"
            raise InputError(f"{self.name} has no rows of numbers{place}. Give a recording or a table, or --encoding.")
        header = _unwrapped(lines[:first])
        self.preamble = [self.dialect.split(_COMMENT.sub("", line, 1) if _is_blank(line) else line) for line in header]
        self.preamble = [row for row in self.preamble if any(row)][-500:]
        self.opening = [self.dialect.split(line) for line in lines[first : first + 400] if not _is_blank(line)]
        self._read_headings(header)
        text.begin = text.skip_lines(text.begin, first)
        self._drop_footer()
        above = frozenset([line for line in data.split(b"\n")[:first] if line.strip()][-40:])
        self.reader = CellReader(self.dialect, len(self.kinds), text.decode, above, self._longest)

    def _find_rows(self, lines: list[str]) -> int | None:
        sample = _last(lines)
        opening = [line for line in lines[:40] if line.strip() and len(line) < _SAMPLE_CHARACTERS]
        if sample and max(sample[-1].count(mark) for mark in ",;\t") > 2 * MAX_CHANNELS + 8:
            raise InputError(f"{self.name} has over {MAX_CHANNELS} columns. Export fewer, with one sample to a row.")
        dialect = find_dialect(sample, opening, self._options.decimal, self.name) if sample else None
        if dialect is None:
            return None
        self.dialect: Dialect = dialect
        rows = [dialect.split(line) for line in sample]
        width = Counter(map(len, rows)).most_common(1)[0][0]
        self.kinds = []
        for column in zip(*(row for row in rows if len(row) == width), strict=True):
            counts = Counter(kind_of(cell, dialect) for cell in column)
            filled = Counter({kind: count for kind, count in counts.items() if kind})
            # A lone word above an empty column is its heading, and not its content.
            lone_word = set(filled) == {"text"} and counts[""] > filled["text"]
            kind = filled.most_common(1)[0][0] if filled and not lone_word else ""
            # Where numbers are mixed with text, the text is a fault to report, and no reason to drop the column.
            self.kinds.append("number" if kind == "text" and 5 * filled["number"] > filled["text"] > 3 else kind)
        if "number" not in self.kinds:
            return None
        first = next((at for at, line in enumerate(lines) if not _is_blank(line) and self._is_row(line)), None)
        return first - 1 if first and first > 1 and self._is_spoilt_row(lines[first - 2], lines[first - 1]) else first

    def _is_spoilt_row(self, above: str, line: str) -> bool:
        """Mostly numbers, under a line of headings: it is data, and its bad cell must be reported."""
        headings, cells = ([kind_of(cell, self.dialect) for cell in self.dialect.split(text)] for text in (above, line))
        fits = len(headings) == len(cells) == len(self.kinds) > 2 and bool(self.kinds[0])
        return fits and set(headings) == {"text"} and 2 * cells.count("number") > len(cells)

    def _is_row(self, line: str) -> bool:
        cells = self.dialect.split(line)
        if len(cells) < len(self.kinds) - (self.kinds[-1] == "") or any(cells[len(self.kinds) :]):
            return False
        # Some oscilloscopes write their settings beside the first rows, in three columns that are otherwise empty.
        if cells[0] and not self.kinds[0] and any(self.kinds[:3]) and kind_of(cells[0], self.dialect) == "text":
            return False
        found = [(kind_of(cell, self.dialect), kind) for cell, kind in zip(cells, self.kinds, strict=False)]
        valued = [(have, want) for have, want in found if have and want in ("number", "stamp")]
        right = sum(have == want for have, want in valued)
        return right > len(valued) / 2 and valued[0][0] == valued[0][1]

    def _read_headings(self, lines: list[str]) -> None:
        filled = [column for column, kind in enumerate(self.kinds) if kind]
        rows = self.preamble[-6:]
        if self.dialect.delimiter is None:
            uncommented = [_COMMENT.sub("", line, 1) if _is_blank(line) else line for line in lines[-60:]]
            rows = [split_at_blanks(line, len(self.kinds)) for line in uncommented if line.strip()][-6:]
        self._check_commas(rows[-1] if rows else [])
        if rows and len(rows[-1]) == len(self.kinds) - 1 and self.kinds[-1] and self._numbers_its_rows():
            rows[-1] = ["", *rows[-1]]  # R leaves out the heading of its row numbers
        self.headings, self.units, self.unit_labels = read_headings(rows, self.kinds)
        self._longest = len(trimmed(list(rows[-1]))) if rows and any(self.headings) else 0
        for column in filled if self.dialect.units_in_cells else ():
            units = {split[1] for row in self.opening if len(row) > column and (split := split_unit(row[column]))}
            if units:  # a phasor table's magnitudes may be both volts and amperes
                self.units[column] = units.pop() if len(units) == 1 else ""
        # A delimiter at the end of each line, perhaps below an oscilloscope's settings.
        while len(self.kinds) > filled[-1] + 1 and _SETTING.fullmatch(self.headings[-1]):
            del self.kinds[-1], self.headings[-1], self.units[-1], self.unit_labels[-1]

    def _numbers_its_rows(self) -> bool:
        return [row[0] for row in self.opening[:3]] == ["1", "2", "3"]

    def _check_commas(self, headings: list[str]) -> None:
        """Twice as many whole numbers as headings are the halves of numbers with decimal commas."""
        count = len(trimmed(list(headings)))
        if self.dialect.delimiter != "," or count < 2 or not count * 1.5 <= len(self.kinds) <= count * 2:
            return
        if all(re.fullmatch(r"[-+]?\d+(?:[eE][-+]?\d+)?", cell) for row in self.opening for cell in row) and all(
            kind_of(cell, self.dialect) == "text" and ":" not in cell for cell in headings[:count]
        ):
            raise InputError(
                f"{self.name} has {count} headings over {len(self.kinds)} whole numbers, so commas seem to mark both"
                " columns and decimals. Export it with semicolons or tabs between the columns, or decimal points."
            )

    def _drop_footer(self) -> None:
        text = self.text
        start = text.line_start(text.end - 2 * MAX_LINE_BYTES)
        lines = text.decode(text.read(start, text.end - start)[0]).split("\n")[:-1]
        kept = len(lines)
        while kept > max(0, len(lines) - _MOST_FOOTER_LINES) and self._is_note(lines[kept - 1]):
            kept -= 1
        if kept < len(lines):
            text.end = text.skip_lines(start, kept)
        self.closing = [self.dialect.split(line) for line in _last(lines[:kept])]

    def _is_note(self, line: str) -> bool:
        first = next((at for at, kind in enumerate(self.kinds) if kind in ("number", "stamp")), 0)
        cells = trimmed(self.dialect.split(line))
        return _is_blank(line) or (
            bool(re.match(r'[\s"*=<\[-]*[^\W\d]', line))
            and not self._is_row(line)
            and (first == 0 or len(cells) <= first)
        )

    def column(self, index: int) -> list[str]:
        """Its cells in the first and the last rows."""
        return [row[index] for row in self.opening + self.closing if len(row) >= len(self.kinds)]

    def dates(self) -> tuple[list[int], Dates] | None:
        """The column of dates, or those of the date and the time of day, and their reader."""
        stamps = [index for index, kind in enumerate(self.kinds) if kind == "stamp"]
        clocks = [index for index in stamps if any(has_part(cell, "clock") for cell in self.column(index))]
        if not stamps:
            return None
        columns = clocks[:1] or stamps[:1]
        if clocks and not any(has_part(cell, "date") for cell in self.column(clocks[0])):
            columns = [index for index in stamps if index not in clocks][:1] + columns
        sample = [" ".join(cells).strip() for cells in zip(*map(self.column, columns), strict=True)]
        if not any(kind_of(cell, self.dialect) == "stamp" for cell in sample):
            raise InputError(f"The dates of {self.name} are in no known form. Write them as 2024-01-31 12:00:00.")
        return columns, Dates(sample, self._options.date_order, self.headings[columns[-1]], self.name)
