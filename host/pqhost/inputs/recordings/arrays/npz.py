"""numpy's .npz: an array for each channel, or one matrix; and a rate or an array of times."""

import re
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.frames import FrameRows
from pqhost.inputs.recordings.model import GIVE_ONE_COUNT, ChannelInfo, ReadOptions
from pqhost.inputs.recordings.rows import Probes
from pqhost.inputs.recordings.stamped import StampedRecording
from pqhost.inputs.recordings.units import electrical_unit, split_heading, time_unit_s, unit_from_name

MAX_UNPACKED_BYTES = 1 << 29
_RATE = re.compile(r"fs|sr|(?:sampl(?:e|ing)_?)?(?:rate|freq(?:uency)?(?<!^freq)(?<!^frequency))(?:_hz)?")
_STEP = re.compile(r"(?:dt|sample_?(?:interval|period))(?:_s)?")
_TIME = re.compile(r"(?:t|times?|timestamps?)(?:_(\w+))?")
_LISTS = re.compile(r"names|channels|channel_names|labels|units|scales?")
_DAMAGE = (
    ValueError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
    NotImplementedError,
    RuntimeError,
    MemoryError,
    TokenError,
)


def _numbers(values: np.ndarray) -> np.ndarray:
    """Dates and durations become seconds from the first."""
    is_time = values.dtype.kind in "mM" and values.size
    return (values - values.flat[0]) / np.timedelta64(1, "s") if is_time else values


class NpzRecording(StampedRecording):
    format = "npz"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__([path], options)
        arrays = self._load()
        lists = {
            name.lower(): arrays.pop(name).ravel().tolist() for name in list(arrays) if _LISTS.fullmatch(name.lower())
        }
        arrays = {name: _numbers(values) for name, values in arrays.items() if values.dtype.kind in "iufmM"}
        self._scalars = {name.lower(): float(values.item()) for name, values in arrays.items() if values.size == 1}
        rates = [value for name, value in self._scalars.items() if _RATE.fullmatch(name)]
        rates += [1 / value for name, value in self._scalars.items() if _STEP.fullmatch(name) and value]
        frames = max((max(values.shape, default=0) for values in arrays.values()), default=0)
        columns, stamps, unit = {}, None, options.time_unit
        for name, values in arrays.items():
            if (time := _TIME.fullmatch(name.lower())) and values.size == frames:
                stamps, unit = values.ravel().astype(float), unit or time[1]
            elif values.size == frames > 1:
                columns[name] = values.ravel()
            elif values.ndim == 2 and frames in values.shape:
                self._check_channel_count(min(values.shape))
                for row in values.T if len(values) == frames else values:
                    columns[f"ch{len(columns) + 1}"] = row
            elif values.size > 64:
                self.warn(f"Ignored the array {name!r}, whose shape {values.shape} does not fit {frames} samples.")
        self._check_channel_count(len(columns))
        samples = list(columns.values())
        self._rows = FrameRows(
            frames, len(samples), lambda at, count: np.column_stack([row[at : at + count] for row in samples]), stamps
        )
        self._probes = Probes(self._rows)
        self._set_time(time_unit_s(unit or ""), next((rate for rate in rates if rate > 0), None))
        self._set_channels(self._describe(columns, lists))

    def _load(self) -> dict[str, np.ndarray]:
        try:
            with zipfile.ZipFile(self.paths[0]) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"{self._name} unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB. Split it, or use WAV."
                    )
            with np.load(self.paths[0], allow_pickle=False) as loaded:
                return {name: np.asarray(loaded[name]) for name in loaded.files}
        except _DAMAGE as error:
            raise InputError(
                f"{self._name} is damaged, or holds Python objects. Save plain arrays with numpy.savez."
            ) from error

    def _describe(self, columns: dict[str, np.ndarray], lists: dict[str, list]) -> list[ChannelInfo]:
        def listed(*keys: str) -> list:
            found = next((lists[key] for key in keys if key in lists), [None] * len(columns))
            if len(found) != len(columns):
                raise InputError(
                    f"{self._name} has {len(columns)} channels, but {len(found)} {keys[0]}. Give one each."
                )
            return [item.decode(errors="replace") if isinstance(item, bytes) else item for item in found]

        channels = []
        described = zip(
            listed("names", "channels", "channel_names", "labels"),
            listed("units"),
            listed("scales", "scale"),
            strict=True,
        )
        for index, ((key, values), (given, unit, scale)) in enumerate(zip(columns.items(), described, strict=True)):
            name, alias, suffix = split_heading(str(given or key), columns)
            kind, factor = electrical_unit(str(unit or suffix)) or (unit_from_name(name), 1.0)
            scale = self._scalars.get(f"{key}_scale".lower(), self._scalars.get(f"scale_{key}".lower(), scale))
            offset = self._scalars.get(f"{key}_offset".lower(), 0.0) * factor
            if not isinstance(scale, int | float) or not 1e-15 < abs(scale) < 1e15:
                scale = 1.0
                if values.dtype.kind != "f":
                    self._unscaled[index] = GIVE_ONE_COUNT
            channels.append(
                ChannelInfo(name, kind, scale=factor * scale, offset=offset, aliases=(alias,) if alias else ())
            )
        return channels
