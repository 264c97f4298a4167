"""The array library of this runtime: ulab on MicroPython, numpy on CPython."""

import sys

TYPE_CHECKING = False
ON_MICROPYTHON = sys.implementation.name == "micropython"

if TYPE_CHECKING:
    from typing import Any, TypeAlias

    Array: TypeAlias = Any
    np: Any
elif ON_MICROPYTHON:
    from ulab import numpy as np

    Array = np.ndarray
else:
    import numpy as np

    Array = np.ndarray

_float_type = np.float if ON_MICROPYTHON else np.float64


def use_float32(enabled: bool) -> None:
    """Make CPython allocate state in a board's precision from now on. MicroPython has one float type only."""
    global _float_type
    if not ON_MICROPYTHON:
        _float_type = np.float32 if enabled else np.float64


def float_type() -> object:
    return _float_type


def zeros(shape: "int | tuple[int, int]") -> Array:
    return np.zeros(shape, dtype=_float_type)


def floats(values: "Any") -> Array:
    """A new float array that holds `values`."""
    return np.array(values, dtype=_float_type)


def cells(values: Array) -> "Any":
    """The elements of a contiguous array in one row. In ulab, values[i, j] would allocate a view each time."""
    return memoryview(values if ON_MICROPYTHON else values.ravel())


def runtime_name() -> str:
    version = "%d.%d.%d" % tuple(sys.implementation.version[:3])
    if ON_MICROPYTHON:
        import ulab

        return "MicroPython %s, ulab %s" % (version, ulab.__version__.split("-")[0])
    return "CPython %s, numpy %s" % (version, np.__version__)
