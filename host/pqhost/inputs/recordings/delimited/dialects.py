"""Finds the delimiter and the decimal mark of a table from a sample of its lines."""

import re
from collections import Counter
from collections.abc import Sequence

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.delimited.cells import Dialect, split_unit
from pqhost.inputs.recordings.delimited.dates import is_stamp

_DELIMITERS = ("\t", ";", ",", "|", None)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:([.,])\d{3})+")


def kind_of(cell: str, dialect: Dialect) -> str:
    """One of "number", "stamp", "text", and "" for a cell with no value."""
    value = dialect.number(cell)
    if value is None:
        return "stamp" if is_stamp(cell) else "text"
    return "number" if value == value else ""


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _score(dialect: Dialect, sample: Sequence[str], opening: Sequence[str]) -> float:
    rows = [dialect.split(line) for line in sample]
    width, alike = Counter(map(len, rows)).most_common(1)[0]
    cells = [cell for row in rows for cell in row if cell]
    texts = [cell for cell in cells if kind_of(cell, dialect) == "text"]
    if len(texts) == len(cells) or (width == 1 and dialect.delimiter != ";"):
        return 0.0
    # A cell that still holds a delimiter between digits was split at the wrong one.
    unsplit: float = sum(1 for cell in texts if re.search(r"[;\t|]|\d[, ] *[-+]?\d", cell))
    if dialect.delimiter is None and all("\t" in line for line in sample):
        unsplit += 0.1 * len(texts)  # a blank inside a date is no delimiter where tabs serve
    headed = any(len(row := dialect.split(line)) == width and kind_of(row[-1], dialect) == "text" for line in opening)
    return 2 + alike / len(rows) - (2 * unsplit + 0.1 * len(texts)) / len(cells) + (0.05 * headed + 0.02) * (width > 1)


def find_dialect(sample: Sequence[str], opening: Sequence[str], decimal: str | None, name: str) -> Dialect | None:
    """`sample` holds rows of data, and `opening` the file's first lines. None if they are no table of numbers."""
    candidates = [Dialect(delimiter, units_in_cells=_has_units(delimiter, sample)) for delimiter in _DELIMITERS]
    scores = [_score(candidate, sample, opening) for candidate in candidates]
    if not max(scores):
        return None
    best = candidates[scores.index(max(scores))]
    cells = [cell for line in (*opening, *sample) for cell in best.split(line)]
    if best.units_in_cells:
        cells = [split[0] if (split := split_unit(cell)) else cell for cell in cells]
    cells = [cell for cell in cells if re.fullmatch(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?", cell) and not is_stamp(cell)]
    return Dialect(best.delimiter, *_marks(cells, decimal, name), best.units_in_cells)


def _has_units(delimiter: str | None, sample: Sequence[str]) -> bool:
    return 2 * sum(any(map(split_unit, Dialect(delimiter).split(line))) for line in sample) > len(sample)


def _marks(cells: Sequence[str], decimal: str | None, name: str) -> tuple[str, bool]:
    """The decimal mark, and whether the other one separates thousands."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    plain = Counter(max(".,", key=cell.rfind) for cell in marked if not _THOUSANDS.fullmatch(cell))
    if decimal is None and not plain and any("," in cell for cell in marked):
        raise InputError(f"In {name}, the comma of {marked[0]} may mark decimals or thousands. Give --decimal.")
    mark = {"point": ".", "comma": ","}[decimal] if decimal else max(".,", key=lambda mark: plain[mark])
    other = "," if mark == "." else "."
    grouped = not plain[other] and any(other in cell for cell in marked)
    return mark, grouped
