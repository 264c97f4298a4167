"""A subject as one customer may see it: the bus, their own feeder, and everybody else as one party.

The neighbours are taken out before anything is computed or drawn, so no view can show what it was never given. They are
merged with the utility, since with one neighbour "the other feeders" would be that neighbour's own figure.
"""

import re
from dataclasses import replace
from typing import cast

from pqedge.shapes import Assessment, WiringFault
from pqhost.base.errors import InputError
from pqhost.base.wording import counted, listed
from pqhost.engine.compliance.shares import doubtful_feeders, has_shares
from pqhost.model.settings import VOLTAGES, Settings, feeder
from pqhost.model.subject import Period, Subject
from pqhost.model.wiring import explain

REST = "utility"  # the party that holds everybody else
_OF_THE_BUS = (
    "voltage",
    "order",
    "verdict",
    "voltage_v",
    "z_utility_ohm",
    "z_uncertainty_ohm",
    "sequence",
    "z_positive_ohm",
    "z_zero_ohm",
)


def _own_settings(settings: Settings, name: str) -> Settings:
    circuits = {circuit: wired for circuit, wired in settings.circuits.items() if circuit in (VOLTAGES, feeder(name))}
    channels = [channel for wired in circuits.values() for channel in wired if channel]
    return replace(
        settings,
        circuits=circuits,
        units={channel: settings.units[channel] for channel in channels},
        feeders_complete=False,
        agreed_kva={key: kva for key, kva in settings.agreed_kva.items() if key == name},
        sensors={channel: sensor for channel, sensor in settings.sensors.items() if channel in channels},
    )


def _own_assessment(assessment: Assessment, name: str) -> Assessment:
    own = {key: assessment.get(key) for key in _OF_THE_BUS} | dict.fromkeys(
        ("responsibility_pct", "responsibility_uncertainty_pct")
    )
    own |= {"shares_verdict": assessment["shares_verdict"]} if "shares_verdict" in assessment else {}
    share_pct = (assessment["responsibility_pct"] or {}).get(name)
    if share_pct is not None and has_shares(assessment):
        radius_pct = (assessment["responsibility_uncertainty_pct"] or {}).get(name)
        emitted_v = (assessment.get("feeder_emission_v") or {}).get(name)
        own["responsibility_pct"] = {name: share_pct, REST: 100 - share_pct}
        own["responsibility_uncertainty_pct"] = {name: radius_pct, REST: radius_pct}
        own["feeder_emission_v"] = {name: emitted_v}
    return cast(Assessment, own)


def _names_of_others(subject: Subject, name: str) -> set[str]:
    every = {item.settings for items in (subject.intervals, subject.periods, subject.events) for item in items}
    names = {other for settings in every for other in (*settings.feeders, *settings.units)}
    return names - {name} - {channel for settings in every for channel in _own_settings(settings, name).units}


def for_customer(subject: Subject, name: str) -> Subject:
    if name not in subject.settings.feeders:
        known = listed([repr(each) for each in subject.settings.feeders]) or "none"
        raise InputError(f"--customer is {name!r}, which is no feeder of {subject.name}. Its feeders: {known}.")
    own = subject.with_settings(lambda settings: _own_settings(settings, name))
    channels, others = own.settings.units, _names_of_others(subject, name)

    def names_another(text: str) -> bool:
        """A neighbour's name may be part of the customer's own, as F1 is of F10."""
        for mine in sorted((name, *channels), key=len, reverse=True):
            text = text if any(mine.lower() in other.lower() for other in others) else text.replace(mine, " ")
        return any(re.search(rf"(?<![^\W_]){re.escape(other)}(?![^\W_])", text, re.IGNORECASE) for other in others)

    def is_own(fault: WiringFault) -> bool:
        return fault["feeder"] in (None, name) and bool(fault["channels"]) and channels.keys() >= set(fault["channels"])

    # A warning is free text, and may name channels that were never wired. Only those about the customer are safe.
    openings = (f"Feeder {name} ", f"Feeder {name}: ", *(f"{mine} " for mine in (name, *channels)))
    warnings = [text for text in subject.warnings if text.startswith(openings) and not names_another(text)]
    faults = [(fault, seconds) for fault, seconds in subject.wiring_faults if is_own(fault)]
    sentences = [fault.get("remedy") or explain(fault, None) for fault, _ in faults]
    warnings += [text for text in subject.warnings if text.startswith(tuple(sentences)) and text not in warnings]
    notes = list(subject.notes)
    if withheld := len(subject.warnings) - len(warnings):
        notes.append(f"The full report has {counted(withheld, 'more warning')}, which may concern other circuits.")
    if len(faults) < len(subject.wiring_faults) or set(doubtful_feeders(subject)) - {name}:
        notes.append("There is a doubt about another circuit's wiring, which may affect the impedance.")

    def unnamed(monitor: dict[str, str]) -> dict[str, str]:
        return {key: text for key, text in monitor.items() if not names_another(str(text))}

    own = own.with_settings(lambda settings: replace(settings, monitor=unnamed(settings.monitor)))
    return replace(
        own,
        name="the bus" if names_another(subject.name) else subject.name,
        periods=[
            Period(
                each.start_s,
                each.end_s,
                each.dated,
                each.settings,
                [_own_assessment(a, name) for a in each.assessments],
            )
            for each in own.periods
        ],
        warnings=warnings,
        notes=notes,
        wiring_faults=faults,
        channels={channel: values for channel, values in subject.channels.items() if channel in channels},
        monitor=unnamed(subject.monitor),
        files={
            f"file {at}" if names_another(file) else file: sha
            for at, (file, sha) in enumerate(subject.files.items(), 1)
        },
    )
