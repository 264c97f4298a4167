"""The flags that say how to read a file, shared by every command that takes a recording or a table."""

from typing import TYPE_CHECKING, Annotated, Any

from pqhost.base.errors import InputError
from pqhost.cli._options import option

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ReadOptions


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return option(flag, metavar, text, "Reading the file")


EncodingOption = Annotated[str | None, _option("--encoding", "NAME", "Text encoding, such as gbk or cp1251.")]
RateOption = Annotated[float | None, _option("--rate", "HZ", "Sampling rate, if the file lacks one or has several.")]
ScaleOption = Annotated[
    list[str] | None,
    _option("--scale", "CH=FACTOR", "Multiply a channel, and perhaps set its unit: CH2=100A. Repeatable."),
]
TimeUnitOption = Annotated[str | None, _option("--time-unit", "UNIT", "Unit of the time column: s, ms, us, ns, ...")]
DecimalOption = Annotated[str | None, _option("--decimal", "point|comma", "The decimal mark.")]
DateOrderOption = Annotated[str | None, _option("--date-order", "dmy|mdy", "How to read a date like 01/02/2024.")]
MissingOption = Annotated[float | None, _option("--missing", "VALUE", "A stored value that means no value.")]
SheetOption = Annotated[str | None, _option("--sheet", "NAME", "The sheet of an xlsx workbook.")]
AllowTruncatedOption = Annotated[bool, _option("--allow-truncated", None, "Read what is left of a file cut short.")]


def read_options(
    encoding: EncodingOption = None,
    rate: RateOption = None,
    scale: ScaleOption = None,
    time_unit: TimeUnitOption = None,
    decimal: DecimalOption = None,
    date_order: DateOrderOption = None,
    missing: MissingOption = None,
    sheet: SheetOption = None,
    allow_truncated: AllowTruncatedOption = False,
) -> "ReadOptions":
    from pqhost.inputs.recordings import ReadOptions

    scales: dict[str, float | str] = {}
    for text in scale or ():
        name, _, factor = text.rpartition("=")
        if not name.strip() or name.strip() in scales:
            raise InputError(f"--scale {text} needs a channel, named once. Write it as --scale CH1=200V.")
        scales[name.strip()] = factor
    return ReadOptions(encoding, rate, scales, time_unit, decimal, date_order, missing, sheet, allow_truncated)
