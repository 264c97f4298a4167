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
_PREFIXES |= dict.fromkeys(("u", "µ", "μ", "micro", "мк"), 1e-6)
# Russian recorders mix their letters with the Latin twins, as in кB.
_ELECTRICAL = re.compile(
    rf"({'|'.join(_PREFIXES)})(?:(v|volts?|в|(?<=к)b|вольт|伏特?)|a|amps?|amp[eè]res?|а|ампер|安培?)"
    r"(?:[ _-]?\(?(?:ac|rms|pk|peak|inst|pri|prim|primary|sec|secondary)\.?\)?)?\.?"
)
_COUNTS = ("count", "counts", "raw", "adc", "lsb", "digits", "codes")
_OTHER_UNITS = re.compile(r"%|pct|°c?|deg(?:c|rees?)?|rad(?:ians?)?|hz|[km]?(?:w|var)|p\.?u\.?")
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{<（]\s*(?:in )?([^()\[\]{}<>]*?)\s*[)\]}>）]")
_SEPARATED = re.compile(r"(.+?)(?:\s*/\s*|,\s*|\s+in\s+)([^\s/,]+)")
_SUFFIXED = re.compile(r"(.+?)[_ .:-]+([^_ .:-]+)\.?")
_GLUED = re.compile(
    r"(.+?)((?:(?<![a-z])[km]|(?<=[a-z])K)[VA]|(?:Kilo|Milli)?(?:Volts|Amps)|(?<=[tT]ime)(?:[MUN]s|Sec))"
)
# A unit with a prefix, anywhere in a heading.
_INSIDE = re.compile(r"(?<![^\W_])(?:[kKкm][VAВА]|[uµ][VA])(?![^\W_])")
_PHASE = r"(?:[ _.-]?(?:l?[0-9]+[abcn]?|[abcnrst]{1,2}|l[123]-?(?:n|l[123])))?(?![a-z])"
_PLACE = r"(?:in|out|ac|bus|grid|line|load|mains|net|pcc|phase|source|src|supply)(?![a-z]{2})"
_VOLTAGE_NAME = re.compile(rf"(?<![a-z])[uv](?:{_PHASE}|{_PLACE})|volt|spannung|tensi[oó]n|tensão|напряж|电压|電圧")
_CURRENT_NAME = re.compile(
    rf"(?<![a-z])i(?:(?!t|s\b|n ){_PHASE}|{_PLACE})|curr|strom|courant|corri?ente|(?<!\w)ток|[电電]流"
)


def bare(unit: str) -> str:
    unit = unit.strip()
    return (unit.strip("()[]{}<>（）") if unit[:1] in "([{<（" else unit).strip().removeprefix("in ")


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


def is_count(text: str) -> bool:
    return bare(text).lower() in _COUNTS


def is_unit(text: str) -> bool:
    lower = bare(text).lower()
    return bool(electrical_unit(lower) or time_unit_s(lower) or _OTHER_UNITS.fullmatch(lower))


def unit_from_name(name: str) -> str:
    """ "V" for a name such as Ua or Voltage, "A" for one such as I_L1, and "" where the name does not tell."""
    lower = re.sub(r"^([uvi])[ _]?[uvw]$", r"\1", name.lower())  # of the phases U, V and W
    voltage, current = _VOLTAGE_NAME.search(lower), _CURRENT_NAME.search(lower)
    return "V" if voltage and not current else "A" if current and not voltage else ""


def split_heading(heading: str, siblings: Collection[str] = (), of_orders: bool = False) -> tuple[str, str, str]:
    """A heading's name, its other spelling and its unit.

    "U (kV)" is named U. "U_kV" keeps its whole name, since a suffix may be part of it. In the heading of
    a table `of_orders`, a number before the unit is an order and no rating.
    """
    match = _BRACKETED.fullmatch(heading) or _SEPARATED.fullmatch(heading)
    if match and match[1] and _holds_unit(heading, match, siblings):
        return match[1], heading, match[2]
    for match in (_SUFFIXED.fullmatch(heading), _GLUED.fullmatch(heading)):
        if match and _holds_unit(heading, match, siblings) and (of_orders or not _is_rating(heading, match, 2)):
            return heading, match[1], match[2]
    inside = [match[0] for match in _INSIDE.finditer(heading) if of_orders or not _is_rating(heading, match, 0)]
    return heading, "", inside[0] if len(inside) == 1 else ""


def _is_rating(heading: str, match: re.Match[str], group: int) -> bool:
    """As in "Bus 11 kV" and "Ua 220kV". "Phase 1 kV" and "Channel 7 kV" end in a unit."""
    before = heading[: match.start(group)]
    number = re.search(r"(?:^|[ _-])(\d+(?:[.,]\d+)?)([ _]?)$", before)
    if not number or match[group][0] not in "kKк" or re.search(r"(?i)(?:ch|channel)[ _]\d+[ _]$", before):
        return False
    return not number[2] or number[1] not in ("1", "2", "3", "4")


def _holds_unit(heading: str, match: re.Match[str], siblings: Collection[str]) -> bool:
    return (is_unit(match[2]) or is_count(match[2])) and not _is_phase(heading, match, siblings)


def _is_phase(heading: str, match: re.Match[str], siblings: Collection[str]) -> bool:
    """Whether the last letter names a phase, a node or an input, as in U_A, I_V (of U, V, W), V(a) or Channel A."""
    letter, named = match[2], unit_from_name(match[1])
    neighbour = {"A": "B", "V": "W", "W": "V", "S": "R", "D": "C", "H": "G"}.get(letter.upper())
    if neighbour is None:
        return False
    start, end = match.span(2)
    if heading[:start] + (neighbour if letter.isupper() else neighbour.lower()) + heading[end:] in siblings:
        return True
    if heading[end:] not in ("", "."):  # in brackets, where "I (V)" is the output of a current probe
        return named != "" and letter.upper() not in ("V", named)
    return named not in ("", letter.upper()) or match[1].lower() in ("channel", "ch", "phase")
