"""A period's results, as the monitor publishes them. `Period.assessment` builds them for results and the log alike."""

import math
import struct
from array import array

from pqedge.arrays import zeros
from pqedge.config import Config
from pqedge.estimate import verdicts
from pqedge.estimate.lanes import POSITIVE, ZERO, mode_count
from pqedge.estimate.verdicts import TOO_SHORT, VERDICTS, WIDEST_IDENTIFIED, WIDEST_INDICATIVE, Estimate
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.shapes import Assessment, Impedance, MethodEstimate

METHODS = ("recursive_lse", "phase_free", "differences", "events", "earlier_periods")
HEADLINE, LEAST_SQUARES, PHASE_FREE, DIFFERENCES, EVENTS, EARLIER = range(6)
SEQUENCES = ("positive", "zero")
_LARGEST_HALF = 65000.0  # of a float of 16 bits


def party_names(config: Config) -> "list[str]":
    """The parties whose current is known. The utility has the rest."""
    return config.feeder_names + ["unmetered"] if config.incomer_rows else config.feeder_names


class Estimates:
    """A table of estimates."""

    def __init__(self, rows: int, columns: int) -> None:
        self.columns = columns
        self.verdicts, size = bytearray(rows * columns), zeros(1).itemsize
        self._values = array("f" if size == 4 else "d", bytes(3 * size * rows * columns))

    def refuse_all(self, verdict: int) -> None:
        self.verdicts[:] = bytes((verdict,)) * len(self.verdicts)

    def store(self, row: int, column: int, estimate: Estimate) -> None:
        values, at = self._values, row * self.columns + column
        self.verdicts[at], values[3 * at + 2] = estimate.verdict, min(estimate.radius_ohm, 1e30)
        if estimate.z_ohm:
            values[3 * at], values[3 * at + 1] = estimate.z_ohm.real, estimate.z_ohm.imag
        else:  # as most are, and a board would make two new floats for it
            values[3 * at] = values[3 * at + 1] = 0.0

    def get(self, row: int, column: int) -> Estimate:
        values, at = self._values, row * self.columns + column
        return Estimate(complex(values[3 * at], values[3 * at + 1]), values[3 * at + 2], self.verdicts[at])


class Period:
    """The impedances belong to an order and a mode, and the shares to an order and a phase.

    A `compact` one has each method's own estimate only for the leading mode, which is all that an assessment shows.
    It keeps volts and shares in 16 bits, and so to 0.05 % of their size.
    """

    @seldom
    def __init__(self, config: Config, start_ms: int, end_ms: int, compact: bool = False) -> None:
        self._config, self._compact = config, compact
        self.start_ms, self.end_ms = start_ms, end_ms
        self.modes, orders = mode_count(config), config.assess_order - 1
        self._headlines = Estimates(self.modes, orders)
        self._methods = Estimates(len(METHODS) * (1 if compact else self.modes), orders)
        self.refuse_all(TOO_SHORT)
        self.leading = bytearray(orders + 1)  # each order's mode with most of the current
        # For each phase and order, the voltage and then what Shares.figures gives.
        width, code = 4 + 2 * len(party_names(config)) + len(config.feeder_names), "e" if compact else "d"
        self._voltage_format, self._format = "<" + code, "<%d%s" % (width, code)
        self._bytes = struct.calcsize(self._format)
        self._figures = bytearray(len(config.phase_names) * orders * self._bytes)

    def refuse_all(self, verdict: int) -> None:
        self._headlines.refuse_all(verdict)
        self._methods.refuse_all(verdict)

    def store(self, order: int, leading: int, modes: "list[list[Estimate]]") -> None:
        """Each mode has its headline, and then the estimates of the METHODS."""
        self.leading[order - 1] = leading
        for mode, rows in enumerate(modes):
            self._headlines.store(mode, order - 2, rows[HEADLINE])
            if mode == leading or not self._compact:
                for row, found in enumerate(rows[1:], self._first_method(mode)):
                    self._methods.store(row, order - 2, found)

    def store_figures(self, phase: int, order: int, figures: "list[float]") -> None:
        if self._compact and not -_LARGEST_HALF < min(figures) <= max(figures) < _LARGEST_HALF:
            figures = [min(max(value, -_LARGEST_HALF), _LARGEST_HALF) for value in figures]
        layout = self._format if len(figures) > 1 else self._voltage_format
        struct.pack_into(layout, self._figures, self._offset(phase, order), *figures)

    def estimate(self, row: int, mode: int, order: int) -> Estimate:
        if row == HEADLINE:
            return self._headlines.get(mode, order - 2)
        return self._methods.get(self._first_method(mode) + row - 1, order - 2)

    def _first_method(self, mode: int) -> int:
        return 0 if self._compact else mode * len(METHODS)

    def _offset(self, phase: int, order: int) -> int:
        return (phase * self._headlines.columns + order - 2) * self._bytes

    def assessment(self, phase: int, order: int, explain: bool = True, methods: bool = True) -> "Assessment":
        config, mode = self._config, self.leading[order - 1]
        headline = _method(self.estimate(HEADLINE, mode, order))
        layout = self._format if headline["z_utility_ohm"] else self._voltage_format
        figures = struct.unpack_from(layout, self._figures, self._offset(phase, order))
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
            middle, end = 2 + len(parties), 2 + 2 * len(parties)
            shares_pct, radii_pct = figures[3:middle], figures[middle:end]
            entry["background_v"], entry["emission_v"] = figures[1:3]
            entry["responsibility_pct"] = dict(zip(parties, shares_pct + (100 - sum(shares_pct),)))
            entry["responsibility_uncertainty_pct"] = dict(zip(parties, radii_pct))
            entry["shares_verdict"] = shares_verdict(max(radii_pct))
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
