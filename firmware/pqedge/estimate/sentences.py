"""Each verdict in an engineer's words."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

_SENTENCES = {
    "identified": "The voltage follows the current closely.",
    "indicative": "The background moves, so this is a rough value. Larger load steps or a longer time would narrow it.",
    "too_short": "There are too few unflagged cycles. Record for longer.",
    "no_excitation": "The current at this order is absent or steady. Measure while a load that emits it switches.",
    "load_side": "The background drives the current, so the data shows the customer's impedance, not the supply's.",
    "background_moves": "The background moves more than the load moves the voltage. Measure while a larger load "
    "switches, or at a quieter hour.",
    "uncertain": "The data does not fix the impedance closely enough. Record for longer, or while loads vary more.",
    "wiring_fault": "The wiring check found a fault, so any value would be wrong. Mend the wiring, or its settings.",
}
_EARLIER = "This period does not show the impedance, so this is the value of an earlier one. It may have changed since."
_NO_CAUSE = " The shares are too uncertain to name a cause."


def sentence(assessment: "Mapping[str, object]") -> str:
    words, z_ohm = _SENTENCES[str(assessment["verdict"])], assessment.get("z_utility_ohm")
    methods = assessment.get("methods")
    earlier = methods.get("earlier_periods") if isinstance(methods, dict) else None
    if z_ohm and earlier and earlier["z_utility_ohm"] == z_ohm:
        words = _EARLIER
    return words + _NO_CAUSE if z_ohm and assessment.get("shares_verdict") == "uncertain" else words
