"""Three voltages, four three-phase feeders and a neutral, through Modbus, `status` and `capture`."""

import struct

import numpy as np
import pytest
from pytest import approx

import pqhost
from pqedge.link import registers
from pqhost.device.capture import save_samples
from pqhost.device.client import Client
from pqhost.device.fit import WORKING_BYTES, array_bytes, shortfall
from support.cable import UsbCable
from support.device import BLOCK_FRAMES, RATE_HZ, Rig

AMPERES = {"F1": 10, "F2": 20, "F3": 30, "F4": 40}
FEEDERS = [{"name": name, "channels": [name + phase for phase in "abc"]} for name in AMPERES]
NAMES = ["Ua", "Ub", "Uc", *(name for feeder in FEEDERS for name in feeder["channels"]), "N"]
MEASUREMENT = {
    "rate_hz": RATE_HZ,
    "nominal_v": 230,
    "assess_order": 25,
    "channels": [{"name": name, "unit": "V" if name[0] == "U" else "A", "scale": 0.02} for name in NAMES],
    "voltages": NAMES[:3],
    "feeders": FEEDERS,
    "neutral": "N",
}
RMS = np.array([230] * 3 + [amperes for amperes in AMPERES.values() for _ in "abc"] + [5])
POWERS_W = [3 * 230 * amperes for amperes in AMPERES.values()]


@pytest.fixture(scope="module")
def rig():
    rig = Rig(settings={"measurement": MEASUREMENT, "modbus": {}})
    turns = np.arange(BLOCK_FRAMES)[:, None] / BLOCK_FRAMES - np.arange(16) % 3 / 3
    rig._cycle, rig.gains = 2**0.5 * RMS * np.cos(2 * np.pi * turns) / 0.02, 1
    return rig.run(0.8)


def test_modbus(rig):
    def floats(starts):
        return [struct.unpack(">f", registers.read(rig.monitor, start, 2))[0] for start in starts]

    assert struct.unpack(">3H", registers.read(rig.monitor, 21, 3)) == (16, 4, 3)
    assert floats(range(1000, 4200, 200)) == approx(RMS, rel=1e-3)
    assert floats(range(8000, 8200, 50)) == approx(POWERS_W, rel=1e-3)
    assert np.isnan(floats([4200, 8200])).all()


def test_status_and_capture(rig, monkeypatch, tmp_path):
    UsbCable(monkeypatch, rig)
    with Client("usb") as client:
        status = client.status()
        assert save_samples(client, tmp_path / "raw.cfg", 0.3).lost_frames == 0
    assert len(status["assessments"]) == 3 * 24
    for result in (status, pqhost.replay(tmp_path / "raw.cfg")):
        assert [result["channels"][name]["rms"] for name in NAMES] == approx(RMS, rel=1e-3)
        assert [result["feeders"][name]["p_w"] for name in AMPERES] == approx(POWERS_W, rel=1e-3)


def test_the_host_weighs_only_what_a_board_would_hold():
    """A buffer that only a host has would make `config set` refuse settings that fit."""
    assert 100_000 < array_bytes(MEASUREMENT) < 250_000


def test_a_faster_rate_is_refused_for_the_room_that_its_ring_takes():
    slow = MEASUREMENT | {"channels": MEASUREMENT["channels"][:6], "feeders": MEASUREMENT["feeders"][:1]}
    slow.pop("neutral", None)
    fast = slow | {"rate_hz": 25600}
    # The ring grows from 16 blocks of 4096 bytes to 11 of 8192.
    assert "measurement.rate_hz=12800" in shortfall(slow, fast, "pico2_ad7606", WORKING_BYTES + 24_000)
    assert shortfall(slow, fast, "pico2_ad7606", WORKING_BYTES + 40_000) is None
    assert shortfall(fast, slow, "pico2_ad7606", 0) is None
