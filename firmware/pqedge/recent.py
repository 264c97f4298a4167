"""The last few events, packed. As objects they would take four times the room, strewn over a board's free heap."""

import struct

from pqedge import results
from pqedge.heap import seldom
from pqedge.measure.event import Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pqedge import shapes

RECENT_EVENTS = 16
_KINDS = ("dip", "swell", "interruption", "rvc")
_ROW = "<BBBqqddd"  # the kind, a bit for each phase, whether it ended, two times, and three voltages or NaN
_ROW_BYTES = 43


class RecentEvents:
    def __init__(self) -> None:
        self.count = 0  # of all, kept or not
        self._rows = bytearray(RECENT_EVENTS * _ROW_BYTES)

    def add(self, event: Event, phase_names: "list[str]") -> None:
        phases = sum([1 << phase_names.index(name) for name in event.channels])
        steady_v = float("nan") if event.delta_steady_v is None else event.delta_steady_v
        values = (event.ended, event.start_ms, event.duration_ms, event.extreme_v, event.delta_max_v, steady_v)
        at = self.count % RECENT_EVENTS * _ROW_BYTES
        struct.pack_into(_ROW, self._rows, at, _KINDS.index(event.kind), phases, *values)
        self.count += 1

    @seldom
    def described(self, phase_names: "list[str]") -> "Iterator[shapes.Event]":
        """The oldest first, as they stand now."""
        rows = bytes(self._rows)
        for number in range(max(0, self.count - RECENT_EVENTS), self.count):
            row = struct.unpack_from(_ROW, rows, number % RECENT_EVENTS * _ROW_BYTES)
            event = Event(_KINDS[row[0]], row[3], row[5])
            event.channels = [name for at, name in enumerate(phase_names) if row[1] >> at & 1]
            event.ended, event.duration_ms, event.delta_max_v = bool(row[2]), row[4], row[6]
            event.delta_steady_v = row[7] if row[7] == row[7] else None
            yield results.event(event)
