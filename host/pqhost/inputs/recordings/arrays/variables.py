"""Named arrays as a recording: an array for each channel, or one matrix; and a rate or an array of times."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.frames import FrameRows
from pqhost.inputs.recordings.model import GIVE_ONE_COUNT, ChannelInfo, ReadOptions
from pqhost.inputs.recordings.rows import Probes
from pqhost.inputs.recordings.stamped import StampedRecording
from pqhost.inputs.recordings.units import electrical_unit, split_heading, time_unit_s, unit_from_name

_RATE = re.compile(r"fs|sr|(?:sampl(?:e|ing)[_ ]?)?(?:rate|freq(?:uency)?(?<!^freq)(?<!^frequency))(?:_hz)?")
_STEP = re.compile(r"(?:dt|ts|(?:sampl(?:e|ing)|t|time)_?(?:interval|period|step)|xinc|wf_increment)(?:_s)?")
_TIME = re.compile(r"(?:t|tout|times?|timestamps?)(?:[_ ]+\W?(\w+)\W?)?")
_NAMES = ("names", "channels", "channel_names", "labels")
_UNITS = ("units", "unit", "unit_string", "yunits")
_SCALES = ("scales", "scale", "scale_factor", "yinc")
_OFFSETS = ("offset", "add_offset", "yorg")
_LONGEST_NOTE = 64


class Values(Protocol):
    """An array that may still lie in its file."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype: ...
    def __getitem__(self, where: tuple[int | slice, ...], /) -> np.ndarray: ...


class Variable(NamedTuple):
    path: str  # with / between groups
    values: Values
    notes: Mapping[str, object] = {}  # its attributes and those of its groups, named in lower case

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


class _Column(NamedTuple):
    variable: Variable
    axis: int  # along which time runs
    row: int  # along the other one

    def read(self, first: int, count: int) -> np.ndarray:
        values = self.variable.values
        where = [slice(first, first + count) if axis == self.axis else self.row for axis in range(len(values.shape))]
        return np.asarray(values[tuple(where)])

    def times(self, first: int, count: int) -> np.ndarray:
        stamps = self.read(first, count)
        return (stamps - self.read(0, 1)) / np.timedelta64(1, "s") if stamps.dtype.kind in "mM" else stamps * 1.0


def _items(value: object) -> list[str | float]:
    items = np.ravel(np.asarray(value)).tolist()
    return [item.decode(errors="replace") if isinstance(item, bytes) else item for item in items]


class ArrayRecording(StampedRecording):
    def __init__(self, path: Path, options: ReadOptions, kind: str, variables: Iterable[Variable]) -> None:
        super().__init__([path], options)
        self.format = kind
        self._facts: dict[str, object] = {}  # the variables that describe the samples
        arrays = self._sort(variables)
        frames = max((max(array.values.shape) for array in arrays), default=0)
        columns, time, unit = self._columns(arrays, frames)
        if not columns:
            raise InputError(f"{path} holds no array of samples. Save a plain array of numbers for each channel.")
        self._rows = FrameRows(
            frames,
            len(columns),
            lambda first, count: np.column_stack([column.read(first, count) for column in columns]),
            time.times if time else None,
        )
        self._probes = Probes(self._rows)
        self._set_time(time_unit_s(options.time_unit or unit), self._stated_hz(columns))
        names = Counter(array.name for array in arrays)
        self._set_channels([self._describe(columns, index, names) for index in range(len(columns))])

    def _sort(self, variables: Iterable[Variable]) -> list[Variable]:
        arrays = []
        for variable in variables:
            name, shape, kind = variable.name.lower(), variable.values.shape, variable.values.dtype.kind
            size, is_list = np.prod(shape, dtype=float), name in (*_NAMES, *_UNITS, *_SCALES)
            if size == 1 or (size <= 4096 and (is_list or kind in "SUO")):
                self._facts[name] = variable.values[()]
            elif kind in "iufmM" and size:
                arrays.append(variable)
            elif size > _LONGEST_NOTE:
                self.warn(f"Ignored the array {variable.path!r}, which does not hold real numbers.")
        return arrays

    def _columns(self, arrays: Sequence[Variable], frames: int) -> tuple[list[_Column], _Column | None, str]:
        """The channels; and the times and their unit, if the file has them."""
        columns: list[_Column] = []
        time, unit = None, ""
        for array in arrays:
            shape = array.values.shape
            rows = int(np.prod(shape, dtype=float) / frames)
            if frames not in shape or (len(shape) > 2 and rows > 1):
                if max(shape) > _LONGEST_NOTE:
                    self.warn(f"Ignored the array {array.path!r}, whose shape {shape} does not fit {frames} samples.")
                continue
            self._check_channel_count(len(columns) + rows)
            found = [_Column(array, shape.index(frames), row) for row in range(rows)]
            named = _TIME.fullmatch(array.name.lower())
            if rows == 1 and (named or array.values.dtype.kind in "mM"):
                stated = named and named[1] or "".join(map(str, self._note(array, _UNITS)))
                time, unit = found.pop(), "s" if array.values.dtype.kind in "mM" else stated
            elif rows > 1 and not time and (np.diff(found[0].read(0, 4096)) > 0).all() and frames > 4096 // 16:
                time = found.pop(0)  # as in MATLAB's [t u i]
            columns += found
        return columns, time, unit

    def _note(self, variable: Variable, keys: Sequence[str]) -> list[str | float]:
        """From an attribute, or from a variable beside it such as U_scale."""
        name = variable.name.lower()
        for key in keys:
            for value in (variable.notes.get(key), self._facts.get(f"{name}_{key}"), self._facts.get(f"{key}_{name}")):
                if value is not None:
                    return _items(value)
        return []

    def _stated_hz(self, columns: Sequence[_Column]) -> float | None:
        def rate_hz(notes: Mapping[str, object]) -> float | None:
            numbers = {key: items[0] for key, value in notes.items() if len(items := _items(value)) == 1}
            usable = {key: value for key, value in numbers.items() if isinstance(value, int | float) and value > 0}
            rates_hz = [value for key, value in usable.items() if _RATE.fullmatch(key)]
            rates_hz += [float(f"{1 / value:.12g}") for key, value in usable.items() if _STEP.fullmatch(key)]
            return rates_hz[0] if rates_hz else None

        rates_hz = sorted({own_hz for column in columns if (own_hz := rate_hz(column.variable.notes))})
        if len(rates_hz) > 1 and rates_hz[-1] > 1.000001 * rates_hz[0]:
            raise InputError(
                f"{self._name} has channels at {rates_hz[0]:g} and at {rates_hz[-1]:g} samples a second. "
                "Export only those of one rate."
            )
        return rates_hz[0] if rates_hz else rate_hz(self._facts)

    def _describe(self, columns: Sequence[_Column], index: int, names: Counter[str]) -> ChannelInfo:
        variable, _, row = columns[index]
        rows = sum(column.variable is variable for column in columns)

        def stated(keys: Sequence[str], listed: bool = True) -> str | float | None:
            """Its own note, or its entry in a list for all channels. A list may have an entry for the time too."""
            if own := self._note(variable, keys):
                return own[row] if row < len(own) > 1 else own[0]
            key = next((key for key in keys if listed and key in self._facts), None)
            entries = _items(self._facts[key]) if key else [None] * len(columns)
            spare = len(entries) - len(columns)
            if spare not in (0, columns[0].row):
                raise InputError(f"{self._name} has {len(columns)} channels, but {len(entries)} {key}. Give one each.")
            return entries[index + spare]

        own_name = f"ch{index + 1}" if rows > 1 else variable.name if names[variable.name] == 1 else variable.path
        name, alias, suffix = split_heading(str(stated(_NAMES) or own_name).strip(), names)
        unit = str(stated(_UNITS) or suffix).strip()
        kind, factor = electrical_unit(unit) or (unit_from_name(name), 1.0)
        scale, offset = stated(_SCALES), stated(_OFFSETS, listed=False)
        if not isinstance(scale, int | float) or not 1e-15 < abs(scale) < 1e15:
            scale = 1.0
            if variable.values.dtype.kind != "f":
                self._unscaled[index] = GIVE_ONE_COUNT
        offset = offset if isinstance(offset, int | float) else 0.0
        return ChannelInfo(name, kind, scale=factor * scale, offset=factor * offset, aliases=(alias,) if alias else ())
