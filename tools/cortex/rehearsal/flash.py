"""A littlefs volume's files, and the time for which each operation on them halts a Pico 2."""

import errno
import posixpath
from collections.abc import Callable
from pathlib import Path

_BLOCK_BYTES, _PAGE_BYTES, _INLINE_BYTES = 4096, 256, 512
# Typical for a W25Q flash. Its worst erase takes 400 ms, which the boards' pages discuss.
_ERASE_US, _PROGRAM_US = 45_000, 400
_LOOK_UP_US = 1000
_COMMITS_PER_COMPACTION = 8  # a directory's block has 16 pages, and what is still valid fills about half
_FOLDER, _FILE = 0x4000, 0x8000


def _absolute(path: str) -> str:
    return posixpath.normpath("/" + path.lstrip("/"))


class Flash:
    def __init__(self, bundle: Path, size_bytes: int, stall: Callable[[int], None]) -> None:
        self._blocks, self._stall = size_bytes // _BLOCK_BYTES, stall
        self.files: dict[str, bytes | None] = {"/": None}  # None is a folder
        for path in bundle.rglob("*"):
            self.files[_absolute(path.relative_to(bundle).as_posix())] = path.read_bytes() if path.is_file() else None
        self._unwritten: dict[str, bytes] = {}
        self._commits = 0

    def _find(self, path: str) -> bytes | None:
        self._stall(_LOOK_UP_US)
        if _absolute(path) not in self.files:
            raise OSError(errno.ENOENT, path)
        return self.files[_absolute(path)]

    def _commit_directory(self) -> None:
        self._commits += 1
        self._stall(_PROGRAM_US + _ERASE_US * (self._commits % _COMMITS_PER_COMPACTION == 0))

    def open(self, path: str, mode: str) -> bytes:
        if "r" in mode:
            return self._find(path) or b""
        self._stall(_LOOK_UP_US)
        if "w" in mode or _absolute(path) not in self.files:
            self.files[_absolute(path)] = b""
            self._commit_directory()
        self._unwritten[_absolute(path)] = b""
        return b""

    def write(self, path: str, data: bytes) -> int:
        self._unwritten[_absolute(path)] += data
        return len(data)

    def commit(self, path: str) -> None:
        """littlefs appends by copying the file's last, partly filled block to a freshly erased one."""
        path = _absolute(path)
        old, new = self.files[path] or b"", self._unwritten.pop(path, b"")
        rewritten = len(old) % _BLOCK_BYTES + len(new)
        if new and len(old + new) > _INLINE_BYTES:
            self._stall(-(-rewritten // _BLOCK_BYTES) * _ERASE_US + -(-rewritten // _PAGE_BYTES) * _PROGRAM_US)
        self.files[path] = old + new
        self._commit_directory()

    def _entries(self, path: str) -> list[str]:
        return sorted(name for name in self.files if name != "/" and posixpath.dirname(name) == _absolute(path))

    def count_entries(self, path: str) -> int:
        self._find(path)
        return len(self._entries(path))

    def entry(self, path: str, number: int) -> list[str | int]:
        name = self._entries(path)[number]
        data = self.files[name]
        return [posixpath.basename(name), _FOLDER if data is None else _FILE, 0, len(data or b"")]

    def stat(self, path: str) -> list[int]:
        data = self._find(path)
        return [_FOLDER if data is None else _FILE, 0, 0, 0, 0, 0, len(data or b""), 0, 0, 0]

    def statvfs(self) -> list[int]:
        used = sum(2 if data is None else -(-len(data) // _BLOCK_BYTES) for data in self.files.values())
        return [_BLOCK_BYTES, _BLOCK_BYTES, self._blocks, self._blocks - used, self._blocks - used, 0, 0, 0, 0, 255]

    def mkdir(self, path: str) -> None:
        if _absolute(path) in self.files:
            raise OSError(errno.EEXIST, path)
        self.files[_absolute(path)] = None
        self._stall(_ERASE_US)
        self._commit_directory()

    def remove(self, path: str) -> None:
        self._find(path)
        del self.files[_absolute(path)]
        self._commit_directory()

    def rename(self, old: str, new: str) -> None:
        self._find(old)
        self.files[_absolute(new)] = self.files.pop(_absolute(old))
        self._commit_directory()
