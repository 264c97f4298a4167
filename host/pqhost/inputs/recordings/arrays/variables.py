"""Named arrays as a recording: an array for each channel, or one matrix; and a rate or an array of times."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC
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
_TIME = re.compile(r"(?:\w+_(?=time))?(?:ts?|tout|tt|times?|timestamps?|zeit|temps|tiempo)(?:[_ ]+\W?(\w+)\W?)?")
_NAMES = ("names", "channels", "channel_names", "labels", "label")
# An array with such a name is known by its group's, as in U.data, or Simulink's Vabc.signals.values.
_NAMELESS = re.compile(r"(?:/(?:data|values?|raw|samples|y|signals\d*))+$", re.IGNORECASE)
_UNITS = ("units", "unit", "unit_string", "yunits")
_SCALES = ("scales", "scale", "scale_factor", "calibration_factor")
_OFFSETS = ("offset", "add_offset")
_LEAST_PART_OF_RUN = 0.5  # a logger that is stopped in mid-write leaves its last channels this much shorter, at most
_LEAST_RATE_NAMED_FREQUENCY_HZ = 1000  # below it, "frequency" is that of the mains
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
        return _NAMELESS.sub("", self.path).rpartition("/")[2]

    @property
    def length(self) -> int:
        return max(self.values.shape)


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
        self._facts: dict[str, object] = {}  # the variables that describe the samples, by name and by path
        arrays = self._sort(variables)
        frames, arrays = self._same_length(arrays)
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
        starts = [column.variable.notes.get("wf_start_time") for column in columns]
        if isinstance(starts[0], np.datetime64) and starts[0] > np.datetime64("1971"):  # unset, it is 1904 or 1970
            self.start_utc = starts[0].astype("M8[us]").item().replace(tzinfo=UTC)
        self._warn_of_offsets(columns)
        names = Counter(array.name for array in arrays)
        self._set_channels([self._describe(columns, index, names) for index in range(len(columns))])

    def _sort(self, variables: Iterable[Variable]) -> list[Variable]:
        arrays = []
        for variable in variables:
            name, shape, kind = (
                variable.path.rpartition("/")[2].lower(),
                variable.values.shape,
                variable.values.dtype.kind,
            )
            size, is_list = np.prod(shape, dtype=float), name in (*_NAMES, *_UNITS, *_SCALES)
            if size == 1 or (size <= 4096 and (is_list or kind in "SUO")):
                self._facts[name] = self._facts["/" + variable.path.lower()] = variable.values[()]
            elif kind in "iufmM" and size and variable.values.shape:
                arrays.append(variable)
            elif size > _LONGEST_NOTE:
                self.warn(f"Ignored the array {variable.path!r}, which does not hold real numbers.")
        return arrays

    def _same_length(self, arrays: Sequence[Variable]) -> tuple[int, list[Variable]]:
        """The number of samples, and the arrays that have them. A saved workspace may hold longer ones, too."""
        known = [array for array in arrays if unit_from_name(array.name) == "V" and array.length > _LONGEST_NOTE]
        frames = max((array.length for array in known or arrays), default=0)
        steps = {array.notes.get("wf_increment") for array in arrays if array.length == frames} - {None}
        run = [array for array in arrays if array.notes.get("wf_increment") in steps]
        run = [array for array in run if array.length >= _LEAST_PART_OF_RUN * frames]
        if len({array.length for array in run}) > 1:
            frames = min(array.length for array in run)
            self.warn(f"The channels end at different times; read the {frames} samples that all of them have.")
        kept = []
        for array in arrays:
            shape = array.values.shape
            if (frames in shape and sum(size > 1 for size in shape) <= 2) or any(array is each for each in run):
                kept.append(array)
            elif array.length > _LONGEST_NOTE:
                self.warn(f"Ignored the array {array.path!r}, whose shape {shape} does not fit {frames} samples.")
        return frames, kept

    def _columns(self, arrays: Sequence[Variable], frames: int) -> tuple[list[_Column], _Column | None, str]:
        """The channels; and the times and their unit, if the file has them."""
        columns: list[_Column] = []
        times: list[tuple[_Column, str]] = []
        for array in arrays:
            shape, named = array.values.shape, _TIME.fullmatch(array.name.lower())
            axis = shape.index(frames) if frames in shape else 0
            rows = math.prod(shape) // shape[axis]
            self._check_channel_count(len(columns) + rows)
            found = [_Column(array, axis, row) for row in range(rows)]
            # The first column may rise steadily, which no wave does for this long.
            steps = np.diff(found[0].times(0, 4096)) if frames > 256 else np.zeros(1)
            if rows == 1 and array.values.dtype.kind in "mM":
                times.append((found.pop(), "s"))
            elif rows == 1 and named:
                unit = named[1] or "".join(map(str, self._note(array, _UNITS)))
                times.append((found.pop(), unit if time_unit_s(unit) else ""))
            elif (steps == 1).all() and (rows == 1 or self._stated_hz(found)):
                found.pop(0)  # it only counts the samples
            elif rows > 1 and (steps > 0).all():
                times.append((found.pop(0), ""))  # as in MATLAB's [t u i]
            columns += found
        if not times:
            return columns, None, ""
        time, unit = min(times, key=lambda found: len(found[0].variable.name))
        self._require_same_times(time, [other for other, its_unit in times if its_unit == unit], frames)
        return columns, time, unit

    def _require_same_times(self, time: _Column, others: Sequence[_Column], frames: int) -> None:
        for other in others:
            ends, other_ends = (np.append(each.times(0, 1), each.times(frames - 1, 1)) for each in (time, other))
            if (abs(ends - other_ends) > 0.01 * np.ptp(ends) / frames).any() and not self._options.rate_hz:
                raise InputError(
                    f"{self._name} has different times in {time.variable.path!r} and {other.variable.path!r}. "
                    "Export only the channels that were sampled together; if all were, give --rate."
                )

    def _warn_of_offsets(self, columns: Sequence[_Column]) -> None:
        offsets_s = [column.variable.notes.get("wf_start_offset", 0.0) for column in columns]
        if np.ptp(np.array([each for each in offsets_s if isinstance(each, float)] or [0.0])) > 0.5 / self.rate_hz:
            self.warn("The channels' wf_start_offset differ, but they were read as sampled together. Check the angles.")

    def _note(self, variable: Variable, keys: Sequence[str]) -> list[str | float]:
        """From an attribute, from a variable such as U_scale, or from a field beside it such as U.scale."""
        name, group = variable.name.lower(), "/" + variable.path.lower().rpartition("/")[0]
        for key in keys:
            places = [f"{name}_{key}", f"{key}_{name}"] + [f"{group}/{key}"] * bool(_NAMELESS.search(variable.path))
            for value in (variable.notes.get(key), *map(self._facts.get, places)):
                if value is not None and any(items := _items(value)):
                    return items
        return []

    def _stated_hz(self, columns: Sequence[_Column]) -> float | None:
        def rate_hz(notes: Mapping[str, object]) -> float | None:
            numbers = {key: items[0] for key, value in notes.items() if len(items := _items(value)) == 1}
            usable = {key: value for key, value in numbers.items() if isinstance(value, int | float) and value > 0}
            rates_hz = [value for key, value in usable.items() if _RATE.fullmatch(key)]
            rates_hz += [float(f"{1 / value:.12g}") for key, value in usable.items() if _STEP.fullmatch(key)]
            rates_hz += [
                1e3 * value for key, value in usable.items() if key.endswith("_khz") and _RATE.fullmatch(key[:-4])
            ]
            if usable.get("frequency", 0) >= _LEAST_RATE_NAMED_FREQUENCY_HZ:
                rates_hz.append(usable["frequency"])
            return rates_hz[0] if rates_hz else None

        def beside(variable: Variable) -> dict[str, object]:
            group = "/" + variable.path.lower().rpartition("/")[0] + "/"
            return {key.removeprefix(group): value for key, value in self._facts.items() if key.startswith(group)}

        variables = {column.variable.path: column.variable for column in columns}.values()
        rates_hz = sorted({own_hz for each in variables if (own_hz := rate_hz(each.notes) or rate_hz(beside(each)))})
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
            if _NAMELESS.search(variable.path) and rows < len(columns):  # any list is another array's own
                return None
            key = next((key for key in keys if listed and key in self._facts and key != "label"), None)
            entries = _items(self._facts[key]) if key else [None] * len(columns)
            spare = len(entries) - len(columns)
            if spare not in (0, columns[0].row):
                raise InputError(f"{self._name} has {len(columns)} channels, but {len(entries)} {key}. Give one each.")
            return entries[index + spare]

        label = self._note(variable, _NAMES)
        if rows == 1 or (len(label) != 1 and stated(_NAMES)):
            own_name = variable.name if names[variable.name] == 1 else variable.path
            siblings = {*names, *(column.variable.path for column in columns)}
            name, alias, suffix = split_heading(str(stated(_NAMES) or own_name).strip(), siblings)
        else:
            stem, place = (
                str(label[0] if label else variable.name),
                sum(each.variable is variable for each in columns[:index]),
            )
            name, alias, suffix = f"ch{index + 1}", "", ""
            # Vabc names its columns, and so does U beside I. A lone matrix may hold anything.
            if unit_from_name(phase_less := re.sub("(?i)_?abc", "", stem)) and (
                rows < len(columns) or phase_less != stem
            ):
                name, alias = f"{phase_less}_{'abc'[place] if rows == 3 else place + 1}", name
        unit = str(stated(_UNITS) or suffix).strip()
        kind, factor = electrical_unit(unit) or (unit_from_name(name), 1.0)
        scale, offset = stated(_SCALES), stated(_OFFSETS, listed=False)
        if variable.values.dtype.kind != "f" and scale is None:  # Keysight states these beside volts, too
            scale, offset = stated(("yinc",)), stated(("yorg",), listed=False)
        if not isinstance(scale, int | float) or not 1e-15 < abs(scale) < 1e15:
            scale = 1.0
            if variable.values.dtype.kind != "f":
                self._unscaled[index] = GIVE_ONE_COUNT
        offset = offset if isinstance(offset, int | float) else 0.0
        return ChannelInfo(name, kind, scale=factor * scale, offset=factor * offset, aliases=(alias,) if alias else ())
