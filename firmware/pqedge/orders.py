"""Values for each harmonic order. A result has an object for each order; a board would rather send whole columns."""

import binascii

from pqedge.heap import seldom_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping, Sequence
    from typing import Any

    from pqedge.arrays import Array

seldom_module(__name__)


def rows(columns: "Mapping[str, Array]", orders: "Sequence[int]" = range(1, 51)) -> "Iterator[tuple[str, Any]]":
    """Each order's number as text, with its value in every column."""
    for order, values in zip(orders, zip(*columns.values())):
        yield str(order), dict(zip(columns, map(float, values)))


def packed(columns: "Mapping[str, Array]") -> "dict[str, tuple[int, str]]":
    """Each column as the size of one float, and its bytes in base64, since printing floats is slow on a board."""
    return {name: (values.itemsize, binascii.b2a_base64(values.tobytes()).decode()) for name, values in columns.items()}
