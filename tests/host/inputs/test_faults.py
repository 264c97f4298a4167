"""Small made-up files that release 0.1.0 misread or refused, and others of the same kinds."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from pqhost import InputError, assess, inspect, replay
from support.needs import shared
from support.records import THREE_PHASE_W, Bus, three_phase, warned

FOLDER = Path(__file__).with_name("faults")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.cfg"


def _replayed(name, must, **options):
    """The result, with each figure of `must` that is a channel's, the first feeder's or the result's own checked."""
    result = replay(FOLDER / name, **options)
    within = must.get("tolerance_pct", 0.5) / 100
    for key, value in must.items():
        channel, _, field = key.partition(".")
        if channel in result["channels"]:
            bound = {"abs": 0.1} if field == "thd_pct" else {"rel": within}
            assert result["channels"][channel][field] == approx(value, **bound), key
    if "p_w" in must:
        assert next(iter(result["feeders"].values()))["p_w"] == approx(must["p_w"], rel=within)
    if "frequency_hz" in must:
        assert result["frequency_hz"] == approx(must["frequency_hz"], abs=0.02)
    return result


FURTHER = {
    "pc07_stamps_wrap.cfg": lambda result: result["coverage"]["lost_samples"] == 0,
    "py18_counts_rising.cfg": lambda result: (
        (result["duration_s"], result["coverage"]["lost_samples"]) == (approx(0.5, rel=0.005), 0)
    ),
    "faulted_phase_dropped.cfg": lambda result: (
        list(result["site"]["feeders"].values()) == [["Ia", "Ib", "Ic"]] and warned(result, "Left out", "IAX")
    ),
    "faulted_phase_refused.cfg": lambda result: list(result["site"]["feeders"].values()) == [["Ia", "Ib", "Ic"]],
    "healthy_phase_called_dead.cfg": lambda result: not warned(result, "There is no mains on Ua"),
    "ring_down_frequency.cfg": lambda result: result["events"],
    "ramp_sets_nominal.cfg": lambda result: (
        result["site"]["nominal_v"] == approx(63.5, rel=0.005)
        and all(event["kind"] != "swell" for event in result["events"])
        and result["coverage"]["flagged"] <= 6
    ),
    "sync_voltage_refused.cfg": lambda result: (
        result["site"]["voltages"] == ["Ua", "Ub", "Uc"] and warned(result, "Umem")
    ),
    "transformer_lv_side.cfg": lambda result: (
        [feeder["p_w"] for feeder in result["feeders"].values()] == [approx(18.04e6, rel=0.005)]
        and warned(result, "LV Ia")
    ),
    "three_equal_samples.cfg": lambda result: "I" in result["channels"],
    "bench.mat": lambda result: list(result["channels"]) == ["U", "I"],
    "siglent_old.csv": lambda result: list(result["channels"]) == ["CH1", "CH2"] and warned(result, "CH2", "clamp"),
}
REFUSED = {
    "pc49_status_only.cfg": ("no analogue channels", {}),
    "relay_event.cev": ("SEL compressed event file.*COMTRADE", {}),
    "relay_event_bare.cev": ("SEL compressed event file.*COMTRADE", {"rate_hz": 480}),
    "generator_trend.csv": ("a trend of slowly changing values", {}),
    "slow_time_base.csv": (r"U runs at about 9\.6 Hz.*--rate", {}),
    "analyser_trend.txt": ("magnitudes with no angles.*Export", {"decimal": "comma"}),
}


def test_every_case_is_tested():
    assert {*FURTHER, *REFUSED, "emon75_adc_bias.csv", "_note"} == set(EXPECTED)


@pytest.mark.parametrize("name", FURTHER)
def test_it_is_read_right(name):
    assert FURTHER[name](_replayed(name, EXPECTED[name]["must"]))


@pytest.mark.parametrize("name", REFUSED)
def test_the_refusal_names_the_cause(name):
    words, options = REFUSED[name]
    with pytest.raises(InputError, match=words):
        (assess if EXPECTED[name]["command"] == "assess" else replay)(FOLDER / name, **options)


def test_a_converters_bias_stays_out_of_rms_and_power():
    must = {"U.rms": 231.18, "I.rms": 40, "p_w": 8002}
    assert warned(_replayed("emon75_adc_bias.csv", must, scales={"U": "0.2V", "I": "0.04A"}), "bias", "1.020 kV")


def test_a_rectified_current_keeps_its_dc_and_says_so(path):
    bus = Bus().add("U", 230).add("I", 10)
    bus.waves["I"] = np.maximum(bus.waves["I"], 0)
    result = replay(bus.write(path))
    assert result["channels"]["I"]["rms"] == approx(10 / np.sqrt(2), rel=1e-3) and warned(result, "I has", "of DC")


@pytest.mark.parametrize("name", ["CH2", "ch2"])
def test_a_scopes_clamp_takes_either_spelling(name):
    result = replay(FOLDER / "siglent_old.csv", scales={name: "100A"}, voltage="ch1", feeders={"F": name})
    assert result["channels"][name]["rms"] == approx(40, rel=0.005) and "ch1" in result["channels"]


def test_pqdif_is_named(tmp_path):
    (tmp_path / "week.bin").write_bytes(bytes.fromhex("4014114a9fe4cf119900505144494600") + bytes(200))
    with pytest.raises(InputError, match="PQDIF.*COMTRADE"):
        replay(tmp_path / "week.bin")


@pytest.mark.parametrize("rate_hz", [800, 1200, 6400])
@pytest.mark.parametrize("start_s", [0.07, 0.18, 1.33])
@pytest.mark.parametrize("load_a", [0, 100])
def test_a_phase_that_carries_only_a_fault_is_wired(path, rate_hz, start_s, load_a):
    bus = Bus(3, rate_hz).add_phases("U1,U2,U3", 6350).add_phases("I1,I2,I3", load_a, -25).add("fault", 9000, -80)
    fault, dead = bus.during(start_s, start_s + 0.06), bus.during(start_s + 0.06, 9)
    offset = 12000 * np.exp(-np.maximum(bus.time_s - start_s, 0) / 0.04)
    bus.waves["I1"][fault] = (bus.waves.pop("fault") + offset)[fault]
    bus.waves["U1"][fault] *= 0.1
    for name in ("I1", "I2", "I3"):
        bus.waves[name][dead] = 0
    result = replay(bus.write(path))
    assert result["site"]["voltages"] == ["U1", "U2", "U3"] and not warned(result, "no mains on")
    assert result["site"]["feeders"] == {"I1": ["I1", "I2", "I3"]}
    assert result["channels"]["I1"]["rms"] == approx(np.sqrt(np.mean(bus.waves["I1"] ** 2)), rel=0.03)


@pytest.mark.parametrize(
    ("voltages", "own", "other"),
    [
        ("Ua_ВН,Ub_ВН,Uc_ВН", "Ia_ВН,Ib_ВН,Ic_ВН", "Ia_НН,Ib_НН,Ic_НН"),
        ("U高压侧A,U高压侧B,U高压侧C", "I高压侧A,I高压侧B,I高压侧C", "I低压侧A,I低压侧B,I低压侧C"),
        ("Ua 110kV,Ub 110kV,Uc 110kV", "T1 Ia,T1 Ib,T1 Ic", "Ia 20kV,Ib 20kV,Ic 20kV"),
    ],
)
def test_another_voltage_level_is_known_by_its_name(path, voltages, own, other):
    bus = Bus().add_phases(voltages, 64000).add_phases(other, 550, 160).add_phases(own, 100, -20)
    assert list(inspect(bus.write(path))["wiring"]["feeders"].values()) == [own.split(",")]


@pytest.mark.parametrize(
    ("other", "angle_deg"), [("IAW2,IBW2,ICW2", 130), ("W2 Ia,W2 Ib,W2 Ic", 160), ("Ja,Jb,Jc", 190)]
)
def test_two_sides_of_a_transformer_on_an_unnamed_bus_are_refused(path, other, angle_deg):
    bus = Bus().add_phases("Ua,Ub,Uc", 64000).add_phases("W1 Ia,W1 Ib,W1 Ic", 100, -20)
    with pytest.raises(InputError, match="two sides of a transformer"):
        replay(bus.add_phases(other, 550, angle_deg).write(path))


def test_the_suggested_flags_keep_to_one_bus():
    flags = inspect(shared("recordings/wisp/2.cfg"))["flags"]
    assert "--feeder" in flags and "1СШ" in flags and "2СШ" not in flags


def test_a_channel_that_is_left_out_is_named(path):
    bus = three_phase().add("Hz", 1).add("Ubat", 0)
    bus.units["Hz"] = "Hz"
    bus.waves["Ubat"] += 110
    result = replay(bus.write(path))
    assert warned(result, "Left out", "Hz") and warned(result, "Left out", "Ubat")
    assert result["feeders"]["Ia"]["p_w"] == approx(THREE_PHASE_W, rel=1e-3)


@pytest.mark.parametrize("ramp_s", [0.1, 0.5, 2])
def test_a_ramp_of_any_length_leaves_the_final_voltage_as_nominal(path, ramp_s):
    bus = Bus(3, 3200).add("U", 100)
    bus.waves["U"] *= np.minimum(1, bus.time_s / ramp_s)
    result = replay(bus.write(path))
    assert result["site"]["nominal_v"] == approx(100, rel=0.005)
    assert all(event["kind"] != "swell" for event in result["events"])


def test_stamps_that_start_again_where_the_wave_jumps_are_a_seam(tmp_path):
    records = np.fromfile(FOLDER / "pc07_stamps_wrap.dat", [("number", "<u4"), ("stamp", "<u4"), ("values", "<i2", 2)])
    records["values"][2000:] = records["values"][1950:-50].copy()
    records.tofile(tmp_path / "seam.dat")
    (tmp_path / "seam.cfg").write_bytes((FOLDER / "pc07_stamps_wrap.cfg").read_bytes())
    assert replay(tmp_path / "seam.cfg")["coverage"]["flagged"] > 0


def test_a_change_of_rate_with_no_stamps_loses_no_sample(tmp_path):
    records = np.fromfile(FOLDER / "py18_counts_rising.dat", "<u4").reshape(-1, 3)
    records[:, 1] = 0xFFFFFFFF
    records.tofile(tmp_path / "bare.dat")
    (tmp_path / "bare.cfg").write_bytes((FOLDER / "py18_counts_rising.cfg").read_bytes())
    assert replay(tmp_path / "bare.cfg")["coverage"]["lost_samples"] == 0


def test_an_export_is_assessed_with_no_flags(path):
    bus = Bus(2.4).add("Bus", 230).add("Mill", 30, -20, {5: 0.2}).add("Total", 50, -20, {5: 0.2})
    bus.units["Bus"] = "V"
    table = path.with_suffix(".csv")
    replayed = replay(bus.write(path), voltage="Bus", feeders={"=A, B": "Mill"}, incomer="Total", export=table)
    assessed = assess(table)
    assert [assessed["site"][key] for key in ("feeders", "incomer")] == [{"=A, B": ["Mill"]}, ["Total"]]
    assert assessed["feeders"]["=A, B"]["p_w"] == approx(replayed["feeders"]["=A, B"]["p_w"], rel=1e-4)


@pytest.mark.parametrize(
    ("one", "other", "turn_deg"),
    [
        ("I{}HV", "I{}LV", 0),
        ("I{}W1", "I{}W2", 0),
        ("OS I{}", "US I{}", 30),
        ("I{} AT", "I{} BT", 30),
        ("I{}", "J{}", 174),
    ],
)
def test_more_ways_to_record_both_sides_of_a_transformer(path, one, other, turn_deg):
    bus = Bus().add_phases("Ua,Ub,Uc", 64000).add_phases(",".join(map(one.format, "ABC")), 100, -20)
    bus.add_phases(",".join(map(other.format, "ABC")), 550, turn_deg - 20)
    bus.units = dict.fromkeys(map(other.format, "ABC"), "A")
    with pytest.raises(InputError, match="two sides of a transformer"):
        replay(bus.write(path))


def test_a_load_and_an_inverter_on_a_low_voltage_bus_are_two_feeders(path):
    bus = Bus().add_phases("Ua,Ub,Uc", 230).add_phases("Ia,Ib,Ic", 100).add_phases("Ja,Jb,Jc", 30, 180)
    assert len(replay(bus.write(path))["feeders"]) == 2


def test_a_lines_single_vt_on_three_inputs_is_a_spare_voltage(path):
    result = replay(three_phase().add_phases("Ua line,Ub line,Uc line", 0).add("Ua line", 230).write(path))
    assert result["site"]["voltages"] == ["Ua", "Ub", "Uc"] and warned(result, "Not taken", "Ua line")


def test_idle_inputs_are_no_feeder_where_only_a_current_shows_the_fault(path):
    bus = Bus(1, 1000).add_phases("Ua,Ub,Uc", 6350).add_phases("Ia,Ib,Ic", 0).add_phases("Ja,Jb,Jc", 0).add("Ib", 9000)
    bus.waves["Ib"] *= bus.during(0.5, 0.56)
    assert list(replay(bus.write(path))["feeders"]) == ["Ia"]


@pytest.mark.parametrize("recloses", [False, True])
def test_a_slow_ring_down_does_not_set_the_frequency(path, recloses):
    bus = Bus(1.5, 1600).add("U", 1e5)
    dead = bus.during(0, 1.2) if recloses else bus.during(0.2, 9)
    bus.waves["U"][dead] = (1.414e5 * np.exp(-bus.time_s / 9) * np.cos(2 * np.pi * 45 * bus.time_s))[dead]
    assert replay(bus.write(path), nominal_volts=1e5)["frequency_hz"] == approx(50, abs=0.02)


def test_a_biased_current_that_starts_idle_loses_its_bias_too(path):
    bus = Bus(1).add("U", 230).add("I", 40)
    bus.waves = {"U": bus.waves["U"] + 1020, "I": bus.waves["I"] * bus.during(0.5, 9) + 204}
    assert replay(bus.write(path))["channels"]["I"]["rms"] == approx(40 / np.sqrt(2), rel=0.01)


@pytest.mark.parametrize(("rate_hz", "wrap_us"), [(1000, 65536), (6400, 20000), (15360, 32768)])
def test_stamps_that_wrap_on_the_crest_of_a_noisy_wave_lose_nothing(path, rate_hz, wrap_us):
    Bus(2, rate_hz).add("U", 230).add("I", 10).write(path, full_scale={"U": 1e4, "I": 4000})
    records = np.fromfile(path.with_suffix(".dat"), "<u4").reshape(-1, 3)
    records[:, 1] %= wrap_us
    records.tofile(path.with_suffix(".dat"))
    assert replay(path)["coverage"]["lost_samples"] == 0


@pytest.mark.parametrize(
    "level",
    [
        lambda time_s: np.clip((time_s - 0.2) / 0.3, 0.1, 1),
        lambda time_s: np.minimum(1, (1 + time_s // 0.1) / 5),
        lambda time_s: 1 - np.exp(-time_s / 0.1) * np.cos(15 * time_s),
    ],
    ids=["pause", "steps", "overshoot"],
)
def test_an_uneven_start_up_leaves_the_settled_voltage_as_nominal(path, level):
    bus = Bus(1.5, 3200).add("U", 100)
    bus.waves["U"] *= level(bus.time_s)
    site = replay(bus.write(path))["site"]
    assert site["nominal_v"] == approx(100, rel=0.005) and not site["nominal_v_declared"]


def test_an_earth_fault_that_raises_a_phase_for_good_is_a_swell(path):
    bus = Bus(1, 3200).add("U", 6350)
    bus.waves["U"][bus.during(0.2, 9)] *= np.sqrt(3)
    assert [event["kind"] for event in replay(bus.write(path))["events"]] == ["swell"]


@pytest.mark.parametrize(("seconds", "first_part", "rise_s"), [(40, 0.02, 35), (12, 0.6, 11.5)])
def test_a_creeping_start_up_is_a_dip_below_the_settled_voltage(path, seconds, first_part, rise_s):
    bus = Bus(seconds, 800).add("U", 100)
    bus.waves["U"] *= np.interp(bus.time_s, [0, rise_s], [first_part, 1])
    result = replay(bus.write(path))
    assert result["site"]["nominal_v"] == approx(100, rel=0.005) and warned(result, "starts up")


@pytest.mark.parametrize("fault_s", [0, 0.04, 0.06])
def test_a_ring_down_with_no_calm_cycle_does_not_set_the_frequency(path, fault_s):
    bus = Bus(1, 1600, 49.9).add_phases("Ua,Ub,Uc", 1e5, 0, {5: 0.02})
    ringing = Bus(1, 1600, 45).add_phases("Ua,Ub,Uc", 0.85e5)
    bus.waves["Ua"][bus.during(fault_s, 9)] *= 0.3
    for name, wave in ringing.waves.items():
        bus.waves[name] = np.where(bus.during(fault_s + 0.06, 9), wave * np.exp(-bus.time_s / 0.8), bus.waves[name])
    result = replay(bus.write(path))
    assert result["frequency_hz"] == approx(49.9, abs=0.05) and warned(result, "first three cycles", "rings down")


@pytest.mark.parametrize("rate_hz", [800, 4000])
@pytest.mark.parametrize(("on_s", "cycles"), [(0.1, 4), (0.207, 3.5), (0.33, 4)])
def test_a_line_that_is_switched_onto_a_fault_is_measured(path, rate_hz, on_s, cycles):
    bus = Bus(0.6, rate_hz).add_phases("Ua,Ub,Uc", 6350).add_phases("Ia,Ib,Ic", 5000, -80)
    bus.waves = {name: wave * bus.during(on_s, on_s + cycles / 50) for name, wave in bus.waves.items()}
    bus.waves["Ua"] *= 0.2
    result = replay(bus.write(path))
    assert result["source"]["start_s"] == approx(on_s, abs=0.002) and warned(result, "only a few cycles")
    assert result["frequency_hz"] == approx(50, abs=0.05)
    assert result["events"][-1]["start_s"] == approx(on_s + cycles / 50, abs=0.03)
