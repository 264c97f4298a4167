"""The periods' assessments by phase and order, and what they add up to over a time."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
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
    length_s: float


class Lane:
    """One phase and order over time. Most assessments have no value, and of those little more than a count is kept."""

    def __init__(self) -> None:
        self.valued: list[Entry] = []
        self.refused_s: dict[str, float] = defaultdict(float)  # by verdict
        self.refusals: dict[str, Assessment] = {}  # the latest with each verdict

    @cached_property
    def known(self) -> list[Entry]:
        return [entry for entry in self.valued if has_shares(entry.assessment)]


Lanes = dict[tuple[int, int], Lane]  # by phase and order


def lanes_of(periods: Sequence[Period], seconds: Sequence[float] | None = None) -> Lanes:
    """Each period counts for `seconds`, or else for its whole length."""
    by_phase: list[dict[int, Lane]] = [defaultdict(Lane) for _ in range(3)]
    for at, period in enumerate(periods):
        length_s = max(period.duration_s, 1e-6) if seconds is None else seconds[at]
        by_name = dict(zip(period.settings.phases, by_phase, strict=False))
        for assessment in period.assessments:
            lane, verdict = by_name[assessment["voltage"]][assessment["order"]], assessment["verdict"]
            if verdict in VALUED:
                lane.valued.append(Entry(period, assessment, length_s))
            else:
                lane.refused_s[verdict] += length_s
                lane.refusals[verdict] = assessment
    return {(phase, order): lanes[order] for phase, lanes in enumerate(by_phase) for order in sorted(lanes)}


def has_shares(assessment: Assessment) -> bool:
    """Whether they may be used to name a cause."""
    return bool(assessment["responsibility_pct"]) and is_valued(assessment) and shares_verdict(assessment) in VALUED


def attribute(lane: Lane, label: str) -> Finding:
    """Its shares, voltage and `valued_fraction` are of the periods whose shares are known, and it may have none."""
    timed: list[Assessment] = [
        {**assessment, "voltage": label, "start_s": 0.0, "end_s": length_s}
        for _, assessment, length_s in lane.known or lane.valued
    ]
    if not timed:
        commonest = max(lane.refused_s, key=lambda verdict: lane.refused_s[verdict])
        timed = [{**lane.refusals[commonest], "voltage": label, "voltage_v": None}]
    (finding,) = combine(timed)
    total_s = sum(entry.length_s for entry in lane.valued) + sum(lane.refused_s.values())
    finding.valued_fraction = sum(entry.length_s for entry in lane.known) / total_s
    if not lane.known:
        finding.shares_pct, finding.share_radii_pct = {}, {}
        finding.reason = TOO_UNCERTAIN if lane.valued else finding.reason or explain(timed[0])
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
