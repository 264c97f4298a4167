"""One site file for the desk and the device."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pqedge.fields import ConfigError
from pqhost import InputError, replay
from pqhost.bench.rig import stored_measurement
from pqhost.device.capture import save_samples
from pqhost.device.client import Client
from pqhost.device.edits import with_site
from pqhost.device.site_settings import apply_site
from pqhost.inputs.recordings.comtrade.writer import write_comtrade
from pqhost.inputs.recordings.model import Block, ChannelInfo
from pqhost.inputs.wiring import make_wiring
from pqhost.inputs.wiring.nameplates import read_ratio
from support.cable import UsbCable
from support.device import BLOCK_FRAMES, RATE_HZ, Inputs, Rig
from support.needs import ROOT

SAMPLE = ROOT / "tests/samples/site/v2/site.toml"
VOLTS_PER_COUNT = 10 / 32768
NAMES = ["Uab", "Ubc", "Mill_a", "Mill_b", "Mill_c", "Solar_a", "Solar_c"]
# 11 kV; the mill draws 200 A and the solar park gives 50 A, both in phase. The last CT is reversed.
ANGLES_DEG = np.array([30, -90, 0, -120, 120, 180, 120])
SECONDARY = np.array([110, 110, 2.5, 2.5, 2.5, 50, 50])
AT_THE_ADC_V = np.array([5, 5, 1.25, 1.25, 1.25, 0.5, 0.5])
POWERS_W = {"Mill": 3**0.5 * 11000 * 200, "Solar": -(3**0.5) * 11000 * 50}


def _waves(rms, cycles=1):
    turns = np.arange(cycles * BLOCK_FRAMES)[:, None] / BLOCK_FRAMES
    return 2**0.5 * rms * np.cos(2 * np.pi * turns + np.radians(ANGLES_DEG))


def _powers(result):
    return {name: feeder["p_w"] for name, feeder in result["feeders"].items()}


def _factory_measurement():
    names = ["U1", "U2", "U3", "I1", "I2", "I3", "IN"]
    channels = [{"name": name, "unit": "V" if "U" in name else "A", "scale": 0.01} for name in names]
    wiring = {"voltages": names[:3], "feeders": [{"name": "F1", "channels": names[3:6]}], "neutral": "IN"}
    return {
        "rate_hz": RATE_HZ,
        "nominal_v": 230,
        "max_order": 7,
        "events": {"rvc_pct": 4},
        "channels": channels,
    } | wiring


def test_a_board_its_calibration_and_replay_of_its_captures_all_agree(monkeypatch, tmp_path):
    monkeypatch.setattr(Inputs, "volts_per_count", VOLTS_PER_COUNT)
    rig = UsbCable(monkeypatch, Rig(settings={"measurement": _factory_measurement()})).rig
    rig.trial_s, rig._cycle, rig.gains = 0, _waves(AT_THE_ADC_V / VOLTS_PER_COUNT), [1, 1, 1, 1.05, 1, 1, 1]
    with Client("usb") as client:
        client.set_calibration({"channels": {"I1": {"response": [[50, 1.05, 0]]}}})
        client.set_settings(with_site(client.settings(), make_wiring(site=SAMPLE), client.info(), []))
        rig.run(0.6)
        status, settings = client.status(), client.settings()
        assert with_site(settings, make_wiring(site=SAMPLE), client.info(), []) == settings
        assert {*client.measurement()["channels"][0]} == {"name", "unit", "scale"}  # all that a 0.1.0 host can take
        assert [channel["scale"] > 0 for channel in stored_measurement(client)["channels"]] == [True] * 7
        save_samples(client, tmp_path / "raw.cfg", 0.5)
    assert settings["measurement"]["events"] == {"rvc_pct": 4} and settings["measurement"]["sensor_error_pct"] == 1.5
    for result in (status, replay(tmp_path / "raw.cfg"), replay(tmp_path / "raw.cfg", site=SAMPLE)):
        assert _powers(result) == approx(POWERS_W, rel=2e-3)
        site = result["site"]
        assert (site["feeder_il_a"], site["feeder_generates"]) == ([250, None], [False, True])
        assert site["sensors"]["Mill_b"] == ["400/5", "0.5S"]
    (tmp_path / "mend.toml").write_text("".join(f"channels.Mill_{phase}.invert = true\n" for phase in "abc"))
    mended = replay(tmp_path / "raw.cfg", site=tmp_path / "mend.toml")
    assert _powers(mended)["Mill"] == approx(-POWERS_W["Mill"], rel=2e-3)


@pytest.mark.parametrize("taken_at", ["the transducers", "the secondaries", "a relay that knows the ratios"])
def test_the_same_file_reads_another_instruments_recording(tmp_path, taken_at):
    in_volts = taken_at == "the transducers"
    channels = [ChannelInfo(name, "V" if in_volts or "U" in name else "A") for name in NAMES]
    write_comtrade(
        tmp_path / "bus.cfg", channels, RATE_HZ, [Block(_waves(AT_THE_ADC_V if in_volts else SECONDARY, 15))]
    )
    if "relay" in taken_at:
        text = (tmp_path / "bus.cfg").read_text().replace(",1,1,P", ",11000,110,S", 2)
        (tmp_path / "bus.cfg").write_text(text.replace(",1,1,P", ",400,5,S", 3))
    assert _powers(replay(tmp_path / "bus.cfg", site=SAMPLE)) == approx(POWERS_W, rel=1e-3)


def test_a_version_1_file_corrects_the_scales_once(tmp_path):
    (tmp_path / "site.toml").write_text("[channels]\nI2 = { ratio = 4, invert = true, skew_us = 9 }")
    site, factory = make_wiring(site=tmp_path / "site.toml"), _factory_measurement()
    once = apply_site(factory, site, VOLTS_PER_COUNT, [])
    assert (once["channels"][4]["scale"], once["channels"][4]["skew_us"]) == (-0.04, 9)
    assert (once["feeders"], once["nominal_v"]) == (factory["feeders"], 230)
    assert apply_site(once, site, VOLTS_PER_COUNT, []) == once
    assert apply_site(once, make_wiring(), VOLTS_PER_COUNT, [])["channels"] == factory["channels"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('channels.I1.ratio = "400/5"', "I1.*transducer"),
        ('feeders.F = ["I1", "I2", "Ic"]', "no channel 'Ic'.*4 I1.*inputs"),
        ("channels.A.input = 9", "input 9.*7 inputs"),
        ("channels.A.input = 2\nchannels.B.input = 2", "both on input 2"),
        ('[feeders.F]\nchannels = ["I1", "I2", "I3"]\ninputs = [4, 5]', "3 input"),
        ('[feeders.F]\nchannels = "I1"\nclass = "good"', "feeders.F.class"),
        ('[feeders.F]\nchannels = "I1"\ngenerate = true', "feeders.F.generate"),
    ],
)
def test_what_cannot_be_right_is_refused(site_file, text, message):
    with pytest.raises(InputError, match=message):
        apply_site(_factory_measurement(), make_wiring(site=site_file(text)), VOLTS_PER_COUNT, [])


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("400:5", 80),
        ("400/5A", 80),
        ("11 000 / 110 V", 100),
        ("11kV/110V", 100),
        ("11000/√3 / 110/√3", 100),
        ("11/√3 kV : 110/√3 V", 100),
        ("100A/50mA", 2000),
    ],
)
def test_nameplates(text, factor):
    assert read_ratio(text, "ratio").factor == approx(factor)


@pytest.mark.parametrize(
    "text", ["11/110", "11/0.11 kV", "100/333 mV", "11,000/110", "400/0", "400", "400-800/5", "333 mV / 100 A"]
)
def test_a_nameplate_that_could_mean_two_things_is_refused(text):
    with pytest.raises(ConfigError, match="ratio is"):
        read_ratio(text, "ratio")


@given(st.text("0159./: kmVA√3", max_size=14))
def test_any_nameplate_gives_a_ratio_or_a_message(text):
    try:
        assert 1e-9 <= read_ratio(text, "ratio").factor <= 1e9
    except ConfigError as error:
        assert "ratio is" in str(error)
