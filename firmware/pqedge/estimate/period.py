"""A period's results, as the monitor publishes them."""

import math

from pqedge.arrays import cells, zeros
from pqedge.config import Config
from pqedge.estimate import verdicts
from pqedge.estimate.verdicts import INDICATIVE, TOO_SHORT, VERDICTS, Estimate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

METHODS = ("recursive_lse", "phase_free", "differences")
# The rows of Period.values. An estimate takes four: its verdict, R, X and radius.
HEADLINE, LEAST_SQUARES, PHASE_FREE, DIFFERENCES = 0, 4, 8, 12
VOLTAGE, BACKGROUND, EMISSION, ROWS = 16, 17, 18, 19


def party_names(config: Config) -> "list[str]":
    """The parties whose current is known. The utility has the rest."""
    return config.feeder_names + ["unmetered"] if config.incomer_rows else config.feeder_names


class Period:
    """Its arrays have a column per phase and order, from order 1."""

    def __init__(self, config: Config, start_ms: int, end_ms: int) -> None:
        self._config = config
        columns = len(config.phase_names) * config.assess_order
        self.values = zeros((ROWS, columns))
        self.shares = zeros((2 * len(party_names(config)) + 2, columns))  # each party's share, and then its radius
        self.begin(start_ms, end_ms)

    def begin(self, start_ms: int, end_ms: int) -> None:
        self.start_ms, self.end_ms = start_ms, end_ms
        self.refuse_all(TOO_SHORT)
        self.values[VOLTAGE] = 0.0

    def refuse_all(self, verdict: int) -> None:
        self.values[HEADLINE:VOLTAGE:4] = verdict

    def store(self, row: int, column: int, estimate: Estimate) -> None:
        values, width = cells(self.values), self.values.size // ROWS
        parts = (estimate.verdict, estimate.z_ohm.real, estimate.z_ohm.imag, min(estimate.radius_ohm, 1e30))
        for at, value in enumerate(parts, row):
            values[at * width + column] = value

    def estimate(self, row: int, column: int) -> Estimate:
        verdict, r_ohm, x_ohm, radius_ohm = self.values[row : row + 4, column].tolist()
        return Estimate(complex(r_ohm, x_ohm), radius_ohm, int(verdict))

    def assessment(self, phase: int, order: int, explain: bool = True) -> "dict[str, Any]":
        config = self._config
        column = phase * config.assess_order + order - 1
        values = self.values[:, column].tolist()
        entry = _estimate(values, HEADLINE)
        valued = entry["z_utility_ohm"] is not None
        entry["voltage"], entry["order"] = config.phase_names[phase], order
        entry["start_s"], entry["end_s"] = self.start_ms / 1000, self.end_ms / 1000
        entry["voltage_v"] = values[VOLTAGE] if values[VOLTAGE] > 0 and math.isfinite(values[VOLTAGE]) else None
        entry["background_v"] = values[BACKGROUND] if valued else None
        entry["emission_v"] = values[EMISSION] if valued else None
        shares, names = self.shares[:, column].tolist(), party_names(config) + ["utility"]
        entry["responsibility_pct"] = dict(zip(names, shares[::2])) if valued else None
        entry["responsibility_uncertainty_pct"] = dict(zip(names, shares[1::2])) if valued else None
        entry["methods"] = {name: _estimate(values, 4 * index + 4) for index, name in enumerate(METHODS)}
        if explain:
            entry["reason"] = verdicts.explain(entry)
        return entry


def _estimate(values: "list[float]", row: int) -> "dict[str, Any]":
    verdict = int(values[row])
    valued = verdict <= INDICATIVE
    return {
        "verdict": VERDICTS[verdict],
        "z_utility_ohm": {"re": values[row + 1], "im": values[row + 2]} if valued else None,
        "z_uncertainty_ohm": values[row + 3] if valued else None,
    }
