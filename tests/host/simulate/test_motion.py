"""What moves in a scenario moves as its fields say."""

import numpy as np
import pytest

from pqhost.base.errors import InputError
from pqhost.simulate import Simulation, make_scenario
from support.simulated import IDEAL_ADC, phasor, primary

STIFF = {"r_ohm": 0, "l_mh": 0}


def simulation(**fields):
    return Simulation(make_scenario(**{"version": 2, "edge_ms": 2, "adc": IDEAL_ADC | {"rate_hz": 1600}} | fields))


def cycles(max_order=5, **fields):
    """(cycles, channels, orders)."""
    return np.concatenate([batch.phasors for batch in simulation(**fields).cycles(max_order)])


def test_a_device_switches_at_poisson_times_and_is_on_for_half_the_time():
    on = abs(cycles(1, duration_s=2000, feeders=[{"name": "F", "amps": 10, "switch": {"every_s": 2}}])[:, 1, 0]) > 5
    lengths_s = np.diff(np.flatnonzero(np.diff(on))) / 50
    assert on.mean() == pytest.approx(0.5, abs=0.06)
    assert lengths_s.mean() == pytest.approx(2, rel=0.1)
    assert lengths_s.std() == pytest.approx(2, rel=0.15)  # of an exponential distribution


def test_an_inrush_decays_and_a_ramp_takes_its_time():
    motor = {"name": "M", "amps": 10, "switch": {"start_s": 0.2, "inrush_pct": 400, "inrush_s": 0.2}}
    drive = {"name": "D", "amps": 10, "switch": {"start_s": 1, "ramp_s": 0.4}}
    values = primary(simulation(duration_s=2, feeders=[motor, drive]))
    peaks = {name: values[name][::32] / np.sqrt(2) for name in "MD"}  # one for each cycle
    assert peaks["M"][[5, 20, 30]] == pytest.approx([0, 10 + 40 / np.e, 10 + 40 / np.e**2], abs=0.01)
    assert peaks["D"][[40, 50, 60]] == pytest.approx([0.23, 5, 9.77], abs=0.01)


def test_the_background_walks_and_jumps_by_the_stated_percentages():
    supply = {"harmonics": {5: 2}}
    walked = cycles(duration_s=600, supply=supply | {"walk_pct": 5, "walk_s": 1})[:, 0, 4] / 4.6
    assert np.std(walked) == pytest.approx(0.05, rel=0.1)
    jumped = cycles(duration_s=600, supply=supply | {"jump_pct": 2, "jump_s": 2})[::5, 0, 4] / 4.6
    steps = abs(np.diff(jumped))
    assert (steps > 1e-4).sum() == pytest.approx(300, rel=0.3)
    assert np.sqrt((steps**2).sum() / 300) == pytest.approx(0.02, rel=0.15)


def test_the_load_and_the_background_share_the_pattern():
    supply = STIFF | {"harmonics": {5: 2}, "pattern_pct": 4}
    found = abs(
        cycles(duration_s=300, pattern_s=1, supply=supply, feeders=[{"name": "F", "amps": 10, "pattern_pct": 8}])
    )
    assert found[:, 0, 4] / 4.6 - 1 == pytest.approx((found[:, 1, 0] / 10 - 1) / 2, abs=1e-4)
    assert np.std(found[:, 1, 0]) == pytest.approx(0.8, rel=0.15)
    assert found[:, 0, 0] == pytest.approx(230, abs=1e-3)


def test_a_tap_change_moves_the_voltage_and_starts_no_period():
    run = simulation(duration_s=2, supply={"steps": [{"at_s": 1, "volts": 233}]})
    before, after = primary(run)["U"].reshape(2, -1)[:, 320:-320]
    assert [abs(phasor(part, 50, 1600)) for part in (before, after)] == pytest.approx([230, 233])
    assert {entry["end_s"] for entry in run.truth()["assessments"]} == {2}


def test_the_impedance_drifts_as_a_sine():
    supply = {"r_ohm": 0.1, "l_mh": 0, "drift_pct": 20, "drift_s": 10}
    run = simulation(duration_s=10, supply=supply, feeders=[{"name": "F", "amps": 100}])
    r_ohm = (230 - primary(run)["U"][::32] / np.sqrt(2)) / 100
    assert r_ohm == pytest.approx(0.1 + 0.02 * np.sin(2 * np.pi * np.arange(500) / 500), abs=1e-5)


@pytest.mark.parametrize(("shape", "wave"), [("sine", np.sin), ("square", lambda angle: np.sign(np.sin(angle)))])
def test_the_flicker_signal_is_that_of_the_standard(shape, wave):
    modulation = {"shape": shape, "depth_pct": 2.5, "frequency_hz": 8.8}
    volts = primary(simulation(duration_s=1, edge_ms=0.15, adc=IDEAL_ADC, supply={"modulation": modulation}))["U"]
    times = np.arange(len(volts)) / 12800
    angle = 2 * np.pi * 8.8 * times
    expected = 230 * np.sqrt(2) * np.cos(100 * np.pi * times) * (1 + 0.025 / 2 * wave(angle))
    off_the_edges = abs(np.sin(angle)) > 0.05
    assert volts[off_the_edges] == pytest.approx(expected[off_the_edges], abs=0.002)


def test_too_many_loads_that_switch_together_are_refused():
    loads = [{"linear_kw": 1, "switch": {"start_s": 0.1}}] * 40
    with pytest.raises(InputError, match="same moment"):
        simulation(duration_s=0.2, feeders=[{"name": "F", "loads": loads}]).samples()
