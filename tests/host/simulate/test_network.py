"""The simulated bus against Kirchhoff's laws, textbook formulas and ngspice."""

import ast
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pqhost.simulate
from pqhost.base.errors import InputError
from pqhost.simulate import Simulation, load_scenario, make_scenario
from support import needs
from support.simulated import IDEAL_ADC, phasor, primary

DRIVE = {"name": "Drive", "amps": 30, "angle_deg": -12, "harmonics": {5: [38, -110], 7: [14, 90]}}


def simulation(**fields):
    return Simulation(make_scenario(**{"duration_s": 1, "adc": IDEAL_ADC} | fields))


def test_the_simulator_shares_no_code_with_the_firmware():
    for path in Path(pqhost.simulate.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, (ast.Import, ast.ImportFrom)):
                names = [getattr(node, "module", None) or alias.name for alias in node.names]
                assert not any(name.split(".")[0] == "pqedge" for name in names), path


def test_kirchhoff_holds_sample_by_sample_while_everything_moves():
    rate_hz, r_ohm, l_h = 25600, 0.12, 0.35e-3
    run = simulation(
        supply={"wander_hz": 0.5, "wander_s": 2},
        feeders=[
            DRIVE | {"fluctuation_pct": 30, "swing_pct": 20},
            {"name": "Bank", "capacitor_kvar": 2, "linear_kw": 3, "linear_power_factor": 0.8},
        ],
        adc=IDEAL_ADC | {"rate_hz": rate_hz},
    )
    values, times = primary(run), np.arange(rate_hz) / rate_hz
    current = values["Drive"] + values["Bank"]
    slope = np.convolve(current, np.array([-1, 8, 0, -8, 1]) * rate_hz / 12, "same")
    angle = 2 * np.pi * 50 * times + 0.5 * 2 * (1 - np.cos(np.pi * times))  # the integral of 50 + 0.5·sin(πt) Hz
    left = values["U"] - (230 * np.sqrt(2) * np.cos(angle) - r_ohm * current - l_h * slope)
    assert np.std(l_h * slope) > 5
    assert np.abs(left[2:-2]).max() < 0.002


def test_the_waveforms_are_those_of_ngspice(tmp_path):
    ngspice = needs.program("ngspice")
    omega, peak = 100 * np.pi, np.sqrt(2)
    capacitor_ohm = 230**2 / 3000 / (1 - 0.07)
    motor_ohm = 230**2 * 0.8 / 4000
    (tmp_path / "bus.cir").write_text(f"""bus
Bsupply e 0 V = {230 * peak} * (cos({omega} * time) + 0.02 * cos({5 * omega} * time + {np.radians(160)}))
Rsupply e m 0.12
Lsupply m u 0.35m
Bdrive u 0 I = {30 * peak} * min(time * 20, 1) * (cos({omega} * time + {np.radians(-12)})
+ + 0.38 * cos({5 * omega} * time + {np.radians(-110)}) + 0.14 * cos({7 * omega} * time + {np.radians(90)}))
Vbank u b 0
Rbank b c {0.07 * capacitor_ohm / 30}
Lbank c d {0.07 * capacitor_ohm / omega}
Cbank d 0 {1 / (omega * capacitor_ohm)}
Vmotor u f 0
Rmotor f g {0.8 * motor_ohm}
Lmotor g 0 {0.6 * motor_ohm / omega}
.options method=gear
.control
tran 10u 0.6 0.5 2u
linearize
wrdata out.txt v(u) i(Vbank) i(Vmotor)
quit
.endc
.end
""")
    subprocess.run([ngspice, "-b", "bus.cir"], cwd=tmp_path, check=True, capture_output=True, timeout=300)
    table = np.loadtxt(tmp_path / "out.txt")[10:-1:10]  # ngspice extrapolates its first point
    feeders = [
        DRIVE,
        {"name": "Bank", "capacitor_kvar": 3, "detuning_pct": 7},
        {"name": "Motor", "linear_kw": 4, "linear_power_factor": 0.8},
    ]
    run = simulation(supply={"harmonics": {5: [2, 160]}}, feeders=feeders, adc=IDEAL_ADC | {"rate_hz": 10000})
    values, frames = primary(run), np.rint(table[:, 0] * 10000).astype(int)
    for column, name in ((1, "U"), (3, "Bank"), (5, "Motor")):
        assert np.abs(values[name][frames] - table[:, column]).max() < 2e-4 * np.abs(table[:, column]).max(), name


@given(st.floats(0.01, 0.5), st.floats(0.01, 1), st.floats(0.1, 20), st.integers(2, 50), st.sampled_from([50, 60]))
@settings(max_examples=20)
def test_a_bank_resonates_with_the_supply_as_the_formula_says(r_ohm, l_mh, kvar, order, hz):
    run = simulation(
        nominal_hz=hz,
        duration_s=0.2,
        supply={"r_ohm": r_ohm, "l_mh": l_mh},
        feeders=[{"name": "F", "amps": 10, "harmonics": {order: 10}}, {"name": "Bank", "capacitor_kvar": kvar}],
    )
    supply_ohm = r_ohm + 2j * np.pi * order * hz * l_mh / 1000
    expected = -1 / (1 / supply_ohm + 1j * order * kvar * 1000 / 230**2)
    assert phasor(primary(run)["U"], order * hz) == pytest.approx(expected, rel=1e-3)
    assert run.truth()["channels"]["U"]["harmonics"][str(order)]["rms"] == pytest.approx(abs(expected))


def test_loads_draw_their_rated_power_over_three_phases():
    feeders = [
        {"name": "M", "linear_kw": 12, "linear_power_factor": 0.8},
        {"name": "C", "capacitor_kvar": 9},
    ]
    run = simulation(phases=3, supply={"r_ohm": 1e-4, "l_mh": 0}, feeders=feeders, incomer=True)
    values = primary(run)
    for name, expected_va in (("M", 12000 + 9000j), ("C", -9000j), ("IN", 12000)):
        power_va = sum(phasor(values["U" + p], 50) * np.conj(phasor(values[name + p], 50)) for p in "abc")
        assert power_va == pytest.approx(expected_va, rel=1e-4)
    assert run.truth()["feeders"]["M"] == pytest.approx({"p_w": 12000, "q_var": 9000}, rel=1e-4)


def test_orders_have_their_natural_sequence_and_three_wires_carry_no_triplens():
    feeders = [{"name": "F", "amps": 10, "harmonics": {3: 50, 5: 20, 7: 10}}]
    wye = primary(simulation(phases=3, feeders=feeders))
    for order, shift_deg in ((1, -120), (3, 0), (5, 120), (7, -120)):
        ratio = phasor(wye["Fb"], 50 * order) / phasor(wye["Fa"], 50 * order)
        assert ratio == pytest.approx(np.exp(1j * np.radians(shift_deg)), abs=1e-5)
    delta = primary(simulation(phases=3, connection="line_to_line", two_cts=True, feeders=feeders))
    assert list(delta) == ["Uab", "Ubc", "Uca", "Fa", "Fc"]
    assert abs(phasor(delta["Fa"], 150)) < 1e-5
    assert phasor(delta["Uab"], 50) == pytest.approx(phasor(wye["Ua"] - wye["Ub"], 50), rel=1e-6)


def test_a_harmonic_fluctuates_by_the_stated_percentage_and_rests_when_quiet():
    feeder = DRIVE | {"fluctuation_pct": 15, "quiet_s": [[60, 62]]}
    cycles = primary(simulation(duration_s=62, feeders=[feeder], adc=IDEAL_ADC | {"rate_hz": 1600}))["Drive"]
    fifth = np.fft.rfft(cycles.reshape(-1, 32))[:, 5] * np.sqrt(2) / 32
    assert np.std(fifth[:3000]) / (0.38 * 30) == pytest.approx(0.15, rel=0.1)
    assert np.abs(fifth[3000:]) == pytest.approx(0.38 * 30, rel=1e-5)


def test_a_switched_load_keeps_its_times():
    switch = {"start_s": 0.2, "on_s": 0.2, "off_s": 0.4, "off_pct": 25}
    feeders = [{"name": "A", "amps": 8, "switch": switch}, {"name": "R", "linear_kw": 1.84, "switch": switch}]
    values = primary(simulation(supply={"r_ohm": 0, "l_mh": 0}, feeders=feeders))
    for name in "AR":
        middles = values[name].reshape(5, 10, -1)[:, 1:-1]
        assert np.sqrt((middles**2).mean(axis=(1, 2))) == pytest.approx([2, 8, 2, 2, 8], rel=1e-4)


def test_an_event_sets_each_phase_and_a_step_changes_the_frequency():
    supply = {"steps": [{"at_s": 0.6, "frequency_hz": 55}]}
    event = {"start_s": 0.2, "duration_s": 0.3, "level_pct": [70, 100, 120], "jump_deg": -20}
    run = simulation(phases=3, supply=supply, events=[event])
    values, inside = primary(run), slice(3840, 5120)
    assert phasor(values["Ua"][inside], 50) == pytest.approx(161 * np.exp(-1j * np.radians(20)), rel=1e-5)
    assert abs(phasor(values["Uc"][inside], 50)) == pytest.approx(276, rel=1e-5)
    assert abs(phasor(values["Ua"][-2560:], 55)) == pytest.approx(230, rel=1e-5)
    assert run.truth()["events"][0]["rms_v"] == pytest.approx({"Ua": 161, "Ub": 230, "Uc": 276})


def test_the_seed_alone_decides_the_samples():
    def counts(seed, frames=None):
        run = Simulation(load_scenario("substation", seed=seed, duration_s=1.2))
        return np.concatenate([block.samples for block in run.blocks(frames)])

    assert np.array_equal(counts(4), counts(4, 333))
    assert np.mean(counts(4) == counts(5)) < 0.1


def test_a_circuit_that_would_ring_for_ever_is_refused():
    with pytest.raises(InputError, match="r_ohm"):
        simulation(supply={"r_ohm": 0}, feeders=[{"name": "Bank", "capacitor_kvar": 5}])
