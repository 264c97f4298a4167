"""Turns values into whole numbers, and rows of those into as few bits as a board can afford to work for.

A row is written as its differences from a similar earlier row, such as the previous phase's, in Exp-Golomb codes
whose parameter follows the size of the differences. docs/storage.md gives the format.
"""

import math

from pqedge.heap import seldom_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeAlias

    from pqedge.fields import Document

    Codes: TypeAlias = list[int | None]
    Table: TypeAlias = "tuple[tuple[str, Form | Table], ...]"

seldom_module(__name__)

_FIRST_WIDTH = 6  # the Exp-Golomb parameter before anything is known


class Form:
    """A count, which is its own code. The other forms derive from it."""

    def code(self, value: "Any") -> int:
        return int(value)

    def value(self, code: int) -> object:
        return code


class Number(Form):
    """Kept to within (|value| + floor) / (2·steps): relative precision when large, and absolute near zero.

    An uncertainty is rounded `upward`, so that storing it never makes a figure look surer than it was.
    """

    def __init__(self, steps: int, floor: float, upward: bool = False) -> None:
        self.steps, self.floor, self._half = steps, floor, 0.999 if upward else 0.5
        self._digits = min(7, max(4, len(str(steps)) + 1))

    def code(self, value: float) -> int:
        code = int(math.log(1 + min(abs(value), 1e20) / self.floor) * self.steps + self._half)
        return -code if value < 0 else code

    def value(self, code: int, scale: float = 1.0) -> float:
        size = (math.exp(abs(code) / self.steps) - 1) * self.floor * scale
        # In bytes, since MicroPython compares every new string with all the names that it knows.
        return float(b"%.*g" % (self._digits, -size if code < 0 else size))


class Choice(Form):
    """One of `names`. New names go at the end."""

    def __init__(self, names: "Sequence[object]") -> None:
        self._names = names

    def code(self, value: object) -> int:
        return self._names.index(value)

    def value(self, code: int) -> object:
        return self._names[code] if code < len(self._names) else "unknown"


class Subset(Choice):
    """A list of some of `names`, with a bit for each."""

    def code(self, value: "Any") -> int:
        return sum(1 << at for at, name in enumerate(self._names) if name in value)

    def value(self, code: int) -> object:
        return [name for at, name in enumerate(self._names) if code >> at & 1]


def to_codes(table: "Table", values: "Any") -> "Codes":
    """A code for each entry of the table. A value that is absent, null or not finite has the code None."""
    codes: Codes = []
    for key, form in table:
        value = values.get(key) if values else None
        if isinstance(form, tuple):
            codes += to_codes(form, value)
        elif value is None or isinstance(value, float) and not math.isfinite(value):
            codes.append(None)
        else:
            codes.append(form.code(value))
    return codes


def from_codes(table: "Table", codes: "Codes") -> "Document":
    """Takes the codes that it uses off the front of the list. An inner table with no value at all is null."""
    values: Document = {}
    for key, form in table:
        if not codes:
            values[key] = None
        elif isinstance(form, tuple):
            inner = from_codes(form, codes)
            values[key] = None if list(inner.values()).count(None) == len(inner) else inner
        else:
            code = codes.pop(0)
            values[key] = None if code is None else form.value(code)
    return values


class Rows:
    """Writes rows with `put`, or reads the rows of `data` with `take`, which must be given the same arguments.

    Rows of one `family` share their Exp-Golomb parameters: one for each column, or for odd and even columns if they
    `alternate`. A row is compared with the last one of its `series`, or failing that with the last one of its family.
    Its first column is its length. A difference becomes a symbol: 0 for no change; 1 for a change to None, or from None
    to 0; then 2, 3, 4, 5 and so on for -1, +1, -2, +2.
    """

    def __init__(self, data: bytes = b"") -> None:
        self._data: Any = data or bytearray()  # only read, or only written
        self._at = 0
        self._bits = self._count = 0  # those not yet written or not yet used, the earliest lowest
        self._widths: dict[object, list[int]] = {}
        self._last: dict[object, Codes] = {}

    def put(self, codes: "Codes", family: object, series: object = None, alternate: bool = False) -> None:
        while codes and codes[-1] is None:
            codes.pop()
        row: Codes = [len(codes)]
        row += codes
        widths, last = self._recall(family, series, len(row))
        data, bits, count = self._data, self._bits, self._count
        for column, code in enumerate(row):
            before, slot = last[column], 2 - column % 2 if alternate and column else column
            if code == before:
                symbol = 0
            else:
                step = 0 if code is None else code - (before or 0)
                symbol = 2 * step + 1 if step >= 0 else -2 * step
            width = length = widths[slot]
            word = symbol + (1 << width)
            while word >> length > 1:
                length += 1
            zeros = length - width
            bits |= ((word - (1 << length)) << 1 | 1) << (zeros + count)
            count += zeros + 1 + length
            while count >= 8:
                data.append(bits & 255)
                bits, count = bits >> 8, count - 8
            widths[slot] = _next_width(width, zeros, symbol)
        self._bits, self._count = bits, count
        self._last[family] = self._last[series or family] = row

    def take(self, family: object, series: object = None, alternate: bool = False) -> "Codes":
        widths, last = self._recall(family, series, 1)
        data, at, bits, count = self._data, self._at, self._bits, self._count
        row: Codes = []
        column = columns = 0
        while column <= columns:
            slot = 2 - column % 2 if alternate and column else column
            width, zeros = widths[slot], 0
            while not bits:
                zeros += count
                bits, count, at = data[at], 8, at + 1
            while not bits & 1:
                bits, count, zeros = bits >> 1, count - 1, zeros + 1
            length = width + zeros
            while count <= length:
                bits, count, at = bits | data[at] << count, count + 8, at + 1
            symbol = (bits >> 1 & (1 << length) - 1) + (1 << length) - (1 << width)
            bits, count = bits >> (length + 1), count - length - 1
            widths[slot], code = _next_width(width, zeros, symbol), last[column]
            if symbol > 1:
                code = (code or 0) + (symbol >> 1 if symbol & 1 else -(symbol >> 1))
            elif symbol:
                code = 0 if code is None else None
            row.append(code)
            if not column:
                columns = code or 0
                widths, last = self._recall(family, series, columns + 1)
            column += 1
        self._at, self._bits, self._count = at, bits, count
        self._last[family] = self._last[series or family] = row
        return row[1:]

    def written(self) -> bytes:
        return bytes(self._data) + (bytes((self._bits,)) if self._count else b"")

    def unread(self) -> bytes:
        """Whatever follows the last row."""
        return bytes(self._data[self._at :])

    def _recall(self, family: object, series: object, columns: int) -> "tuple[list[int], Codes]":
        """The parameters and the row to compare with, each with at least this many columns."""
        widths, last = self._widths.setdefault(family, [1]), self._last.get(series) or self._last.get(family) or [0]
        widths += [_FIRST_WIDTH] * (columns - len(widths))
        return widths, last + [None] * (columns - len(last))


def _next_width(width: int, zeros: int, symbol: int) -> int:
    if zeros:
        return width + zeros // 2
    if not symbol:
        return width // 2
    return width if symbol >> (width - 1) else width - 1
