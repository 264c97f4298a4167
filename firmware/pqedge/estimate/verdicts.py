"""The verdicts. Modbus and the log store a verdict's index, so the order is fixed."""

from pqedge.arrays import Array, floats, where
from pqedge.estimate.complexes import Complex, choose

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERDICTS = ("identified", "indicative", "too_short", "no_excitation", "load_side", "background_moves", "uncertain")
IDENTIFIED, INDICATIVE, TOO_SHORT, NO_EXCITATION, LOAD_SIDE, BACKGROUND_MOVES, UNCERTAIN = range(len(VERDICTS))


class Estimate:
    """One method's answer for every column. It stands as `identified` until something refuses it."""

    def __init__(self, z_ohm: Complex, radius_ohm: Array) -> None:
        self.z_ohm, self.radius_ohm = z_ohm, radius_ohm
        self.verdict = radius_ohm * 0

    def passes(self) -> Array:
        return floats(self.verdict < 0.5)

    def refuse(self, condition: Array, verdict: int) -> None:
        """Give this verdict where the condition holds, unless an earlier refusal stands."""
        self.verdict = self.verdict + self.passes() * condition * verdict

    def overrule(self, condition: Array, verdict: int) -> None:
        self.verdict = where(condition, verdict, self.verdict)

    def take(self, condition: Array, other: "Estimate") -> None:
        self.z_ohm = choose(condition, other.z_ohm, self.z_ohm)
        self.radius_ohm = where(condition, other.radius_ohm, self.radius_ohm)
        self.verdict = where(condition, other.verdict, self.verdict)


def explain(assessment: "dict[str, Any]") -> str:
    """Why an assessment has its verdict, and what would help. Only the key `verdict` must be present."""
    from pqedge.estimate.sentences import sentence  # a board seldom needs them

    return sentence(assessment)
