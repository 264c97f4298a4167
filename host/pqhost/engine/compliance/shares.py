"""The periods' assessments by phase and order, and what they add up to over a time."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pqedge.estimate.verdicts import explain
from pqedge.shapes import Assessment
from pqhost.engine.findings import INDICATIVE_POINTS, VALUED, Finding, combine, is_valued, shares_verdict
from pqhost.model.subject import Period, Subject
from pqhost.model.wiring import exporting_feeders

TOO_UNCERTAIN = f"The impedance is known, but the shares are not known within {INDICATIVE_POINTS} points."
# A feeder that takes in less than this part of what it sends out never really imports.
_NEGLIGIBLE_IMPORT = 0.02


class Entry(NamedTuple):
    period: Period
    assessment: Assessment


Lanes = dict[tuple[int, int], list[Entry]]  # by phase and order


def lanes_of(subject: Subject) -> Lanes:
    lanes: Lanes = defaultdict(list)
    for period in subject.periods:
        phases = {name: phase for phase, name in enumerate(period.settings.phases)}
        for assessment in period.assessments:
            lanes[phases[assessment["voltage"]], assessment["order"]].append(Entry(period, assessment))
    return {lane: lanes[lane] for lane in sorted(lanes) if lane[0] < len(subject.settings.phases)}


def has_shares(assessment: Assessment) -> bool:
    """Whether they may be used to name a cause."""
    return bool(assessment["responsibility_pct"]) and is_valued(assessment) and shares_verdict(assessment) in VALUED


def attribute(entries: Sequence[Entry], label: str, seconds: Sequence[float] | None = None) -> Finding:
    """One finding for a lane, with each period counted for `seconds`, or else for its whole length.

    Its shares, voltage and `valued_fraction` are of the periods whose shares are known; it has no shares if none are.
    """
    seconds = [max(entry.period.duration_s, 1e-6) for entry in entries] if seconds is None else seconds
    timed: list[Assessment] = [
        {**assessment, "voltage": label, "start_s": 0.0, "end_s": length_s}
        for (_, assessment), length_s in zip(entries, seconds, strict=True)
    ]
    known = [each for each, entry in zip(timed, entries, strict=True) if has_shares(entry.assessment)]
    (finding,) = combine(known or timed)
    if known:
        finding.valued_fraction = sum(each["end_s"] for each in known) / sum(seconds)
        return finding
    finding.shares_pct, finding.share_radii_pct, finding.valued_fraction = {}, {}, 0.0
    finding.reason = finding.reason or explain({"verdict": finding.verdict})
    finding.reason = finding.reason if finding.z_ohm is None else TOO_UNCERTAIN
    return finding


def doubtful_feeders(subject: Subject) -> list[str]:
    """Those that either generate or have their CTs reversed, since the site does not say which.

    The monitor's wiring check names them. Data from release 0.1.0 had no such check, and is judged by its powers.
    """
    named = set(exporting_feeders(fault for fault, _ in subject.wiring_faults))
    for name in subject.settings.feeders:
        unchecked = [each.values["feeders"] for each in subject.intervals if not each.wiring_checked]
        powers = [feeders[name] for feeders in unchecked if name in feeders]
        p_w = np.array([each["p_w"] or 0.0 for each in powers])
        s_va = sum(each.get("s_va") or 0.0 for each in powers)
        # A capacitor bank's small active power can have either sign within the sensors' angle error.
        if (exported_w := -p_w[p_w < 0].sum()) > 0.1 * s_va and p_w[p_w > 0].sum() < _NEGLIGIBLE_IMPORT * exported_w:
            named.add(name)
    return [name for name in subject.settings.feeders if name in named and name not in subject.settings.generators]
