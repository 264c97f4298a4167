"""The experiments of Li et al. 2018. docs/papers.md describes the cases."""

import numpy as np

from pqedge.estimate.admittance import CoupledFit
from pqhost.engine.methods import li
from pqhost.engine.regression import centred
from pqhost.papers import device
from pqhost.papers.outcome import Report
from pqhost.papers.thyristor_bridge import bridge_phasors

_FUNDAMENTAL_V = 220.0
_ORDERS = [1, 3, 5]
_DEVICE_ORDERS = list(range(1, 14, 2))
_TRAINING = 50


def sweep_voltages(orders: list[int]) -> np.ndarray:
    """The paper's Tables 2 and 3: 50 rows that move one setting at a time, then 10 that move all five."""
    steps = np.arange(10)
    settings = np.tile([220.0, 40, 20, 25, 50], (60, 1))  # |V1| in V, V3 in %, its angle, V5 in %, its angle
    for setting, (first, step) in enumerate([(130, 10), (12, 2), (12, 2), (11, 1), (4, 4)]):
        settings[10 * setting + steps, setting] = first + step * steps
    settings[_TRAINING:] = [135, 13, 11, 10.5, 3] + np.outer(steps, [10, 2, 2, 1, 4])
    v1, v3_pct, v3_deg, v5_pct, v5_deg = settings.T
    sines = np.zeros((60, len(orders)), complex)
    sines[:, 0] = v1 * np.exp(1j * np.radians(30))
    sines[:, 1] = v1 * v3_pct / 100 * np.exp(1j * np.radians(v3_deg))
    sines[:, 2] = v1 * v5_pct / 100 * np.exp(1j * np.radians(v5_deg))
    return sines


def random_snapshots(seed: int = 0) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """150 noisy cycles under a randomly distorted supply, in place of the paper's unpublished recordings."""
    orders = list(range(1, 26, 2))
    normal = np.random.default_rng(seed).standard_normal((3, 150, len(orders), 2))
    distortion, voltage_noise, current_noise = normal[..., 0] + 1j * normal[..., 1]
    sines = 1.1 * distortion
    sines[:, 0] = (_FUNDAMENTAL_V + 2.2 * distortion[:, 0].real) * np.exp(1j * np.radians(30))
    voltage_noise[:, 0] = voltage_noise[:, 0].real
    voltages, currents = bridge_phasors(sines, orders)
    return voltages + 0.02 * voltage_noise, currents + 0.02 * current_noise, orders


def _fit(voltages: np.ndarray, currents: np.ndarray, orders: list[int]) -> CoupledFit:
    return li.fit(voltages, currents, orders, _FUNDAMENTAL_V)


def _without_conjugate(voltages: np.ndarray, currents: np.ndarray, new_voltages: np.ndarray) -> np.ndarray:
    y_plus = np.linalg.lstsq(centred(voltages), centred(currents))[0]
    return currents.mean(axis=0) + (new_voltages - voltages.mean(axis=0)) @ y_plus


def _sweeps(report: Report) -> None:
    all_voltages, all_currents = bridge_phasors(sweep_voltages(_DEVICE_ORDERS), _DEVICE_ORDERS)
    training = all_voltages[:_TRAINING, :3], all_currents[:_TRAINING, :3]
    voltages, currents = all_voltages[_TRAINING:, :3], all_currents[_TRAINING:, :3]
    model = _fit(*training, _ORDERS)
    predicted = li.predict(model, voltages)
    streamed = device.admittance(all_voltages[:_TRAINING], all_currents[:_TRAINING], _DEVICE_ORDERS)
    on_device = li.predict(streamed, all_voltages[_TRAINING:])[:, :3]
    baselines = li.norton_predictions(*training, voltages) | {"no_y_minus": _without_conjugate(*training, voltages)}

    for case, score, estimate, published, targets in [
        ("coupled: RMSE", li.rmse, predicted, (0.19, 0.26), (0.04, 0.22)),
        ("coupled: MAE", li.mae, predicted, (0.15, 0.23), (0.035, 0.16)),
        ("device, orders 1-13: RMSE", li.rmse, on_device, (0.19, 0.26), (0.04, 0.22)),
        ("two-point: RMSE", li.rmse, baselines["two_point"], (6.08, 9.21), (None, None)),
        ("manipulation: RMSE", li.rmse, baselines["manipulation"], (2.26, 3.05), (None, None)),
        ("Norton LSE: RMSE", li.rmse, baselines["norton_lse"], (2.70, 7.27), (None, None)),
        ("without Y-: RMSE", li.rmse, baselines["no_y_minus"], (None, None), (None, None)),
    ]:
        for at, error_a in enumerate(score(currents, estimate)[1:]):
            report.add(f"A, {case} at order {_ORDERS[at + 1]}, A", published[at], error_a, targets[at])
    report.series["matrices"] = model.result()
    report.series["predictions"] = {"measured": currents, "coupled": predicted} | baselines


def _changing_load(report: Report) -> None:
    sines = sweep_voltages(_ORDERS)[_TRAINING:]
    settings = [(60, 1.0), (60, 1.0), (30, 1.2), (20, 2.0)]  # the firing angle and the resistance
    stages = [bridge_phasors(sines, _ORDERS, *setting) for setting in settings]
    voltages, currents = np.concatenate(stages, axis=1)
    groups = np.split(np.arange(len(voltages)), 5)
    models = list(li.smoothed((_fit(voltages[rows], currents[rows], _ORDERS) for rows in groups), forgetting=0.2))
    predicted = np.vstack([li.predict(model, voltages[rows]) for model, rows in zip(models, groups, strict=True)])
    # The paper scores each model on the rows that it was fitted to.
    report.add("B, grouped update: RMSE at order 3, all rows, A", None, li.rmse(currents, predicted)[1], 3.0)
    report.add(
        "B, grouped update: RMSE at order 3, last group, A", None, li.rmse(currents[-8:], predicted[-8:])[1], 0.25
    )
    ahead = np.vstack([li.predict(model, voltages[rows]) for model, rows in zip(models, groups[1:], strict=False)])
    first = len(groups[0])
    report.add("B, new data: RMSE at order 3, each next group, A", None, li.rmse(currents[first:], ahead)[1])
    new_voltages, new_currents = bridge_phasors(sweep_voltages(_ORDERS)[:_TRAINING], _ORDERS, *settings[-1])
    error_a = li.rmse(new_currents, li.predict(models[-1], new_voltages))[1]
    report.add("B, new data: RMSE at order 3, last load at other voltages, A", None, error_a)
    report.series["tracking"] = {
        "measured": currents[:, 1],
        "fitted rows": predicted[:, 1],
        "predicted from the group before": np.append(np.full(first, np.nan), ahead[:, 1]),
    }


def _random_supply(report: Report) -> None:
    voltages, currents, orders = random_snapshots()
    measured = currents[100:]
    predicted = li.predict(_fit(voltages[:100], currents[:100], orders), voltages[100:])
    norton = li.norton_predictions(voltages[:100], currents[:100], voltages[100:])
    for name, score, published in (("RMSE", li.rmse, 0.48), ("MAE", li.mae, 0.47)):
        best = min(score(measured, baseline)[1:].mean() for baseline in norton.values())
        report.add(
            f"C, coupled: {name} over the best Norton's", published, score(measured, predicted)[1:].mean() / best, 0.2
        )
    report.add("C, coupled: 1 - Pearson r", 0.21, 1 - li.pearson(measured, predicted)[1:].mean(), 0.015)

    thdi = {
        name: li.thdi_pct(values) for name, values in ({"measured": measured, "coupled": predicted} | norton).items()
    }
    report.add("C, coupled: RMSE of THDi, points", None, li.rmse(thdi["measured"], thdi["coupled"]), 0.025)
    report.add(
        "C, best Norton: RMSE of THDi, points", None, min(li.rmse(thdi["measured"], thdi[name]) for name in norton)
    )
    report.series["thdi"] = thdi

    few = len(_DEVICE_ORDERS)
    training = voltages[:100, :few], currents[:100, :few], _DEVICE_ORDERS
    batch, streamed = (
        li.predict(model, voltages[100:, :few]) for model in (_fit(*training), device.admittance(*training))
    )
    report.add("C, device, orders 1-13: largest gap to the batch fit, mA", None, 1000 * abs(batch - streamed).max(), 1)


EXPERIMENTS = (_sweeps, _changing_load, _random_supply)
