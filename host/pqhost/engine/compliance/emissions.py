"""Each feeder's emission against its allocation, by IEC TR 61000-3-6:2008.

    E = |Z·I|                         the voltage that the feeder's current drops across the supply
    W² = |U + Z·I|² = U²·(1 − 2s) + E²    the bus without the feeder

U   the bus's harmonic voltage, rms over a period
s   the feeder's share of it, −Re(Z·I·conj U)/U²

The emission level is E in the ten minutes in which W < U, and zero in the others; its weekly 95th percentile is held
against the allocation. By a reference impedance it is |Z_ref|·|I| at all times, since that has no angle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pqhost.engine.compliance import planning
from pqhost.engine.compliance.shares import Entry, Lanes
from pqhost.engine.compliance.tables import FAIL, NOT_ASSESSED, PASS, Table, order_rows
from pqhost.engine.compliance.ten_minutes import LONGEST_S, ORDERS, TenMinutes
from pqhost.inputs.wiring.emission import EmissionTerms
from pqhost.model.settings import VOLTAGES, Settings, feeder

STANDARD = "IEC TR 61000-3-6"
_LEAST_OVERLAP = 0.5  # of a ten-minute value, that periods with shares must cover


@dataclass
class Emission:
    """One feeder and order, on its worst phase. Levels are in % of the fundamental, and volts are phase to neutral."""

    feeder: str
    order: int
    verdict: str = NOT_ASSESSED
    basis: str | None = None  # which impedance gave the verdict: measured or reference
    reason: str = ""  # why the measured impedance gives none
    allocation_pct: float | None = None
    allocation_v: float | None = None
    allocation_basis: str | None = None  # contracted or computed
    planning_level_pct: float | None = None
    phase: str | None = None
    emission_pct: float | None = None
    emission_v: float | None = None
    uncertainty_pct: float | None = None
    coverage_pct: float = 0.0  # of the ten-minute values, that have an estimate
    measured_verdict: str = NOT_ASSESSED
    bus_pct: float | None = None
    bus_without_pct: float | None = None
    bus_without_v: float | None = None
    reference_verdict: str = NOT_ASSESSED
    current_a: float | None = None
    reference_ohm: float | None = None
    reference_pct: float | None = None
    reference_v: float | None = None
    caveats: list[str] = field(default_factory=list)


class _Estimates(NamedTuple):
    """By ten-minute value, feeder and phase, at one order. NaN where there is no estimate."""

    bus_v2: np.ndarray  # U²
    caused_v2: np.ndarray  # s·U²
    doubt_v2: np.ndarray  # the share's radius times U²
    emitted_v2: np.ndarray  # E², where the period gives it
    z_ohm: np.ndarray
    z_doubt: np.ndarray  # as a part of |Z|


def planning_table(values: TenMinutes, terms: EmissionTerms) -> Table:
    settings = values.subject.settings
    if values.obstacle or not settings.bus_v:
        return Table(STANDARD, "planning levels", [], [], values.obstacle)

    def levels_pct(own: Settings) -> dict[int, float]:
        return planning.levels_pct(own.bus_v, terms) if own.bus_v else {}

    found_pct = values.percentile(values.against(values.harmonics_pct(VOLTAGES, highest_order=40), levels_pct), 95)
    level = planning.voltage_class(settings.bus_v)
    note = (
        f"The indicative levels for {level}"
        if level != "LV"
        else "The document has no levels for LV, so customary LV limits stand in"
    )
    note += ", except where the site file gives its own." if terms.planning_pct else "."
    rows = list(order_rows(found_pct, levels_pct(settings), "THD", "95th percentile"))
    return Table(STANDARD, "planning levels", settings.voltages, rows, note)


def _period_figures(entries: Sequence[Entry], feeders: Sequence[str]) -> np.ndarray:
    """The fields of _Estimates, by period and feeder."""
    rows, nobody = [], [None] * len(feeders)
    for _, each, length_s in entries:
        z_ohm = each["z_utility_ohm"] or {"re": np.nan, "im": np.nan}
        # An hour's mean would hide the ten minutes that make the percentile, so their own currents are used there.
        emitted = each.get("feeder_emission_v") if length_s <= LONGEST_S else None
        rows.append(
            [
                each["voltage_v"],
                z_ohm["re"],
                z_ohm["im"],
                each["z_uncertainty_ohm"],
                *map((each["responsibility_pct"] or {}).get, feeders),
                *map((each["responsibility_uncertainty_pct"] or {}).get, feeders),
                *(map(emitted.get, feeders) if emitted else nobody),
            ]
        )
    table = np.array(rows, float)
    bus_v2, size_ohm = table[:, :1] ** 2, np.hypot(table[:, 1:2], table[:, 2:3])
    share_pct, radius_pct, emitted_v = np.split(table[:, 4:], 3, axis=1)
    fields = (
        bus_v2,
        share_pct * bus_v2 / 100,
        radius_pct * bus_v2 / 100,
        emitted_v**2,
        size_ohm,
        table[:, 3:4] / size_ohm,
    )
    return np.stack(np.broadcast_arrays(*fields), axis=1)


def _estimates(values: TenMinutes, lanes: Lanes, order: int) -> _Estimates | None:
    """The periods' figures, averaged over each ten minutes."""
    settings = values.subject.settings
    if not any(lane.known for (_, own_order), lane in lanes.items() if own_order == order):
        return None
    found = np.full((len(values.used), len(_Estimates._fields), len(settings.feeders), len(settings.phases)), np.nan)
    for phase in range(len(settings.phases)):
        if entries := lanes[phase, order].known if (phase, order) in lanes else []:
            rows, columns, seconds = values.overlaps([entry.period for entry in entries])
            firsts = np.flatnonzero(np.diff(rows, prepend=-1))
            if len(rows):
                weighted = _period_figures(entries, settings.feeders)[columns] * seconds[:, None, None]
                covered_s, rows = np.add.reduceat(seconds, firsts), rows[firsts]
                enough = values.used[rows] & (covered_s >= _LEAST_OVERLAP * np.diff(values.spans_s[rows])[:, 0])
                found[rows[enough], ..., phase] = (np.add.reduceat(weighted, firsts) / covered_s[:, None, None])[enough]
    return _Estimates(*found.swapaxes(0, 1)) if np.isfinite(found).any() else None


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


class _Judge:
    def __init__(self, values: TenMinutes, terms: EmissionTerms, doubtful: Sequence[str]) -> None:
        self._values, self._terms, self._doubtful = values, terms, doubtful
        self._settings = settings = values.subject.settings
        bus = values.sizes(VOLTAGES)
        if len(settings.phases) > len(settings.voltages):  # the third line voltage is taken to be like the others
            bus = np.concatenate([bus, np.sqrt(np.mean(bus**2, axis=1, keepdims=True))], axis=1)
        bus /= values.by_settings(lambda own: own.wired_per_phase_v)[:, None, None]
        self._pct_per_v = np.where(bus[..., 0] > 0, 100 / bus[..., 0], np.nan)
        self._v_per_pct = float(np.nanmedian(1 / self._pct_per_v)) if np.isfinite(self._pct_per_v).any() else np.nan
        self._bus_pct = bus * self._pct_per_v[..., None]
        self._bus_p95_pct = np.fmax.reduce(values.percentile(self._bus_pct, 95))
        self._amps = {name: self._currents(name) for name in settings.feeders}
        self._amps_p95 = {name: np.fmax.reduce(values.percentile(amps, 95)) for name, amps in self._amps.items()}

    def _currents(self, name: str) -> np.ndarray:
        """A current that is derived from two CTs is not logged, and is taken to be like theirs."""
        amps = self._values.sizes(feeder(name))
        wired = self._settings.circuits[feeder(name)]
        if None in wired:
            amps[:, wired.index(None)] = np.sqrt(np.mean(np.delete(amps, wired.index(None), axis=1) ** 2, axis=1))
        return amps

    @property
    def measured_orders(self) -> list[int]:
        return [
            order
            for order in range(2, ORDERS + 1)
            if np.isfinite(self._values.interval_sizes(VOLTAGES)[..., order - 1]).any()
        ]

    def _volts(self, level_pct: float | None) -> float | None:
        return None if level_pct is None else _known(level_pct * self._v_per_pct)

    def row(self, name: str, order: int, estimates: _Estimates | None) -> Emission:
        row = Emission(name, order, bus_pct=_known(self._bus_p95_pct[order - 1]))
        self._allocate(row)
        self._by_reference(row)
        if estimates is not None:
            self._by_measurement(row, _Estimates(*(each[:, self._settings.feeders.index(name)] for each in estimates)))
        if row.emission_pct is None:
            row.reason = "no estimate"
        if row.allocation_pct is None:
            row.reason = "no allocation"
        for basis, verdict in (("reference", row.reference_verdict), ("measured", row.measured_verdict)):
            if verdict != NOT_ASSESSED:
                row.verdict, row.basis = verdict, basis
        row.caveats = ["exporting"] * (name in self._doubtful)
        return row

    def _allocate(self, row: Emission) -> None:
        bus_v, terms = self._settings.bus_v, self._terms
        if bus_v:
            row.planning_level_pct = planning.levels_pct(bus_v, terms).get(row.order)
            row.allocation_pct = planning.allocation_pct(
                bus_v, terms, self._settings.agreed_kva.get(row.feeder), row.order
            )
        contracted_pct = terms.contracted_pct.get(row.feeder, {}).get(row.order)
        row.allocation_basis = "contracted" if contracted_pct else "computed" if row.allocation_pct else None
        row.allocation_pct = contracted_pct or row.allocation_pct
        row.allocation_v = self._volts(row.allocation_pct)

    def _by_reference(self, row: Emission) -> None:
        row.current_a = _known(self._amps_p95[row.feeder][row.order - 1])
        row.reference_ohm = self._terms.reference_ohm.get(row.order)
        if row.reference_ohm and row.current_a is not None:
            row.reference_v = row.reference_ohm * row.current_a
            row.reference_pct = _known(row.reference_v / self._v_per_pct)
        if row.allocation_pct and row.reference_pct is not None:
            row.reference_verdict = FAIL if row.reference_pct > row.allocation_pct else PASS

    def _by_measurement(self, row: Emission, found: _Estimates) -> None:
        values, amps = self._values, self._amps[row.feeder][..., row.order - 1]
        emitted_v2 = np.where(np.isfinite(found.emitted_v2), found.emitted_v2, (found.z_ohm * amps) ** 2)
        known = np.isfinite(emitted_v2 + found.caused_v2 + self._pct_per_v)
        measured = known | np.isfinite(amps * self._pct_per_v)
        if not known.any():
            return
        size_pct = np.where(known, np.sqrt(emitted_v2) * self._pct_per_v, np.nan)
        margin_v2 = 2 * found.caused_v2 - emitted_v2  # U² − W²
        # With its CTs perhaps reversed, nothing is known of whether a feeder raises the voltage.
        doubt_v2 = np.inf if row.feeder in self._doubtful else 2 * (found.doubt_v2 + found.z_doubt * emitted_v2)
        least_pct, most_pct = size_pct * (1 - found.z_doubt) * (margin_v2 > doubt_v2), size_pct * (1 + found.z_doubt)
        # Where there is no estimate, the least is nothing, and the most is its current across the usual high impedance.
        unseen_pct = values.percentile(np.where(amps > 0, most_pct / amps, np.nan), 95) * amps
        most_pct = most_pct * (margin_v2 > -doubt_v2)
        left = np.sqrt(np.maximum(0, 1 - margin_v2 / found.bus_v2))
        series = [
            size_pct * (margin_v2 > 0),
            least_pct,
            most_pct,
            np.where(known, least_pct, np.where(measured, 0, np.nan)),
            np.where(known, most_pct, unseen_pct),
            left * self._bus_pct[..., row.order - 1],
        ]
        by_phase = values.percentile(np.stack(series, axis=1), 95)
        level_pct, low_pct, high_pct, surely_pct, at_most_pct, without_pct = np.fmax.reduce(by_phase, axis=1)
        phase = int(np.nanargmax(by_phase[0]))
        row.phase, row.coverage_pct = self._settings.phase_label(phase), float(100 * known.sum() / measured.sum())
        row.emission_pct, row.uncertainty_pct = float(level_pct), _known(max(high_pct - level_pct, level_pct - low_pct))
        row.emission_v, row.bus_without_pct = self._volts(row.emission_pct), _known(without_pct)
        row.bus_without_v = self._volts(row.bus_without_pct)
        if row.allocation_pct is None:
            return
        every_phase = (known.any(axis=0) == measured.any(axis=0)).all()
        if surely_pct > row.allocation_pct:
            row.measured_verdict = FAIL
        elif at_most_pct <= row.allocation_pct and every_phase:
            row.measured_verdict = PASS
        else:
            close = low_pct <= row.allocation_pct < high_pct
            row.reason = "within its uncertainty of the limit" if close else "too little of the time has an estimate"


def emissions(values: TenMinutes, lanes: Lanes, terms: EmissionTerms, doubtful: Sequence[str]) -> list[Emission]:
    """A row for each feeder and measured order. `doubtful` feeders may have their CTs reversed."""
    feeders = values.subject.settings.feeders
    if not feeders:
        return []
    with np.errstate(all="ignore"):
        judge, rows = _Judge(values, terms, doubtful), []
        for order in judge.measured_orders:
            estimates = _estimates(values, lanes, order)
            rows += [judge.row(name, order, estimates) for name in feeders]
    return sorted(rows, key=lambda row: feeders.index(row.feeder))
