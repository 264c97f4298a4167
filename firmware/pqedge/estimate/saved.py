"""The pooled evidence as bytes, so that it outlasts a reboot. A board loads this module only when it needs it.

Little-endian: the head; eight floats for the fundamental; for each mode and order the pool's sums and then the earlier
periods' values, as float32; and a CRC-32 of all that.
"""

import binascii
import struct

from pqedge.arrays import cells
from pqedge.config import Config
from pqedge.estimate.earlier import VALUES, Earlier
from pqedge.estimate.events import Events
from pqedge.estimate.pool import SUMS

_VERSION = 1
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
    data = bytearray(_HEAD_BYTES + events.pool.columns * _COLUMN_BYTES + 4)
    struct.pack_into(_HEAD, data, 0, _VERSION, config.assess_order, fingerprint(config), *events.fundamental.values)
    at = _HEAD_BYTES
    for column in range(events.pool.columns):
        for values, count in ((events.pool.values, SUMS), (earlier.values, VALUES)):
            if values[column * count] or values[column * count + 1]:  # most orders have nothing
                struct.pack_into("<%df" % count, data, at, *values[column * count : (column + 1) * count].tolist())
            at += 4 * count
    struct.pack_into("<I", data, at, binascii.crc32(memoryview(data)[:at]))
    return data


def unpack(config: Config, events: Events, earlier: Earlier, data: "bytes | bytearray") -> bool:
    """False, with nothing changed, unless the data is whole and was saved with this wiring and these ratios."""
    end = len(data) - 4
    if end < _HEAD_BYTES or struct.unpack_from("<I", data, end)[0] != binascii.crc32(memoryview(data)[:end]):
        return False
    head = struct.unpack_from(_HEAD, data)
    orders, modes = head[1], events.pool.columns // config.assess_order
    if head[0] != _VERSION or head[2] != fingerprint(config) or end != _HEAD_BYTES + modes * orders * _COLUMN_BYTES:
        return False
    events.clear()
    earlier.clear()
    events.fundamental.load(head[3:])
    for mode in range(modes):
        for order in range(min(orders, config.assess_order)):
            at, column = _HEAD_BYTES + (mode * orders + order) * _COLUMN_BYTES, mode * config.assess_order + order
            for values, count in ((cells(events.pool.values), SUMS), (cells(earlier.values), VALUES)):
                for index, value in enumerate(struct.unpack_from("<%df" % count, data, at), column * count):
                    values[index] = value
                at += 4 * count
    events.refer()
    return True
