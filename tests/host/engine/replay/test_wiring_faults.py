import pytest
from pytest import approx

from pqhost import assess, replay
from support.cli import run
from support.records import THREE_PHASE_W, Bus, fluctuating, three_phase, warned

WIRING = {"voltage": "Ua,Ub,Uc", "feeders": {"F": "Ia,Ib,Ic"}}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.cfg"


@pytest.mark.parametrize("angle_deg", [-85, -60, -25, 0, 35, 89.7, 90.3])
def test_right_wiring_draws_no_warning(path, angle_deg):
    bus = Bus().add_phases("Ua,Ub,Uc", 230).add_phases("Ia,Ib,Ic", 100, angle_deg)
    bus.waves["Ib"] *= 0.6
    assert replay(bus.write(path), **WIRING)["warnings"] == []


def test_a_load_between_two_phases_draws_no_warning(path):
    bus = Bus().add_phases("Ua,Ub,Uc", 230).add("Ia", 50, 10).add("Ib", 50, 190).add("Ic", 0)
    assert not warned(replay(bus.write(path), **WIRING), "Feeder F")


@pytest.mark.parametrize("angle_deg", [-25, 90])
@pytest.mark.parametrize("channel", ["Ia", "Ib", "Ic"])
def test_one_reversed_ct_is_named(path, channel, angle_deg):
    bus = Bus().add_phases("Ua,Ub,Uc", 230).add_phases("Ia,Ib,Ic", 100, angle_deg)
    bus.waves[channel] *= -1
    (warning,) = replay(bus.write(path), **WIRING)["warnings"]
    assert "reversed" in warning and [name for name in ("Ia", "Ib", "Ic") if name in warning] == [channel]


def test_a_reversed_single_phase_ct_is_named(path):
    result = replay(Bus().add("U", 230).add("F1", 10, -20).add("F2", 4, 170).write(path))
    assert warned(result, "F2", "reversed") and not warned(result, "F1")


@pytest.mark.parametrize("order", ["Ia,Ic,Ib", "Ib,Ia,Ic", "Ic,Ib,Ia", "Ic,Ia,Ib", "Ib,Ic,Ia"])
def test_swapped_currents_are_put_in_order(path, order):
    result = replay(three_phase().write(path), voltage="Ua,Ub,Uc", feeders={"F": order})
    assert warned(result, "swapped", "Ia, Ib, Ic")


def test_swapped_voltages(path):
    assert warned(replay(three_phase().write(path), voltage="Ua,Uc,Ub", feeders={"F": "Ia,Ib,Ic"}), "A, C, B")


def test_an_inverted_voltage_is_named_and_the_cts_are_not_blamed(path):
    bus = three_phase()
    bus.waves["Ub"] *= -1
    (warning,) = replay(bus.write(path))["warnings"]
    assert warning.startswith("Ub looks inverted")


def test_clipping_is_named_and_flagged(path):
    result = replay(three_phase().write(path, full_scale={"Ib": 120}))
    assert warned(result, "Ib clipped") and not warned(result, "Ia")
    assert result["coverage"]["flagged"] == result["coverage"]["cycles"]


@pytest.mark.parametrize(
    ("factor", "cause"), [(1.01, None), (-1, "incomer's CT is reversed"), (1.5, "unmetered"), (0.5, "ratio")]
)
def test_feeders_are_held_against_the_incomer(path, factor, cause):
    bus = Bus().add("U", 230).add("F1", 10, -20).add("F2", 4, 10)
    bus.waves["In"] = factor * (bus.waves["F1"] + bus.waves["F2"])
    result = replay(bus.write(path), voltage="U", feeders={"F1": "F1", "F2": "F2"}, incomer="In")
    assert result["feeders_complete"]
    assert warned(result, "do not add up", cause) if cause else result["warnings"] == []


def test_a_supply_wired_as_a_feeder_is_pointed_out(path):
    bus = Bus().add("U", 230).add("F1", 10, -20).add("F2", 4, 10)
    bus.waves["T"] = -bus.waves["F1"] - bus.waves["F2"]
    result = replay(bus.write(path), voltage="U", feeders={name: name for name in ("F1", "F2", "T")})
    assert warned(result, "sum to nearly nothing")


def test_a_site_file_mends_polarity_and_ratio(path):
    bus = three_phase()
    bus.waves["Ib"] *= -1
    bus.waves["Uc"] /= 100
    site = path.with_name("site.toml")
    site.write_text("[channels]\nIb = { invert = true }\nUc = { ratio = 100 }\n")
    result = replay(bus.write(path), site=site)
    assert result["warnings"] == []
    assert result["feeders"]["Ia"]["p_w"] == approx(THREE_PHASE_W, rel=1e-3)


MISTAKES = {
    "reversed_vt": ("Ua,Ub,Uc", "Ia,Ib,Ic", "Ub"),
    "swapped_voltages": ("Ua,Uc,Ub", "Ia,Ib,Ic", None),
    "reversed_ct": ("Ua,Ub,Uc", "Ia,Ib,Ic", "Ic"),
    "swapped_currents": ("Ua,Ub,Uc", "Ib,Ia,Ic", None),
    "rotated_currents": ("Ua,Ub,Uc", "Ic,Ia,Ib", None),
    "reverse_rotation": ("Ua,Uc,Ub", "Ia,Ic,Ib", None),
}


@pytest.mark.parametrize("kind", MISTAKES)
def test_micropython_and_a_table_give_the_same_fault(path, kind):
    voltages, currents, inverted = MISTAKES[kind]
    bus, table = three_phase(seconds=0.3), path.with_name("table.csv")
    if inverted:
        bus.waves[inverted] *= -1
    wiring = {"voltage": voltages, "feeders": {"F": currents}}
    result = replay(bus.write(path), export=table, **wiring)
    (fault,) = result["wiring_faults"]
    assert fault["kind"] == kind and fault["remedy"] in result["warnings"]
    assert replay(path, runtime="micropython", **wiring)["wiring_faults"] == [fault]
    from_table = assess(table, **wiring)
    assert from_table["wiring_faults"] == [fault]
    for assessments in (result["assessments"], from_table["assessments"]):
        assert {entry["verdict"] == "wiring_fault" for entry in assessments} == {kind != "reverse_rotation"}


def test_a_feeder_that_exports_keeps_its_share_with_a_note_until_it_is_declared(path):
    bus = fluctuating()
    bus.waves["F2"] -= 2 * Bus(6, 6400, 49.9).add("F2", 12, -5).waves["F2"]
    site = path.with_name("site.toml")
    site.write_text('voltages = ["U"]\n[feeders]\nF1 = ["F1"]\nF2 = { channels = ["F2"], generates = true }\n')
    declared = run("replay", bus.write(path), "--site", site).stdout
    assert "shares" in declared and "exports" not in declared
    assert "(exports)" in run("replay", path).stdout


def test_a_feeder_that_imports_and_then_exports_is_not_accused(path):
    bus = three_phase(seconds=1)
    for name in ("Ia", "Ib", "Ic"):
        bus.waves[name][bus.during(0.3, 1)] *= -1.5
    result = replay(bus.write(path))
    assert result["feeders"]["Ia"]["p_w"] < 0 and result["wiring_faults"] == []
