import numpy as np
import pytest
from pytest import approx

from pqhost import InputError, replay
from support.records import THREE_PHASE_W, Bus, three_phase, warned


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.cfg"


@pytest.mark.parametrize("angle_deg", [0, 77, 200])
@pytest.mark.parametrize(
    ("rate_hz", "frequency_hz", "nominal_hz"),
    [(600, 50, 50), (720, 60, 60), (1000, 49.8, 50), (4000, 50.2, 50), (15360, 59.9, 60), (250_000, 50, 50)],
)
def test_three_cycles_are_enough(path, rate_hz, frequency_hz, nominal_hz, angle_deg):
    bus = Bus(3 / frequency_hz, rate_hz, frequency_hz).add("U", 230, angle_deg, {3: 0.04}).add("I", 10, angle_deg - 30)
    result = replay(bus.write(path, nominal_hz))
    assert result["frequency_hz"] == approx(frequency_hz, abs=0.02)
    assert result["channels"]["U"]["rms"] == approx(230 * np.hypot(1, 0.04), rel=1e-3)
    assert result["channels"]["U"]["thd_pct"] == approx(4, abs=0.05)
    assert result["feeders"]["I"]["q_var"] == approx(1150, rel=3e-3)
    assert {entry["verdict"] for entry in result["assessments"]} == {"too_short"}
    assert warned(result, "no whole window")


@pytest.mark.parametrize("cycles", [0.3, 1, 1.6])
def test_less_is_refused_as_too_short(path, cycles):
    with pytest.raises(InputError, match="too short"):
        replay(Bus(cycles / 50).add("U", 230).write(path))


@pytest.mark.parametrize(("rate_hz", "last_order"), [(200, 1), (400, 3), (1200, 11)])
def test_a_low_rate_gives_the_orders_that_it_carries(path, rate_hz, last_order):
    result = replay(Bus(1, rate_hz, 50.1).add("U", 230).add("I", 5).write(path))
    assert list(result["channels"]["U"]["harmonics"]) == [str(order) for order in range(1, last_order + 1)]
    assert result["channels"]["U"]["harmonics"]["1"]["rms"] == approx(230, rel=1e-3)
    assert warned(result, f"up to {last_order} only")


def test_a_fault_is_a_dip_and_its_current_is_no_wiring_mistake(path):
    bus = three_phase(seconds=0.6, rate_hz=3200)
    fault = bus.during(0.2, 0.32)
    bus.waves["Ua"][fault] *= 0.4
    bus.waves["Ia"][fault] *= -20
    result = replay(bus.write(path), nominal_volts=230)
    (dip,) = result["events"]
    assert (dip["kind"], dip["channels"]) == ("dip", ["Ua"])
    assert dip["start_s"] == approx(0.21, abs=0.011) and dip["duration_s"] == approx(0.12, abs=0.021)
    assert dip["extreme_v"] == approx(92, rel=0.01)
    assert result["frequency_hz"] == approx(50, abs=0.01)
    assert result["coverage"]["flagged"] >= 6
    assert (
        warned(result, "cover the disturbed cycles")
        and not warned(result, "CT")
        and not warned(result, "judged against")
    )

    before = replay(path, end_s=0.19)
    assert before["feeders"]["Ia"]["p_w"] == approx(THREE_PHASE_W, rel=1e-3)


def test_an_assumed_nominal_voltage_is_stated_with_the_events(path):
    bus = Bus().add("U", 240)
    bus.waves["U"][bus.during(0.2, 0.3)] *= 0.5
    assert warned(replay(bus.write(path)), "judged against 240", "--nominal-volts")


def test_a_record_may_begin_and_end_dead(path):
    bus = Bus(2).add("U", 230).add("I", 10)
    for wave in bus.waves.values():
        wave[~bus.during(0.9, 1.5)] = 0
    result = replay(bus.write(path), nominal_volts=230)
    assert result["frequency_hz"] == approx(50, abs=0.01)
    assert [event["kind"] for event in result["events"]] == ["interruption"] * 2


@pytest.mark.parametrize("dead", ["Ua", "Ub"])
def test_a_dead_phase_leaves_the_others_measured(path, dead):
    bus = three_phase()
    bus.waves[dead] *= 0
    result = replay(bus.write(path))
    assert result["frequency_hz"] == approx(50, abs=0.001)
    assert result["channels"][dead]["thd_pct"] is None
    assert result["channels"]["Uc"]["thd_pct"] == approx(3, abs=0.01)
    assert result["feeders"]["Ia"]["phases"]["Uc"]["p_w"] == approx(THREE_PHASE_W / 3, rel=1e-3)
    assert warned(result, "no mains on " + dead)


def test_a_dead_line_to_line_voltage_leaves_the_others_measured(path):
    bus = Bus().add_phases("Uab,Ubc,Uca", 400, 30).add("Ia", 10).add("Ic", 10, 120)
    bus.waves["Uab"] *= 0
    result = replay(bus.write(path))
    assert result["channels"]["Ubc"]["rms"] == approx(400, rel=1e-3)
    assert result["feeders"]["Ia"]["phases"]["Uca"]["channel"] == "Ic"


@pytest.mark.parametrize("offset_a", [0, 0.5])
def test_an_idle_feeder_has_no_thd_and_no_blame_for_its_ct(path, offset_a):
    bus = Bus().add("U", 230).add("F1", 10, -20, {3: 0.5}).add("F2", 0)
    bus.waves["F2"] += offset_a
    result = replay(bus.write(path, full_scale={"F2": 100}), voltage="U", feeders={"F1": "F1", "F2": "F2"})
    assert result["channels"]["F1"]["thd_pct"] == approx(50, abs=0.05)
    assert result["channels"]["F2"]["thd_pct"] is None
    assert result["standard"]["whole"]["channels"]["F2"]["thds_pct"] is None
    assert warned(result, "F2: idle") and not warned(result, "CT")


def test_a_neutral_that_is_nearly_all_third_harmonic_is_not_idle(path):
    result = replay(Bus().add("U", 230).add("I", 1, 0, {3: 12}).write(path))
    assert result["channels"]["I"]["thd_pct"] == approx(1200, rel=1e-3)


@pytest.mark.parametrize("wiring", [{}, {"voltage": "U", "feeders": {"F": "I"}}])
@pytest.mark.parametrize("kind", ["silence", "noise", "dc", "ramp", "drift"])
def test_without_mains_no_frequency_is_invented(path, kind, wiring):
    bus = Bus(2).add("U", 0).add("I", 3)
    noise = np.random.default_rng(3).normal(size=len(bus.turns))
    waves = {"silence": 0, "noise": 100 * noise, "dc": 110, "ramp": 100 * bus.time_s, "drift": np.cumsum(noise)}
    bus.waves["U"] += waves[kind]
    with pytest.raises(InputError, match="No mains"):
        replay(bus.write(path), **wiring)


@pytest.mark.parametrize("frequency_hz", [16.7, 35, 80, 100, 400])
def test_another_frequency_is_named(path, frequency_hz):
    with pytest.raises(InputError, match=f"about {frequency_hz:.0f} Hz"):
        replay(Bus(1, 6400, frequency_hz).add("U", 230).write(path))


def test_the_signal_overrules_a_wrongly_declared_frequency(path):
    result = replay(Bus(1, 7680, 60).add("U", 120).write(path, nominal_hz=50))
    assert result["site"]["nominal_hz"] == 60 and result["frequency_hz"] == approx(60, abs=0.001)
    assert warned(result, "declares 50 Hz")


def test_the_steady_thd_leaves_out_a_transient(path):
    bus = Bus(0.2).add("U", 230).add("I", 10, 0, {5: 0.05})
    bus.waves["I"][600:604] += 20
    current = replay(bus.write(path))["channels"]["I"]
    assert current["thd_pct"] > 8 and current["thd_steady_pct"] == approx(5.9, abs=0.9)


def test_a_dead_start_is_said_to_be_in_the_rms(path):
    bus = Bus().add("U", 230)
    bus.waves["U"][bus.during(0, 0.3)] = 0
    assert warned(replay(bus.write(path)), "cover the disturbed cycles")


def test_a_voltage_that_no_mains_has_is_questioned(path):
    Bus().add("U", 6.35).write(path)
    assert warned(replay(path), "6.35 V", "--scale")
    assert not replay(path, scales={"U": 1000})["warnings"] and not replay(path, nominal_volts=6.35)["warnings"]


def test_the_picture_of_a_fault_shows_its_course_and_why_there_are_no_shares(path):
    bus = three_phase()
    bus.waves["Ua"][bus.during(0.2, 0.3)] *= 0.4
    result = replay(bus.write(path), plot=path.with_suffix(".svg"))
    picture = path.with_suffix(".svg").read_text()
    assert "Voltage of each cycle; events shaded" in picture and result["assessments"][0]["reason"][:20] in picture
