"""What oscilloscopes and loggers write around their samples: the rate, and the channels' names and units."""

import re
from collections.abc import Iterator, Sequence

from pqhost.inputs.recordings.delimited.cells import Dialect
from pqhost.inputs.recordings.delimited.layout import Layout
from pqhost.inputs.recordings.units import electrical_unit, time_unit_s, unit_from_name

_RATE = re.compile(
    r"(?:sampl(?:e|es|ing)|scan|acquisition)?(?:rate|persecond)|sampl(?:e|ing)freq(?:uency)?|fs|abtastrate"
)
_INTERVAL = re.compile(r"(?:sampl(?:e|ing)|time)(?:interval|period|step)|x?increment|tinc|dt|hresolution|delta[xt]")
_QUANTITY = re.compile(r"(?:\w+:)?\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)")
_PER_SECOND = re.compile(r"([kKMG]?)(?:hz|sa?/s|sps|samples/s(?:ec(?:ond)?)?)", re.IGNORECASE)
_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def _pairs(layout: Layout) -> Iterator[tuple[str, list[str]]]:
    """Each key with the cells that give its value: beside it, after a colon or an equals sign, or below it."""
    unfilled = [column for column, kind in enumerate(layout.kinds) if not kind]
    beside = [[row[at] for at in unfilled if at < len(row) and row[at]] for row in layout.opening[:30]]
    beside = [] if any(layout.kinds[:3]) else list(filter(None, beside))
    rows = layout.preamble + beside
    if layout.dialect.delimiter is None or len(layout.kinds) == 1:  # then the lines above may have another one
        rows = [
            re.split(r"\s*[,;]\s*(?!\d{3}\b)", (layout.dialect.delimiter or " ").join(row)) for row in layout.preamble
        ]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        yield row[0], [cell for cell in row[1:] if cell != row[0]]
        for column, cell in enumerate(row):
            if match := re.fullmatch(r"([^:=]+)[:=](.+)", cell):
                yield match[1], [match[2].strip(), *(row[1:] if column == 0 else ())]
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
            if not multiple[1] and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", match[1]):
                value = round(value * 1000) if value < 200 else value  # 12,800 Hz: no waveform is as slow as 12.8 Hz
            return value * _MULTIPLES[multiple[1].lower()]
        if _INTERVAL.fullmatch(key) and (unit_s := time_unit_s(unit or "s")):
            return float(f"{1 / (value * unit_s):.10g}")
    return None


def _per_channel(layout: Layout, keys: tuple[str, ...]) -> Iterator[list[str]]:
    for text, values in _pairs(layout):
        if _key(text[:80])[0] in keys:
            parts = [part for value in values for part in re.split(r"\s+(?=\w+:\S)|\s*[,;]\s*", value) if part]
            yield [part.rpartition(":")[2].strip() for part in parts]


def stated_names(layout: Layout, count: int) -> list[str]:
    found = _per_channel(layout, ("source", "tracename", "channel", "channels", "channelname", "title"))
    return next((names for names in found if len(names) == count and not names[0].isdigit()), [""] * count)


def stated_units(layout: Layout, names: Sequence[str]) -> list[str]:
    """One unit for each channel; or else one for all the voltages and one for all the currents."""
    keys = ("verticalunits", "verticalunit", "vunit", "yunit", "unit", "units", "yunitlabel")
    by_kind: dict[str, str] = {}
    for cells in _per_channel(layout, (*keys, "voltageunit", "voltageunits", "currentunit", "currentunits")):
        units = [cell for cell in cells if not time_unit_s(cell)]
        kinds = [electrical[0] if (electrical := electrical_unit(unit)) else "" for unit in units]
        if len(units) == len(names) and any(kinds):
            return [unit if kind else "" for unit, kind in zip(units, kinds, strict=True)]
        by_kind = {kind: unit for kind, unit in zip(kinds, units, strict=True) if kind} | by_kind
    return [by_kind.get(unit_from_name(name), "") for name in names]


def holds_screen_counts(layout: Layout) -> bool:
    """GW Instek's short form states volts, but stores the converter's counts."""
    marked = any(row[0].startswith("Waveform Data") for row in layout.preamble[-1:])
    return marked and all(re.fullmatch(r"[-+]?\d*", cell) for row in layout.opening for cell in row)
