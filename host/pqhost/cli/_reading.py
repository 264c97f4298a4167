"""The flags that say how to read a file, shared by every command that takes a recording or a table."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

from pqhost.base.errors import InputError
from pqhost.cli._options import option

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ReadOptions


_option = partial(option, panel="Reading the file")


def read_options(
    encoding: Annotated[str | None, _option("--encoding", "NAME", "Text encoding, such as gbk or cp1251.")] = None,
    rate: Annotated[
        float | None, _option("--rate", "HZ", "Sampling rate, if the file lacks one or has several.")
    ] = None,
    scale: Annotated[
        list[str] | None,
        _option("--scale", "CH=FACTOR", "Multiply a channel, and perhaps set its unit: CH2=100A. Repeatable."),
    ] = None,
    time_unit: Annotated[
        str | None, _option("--time-unit", "UNIT", "Unit of the time column: s, ms, us, ns, ...")
    ] = None,
    decimal: Annotated[str | None, _option("--decimal", "point|comma", "The decimal mark.")] = None,
    date_order: Annotated[str | None, _option("--date-order", "dmy|mdy", "How to read a date like 01/02/2024.")] = None,
    missing: Annotated[float | None, _option("--missing", "VALUE", "A stored value that means no value.")] = None,
    sheet: Annotated[str | None, _option("--sheet", "NAME", "The sheet of an xlsx workbook.")] = None,
    allow_truncated: Annotated[
        bool, _option("--allow-truncated", None, "Read what is left of a file cut short.")
    ] = False,
) -> "ReadOptions":
    from pqhost.inputs.recordings import ReadOptions

    scales: dict[str, float | str] = {}
    for text in scale or ():
        name, _, factor = text.rpartition("=")
        if not name.strip() or name.strip() in scales:
            raise InputError(f"--scale {text} needs a channel, named once. Write it as --scale CH1=200V.")
        scales[name.strip()] = factor
    return ReadOptions(encoding, rate, scales, time_unit, decimal, date_order, missing, sheet, allow_truncated)
