"""Each verdict in an engineer's words."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SENTENCES = {
    "identified": "The voltage follows the current closely.",
    "indicative": "The background moves, so this is a rough value. Larger load steps or a longer time would narrow it.",
    "too_short": "There are too few unflagged cycles. Record for longer.",
    "no_excitation": "The current at this order is absent or steady. Measure while a load that emits it switches.",
    "load_side": "The background drives the current, so the data shows the customer's impedance, not the supply's.",
    "background_moves": "The background moves more than the load moves the voltage. Measure while a larger load "
    "switches, or at a quieter hour.",
    "uncertain": "The data does not fix the impedance closely enough. Record for longer, or while loads vary more.",
}


def sentence(assessment: "dict[str, Any]") -> str:
    return _SENTENCES[assessment["verdict"]]
