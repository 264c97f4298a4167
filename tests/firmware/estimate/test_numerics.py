"""The sums and the two estimators on bare phasors, against numpy and against Ohm's law."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqedge.estimate import moments
from pqedge.estimate.column import Column
from pqedge.estimate.least_squares import Fit
from support.bus import Bus, Feeder
from support.population import ohm
from support.signals import settings

STEPS = np.arange(200)[:, None]
CURRENT = 2 + 1j + 0.2 * np.exp(0.7j * STEPS) + 0.1 * np.cos(1.9 * STEPS)


def phase_free(voltage, current):
    """Z from the assessor without an angle reference, or None. Only order 2 carries anything."""
    phasors = np.zeros((len(current), 2, 2), complex)
    phasors[:, :, 1] = np.hstack([voltage, current]) * np.exp(-1j * np.angle(voltage))  # as a table without angles
    feeder = Feeder(settings(12800, ["Ua"], ["Ia"], max_order=2), referenced=False)
    return ohm(feeder.feed(phasors).finish().last(2)["z_utility_ohm"])


@given(st.integers(0, 2**32), st.integers(1, 40), st.floats(-3, 5))
def test_merged_blocks_give_the_least_squares_slope(seed, block_length, decades):
    rng = np.random.default_rng(seed)
    voltage, current = (rng.normal(size=(2, 90, 3, 2)) @ [1, 1j] + 5) * 10**decades
    block = moments.Block(moments.Layout(3))
    total = moments.Total(block)
    for count, (u, i) in enumerate(zip(voltage, current, strict=True), 1):
        block.values[: moments.F_RE] = u.real, i.real, u.imag, i.imag
        block.add()
        if block.count == block_length or count == len(voltage):
            block.close()
            total.merge()
            block.clear()
    for index in range(3):
        column, slope = Column(total, index), np.polyfit(current[:, index], voltage[:, index], 1)[0]
        assert Fit(column, column.centred).z_ohm == pytest.approx(-slope, abs=1e-9)


@given(st.floats(0.05, 1.5), st.floats(-3, 3), st.floats(-2, 4), st.floats(-2, 3))
def test_the_phase_free_estimator_needs_no_reference_at_any_scale(float32, angle, background_angle, volts, amperes):
    z_ohm, turns = 4 * np.exp(1j * angle), np.exp(1j * STEPS**2)
    voltage = 20 * np.exp(1j * background_angle) - z_ohm * CURRENT
    found = phase_free(voltage * turns * 10**volts, CURRENT * turns * 10**amperes)
    assert found == pytest.approx(z_ohm * 10 ** (volts - amperes), rel=2e-3)


@pytest.mark.parametrize("background_v", [10, 0])
def test_the_phase_free_estimator_with_and_without_a_background(background_v):
    assert phase_free(background_v - (1 + 4j) * CURRENT, CURRENT) == pytest.approx(1 + 4j, abs=2e-4)


@pytest.mark.parametrize(
    ("z_ohm", "current"),
    [
        (-20 - 5j, CURRENT),
        (1 + 4j, CURRENT * 0 + 2),
        (1 + 4j, (2 + 1j) * (1 + 0.1 * np.cos(1.9 * STEPS))),
        (1, 0 * CURRENT),
    ],
    ids=["the customer's side", "steady", "along one line", "no current"],
)
def test_the_phase_free_estimator_refuses(z_ohm, current):
    assert phase_free(10 - z_ohm * current, current) is None


def test_a_site_that_assesses_no_harmonic_has_an_empty_period():
    assert Bus(3, phases=3, orders=1).assess().periods == [{}]
