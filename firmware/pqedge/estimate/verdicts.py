"""The verdicts. Modbus and the log store a verdict's index, so the order is fixed."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERDICTS = ("identified", "indicative", "too_short", "no_excitation", "load_side", "background_moves", "uncertain")
IDENTIFIED, INDICATIVE, TOO_SHORT, NO_EXCITATION, LOAD_SIDE, BACKGROUND_MOVES, UNCERTAIN = range(len(VERDICTS))


class Estimate:
    """One method's answer. It stands as `identified` until something refuses it."""

    def __init__(self, z_ohm: complex = 0j, radius_ohm: float = 0.0, verdict: int = IDENTIFIED) -> None:
        self.z_ohm, self.radius_ohm, self.verdict = z_ohm, radius_ohm, verdict

    @property
    def passes(self) -> bool:
        return self.verdict == IDENTIFIED

    def refuse(self, condition: bool, verdict: int) -> None:
        """Give this verdict if the condition holds, unless an earlier refusal stands."""
        if condition and self.passes:
            self.verdict = verdict


def explain(assessment: "dict[str, Any]") -> str:
    """Why an assessment has its verdict, and what would help. Only the key `verdict` must be present."""
    from pqedge.estimate.sentences import sentence  # a board seldom needs them

    return sentence(assessment)
