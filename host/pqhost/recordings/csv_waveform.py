"""Waveforms in delimited text or a workbook: a row for each sample, and a column for each channel."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from pqhost.errors import InputError
from pqhost.output import from_csv_text
from pqhost.recordings import csv_notes
from pqhost.recordings.csv_time import TimeColumns
from pqhost.recordings.layout import Layout
from pqhost.recordings.model import ChannelInfo, ReadOptions
from pqhost.recordings.phasor_columns import Columns
from pqhost.recordings.rows import Chunk, Survey
from pqhost.recordings.stamped import StampedRecording
from pqhost.recordings.text_rows import TextRows
from pqhost.recordings.units import electrical_unit, split_heading, unit_from_name
from pqhost.recordings.workbook import open_layout

_EPOCHS_S = (9e8, 4e9)


class _CsvRows(TextRows):
    def __init__(self, layout: Layout, time: TimeColumns, columns: Sequence[int]) -> None:
        super().__init__(layout.text, layout.reader, columns)
        self._time = time

    def read(self, position: int, size: int, channels: Sequence[int]) -> Chunk:
        time = self._time
        numbered = [] if time.number is None else [time.number]
        chunk, numbers, texts = self.read_columns(position, size, channels, numbered, time.texts)
        chunk.stamps = time.from_texts(texts) if time.dates else numbers[:, 0] if numbered else None
        return chunk


class CsvRecording(StampedRecording):
    format = "CSV"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__([path], options)
        layout = self._layout = open_layout(path, options)
        self.encoding = layout.text.encoding
        time = TimeColumns(layout, options)
        if Columns(layout, time).is_table:
            remedy = (
                "Use `pqedge assess`"
                if time.dates or time.number is not None
                else "With a time column, `pqedge assess` reads it"
            )
            raise InputError(f"{path} is a table of harmonics, not a waveform. {remedy}.")
        columns = [
            index
            for index, kind in enumerate(layout.kinds)
            if index not in time.ignored and (kind == "number" or (not kind and layout.headings[index]))
        ]
        self._check_channel_count(len(columns))
        self._rows = rows = _CsvRows(layout, time, columns)
        if rows.drop_cut_line():
            self.warn("The last line is cut short, and was left out.")
        self._survey = Survey(rows)
        self._set_time(1.0 if time.dates else time.unit_s, csv_notes.stated_rate_hz(layout))
        self.start_utc = time.dates.start_utc if time.dates else None
        if self._unit_s and not time.dates and _EPOCHS_S[0] < self._origin_s < _EPOCHS_S[1]:
            self.start_utc = datetime.fromtimestamp(self._origin_s, UTC)
        stated = zip(
            csv_notes.stated_names(layout, len(columns)), csv_notes.stated_units(layout, len(columns)), strict=True
        )
        self._set_channels([self._channel(column, *notes) for column, notes in zip(columns, stated, strict=True)])

    def _channel(self, column: int, stated_name: str, stated_unit: str) -> ChannelInfo:
        layout = self._layout
        heading = from_csv_text(layout.headings[column]) or stated_name
        name, alias, unit = split_heading(heading, layout.headings)
        if match := re.fullmatch(r"(CH\d+)(m?[VA])", heading):
            alias, unit = match.groups()
        unit = layout.units[column] or unit or stated_unit
        kind, scale = electrical_unit(unit) or (unit or unit_from_name(name), 1.0)
        return ChannelInfo(name, kind, scale=scale, aliases=(alias,) if alias else ())
