"""Text files of any size, encoding and line ending, read in pieces of whole lines from any position."""

from pathlib import Path

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.encoding import detect_encoding
from pqhost.inputs.recordings.model import MAX_LINE_BYTES

_HEAD_BYTES = 1 << 16


class TextFile:
    """Positions are byte offsets. Lines come out ending in LF, and as UTF-8 if the file is UTF-16 or UTF-32."""

    def __init__(
        self, path: Path, encoding: str | None = None, span: tuple[int, int] | None = None, name: str | None = None
    ) -> None:
        self.path, self.name = path, name or str(path)
        self.begin, self.end = span or (0, path.stat().st_size)
        head = self._bytes(self.begin, _HEAD_BYTES)
        self.encoding, mark_bytes = detect_encoding(head, encoding)
        self._guessed = encoding is None and head.isascii()
        self.begin += mark_bytes
        text = head[mark_bytes:].decode(self.encoding, "replace")
        self._carriage_returns = text.count("\r") > 4 * text.count("\n")
        self._wide = self.encoding.startswith(("utf-16", "utf-32"))
        self._newline = ("\r" if self._carriage_returns else "\n").encode(self.encoding if self._wide else "ascii")
        self._origin = self.begin
        self.is_binary = "\0" in text.rstrip("\0")

    def _bytes(self, position: int, size: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(position)
            return file.read(max(0, min(size, self.end - position)))

    def decode(self, text: bytes) -> str:
        if self._guessed and not text.isascii():  # the head held no name to judge by
            return text.decode(detect_encoding(text)[0], "replace")
        return text.decode("utf-8" if self._wide else self.encoding, "replace")

    def _after_newline(self, data: bytes, start: int) -> int:
        """The offset after the first line end at or past `start`, or -1."""
        found = data.find(self._newline, start)
        while found > 0 and found % len(self._newline):
            found = data.find(self._newline, found + 1)
        return found + len(self._newline) if found >= 0 else -1

    def _too_long(self) -> InputError:
        return InputError(
            f"{self.name} has a line of over {MAX_LINE_BYTES // 1024} kB. It must be text with one sample a line."
        )

    def line_start(self, position: int) -> int:
        """The start of the first line at or after a position."""
        position -= (position - self._origin) % len(self._newline)
        if position <= self.begin:
            return self.begin
        return self.read(position - len(self._newline), 1)[1]

    def read(self, position: int, size: int) -> tuple[bytes, int]:
        """At least `size` bytes of whole lines from a line's start, and the position that follows them."""
        data = self._bytes(position, size + MAX_LINE_BYTES)
        cut = self._after_newline(data, max(0, size - len(self._newline)))
        if cut < 0 and len(data) == size + MAX_LINE_BYTES:
            raise self._too_long()
        data = data[:cut] if cut >= 0 else data
        after = position + len(data) if data else self.end
        if self._wide:
            data = data.decode(self.encoding, "replace").encode()
        data = data.replace(b"\r", b"\n" if self._carriage_returns else b"")
        if any(data.find(b"\n", at, at + MAX_LINE_BYTES) < 0 for at in _checkpoints(len(data))):
            raise self._too_long()
        if after >= self.end:
            data = data.rstrip(b"\x1a\0\n")
            data += b"\n" if data else b""
        return data, after

    def skip_lines(self, position: int, count: int) -> int:
        """The position `count` lines on. For headers and footers: it reads all that it skips at once."""
        size = 1 << 12
        while True:
            data, offset = self._bytes(position, size), 0
            for _ in range(count):
                offset = self._after_newline(data, offset)
                if offset < 0:
                    break
            if offset >= 0 or len(data) < size:
                return position + offset if offset >= 0 else self.end
            size *= 8

    def line_number(self, position: int) -> int:
        starts = range(self._origin, position, 1 << 22)
        return 1 + sum(self._bytes(at, min(1 << 22, position - at)).count(self._newline) for at in starts)


def _checkpoints(length: int) -> range:
    return range(0, length - MAX_LINE_BYTES, MAX_LINE_BYTES // 8)
