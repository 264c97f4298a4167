"""Which columns of a table give the time, and in what unit."""

import re

import numpy as np

from pqhost.inputs.recordings.delimited.layout import Layout
from pqhost.inputs.recordings.model import ReadOptions
from pqhost.inputs.recordings.units import bare, electrical_unit, split_heading, time_unit_s, unit_from_name

_TIME = re.compile(
    r"(?:.*[ _])?(?:t|x|x[ _-]?(?:axis|value)|(?:date)?time|time ?stamp|ts|zeit|temps|tiempo|tempo"
    r"|время|时间|時間|elapsed|epoch)(?:[ _(\[].*)?"
)
_COUNTER = re.compile(
    r"|#|n|no\.?|nr\.?|num(?:ber)?|idx|index|id|row|record|seq(?:uence)?|points?"
    r"|samples?(?:[ _]?(?:no\.?|number|index|#))?|unnamed: 0"
)


class TimeColumns:
    """`dates` reads the columns `texts`; or else `number` is the column of a time in `unit_s`, if that is known.

    `fraction` is a column, and its unit, that holds the part of a second which the others leave out.
    `ignored` are all the columns that count or time the rows.
    """

    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        self._layout = layout
        dated = layout.dates()
        self.texts, self.dates = dated[0] if dated else [], dated[1] if dated else None
        numbers = [index for index, kind in enumerate(layout.kinds) if kind == "number"]
        timed = [index for index in numbers if self._named_time(index)]
        counters = [index for index in numbers[:2] if index not in timed and self._counts(index)]
        rest = [index for index in numbers if index not in counters]
        if not timed and not self.dates and len(rest) > 1 and self._rises_evenly(rest[0]):
            timed = rest[:1]
        # Some oscilloscopes repeat the time beside each channel.
        copies = [index for index in rest if timed and layout.column(index) == layout.column(timed[0])]
        self.ignored = {*timed, *counters, *copies}
        self.number, self.unit_s = None, None
        self.fraction = self._find_fraction(timed)
        if self.fraction:
            timed = [] if self.dates else timed[:1]
        # A date that only names the second cannot time a waveform, so a finer column beside it wins.
        if timed and (
            not self.dates or len(set(layout.column(self.texts[-1])[:9])) < len(set(layout.column(timed[0])[:9]))
        ):
            self.number, self.texts, self.dates = timed[0], [], None
            self.unit_s = time_unit_s(options.time_unit or self._unit(timed[0]) or "s" * bool(self.fraction))
            if not self.unit_s and self._steps_by_one(timed[0]) and layout.headings[timed[0]].lower() == "x":
                self.number = None

    def _from_texts(self, columns: list[np.ndarray]) -> np.ndarray:
        assert self.dates
        cells = columns[0] if len(columns) == 1 else np.strings.strip(columns[0] + b" " + columns[1])
        return self.dates.seconds(cell.decode("latin-1") for cell in cells.tolist())

    def _find_fraction(self, timed: list[int]) -> tuple[int, float] | None:
        if len(timed) < (1 if self.dates else 2):
            return None
        layout, index = self._layout, timed[0 if self.dates else 1]
        unit_s = time_unit_s(self._unit(index))
        if self.dates:
            cells = zip(*map(layout.column, self.texts), strict=True)
            seconds = self.dates.seconds(" ".join(parts).strip() for parts in cells)
        else:
            seconds = self._values(timed[0], closing=True) * (time_unit_s(self._unit(timed[0])) or 1)
        parts_s = self._values(index, closing=True) * (unit_s or np.nan)
        if not (len(seconds) and len(parts_s) and (seconds % 1 == 0).all() and ((parts_s >= 0) & (parts_s < 1)).all()):
            return None
        # Less than a second of elapsed time looks the same, and then the date adds nothing.
        return (index, unit_s or 1) if not self.dates or np.ptp(seconds) != 1 or parts_s[-1] < parts_s[0] else None

    def _unit(self, index: int) -> str:
        heading = self._layout.headings[index]
        in_heading = split_heading(heading)[2] or re.sub(r"^(?:time|t)(?=[mun]?s$|sec)", "", bare(heading).lower())
        return self._layout.units[index] or in_heading

    def _named_time(self, index: int) -> bool:
        heading = self._layout.headings[index]
        if electrical_unit(self._unit(index)) or (
            unit_from_name(heading) and not _TIME.fullmatch(heading.lower()) and heading != "us"
        ):
            return False
        if not (_TIME.fullmatch(heading.lower()) or time_unit_s(self._unit(index))):
            return False
        values = self._values(index)
        # T and S also name phases, and "Feeder D" is in no days: those columns swing.
        steps = np.diff(values)
        is_straight = len(steps) > 16 and (steps < 0).all() and np.ptp(steps) < -0.1 * steps.mean()
        is_plain = len(heading) > 2 and bool(_TIME.fullmatch(heading.lower()))
        return is_plain or len(values) < 3 or bool((steps >= 0).mean() > 0.9 or is_straight)

    def _values(self, index: int, closing: bool = False) -> np.ndarray:
        layout = self._layout
        rows = layout.opening + layout.closing * closing
        values = np.array([layout.dialect.number(row[index]) for row in rows if len(row) > index], float)
        return values[np.isfinite(values)]

    @property
    def numbered(self) -> list[int]:
        """The columns that `stamps` needs as numbers."""
        return [index for index in (self.number, self.fraction and self.fraction[0]) if index is not None]

    def stamps(self, numbers: np.ndarray, texts: list[np.ndarray]) -> np.ndarray | None:
        """In seconds if they come from dates, and in the time column's own unit otherwise."""
        if not self.dates and self.number is None:
            return None
        stamps = self._from_texts(texts) if self.dates else numbers[:, 0]
        return stamps + numbers[:, -1] * self.fraction[1] / (self.unit_s or 1) if self.fraction else stamps

    def _steps_by_one(self, index: int) -> bool:
        steps = np.diff(self._values(index))
        return len(steps) > 1 and bool((steps == 1).mean() > 0.9)

    def _counts(self, index: int) -> bool:
        return bool(_COUNTER.fullmatch(self._layout.headings[index].lower())) and self._steps_by_one(index)

    def _rises_evenly(self, index: int) -> bool:
        layout = self._layout
        if electrical_unit(self._unit(index)) or unit_from_name(layout.headings[index]):
            return False
        values = self._values(index)
        if len(values) < 4 or (np.diff(values) < 0).any():
            return False
        last = layout.dialect.number(layout.column(index)[-1]) or 0.0
        return values[-1] > values[0] and last >= values[-1]
