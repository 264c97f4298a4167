"""Files outside the two packages that an installed wheel carries too."""

from pathlib import Path

import pqedge

_PACKAGE = Path(__file__).parents[1]


def shipped(relative: str) -> Path:
    """The path of `firmware/main.py`, `boards` or `hil`, or of something under them."""
    in_wheel = _PACKAGE / "_shipped"
    return (in_wheel if in_wheel.is_dir() else _PACKAGE.parents[1]) / relative


def firmware_package() -> Path:
    return Path(pqedge.__file__).parent
