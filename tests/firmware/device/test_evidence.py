"""The estimator's pooled evidence, across the monitor's reboots and changes."""

import numpy as np
import pytest

from support.device import BLOCK_FRAMES, MemoryFlash, Rig, document
from support.signals import tones

Z5_OHM = 0.2 + 0.9j


def _settings(**changes):
    return document(**{"max_order": 7} | changes)


def _switch_a_load(rig, times):
    """Behind a supply of 0.2 + j0.18 ohm at the fundamental."""
    turns = np.arange(BLOCK_FRAMES) / BLOCK_FRAMES
    for step in range(times):
        i1, i5 = (30, 6j) if step % 2 else (10, 1)
        volts = {1: 230 - (0.2 + 0.18j) * i1, 5: 5 - Z5_OHM * i5}
        rig._cycle = np.column_stack([tones(turns, volts), tones(turns, {1: i1, 5: i5})]) / 0.02
        rig.run(0.6)


def _z5_ohm(rig):
    """After a steady stretch, from which nothing new can be learnt."""
    (found,) = rig.run(2.5).ask("status", orders=[5])["assessments"]
    return found["z_utility_ohm"] and complex(found["z_utility_ohm"]["re"], found["z_utility_ohm"]["im"])


@pytest.fixture(scope="module")
def flashes():
    """As a power cut leaves it after half a minute, and as a planned stop does."""
    rig = Rig(settings=_settings())
    _switch_a_load(rig, 56)
    cut = dict(rig.flash.files)
    rig.monitor.stop()
    return cut, dict(rig.flash.files)


@pytest.mark.parametrize("planned", [False, True])
def test_it_survives_a_reboot(flashes, planned):
    assert _z5_ohm(Rig(MemoryFlash(flashes[planned]), _settings())) == pytest.approx(Z5_OHM, rel=0.02)


def _rescaled():
    settings = _settings()
    settings["measurement"]["channels"][1]["scale"] *= 2
    return settings


@pytest.mark.parametrize(
    ("request_", "arguments", "survives"),
    [
        ("set_settings", {"document": _settings(period_s=60)}, True),
        ("set_settings", {"document": _settings(assess_order=5)}, True),
        ("begin_test", {"timeout_s": 1}, True),
        ("set_settings", {"document": _rescaled()}, False),
        ("set_calibration", {"document": {"channels": {"I": {"response": [[50, 1.1, 0]]}}}}, False),
        ("restart", {}, False),
    ],
)
def test_only_a_change_of_what_it_means_drops_it(flashes, request_, arguments, survives):
    rig = Rig(MemoryFlash(flashes[1]), _settings())
    rig.ask(request_, **arguments)
    if request_ == "begin_test":
        rig.run(3)
    assert _z5_ohm(rig) == (pytest.approx(Z5_OHM, rel=0.02) if survives else None)


def test_a_damaged_file_is_passed_over(flashes):
    for damaged in (b"", b"x" * 9, flashes[1]["evidence"][40:]):
        rig = Rig(MemoryFlash(flashes[1] | {"evidence": damaged}), _settings())
        assert _z5_ohm(rig) is None and rig.faults() == []
