"""Units as files spell them, alone or inside a column's heading."""

import re
from collections.abc import Collection

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
_TIME_WORDS = {
    "s": r"secs?|seconds?|sek|sekunden?|с|сек|秒",
    "ms": r"msecs?|millis|milliseconds?|мс|毫秒",
    "us": r"[µμ]s|[uµμ]secs?|micros|microseconds?|мкс|微秒",
    "ns": r"nsecs?|nanos|nanoseconds?",
    "min": r"mins|minutes?",
    "h": r"hrs?|hours?",
    "d": r"days?",
}
_PREFIXES = {"": 1.0, "k": 1e3, "к": 1e3, "kilo": 1e3, "千": 1e3, "m": 1e-3, "м": 1e-3, "milli": 1e-3, "毫": 1e-3}
_PREFIXES |= dict.fromkeys(("u", "µ", "μ", "micro"), 1e-6)
_ELECTRICAL = re.compile(
    rf"({'|'.join(_PREFIXES)})(?:(v|volts?|в|вольт|伏特?)|a|amps?|amp[eè]res?|а|ампер|安培?)"
    r"(?:[ _-]?(?:ac|rms|pri|prim|primary))?\.?"
)
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{<（]\s*(?:in )?([^()\[\]{}<>]*?)\s*[)\]}>）]")
_SEPARATED = re.compile(r"(.+?)(?:\s*/\s*|,\s*|\s+in\s+)([^\s/,]+)")
_SUFFIXED = re.compile(r"(.+)[_ ]([^_ ]+)")
_PHASE = r"(?:[ _.-]?(?:l?[0-9]+[abcn]?|[abcnrst]{1,2}|l[123]-?(?:n|l[123])))?(?![a-z])"
_VOLTAGE_NAME = re.compile(rf"(?<![a-z])[uv]{_PHASE}|volt|spannung|tensi[oó]n|напряж|电压")
_CURRENT_NAME = re.compile(rf"(?<![a-z])i(?!t|s\b|n ){_PHASE}|curr|strom|courant|corrente|(?<!\w)ток|电流")


def bare(unit: str) -> str:
    return unit.strip().strip("()[]{}<>（）").strip().removeprefix("in ")


def electrical_unit(text: str) -> tuple[str, float] | None:
    """("V" or "A", the factor to it). "MV" and "MA" could be milli or mega, so they are not known."""
    text = bare(text)
    match = _ELECTRICAL.fullmatch(text.lower())
    if match is None or (match[1] == "m" and text.startswith("M")):
        return None
    return "V" if match[2] else "A", _PREFIXES[match[1]]


def time_unit_s(text: str) -> float | None:
    text = bare(text).lower()
    for name, words in _TIME_WORDS.items():
        if text == name or re.fullmatch(words, text):
            return TIME_UNITS[name]
    return None


def is_unit(text: str) -> bool:
    others = ("%", "°", "deg", "degree", "degrees", "rad", "hz", "w", "kw", "var", "kvar", "pu", "°c", "degc")
    return bool(electrical_unit(text) or time_unit_s(text)) or bare(text).lower() in others


def unit_from_name(name: str) -> str:
    """ "V" for a name such as Ua or Voltage, "A" for one such as I_L1, and "" where the name does not tell."""
    lower = name.lower()
    voltage, current = _VOLTAGE_NAME.search(lower), _CURRENT_NAME.search(lower)
    return "V" if voltage and not current else "A" if current and not voltage else ""


def split_heading(heading: str, siblings: Collection[str] = ()) -> tuple[str, str, str]:
    """A heading's name, its other spelling and its unit.

    "U (kV)" is named U. "U_kV" keeps its whole name, since a suffix may be part of it.
    """
    match = _BRACKETED.fullmatch(heading) or _SEPARATED.fullmatch(heading)
    if match and match[1] and is_unit(match[2]) and not _is_phase(heading, match, siblings):
        return match[1], heading, match[2]
    match = _SUFFIXED.fullmatch(heading)
    if match and is_unit(match[2]) and not _is_phase(heading, match, siblings):
        return heading, match[1], match[2]
    return heading, "", ""


def _is_phase(heading: str, match: re.Match[str], siblings: Collection[str]) -> bool:
    """Whether the last letter names a phase or an input, as in U_A, I_V (of U, V, W), U_S or Channel A."""
    letter = match[2]
    if letter.upper() not in ("A", "V", "S"):
        return False
    neighbour = {"A": "B", "V": "W", "S": "R"}[letter.upper()]
    start, end = match.span(2)
    if heading[:start] + (neighbour if letter.isupper() else neighbour.lower()) + heading[end:] in siblings:
        return True
    if end < len(heading):  # in brackets, where "I (V)" is the output of a current probe
        return False
    return unit_from_name(match[1]) not in ("", letter.upper()) or match[1].lower() in ("channel", "ch", "phase")
