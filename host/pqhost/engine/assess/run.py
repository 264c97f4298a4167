"""The firmware's estimators on a phasor table. docs/files.md describes what a table may lack."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from pqedge.arrays import runtime_name
from pqedge.config import Config
from pqedge.results import SCHEMA
from pqedge.shapes import Assessment, Coverage, Overview
from pqhost.base.errors import InputError
from pqhost.base.wording import counted, duration, listed, order_list
from pqhost.engine.assess import feeding, measurements
from pqhost.engine.assess.tables import FORMAT, wired_table
from pqhost.engine.assess.wiring import check_wiring
from pqhost.engine.impedance_curves import impedance_curves
from pqhost.engine.methods.choice import apply
from pqhost.engine.phasors import Phasors, from_table, phase_rows
from pqhost.engine.picture import Picture
from pqhost.inputs.phasors.table import PhasorTable
from pqhost.inputs.recordings import ReadOptions
from pqhost.inputs.wiring import Wiring
from pqhost.model.building import build_result, describe_site
from pqhost.model.result import Result

_LEAST_ROWS = 100  # of a period, for any estimate
_SLOW_STEP_S = 1
_SLOW_PERIOD_ROWS = 1000
_LONGEST_S = 1e9


def assess_table(
    path: str | PathLike[str],
    wiring: Wiring,
    read_options: ReadOptions | None = None,
    *,
    methods: Sequence[str] = (),
    plot: Picture | None = None,
    period_s: float | None = None,
) -> Result:
    """The result that `replay` gives for a recording, as far as a table holds it."""
    path = Path(path)
    inputs = [path, *filter(None, [wiring.site_path])]
    if period_s is not None and not 1 <= period_s <= _LONGEST_S:
        raise InputError(f"--period is {period_s:g}. Give the longest period in seconds, from 1 to {_LONGEST_S:g}.")
    if plot:
        plot.check(inputs)
    table, fields = wired_table(path, wiring, read_options)
    step_s = _step_s(table.times_s)
    duration_s = float(table.times_s[-1] - table.times_s[0] + step_s)
    period_s = _period_s(period_s or fields.get("period_s"), step_s, duration_s, table.warnings)
    config = Config(fields | {"max_order": table.orders[-1], "period_s": period_s, "admittance": None})
    phasors = from_table(table, config)
    usable = feeding.usable_rows(phasors)
    faults, miswired = check_wiring(phasors)
    lost_rows = int(np.maximum(np.floor(np.diff(table.times_s) / step_s + 0.25) - 1, 0).sum())
    site = describe_site(fields) | {"nominal_hz": wiring.settings.get("nominal_hz")}
    coverage: Coverage = {
        "cycles": len(table.times_s),
        "flagged": int((usable.any(axis=0) & ~usable).any(axis=(1, 2)).sum()),
        "lost_samples": lost_rows,
    }
    warnings = [*table.warnings, *phasors.warnings, *_table_warnings(table, phasors, coverage, step_s)]
    overview: Overview = {
        "schema": SCHEMA,
        "runtime": runtime_name(),
        "duration_s": round(duration_s, 6),
        "coverage": coverage,
        "warnings": [*warnings, *feeding.warnings(phasors, usable)],
        "frequency_hz": None,
        "feeders_complete": config.feeders_complete,
        "nominal_v": config.nominal_v,
        "nominal_v_assumed": False,
        "wiring_faults": faults,
    }
    assessments = _assessments(table, phasors, usable, step_s, miswired)
    result = build_result(
        {"path": str(path), "format": FORMAT, "step_s": step_s, "period_s": period_s},
        table.start_utc,
        site,
        overview,
        channels=measurements.channels(table, phasors),
        feeders=measurements.feeders(phasors),
        events=[],
        assessments=assessments,
        curves=impedance_curves(assessments, site["nominal_hz"]),
    )
    for method in dict.fromkeys(methods):
        apply(method, result, table, config)
    if plot:
        plot.draw(result, inputs)
    return result


def _step_s(times_s: np.ndarray) -> float:
    step_s = float(f"{np.median(np.diff(times_s)):.6g}") if len(times_s) > 1 else 0.02
    if step_s < 0.001 or times_s[-1] - times_s[0] > _LONGEST_S:
        raise InputError(
            f"The table's rows lie {step_s:.3g} s apart and span {times_s[-1] - times_s[0]:.3g} s, which cannot be "
            "right for harmonic phasors. Check its time column, or give --time-unit."
        )
    return step_s


def _period_s(wanted_s: float | None, step_s: float, duration_s: float, warnings: list[str]) -> float:
    """Ten minutes, as on the monitor, unless the rows are too far apart for that to hold an estimate."""
    if wanted_s is None and step_s <= _SLOW_STEP_S:
        return 600
    if wanted_s is not None and wanted_s >= _LEAST_ROWS * step_s:
        return wanted_s
    count = max(1, int(duration_s / step_s / _SLOW_PERIOD_ROWS))
    period_s = min(_LONGEST_S, max(1, duration_s / count + step_s))
    if wanted_s is not None:
        warnings.append(
            f"A period of {duration(wanted_s)} holds fewer than {_LEAST_ROWS} rows, so {duration(period_s)} is used."
        )
    return period_s


def _lacking(table: PhasorTable, config: Config, phase: int, column: int) -> str:
    """Why a phase and order has no complete row."""
    rows = range(len(config.channels)) if config.derived else phase_rows(config, phase)
    currents = [row for row in rows if config.channels[row].unit == "A"]
    for values, among, what in ((table.rms, rows, "value"), (table.angle_deg, currents, "angle")):
        if absent := [config.channel_names[row] for row in among if np.isnan(values[:, row, column]).all()]:
            return f"The table has no {what} for {listed(absent)} at this order. Export it too."
    return "No row of the table has the voltage and all currents at this order. Export them with common time stamps."


def _assessments(
    table: PhasorTable, phasors: Phasors, usable: np.ndarray, step_s: float, miswired: np.ndarray
) -> list[Assessment]:
    config = phasors.config
    if not (config.feeder_rows or config.incomer_rows):
        return []
    entries = list(feeding.assessments(phasors, usable, step_s, miswired))
    present = usable.any(axis=0)
    for entry in entries:
        lane = config.phase_names.index(entry["voltage"]), phasors.orders.index(entry["order"])
        if not np.asarray(present)[lane]:
            entry |= {"verdict": "too_short", "reason": _lacking(table, config, *lane), "voltage_v": None}
            for method in filter(None, entry["methods"].values()):
                method["verdict"] = "too_short"
        elif entry["verdict"] == "too_short":
            entry["reason"] = "The period has too few complete rows. Export a longer time, or rows closer together."
    return sorted(entries, key=lambda at: (at["start_s"], config.phase_names.index(at["voltage"]), at["order"]))


def _table_warnings(table: PhasorTable, phasors: Phasors, coverage: Coverage, step_s: float) -> Iterator[str]:
    orders = np.array(table.orders)
    if coverage["cycles"] < _LEAST_ROWS:
        yield f"The table has only {counted(coverage['cycles'], 'row')}. Export a few hundred or more for an estimate."
    if coverage["lost_samples"]:
        step = duration(step_s)
        yield f"The table has a row every {step}, with gaps: {counted(coverage['lost_samples'], 'row')} missing."
    if coverage["flagged"]:
        yield f"Values are missing in {counted(coverage['flagged'], 'row')}. Each order uses only rows that it has."
    absent: dict[tuple[int, ...], list[str]] = defaultdict(list)
    for name, empty in zip(table.channels, np.isnan(table.rms).all(axis=0), strict=True):
        if empty.any():
            absent[tuple(orders[empty])].append(name)
    for lacking, names in absent.items():
        yield f"Absent from the table: {order_list(lacking)} of {listed(names)}."
    if skipped := sorted(set(range(2, orders[-1])) - set(table.orders)):
        yield f"Absent from the table, so neither assessed nor counted in rms and THD: {order_list(skipped)}."
    if orders[-1] == 1:
        yield "The table has only the fundamental, so there is nothing to assess. Export the harmonics too."
    referenced = phasors.referenced.all(axis=0)
    if len(blank := orders[~referenced & (orders > 1)]):
        yield f"Without a steady voltage angle, only the phase-free method ran at {order_list(blank)}."
    if np.any(referenced & (orders > 1)) and not (
        orders[0] == 1 and np.any(referenced & (orders == 1)) and phasors.complete()[:, 0, 0].any()
    ):
        yield (
            "The table lacks the fundamental's phasors, so its angles are taken to have a fixed reference. If they "
            "are against the bus voltage, which load turns, least squares may be biased: export order 1 too."
        )
