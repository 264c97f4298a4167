"""What the headings of a phasor table mean. The channel and the order each come from a column, or from a heading."""

import math
import re
from typing import NamedTuple

from pqhost.base.output import from_csv_text
from pqhost.inputs.recordings.delimited.layout import Layout
from pqhost.inputs.recordings.delimited.time_columns import TimeColumns
from pqhost.inputs.recordings.units import bare, electrical_unit, split_heading

_CHANNEL = re.compile(r"channel(?:[ _]?name)?|chan|ch|signal|name|quantity|kanal")
_ORDER = re.compile(r"(?:harmonic[ _]?)?(?:order|number|no\.?)|harmonics?|harm|h|ordnung|rang")
_EDGE = r"(?<![A-Za-z]){}(?![A-Za-z])"
_ANGLE = re.compile(
    _EDGE.format(r"(?:phase[ _]?angle|angle|ang|phi|arg|deg(?:rees?)?|rad(?:ians?)?|(?:phasen)?winkel)")
    + "|"
    + _EDGE.format(r"(?:phase(?![ _]?[ABC](?![A-Za-z]))|ph)")
    + "|[φ∠°]|^phi(?=[UVI])",
    re.IGNORECASE,
)
_SIZE = re.compile(
    _EDGE.format(r"(?:[va]?rms|mag(?:nitude)?|amplitude|ampl?|value|peak|pk|betrag|effektivwert)"), re.IGNORECASE
)
_PERCENT = re.compile(_EDGE.format("(?:pct|percent)") + "|%", re.IGNORECASE)
_MARKED_ORDER = re.compile(r"(?<![A-GJ-TW-Za-gj-tw-z])(?:harmonics?|harm|order|h)[ _]?(\d{1,3})(?!\d)", re.IGNORECASE)
_BARE_ORDER = re.compile(r"(?<![^\W_])(\d{1,3})(?:st|nd|rd|th)?(?![^\W_])(?!.*(?<![^\W_])\d)|(\d{1,3})[\s_]*$")
_OTHER = re.compile(r"thd|tdd|freq|power|complex", re.IGNORECASE)
_SEPARATORS = " _-.,:/()[]"


class Value(NamedTuple):
    """A column of magnitudes or angles. `channel` and `order` are None where another column gives them."""

    column: int
    is_angle: bool
    channel: str | None
    order: int | None
    unit: str  # "V", "A", "%" or ""
    factor: float  # to rms volts or amperes, or to degrees
    stated: bool = True  # False for an angle whose heading does not say degrees or radians


class Columns:
    def __init__(self, layout: Layout, time: TimeColumns) -> None:
        self._layout = layout

        def find(pattern: re.Pattern[str]) -> int | None:
            return next((at for at, heading in enumerate(layout.headings) if pattern.fullmatch(heading.lower())), None)

        self.channel, self.order, self.unit = find(_CHANNEL), find(_ORDER), find(re.compile("units?"))
        phase = find(re.compile("phase|ph|line"))  # of a table that gives the quantity and the phase apart
        self.phase = phase if phase is not None and self.channel is not None and layout.kinds[phase] == "text" else None
        self.role = find(re.compile("wired_as"))
        taken = {self.role, self.channel, self.order, self.unit, self.phase, *time.ignored, *time.texts}
        self.values: list[Value] = []
        self.unread: list[str] = []
        self._explicit = False
        for column, heading in enumerate(layout.headings):
            if column not in taken and heading:
                # Text under rms or angle_deg is a fault to report.
                readable = layout.kinds[column] in ("number", "") or heading.lower() in ("rms", "angle_deg")
                value = self._value(column, from_csv_text(heading[:300])) if readable else None
                self.values += [value] if value else []
                self.unread += [] if value else [heading]

    @property
    def is_table(self) -> bool:
        """U1, U2 and U3 alone are phases, so a table must speak of orders or of angles."""
        sizes = [value for value in self.values if not value.is_angle]
        if self.order is not None:
            return bool(sizes) and self._is_order_column()
        if 2 * sum(self._swings(value.column) for value in sizes) >= len(sizes):
            return False
        lanes = {(value.channel, value.order) for value in sizes}
        angled = any(
            value.is_angle and (self._explicit or (value.channel, value.order) in lanes) for value in self.values
        )
        named_rows = self.channel is not None and self._layout.kinds[self.channel] == "text"
        several = len({value.order for value in sizes}) > 1
        return bool(sizes) and (named_rows or (self._explicit and (several or angled)) or (several and angled))

    @property
    def lacks_angles(self) -> bool:
        """An analyser's trend of harmonic magnitudes."""
        return self._explicit and not any(value.is_angle for value in self.values)

    def _swings(self, column: int) -> bool:
        """A magnitude is never negative, and a waveform is half of the time."""
        cells = self._layout.column(column)
        return 4 * len({cell for cell in cells if cell.startswith("-")}) > len(set(cells))

    def _is_order_column(self) -> bool:
        assert self.order is not None
        cells = self._layout.column(self.order)
        return len(self._layout.headings[self.order]) > 1 or len(set(cells)) < len(cells)

    def _value(self, column: int, heading: str) -> Value | None:
        name, alias, unit = split_heading(heading, of_orders=True)
        if unit and name == heading:  # a suffix, as in U_h5_kV, or a word within
            name = alias or heading.replace(unit, " ")
        unit = bare(self._layout.units[column] or unit)
        is_angle = bool(_ANGLE.search(name) or _ANGLE.fullmatch(unit))
        rest = _PERCENT.sub(" ", _SIZE.sub(" ", _ANGLE.sub(" ", name)))
        order = None
        if self.order is None:
            marked = _MARKED_ORDER.search(rest)
            match = marked or _BARE_ORDER.search(rest)
            if match is None or _OTHER.search(rest):
                return None
            self._explicit |= bool(marked)
            order, rest = int(match[match.lastindex or 1]), rest[: match.start()] + " " + rest[match.end() :]
        channel = " ".join(rest.strip(_SEPARATORS).split())
        if (self.channel is not None and channel) or (self.channel is None and (not channel or _OTHER.search(rest))):
            return None
        if is_angle:
            radians = re.search(_EDGE.format("rad(?:ians?)?"), f"{name} {unit}", re.IGNORECASE)
            stated = bool(radians or re.search("deg|°", f"{name} {unit}", re.IGNORECASE))
            return Value(column, True, channel or None, order, "", math.degrees(1) if radians else 1.0, stated)
        kind, factor = electrical_unit(unit) or ("%" if _PERCENT.search(f"{name} {unit}") else "", 1.0)
        peak = re.search(r"(?<![a-z])(?:[km]?[va])?(?:peak|pk)(?![a-z])", f"{name} {unit}", re.IGNORECASE)
        return Value(column, False, channel or None, order, kind, factor / math.sqrt(2) if peak else factor)
