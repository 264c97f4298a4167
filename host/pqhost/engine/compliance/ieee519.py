"""The bus's voltage and each circuit's current against IEEE 519. Its limits are in the firmware's limits.py."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from pqedge import limits
from pqhost.engine.compliance.tables import VERY_SHORT, Row, Table, order_rows
from pqhost.engine.compliance.ten_minutes import ORDERS, TenMinutes
from pqhost.model.settings import VOLTAGES, Circuit, Settings

_DAY_S = 86400
_VALUES_IN_DEMAND = 3  # the demand is a mean over 30 minutes
# A circuit that never carried this part of Isc was idle, and its harmonics in % of that would be noise.
_LEAST_DEMAND_OF_ISC = 1e-4


def _standard(settings: Settings) -> str:
    return f"IEEE 519-{settings.ieee519_edition}"


def _voltage_limits(settings: Settings) -> dict[int, float]:
    return dict(enumerate(limits.voltage_limits_pct(settings.bus_v), 1)) if settings.bus_v else {}


def _current_limits(settings: Settings, demand_a: float) -> dict[int, float]:
    if not (settings.bus_v and settings.isc_a and demand_a > _LEAST_DEMAND_OF_ISC * settings.isc_a):
        return {}
    ratio = settings.isc_a / demand_a
    return dict(enumerate(limits.current_limits_pct(settings.bus_v, ratio, settings.ieee519_edition) or (), 1))


def _very_short_row(values: TenMinutes, circuit: Circuit, factor: float, counted: Callable[[Settings], bool]) -> Row:
    """The monitor counts the 3 s values over their limit, so the day's 99th percentile holds if 99 % are not."""
    item = f"3 s values under {factor:g} times each limit, part of the worst day"
    row = Row(VERY_SHORT, item, 99, at_least=True, note="not counted against these limits")
    phases = sum(map(bool, values.subject.settings.circuits[circuit]))
    over: dict[int, np.ndarray] = defaultdict(lambda: np.zeros((phases, ORDERS)))
    counts: dict[int, int] = defaultdict(int)
    valid = {settings: counted(settings) for settings in values.subject.seconds_by_settings}
    for interval in values.subject.intervals:
        found = [channel.get("short_over_limit") for channel in interval.channels(circuit) if channel]
        if valid[interval.settings] and len(found) == phases and all(found):
            day = int((interval.start_s - values.subject.bounds_s[0]) // _DAY_S)
            counts[day] += interval.values["short_values"]
            for phase, times in enumerate(found):
                if times and any(times):
                    over[day][phase, : len(times)] += times
    if fullest := max(counts.values(), default=0):  # a day that is cut short fails only on what would fail a whole one
        worst = np.max([over[day].max(axis=1) for day in counts], axis=0)
        row.values, row.note = (100 - 100 * worst / fullest).tolist(), ""
    return row


def voltage_table(values: TenMinutes) -> Table:
    settings = values.subject.settings
    if values.obstacle:
        return Table(_standard(settings), "voltage", [], [], values.obstacle)
    harmonics = values.percentile(values.against(values.harmonics_pct(VOLTAGES), _voltage_limits), 95)
    rows = [
        _very_short_row(values, VOLTAGES, limits.VERY_SHORT_VOLTAGE_FACTOR, lambda _: True),
        *order_rows(harmonics, _voltage_limits(settings), "THD", "95th percentile"),
    ]
    return Table(_standard(settings), "voltage", settings.voltages, rows)


def _highest_demand_a(values: TenMinutes, circuit: Circuit) -> float:
    amps = np.fmax.reduce(values.sizes(circuit)[..., 0], axis=1)
    amps = amps[np.isfinite(amps)]
    width = min(_VALUES_IN_DEMAND, len(amps))
    return float(np.convolve(amps, np.ones(width) / width, "valid").max()) if width else 0.0


def current_table(values: TenMinutes, circuit: Circuit) -> Table:
    """A circuit with no declared IL is judged by the highest demand that it showed, never by another circuit's."""
    settings = values.subject.settings
    table = Table(_standard(settings), f"current of {circuit.label}", [], [], owner=circuit.label)
    declared = [each.demand_a[circuit] for each in (settings, *values.settings) if circuit in each.demand_a]
    demand_a = declared[0] if declared else _highest_demand_a(values, circuit)
    limits_pct = _current_limits(settings, demand_a)
    if values.obstacle or not limits_pct:
        table.note = values.obstacle or _why_no_limits(settings)
        return table

    def own_demand_a(own: Settings) -> float:
        return own.demand_a.get(circuit, demand_a)

    def counted(own: Settings) -> bool:
        return own.counted_against.get(circuit) == (own.isc_a, own_demand_a(own), own.ieee519_edition)

    def own_limits(own: Settings) -> dict[int, float]:
        return _current_limits(own, own_demand_a(own)) if own.isc_a else limits_pct

    wired = [phase for phase, name in enumerate(settings.circuits[circuit]) if name]
    found_pct = values.against(values.harmonics_pct(circuit, values.by_settings(own_demand_a)), own_limits)[:, wired]
    table.columns = list(filter(None, settings.circuits[circuit]))
    table.rows = [_very_short_row(values, circuit, limits.VERY_SHORT_CURRENT_FACTOR, counted)]
    for percent, factor in ((95, 1.0), (99, 1.5)):
        scaled = {order: factor * limit for order, limit in limits_pct.items()}
        table.rows += order_rows(values.percentile(found_pct, percent), scaled, "TDD", f"{percent}th percentile")
    table.note = f"In % of IL = {demand_a:.4g} A, with Isc = {settings.isc_a:g} A."
    table.caveat = "" if declared else "Its IL is not declared, so its highest measured half-hour demand stands in."
    return table


def _why_no_limits(settings: Settings) -> str:
    if not settings.isc_a:
        return "The limits need the short-circuit current. Give isc_a in the site file."
    return "It carried no load." if _current_limits(settings, settings.isc_a) else "The limits end at 69 kV."
