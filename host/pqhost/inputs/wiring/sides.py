"""Which currents belong to which bus, where a record covers two buses or both sides of a transformer.

A current times the voltage of another bus gives a power and an impedance that look sound and mean nothing.
"""

import cmath
import math
import re
from collections.abc import Sequence

from pqhost.inputs.survey import Survey
from pqhost.inputs.wiring.model import Input

_WORD = r"(?<![^\W\d_])(?:{})(?![^\W\d_])"
_GLUED = re.compile(r"(?<![^\W\d_])([uvi][abcавс])(?=[hml]v|[всн]н|w\d)")  # as in IaHV and IAW1
# A transformer's sides in English, German, French, Spanish, Portuguese, Russian and Chinese.
_SIDES = {
    "high": re.compile(_WORD.format("hv|ht|hs|os|at(?! [a-z]{3})|high|вн") + "|高压|高壓|高侧"),
    "middle": re.compile(_WORD.format("mv|mt|ms|сн") + "|中压|中壓|中侧"),
    "low": re.compile(_WORD.format("lv|lt|ls|us|bt|low|нн") + "|低压|低壓|低侧"),
    "tertiary": re.compile(_WORD.format("tert|tertiary")),
}
_RATING = re.compile(r"(\d+(?:[.,]\d+)?)[ _]?(?:kv|кв)(?![^\W\d_]{3})")
_WINDING = re.compile(r"(?:winding|wdg|side|(?<![a-z])w)[ _-]?([1-4])(?!\d)")
# A star-delta transformer turns the current by 30°, and the CTs on its two sides face each other.
_THROUGH_DEG, _THROUGH_WITHIN_DEG = 150, 4
# A star-star one turns it only by its magnetising current. On a low-voltage bus, that is rather a load and an inverter.
_OPPOSED_WITHIN_DEG, _LEAST_RATIO, _HIGH_VOLTAGE_V = 8, 1.3, 1000
_ALIKE = 0.03


def _text(channel: Input) -> str:
    return _GLUED.sub(r"\1 ", f"{channel.name} {channel.circuit}".lower())


def _levels(channel: Input) -> dict[str, str]:
    """What the name says of the voltage level, in each of three ways."""
    text = _text(channel)
    sides = [side for side, pattern in _SIDES.items() if pattern.search(text)]
    found = {"side": sides, "rating": _RATING.findall(text), "winding": _WINDING.findall(text)}
    return {way: marks[0].replace(",", ".") for way, marks in found.items() if len(set(marks)) == 1}


def on_other_levels(one: Input, other: Input) -> bool:
    levels = _levels(other)
    return any(levels.get(way, mark) != mark for way, mark in _levels(one).items())


def _words(channel: Input) -> set[str]:
    """A number stays with its word, as in "Bus 2"."""
    return set(re.findall(r"[^\W_]+", re.sub(r"(?<=[^\W\d_]{3})[ _](?=\d(?![^\W_]))", "", _text(channel))))


def on_other_bus(current: Input, bus: Input, other_buses: Sequence[Input]) -> bool:
    """Whether the current's name has a word that marks another of these buses, and none that marks this one."""
    own, others = _words(bus), set().union(*map(_words, other_buses))
    words = _words(current)
    return on_other_levels(current, bus) or bool(words & (others - own) and not words & (own - others))


def pass_through_transformer(survey: Survey, voltage: str, one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two three-phase currents are one current, seen on both sides of a transformer."""
    if len(one) != 3 or not all(name in survey.phasors and name in survey.excerpt for name in (*one, *other)):
        return False
    (positive, unbalance, distortion), (twin, twin_unbalance, twin_distortion) = (
        _pattern(survey, group) for group in (one, other)
    )
    turn_deg = abs(math.degrees(cmath.phase(positive * twin.conjugate())))
    alike = abs(unbalance - twin_unbalance) < _ALIKE and abs(distortion - twin_distortion) < _ALIKE
    smaller, larger = sorted((abs(positive), abs(twin)))
    opposed = turn_deg > 180 - _OPPOSED_WITHIN_DEG and larger > _LEAST_RATIO * smaller
    star_star = opposed and abs(survey.phasors.get(voltage, 0)) > _HIGH_VOLTAGE_V
    return alike and (star_star or abs(turn_deg - _THROUGH_DEG) < _THROUGH_WITHIN_DEG)


def _pattern(survey: Survey, group: Sequence[str]) -> tuple[complex, float, float]:
    """The stronger sequence's phasor; and as parts of it the weaker and the distortion, which a transformer passes."""
    turn = cmath.rect(1, math.tau / 3)
    sequences = [sum(survey.phasors[name] * turn ** (way * at) for at, name in enumerate(group)) / 3 for way in (1, -1)]
    weaker, stronger = sorted(sequences, key=abs)
    size = abs(stronger) or math.inf
    return stronger, abs(weaker) / size, sum(float(survey.excerpt[name][1].std()) for name in group) / 3 / size
