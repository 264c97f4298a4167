"""The verdicts. Modbus and the log store a verdict's index, so the order is fixed."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERDICTS = ("identified", "indicative", "too_short", "no_excitation", "load_side", "background_moves", "uncertain")
IDENTIFIED, INDICATIVE, TOO_SHORT, NO_EXCITATION, LOAD_SIDE, BACKGROUND_MOVES, UNCERTAIN = range(len(VERDICTS))


def explain(assessment: "dict[str, Any]") -> str:
    """Why an assessment has its verdict, and what would help. Only the key `verdict` must be present."""
    from pqedge.estimate.sentences import sentence  # a board seldom needs them

    return sentence(assessment)
