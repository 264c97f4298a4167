"""The client against a monitor that reboots, a 0.1.0 monitor, and lines that echo."""

import json
import re

import pytest
from pytest import approx
from rich.console import Console

import pqhost
from pqedge import state
from pqhost.device.capture import save_samples
from pqhost.device.client import Client, DeviceError
from pqhost.device.edits import assign, with_site
from pqhost.device.fit import WORKING_BYTES
from pqhost.inputs.wiring import Wiring
from pqhost.model.status import complete_status
from pqhost.views.status import render_status
from support.cable import ScriptedCable, UsbCable
from support.device import Rig, document
from support.needs import ROOT

# What a virtual monitor of release 0.1.0 answered to each request.
REPLIES_0_1_0 = json.loads((ROOT / "tests/samples/protocol/v1-replies.json").read_text())


def _shown(status):
    console = Console(width=150)
    with console.capture() as capture:
        console.print(render_status(status, console))
    return capture.get()


def test_a_prompt_that_echoes_is_not_taken_for_a_monitor(monkeypatch):
    ScriptedCable(monkeypatch, echoes=True)
    with pytest.raises(DeviceError, match="only echoes.*deploy"):
        Client("usb")


@pytest.mark.parametrize("echoes", [False, True])
def test_a_monitor_of_0_1_0_is_understood(monkeypatch, echoes):
    cable = ScriptedCable(monkeypatch, REPLIES_0_1_0, echoes)
    with Client("usb") as client:
        status = client.status()
        assert client.set_settings(client.settings() | {"name": "x" * 2000}) is False
        client.begin_test()
        with pytest.raises(pqhost.InputError, match="0.1.0.*Upgrade"):
            with_site(client.settings(), Wiring(), client.info(), [])
    assert status["channels"]["U"]["harmonics"]["1"]["rms"] == approx(230, rel=0.02)
    assert (status["monitor"]["id"], status["health"]["load_pct"]) == ("0", None)
    assert "firmware 0.1.0" in _shown(status) and "kernels" not in _shown(status)
    assert [request["document"]["name"] for request in cable.requests if "document" in request] == ["x" * 2000]


def test_packed_harmonics_equal_those_that_a_0_1_0_host_gets():
    rig = Rig().run(0.6)
    plain, packed = rig.ask("status"), rig.ask("status", packed=True)
    assert next(iter(plain["feeders"].values()))["phases"]["U"]["harmonics"]["5"]["q_var"] == approx(-20, rel=0.01)
    assert complete_status(packed) == complete_status(plain)
    assert REPLIES_0_1_0["status"].keys() <= rig.ask("status").keys()


def test_status_shows_the_kernels_the_heap_and_an_open_event(monkeypatch):
    monkeypatch.setattr(Rig, "free_heap_bytes", lambda _: 61_500)
    rig = UsbCable(monkeypatch, Rig().run(0.6)).rig
    rig.gains = [0.5, 1]
    rig.run(0.4)
    shown = _shown(Client("usb").status())
    assert "numpy kernels · load 0 % · free heap 61 kB" in shown and "Open event: dip on U, 115 V" in shown


def test_set_settings_waits_through_the_reboot_and_the_trial(monkeypatch):
    rig = UsbCable(monkeypatch, Rig()).rig
    with Client("usb") as client:
        assert client.set_settings(document() | {"name": "Bay 4"}) is False
        assert client.set_settings(document(assess_order=7)) is True
        assert json.loads(rig.flash.files["settings.json"]) == client.settings() == document(assess_order=7)


def test_a_failed_trial_is_reported_with_what_to_reduce(monkeypatch):
    UsbCable(monkeypatch, Rig(settings=document(assess_order=7)))
    build = state.Analyser
    monkeypatch.setattr(
        state,
        "Analyser",
        lambda config, *rest, **more: build(config, *rest, **more) if config.assess_order == 7 else _no(),
    )
    with Client("usb") as client:
        with pytest.raises(DeviceError, match="went back.*not enough memory.*assess_order"):
            client.set_settings(document())
        status = client.status()
        assert client.settings() == document(assess_order=7) and "was undone" in _shown(status)


def _no():
    raise MemoryError


def test_a_monitor_that_never_returns_is_reported(monkeypatch):
    cable = UsbCable(monkeypatch, Rig())
    with Client("usb") as client:
        client.on_reboot = lambda: vars(cable).update(unplugged=True) or vars(cable.rig).update(stuck=True)
        with pytest.raises(DeviceError, match="is not back on usb"):
            client.set_settings(document(assess_order=7))


def test_settings_that_cannot_fit_are_refused_beforehand_with_a_cure_that_fits(monkeypatch):
    monkeypatch.setattr(Rig, "free_heap_bytes", lambda _: WORKING_BYTES + 3000)
    UsbCable(monkeypatch, Rig(settings=document(assess_order=7)))
    with Client("usb") as client:
        wanted = document(assess_order=50)
        with pytest.raises(DeviceError, match=r"not sent.*\d+ kB more") as refusal:
            client.set_settings(wanted)
        assert client.info()["boot"] == 1
        assign(wanted, re.search(r"measurement\.assess_order=\d+", str(refusal.value))[0])
        assert client.set_settings(wanted) and 7 < client.settings()["measurement"]["assess_order"] < 50


@pytest.mark.parametrize("unplug", [False, True])
def test_a_capture_that_is_cut_short_keeps_what_has_arrived(monkeypatch, tmp_path, unplug):
    cable = UsbCable(monkeypatch, Rig())

    def stop():
        cable.unplugged = unplug and cable.time.now_s > 1
        return not unplug and cable.time.now_s > 1

    captured = save_samples(Client("usb"), tmp_path / "raw.cfg", 60, stop)
    assert not captured.complete and bool(captured.error) == unplug and captured.frames > 0.8 * 12800
    replayed = pqhost.replay(tmp_path / "raw.cfg")
    assert replayed["channels"]["I"]["harmonics"]["1"]["rms"] == approx(20, rel=0.003)


def test_a_capture_is_whole_once_its_last_sample_has_arrived(monkeypatch, tmp_path):
    cable = UsbCable(monkeypatch, Rig())
    client, arrived = Client("usb"), []
    capture = client.capture

    def until_unplugged(seconds):
        for block in capture(seconds):
            arrived.append(len(block.samples) + block.lost_before)
            cable.unplugged = sum(arrived) == 2560
            yield block

    monkeypatch.setattr(client, "capture", until_unplugged)
    captured = save_samples(client, tmp_path / "raw.cfg", 0.2)
    assert cable.unplugged and (captured.frames, captured.complete, captured.error) == (2560, True, None)
