"""Loads a module on a board without keeping anything of it.

MicroPython keeps the path of every file that it has imported for ever, as it keeps every name. So each of the
firmware's files is handed to it under one and the same path, by a file system that has just that file.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import ModuleType
    from typing import Any, BinaryIO

    vfs: Any
else:
    import vfs

standard_import: "Any" = __import__
_PATH = str(sys.modules["pqedge"].__path__)[: -len("pqedge")] + "%s%s.mpy"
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


def load(name: str, suffix: str = "") -> "ModuleType":
    """A new copy of the module, which is not entered in sys.modules. A package is imported as usual."""
    try:
        _shelf.file = open(_PATH % (name.replace(".", "/"), suffix), "rb")  # noqa: SIM115  the import closes it
    except OSError:
        return standard_import(name + suffix, None, None, True)
    sys.modules.pop(_ALIAS, None)  # the module that is importing this one
    try:
        return standard_import(_ALIAS)
    finally:
        _shelf.file = None
        sys.modules.pop(_ALIAS, None)
