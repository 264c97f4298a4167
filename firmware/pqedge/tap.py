"""Passes the ADC's blocks on to a capture from where they lie, since a board has no room or time for copies."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.arrays import Array

CHUNK_HEADER = "<iIB"  # of a captured block: frames lost before it or SEAM, its bytes, the bytes of one sample


class Tap:
    """While a block is on its way, the ADC's buffer waits for the port. Once it is about half full, blocks are
    left out until it is empty again, so that the measurement loses nothing and the capture has few, long gaps."""

    def __init__(self, rate_hz: float, buffer_ms: int, frame_bytes: int) -> None:
        self.lost = self._lost_if_dropped = 0
        self.is_sending = False
        self._rate_hz, self._most_ms = int(rate_hz), buffer_ms * 2 // 5
        self._frame_bytes = self._room = frame_bytes
        self._frames = 0  # taken since the buffer was last empty
        self._is_behind = False
        self._header = b""
        self._unsent: memoryview | None = None

    def drained(self) -> None:
        self._frames, self._is_behind = 0, False

    def holds(self, undrained_ms: int) -> bool:
        """Whether the next block must wait."""
        if self._is_behind or not (self.is_sending or self._most_ms):
            return False
        # A block that is partly sent gets longer, since what is left of it would have to be copied.
        most_ms = self._most_ms * 5 // 4 if self.is_sending and not self._header else self._most_ms
        if undrained_ms - self._frames * 1000 // self._rate_hz < most_ms:
            return self.is_sending
        self._is_behind = True
        if not self.is_sending:
            return False
        if self._header:
            self.lost, self.is_sending = self.lost + self._lost_if_dropped, False
            return False
        try:
            self._unsent = memoryview(bytes(self._unsent or b""))  # the ADC is about to reuse the block
        except MemoryError:
            self._unsent = None
        return False

    def add(self, block: "Array", lost: int) -> None:
        self._frames += len(block)
        self.lost += max(lost, 0)
        if self.is_sending or self._is_behind:
            self.lost += len(block)
            return
        self._unsent = memoryview(block.tobytes())  # ulab does not copy
        self._header = struct.pack(CHUNK_HEADER, self.lost or lost, len(self._unsent), block.itemsize)
        self.lost, self._lost_if_dropped, self.is_sending = 0, self.lost + len(block), True
        self._room = self._frame_bytes - len(self._header)

    def piece(self) -> "bytes | memoryview | None":
        """None ends a frame early. A piece never runs past its frame, so the service keeps no view of a block."""
        if not self.is_sending:
            return None
        if self._unsent is None:
            raise MemoryError
        if self._header:
            header, self._header = self._header, b""
            return header
        if not self._unsent:
            self.is_sending = False
            return None
        piece, self._unsent = self._unsent[: self._room], self._unsent[self._room :]
        self._room = self._frame_bytes
        return piece
