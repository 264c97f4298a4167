"""The faults that `--inject` puts into a virtual bench."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from pqhost.base.errors import InputError
from pqhost.bench.description import Bench


class _Kind(NamedTuple):
    default: float
    largest: float
    meaning: str
    units: str = ""  # the inputs that it strikes unless one is named; none for a fault of the whole bench


_KINDS = {
    "gain_error": _Kind(0.02, 1, "a fraction (0.02 is 2 %)", "VA"),
    "phase_error": _Kind(1, 180, "degrees", "A"),
    "skew_us": _Kind(20, 1000, "microseconds", "A"),
    "offset_error": _Kind(0.02, 1, "a fraction of full scale", "VA"),
    "noise": _Kind(0.02, 1, "an rms fraction of full scale", "VA"),
    "clock_error": _Kind(0.001, 0.05, "a fraction (0.001 is 1000 ppm)"),
    "generator_error": _Kind(0.015, 0.5, "a fraction (0.015 is 1.5 %)"),
}
NAMES = (*_KINDS, "dead_channel", "swapped_channels")


@dataclass
class Faults:
    texts: list[str] = field(default_factory=list)  # as given, for the record
    values: dict[tuple[str, str], float] = field(default_factory=dict)  # by kind and input; "" is the whole bench
    cables: dict[str, str | None] = field(default_factory=dict)  # whose signal an input gets in place of its own

    def value(self, kind: str, name: str = "") -> float:
        return self.values.get((kind, name), 0.0)


def parse_faults(options: Iterable[str], bench: Bench) -> Faults:
    """Each option is KIND[@INPUT][=VALUE], or several of them with commas between."""
    faults = Faults()
    for text in (part.strip() for option in options for part in option.split(",")):
        target, _, value = text.partition("=")
        kind, _, name = target.partition("@")
        if kind == "dead_channel":
            faults.cables[_input(bench, value or name or list(bench.inputs)[-1])] = None
        elif kind == "swapped_channels":
            first, second = _pair(bench, value)
            faults.cables |= {first: faults.cables.get(second, second), second: faults.cables.get(first, first)}
        elif kind in _KINDS:
            number = _number(kind, value)
            faults.values |= {(kind, struck): number for struck in _struck(bench, kind, name)}
        else:
            raise InputError(f"--inject {text!r} names no fault. The faults are {', '.join(NAMES)}.")
        faults.texts.append(text)
    return faults


def _input(bench: Bench, name: str) -> str:
    """By name, or by place counted from 1."""
    names = list(bench.inputs)
    by_place = {str(place): each for place, each in enumerate(names, 1)}
    if name not in names and name not in by_place:
        raise InputError(f"--inject names the input {name!r}. The bench's inputs are {', '.join(names)}.")
    return name if name in names else by_place[name]


def _pair(bench: Bench, value: str) -> list[str]:
    names = [_input(bench, name) for name in value.split(":")] if value else list(bench.inputs)[:2]
    if len(names) != 2 or names[0] == names[1]:
        raise InputError("swapped_channels takes two different inputs. Write it as swapped_channels=Ua:Ub.")
    return names


def _number(kind: str, text: str) -> float:
    default, largest, meaning, _ = _KINDS[kind]
    least = 0 if kind == "noise" else -largest
    try:
        number = float(text) if text else default
    except ValueError:
        number = math.nan
    if not least <= number <= largest:
        raise InputError(f"--inject {kind} is {text!r}. Give {meaning}, from {least:g} to {largest:g}.")
    return number


def _struck(bench: Bench, kind: str, name: str) -> list[str]:
    units = _KINDS[kind].units
    if not units:
        if name:
            raise InputError(f"{kind} strikes the whole bench, not one input. Remove @{name}.")
        return [""]
    names = [_input(bench, name)] if name else [each for each, wired in bench.inputs.items() if wired.unit in units]
    if not names:
        raise InputError(f"{kind} strikes the current inputs, and this bench has none. Name an input: {kind}@INPUT.")
    return names
