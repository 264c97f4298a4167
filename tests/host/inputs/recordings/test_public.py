"""Real recorders' files against the reference values that come with them."""

import json

import pytest

import pqhost
from support.needs import shared
from support.sites import ohm

# The reference THD is of one fit over the window. With a transient, that is not the rms of each cycle's harmonics.
UNSTEADY = ("mhkit/2020224_181521_PowRaw.csv", "keating/keating_1999.CFG", "wisp/2.cfg")
SWINGING = ("wisp/2.cfg", "A")  # here the one fit takes part of the fundamental's swing for harmonics


def _expected(section):
    return json.loads(shared("recordings/expected.json").read_text())[section]


@pytest.mark.parametrize(
    "name",
    [
        "laptop/laptop.cfg",
        "laptop/laptop_lowrange.cfg",
        "xtz/xtz.cfg",
        "mhkit/2020224_181521_PowRaw.csv",
        "keating/keating_1999.CFG",
        "wisp/1.cfg",
        "wisp/2.cfg",
        "silcock/real_1999_bin.cfg",
    ],
)
def test_the_reference_window(name):
    expected, path = _expected("waveforms")[name], shared(f"recordings/{name}")
    voltages, currents = expected["voltage"], expected["current"]
    start_s, end_s = expected["window_s"]
    result = pqhost.replay(
        path, voltage=list(voltages), feeders=currents and {"F": list(currents)}, start_s=start_s, end_s=end_s
    )
    assert pqhost.inspect(path)["samples"] == expected["samples"]
    assert result["frequency_hz"] == pytest.approx(expected["frequency_hz"], abs=expected["frequency_tol_hz"])
    for channel, values in (voltages | currents).items():
        found = result["channels"][channel]
        assert found["rms"] == pytest.approx(values["rms"], rel=values["rms_tol_pct"] / 100), channel
        thd_pct = pytest.approx(values["thd_pct"], abs=values["thd_tol_points"])
        assert name in UNSTEADY or found["thd_pct"] == thd_pct, channel
        assert (name, found["unit"]) == SWINGING or found["thd_steady_pct"] == thd_pct, channel
    if "active_power_w" in expected:
        assert result["feeders"]["F"]["p_w"] == pytest.approx(expected["active_power_w"], rel=0.01)


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_the_laptop_with_no_flags(runtime):
    expected = _expected("waveforms")["laptop/laptop.cfg"]["whole_file"]
    result = pqhost.replay(shared("recordings/laptop/laptop.cfg"), runtime=runtime)
    assert result["frequency_hz"] == pytest.approx(expected["mean_frequency_hz"], abs=expected["frequency_tol_hz"])
    for name, values in (expected["voltage"] | expected["current"]).items():
        assert result["channels"][name]["rms"] == pytest.approx(values["rms"], rel=values["rms_tol_pct"] / 100)
        assert result["channels"][name]["thd_pct"] == pytest.approx(values["thd_pct"], abs=values["thd_tol_points"])
    assert result["feeders"]["I"]["p_w"] == pytest.approx(expected["active_power_w"], rel=0.01)
    for entry in (entry for entry in result["assessments"] if entry["order"] in (3, 5)):
        assert abs(ohm(entry) - 0.83) < 0.25 and abs(ohm(entry).real - 0.83) < entry["z_uncertainty_ohm"]


def test_the_dips_of_a_fault_record():
    expected = _expected("waveforms")["xtz/xtz.cfg"]
    events = pqhost.replay(shared("recordings/xtz/xtz.cfg"), voltage=list(expected["voltage"]), nominal_volts=127017)[
        "events"
    ]
    for event, dip in zip(events, expected["dips"], strict=True):
        assert (event["kind"], event["channels"]) == ("dip", [dip["channel"]])
        assert event["start_s"] == pytest.approx(dip["start_s"], abs=dip["start_tol_s"])
        assert event["duration_s"] == pytest.approx(dip["duration_s"], abs=dip["duration_tol_s"])
        assert event["extreme_v"] == pytest.approx(dip["residual_v"], rel=0.05)


def test_what_is_unusable_is_refused():
    for name in [*_expected("unusable"), "wisp/4.CFG"]:
        with pytest.raises(pqhost.InputError, match="No mains|truncated|table of|no voltage|too short|is missing"):
            pqhost.replay(shared(f"recordings/{name}"))


def test_the_rectifier_circuit():
    result = pqhost.replay(shared("circuits/rectifiers.cfg"))
    found = {entry["order"]: entry for entry in result["assessments"]}
    rows = [
        line.replace("−", "-").split("|")[1:-1]
        for line in shared("circuits/README.md").read_text().splitlines()
        if " + j" in line
    ]
    assert len(rows) == 6
    for order, z_ohm, _, *shares in rows:
        entry = found[int(order)]
        assert ohm(entry) == pytest.approx(complex(z_ohm.replace(" + j", "+").strip() + "j"), rel=0.01)
        assert list(entry["responsibility_pct"].values()) == pytest.approx(list(map(float, shares)), abs=1)
