"""What oscilloscopes and loggers write around their samples: the rate, and the channels' names and units."""

import re
from collections.abc import Iterator

from pqhost.recordings.cells import Dialect
from pqhost.recordings.layout import Layout
from pqhost.recordings.units import electrical_unit, time_unit_s

_RATE = re.compile(
    r"(?:sampl(?:e|es|ing)|scan|acquisition)?(?:rate|persecond)|sampl(?:e|ing)freq(?:uency)?|fs|abtastrate"
)
_INTERVAL = re.compile(r"(?:sampl(?:e|ing)|time)(?:interval|period|step)|x?increment|tinc|dt|hresolution|delta[xt]")
_QUANTITY = re.compile(r"(?:\w+:)?\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)")
_PER_SECOND = re.compile(r"([kKMG]?)(?:hz|sa?/s|sps|samples/s(?:ec(?:ond)?)?)", re.IGNORECASE)
_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def _pairs(layout: Layout) -> Iterator[tuple[str, list[str]]]:
    """Each key with the cells that give its value: beside it, after a colon or an equals sign, or below it."""
    beside = [] if any(layout.kinds[:3]) else [row[:3] for row in layout.opening[:30]]
    rows = (
        [[" ".join(row)] for row in layout.preamble] if layout.dialect.delimiter is None else layout.preamble + beside
    )
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        yield row[0], row[1:]
        for column, cell in enumerate(row):
            if match := re.fullmatch(r"([^:=]+)[:=](.+)", cell):
                yield match[1], [match[2].strip()]
            elif len(layout.kinds) <= column < len(below):
                yield cell, [below[column]]


def _key(text: str) -> tuple[str, str]:
    """Its letters, and the unit that it may end in."""
    match = re.fullmatch(r"(.*?)(?:[(\[](.*)[)\]]|[_ ](k?hz|[mun]?s))?[\s:=]*", text.lower(), re.DOTALL)
    assert match
    return re.sub("[^a-z]", "", match[1]), match[2] or match[3] or ""


def stated_rate_hz(layout: Layout) -> float | None:
    for text, values in _pairs(layout):
        key, unit = _key(text[:80])
        match = _QUANTITY.fullmatch(values[0]) if values else None
        value = match and Dialect(None, layout.dialect.decimal).number(match[1])
        if not match or not value or not 1e-12 < value < 1e12:
            continue
        unit = match[2] or unit or "".join(values[1:2] if len(values) > 1 and values[1].isalpha() else ())
        if _RATE.fullmatch(key) and (multiple := _PER_SECOND.fullmatch(unit or "Hz")):
            return value * _MULTIPLES[multiple[1].lower()]
        if _INTERVAL.fullmatch(key) and (unit_s := time_unit_s(unit or "s")):
            return float(f"{1 / (value * unit_s):.10g}")
    return None


def _per_channel(layout: Layout, keys: tuple[str, ...], count: int) -> list[str]:
    for text, values in _pairs(layout):
        cells = [value.rpartition(":")[2].strip() for value in values if value]
        if _key(text[:80])[0] in keys and len(cells) == count:
            return cells
    return [""] * count


def stated_names(layout: Layout, count: int) -> list[str]:
    return _per_channel(layout, ("source", "tracename", "channel", "channels", "channelname"), count)


def stated_units(layout: Layout, count: int) -> list[str]:
    units = _per_channel(layout, ("verticalunits", "verticalunit", "vunit", "unit", "units", "yunitlabel"), count)
    return [unit if electrical_unit(unit) else "" for unit in units]
