"""The names and units of a table's columns, from the few rows above its data."""

import re
from collections.abc import Sequence

from pqhost.inputs.recordings.units import is_count, is_unit

_NO_UNIT = re.compile(
    r"values?|sequence|samples?|index|counts?|ts|rn|[-/]|\[?-?\]?|\(\)|[ydmhs:./ -]{5,}f*", re.IGNORECASE
)
# A ruled line, or a logger's word for the type of each column.
_DECORATION = re.compile(r"[-=_+*]+|(?:u?int|float)\d*|double|single|real|numeric|smp|inst", re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|\S+')


def split_at_blanks(line: str, width: int) -> list[str]:
    """Where blanks delimit, "Time (s)" and "Voltage L1" are still one heading each."""
    spaced = re.split(r"\s{2,}|\t", line.strip())
    if len(spaced) == width:
        return [cell.strip('"') for cell in spaced]
    joined: list[str] = []
    for word in _WORD.findall(line):
        if joined and word[:1] in ("(", "[") and not is_unit(joined[-1]):
            joined[-1] += " " + word
        else:
            joined.append(word.strip('"'))
    return joined


def read_headings(rows: Sequence[list[str]], kinds: Sequence[str]) -> tuple[list[str], list[str], list[str]]:
    """For each column: its heading, its unit, and whatever stands in the row of units."""
    width = len(kinds)
    filled = [column for column, kind in enumerate(kinds) if kind]
    headings, labels = [""] * width, [""] * width
    for row in reversed(rows):
        # A key and its values. But some oscilloscopes keep three columns for those, and the headings beside them.
        if row[0] and not kinds[0] and (any(kinds[:3]) or len(row) < width):
            break
        cells = (row + [""] * width)[:width]
        if not any(kinds[:3]):
            cells[:3] = [""] * 3
        named = [cells[column] for column in filled if cells[column]]
        if not named or named[0] == "Waveform Data" or _is_repeated_key(named, filled):
            break
        if all(map(_DECORATION.fullmatch, named)):
            continue
        if _are_units(named) and not any(labels) and (not any(headings) or len(named) >= len(filled) - 1):
            labels = cells
        elif not any(headings) and len(row) > filled[-1] and len(named) >= len(filled) - 1:
            headings = cells
        elif _repeats(headings, filled) and _is_band(cells, headings, filled):
            headings = _under_band(cells, headings)
        else:
            break
    return headings, [cell if is_unit(cell) or is_count(cell) else "" for cell in labels], labels


def _are_units(cells: Sequence[str]) -> bool:
    units = [cell for cell in cells if is_unit(cell) or is_count(cell) or _NO_UNIT.fullmatch(cell)]
    return any(map(is_unit, units)) and len(units) >= max(len(cells) * 0.6, min(2, len(cells)))


def _is_repeated_key(cells: Sequence[str], filled: Sequence[int]) -> bool:
    """Scopes that give each channel its own time column write their settings as key, value, key, value."""
    keys = set(cells[::2])
    is_setting = bool(re.search(r"(?i)unit|scale|size|label|source|mode|data", cells[0]))
    return len(filled) >= 4 and len(cells) == len(filled) and len(keys) == 1 and is_setting


def _repeats(headings: Sequence[str], filled: Sequence[int]) -> bool:
    named = [headings[column] for column in filled if headings[column]]
    return len(set(named)) < len(named)


def _is_band(cells: Sequence[str], headings: Sequence[str], filled: Sequence[int]) -> bool:
    """Whether this row tells apart the columns that share a heading, as merged cells of a spreadsheet do."""
    is_setting = headings[0] in headings[1:] or sum(map(bool, cells)) < 2
    return not is_setting and not _repeats(_under_band(cells, headings), filled)


def _under_band(cells: Sequence[str], headings: Sequence[str]) -> list[str]:
    joined, band = [], ""
    for cell, heading in zip(cells, headings, strict=True):
        band = cell or band
        joined.append(f"{band} {heading}".strip())
    return joined
