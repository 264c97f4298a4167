"""Keeps a board's heap in large pieces, and its collections short and between the steps of the main loop.

MicroPython never moves an object, and by itself collects only when memory runs out. On the host, only `collect` acts.
"""

import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    Code = TypeVar("Code", bound=Callable[..., object])
    gc: Any
else:
    import gc

# The WebAssembly port cannot collect in the middle of a call.
_ON_BOARD = hasattr(gc, "threshold") and sys.platform != "webassembly"
# A collection comes after this much garbage. The holes that it leaves among the modules are filled by later objects.
_IMPORTING_BYTES, _BUILDING_BYTES = 32768, 14336
_MOST_OVERLAYS = 2  # while building, since each leaves holes among the lasting objects
_RESERVE_BYTES = 6144  # for the garbage of one step, and the largest array beyond it
_LINK_ITEMS = 8
OVERLAY_SUFFIX = "_seldom"
_GAP_WORDS = 1500  # more than fits in a hole
_FILLING = array("f", bytes(64))
# The addresses where the garbage begins, the reserve and the doubled reserve begin, and the heap ends.
_top = _limit = _wary_limit = _end = 0
_reached = 0  # by the garbage, when that was last looked at
_keep_alive: "Callable[[], None] | None" = None
# By module: the overlays and transient modules used since the last collection, and those last used before it.
_overlays: "dict[str, Any]" = {}
_older: "dict[str, Any]" = {}
_transient: "list[str]" = []  # the modules being loaded that have called `seldom_module`
# The collector has room for 64 objects that wait their turn. Led down through the imports, or from part to part of the
# analyser, it runs out of that and walks the whole heap a second time. So it is led along a chain of the modules,
# each after its imports, and then along one of what `mark_early` was given. It takes a list from its end.
route: "list[Any]" = [[None], [None]]
_MARKED, _MODULES = range(2)


def seldom(code: "Code") -> "Code":
    """Marks a function or a class whose code a board loads from its flash for a call, and frees soon after.

    `deploy` moves it into an overlay, with all that only such code calls. A load takes some milliseconds, so mark
    nothing that runs every second for long.
    """
    return code


def seldom_module(name: str) -> None:
    """Marks a module that only seldom code uses, and that has no state and no lasting instance. Pass `__name__`."""
    if _ON_BOARD:
        _transient.append(name)


def load_ahead(*modules: str) -> None:
    """Load these modules' seldom code now, while no samples pile up. `deploy` drops the names of those with none."""
    for name in modules if _ON_BOARD else ():
        _fetch(name)


def is_ready(may_load: bool, *modules: str) -> bool:
    """Whether these modules' seldom code was all loaded. It is kept longer, and one missing part may be loaded."""
    missing = None
    for name in modules if _ON_BOARD else ():
        if not (_recall(name) or missing):
            missing = name
    if missing and may_load:
        _fetch(missing)
    return missing is None


def _fetch(name: str) -> None:
    if name in sys.modules:
        overlay(name)
    else:
        _import(name, None, None, True)


def borrow(name: str) -> "Any":
    """Import a whole module that is seldom needed. On a board its code is freed again once nothing refers to it."""
    return _load(name, "")


def overlay(module: str) -> "Any":
    """The functions that `deploy` has moved out of a module, by the name of their class, or "" for none."""
    if not _recall(module):
        if not _top and len(_overlays) >= _MOST_OVERLAYS:
            _age_overlays()
        _overlays[module] = _load(module, OVERLAY_SUFFIX).moved
    return _overlays[module]


class Overlaid:
    """`deploy` gives this base to a class whose seldom methods it has moved."""

    def __init__(self, *arguments: object, **named: object) -> None:
        overlay(self.__module__)[type(self).__name__].__init__(self, *arguments, **named)

    def __getattr__(self, name: str) -> "Any":
        method = getattr(overlay(self.__module__)[type(self).__name__], name)
        return lambda *arguments, **named: method(self, *arguments, **named)


def _recall(name: str) -> bool:
    if name in _older:
        _overlays[name] = _older.pop(name)
    return name in _overlays


def _load(name: str, suffix: str) -> "Any":
    if not _ON_BOARD:
        return __import__(name + suffix, None, None, ["*"])
    if _keep_alive:
        _keep_alive()
    _fill_holes(_top)
    return loader.load(name, suffix)


def _import(name: str, scope: object = None, _: object = None, wanted: object = None, level: int = 0) -> object:
    """A board's `__import__`. It also spares each import statement six searches through all of the names."""
    if wanted and name in sys.modules:
        return sys.modules[name]
    if not (wanted and (name.startswith("pqedge.") or name.startswith("boards."))):  # noqa: PIE810
        return loader.standard_import(name, scope, None, wanted, level)
    if _recall(name):
        return _overlays[name]
    module = _load(name, "")
    if name in _transient:
        _transient.remove(name)
        _overlays[name] = module
    else:
        sys.modules[name] = module
        _add_to_route(_MODULES, module)
    return module


def _age_overlays() -> None:
    _older.clear()
    _older.update(_overlays)
    _overlays.clear()


def _release_overlays() -> None:
    _overlays.clear()
    _age_overlays()


def building(active: bool, keep_alive: "Callable[[], None] | None" = None) -> None:
    """While lasting objects are made, collect often, so that they lie side by side instead of among garbage.

    At power-up, for the imports, there is no `keep_alive` yet. Later it is called as each part's code is loaded.
    """
    global _top, _limit, _wary_limit, _end, _keep_alive
    if not _ON_BOARD:
        return
    _top, _keep_alive = 0, keep_alive or _keep_alive
    if not _end:
        _end = _find_end()
        borrow("pqedge.names")
    gc.threshold(_BUILDING_BYTES if _keep_alive else _IMPORTING_BYTES)
    _release_overlays()
    gc.collect()
    if not active:
        gc.threshold(-1)
        free = gc.mem_free()
        _top, _keep_alive = _end - free, None
        _limit, _wary_limit = _end - min(_RESERVE_BYTES, free // 3), _end - min(2 * _RESERVE_BYTES, free // 2)


def _find_end() -> int:
    """At power-up, when all that is free lies in one piece above a few holes."""
    gap = id((None,) * _GAP_WORDS)
    gc.collect()
    _fill_holes(gap)
    return gap + gc.mem_free()


def _add_to_route(leg: int, item: object) -> None:
    link = route[leg]
    while link[0]:
        link = link[0]
    if len(link) == _LINK_ITEMS:
        link[0] = [None, item]
    else:
        link.insert(1, item)


def mark_early(item: object) -> None:
    """Put a lasting object that points to dozens of others on the collector's route, until `forget_marks`."""
    if _keep_alive:
        _add_to_route(_MARKED, item)


def forget_marks() -> None:
    route[_MARKED] = [None]


def _fill_holes(below: int) -> None:
    """Every search for room starts at the lowest free cell, and only the smallest objects, such as floats, move that
    mark. While holes are left among the lasting objects, each large object costs a walk over the whole heap."""
    last = below and id(_FILLING[0])
    while last < below:
        address = id(sum(_FILLING))
        if address < last:  # the heap has no room beyond `below`, and MicroPython has collected
            return
        last = address


def collect() -> None:
    global _reached
    _reached = 0
    _age_overlays()
    gc.collect()


def total_bytes() -> int:
    """0 where memory is no concern."""
    return gc.mem_free() + gc.mem_alloc() if _ON_BOARD else 0


def free_bytes() -> "int | None":
    """None where memory is no concern."""
    return gc.mem_free() if _ON_BOARD else None


def is_short(wary: bool) -> bool:
    """Whether it is time to collect. A new float's address shows how much is free at the top.

    `wary` doubles the reserve: ahead of a heavy step, or after one whose freed buffers would hide the top.
    """
    global _reached
    if not _top:
        return False
    address, before = id(_FILLING[0]), _reached
    _reached = address
    if address < _top < before:  # memory ran out within a step, and MicroPython collected by itself
        _age_overlays()
    return address > (_wary_limit if wary else _limit)


def make_room() -> None:
    """For a step that makes more garbage than the reserve holds: call this before each part of it."""
    if is_short(True):
        collect()
    _fill_holes(_top)


if _ON_BOARD:
    import builtins

    from pqedge import loader

    route[_MODULES].extend((sys.modules[__name__], loader, sys, gc))
    builtins.__import__ = _import  # type: ignore[assignment]
