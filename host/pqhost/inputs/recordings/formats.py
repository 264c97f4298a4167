"""Choosing the reader for a file."""

import re
from pathlib import Path

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.comtrade.reader import ComtradeRecording, find_partner
from pqhost.inputs.recordings.model import ReadOptions
from pqhost.inputs.recordings.recording import Recording
from pqhost.inputs.recordings.thinned import FASTEST_HZ, ThinnedRecording

_PACKED = {b"\x1f\x8b": "gzip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"7z\xbc\xaf": "7-Zip", b"Rar!": "RAR"}
_CONTAINERS = {b"MATLAB 7.3": "MATLAB 7.3", b"MATLAB 5": "MATLAB", b"\x89HDF\r\n": "HDF5", b"TDSm": "TDMS"}
_CONTAINER_SUFFIXES = {".npz": "npz", ".mat": "MATLAB", ".h5": "HDF5", ".hdf5": "HDF5", ".tdms": "TDMS"}
_PQDIF = bytes.fromhex("4014114a9fe4cf11")  # the start of the GUID that opens every record


def read_head(path: Path) -> bytes:
    """The first bytes of a file that is there, has content and is not packed."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the name and the folder.")
    if not path.is_file():
        raise InputError(f"{path} is not a regular file. Give the path of a recording or a table.")
    with path.open("rb") as file:
        head = file.read(512)
    if not head:
        raise InputError(f"{path} is empty. Copy or export it again.")
    for magic, name in _PACKED.items():
        if head.startswith(magic) and path.suffix.lower() != ".dat":
            raise InputError(f"{path} is packed with {name}. Unpack it first.")
    if head.startswith(_PQDIF) or path.suffix.lower() in (".pqd", ".pqdif"):
        raise InputError(
            f"{path} is a PQDIF file (IEEE 1159.3), which pqedge does not read. With the monitor's software, export "
            "its waveforms as COMTRADE, or its harmonic magnitudes and angles as CSV."
        )
    return head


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
    if kind := container_kind(path, head):
        from pqhost.inputs.recordings.arrays.containers import open_container

        return open_container(path, kind, options)
    from pqhost.inputs.recordings.delimited.waveform import CsvRecording

    return CsvRecording(path, options)
