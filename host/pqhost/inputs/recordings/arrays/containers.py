"""The variables of .npz, MATLAB, HDF5 and TDMS files, each through its library. The last two are streamed."""

import logging
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pqhost.base.errors import InputError, import_extra
from pqhost.inputs.recordings.arrays.variables import ArrayRecording, Values, Variable
from pqhost.inputs.recordings.model import ReadOptions

if TYPE_CHECKING:
    import h5py

MAX_UNPACKED_BYTES = 1 << 29


class _Stored:
    """An array that is read from its file when it is sliced, which is also when damage may first show."""

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: np.dtype, values: Values) -> None:
        self._path, self.shape, self.dtype, self._values = path, shape, dtype, values

    def __getitem__(self, where: tuple[int | slice, ...]) -> np.ndarray:
        try:
            return self._values[where[0] if len(where) == 1 else where or ...]  # type: ignore[index]
        except Exception as error:
            raise InputError(f"{self._path} is damaged ({error}). Copy or export it again.") from error


def _check_size(path: Path, size: float, remedy: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB. Split it, or {remedy}.")


def _lower(notes: Mapping[str, object]) -> dict[str, object]:
    return {str(key).lower(): value for key, value in notes.items()}


def _npz(path: Path) -> Iterator[Variable]:
    with zipfile.ZipFile(path) as archive:
        _check_size(path, sum(member.file_size for member in archive.infolist()), "use HDF5")
    with np.load(path, allow_pickle=False) as loaded:
        yield from (Variable(name, np.asarray(loaded[name])) for name in loaded.files)


def _matlab(path: Path) -> Iterator[Variable]:
    from scipy.io import loadmat, whosmat

    def flattened(name: str, value: object) -> Iterator[Variable]:
        is_cells = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object)
        cells = list(value) if is_cells else []  # type: ignore[call-overload]
        if isinstance(value, dict):
            for key, field in value.items():
                yield from flattened(f"{name}/{key}" if name else key, field)
        elif cells and not all(isinstance(cell, str) for cell in cells):
            for number, cell in enumerate(cells, 1):
                yield from flattened(f"{name}{number}", cell)
        else:
            yield Variable(name, np.asarray(cells or value))

    _check_size(path, sum(8 * np.prod(shape, dtype=float) for _, shape, _ in whosmat(path)), "save it with -v7.3")
    yield from flattened("", {key: value for key, value in loadmat(path, simplify_cells=True).items() if key[0] != "_"})


def _hdf5(path: Path, group: "h5py.Group | None" = None, inherited: Mapping[str, object] = {}) -> Iterator[Variable]:
    """MATLAB's version 7.3 is HDF5 too. Links and data in other files are not followed."""
    h5py = import_extra("h5py", "lab")
    group = h5py.File(path) if group is None else group
    inherited = {**inherited, **_lower(group.attrs)}
    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if isinstance(item, h5py.Group):
            yield from _hdf5(path, item, inherited)
        elif isinstance(item, h5py.Dataset) and item.shape is not None and not (item.external or item.is_virtual):
            place, notes = item.name.lstrip("/"), {**inherited, **_lower(item.attrs)}
            if name.endswith("_values") and (items := name.removesuffix("values") + "items") in group:
                notes["names"] = group[items][()]  # a block of a pandas frame
            if texts := _matlab_texts(item):
                yield Variable(place, np.array(texts))
            elif item.dtype.names:  # a table, with a field for each column
                for field in item.dtype.names:
                    column = _Stored(path, item.shape, item.dtype[field], item.fields(field))
                    yield Variable(f"{place}/{field}", column, notes)
            else:
                yield Variable(place, _Stored(path, item.shape, item.dtype, item), notes)


def _matlab_texts(item: "h5py.Dataset") -> list[str]:
    """MATLAB keeps a text as 16-bit codes, and a list of texts as references to such."""
    kind = item.attrs.get("MATLAB_class") if item.size <= 4096 else None
    if kind == b"cell":
        return [text for reference in item[()].flat for text in _matlab_texts(item.file[reference])]
    return ["".join(map(chr, codes)) for codes in np.atleast_2d(item[()].T)] if kind == b"char" else []


def _tdms(path: Path) -> Iterator[Variable]:
    nptdms = import_extra("nptdms", "lab")
    nptdms.log.log_manager.set_level(logging.ERROR)
    file = nptdms.TdmsFile.open(path)
    for group in file.groups():
        for channel in group.channels():
            notes = _lower({**file.properties, **group.properties, **channel.properties})
            values = _Stored(path, (len(channel),), channel.dtype, channel)
            yield Variable(f"{group.name}/{channel.name.replace('/', '_')}", values, notes)


_READERS: dict[str, Callable[[Path], Iterator[Variable]]] = {
    "npz": _npz,
    "MATLAB": _matlab,
    "MATLAB 7.3": _hdf5,
    "HDF5": _hdf5,
    "TDMS": _tdms,
}


def open_container(path: Path, kind: str, options: ReadOptions) -> ArrayRecording:
    try:
        variables = list(_READERS[kind](path))
    except (InputError, PermissionError):
        raise
    except Exception as error:  # each library passes on whatever its parser raises
        raise InputError(
            f"{path} cannot be read as {kind}: it is damaged, or holds objects. Save plain arrays of numbers again."
        ) from error
    return ArrayRecording(path, options, kind, variables)
