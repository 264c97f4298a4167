"""Rows of samples in delimited text."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings import rows
from pqhost.inputs.recordings.delimited.cells import CellReader, Fault
from pqhost.inputs.recordings.model import MAX_LINE_BYTES
from pqhost.inputs.recordings.text import TextFile

_CUT_NUMBER = re.compile(r"[-+]?[\d.,]+[eE][-+]?|\+")


class TextRows:
    def __init__(self, text: TextFile, reader: CellReader, channel_columns: Sequence[int]) -> None:
        self.text, self._reader, self._channel_columns = text, reader, channel_columns
        self.channel_count = len(channel_columns)
        self.begin, self.end = text.begin, text.end

    def drop_cut_line(self) -> bool:
        """Leave out a last line that has too few cells or ends inside a number, and say whether there was one."""
        start = self.text.line_start(self.end - 2 * MAX_LINE_BYTES)
        lines = self.text.read(start, self.end - start)[0].rstrip().split(b"\n")
        cells = self._reader.dialect.split(self.text.decode(lines[-1]))
        if not lines[-1] or (len(cells) >= self._reader.width and not _CUT_NUMBER.fullmatch(cells[-1])):
            return False
        self.end = self.text.end = self.text.skip_lines(start, len(lines) - 1)
        return True

    def row_start(self, position: int) -> int:
        return self.text.line_start(position)

    def find_row(self, row: int) -> tuple[int, int]:
        """Rows that carry neither a time nor a number have to be counted, though not parsed."""
        passed, position = 0, self.begin
        while passed < row:
            text, after = self.text.read(position, rows.CHUNK_BYTES)
            count = self._reader.count_rows(text)
            if passed + count > row or after >= self.end:
                break
            passed, position = passed + count, after
        return passed, position

    def read_columns(
        self, position: int, size: int, channels: Sequence[int], numbers: Sequence[int] = (), texts: Sequence[int] = ()
    ) -> tuple[rows.Chunk, np.ndarray, list[np.ndarray]]:
        """A chunk of channels, and other columns as numbers and as text. A fault in those others is an error."""
        text, after = self.text.read(position, size)
        columns = [self._channel_columns[channel] for channel in channels]
        cells = self._reader.read(text, [*numbers, *columns], texts)
        fatal = [cells.faults[column] for column in (-1, *numbers) if column in cells.faults]
        if fatal:
            raise InputError(self.describe(position, min(fatal)))
        faults = {
            channel: partial(self.describe, position, cells.faults[column])
            for channel, column in zip(channels, columns, strict=True)
            if column in cells.faults
        }
        chunk = rows.Chunk(cells.numbers[:, len(numbers) :], after, faults=dict(faults))
        return chunk, cells.numbers[:, : len(numbers)], cells.texts

    def describe(self, position: int, fault: Fault) -> str:
        line = self.text.line_number(position) + fault.line
        return f"Line {line} of {self.text.name} {fault.problem}. Correct or delete that line."
