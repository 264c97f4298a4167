"""Keeps a board's heap in large pieces, its collections between the steps of the main loop, and seldom code out of it.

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
_IMPORTING_BYTES, _BUILDING_BYTES = 32768, 20480
# Loaded code is dropped when it has gone unused for this many loads. A collection between steps counts as several.
_LOADS_KEPT, _LOADS_KEPT_BUILDING, _LOADS_PER_COLLECTION = 7, 3, 2
_RESERVE_BYTES = 6144  # for the garbage of one step, and the largest array beyond it
_PIECE_BYTES = 2560  # for an open file and a module's tables
_USES_PER_SEARCH = 3  # a search takes up to 90,000 instructions
_LINK_ITEMS = 8
SUFFIXES = ("", "_seldom", "_new")  # of a module and its two overlays, until `deploy` joins their files
_GAP_WORDS = 1500  # more than fits in a hole
_PROBE = array("f", [0])  # reading it makes a float, in the lowest free cell
_limit = _wary_limit = _end = 0  # the addresses where the reserve and the doubled reserve begin, and the heap ends
_is_built = False
_piece_bytes = _PIECE_BYTES
_had_piece = _lost_piece = False  # since the last collection
_uses = 0  # of seldom code, since the last search for a piece
_keep_alive: "Callable[[], None] | None" = None
_loaded: "dict[object, Any]" = {}  # overlays and transient modules, by module
_ages: "dict[object, int]" = {}  # since each was last used, in loads
_transient: "list[str]" = []  # the modules being loaded that have called `seldom_module`
# The collector has room for 64 objects that wait their turn. Led down through the imports, or from part to part of the
# analyser, it runs out of that and walks the whole heap a second time. So it is led along a chain of the modules,
# each after its imports, then along one of what `mark_early` was given, and last to the loaded code.
route: "list[Any]" = [_loaded, [None], [None]]
_MARKED, _MODULES = 1, 2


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
        _ages[name] = -_LOADS_KEPT  # it must outlast the loads that come before its first use


def is_ready(may_load: bool, *modules: str) -> bool:
    """Whether these modules' seldom code was all loaded. It is kept longer, and one missing part may be loaded."""
    missing = None
    for name in modules if _ON_BOARD else ():
        if name in _loaded:
            _ages[name] = 0
        elif not missing:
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
    return _load(name, 0)


def overlay(module: str, constructors: bool = False) -> "Any":
    """The functions that `deploy` has moved out of a module, by the name of their class, or "" for none."""
    key = (module,) if constructors else module
    return keep(key, _loaded.get(key) or _load(module, 1 + constructors).moved)


def keep(key: object, code: "Any") -> "Any":
    """Note that this code is in use."""
    global _uses
    _loaded[key], _ages[key] = code, 0
    _uses += 1
    return code


class Overlaid:
    """`deploy` gives this base to a class whose seldom methods it has moved."""

    def __init__(self, *arguments: object, **named: object) -> None:
        _moved_methods(type(self), True).__init__(self, *arguments, **named)

    def __getattr__(self, name: str) -> "Any":
        method = getattr(_moved_methods(type(self), False), name)
        return lambda *arguments, **named: method(self, *arguments, **named)


def _moved_methods(kind: type, constructors: bool) -> "Any":
    while kind.__bases__[0] is not Overlaid:
        kind = kind.__bases__[0]
    try:
        return overlay(kind.__module__, constructors)[kind.__name__]
    except (ImportError, KeyError):  # only its constructor was moved, so there is no such attribute
        return None


def _load(name: str, part: int) -> "Any":
    if not _ON_BOARD:
        if part and sys.platform == "webassembly":  # it runs a finished bundle, in which the files are joined
            return _load("pqedge.loader", 0).load(name, part)
        return __import__(name + SUFFIXES[part], None, None, ["*"])
    _age_code(1)
    if _keep_alive:
        _keep_alive()
    try:
        return loader.load(name, part)
    except MemoryError:
        drop_code()
        return loader.load(name, part)


def _import(name: str, scope: object = None, _: object = None, wanted: object = None, level: int = 0) -> object:
    """A board's `__import__`. It also spares each import statement six searches through all of the names."""
    if wanted and name in sys.modules:
        return sys.modules[name]
    if not (wanted and (name.startswith("pqedge.") or name.startswith("boards."))):  # noqa: PIE810
        return loader.standard_import(name, scope, None, wanted, level)
    if name in _loaded:
        return keep(name, _loaded[name])
    module = _load(name, 0)
    if name in _transient:
        _transient.remove(name)
        return keep(name, module)
    sys.modules[name] = module
    _add_to_route(_MODULES, module)
    return module


def drop_code() -> None:
    """Forget all seldom code, so that the next collection frees what is not running. Call it between two tasks."""
    _loaded.clear()
    _ages.clear()


def _age_code(loads: int) -> None:
    for name in list(_ages):
        _ages[name] += loads
        if _ages[name] > (_LOADS_KEPT if _is_built else _LOADS_KEPT_BUILDING):
            del _ages[name], _loaded[name]


def building(active: bool, keep_alive: "Callable[[], None] | None" = None) -> None:
    """While lasting objects are made, collect often, so that they lie side by side instead of among garbage.

    At power-up, for the imports, there is no `keep_alive` yet. Later it is called as each part's code is loaded.
    """
    global _is_built, _limit, _wary_limit, _end, _keep_alive
    if not _ON_BOARD:
        return
    _is_built, _keep_alive = False, keep_alive or _keep_alive
    if not _end:
        _end = _find_end()
        borrow("pqedge.names")
    gc.threshold(_BUILDING_BYTES if _keep_alive else _IMPORTING_BYTES)
    drop_code()
    gc.collect()
    if not active:
        gc.threshold(-1)
        free = gc.mem_free()
        _is_built, _keep_alive = True, None
        _limit, _wary_limit = _end - min(_RESERVE_BYTES, free // 3), _end - min(2 * _RESERVE_BYTES, free // 2)


def _find_end() -> int:
    """At power-up, when all that is free lies in one piece above a few holes."""
    gap = id((None,) * _GAP_WORDS)
    gc.collect()
    while id(_PROBE[0]) < gap:  # fill the holes
        pass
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


def collect(within_step: bool = False) -> None:
    global _piece_bytes, _had_piece, _lost_piece
    _piece_bytes, _had_piece, _lost_piece = _PIECE_BYTES, False, False
    _age_code(1 if within_step else _LOADS_PER_COLLECTION)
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
    if not _is_built:
        return False
    if _uses >= _USES_PER_SEARCH and not _lost_piece:
        _search_for_piece()
    return _lost_piece or id(_PROBE[0]) > (_wary_limit if wary else _limit)


def _search_for_piece() -> None:
    """Seldom code makes larger objects, which use up the large pieces while floats still find room in the holes."""
    global _uses, _piece_bytes, _had_piece, _lost_piece
    _uses = 0
    gc.disable()
    try:
        ([None] * (_piece_bytes // 4)).clear()  # which frees it at once
        _had_piece = True
    except MemoryError:
        _lost_piece = _had_piece
        _piece_bytes //= 2  # if not even a collection gave one, ask for less
    finally:
        gc.enable()


def make_room() -> None:
    """For a step that makes more garbage than the reserve holds: call this before each part of it."""
    if is_short(True):
        collect(True)


if _ON_BOARD:
    import builtins

    from pqedge import loader

    route[_MODULES].extend((sys.modules[__name__], loader, sys, gc))
    builtins.__import__ = _import  # type: ignore[assignment]
