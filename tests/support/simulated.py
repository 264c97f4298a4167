"""Reading a simulation with plain numpy, so that its tests do not lean on the firmware."""

import numpy as np

RATE_HZ = 12800
IDEAL_ADC = {"rate_hz": RATE_HZ, "bits": 24, "noise_counts": 0}


def primary(simulation):
    """Each channel in volts or amperes."""
    channels, counts = simulation.config()["channels"], simulation.samples()
    return {channel["name"]: counts[:, lane] * channel["scale"] for lane, channel in enumerate(channels)}


def phasor(values, frequency_hz, rate_hz=RATE_HZ):
    """Rms and cosine-referenced. The values must hold whole cycles."""
    return np.sqrt(2) * np.mean(values * np.exp(-2j * np.pi * frequency_hz * np.arange(len(values)) / rate_hz))
