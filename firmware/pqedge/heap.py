"""Keeps a board's heap in large pieces, and its collections short and between the steps of the main loop.

MicroPython never moves an object, and by itself collects only when memory runs out. On the host, only `collect` acts.
"""

import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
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
_CELL_BYTES = 16
_GAP_WORDS = 1500  # more than fits in a hole
_FILLING = array("f", bytes(64))
# The addresses where the garbage begins, the reserve and the doubled reserve begin, and the heap ends.
_top = _limit = _wary_limit = _end = 0
_reached = 0  # by the garbage, when that was last looked at
_anchors: object = None
_keep_alive: "Callable[[], None] | None" = None
# The overlays that were used since the last collection, and those that were last used in the stretch before it.
_overlays: "dict[int, list[Any]]" = {}
_older: "dict[int, list[Any]]" = {}
unseen: "list[int]" = []  # the overlays of the imported modules that were never loaded; `deploy` adds the appends
_transient: "list[str]" = []  # the modules that go when the overlays have gone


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


def overlay(number: int) -> "list[Any]":
    """The functions of an overlay, for the stand-ins that `deploy` leaves, and last the modules that they import."""
    if number not in _overlays:
        if not _top and len(_overlays) >= _MOST_OVERLAYS:
            _age_overlays()
        if number in unseen:
            unseen.remove(number)
        _overlays[number] = _older.pop(number) if number in _older else borrow("pqedge.o%d" % number).moved
    return _overlays[number]


def load_ahead(*modules: "int | str") -> None:
    """Load these modules' seldom code now, while no samples pile up. `deploy` puts overlays' numbers for the names."""
    for number in modules:
        if isinstance(number, int):
            overlay(number)


def borrow(name: str) -> "Any":
    """Import a whole module that is seldom needed. On a board its code is freed again once nothing refers to it."""
    if _keep_alive:
        _keep_alive()
    _fill_holes(_top)
    module = __import__(name, None, None, ["*"])
    if _ON_BOARD:
        _forget(name)
    return module


def _forget(name: str) -> None:
    package, _, child = name.rpartition(".")
    del sys.modules[name]
    delattr(sys.modules[package], child)


def _age_overlays() -> None:
    _older.clear()
    _older.update(_overlays)
    _overlays.clear()
    while _transient and not _older:
        _forget(_transient.pop())


def _release_overlays() -> None:
    _overlays.clear()
    _age_overlays()


def building(active: bool, keep_alive: "Callable[[], None] | None" = None) -> None:
    """While lasting objects are made, collect often, so that they lie side by side instead of among garbage.

    At power-up, for the imports, there is no `keep_alive` yet. Later it is called as each part's code is loaded.
    """
    global _top, _limit, _wary_limit, _end, _anchors, _keep_alive
    if not _ON_BOARD:
        return
    _top, _keep_alive = 0, keep_alive or _keep_alive
    _end = _end or _find_end()
    gc.threshold(_BUILDING_BYTES if _anchors else _IMPORTING_BYTES)
    # A module's names last from its first load on. Added later, they would cut the free heap into pieces.
    while unseen:
        for name in overlay(unseen[-1])[-1]:
            __import__(name)
        _overlays.clear()
    _release_overlays()
    if keep_alive and not _anchors:
        _anchors = _chain_modules()
        _release_overlays()
        gc.threshold(_BUILDING_BYTES)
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


@seldom
def _chain_modules() -> object:
    """Chain the modules so that the collector, which starts from this one's globals, meets each after its imports.

    It has room for 64 objects that wait their turn. Led down through the imports it runs out of that, and then walks
    the whole heap a second time. So it does in MicroPython's table of names, unless it has met some of them before.
    """
    import uctypes

    addresses: list[int] = []  # of the names that may begin an object; the collector takes any word for a pointer
    order: list[object] = []
    seen = {"__main__"}

    def note(names: "Iterable[str]") -> None:
        for name in names:
            address = uctypes.addressof(name)
            if not address % _CELL_BYTES and address not in addresses:
                addresses.append(address)

    def visit(name: "Any") -> None:
        if name in sys.modules and name not in seen:
            seen.add(name)
            note(sys.modules[name].__dict__)
            for value in sys.modules[name].__dict__.values():
                note(value.__dict__ if isinstance(value, type) and hasattr(value, "__dict__") else ())
                home = getattr(value, "__globals__", None)
                visit(home["__name__"] if home else getattr(value, "__module__", getattr(value, "__name__", None)))
            order.append(sys.modules[name])

    for name in sorted(sys.modules, key=lambda name: -name.count(".")):
        visit(name)
    gc.collect()  # so that the chain does not lie among this function's garbage
    chain: object = array("i", addresses)
    while order:
        chain = (chain, order.pop())
    return chain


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
