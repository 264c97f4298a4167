import shlex

import numpy as np
import pytest
from pytest import approx

from pqhost import InputError, inspect, replay
from pqhost.inputs.wiring import make_wiring
from support.records import THREE_PHASE_W, Bus, three_phase, warned


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.cfg"


@pytest.mark.parametrize(
    ("voltages", "currents"),
    [
        ("VA,VB,VC", "IA,IB,IC"),
        ("U1,U2,U3", "I1,I2,I3"),
        ("U L1-N,U L2-N,U L3-N", "I L1,I L2,I L3"),
        ("Voltage_0,Voltage_1,Voltage_2", "Current_0,Current_1,Current_2"),
        ("U_Mod1_ai0,U_Mod1_ai1,U_Mod1_ai2", "I_Mod2_ai0,I_Mod2_ai1,I_Mod2_ai2"),
        ("UL1,UL2,UL3", "IL1,IL2,IL3"),
        ("Van,Vbn,Vcn", "Ia,Ib,Ic"),
        ("V_R,V_Y,V_B", "I_R,I_Y,I_B"),
        ("UR,US,UT", "IR,IS,IT"),
        ("Voltage A,Voltage B,Voltage C", "Current A,Current B,Current C"),
        ("V RED,V WHITE,V BLUE", "I RED,I WHITE,I BLUE"),
        ("V 1 A,V 2 B,V 3 C", "BUSA-LNA,BUSB-LNB,BUSC-LNC"),
        ("VA_B69,VB_B69,VC_B69", "IA_B69,IB_B69,IC_B69"),
        ("VA(kV),VB(kV),VC(kV)", "IAW,IBW,ICW"),
        ("U母线A相,U母线B相,U母线C相", "线路A相电流,线路B相电流,线路C相电流"),
    ],
)
def test_three_phases_are_found_by_their_names(path, voltages, currents):
    bus = Bus().add_phases(currents, 100, -25).add_phases(voltages, 230).add("3I0", 4).add("UN", 2)
    wiring = inspect(bus.write(path))["wiring"]
    assert wiring["connection"] == "wye" and wiring["voltages"] == voltages.split(",")
    assert list(wiring["feeders"].values()) == [currents.split(",")]


@pytest.mark.parametrize(("spare", "phases"), [(3, (0, 1, 2)), (0, (1, 2, 3))])
def test_the_signal_tells_which_three_of_four_numbered_inputs_are_the_phases(path, spare, phases):
    voltages, currents = ([f"{kind}_{number}" for number in phases] for kind in ("Voltage", "Current"))
    bus = Bus().add_phases(",".join(voltages), 230).add_phases(",".join(currents), 100, -25)
    wiring = inspect(bus.add(f"Voltage_{spare}", 2, 60).add(f"Current_{spare}", 4, 35).write(path))["wiring"]
    assert wiring["voltages"] == voltages and list(wiring["feeders"].values()) == [currents]


def test_numbered_currents_on_one_voltage_are_feeders_named_by_their_channels(path):
    bus = Bus().add("U", 230).add("I1", 10, -5).add("I2", 7, -30).add("I3", 4, 10)
    assert inspect(bus.write(path))["wiring"]["feeders"] == {"I1": ["I1"], "I2": ["I2"], "I3": ["I3"]}


def test_two_three_phase_feeders(path):
    bus = Bus().add_phases("U1,U2,U3", 230).add_phases("F1_I1,F1_I2,F1_I3", 9).add_phases("F2_I1,F2_I2,F2_I3", 5, -30)
    feeders = inspect(bus.write(path))["wiring"]["feeders"]
    assert list(feeders.values()) == [["F1_I1", "F1_I2", "F1_I3"], ["F2_I1", "F2_I2", "F2_I3"]]


@pytest.mark.parametrize("voltages", [["Uab", "Ubc", "Uca"], ["Uab", "Ubc"], ["Uab", "Ucb"], ["U12", "U23", "U31"]])
@pytest.mark.parametrize("currents", [["Ia", "Ib", "Ic"], ["Ia", "Ic"]])
def test_line_to_line_voltages_give_the_power_of_the_wye(path, voltages, currents):
    bus = three_phase()
    phase = {label: bus.waves["U" + "abc"[at]] for labels in ("abc", "123") for at, label in enumerate(labels)}
    bus.waves = {name: phase[name[1]] - phase[name[2]] for name in voltages} | {n: bus.waves[n] for n in currents}
    result = replay(bus.write(path))
    assert result["site"]["connection"] == "line_to_line" and warned(result, "line-to-line")
    assert result["feeders"]["Ia"]["p_w"] == approx(THREE_PHASE_W, rel=1e-3)
    assert result["feeders"]["Ia"]["q_var"] == approx(3 * 23000 * np.sin(np.radians(25)), rel=1e-3)


def test_split_phase(path):
    bus = Bus(0.5, 7680, 60).add("V1", 120).add("V2", 120, 180).add("I1", 10).add("I2", 5, 180)
    assert replay(bus.write(path, 60))["feeders"]["I1"]["p_w"] == approx(1800, rel=1e-3)


def test_an_idle_second_bus_and_a_battery_are_passed_over(path):
    bus = three_phase().add_phases("Ua2,Ub2,Uc2", 0).add("Ubat", 0)
    bus.waves["Ubat"] += 110
    assert inspect(bus.write(path))["wiring"]["voltages"] == ["Ua", "Ub", "Uc"]


def test_two_live_buses_are_refused_with_flags_that_work(path):
    bus = Bus().add_phases("U bus1 A,U bus1 B,U bus1 C", 230).add_phases("U bus2 A,U bus2 B,U bus2 C", 231)
    bus.add_phases("I a,I b,I c", 10).write(path)
    with pytest.raises(InputError, match=r"(?s)2 sets.*U bus2 C \[V\].*--voltage") as refusal:
        replay(path)
    _, voltage, _, feeder = shlex.split(str(refusal.value).partition("for example: ")[2])
    wiring = make_wiring(voltage, [feeder])
    assert replay(path, voltage=wiring.voltages, feeders=wiring.feeders)["feeders"]["F1"]["p_w"] == approx(6900, 1e-3)


def test_one_voltage_of_unknown_phase_with_three_currents_is_refused(path):
    with pytest.raises(InputError, match="which of them U is on"):
        replay(Bus().add("U", 230).add_phases("Ia,Ib,Ic", 10).write(path))


def test_a_current_that_is_the_sum_of_the_others_is_not_taken_for_a_feeder(path):
    bus = Bus().add("U", 230).add("F1", 10, -20, {5: 0.1}).add("F2", 4, 10, {3: 0.2})
    bus.waves["T"] = 1.01 * (bus.waves["F1"] + bus.waves["F2"])
    with pytest.raises(InputError, match="(?s)T equals the sum.*--incomer T"):
        replay(bus.write(path))


def test_fundamentals_that_add_up_by_chance_are_feeders(path):
    bus = Bus().add("U", 230).add("F1", 10, 0, {5: 0.02}).add("F2", 20, 0, {7: 0.01}).add("F3", 30, 0, {3: 0.01})
    assert list(replay(bus.write(path))["feeders"]) == ["F1", "F2", "F3"]


def test_a_feeder_that_starts_late_is_found(path):
    bus = three_phase(seconds=4).add_phases("Ja,Jb,Jc", 40, -10)
    for name in ("Ja", "Jb", "Jc"):
        bus.waves[name][bus.during(0, 3)] = 0
    result = replay(bus.write(path))
    assert list(result["feeders"]) == ["Ia", "Ja"] and not warned(result, "idle")


@pytest.mark.parametrize(
    ("wiring", "message"),
    [
        ({"voltage": "UA"}, r"no channel 'UA'.*Ic \[A\].*Did you mean 'Ua'"),
        ({"voltage": "Ua", "feeders": {"F": "Iz"}}, "no channel 'Iz'"),
        ({"voltage": "Ia"}, "wired as a voltage, but its unit is 'A'"),
        ({"voltage": "Ua", "feeders": {"F": "Ub"}}, "wired as a current"),
        ({"voltage": "Ua,Ub,Uc", "feeders": {"F": "Ia"}}, "1 current channel.* for 3 voltage"),
        ({"voltage": "Ua", "feeders": {"F": "Ia", "G": "Ia"}}, "wired twice"),
        ({"voltage": "Ua", "feeders": {"Utility": "Ia"}}, "No feeder may be named"),
        ({"voltage": "Ua", "feeders": {"unmetered": "Ia"}}, "No feeder may be named"),
        ({"voltage": "Ua,,Uc"}, "empty channel name"),
        ({"nominal_volts": float("nan")}, "--nominal-volts"),
    ],
)
def test_impossible_wiring_names_its_cause(path, wiring, message):
    with pytest.raises(InputError, match=message):
        replay(three_phase(seconds=0.1).write(path), **wiring)
