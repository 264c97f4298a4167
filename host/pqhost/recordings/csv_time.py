"""Which columns of a table give the time, and in what unit."""

import re

import numpy as np

from pqhost.recordings.layout import Layout
from pqhost.recordings.model import ReadOptions
from pqhost.recordings.units import bare, electrical_unit, split_heading, time_unit_s, unit_from_name

_TIME = re.compile(
    r"(?:.*[ _])?(?:t|x|x[ _-]?(?:axis|value)|(?:date)?time|time ?stamp|ts|zeit|temps|tiempo"
    r"|время|时间|elapsed|epoch)(?:[ _(\[].*)?"
)
_COUNTER = re.compile(
    r"|#|n|no\.?|nr\.?|num(?:ber)?|idx|index|id|row|seq(?:uence)?|points?"
    r"|samples?(?:[ _]?(?:no\.?|number|index|#))?|unnamed: 0"
)


class TimeColumns:
    """`dates` reads the columns `texts`; or else `number` is the column of a time in `unit_s`, if that is known.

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
        self.ignored = {*timed, *counters}
        self.number, self.unit_s = None, None
        # A date that only names the second cannot time a waveform, so a finer column beside it wins.
        if timed and (
            not self.dates or len(set(layout.column(self.texts[-1])[:9])) < len(set(layout.column(timed[0])[:9]))
        ):
            self.number, self.texts, self.dates = timed[0], [], None
            self.unit_s = time_unit_s(options.time_unit or self._unit(timed[0]))
            if not self.unit_s and self._steps_by_one(timed[0]) and layout.headings[timed[0]].lower() == "x":
                self.number = None

    def from_texts(self, columns: list[np.ndarray]) -> np.ndarray:
        assert self.dates
        cells = columns[0] if len(columns) == 1 else np.strings.strip(columns[0] + b" " + columns[1])
        return self.dates.seconds(cell.decode("latin-1") for cell in cells.tolist())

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
        # T and S also name phases, and those columns swing.
        return len(heading) > 2 or len(values) < 3 or bool((np.diff(values) >= 0).mean() > 0.9)

    def _values(self, index: int) -> np.ndarray:
        layout = self._layout
        values = np.array([layout.dialect.number(row[index]) for row in layout.opening if len(row) > index], float)
        return values[np.isfinite(values)]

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
