"""Gathers a bundle's names into the compiled `pqedge.names`, which a board loads first.

MicroPython keeps every name for ever. Met all at once on an empty heap they lie in one piece, and do not cut up the
free heap later. Loading any code searches for each of its names in turn, beginning with the 1271st that was met, so
that is where those of the overlays are put.
"""

import ast
import io
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pqhost.device.deploy.shrink import Shrunk

_TABLE = "pqedge.names"
_HEADER_BYTES = 4
_BEFORE_THE_SEARCH = 1400  # 1270, and those that an image has built in
_RELOADED_WEIGHT = 10
_LONGEST_NAME_BYTES = 255
_ASKED_AT_EVERY_LOAD = ("/shelved", "/shelved.py", "/shelved.mpy")  # of the file system in loader.py


def write(files: dict[str, Path], modules: dict[str, Shrunk]) -> None:
    """`files` has each module's compiled file."""
    searches: Counter[bytes] = Counter()
    needed = _reached(modules)
    for name, module in modules.items():
        if module.origin in needed:
            weight = 1 if module.is_resident else _RELOADED_WEIGHT
            searches.update(dict.fromkeys(_parts(files[name].read_bytes())[1], weight))
            searches.update(map(_as_name, _texts(module.source) if module.is_resident else ()))
    searches.update(dict.fromkeys(map(_as_name, _ASKED_AT_EVERY_LOAD), len(modules) * _RELOADED_WEIGHT))
    ranked = sorted(searches, key=lambda name: (-searches[name], name))
    often = max(0, len(ranked) - _BEFORE_THE_SEARCH)
    compiled = files[_TABLE].read_bytes()
    objects, own, rest = _parts(compiled)
    table = own + ranked[often:][::-1] + ranked[:often]
    files[_TABLE].write_bytes(compiled[:_HEADER_BYTES] + _pack(len(table)) + _pack(objects) + b"".join(table) + rest)


def _reached(modules: dict[str, Shrunk]) -> set[str]:
    """What a board with its default settings may load. Other links bring their own names."""
    found: set[str] = set()
    waiting = ["pqedge.boot", "pqedge.link.modbus", *(name for name in modules if name.endswith((".driver", ".base")))]
    while waiting:
        name = waiting.pop()
        if name in modules and name not in found:
            found.add(name)
            waiting += (named for part in modules.values() if part.origin == name for named in _named(part.source))
    return found


def _named(source: str) -> Iterator[str]:
    yield from (str(node.module) for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom))
    yield from _texts(source)


def _texts(source: str) -> set[str]:
    """Its strings. As a name, one takes less than half the room, and all its copies are shared."""
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    values = [node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
    return {value for value in values if isinstance(value, str) and 0 < len(value.encode()) <= _LONGEST_NAME_BYTES}


def _as_name(text: str) -> bytes:
    return _pack(2 * len(text.encode())) + text.encode() + b"\0"


def _parts(compiled: bytes) -> tuple[int, list[bytes], bytes]:
    """Of an .mpy file: how many constants it has, its names as they are encoded, and all that follows them."""
    file = io.BytesIO(compiled[_HEADER_BYTES:])
    count, objects, names = _unpack(file), _unpack(file), []
    for _ in range(count):
        code = _unpack(file)  # odd for the number of a built-in name, and otherwise twice the length
        names.append(_pack(code) + (b"" if code & 1 else file.read(code // 2 + 1)))
    return objects, names, file.read()


def _unpack(file: io.BytesIO) -> int:
    number = 0
    while (byte := file.read(1)[0]) & 0x80:
        number = (number | byte & 0x7F) << 7
    return number | byte


def _pack(number: int, flag: int = 0) -> bytes:
    return (_pack(number >> 7, 0x80) if number >> 7 else b"") + bytes([number & 0x7F | flag])
