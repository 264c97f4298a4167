"""The load of Li et al. 2018: a single-phase thyristor bridge into R, L and a battery, on a stiff 50 Hz source."""

import numpy as np

_REACTANCE_OHM = 2 * np.pi * 50 * 1e-3
_BATTERY_V = 25.0
_STEPS = 1000


def bridge_phasors(
    sines_v: np.ndarray, orders: list[int], firing_deg: float = 60, resistance_ohm: float = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Voltage and current phasors at odd `orders`, against the fundamental, for each row of sine-referenced voltages.

    Half a cycle is solved in closed form: the steady response, less the transient that makes it start from zero, until
    the current first stops. The firing angle counts from the fundamental's rising zero.
    """
    h = np.array(orders)
    sines_v = sines_v * np.exp(-1j * h * np.angle(sines_v[:, :1]))
    elapsed_rad = np.pi * np.arange(_STEPS) / _STEPS
    waves = np.exp(1j * np.outer(h, np.radians(firing_deg) + elapsed_rad))
    steady_a = np.sqrt(2) * (sines_v / (resistance_ohm + 1j * h * _REACTANCE_OHM) @ waves).imag
    steady_a -= _BATTERY_V / resistance_ohm
    current_a = steady_a - steady_a[:, :1] * np.exp(-elapsed_rad * resistance_ohm / _REACTANCE_OHM)
    current_a[np.logical_or.accumulate(current_a < 0, axis=1)] = 0
    turn = 1j**h  # the fundamental, as a cosine, lies at -90°
    return -1j * sines_v * turn, np.sqrt(2) / _STEPS * (current_a @ waves.conj().T) * turn
