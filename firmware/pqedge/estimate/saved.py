"""The pooled evidence as bytes, so that it outlasts a reboot. A board loads this module only when it needs it.

Little-endian: the head; eight floats for the fundamental; for each column that has evidence its number in a byte, and
as float32 the pool's sums and then the earlier periods' values; and a CRC-32 of all that. Version 1 had every column,
without its number, which is more than a board can count on finding in one piece.
"""

import binascii
import struct

from pqedge.arrays import cells
from pqedge.config import Config
from pqedge.estimate.earlier import VALUES, Earlier
from pqedge.estimate.events import Events
from pqedge.estimate.pool import SUMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import MutableSequence

_VERSION = 2
_HEAD = "<BBI8f"  # the version, the number of orders, the fingerprint, and the fundamental
_HEAD_BYTES, _COLUMN_BYTES = struct.calcsize(_HEAD), 4 * (SUMS + VALUES)


def fingerprint(config: Config) -> int:
    """Of the wiring and the ratios. Names, rates, limits and orders do not change what an impedance means."""
    groups = [config.voltage_channels, config.incomer_rows or []] + config.feeder_rows
    inputs = len(config.channels)
    wiring = [
        ["%d*%.4e" % (row, config.channels[row].scale) if row < inputs else "-" for row in rows] for rows in groups
    ]
    text = "%d %d " % (config.nominal_hz, config.line_to_line) + ";".join([",".join(rows) for rows in wiring])
    return binascii.crc32(text.encode())


def pack(config: Config, events: Events, earlier: Earlier) -> bytearray:
    tables = _tables(events, earlier)
    # Each table's first two values are zero only where it has nothing.
    columns = [at for at in range(events.pool.columns) if any(rows[at * n] or rows[at * n + 1] for rows, n in tables)]
    data = bytearray(_HEAD_BYTES + len(columns) * (1 + _COLUMN_BYTES) + 4)
    struct.pack_into(_HEAD, data, 0, _VERSION, config.assess_order, fingerprint(config), *events.fundamental.values)
    at = _HEAD_BYTES
    for column in columns:
        data[at], at = column, at + 1
        for values, count in tables:
            for value in values[column * count : (column + 1) * count]:
                struct.pack_into("<f", data, at, value)
                at += 4
    struct.pack_into("<I", data, at, binascii.crc32(memoryview(data)[:at]))
    return data


def _tables(events: Events, earlier: Earlier) -> "list[tuple[MutableSequence[float], int]]":
    return [(cells(events.pool.values), SUMS), (cells(earlier.values), VALUES)]


def unpack(config: Config, events: Events, earlier: Earlier, data: "bytes | bytearray") -> bool:
    """False, with nothing changed, unless the data is whole and was saved with this wiring and these ratios."""
    end = len(data) - 4
    if end < _HEAD_BYTES or struct.unpack_from("<I", data, end)[0] != binascii.crc32(memoryview(data)[:end]):
        return False
    head = struct.unpack_from(_HEAD, data)
    version, orders, modes = head[0], head[1], events.pool.columns // config.assess_order
    size = _COLUMN_BYTES + (version > 1)
    if not (0 < version <= _VERSION and orders) or head[2] != fingerprint(config) or (end - _HEAD_BYTES) % size:
        return False
    events.clear()
    earlier.clear()
    events.fundamental.load(head[3:])
    for number, at in enumerate(range(_HEAD_BYTES, end, size)):
        mode, below = divmod(data[at] if version > 1 else number, orders)
        if mode < modes and below < config.assess_order:
            at, column = at + size - _COLUMN_BYTES, mode * config.assess_order + below
            for values, count in _tables(events, earlier):
                for index in range(column * count, (column + 1) * count):
                    values[index], at = struct.unpack_from("<f", data, at)[0], at + 4
    events.refer()
    return True
