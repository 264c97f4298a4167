"""The records of a COMTRADE data file: sample number, timestamp, analog values, status bits."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.comtrade.config import ComtradeConfig
from pqhost.inputs.recordings.delimited.cells import CellReader, Dialect
from pqhost.inputs.recordings.delimited.rows import TextRows
from pqhost.inputs.recordings.rows import Chunk
from pqhost.inputs.recordings.text import TextFile

_VALUE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 0xFFFFFFFF
_HEAD_RECORDS = 256


class BinaryRows:
    def __init__(self, path: Path, span: tuple[int, int], config: ComtradeConfig) -> None:
        self._path, self.channel_count = path, len(config.channels)
        self.begin, self.end = span
        values = ("values", _VALUE_TYPES[config.data_type], (self.channel_count,))
        status = ("status", "<u2", (-(-config.status_count // 16),))
        self._record = np.dtype([("number", "<u4"), ("stamp", "<u4"), values, status])
        self._check_layout(config)
        self.count, spare_bytes = divmod(self.end - self.begin, self._record.itemsize)
        self.cut_short = spare_bytes > 2  # a line end or 0x1A may follow the last record
        if self.count > config.declared_samples > 0 and not self._continues(config.declared_samples):
            self.count = config.declared_samples  # the rest is padding
        self.end = self.begin + self.count * self._record.itemsize
        self._unsigned = self._holds_unsigned(config)
        self.missing_code = None if self._unsigned else {"BINARY": -(2**15), "BINARY32": -(2**31)}.get(config.data_type)

    def _records(self, position: int, count: int) -> np.ndarray:
        count = max(0, min(count, (self.end - position) // self._record.itemsize))
        records = np.fromfile(self._path, self._record, count, offset=position)
        if len(records) < count:
            raise InputError(f"{self._path} became shorter while it was read. Wait until it is complete.")
        return records

    def _check_layout(self, config: ComtradeConfig) -> None:
        """With a wrong record size every value is wrong, but the sample numbers give it away."""
        head = self._records(self.begin, min(_HEAD_RECORDS, config.declared_samples or _HEAD_RECORDS))
        if len(head) < 2:
            return
        numbers, stamps = (np.diff(head[name].astype(np.int64)) for name in ("number", "stamp"))
        counted = (numbers == 1).mean() >= 0.5 or (head["number"] <= 1).all()
        timed = len(head) > 8 and stamps.min() > 0 and np.ptp(stamps) <= 1 + stamps.min() // 10
        if not (counted or timed):
            raise InputError(
                f"{self._path} does not match its configuration: it does not hold {config.data_type} records of"
                f" {self.channel_count} analog and {config.status_count} status channels. Check that the two files"
                " belong together, and the data type and channel counts in the .cfg."
            )

    def _continues(self, row: int) -> bool:
        last, extra = self._records(self.row_position(row - 1), 2)
        return 0 < int(extra["number"]) - int(last["number"]) < 1000

    def _holds_unsigned(self, config: ComtradeConfig) -> bool:
        """Some recorders declare 0 to 65535 and mean it. The reading that jumps less is the right one."""
        ranges = [(channel.clip_low or 0, channel.clip_high or 0) for channel in config.channels]
        if config.data_type != "BINARY" or not any(low >= 0 and 32767 < high <= 65535 for low, high in ranges):
            return False
        values = self._records(self.begin, (1 << 20) // self._record.itemsize)["values"].astype(np.int64)
        return bool(abs(np.diff(values & 0xFFFF, axis=0)).sum() <= abs(np.diff(values, axis=0)).sum())

    def row_position(self, row: int) -> int:
        return self.begin + row * self._record.itemsize

    def row_start(self, position: int) -> int:
        return self.row_position(-((self.begin - position) // self._record.itemsize))

    def find_row(self, row: int) -> tuple[int, int]:
        row = min(row, self.count - 1)
        return row, self.row_position(row)

    def read(self, position: int, size: int, channels: Sequence[int]) -> Chunk:
        records = self._records(position, size // self._record.itemsize + 1)
        values = records["values"].take(list(channels), axis=1)
        if values.dtype != np.int16 or self._unsigned:
            with np.errstate(invalid="ignore"):  # signalling NaNs
                values = (values.view("<u2") if self._unsigned else values).astype(float)
        stamps = np.where(records["stamp"] == _NO_STAMP, np.nan, records["stamp"])
        return Chunk(values, position + records.nbytes, stamps, records["number"].astype(float))


class AsciiRows(TextRows):
    missing_code = None

    def __init__(self, text: TextFile, config: ComtradeConfig) -> None:
        analog_end = 2 + len(config.channels)
        first_line = text.read(text.begin, 1 << 12)[0].lstrip().partition(b"\n")[0]
        delimiter = next((mark for mark in ",;\t" if mark.encode() in first_line), None)
        dialect = Dialect(delimiter)
        cells = dialect.split(text.decode(first_line))
        width = analog_end + config.status_count
        # Writers leave out or pack the status values, so only too many cells, or too few analog ones, prove a fault.
        if first_line and (text.is_binary or len(cells) < analog_end or any(cells[width:])):
            raise InputError(
                f"{text.name} does not match its configuration, which declares ASCII lines of {width} values. Check"
                " that the two files belong together, and the data type and channel counts in the .cfg."
            )
        self._declared_high = np.array([channel.clip_high or 0 for channel in config.channels])
        self._revision = config.revision
        reader = CellReader(dialect, min(width, max(len(cells), analog_end)), text.decode)
        super().__init__(text, reader, range(2, analog_end))
        self.cut_short = self.drop_cut_line()

    def read(self, position: int, size: int, channels: Sequence[int]) -> Chunk:
        chunk, leading, _ = self.read_columns(position, size, channels, numbers=(0, 1))
        chunk.numbers, chunk.stamps = leading[:, 0], np.where(leading[:, 1] == _NO_STAMP, np.nan, leading[:, 1])
        for code in (99999, 999999) if self._revision == 1991 else (99999,):
            marked = chunk.values == code
            for column in np.flatnonzero(marked.any(axis=0)).tolist():
                values, rows = chunk.values[:, column], np.flatnonzero(marked[:, column])
                others = np.flatnonzero(np.isfinite(values) & ~marked[:, column])
                # It is an ordinary value where the channel is declared that wide, and the wave comes up to it.
                if self._declared_high[channels[column]] >= code and len(others):
                    rows = rows[np.interp(rows, others, values[others]) < 0.8 * code]
                values[rows] = np.nan
        return chunk
