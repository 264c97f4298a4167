"""A file's first bytes, which tell its format or why it cannot be read."""

from pathlib import Path

from pqhost.base.errors import InputError

_PACKED = {b"\x1f\x8b": "gzip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"7z\xbc\xaf": "7-Zip", b"Rar!": "RAR"}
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
