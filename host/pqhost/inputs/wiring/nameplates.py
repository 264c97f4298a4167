"""Ratios and classes as they stand on a sensor's nameplate: "400/5", "11 kV / 110 V", "5 A : 333 mV", "0.2S"."""

import math
import re
from typing import NamedTuple

from pqedge.fields import ConfigError

_PREFIXES = {"k": 1e3, "K": 1e3, "m": 1e-3, "": 1.0}
_SIDE = r"(\d+(?:\.\d*)?|\.\d+)(?:([kKm]?)([VAva]))?([/:](?:√3|sqrt3|sqrt\(3\)))?(?:([kKm]?)([VAva]))?"
_RATIO = re.compile(f"{_SIDE}[/:]{_SIDE}", re.ASCII)
_CLASS = re.compile(r"(\d+(?:\.\d+)?) ?(?:S|P\d*|FS\d+)?", re.ASCII | re.IGNORECASE)
_WORST_CLASS_PCT = 10


class Ratio(NamedTuple):
    factor: float  # from the secondary side to the primary
    amperes_to_volts: bool


def _side(parts: tuple[str, ...]) -> tuple[float, str]:
    number, prefix, unit, root_three, late_prefix, late_unit = parts
    value = float(number) * _PREFIXES[prefix or late_prefix] / (math.sqrt(3) if root_three else 1)
    return value, (unit or late_unit).upper()


def read_ratio(text: object, where: str, may_step_up: bool = False) -> Ratio:
    """A unit that only one side has counts as plain volts or amperes on the other."""
    if isinstance(text, str) and "," in text:
        raise ConfigError(f"{where} is {text!r}, where a comma could mean two things; write 11000 or 0.333")
    match = _RATIO.fullmatch("".join(text.split())) if isinstance(text, str) else None
    if not match:
        raise ConfigError(f'{where} is {text!r}; write it as on the nameplate, in quotes: "400/5" or "11 kV / 110 V"')
    parts = match.groups("")
    (primary, primary_unit), (secondary, secondary_unit) = _side(parts[:6]), _side(parts[6:])
    if not (secondary > 0 and 1e-9 <= primary / secondary <= 1e9):
        raise ConfigError(f"{where} is {text!r}; both sides must be above 0, and within 1e9 times each other")
    # "11/0.11 kV" has one prefix for both sides and "100/333 mV" has not, so neither is guessed at.
    if bool(primary_unit) != bool(secondary_unit) and any(parts[at] for at in (1, 4, 7, 10)):
        raise ConfigError(f'{where} is {text!r}; give each side its unit, as in "11 kV / 110 V" or "100 A / 333 mV"')
    if (primary_unit, secondary_unit) == ("V", "A"):  # data sheets often give a current sensor's output first
        raise ConfigError(f'{where} is {text!r}, volts for amperes; put the measured side first: "100 A / 333 mV"')
    if primary < secondary and not (may_step_up or primary_unit and secondary_unit):
        raise ConfigError(f'{where} is {text!r}, a step up; put the primary first, with its unit: "11 kV / 110 V"')
    return Ratio(primary / secondary, (primary_unit, secondary_unit) == ("A", "V"))


def class_error_pct(text: str, where: str = "class") -> float:
    """An accuracy class is named after its largest ratio error."""
    match = _CLASS.fullmatch(text)
    if not match or not 0 < float(match[1]) <= _WORST_CLASS_PCT:
        raise ConfigError(f'{where} is {text!r}; give an accuracy class such as "0.5", "0.2S" or "5P20"')
    return float(match[1])
