"""Text and tables for a terminal of any width and encoding."""

import textwrap
from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

_MAX_NAME_CELLS = 24
_MAX_TEXT_CELLS = 100
_ASCII = str.maketrans({"Ω": "ohm", "±": "+-", "–": "-", "·": "|"})

Column = list[str]  # the heading, then the cells


class Page:
    """Text and tables that fit the console's width and encoding. Nothing is read as markup, and no figure is cut."""

    def __init__(self, console: Console) -> None:
        self.items: list[RenderableType] = []
        self._width = console.width
        self._ascii = console.options.ascii_only

    def _encoded(self, text: str) -> str:
        return text.translate(_ASCII) if self._ascii else text

    def text(self, text: str, style: str = "", hanging: bool = False) -> None:
        width = max(10, min(self._width, _MAX_TEXT_CELLS))
        lines = textwrap.fill(self._encoded(text), width, subsequent_indent="  " * hanging, break_on_hyphens=False)
        self.items.append(Text(lines, style))

    def blank(self) -> None:
        self.items.append(Text())

    def heading(self, text: str, style: str = "bold") -> None:
        self.blank()
        self.text(text, style)

    def _cells(self, column: Column) -> int:
        """The width of a column, whose heading may wrap between words."""
        heading, *cells = map(self._encoded, column)
        words = textwrap.wrap(heading, 12, break_long_words=False)
        return max(min(max(map(cell_len, words), default=0), _MAX_NAME_CELLS), *map(cell_len, cells))

    def fits(self, columns: Sequence[Column]) -> bool:
        return sum(self._cells(column) + 2 for column in columns) - 2 <= self._width

    def table(
        self, columns: Sequence[Column], left: Sequence[int] = (0,), dim: Sequence[bool] = (), wrap_last: bool = False
    ) -> None:
        """Columns that do not fit go on in another table, with the first repeated."""
        count, room = len(columns), self._width - sum(self._cells(column) + 2 for column in columns[:-1])
        wrap_last = wrap_last and room >= _MAX_NAME_CELLS
        while count > 2 and not wrap_last and not self.fits(columns[:count]):
            count -= 1
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        if self._ascii:
            table.box, table.padding = None, (0, 2, 0, 0)
        widths = [min(self._cells(column), max(self._width // 2, _MAX_NAME_CELLS)) for column in columns[:count]]
        if wrap_last:
            widths[-1] = min(self._cells(columns[-1]), room)
        for index, width in enumerate(widths):
            heading = Text(self._encoded(columns[index][0]), justify="left" if index in left else "right")
            table.add_column(heading, width=width, overflow="fold")
        for number, row in enumerate(list(zip(*columns[:count], strict=True))[1:]):
            # Padded here, since rich drops the trailing spaces that keep the ± signs in line.
            cells = [self._encoded(cell).rjust(0 if i in left else widths[i]) for i, cell in enumerate(row)]
            table.add_row(*map(Text, cells), style="dim" if dim and dim[number] else None)
        self.items.append(table)
        if count < len(columns):
            self.blank()
            self.table([columns[0], *columns[count:]], [0, *(i - count + 1 for i in left if i >= count)], dim)

    def rows(
        self,
        headings: Sequence[str],
        rows: Sequence[Sequence[str]],
        left: Sequence[int] = (0,),
        wrap_last: bool = False,
    ) -> None:
        self.table([list(column) for column in zip(headings, *rows, strict=True)], left, wrap_last=wrap_last)
