"""The experiments of Fan et al. 2013. docs/papers.md describes the cases. Arrays are samples × seeds."""

import numpy as np

from pqhost.engine.methods import fan
from pqhost.papers import device
from pqhost.papers.outcome import Report, Shortfall, error_pct, noisy, p95

_ORDER = 5
_OMEGA = _ORDER * 2 * np.pi * 50
Z_OHM = 5 + 2e-3j * _OMEGA
CUSTOMER_OHM = 15 + 20e-3j * _OMEGA
BACKGROUND_V = 5 * Z_OHM
_TRUE_OUTPUTS = np.array([Z_OHM.real, Z_OHM.imag, abs(BACKGROUND_V)])
_LEVELS = np.array([1, 1.3, 0.7, 1.2, 0.8, 1.4, 0.6, 1.1, 0.9, 1])
_SWINGS_DEG = np.array([0, 20, -10, -25, 15, 5, -20, 25, -15, 10])
SOURCE_A = np.repeat(5 * _LEVELS * np.exp(1j * np.radians(60)), 50)
SOURCE_B = SOURCE_A * np.repeat(np.exp(1j * np.radians(_SWINGS_DEG)), 50)
_QUIET = slice(500, 5500)
_NOISE = 0.001
_SETTLED = 149  # the paper's estimates settle on the third plateau
_STALE = Shortfall(
    "A monitor renews its running result after 100, 200 and 400 cycles, so at sample 150 it shows that of sample 100.",
    0.35,
)


def phasors(source_a: np.ndarray, seeds: int, noise: float, wander: float = 0) -> tuple[np.ndarray, np.ndarray]:
    """U and I for each seed. `wander` is the relative movement of the background during the quiet spell."""
    runs = []
    for seed in range(seeds):
        generator = np.random.default_rng(seed)
        normal = generator.standard_normal((4, len(source_a)))
        background = np.full(len(source_a), BACKGROUND_V)
        if wander:
            background[_QUIET] *= 1 + wander * generator.standard_normal(_QUIET.stop - _QUIET.start)
        current = (background - CUSTOMER_OHM * source_a) / (Z_OHM + CUSTOMER_OHM)
        runs.append([noisy(background - Z_OHM * current, noise, *normal[:2]), noisy(current, noise, *normal[2:])])
    voltage, current = np.moveaxis(np.array(runs), 0, -1)
    return voltage, current


def _deviation_pct(estimates: fan.Estimates) -> np.ndarray:
    """The error of the worst of a method's outputs."""
    outputs = (estimates.r_ohm, estimates.x_ohm, estimates.e_re_v, estimates.e_im_v)
    truths = (Z_OHM.real, Z_OHM.imag, BACKGROUND_V.real, BACKGROUND_V.imag)
    return np.max([error_pct(one, truth) for all_, truth in zip(outputs, truths, strict=True) for one in all_], axis=0)


def _on_device(voltage: np.ndarray, current: np.ndarray, period_s: float = 600) -> np.ndarray:
    """What a monitor publishes after each sample and then at the end: R, X, |E| and the emission, for each seed.

    It gives the background's size, but not its angle.
    """
    runs = []
    for run in np.stack([voltage, current]).T:
        published = device.assess(run[:, :, None], [_ORDER], period_s=period_s)
        entries = [each[_ORDER] for each in (*published.running, published.periods[-1])]
        z_ohm = device.z_ohm(entries)
        volts = np.array([(entry["background_v"], entry["emission_v"]) for entry in entries], float)
        runs.append([z_ohm.real, z_ohm.imag, *volts.T])
    return np.moveaxis(np.array(runs), 0, -1)


def _device_deviation_pct(outputs: np.ndarray) -> np.ndarray:
    return error_pct(outputs[:3], _TRUE_OUTPUTS[:, None, None]).max(axis=0)


def _amplitude_only(report: Report) -> None:
    clean, data = phasors(SOURCE_A, 1, 0), phasors(SOURCE_A, 100, _NOISE)
    running = _on_device(*data)
    deviation = _device_deviation_pct(running)
    report.add("A, bilinear: worst output, %", None, p95(_deviation_pct(fan.bilinear(*data))))
    report.add("A, basic: worst output, %", 855, p95(_deviation_pct(fan.basic(*data))))
    report.add("A, improved, no noise: worst output, %", 2.62, _deviation_pct(fan.improved(*clean)).max(), 0.001)
    report.add("A, improved: worst output, %", 2.62, p95(_deviation_pct(fan.improved(*data))), 3.5)
    report.add("A, device: worst output, %", 2.62, p95(deviation[-1]), 0.15)

    recursion = fan.recursive(*clean)
    report.add(
        "C, paper's recursion, no noise: worst output, %", 2.97, _deviation_pct(recursion)[_SETTLED:].max(), 0.002
    )
    noisy_recursion = fan.recursive(*data)
    report.add(
        "C, paper's recursion: worst output, %", 2.97, p95(_deviation_pct(noisy_recursion)[_SETTLED:].max(axis=0))
    )
    resistance = _on_device(*clean)[0, _SETTLED:]
    report.add("C, device, no noise: error of R, %", 0.001, error_pct(resistance, Z_OHM.real).max(), 0.0005)
    report.add("C, device: worst output, %", 2.97, p95(deviation[_SETTLED:].max(axis=0)), 0.30, _STALE)

    true_level = fan.emission_level_v(clean[0], BACKGROUND_V)
    report.add("D, device: error of |E|, %", 0.68, p95(error_pct(running[2, -1], abs(BACKGROUND_V))), 0.08)
    report.add("D, device: error of the emission level, %", None, p95(error_pct(running[3, -1], true_level)), 0.08)
    exact_level = fan.emission_level_v(clean[0], BACKGROUND_V, CUSTOMER_OHM / (CUSTOMER_OHM + Z_OHM))
    report.add("D, emission level with Zc neglected: error, %", None, error_pct(true_level, exact_level).max())

    z_ohm, background_v = noisy_recursion.z_ohm[:, 0], noisy_recursion.background_v[:, 0]
    report.series["running"] = {
        "paper's recursion": np.where(np.isfinite(z_ohm), [z_ohm.real, z_ohm.imag, abs(background_v)], np.nan),
        "device": running[:3, :-1, 0],
        "true": np.repeat(_TRUE_OUTPUTS[:, None], len(SOURCE_A), axis=1),
    }
    report.series["emission"] = {
        "paper's recursion": abs(data[0][:, 0] - background_v),
        "device": np.hypot(*running[:2, :-1, 0]) * abs(data[1][:, 0]),
        "true": abs(data[0][:, 0] - BACKGROUND_V),
    }


def _amplitude_and_angle(report: Report) -> None:
    data = phasors(SOURCE_B, 100, _NOISE)
    report.add("B, bilinear: worst output, %", None, p95(_deviation_pct(fan.bilinear(*data))))
    report.add("B, basic: worst output, %", 2.58, p95(_deviation_pct(fan.basic(*data))), 0.16)
    report.add("B, improved: worst output, %", 2.58, p95(_deviation_pct(fan.improved(*data))), 0.18)
    report.add("B, device: worst output, %", 2.58, p95(_device_deviation_pct(_on_device(*data))[-1]), 0.11)


def _quiet_spell(report: Report) -> None:
    source = np.concatenate([SOURCE_B, np.full(_QUIET.stop - _QUIET.start, SOURCE_B[-1]), SOURCE_B])
    for case, data, target in [
        ("Q, device, no noise", phasors(source, 1, 0), 0.05),
        ("Q, device", phasors(source, 10, _NOISE), 5),
        ("Q2, device", phasors(source, 10, _NOISE, wander=0.05), 5),
    ]:
        # A monitor has periods in place of a forgetting factor. It may refuse in the quiet ones, but not in the last.
        r_ohm, x_ohm, *_ = _on_device(*data, period_s=_QUIET.start * device.CYCLE_MS / 1000)[:, _QUIET.start :]
        errors = error_pct(r_ohm + 1j * x_ohm, Z_OHM)
        report.add(f"{case}: worst held Z, %", None, np.maximum(np.nan_to_num(errors), errors[-1]).max(), target)


def _in_order_of_cases(report: Report) -> None:
    report.rows.sort(key=lambda row: row["case"].split(",")[0])


EXPERIMENTS = (_amplitude_only, _amplitude_and_angle, _quiet_spell, _in_order_of_cases)
