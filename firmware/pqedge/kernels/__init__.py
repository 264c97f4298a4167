"""The hot loops. `select` chooses the fastest form of each that this runtime has.

portable.py defines what every kernel does. host.py and the thumb package replace them, behind the same signatures.

A kernel does no work when it is called: it returns a list of steps. Lists are joined into a Program once, and that is
run every cycle, because on a board a call from Python costs as much as 600 multiplications. Arrays are contiguous
floats unless a kernel says otherwise, and the caller must keep them
for as long as the Program.
"""

from pqedge import heap
from pqedge.arrays import ON_MICROPYTHON, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import ModuleType

    from pqedge.kernels.portable import (  # noqa: F401
        Program,
        Resampler,
        add_dots,
        add_from_pairs,
        add_outer,
        add_products,
        add_row_dots,
        add_scaled,
        add_spectrum,
        add_to_pairs,
        blend,
        clear,
        combine,
        copy,
        fill_rows,
        half_cycles,
        mix_rows,
        multiply,
        pack_terms,
        pick_columns,
        refer,
        rotate_rows,
        running_squares,
        spectrum,
        take_columns,
        take_rows,
        turn,
        weigh_flicker,
    )

selected = "portable"
fault: "str | None" = None  # why the self-check refused some kernels, as a sentence for the user
usable = True  # False if no kernels can be trusted here
group_lanes = 0  # the lanes that the kernels take at a time, if not any number
_forms: "tuple[object, ...]" = ()  # the modules that have the kernels, the fastest first

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Looked up at each use, since a board loads what makes the steps only while it builds."""
        for module in _forms:
            if not name.startswith("_") and hasattr(module, name):
                return getattr(module, name)
        raise AttributeError(name)


def _try_thumb(portable: "ModuleType", check: "ModuleType") -> bool:
    global fault
    try:
        from pqedge.kernels import thumb
    except (ImportError, SyntaxError, AttributeError, ValueError):  # each is some port's way to say "not an Arm"
        return False
    fault = check.tuned_fault(portable, thumb, thumb.LANES)
    return fault is None


def select(tuned: bool = True) -> str:
    """Choose the kernels for everything that is built from now on, and return their name."""
    global selected, group_lanes, fault, usable, _forms
    portable = heap.borrow("pqedge.kernels.portable")
    selected, group_lanes, _forms = "portable", 0, (portable,)
    check = heap.borrow("pqedge.kernels.check")
    fault = check.array_fault()
    usable = fault is None
    if tuned and not ON_MICROPYTHON:
        from pqedge.kernels import host

        selected, _forms = "numpy", (host, portable)
    elif tuned and usable and zeros(1).itemsize == 4 and _try_thumb(portable, check):
        from pqedge.kernels import thumb

        selected, group_lanes, _forms = "thumb", thumb.LANES, (thumb,)
    return selected


select()
