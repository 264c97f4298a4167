"""Text files of any size, encoding and line ending, read in pieces of whole lines from any position."""

import shutil
import tempfile
from codecs import BOM_UTF8
from pathlib import Path

from pqhost.base.errors import InputError
from pqhost.base.text import decode, encoding_of
from pqhost.inputs.recordings.model import MAX_LINE_BYTES

_HEAD_BYTES = 1 << 16


class TextFile:
    """Positions are byte offsets, and lines come out ending in LF."""

    def __init__(
        self, path: Path, encoding: str | None = None, span: tuple[int, int] | None = None, name: str | None = None
    ) -> None:
        self.path, self.name = path, name or str(path)
        self.begin, self.end = span or (0, path.stat().st_size)
        head = self._bytes(self.begin, _HEAD_BYTES)
        self.encoding = encoding or encoding_of(head)
        # A head of plain ASCII says nothing of the names further down.
        self._encoding = encoding if head.isascii() else self.encoding
        text = decode(head, self.encoding)
        self.is_binary = "\0" in text.rstrip("\0")
        is_wide, is_old_mac = b"\0" in "0".encode(self.encoding), text.count("\r") > 4 * text.count("\n")
        if (is_wide or is_old_mac) and not (span or self.is_binary):
            self._copy_as_utf8()
        if self._bytes(self.begin, len(BOM_UTF8)) == BOM_UTF8:
            self.begin += len(BOM_UTF8)
        self._origin = self.begin

    def _copy_as_utf8(self) -> None:
        """The parsers need a byte for each digit, and LF at the end of each line."""
        self._folder = tempfile.TemporaryDirectory(prefix="pqedge-")
        copy = Path(self._folder.name, "copy")
        with self.path.open(encoding=self.encoding, errors="replace") as text, copy.open("w", encoding="utf-8") as file:
            shutil.copyfileobj(text, file)
        self.path, self.end, self._encoding = copy, copy.stat().st_size, "utf-8"

    def _bytes(self, position: int, size: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(position)
            return file.read(max(0, min(size, self.end - position)))

    def decode(self, text: bytes) -> str:
        return text.decode() if text.isascii() else decode(text, self._encoding)

    def line_start(self, position: int) -> int:
        """The start of the first line at or after a position."""
        return self.begin if position <= self.begin else self.read(position - 1, 1)[1]

    def read(self, position: int, size: int) -> tuple[bytes, int]:
        """At least `size` bytes of whole lines from a line's start, and the position that follows them."""
        data = self._bytes(position, size + MAX_LINE_BYTES)
        data = data[: data.find(b"\n", max(0, size - 1)) + 1 or None]
        checkpoints = range(0, len(data) - MAX_LINE_BYTES + 1, MAX_LINE_BYTES // 8)
        found_no_end = len(data) == size + MAX_LINE_BYTES
        if found_no_end or any(data.find(b"\n", at, at + MAX_LINE_BYTES) < 0 for at in checkpoints):
            raise InputError(
                f"{self.name} has a line of over {MAX_LINE_BYTES // 1024} kB. It must be text with one sample a line."
            )
        after = position + len(data) if data else self.end
        data = data.replace(b"\r", b"")
        if after >= self.end:
            data = data.rstrip(b"\x1a\0\n")
            data += b"\n" if data else b""
        return data, after

    def skip_lines(self, position: int, count: int) -> int:
        """The position `count` lines on."""
        with self.path.open("rb") as file:
            file.seek(position)
            return min(self.end, position + sum(len(file.readline(MAX_LINE_BYTES + 2)) for _ in range(count)))

    def line_number(self, position: int) -> int:
        starts = range(self._origin, position, 1 << 22)
        return 1 + sum(self._bytes(at, min(1 << 22, position - at)).count(b"\n") for at in starts)
