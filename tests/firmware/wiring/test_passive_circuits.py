"""Banks and linear loads on the simulator, through the meter: what is miswired is named, and offers no impedance."""

import numpy as np
import pytest

from pqhost.simulate import Simulation, make_scenario
from support.population import entries
from support.signals import Run

CIRCUITS = {
    "bank": {"capacitor_kvar": 15},
    "detuned bank": {"capacitor_kvar": 15, "detuning_pct": 7},
    "linear load": {"linear_kw": 12, "linear_power_factor": 0.7},
}
MISTAKES = {"reversed_ct": [([0, 1, 2], -1)], "rotated_currents": [([1, 2, 0], 1), ([2, 0, 1], 1)]}


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_all_cts_reversed_or_rotated(circuit):
    drive = {"name": "Drive", "amps": 40, "harmonics": {"5": [25, 160], "7": [12, -30]}, "fluctuation_pct": 15}
    simulation = Simulation(
        make_scenario(
            duration_s=5,
            phases=3,
            supply={"harmonics": {"5": [1.5, 20], "7": [1, 100]}},
            feeders=[drive, {"name": "Other", "amps": 0} | CIRCUITS[circuit]],
            adc={"rate_hz": 6400},
        )
    )
    config, samples = simulation.config() | {"max_order": 7}, simulation.samples()
    names = [channel["name"] for channel in config["channels"]]
    columns = np.array([names.index(name) for name in config["feeders"][1]["channels"]])

    def judged(order, sign):
        wired = samples.copy()
        wired[:, columns] = sign * samples[:, columns[order]]
        analyser = Run(config).feed(wired).finish().analyser
        verdict = entries(analyser.assessor.running, analyser.config)[config["voltages"][0], 5]["verdict"]
        return [(fault["kind"], fault["feeder"]) for fault in analyser.wiring.faults], verdict

    assert judged([0, 1, 2], 1) == ([], "identified")
    for kind, mistakes in MISTAKES.items():
        if (circuit, kind) != ("linear load", "reversed_ct"):  # that is like a generator
            assert [judged(*mistake) for mistake in mistakes] == [([(kind, "Other")], "wiring_fault")] * len(mistakes)
