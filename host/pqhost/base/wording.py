"""Numbers, lists and names as the terminal, the plots and the report write them."""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

UNKNOWN = "–"
_UNSAFE_CATEGORIES = ("Cc", "Cf", "Cs", "Zl", "Zp")


def plain(text: object) -> str:
    """Users' text with its control characters spelled out, so that it cannot drive a terminal or reorder a line."""
    if (whole := str(text)).isprintable():
        return whole
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in _UNSAFE_CATEGORIES else c for c in whole)


def fixed(value: float | None, decimals: int) -> str:
    if value is None or not math.isfinite(value):
        return UNKNOWN
    return f"{round(value, decimals) + 0.0:.{decimals}f}"  # adding 0.0 turns -0.0 into 0.0


def rounded_up(uncertainty: float | None, decimals: int) -> str:
    """An uncertainty never reads smaller than it is."""
    if uncertainty is None or not math.isfinite(uncertainty):
        return UNKNOWN
    return fixed(max(1, math.ceil(uncertainty * 10**decimals - 1e-6)) / 10**decimals, decimals)


def decimals_for(value: float, digits: int) -> int:
    """The decimals that show this many significant digits."""
    if not value or not math.isfinite(value):
        return 0
    return min(9, max(0, digits - 1 - math.floor(math.log10(abs(value)))))


def quantity(value: float | None, unit: str, digits: int = 4) -> str:
    """A value with an SI prefix."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if abs(rounded := float(f"{value:.{digits - 1}e}")) == 10.0 ** round(math.log10(abs(rounded) or 1)):
        value = rounded  # so that 999.99 takes the prefix and the decimals of 1000
    for factor, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""), (1e-3, "m")):
        if abs(value) >= factor or factor == 1e-3:
            value, unit = value / factor, prefix + unit if value else unit
            break
    return f"{fixed(value, min(3, decimals_for(value, digits)))} {unit}"


def percent(value: float | None, decimals: int = 1) -> str:
    return UNKNOWN if value is None or not math.isfinite(value) else f"{fixed(value, decimals)} %"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return UNKNOWN
    if seconds < 0.9995:
        return f"{seconds * 1000:.0f} ms"
    for size, unit in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f}".removesuffix(".0") + f" {unit}"
    return f"{seconds:.3g} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def order_list(orders: Iterable[int]) -> str:
    """As in "order 5" or "orders 2, 4, 14–50"."""
    ordered = sorted(set(orders))
    runs: list[list[int]] = []
    for order in ordered:
        if runs and runs[-1][-1] == order - 1:
            runs[-1].append(order)
        else:
            runs.append([order])
    parts = [f"{run[0]}–{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return ("order " if len(ordered) == 1 else "orders ") + ", ".join(parts)


def party_name(party: str, feeders_complete: bool) -> str:
    """Unless every feeder is known to be measured, the remainder is not the utility's alone."""
    return "utility and unmetered" if party == "utility" and not feeders_complete else plain(party)


def impedance(z_ohm: complex, decimals: int) -> str:
    return f"{fixed(z_ohm.real, decimals)}{'-' if z_ohm.imag < 0 else '+'}j{fixed(abs(z_ohm.imag), decimals)}"


def phase_label(site: Mapping[str, object] | None, voltage: str) -> str:
    """An assessment is of a phase voltage. It is keyed by the line voltage wired in its place, which is √3 larger."""
    if not site or site.get("connection") != "line_to_line":
        return plain(voltage)
    wired = site.get("voltages")
    place = wired.index(voltage) if isinstance(wired, list) and voltage in wired else 2  # a derived third voltage
    return f"phase {'ABC'[place]}"
