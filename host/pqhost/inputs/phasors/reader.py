"""Reads a phasor table, long or wide, into a grid of times, channels and orders."""

import re
import tempfile
from pathlib import Path

import numpy as np

from pqhost.base.errors import InputError
from pqhost.base.output import from_csv_text
from pqhost.inputs.phasors.grid import ANGLE, PERCENT, RMS, Entries
from pqhost.inputs.phasors.table import PhasorTable
from pqhost.inputs.recordings import rows
from pqhost.inputs.recordings.delimited.phasor_columns import Columns, Value
from pqhost.inputs.recordings.delimited.rows import TextRows
from pqhost.inputs.recordings.delimited.time_columns import TimeColumns
from pqhost.inputs.recordings.delimited.workbook import open_layout
from pqhost.inputs.recordings.model import MAX_CHANNELS, ChannelInfo, ReadOptions, scales_by_index
from pqhost.inputs.recordings.units import electrical_unit, split_heading

MAX_BYTES = 1 << 30
MAX_VALUES = 30_000_000
_HIGHEST_ORDER = 50
_WAVEFORMS = (".cfg", ".cff", ".wav", ".npz", ".mat", ".h5", ".hdf5", ".tdms")


def is_phasor_table(path: Path, options: ReadOptions | None = None) -> bool:
    """Whether the file's headings are those of a phasor table. False for anything that cannot be read."""
    options = options or ReadOptions()
    if path.suffix.lower() in (*_WAVEFORMS, ".dat"):
        return False
    try:
        layout = open_layout(path, options)
        return Columns(layout, TimeColumns(layout, options)).is_table
    except (InputError, OSError):
        return False


def read_phasor_table(path: Path, options: ReadOptions | None = None) -> PhasorTable:
    """Read a long or wide table from CSV, TSV or xlsx."""
    if path.suffix.lower() in _WAVEFORMS:
        raise InputError(f"{path} is a waveform, not a phasor table. Use `pqedge replay`.")
    with np.errstate(all="ignore"), tempfile.TemporaryFile(prefix="pqedge-") as file:
        return _Reader(path, options or ReadOptions(), Entries(file)).table()


class _Reader:
    def __init__(self, path: Path, options: ReadOptions, entries: Entries) -> None:
        self._path, self._options = path, options
        self._layout = layout = open_layout(path, options)
        self._time = time = TimeColumns(layout, options)
        self._columns = columns = Columns(layout, time)
        if columns.lacks_angles and not columns.is_table:
            raise InputError(
                f"{path} has harmonic magnitudes with no angles, and magnitudes alone cannot give an impedance or a "
                "share. Export each order's phase angle too, for voltage and current, or record waveforms."
            )
        if not columns.is_table or (time.number is None and not time.dates):
            raise InputError(
                f"{path} is not a phasor table: that needs the columns time_s, channel, order, rms and angle_deg, or a "
                f"time and columns such as U_h5_rms. It has {', '.join(map(repr, layout.headings[:8]))}. "
                "For a waveform, use `pqedge replay`."
            )
        if layout.text.end > MAX_BYTES:
            raise InputError(
                f"{path} is over {MAX_BYTES >> 30} GiB. Split the table, or leave out the orders not needed."
            )
        self._units: dict[str, str] = {}  # by channel, in the order met
        self._warnings = [f"Ignored the columns {', '.join(map(repr, columns.unread[:8]))}."] * bool(columns.unread)
        self._entries = entries
        self._roles: dict[str, str] = {}

    def table(self) -> PhasorTable:
        self._read_rows()
        entries, channels = self._entries, list(self._units)
        times_s, orders = entries.axes()
        if not len(times_s):
            raise InputError(f"{self._path} holds no magnitudes at orders 1 to {_HIGHEST_ORDER}. Check the export.")
        if len(times_s) * len(channels) * len(orders) > MAX_VALUES:
            raise InputError(
                f"{self._path} has over {MAX_VALUES:,} sets of time, channel and order. Split it, and check that "
                "the rows of one instant have the same time."
            )
        rms, angle_deg = entries.grid(RMS, len(channels)), entries.grid(ANGLE, len(channels))
        self._settle_angles(angle_deg)
        if entries.has(PERCENT):
            percent = entries.grid(PERCENT, len(channels))
            if (
                orders[0] != 1
                or not (np.isfinite(rms[:, :, 0]).any(axis=0) >= np.isfinite(percent).any(axis=(0, 2))).all()
            ):
                raise InputError(f"{self._path} gives percentages, but no fundamental in V or A. Export that too.")
            rms = np.where(np.isnan(rms), percent * rms[:, :, :1] / 100, rms)
        if entries.repeats:
            self._warnings.append(f"{entries.repeats} repeated rows were counted once.")
        if entries.clashed:
            self._warnings.append("Some repeated rows disagree, so those values were left out. Are the times rounded?")
        units = list(self._units.values())
        for index, (factor, unit) in scales_by_index(
            [ChannelInfo(name, "") for name in channels], self._options
        ).items():
            rms[:, index] *= abs(factor)
            angle_deg[:, index] += 180 * (factor < 0)
            units[index] = unit or units[index]
        dates = self._time.dates
        times_s = times_s - times_s[0] if dates else self._in_seconds(times_s)
        warnings = list(dict.fromkeys(self._warnings))
        return PhasorTable(
            times_s,
            channels,
            [int(order) for order in orders],
            rms,
            angle_deg,
            warnings,
            units,
            dates.start_utc if dates else None,
            self._roles,
        )

    def _settle_angles(self, angles: np.ndarray) -> None:
        """The harmonics' angles, in degrees, never all lie within a few of zero."""
        if any(value.stated for value in self._columns.values if value.is_angle) or not np.isfinite(angles).any():
            return
        if 1 < max(np.nanmax(angles), -np.nanmin(angles)) <= 2 * np.pi + 0.01:
            angles *= 180 / np.pi
            self._warnings.append(
                "The angles have no unit and lie within ±2π, so they were read as radians. If they are degrees, add"
                " deg to their headings."
            )

    def _in_seconds(self, times: np.ndarray) -> np.ndarray:
        """Times with no unit are seconds, unless they can only be a spreadsheet's days or a Unix time in ms."""
        if self._time.unit_s or len(times) < 2:
            return times
        if 30_000 < times[0] < 70_000 and np.median(np.diff(times)) < 1 / 70:
            unit, unit_s = "a spreadsheet's days", 86400.0
        elif 9e11 < times[0] < 4e12:
            unit, unit_s = "ms", 1e-3
        else:
            return times
        self._warnings.append(f"Time has no unit; read as {unit}. See --time-unit.")
        return (times - times[0]) * unit_s

    def _read_rows(self) -> None:
        layout, time, columns = self._layout, self._time, self._columns
        labelled = [
            at for at in (columns.channel, columns.order, columns.unit, columns.role, columns.phase) if at is not None
        ]
        source = TextRows(layout.text, layout.reader, [value.column for value in columns.values])
        if source.drop_cut_line():
            self._warnings.append("The last line is cut short, and was left out.")
        position, every = source.begin, range(len(columns.values))
        while position < source.end:
            chunk, numbers, texts = source.read_columns(
                position, rows.CHUNK_BYTES // 4, every, time.numbered, labelled + time.texts
            )
            for fault in chunk.faults.values():
                raise InputError(fault())
            stamps = time.stamps(numbers, texts[len(labelled) :])
            assert stamps is not None
            times_s = stamps * (time.unit_s or 1.0)
            if not (abs(times_s) < 1e15).all():
                self._warnings.append("Rows with no time were left out.")
            labels = {column: self._labels(cells) for column, cells in zip(labelled, texts, strict=False)}
            if columns.channel is not None and columns.phase is not None:
                labels[columns.channel] = self._labels(texts[0] + b" " + texts[len(labelled) - 1])
            for value, cells in zip(columns.values, chunk.values.T, strict=True):
                self._take(value, times_s, cells, labels)
            if columns.role is not None and columns.channel is not None:
                (names, name_of), (roles, role_of) = labels[columns.channel], labels[columns.role]
                pairs = dict.fromkeys(zip(name_of.tolist(), role_of.tolist(), strict=True))
                self._roles |= {from_csv_text(names[name]): roles[role] for name, role in pairs if roles[role]}
            position = chunk.after

    def _labels(self, cells: np.ndarray) -> tuple[list[str], np.ndarray]:
        """A column's different texts in the order met, and which of them each row has."""
        distinct, first, inverse = np.unique(cells, return_index=True, return_inverse=True)
        ranking = np.argsort(first)
        texts = [self._layout.text.decode(cell).strip() for cell in distinct[ranking].tolist()]
        return texts, np.argsort(ranking)[inverse]

    def _take(
        self, value: Value, times_s: np.ndarray, cells: np.ndarray, labels: dict[int, tuple[list[str], np.ndarray]]
    ) -> None:
        columns, same = self._columns, np.zeros(len(cells), int)
        names, name_of = ([value.channel or ""], same) if columns.channel is None else labels[columns.channel]
        numbers, order_of = ([str(value.order)], same) if columns.order is None else labels[columns.order]
        units, unit_of = ([""], same) if columns.unit is None or value.is_angle else labels[columns.unit]
        channels, factors = np.array([self._channel(name, value) for name in names]).reshape(-1, 2)[name_of].T
        orders = np.array([self._order(text) for text in numbers])[order_of]
        if not value.is_angle and (cells[cells != self._options.missing] < 0).any():
            raise InputError(f"{self._path} has a negative magnitude. Correct it, or declare it with --missing.")
        kept = (
            (abs(cells) < 1e30)
            & (cells != self._options.missing)
            & (abs(times_s) < 1e15)
            & (orders > 0)
            & (channels >= 0)
        )
        for index, text in enumerate(units):
            kind, factor = electrical_unit(text) or (text if text == "%" else value.unit, 1.0)
            chosen = kept & (unit_of == index)
            scaled = cells * (value.factor if value.is_angle or value.unit == "%" else value.factor * factor * factors)
            entries = (column[chosen] for column in (times_s, channels, orders, scaled))
            self._entries.add(ANGLE if value.is_angle else PERCENT if kind == "%" else RMS, *entries)
            for channel in np.unique(channels[chosen]) if kind in ("V", "A") else ():
                name = list(self._units)[int(channel)]
                self._units[name] = self._units[name] or kind

    def _channel(self, text: str, value: Value) -> tuple[int, float]:
        """Its index, and the factor of a unit in brackets after its name."""
        if not text:
            self._warnings.append("Rows with no channel were left out.")
            return -1, 1.0
        text = from_csv_text(text)
        name, _, unit = split_heading(text)
        kind, factor = (name != text and electrical_unit(unit)) or ("", 1.0)
        self._units.setdefault(name, kind)
        if len(self._units) > MAX_CHANNELS:
            raise InputError(f"{self._path} names over {MAX_CHANNELS} channels. Check its channel column.")
        return list(self._units).index(name), 1.0 if value.unit else factor

    def _order(self, text: str) -> int:
        """0 for one that is left out."""
        order = self._layout.dialect.number(re.sub(r"^[hH] ?|(?<=\d)(?:st|nd|rd|th)$", "", text))
        if order is None:
            raise InputError(f"{self._path} has {text[:40]!r} as an order. Correct or delete those rows.")
        if 1 <= order <= _HIGHEST_ORDER and order == int(order):
            return int(order)
        self._warnings.append(f"Only whole orders from 1 to {_HIGHEST_ORDER} are used; the others were left out.")
        return 0
