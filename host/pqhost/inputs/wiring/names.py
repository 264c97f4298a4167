"""What channel names and phase labels tell: the phase, and which channels belong together."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pqhost.inputs.wiring.model import Input

# Russian recorders label phases with the Cyrillic twins of A, B and C.
_TO_LATIN = str.maketrans("авс", "abc")
_LETTER_SETS = ("abc", "rst", "ryb", "uvw")
_COLOURS = {"red": "r", "yellow": "y", "white": "y", "blue": "b"}
_START = r"(?<![a-z])"
_END = r"(?![a-z0-9])"
_RESIDUAL = re.compile(
    rf"{_START}3?[uvi][ _-]?(?:[0ongex]|pe|npe|ng|ne|res|sync?){_END}|neutral|residual|ground|earth|零序|中性|[ _]n$"
)
_INCOMER = re.compile(rf"incom|total|进线|{_START}i?(?:sum|tot|mains?|supply|source|grid|utility|unmetered)(?![a-z])")
_LETTER_PAIR = re.compile(rf"(?:{_START}|(?<=[uv]))([abcrst])(?:[-_](?!.\d))?([abcrst])(?![a-z])")
_DIGIT_PAIR = re.compile(r"(?:(?<=[uv])[ _]?l?|l)([123])[-_]?l?([123])(?!\d)")
_PHASE_NUMBERS = {label: index for labels in ("abc", "rst", "123") for index, label in enumerate(labels)}


class PhaseSet(NamedTuple):
    names: tuple[str, ...]
    labelled: bool  # False where only a digit tells them apart, which might as well count feeders or buses


class LinePair(NamedTuple):
    """A line-to-line voltage between two phases, counted from 0, and the rest of its name."""

    plus: int
    minus: int
    stem: str

    @property
    def forward(self) -> bool:
        return (self.minus - self.plus) % 3 == 1

    @property
    def place(self) -> int:
        """0 for AB or BA, 1 for BC or CB, 2 for CA or AC."""
        return self.plus if self.forward else self.minus


def _plain(text: str) -> str:
    return re.sub(r"(?<![a-z])(?:red|yellow|white|blue)(?![a-z])", _colour, text.strip().lower()).translate(_TO_LATIN)


def _colour(word: re.Match[str]) -> str:
    return _COLOURS[word[0]]


def is_residual(channel: Input) -> bool:
    """A neutral, earth, zero-sequence or synchronising input."""
    return _plain(channel.phase) in ("n", "g", "e", "x", "0", "pe") or bool(_RESIDUAL.search(_plain(channel.name)))


def suggests_incomer(name: str) -> bool:
    return bool(_INCOMER.search(_plain(name)))


def phase_of(channel: Input) -> int | None:
    """0, 1 or 2, where the phase label, or a letter or L1 to L3 in the name, says so."""
    label = re.fullmatch(r"l?([abcrst123])n?", _plain(channel.phase))
    found = label or re.search(
        rf"(?:{_START}[uvi][ _]?|_|phase ?|l(?=\d))([abc]|(?<=l)[123])n?{_END}", _plain(channel.name)
    )
    return _PHASE_NUMBERS[found[1]] if found else None


def line_pair(channel: Input) -> LinePair | None:
    for text, stem in ((_plain(channel.name), None), ("u" + _plain(channel.phase), channel.circuit)):
        for found in (*_LETTER_PAIR.finditer(text), *_DIGIT_PAIR.finditer(text)):
            one_alphabet = any(found[1] in labels and found[2] in labels for labels in ("abc", "rst", "123"))
            if one_alphabet and found[1] != found[2]:
                rest = text.replace(found[0], "*") if stem is None else stem
                return LinePair(_PHASE_NUMBERS[found[1]], _PHASE_NUMBERS[found[2]], rest)
    return None


def line_sets(channels: Sequence[Input]) -> list[tuple[str, ...]]:
    """Groups of line-to-line voltages, in the order AB, BC and perhaps CA."""
    stems: dict[str, dict[int, str]] = {}
    for channel in channels:
        if pair := line_pair(channel):
            stems.setdefault(pair.stem, {}).setdefault(pair.place, channel.name)
    return [tuple(group[place] for place in sorted(group)) for group in stems.values() if 0 in group and 1 in group]


def phase_sets(channels: Sequence[Input], size: int = 3, from_zero: bool = False) -> list[PhaseSet]:
    """Groups of one channel per phase, in the file's order. The better evidence claims a channel first.

    Of inputs 0 to 3, the phases are the last three, unless they count `from_zero`.
    """
    zero_based = counted_from_zero(channels) if size == 3 else []
    taken: set[str] = set()
    found = []
    for group in (
        *_lettered(channels, size),
        *_by_label(channels, size),
        *_in_step(channels, size),
        *(zero_based if from_zero else ()),
        *_numbered(channels, size),
        *zero_based,
    ):
        if taken.isdisjoint(group.names):
            taken.update(group.names)
            found.append(group)
    order = [channel.name for channel in channels]
    return sorted(found, key=lambda group: order.index(group.names[0]))


def _siblings(channels: Sequence[Input], labels: str) -> Iterator[tuple[tuple[str, ...], str]]:
    """Names that differ in one character only, which runs through `labels`; and the text before it."""
    by_text = {_plain(channel.name): channel.name for channel in channels}
    for text in by_text:
        for at in reversed([at for at, character in enumerate(text) if character == labels[0]]):
            texts = [text[:at] + label + text[at + 1 :] for label in labels]
            if all(sibling in by_text for sibling in texts):
                yield tuple(by_text[sibling] for sibling in texts), text[:at]


def _lettered(channels: Sequence[Input], size: int) -> list[PhaseSet]:
    return [PhaseSet(names, True) for labels in _LETTER_SETS for names, _ in _siblings(channels, labels[:size])]


def _by_label(channels: Sequence[Input], size: int) -> Iterator[PhaseSet]:
    for circuit in dict.fromkeys(channel.circuit for channel in channels):
        members = [channel for channel in channels if channel.circuit == circuit]
        columns = [[channel.name for channel in members if phase_of(channel) == phase] for phase in range(size)]
        if len(set(map(len, columns))) == 1:
            yield from (PhaseSet(names, True) for names in zip(*columns, strict=True))


def _in_step(channels: Sequence[Input], size: int) -> Iterator[PhaseSet]:
    """Neighbours whose names go through the phases in several places at once, as "BUSA-LNA" or "In 4 A" do."""
    for first in range(len(channels) - size + 1):
        names = tuple(channel.name for channel in channels[first : first + size])
        if len({len(_plain(name)) for name in names}) == 1:
            changing = ["".join(column) for column in zip(*map(_plain, names), strict=True) if len(set(column)) > 1]
            lettered = [column for column in changing if any(labels.startswith(column) for labels in _LETTER_SETS)]
            if lettered and all(column in lettered or column in "0123456789" for column in changing):
                yield PhaseSet(names, True)


def _numbered(channels: Sequence[Input], size: int) -> list[PhaseSet]:
    def doubt(before: str) -> int:
        before = before.rstrip(" _")
        return 0 if before.endswith(("l", "phase", "ph")) else 1 if before.endswith(("u", "v", "i")) else 2

    groups = sorted(_siblings(channels, "123"[:size]), key=lambda group: doubt(group[1]))
    return [PhaseSet(names, doubt(before) == 0) for names, before in groups]


def counted_from_zero(channels: Sequence[Input]) -> list[PhaseSet]:
    """As a DAQ names its inputs: ai0 to ai2, or Voltage_0 to Voltage_2. U0, U1 and U2 are no phases."""
    return [PhaseSet(names, False) for names, _ in _siblings(channels, "012") if not _RESIDUAL.search(_plain(names[0]))]


def is_fourth_input(name: str, sets: Sequence[Sequence[str]]) -> bool:
    """U4 beside U1 to U3: the neutral or spare input of a four-channel meter."""
    return any("4" in name and name == "4".join(group[0].rsplit("1", 1)) for group in sets)
