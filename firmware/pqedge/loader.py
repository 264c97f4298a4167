"""Loads a module on a board without keeping anything of it.

MicroPython keeps the path of every file that it has imported for ever, as it keeps every name. So each of the
firmware's files is handed to it under one and the same path, by a file system that has just that file.

A file takes whole blocks of the flash, so a module's overlays follow it in its own file. That ends with two bytes for
the offset of each, low byte first.
"""

import io
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import ModuleType
    from typing import Any, BinaryIO

    vfs: Any
else:
    import vfs

standard_import: "Any" = __import__
_PATH = str(sys.modules["pqedge"].__path__)[: -len("pqedge")] + "%s.mpy"
_ALIAS = "shelved"


class _Shelf:
    file: "BinaryIO | None" = None

    def mount(self, *_: object) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        if not (self.file and path.endswith(".mpy")):
            raise OSError
        return (0,) * 10

    def open(self, *_: object) -> "BinaryIO | None":
        file, self.file = self.file, None
        return file


_shelf = _Shelf()
vfs.mount(_shelf, "/shelf")
sys.path.insert(0, "/shelf")


def _open(name: str) -> "BinaryIO":
    return open(_PATH % name.replace(".", "/"), "rb")


def _at_overlay(name: str, number: int) -> "BinaryIO":
    try:
        file = _open(name)
    except OSError:
        file = _open(name + ".__init__")
    file.seek(-2 * number, 2)
    offset = int.from_bytes(file.read(2), "little")
    if not offset:
        file.close()
        raise ImportError(name)
    file.seek(offset)
    try:
        return io.BytesIO(memoryview(file)[offset:])  # type: ignore[arg-type]  # a ROMFS's would run from its start
    except TypeError:
        return file


def load(name: str, overlay: int) -> "ModuleType":
    """A new copy of the module, or of its first or second overlay, which is not entered in sys.modules."""
    try:
        _shelf.file = _at_overlay(name, overlay) if overlay else _open(name)
    except OSError:
        if overlay:
            raise
        return standard_import(name, None, None, True)  # a package
    sys.modules.pop(_ALIAS, None)  # the module that is importing this one
    try:
        return standard_import(_ALIAS)
    finally:
        _shelf.file = None
        sys.modules.pop(_ALIAS, None)
