"""A result or a log as tidy tables: lists of flat rows that all have the same keys."""

from collections.abc import Callable, Iterator, Mapping
from datetime import timedelta

from pqhost.base.errors import InputError
from pqhost.base.wording import listed
from pqhost.engine.findings import shares_verdict
from pqhost.model.subject import Subject, Timed

Row = dict[str, object]
_CHANNEL_KEYS = ("rms", "rms_min", "rms_max", "thds_pct", "pst", "plt")
_POWER_KEYS = ("p_w", "q1_var", "s_va", "pf", "import_wh", "export_wh")


def _when(subject: Subject, item: Timed) -> Row:
    start = subject.start + timedelta(seconds=item.start_s) if subject.start and item.dated else None
    return {"start_utc": start, "start_s": item.start_s, "duration_s": item.duration_s}


def _picked(values: Mapping[str, object], keys: tuple[str, ...]) -> Row:
    return {key: values.get(key) for key in keys}


def _levels(subject: Subject) -> Iterator[Row]:
    for interval in subject.intervals:
        values, when = interval.values, _when(subject, interval)
        for name, unit in interval.settings.units.items():
            own: Row = {"flagged": bool(values["flags"]), "channel": name, "unit": unit}
            yield when | own | _picked(values["channels"][name], _CHANNEL_KEYS) | _picked(values, ("frequency_hz",))


def _harmonics(subject: Subject) -> Iterator[Row]:
    for interval in subject.intervals:
        when = _when(subject, interval) | {"flagged": bool(interval.values["flags"])}
        for name, unit in interval.settings.units.items():
            for order, rms in enumerate(interval.values["channels"][name]["subgroups"], 1):
                yield when | {"channel": name, "unit": unit, "order": order, "rms": rms}


def _powers(subject: Subject) -> Iterator[Row]:
    for interval in subject.intervals:
        when = _when(subject, interval) | {"flagged": bool(interval.values["flags"])}
        for name, powers in interval.values["feeders"].items():
            yield when | {"feeder": name} | _picked(powers, _POWER_KEYS)


def _impedances(subject: Subject) -> Iterator[Row]:
    for period in subject.periods:
        when = _when(subject, period)
        for each in period.assessments:
            z_ohm = each["z_utility_ohm"]
            parts: Row = {"r_ohm": z_ohm and z_ohm["re"], "x_ohm": z_ohm and z_ohm["im"]}
            named = _picked(each, ("voltage", "order", "sequence", "verdict"))
            yield when | named | parts | _picked(each, ("z_uncertainty_ohm", "voltage_v", "background_v", "emission_v"))


def _shares(subject: Subject) -> Iterator[Row]:
    for period in subject.periods:
        when = _when(subject, period)
        for each in period.assessments:
            for party, share_pct in (each["responsibility_pct"] or {}).items():
                yield when | {
                    "voltage": each["voltage"],
                    "order": each["order"],
                    "party": party,
                    "shares_verdict": shares_verdict(each),
                    "share_pct": share_pct,
                    "uncertainty_pct": (each["responsibility_uncertainty_pct"] or {}).get(party),
                    "voltage_v": each["voltage_v"],
                    "emission_v": (each.get("feeder_emission_v") or {}).get(party),
                }


def _events(subject: Subject) -> Iterator[Row]:
    for event in subject.events:
        own: Row = {"kind": event.kind, "channels": ",".join(event.channels)}
        yield (
            _when(subject, event) | own | _picked(vars(event), ("extreme_v", "ended", "delta_max_v", "delta_steady_v"))
        )


_TABLES: dict[str, Callable[[Subject], Iterator[Row]]] = {
    "levels": _levels,
    "harmonics": _harmonics,
    "powers": _powers,
    "impedances": _impedances,
    "shares": _shares,
    "events": _events,
}


def tidy_table(subject: Subject, name: str) -> list[Row]:
    if name not in _TABLES:
        raise InputError(f"There is no table {name!r}. The tables are {listed(list(_TABLES))}.")
    return list(_TABLES[name](subject))
