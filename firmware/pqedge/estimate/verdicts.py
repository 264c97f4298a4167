"""The verdicts, and one method's answer. Modbus and the log store a verdict's index, so new ones go at the end."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

VERDICTS = (
    "identified",
    "indicative",
    "too_short",
    "no_excitation",
    "load_side",
    "background_moves",
    "uncertain",
    "wiring_fault",
)
IDENTIFIED, INDICATIVE, TOO_SHORT, NO_EXCITATION, LOAD_SIDE, BACKGROUND_MOVES, UNCERTAIN, WIRING_FAULT = range(8)

# What the two verdicts with a value promise: a radius of at most this part of |Z|, or of the voltage for a share.
WIDEST_IDENTIFIED, WIDEST_INDICATIVE = 0.10, 0.30


class Estimate:
    """An impedance, and the radius about it that should hold the truth 19 times in 20.

    It stands as `identified` until something refuses it.
    """

    def __init__(self, z_ohm: complex = 0j, radius_ohm: float = 0.0, verdict: int = IDENTIFIED) -> None:
        self.z_ohm, self.radius_ohm, self.verdict = z_ohm, radius_ohm, verdict

    @property
    def passes(self) -> bool:
        return self.verdict == IDENTIFIED

    @property
    def valued(self) -> bool:
        return self.verdict <= INDICATIVE

    def refuse(self, condition: bool, verdict: int) -> None:
        """Give this verdict if the condition holds, unless an earlier refusal stands."""
        if condition and self.passes:
            self.verdict = verdict

    def wider_than(self, part: float) -> bool:
        """True also if rounding has left no number."""
        return not self.radius_ohm < part * abs(self.z_ohm)

    def grade_by_radius(self) -> None:
        self.refuse(self.wider_than(WIDEST_INDICATIVE), UNCERTAIN)
        self.refuse(self.wider_than(WIDEST_IDENTIFIED), INDICATIVE)

    def contradicts(self, other: "Estimate") -> bool:
        return abs(self.z_ohm - other.z_ohm) > abs(complex(self.radius_ohm, other.radius_ohm))


def explain(assessment: "Mapping[str, object]") -> str:
    """Why an assessment has its verdict, and what would help. Only the key `verdict` must be present."""
    from pqedge.estimate.sentences import sentence  # a board seldom needs them

    return sentence(assessment)
