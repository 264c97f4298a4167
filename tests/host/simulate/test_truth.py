"""The true answer against hand calculations, and against what a plain DFT finds in the samples."""

import numpy as np
import pytest

from pqedge.config import Config
from pqhost.simulate import Simulation, load_scenario, make_scenario
from support.simulated import IDEAL_ADC, primary


def answer(truth, order, voltage="U"):
    (found,) = [a for a in truth["assessments"] if (a["voltage"], a["order"]) == (voltage, order)]
    return found


def impedance(assessment):
    return complex(assessment["z_utility_ohm"]["re"], assessment["z_utility_ohm"]["im"])


def test_shares_by_hand():
    # On 1 Ω, A adds 4 V to a background of 3 V, B takes 2 V off, and C adds 1 V at a right angle: U = 5 + j1.
    feeders = [
        {"name": name, "amps": 10, "harmonics": {5: harmonic}}
        for name, harmonic in (("A", [40, 180]), ("B", [20, 0]), ("C", [10, -90]))
    ]
    supply = {"volts": 300, "r_ohm": 1, "l_mh": 0, "harmonics": {5: 1}}
    truth = Simulation(make_scenario(duration_s=1, supply=supply, feeders=feeders)).truth()
    fifth = answer(truth, 5)
    assert fifth["voltage_v"] == pytest.approx(np.sqrt(26))
    expected = {"A": 20 / 0.26, "B": -10 / 0.26, "C": 1 / 0.26, "utility": 15 / 0.26}
    assert fifth["responsibility_pct"] == pytest.approx(expected)
    assert answer(truth, 7)["responsibility_pct"] is None


def test_the_truth_is_what_the_samples_hold():
    supply = {"frequency_hz": 50, "wander_hz": 0}
    run = Simulation(load_scenario("three-feeders", supply=supply, adc=IDEAL_ADC))
    truth = run.truth()
    spectra = {name: np.fft.rfft(v.reshape(-1, 256)) * np.sqrt(2) / 256 for name, v in primary(run).items()}
    for order in (3, 5, 7, 11, 13):
        true, voltage = answer(truth, order), spectra["U"][:, order]
        z_ohm = 0.12 + 1j * order * 100 * np.pi * 0.35e-3
        assert impedance(true) == pytest.approx(z_ohm)
        assert true["voltage_v"] == pytest.approx(np.sqrt(np.mean(abs(voltage) ** 2)), rel=2e-3)
        for name in ("Drive", "Office", "Heater"):
            share = np.mean((-z_ohm * spectra[name][:, order] * voltage.conj()).real) / np.mean(abs(voltage) ** 2)
            assert true["responsibility_pct"][name] == pytest.approx(100 * share, abs=0.1)


@pytest.mark.parametrize("incomer", [False, True])
def test_an_unmetered_load_is_part_of_the_supply_unless_an_incomer_shows_it(incomer):
    feeders = [
        {"name": "F", "amps": 10, "harmonics": {5: 20}},
        {"name": "Hidden", "metered": False, "linear_kw": 230**2 / 4000},
    ]
    run = Simulation(make_scenario(duration_s=1, supply={"r_ohm": 1, "l_mh": 0}, feeders=feeders, incomer=incomer))
    fifth = answer(run.truth(), 5)
    assert impedance(fifth) == pytest.approx(1 if incomer else 0.8)
    expected = {"F": 125, "unmetered": -25, "utility": 0} if incomer else {"F": 100, "utility": 0}
    assert fifth["responsibility_pct"] == pytest.approx(expected, abs=1e-9)
    config = Config(run.config())
    assert config.feeders_complete is incomer and not config.all_feeders_wired


def test_a_period_ends_when_the_impedance_steps():
    truth = Simulation(load_scenario("impedance-step")).truth()
    fifths = [a for a in truth["assessments"] if a["order"] == 5]
    assert [(a["start_s"], a["end_s"]) for a in fifths] == [(0, 15), (15, 30)]
    assert list(map(impedance, fifths)) == pytest.approx([0.1 + 0.15j * np.pi, 0.17 + 0.275j * np.pi])
