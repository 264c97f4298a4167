"""A period's results, as the monitor publishes them. `Period.assessment` builds them for results and the log alike."""

import math

from pqedge.arrays import cells, zeros
from pqedge.config import Config
from pqedge.estimate import verdicts
from pqedge.estimate.lanes import POSITIVE, ZERO, mode_count
from pqedge.estimate.verdicts import TOO_SHORT, VERDICTS, WIDEST_IDENTIFIED, WIDEST_INDICATIVE, Estimate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.shapes import Assessment, Impedance, MethodEstimate

METHODS = ("recursive_lse", "phase_free", "differences", "events", "earlier_periods")
HEADLINE, LEAST_SQUARES, PHASE_FREE, DIFFERENCES, EVENTS, EARLIER = range(6)
SEQUENCES = ("positive", "zero")


def party_names(config: Config) -> "list[str]":
    """The parties whose current is known. The utility has the rest."""
    return config.feeder_names + ["unmetered"] if config.incomer_rows else config.feeder_names


class Estimates:
    """A table of estimates, with a column for each mode and order from 1."""

    def __init__(self, rows: int, columns: int) -> None:
        self.columns = columns
        self.verdicts, self.values = bytearray(rows * columns), zeros(3 * rows * columns)

    def refuse_all(self, verdict: int) -> None:
        for at in range(len(self.verdicts)):
            self.verdicts[at] = verdict

    def store(self, row: int, column: int, estimate: Estimate) -> None:
        values, at = cells(self.values), row * self.columns + column
        self.verdicts[at] = estimate.verdict
        values[3 * at], values[3 * at + 1] = estimate.z_ohm.real, estimate.z_ohm.imag
        values[3 * at + 2] = min(estimate.radius_ohm, 1e30)

    def get(self, row: int, column: int) -> Estimate:
        values, at = cells(self.values), row * self.columns + column
        return Estimate(complex(values[3 * at], values[3 * at + 1]), values[3 * at + 2], self.verdicts[at])


class Period:
    """The impedances belong to an order and a mode, and the shares to an order and a phase."""

    def __init__(self, config: Config, start_ms: int, end_ms: int) -> None:
        self._config = config
        self.start_ms, self.end_ms = start_ms, end_ms
        self.modes, orders = mode_count(config), config.assess_order
        self.estimates = Estimates(len(METHODS) + 1, self.modes * orders)
        self.estimates.refuse_all(TOO_SHORT)
        self.leading = bytearray(orders)  # each order's mode with most of the current
        # For each phase and order, the voltage and then what Shares.figures gives.
        self._width = 5 + 2 * len(party_names(config)) + len(config.feeder_names)
        self._figures = [zeros(orders * self._width) for _ in config.phase_names]

    def store_figures(self, phase: int, order: int, figures: "list[float]") -> None:
        values = cells(self._figures[phase])
        for at, value in enumerate(figures, (order - 1) * self._width):
            values[at] = value

    def estimate(self, row: int, mode: int, order: int) -> Estimate:
        return self.estimates.get(row, mode * self._config.assess_order + order - 1)

    def assessment(self, phase: int, order: int, explain: bool = True, methods: bool = True) -> "Assessment":
        config, mode = self._config, self.leading[order - 1]
        headline = _method(self.estimate(HEADLINE, mode, order))
        figures = self._figures[phase][(order - 1) * self._width : order * self._width].tolist()
        entry: Assessment = {
            "verdict": headline["verdict"],
            "z_utility_ohm": headline["z_utility_ohm"],
            "z_uncertainty_ohm": headline["z_uncertainty_ohm"],
            "voltage": config.phase_names[phase],
            "order": order,
            "start_s": self.start_ms / 1000,
            "end_s": self.end_ms / 1000,
            "sequence": SEQUENCES[mode],
            "z_positive_ohm": self._impedance(POSITIVE, order),
            "z_zero_ohm": self._impedance(ZERO, order),
            "voltage_v": figures[0] if figures[0] > 0 and math.isfinite(figures[0]) else None,
            "background_v": None,
            "emission_v": None,
            "responsibility_pct": None,
            "responsibility_uncertainty_pct": None,
            "shares_verdict": "uncertain",
            "feeder_emission_v": None,
        }
        if headline["z_utility_ohm"]:
            parties = party_names(config) + ["utility"]
            end = 3 + 2 * len(parties)
            entry["background_v"], entry["emission_v"] = figures[1:3]
            entry["responsibility_pct"] = dict(zip(parties, figures[3:end:2]))
            entry["responsibility_uncertainty_pct"] = dict(zip(parties, figures[4:end:2]))
            entry["shares_verdict"] = shares_verdict(max(figures[4:end:2]))
            entry["feeder_emission_v"] = dict(zip(config.feeder_names, figures[end:]))
        if methods:
            entry["methods"] = {name: _method(self.estimate(row, mode, order)) for row, name in enumerate(METHODS, 1)}
        if explain:
            entry["reason"] = verdicts.explain(entry)
        return entry

    def _impedance(self, mode: int, order: int) -> "Impedance | None":
        found = self.estimate(HEADLINE, mode, order) if mode < self.modes else None
        if not (found and found.valued):
            return None
        return {"re": found.z_ohm.real, "im": found.z_ohm.imag, "uncertainty": found.radius_ohm}


def shares_verdict(widest_radius_pct: float) -> str:
    if widest_radius_pct <= 100 * WIDEST_IDENTIFIED:
        return "identified"
    return "indicative" if widest_radius_pct <= 100 * WIDEST_INDICATIVE else "uncertain"


def _method(found: Estimate) -> "MethodEstimate":
    return {
        "verdict": VERDICTS[found.verdict],
        "z_utility_ohm": {"re": found.z_ohm.real, "im": found.z_ohm.imag} if found.valued else None,
        "z_uncertainty_ohm": found.radius_ohm if found.valued else None,
    }
