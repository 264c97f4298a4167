"""Circuits with real diodes, solved by ngspice, which knows nothing of the estimators' linear model."""

import subprocess

import numpy as np
from scipy.signal import resample_poly

from support.needs import ROOT, program
from support.signals import measure
from support.sites import ohm, periods_of


def _assess(netlist, folder, voltages, feeders):
    subprocess.run([program("ngspice"), "-b", ROOT / "tests/circuits" / netlist], cwd=folder, capture_output=True)
    waves = resample_poly(np.loadtxt(folder / "waves.txt", skiprows=1)[:, 1:], 1, 4, window=("kaiser", 10))[50:-50]
    currents = [name for names in feeders.values() for name in names]
    noise = [0.02] * len(voltages) + [0.003] * len(currents)
    values = {
        "rate_hz": 12800,
        "channels": [{"name": name, "unit": "V" if name in voltages else "A"} for name in voltages + currents],
        "voltages": voltages,
        "feeders": [{"name": name, "channels": names} for name, names in feeders.items()],
    }
    run = measure(values, waves + np.random.default_rng(0).normal(size=waves.shape) * noise)
    return [periods_of(run, phase) for phase in range(len(voltages))]


def _parallel(one, other):
    return one * other / (one + other)


def _check(found, true_ohm, identified, emitted):
    for order, entry in found.items():
        if order in identified:
            assert entry["verdict"] == "identified", entry
            assert abs(ohm(entry) / true_ohm(order) - 1) < 0.02, entry
        if not emitted(order):
            assert ohm(entry) is None, entry
        elif ohm(entry):
            assert abs(ohm(entry) - true_ohm(order)) < entry["z_uncertainty_ohm"], entry


def test_six_pulse_drives_on_every_phase(tmp_path):
    def true_ohm(order):
        return 0.03 + _parallel(2j * np.pi * 50.04 * order * 0.2e-3, 200)

    feeders = {name: [name + phase for phase in "abc"] for name in ("F1", "F2")}
    for (found,) in _assess("six_pulse.cir", tmp_path, ["Ua", "Ub", "Uc"], feeders):
        _check(found, true_ohm, (5, 7, 11, 13, 17, 19), lambda order: order % 6 in (1, 5))


def test_a_neutral_that_triples_the_zero_sequence(tmp_path):
    """61 % of the load is single-phase."""

    def true_ohm(order):
        return 0.05 + _parallel(2j * np.pi * 49.98 * order * 0.2e-3, 200)

    feeders = {name: [name + phase for phase in "abc"] for name in ("F1", "F2")}
    for (found,) in _assess("four_wire.cir", tmp_path, ["Ua", "Ub", "Uc"], feeders):
        assert [found[order]["sequence"] for order in (3, 5, 7)] == ["zero", "positive", "positive"]
        for order, entry in found.items():
            for key, factor in (("z_positive_ohm", 1), ("z_zero_ohm", 3)):
                if entry[key] or order in (3, 5, 7):
                    error_ohm = abs(complex(entry[key]["re"], entry[key]["im"]) - factor * true_ohm(order))
                    assert error_ohm < entry[key]["uncertainty"], entry
                    assert order > 7 or error_ohm < 0.05 * factor * abs(true_ohm(order)), entry


def test_a_supply_with_a_resonance(tmp_path):
    def true_ohm(order):
        s = 2j * np.pi * 49.96 * order
        return _parallel(0.1 + _parallel(s * 0.5e-3, 40), 0.02 + 1 / (s * 320e-6))

    ((found,),) = _assess("resonance.cir", tmp_path, ["U"], {"F1": ["F1"], "F2": ["F2"]})
    _check(found, true_ohm, (3, 5, 7, 9, 11, 13), lambda order: order % 2)
    assert ohm(found[7]).imag > 0 > ohm(found[9]).imag
