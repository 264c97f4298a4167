"""Choosing the reader for a file."""

import re
from pathlib import Path

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.comtrade.reader import ComtradeRecording, find_partner
from pqhost.inputs.recordings.head import read_head
from pqhost.inputs.recordings.model import ReadOptions
from pqhost.inputs.recordings.recording import Recording
from pqhost.inputs.recordings.thinned import FASTEST_HZ, ThinnedRecording

_CONTAINERS = {b"MATLAB 7.3": "MATLAB 7.3", b"MATLAB 5": "MATLAB", b"\x89HDF\r\n": "HDF5", b"TDSm": "TDMS"}
_CONTAINER_SUFFIXES = {".npz": "npz", ".mat": "MATLAB", ".h5": "HDF5", ".hdf5": "HDF5", ".tdms": "TDMS"}


def container_kind(path: Path, head: bytes) -> str | None:
    """The format of a file of named arrays."""
    marked = (kind for magic, kind in _CONTAINERS.items() if head.startswith(magic))
    return next(marked, _CONTAINER_SUFFIXES.get(path.suffix.lower()))


def open_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    """Open a waveform file of any supported format, or raise InputError with the cause."""
    path, options = Path(path), options or ReadOptions()
    try:
        with np.errstate(all="ignore"):  # a damaged file's numbers may overflow; the readers check their results
            recording = _open(path, options)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}. Check its permissions.") from error
    return ThinnedRecording(recording) if recording.rate_hz > FASTEST_HZ else recording


def _open(path: Path, options: ReadOptions) -> Recording:
    head, suffix = read_head(path), path.suffix.lower()
    if suffix == ".cff" or re.match(rb"\W*file +type\W*cfg", head, re.IGNORECASE):
        return ComtradeRecording(path, None, options)
    if suffix in (".cfg", ".dat", ".hdr", ".inf"):
        config = path if suffix == ".cfg" else find_partner(path, ".cfg")
        data = path if suffix == ".dat" else find_partner(path, ".dat")
        if config and data:
            return ComtradeRecording(config, data, options)
        # Simulators name plain tables .dat too; a COMTRADE one is binary or starts with sample 0 or 1.
        if suffix != ".dat" or b"\0\0" in head or re.match(rb" *0*[01] *, *-?\d* *,", head):
            lacking = path.with_suffix(".dat" if config else ".cfg").name
            raise InputError(f"{path} is part of a COMTRADE record, but {lacking} is missing. Put it in that folder.")
    if head[:4] in (b"RIFF", b"RF64", b"RIFX") or suffix == ".wav":
        from pqhost.inputs.recordings.arrays.wav import WavRecording

        return WavRecording(path, options)
    if suffix == ".mat" and head.startswith(b"# Created by Octave"):
        raise InputError(f"{path} is in Octave's own text format. Save it again with `save -v7`.")
    if kind := container_kind(path, head):
        from pqhost.inputs.recordings.arrays.containers import open_container

        return open_container(path, kind, options)
    from pqhost.inputs.recordings.delimited.waveform import CsvRecording

    return CsvRecording(path, options)
