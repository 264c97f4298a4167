"""The hot loops. `select` binds each name to the fastest form that this runtime has.

portable.py defines what every kernel does. host.py and the thumb modules replace some, behind the same signatures.
Arrays are contiguous floats, and results go into arrays that the caller made once.
"""

import sys

from pqedge.arrays import ON_MICROPYTHON, zeros
from pqedge.kernels import portable
from pqedge.kernels.portable import (  # noqa: F401
    POINTS,
    SEGMENTS,
    Products,
    Resampler,
    Spectrum,
    add_powers,
    add_scaled,
    add_squares,
    blend,
    clear,
    fill,
    load,
    mix_rows,
    rotate_rows,
    running_squares,
    take_lanes,
    turn,
)

selected = "portable"
refused: "str | None" = None  # the tuned kernel that failed the self-check
lane_multiple = 1  # sample arrays are padded to a multiple of this many columns


def _bind(module: object) -> None:
    for name in dir(portable):
        if name in globals() and not name.startswith("_") and hasattr(module, name):
            setattr(sys.modules[__name__], name, getattr(module, name))


def _try_thumb() -> None:
    global selected, lane_multiple, refused
    try:
        from pqedge.kernels import thumb
    except (ImportError, SyntaxError, AttributeError, ValueError):  # each is some port's way to say "not an Arm"
        return
    from pqedge.kernels.check import first_wrong

    refused = first_wrong(thumb, thumb.LANES)
    del sys.modules["pqedge.kernels.check"]  # its bytecode is not needed again
    delattr(sys.modules[__name__], "check")
    if refused is None:
        _bind(thumb)
        selected, lane_multiple = "thumb", thumb.LANES


def select(tuned: bool = True) -> str:
    """Choose the kernels for everything that is built from now on, and return their name."""
    global selected, lane_multiple
    _bind(portable)
    selected, lane_multiple = "portable", 1
    if tuned and not ON_MICROPYTHON:
        from pqedge.kernels import host

        _bind(host)
        selected = "numpy"
    elif tuned and zeros(1).itemsize == 4:
        _try_thumb()
    return selected


select()
