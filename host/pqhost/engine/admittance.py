"""A load's coupled admittance from a recording or a phasor table. docs/papers.md describes the result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from pqedge.config import MAX_ORDER, Config
from pqedge.estimate.admittance import ROWS_PER_UNKNOWN, CoupledFit
from pqedge.measure.cycle import Cycle
from pqedge.shapes import Admittance
from pqhost.base.errors import InputError
from pqhost.base.wording import counted, order_list
from pqhost.engine.assess.tables import wired_table
from pqhost.engine.methods import li
from pqhost.engine.methods.collect import TableCollector
from pqhost.engine.methods.samples import number, pair
from pqhost.engine.phasors import from_table
from pqhost.engine.regression import jackknife_radius
from pqhost.engine.replay import replay_recording
from pqhost.engine.replay.setup import check_span
from pqhost.inputs.phasors.reader import is_phasor_table
from pqhost.inputs.phasors.table import PhasorTable
from pqhost.inputs.recordings import ReadOptions
from pqhost.inputs.wiring import Wiring
from pqhost.model.methods import AdmittanceResult, Scores, Validation

SCHEMA = 1
FORGETTING = 0.2  # the paper's ε
_LEAST_TEST_ROWS = 5


@dataclass(frozen=True)
class Snapshots:
    """Phasors with a row for each time and a column for each order."""

    orders: list[int]
    times_s: np.ndarray
    voltages: np.ndarray
    currents: np.ndarray
    fundamental_v: float
    warnings: list[str]

    def take(self, rows: np.ndarray | slice) -> "Snapshots":
        return replace(self, times_s=self.times_s[rows], voltages=self.voltages[rows], currents=self.currents[rows])

    def fit(self) -> CoupledFit:
        return li.fit(self.voltages, self.currents, self.orders, self.fundamental_v)


def parse_orders(orders: str | Sequence[int]) -> list[int]:
    try:
        parsed = [int(order) for order in orders.split(",")] if isinstance(orders, str) else list(orders)
    except ValueError:
        parsed = []
    if not parsed or not all(order in range(1, MAX_ORDER + 1) for order in parsed):
        raise InputError(f"--orders is {orders!r}. Give whole numbers from 1 to {MAX_ORDER}, as in --orders 1,3,5.")
    if parsed != sorted(set(parsed)):
        raise InputError(f"--orders is {orders!r}. Give each order once, in rising order, as the matrices list them.")
    return [int(order) for order in parsed]


Span = tuple[float | None, float | None]


def _recorded_table(
    path: Path, wiring: Wiring, orders: list[int], options: ReadOptions | None, span: Span
) -> tuple[PhasorTable, Config]:
    started: list[tuple[TableCollector, Config]] = []

    def collect(config: Config, cycle: Cycle) -> None:
        if not started:
            if orders[-1] > config.max_order:
                raise InputError(f"This recording carries orders up to {config.max_order} only. Give lower --orders.")
            started.append((TableCollector(config, sorted({1, *orders})), config))
        started[0][0].add(cycle)

    unassessed = replace(wiring, settings={"assess_order": 1})
    result = replay_recording(path, unassessed, options, start_s=span[0], end_s=span[1], on_cycle=collect)
    if not started:
        raise InputError(f"{path} holds too few mains cycles for any phasor. Give a longer recording or span.")
    table = started[0][0].table()
    table.times_s += span[0] or 0
    table.warnings[:0] = result["warnings"]
    return table, started[0][1]


def _snapshots(path: Path, wiring: Wiring, orders: list[int], options: ReadOptions | None, span: Span) -> Snapshots:
    if is_phasor_table(path, options):
        table, fields = wired_table(path, wiring, options)
        config = Config(fields)
    else:
        table, config = _recorded_table(path, wiring, orders, options, span)
    if absent := set(orders) - set(table.orders):
        raise InputError(f"{path} lacks {order_list(absent)}. Choose --orders from its {order_list(table.orders)}.")
    phasors = from_table(table, config)
    columns = [table.orders.index(order) for order in orders]
    if blank := np.compress(~phasors.referenced[0, columns], orders).tolist():
        raise InputError(
            f"The voltage in {path} has no steady angle at {order_list(blank)}, and the coupling between orders "
            "depends on it. Export angles against the fundamental."
        )
    voltages, currents = (phasors.values[:, row] for row in (config.voltage_rows[0], config.feeder_rows[0][0]))
    inside = (table.times_s >= (span[0] or -np.inf)) & (table.times_s < (span[1] or np.inf))
    rows = inside & np.isfinite(voltages + currents)[:, columns].all(axis=1)
    if not rows.any():
        raise InputError(
            f"{path} has no unflagged cycle or row with both channels at {order_list(orders)}. "
            + "".join(warning + " " for warning in table.warnings)
            + "Check --orders, --start and --end."
        )
    warnings = list(table.warnings)
    if left_out := int(inside.sum() - rows.sum()):
        warnings.append(f"Left out for missing values: {counted(left_out, 'row')}.")
    fundamental_v = float(np.nanmax(abs(voltages[rows]), axis=1).mean())
    return Snapshots(orders, table.times_s, voltages[:, columns], currents[:, columns], fundamental_v, warnings).take(
        rows
    )


def _model(data: Snapshots, group: int | None, forgetting: float) -> CoupledFit:
    if group is None:
        return data.fit()
    groups = np.array_split(np.arange(len(data.times_s)), max(1, len(data.times_s) // group))
    *_, last = li.smoothed((data.take(rows).fit() for rows in groups), forgetting)
    return last


def _uncertainty_s(data: Snapshots, model: CoupledFit) -> list[list[float | None]]:
    """For each entry, the larger of the 95 % radii of Y⁺ and Y⁻."""
    size = len(data.orders)
    radii = np.full((size, size), np.nan)
    if any(model.observed):
        radii = jackknife_radius(lambda kept: li.matrices(data.take(kept).fit()), len(data.times_s)).max(axis=0)
    return [list(map(number, row)) for row in np.where(model.observed, radii, np.nan)]


def _validation(training: Snapshots, model: CoupledFit, test: Snapshots, held_out: bool) -> Validation | None:
    """How well each model predicts currents that it was not fitted to."""
    if not model.enough or len(test.times_s) < (_LEAST_TEST_ROWS if held_out else 1):
        return None
    predictions = {"coupled": li.predict(model, test.voltages)}
    predictions |= li.norton_predictions(training.voltages, training.currents, test.voltages)
    has_thdi = test.orders[0] == 1 and len(test.orders) > 1
    scores: dict[str, Scores] = {}
    for name, predicted in predictions.items():
        thdi_rmse_pct = number(li.rmse(li.thdi_pct(test.currents), li.thdi_pct(predicted))) if has_thdi else None
        scores[name] = {
            "rmse_a": list(map(number, li.rmse(test.currents, predicted))),
            "mae_a": list(map(number, li.mae(test.currents, predicted))),
            "pearson": list(map(number, li.pearson(test.currents, predicted))),
            "thdi_rmse_pct": thdi_rmse_pct,
        }
    return {
        "held_out": held_out,
        "snapshots": len(test.times_s),
        "thdi_pct": number(li.thdi_pct(test.currents).mean()) if has_thdi else None,
        "scores": scores,
    }


def fit_warnings(fit: Admittance) -> Iterator[str]:
    """What a fit, on the host or the monitor, cannot be trusted for."""
    if fit["too_short"]:
        most = ROWS_PER_UNKNOWN * (2 * len(fit["orders"]) + (fit["orders"][0] > 1))
        yield f"Too few snapshots: these orders need up to {most} in each fit. Give more data, or fewer orders."
    elif fit["unobserved_orders"]:
        yield (
            f"Unobserved: the voltage at {order_list(fit['unobserved_orders'])} does not move, or not on its own, so "
            "its effect on the current is unknown. Record while the supply's distortion varies."
        )
    if fit["load_side_orders"]:
        yield (
            f"The load, not the supply, made the variation at {order_list(fit['load_side_orders'])}. The matrices then "
            "show -1/Z of the supply and not the load's admittance, however well they predict. Hold the load steady "
            "and vary the supply."
        )
    if fit["unexplained_orders"]:
        yield (
            f"The voltages explain little of how the current moves at {order_list(fit['unexplained_orders'])}: the "
            "load changes on its own, or follows an order that is left out. Do not rely on those rows."
        )


def admittance_of(
    path: str | PathLike[str],
    voltage: str,
    current: str,
    orders: str | Sequence[int],
    read_options: ReadOptions | None = None,
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    group: int | None = None,
    forgetting: float | None = None,
    predict: str | PathLike[str] | None = None,
) -> AdmittanceResult:
    """`group` snapshots make one fit of the forgetting update. `predict` is a second file to try the model on."""
    orders = parse_orders(orders)
    check_span(start_s, end_s)
    _check_update(group, forgetting)
    forgetting = FORGETTING if forgetting is None else forgetting
    wiring = Wiring((voltage.strip(),), {"load": (current.strip(),)})
    data = _snapshots(Path(path), wiring, orders, read_options, (start_s, end_s))
    model = _model(data, group, forgetting)
    fit = model.result()
    result: AdmittanceResult = {
        "schema": SCHEMA,
        "source": {"path": str(path)},
        "voltage": voltage.strip(),
        "current": current.strip(),
        **fit,
        "uncertainty_s": None if group else _uncertainty_s(data, model),
        "warnings": [*data.warnings, *fit_warnings(fit)],
        "prediction": None,
        "validation": None,
    }
    if predict:
        test = _snapshots(Path(predict), wiring, orders, read_options, (None, None))
        result["warnings"] += [f"In {predict}: {warning}" for warning in test.warnings]
        result["warnings"] += _range_warnings(data, test)
        result["validation"] = _validation(data, model, test, held_out=False)
        if model.enough:
            currents = [list(map(pair, row)) for row in li.predict(model, test.voltages)]
            result["prediction"] = {"times_s": test.times_s.tolist(), "currents_a": currents}
    else:
        cut = -(-2 * len(data.times_s) // 3)
        training, test = data.take(slice(cut)), data.take(slice(cut, None))
        result["validation"] = _validation(training, _model(training, group, forgetting), test, held_out=True)
    return result


def _check_update(group: int | None, forgetting: float | None) -> None:
    if group is not None and group < 2 * ROWS_PER_UNKNOWN:
        raise InputError(f"--group is {group}. Give {2 * ROWS_PER_UNKNOWN} snapshots for each order, or more.")
    if forgetting is not None and group is None:
        raise InputError("--forgetting weighs groups of snapshots. Give their size too, as in --group 100.")
    if forgetting is not None and not 0 <= forgetting < 1:
        raise InputError(f"--forgetting is {forgetting:g}. Give the earlier model's weight, from 0 to below 1.")


def _range_warnings(data: Snapshots, test: Snapshots) -> list[str]:
    centre = data.voltages.mean(axis=0)
    fitted, asked = (abs(part.voltages - centre).max(axis=0) for part in (data, test))
    outside = np.compress(asked > 2 * fitted + 1e-4 * data.fundamental_v, data.orders)
    if not len(outside):
        return []
    return [f"The prediction goes far beyond the voltages that were fitted at {order_list(outside)}: it may be wrong."]
