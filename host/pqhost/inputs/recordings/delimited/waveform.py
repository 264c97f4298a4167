"""Waveforms in delimited text or a workbook: a row for each sample, and a column for each channel."""

import itertools
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from pqhost.base.errors import InputError
from pqhost.base.output import from_csv_text
from pqhost.inputs.recordings.delimited import notes
from pqhost.inputs.recordings.delimited.layout import Layout
from pqhost.inputs.recordings.delimited.phasor_columns import Columns
from pqhost.inputs.recordings.delimited.rows import TextRows
from pqhost.inputs.recordings.delimited.time_columns import TimeColumns
from pqhost.inputs.recordings.delimited.workbook import open_layout
from pqhost.inputs.recordings.model import GIVE_ONE_COUNT, ChannelInfo, ReadOptions
from pqhost.inputs.recordings.rows import Chunk, Probes
from pqhost.inputs.recordings.stamped import StampedRecording
from pqhost.inputs.recordings.units import electrical_unit, is_count, split_heading, time_unit_s, unit_from_name

_EPOCHS_S = (9e8, 4e9)
_NO_VALUE_CODES = (-9999, -99999, -999, -9999.9, -999.9, -999999, 9999, 99999, 999999, -32768)


class _CsvRows(TextRows):
    def __init__(self, layout: Layout, time: TimeColumns, columns: Sequence[int]) -> None:
        super().__init__(layout.text, layout.reader, columns)
        self._time = time

    def read(self, position: int, size: int, channels: Sequence[int]) -> Chunk:
        chunk, numbers, texts = self.read_columns(position, size, channels, self._time.numbered, self._time.texts)
        chunk.stamps = self._time.stamps(numbers, texts)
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
        self._check_arrangement(time, columns)
        self._rows = rows = _CsvRows(layout, time, columns)
        if rows.drop_cut_line():
            self.warn("The last line is cut short, and was left out.")
        self._probes = Probes(rows)
        self._find_missing_code()
        self._set_time(1.0 if time.dates else time.unit_s, notes.stated_rate_hz(layout))
        self.start_utc = time.dates.start_utc if time.dates else None
        if self._unit_s and not time.dates and _EPOCHS_S[0] < self._origin_s < _EPOCHS_S[1]:
            self.start_utc = datetime.fromtimestamp(self._origin_s, UTC)
        self._set_channels(self._describe(columns))

    def _check_arrangement(self, time: TimeColumns, columns: Sequence[int]) -> None:
        layout, remedy = self._layout, "Export a row for each sample and a column for each channel."
        if len(columns) > max(100, len(layout.opening)) and not any(layout.headings):
            raise InputError(f"{self._name} seems to hold a channel on each row. {remedy}")
        if time.number is None and not time.dates:
            return
        twins = [at for at in time.ignored if layout.headings[at] and layout.headings.count(layout.headings[at]) > 1]
        if len({tuple(layout.column(at)) for at in twins}) > 1:
            self.warn("The channels' time columns differ, and only the first was used. A site file can give skew_us.")
        stamps = layout.column(time.texts[-1] if time.number is None else time.number)[:8]
        for column in (column for column, kind in enumerate(layout.kinds) if kind == "text"):
            names = layout.column(column)[:8]
            if len(set(stamps)) < len(stamps) and all(one != other for one, other in itertools.pairwise(names)):
                raise InputError(f"{self._name} mixes channels in one column, and names them in another. {remedy}")

    def _find_missing_code(self) -> None:
        """Loggers write a number such as -9999 for no value. It gives itself away far outside the wave."""
        values = self._probes.values
        for code in _NO_VALUE_CODES:
            marked = values == code
            holding = marked.any(axis=0) & ~marked.all(axis=0)
            if holding.any() and code != self._options.missing:
                others = np.where(marked, 0, np.nan_to_num(values))[:, holding]
                if abs(others).max() < abs(code) / 2:
                    self._missing_code = code
                    self.warn(f"{code:g} lies far outside the other samples, and was read as no value.")
                    return

    def _describe(self, columns: Sequence[int]) -> list[ChannelInfo]:
        layout = self._layout
        labels = [layout.unit_labels[column] for column in columns]
        if len(set(labels)) < len(labels):  # "Volts,Amps" name their columns, and "Volt,Volt" do not
            labels = [""] * len(columns)
        names = zip(columns, notes.stated_names(layout, len(columns)), labels, strict=True)
        headings = [from_csv_text(layout.headings[column]) or stated or label for column, stated, label in names]
        stated_units = notes.stated_units(layout, headings)
        in_counts, channels = notes.holds_screen_counts(layout), []
        for index, (column, heading, stated_unit) in enumerate(zip(columns, headings, stated_units, strict=True)):
            name, alias, unit = split_heading(heading, headings)
            if match := re.fullmatch(r"(CH\d+)(m?[VA])", heading):
                alias, unit = match.groups()
            unit = layout.units[column] or unit or stated_unit
            if in_counts or (is_count(unit) and not np.nan_to_num(self._probes.values[:, index] % 1).any()):
                self._unscaled[index] = GIVE_ONE_COUNT
            unit = "" if is_count(unit) or time_unit_s(unit) else unit
            kind, scale = electrical_unit(unit) or (unit or unit_from_name(name), 1.0)
            # Release 0.1.0 missed the headings beside an oscilloscope's settings, and numbered those channels.
            numbered = "" if any(layout.kinds[:3]) else f"ch{index + 1}"
            channels.append(ChannelInfo(name, kind, scale=scale, aliases=tuple(filter(None, (alias, numbered)))))
        return channels
