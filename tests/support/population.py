"""Substations of the simulator's population through the estimators, and their results scored against the truth."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from pqedge.analyser import Analyser
from pqedge.estimate.assessor import Assessor
from pqedge.estimate.period import METHODS
from support.cycles import cycles_of, site_config

LARGEST_ORDERS = 4


def ohm(value):
    return value and complex(value["re"], value["im"])


def entries(period, config):
    """{(voltage, order): assessment}"""
    orders = range(2, config.assess_order + 1)
    found = [period.assessment(phase, order) for phase in range(len(config.phase_names)) for order in orders]
    return {(entry["voltage"], entry["order"]): entry for entry in found}


def assess(simulation, waveforms=False, paced=False, **settings):
    """Each period's entries: through the real meter, or from the simulator's phasors, which is three times as fast.

    A `paced` assessor works as on a board, with three slices a cycle.
    """
    config, periods = site_config(simulation, **settings), []

    def keep(period):
        periods.append(entries(period, config))

    if waveforms:
        analyser = Analyser(config, listener=lambda kind, item: kind == "period" and keep(item))
        for block in simulation.blocks():
            if block.lost_before:
                analyser.gap(block.lost_before)
            analyser.feed(block.samples)
        analyser.finish()
    else:
        assessor = Assessor(config, keep, paced=paced)
        for cycle in cycles_of(simulation, config):
            assessor.add(cycle)
            for _ in range(3 * paced):
                assessor.work()
        assessor.finish()
    return periods


def span(period):
    entry = next(iter(period.values()))
    return entry["start_s"], entry["end_s"]


def truth_at(truths, at_s):
    return {(entry["voltage"], entry["order"]): entry for entry in truths if entry["start_s"] <= at_s < entry["end_s"]}


def largest_orders(truth):
    squares = Counter()
    for (_, order), entry in truth.items():
        squares[order] += entry["voltage_v"] ** 2
    return [order for order, _ in squares.most_common(LARGEST_ORDERS)]


@dataclass
class Score:
    """Over each site's largest orders and all its phases. `misses` holds each error over its radius, by method."""

    cells: int = 0
    verdicts: Counter = field(default_factory=Counter)
    errors: list = field(default_factory=list)  # of the identified impedances, as parts of the truth
    misses: dict = field(default_factory=lambda: {name: [] for name in ("headline", "modes", *METHODS)})
    share_excess_points: list = field(default_factory=list)  # each share set's worst, beyond its radius
    emission_errors: list = field(default_factory=list)  # where the shares are identified, as parts of the voltage

    def add(self, period, truth):
        orders = largest_orders(truth)
        for key, true in truth.items():
            if key[1] in orders:
                self._add(period[key], true)

    def _add(self, entry, true):
        self.cells += 1
        self.verdicts[entry["verdict"]] += 1
        true_ohm = ohm(true[f"z_{entry['sequence']}_ohm"])
        for name, found in {"headline": entry, **entry["methods"]}.items():
            if found["z_utility_ohm"]:
                self.misses[name].append(abs(ohm(found["z_utility_ohm"]) - true_ohm) / found["z_uncertainty_ohm"])
        for key in ("z_positive_ohm", "z_zero_ohm"):
            if entry[key]:
                self.misses["modes"].append(abs(ohm(entry[key]) - ohm(true[key])) / entry[key]["uncertainty"])
        if entry["verdict"] == "identified":
            self.errors.append(abs(ohm(entry["z_utility_ohm"]) / true_ohm - 1))
        if shares := entry["responsibility_pct"]:
            radii, true_shares = entry["responsibility_uncertainty_pct"], true["responsibility_pct"]
            self.share_excess_points.append(max(abs(shares[name] - true_shares[name]) - radii[name] for name in shares))
        if entry["shares_verdict"] == "identified":
            volts = true["feeder_emission_v"]
            worst_v = max(abs(entry["feeder_emission_v"][name] - volts[name]) for name in volts)
            self.emission_errors.append(worst_v / true["voltage_v"])

    @property
    def identified(self):
        return self.verdicts["identified"] / self.cells

    def held(self, name="headline"):
        return np.mean(np.array(self.misses[name] or [0]) <= 1)

    @property
    def shares_outside(self):
        return np.mean(np.array(self.share_excess_points) > 2)

    def __str__(self):
        held = [f"{name} {self.held(name):.1%} of {len(misses)}" for name, misses in self.misses.items() if misses]
        return (
            f"identified {self.identified:.1%} of {self.cells}, the worst {max(self.errors, default=0):.1%} wrong; "
            f"radii that hold: {', '.join(held)}; share sets outside: {self.shares_outside:.1%}; "
            f"worst emission error {max(self.emission_errors, default=0):.1%} of the voltage; {dict(self.verdicts)}"
        )
