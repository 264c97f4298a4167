"""Phases that couple, against ngspice and against the textbook's symmetrical components."""

import subprocess

import numpy as np
import pytest

from pqhost.simulate import Simulation, make_scenario
from support import needs
from support.simulated import IDEAL_ADC, phasor, primary

OMEGA, PEAK = 100 * np.pi, np.sqrt(2)
SHIFTS = {"a": 0, "b": -2 * np.pi / 3, "c": 2 * np.pi / 3}


def simulation(**fields):
    return Simulation(make_scenario(**{"version": 2, "duration_s": 0.2, "phases": 3, "adc": IDEAL_ADC} | fields))


def ngspice(netlist, folder):
    (folder / "bus.cir").write_text(netlist)
    command = [needs.program("ngspice"), "-b", "bus.cir"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=600)
    return np.loadtxt(folder / "waves.txt", skiprows=1)


def test_the_rectifiers_currents_drop_the_voltages_that_ngspice_finds(tmp_path):
    """The currents of the four-wire circuit's diodes, put into the simulator as single-phase loads."""
    netlist = (needs.ROOT / "tests/circuits/four_wire.cir").read_text().replace("49.98", "50")
    table = ngspice(netlist.replace("8.3 0.3 19.53125u", "0.3 0.25 4u"), tmp_path)[-2048:]
    orders = np.array([1, 3, 5, 7, 9, 11, 13])
    found = PEAK * np.exp(-1j * OMEGA * orders[:, None] * table[:, 0]) @ table[:, 1:] / len(table)
    loads = []
    for (phase, shift), current in zip(SHIFTS.items(), (found[:, 3:6] + found[:, 6:]).T, strict=True):
        sizes, angles = np.abs(current), np.degrees(np.angle(current) - orders * shift)
        harmonics = {int(orders[k]): [100 * sizes[k] / sizes[0], angles[k]] for k in range(1, len(orders))}
        loads.append({"connection": phase + "n", "amps": sizes[0], "angle_deg": angles[0], "harmonics": harmonics})
    background = {
        h: [volts / 3.2527, np.degrees(rad)] for h, volts, rad in ((3, 1.5, 0.5), (5, 6, 2.1), (7, 3.5, -0.8))
    }

    def worst_error_v(zero_ratio):
        supply = {"r_ohm": 0.05, "l_mh": 0.2, "zero_ratio": zero_ratio, "harmonics": background}
        values = primary(simulation(supply=supply, feeders=[{"name": "F", "loads": loads}]))
        simulated = [[phasor(values["U" + phase], 50 * order) for phase in "abc"] for order in orders]
        return np.abs(simulated - found[:, :3]).max()

    assert worst_error_v(1) > 3
    assert worst_error_v(3) < 0.02


def test_unequal_phases_and_a_ringing_bank_give_the_waveforms_of_ngspice(tmp_path):
    lines = ["bus"]
    for (phase, shift), part in zip(SHIFTS.items(), (1.1, 1, 0.9), strict=True):
        lines += [f"B{phase} e{phase} 0 V = {230 * PEAK} * cos({OMEGA} * time + {shift})"]
        lines += [f"R{phase} e{phase} m{phase} {0.1 * part}", f"L{phase} m{phase} {phase} {0.3e-3 * part}"]
        lines += [f"V{phase} {phase} f{phase} 0", f"C{phase} f{phase} star {6000 / 3 / 230**2 / OMEGA}"]
    # The edge is the integral of a Gaussian of 0.15 ms; this tanh is within 2e-4 of it.
    x = "((time - 0.155) / 0.15m)"
    edge = f"0.5 * (1 + tanh(0.7978846 * {x} * (1 + 0.044715 * {x} * {x})))"
    angle = f"({OMEGA} * time + {SHIFTS['b']})"
    lines += [
        "Rn 0 mn 0.1\nLn mn n 0.2m\nRstar star 0 1e6",
        f"Rheater fa n {230**2 / 5000}\nRoven fb fc {3 * 230**2 / 8000}",
        f"Bload fb n I = {20 * PEAK} * (cos({angle}) + 0.7 * cos(3 * {angle}) + 0.4 * cos(5 * {angle})) * {edge}",
        "Rdamp n fb 1e5\n.options method=gear interp\n.tran 78.125u 0.2 0 1u uic",
        ".control\nrun\nset wr_singlescale wr_vecnames\nwrdata waves.txt v(a,n) v(b,n) v(c,n) i(Va) i(Vb) i(Vc)",
        "quit\n.endc\n.end",
    ]
    table = ngspice("\n".join(lines) + "\n", tmp_path)
    table = table[table[:, 0] > 0.12][:-1]
    loads = [
        {"connection": "delta", "capacitor_kvar": 6},
        {"connection": "an", "linear_kw": 5},
        {"connection": "bc", "linear_kw": 8},
        {"connection": "bn", "amps": 20, "harmonics": {3: 70, 5: 40}, "switch": {"start_s": 0.155}},
    ]
    supply = {"r_ohm": 0.1, "l_mh": 0.3, "zero_ratio": [4, 3], "phase_impedance_pct": [110, 100, 90]}
    values = primary(simulation(supply=supply, feeders=[{"name": "F", "loads": loads}]))
    frames = np.rint(table[:, 0] * 12800).astype(int)
    for name, expected in zip(values, table[:, 1:].T, strict=True):
        assert np.abs(values[name][frames] - expected).max() < 1e-3 * np.abs(expected).max(), name


def test_one_phases_current_reaches_the_others_through_the_neutral():
    load = {"name": "F", "connection": "an", "amps": 10, "harmonics": {5: 100}}
    run = simulation(supply={"r_ohm": 0.1, "l_mh": 0.3, "zero_ratio": 3}, feeders=[load], neutral=True)
    values, z1 = primary(run), 0.1 + 5j * OMEGA * 0.3e-3
    assert phasor(values["Ua"], 250) == pytest.approx(-10 * (3 * z1 + 2 * z1) / 3, rel=1e-4)
    assert phasor(values["Ub"], 250) == pytest.approx(-10 * (3 * z1 - z1) / 3, rel=1e-4)
    assert phasor(values["N"], 250) == pytest.approx(10, rel=1e-4)
    on_b = next(entry for entry in run.truth()["assessments"] if (entry["voltage"], entry["order"]) == ("Ub", 5))
    assert complex(*on_b["z_zero_ohm"].values()) == pytest.approx(3 * z1)
    assert complex(*on_b["z_positive_ohm"].values()) == pytest.approx(z1)
    assert on_b["responsibility_pct"]["F"] == pytest.approx(100)
    assert on_b["feeder_emission_v"]["F"] == pytest.approx(abs(20 * z1 / 3))


def test_line_to_line_vts_on_four_wires_see_no_zero_sequence():
    feeders = [{"name": "F", "amps": 10, "harmonics": {3: 50}, "phase_pct": [100, 100, 130]}]
    run = simulation(connection="line_to_line", four_wire=True, supply={"zero_ratio": 3}, feeders=feeders)
    values, z1 = primary(run), 0.12 + 3j * OMEGA * 0.35e-3
    assert sum(phasor(values["F" + phase], 150) for phase in "abc") == pytest.approx(16.5, rel=1e-4)
    assert phasor(values["Ubc"], 150) == pytest.approx(1.5 * z1, rel=1e-3)
    third = next(entry for entry in run.truth()["assessments"] if (entry["voltage"], entry["order"]) == ("Uca", 3))
    assert (third["sequence"], third["z_zero_ohm"]) == ("positive", None)
    assert [third["voltage_v"], third["feeder_emission_v"]["F"]] == pytest.approx([abs(z1)] * 2)


def test_a_resonance_upstream_is_a_parallel_circuit_in_the_positive_sequence_only():
    supply = {"r_ohm": 0.1, "l_mh": 0.5, "resonance": {"order": 8, "quality": 4, "part_pct": 40}}
    feeders = [{"name": "F", "amps": 10, "harmonics": {7: 10, 9: 10}}]
    values = primary(simulation(supply=supply, feeders=feeders))
    l_h, s = 0.2e-3, 7j * OMEGA
    tank = 1 / (1 / (s * l_h) + s / (l_h * (8 * OMEGA) ** 2) + 1 / (4 * 8 * OMEGA * l_h))
    assert -phasor(values["Ua"], 350) == pytest.approx(0.1 + s * 0.3e-3 + tank, rel=1e-3)
    assert -phasor(values["Ua"], 450) == pytest.approx(0.1 + 9j * OMEGA * 0.5e-3, rel=1e-3)


def test_the_skin_effect_raises_the_resistance_as_the_root_of_the_order():
    feeders = [{"name": "F", "amps": 10, "harmonics": {9: 10, 25: 10}}]
    values = primary(simulation(phases=1, supply={"r_ohm": 0.1, "skin_pct": 100}, feeders=feeders))
    for order in (9, 25):
        assert -phasor(values["U"], 50 * order).real == pytest.approx(0.1 * np.sqrt(order), rel=0.15)
