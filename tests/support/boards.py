"""What the tests of both ADC drivers share."""

import numpy as np

from pqedge.config import Config


def config_for(adc, rate_hz, channels=8):
    settings = [adc.channel(f"U{index}", "V", 800) for index in range(channels)]
    return Config({"rate_hz": rate_hz, "channels": settings, "voltages": ["U0"]})


def random_codes(bits, frames=8192, channels=8):
    """Every frame differs, and both rails come up in every channel."""
    rail = 1 << bits - 1
    codes = np.random.default_rng(bits).integers(-rail, rail, (frames, channels))
    codes[5::97], codes[6::97] = [-rail, rail - 1] * (channels // 2), [rail - 1, -rail] * (channels // 2)
    return codes


def take_blocks(pico, adc, count):
    """Poll as the main loop does. Returns (frames lost before it, block) for each block."""
    taken = []
    for _ in range(10 * count + 20):
        if (block := adc.read()) is None:
            pico.run_us(3100)
            continue
        taken.append((adc.lost, block.copy()))
        if len(taken) == count:
            return taken
    raise AssertionError(f"only {len(taken)} of {count} blocks came")
