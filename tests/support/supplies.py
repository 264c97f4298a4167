"""Supplies built from R, L and C, most of which the Z(f) model cannot describe exactly. Each maps orders to ohms."""

import numpy as np

from pqhost.engine.impedance_model import Measured

ORDER_SETS = ((5, 7, 11, 13), (3, 5, 7, 9, 11, 13), (5, 7, 11, 13, 17, 19), (3, 5, 7))


def _spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _parallel(one, other):
    return one * other / (one + other)


def plain(rng):
    """R rises with any power of the order, and L falls a little, as in a real transformer."""
    r, power, fall = 1 / _spread(rng, 0.7, 15), rng.uniform(0.3, 1.3), rng.uniform(0, 0.05)
    return lambda h: r * (0.7 + 0.3 * h**power) + 1j * h ** (1 - fall)


def _bank(rng, order=None, reactor=0.0):
    """A capacitor, and loads that damp it, across a reactance of 1."""
    capacitor, damping = (order or _spread(rng, 6, 20)) ** 2, _spread(rng, 15, 60)
    return lambda h: _parallel(capacitor * (reactor * (1j * h + 0.03) + 1 / (1j * h)), damping)


def bank_on_the_bus(rng, order=None):
    supply, bank = plain(rng), _bank(rng, order)
    return lambda h: _parallel(supply(h), bank(h))


def bank_upstream(rng):
    transformer, grid, part = plain(rng), bank_on_the_bus(rng), _spread(rng, 0.1, 0.4)
    return lambda h: (1 - part) * transformer(h) + part * grid(h)


def detuned_bank(rng):
    supply, bank = plain(rng), _bank(rng, reactor=0.07)
    return lambda h: _parallel(supply(h), bank(h))


def two_banks(rng):
    supply, bank = bank_upstream(rng), _bank(rng)
    return lambda h: _parallel(supply(h), bank(h))


def long_cable(rng):
    """A line with distributed capacitance between the bus and the supply."""
    supply, surge, quarter_wave = plain(rng), _spread(rng, 3, 12), _spread(rng, 25, 80)

    def z_ohm(h):
        tangent = np.tanh((0.05 + 1j) * np.pi / 2 * h / quarter_wave)
        return _parallel(surge * (supply(h) + surge * tangent) / (surge + supply(h) * tangent), 60)

    return z_ohm


KINDS = (plain, bank_on_the_bus, bank_upstream, detuned_bank, two_banks, long_cable)


def measure(rng, supply, orders):
    """Radii of 2 to 10 % that hold 95 % of the errors, beside an error of the sensors that all orders share."""
    sensors, measured = 1 + rng.normal(0, 0.004, 2) @ (1, 1j), {}
    for order in orders:
        part = _spread(rng, 0.02, 0.1)
        z_ohm = supply(order) * sensors * (1 + (part - 0.01) / 2.45 * rng.normal(size=2) @ (1, 1j))
        measured[order] = Measured(complex(z_ohm), part * abs(z_ohm))
    return measured
