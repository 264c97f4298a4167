"""The service against virtual monitors and a real broker, while things fail."""

import os
import random
import resource
import subprocess
import threading
import time
import tty
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from pqhost import InputError
from pqhost.device.client import Client
from pqhost.device.logfile import Folder
from support.broker import PASSWORD, Broker
from support.cli import COMMAND, run
from support.station import archived, serving
from support.virtual import eventually, virtual


@pytest.fixture
def recording(tmp_path):
    """Light on the processor, with a dip every eight seconds."""
    time_s = np.arange(8000) / 1000
    wave = np.sqrt(2) * np.sin(100 * np.pi * time_s)
    np.savez(tmp_path / "bay.npz", U=230 * wave * np.where(abs(time_s - 3) < 0.1, 0.5, 1), I=10 * wave, rate_hz=1000)
    return tmp_path / "bay.npz"


class Plugged:
    """A virtual monitor behind a name that stays, as under /dev/serial/by-id."""

    def __init__(self, stack, recording, folder):
        self.state, self.port, self._recording = folder, folder.with_suffix(".port"), recording
        self._stack = stack.enter_context(ExitStack())
        self.plug()
        self.id = (folder / "id").read_text()

    def plug(self):
        flags = ("--recording", self._recording, "--state", self.state, "--log-interval", 1)
        self.port.symlink_to(self._stack.enter_context(virtual(*flags)).ports["service"])

    def unplug(self):
        self.port.unlink()
        self._stack.close()

    def on_flash(self):
        return Folder(self.state).log()["records"]


@contextmanager
def babbler():
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    stop = threading.Event()

    def babble():
        while not stop.wait(0.02):
            try:
                os.write(ours, b"~" + random.Random(0).randbytes(200) + b"\n")
            except BlockingIOError:
                continue

    thread = threading.Thread(target=babble)
    thread.start()
    try:
        yield os.ttyname(theirs)
    finally:
        stop.set()
        thread.join()
        os.close(ours)
        os.close(theirs)


def _kept(folder, monitor):
    try:
        return archived(folder, monitor.id)
    except InputError:
        return []


def _catch_up(folder, monitors):
    for monitor in monitors:
        last = eventually(lambda monitor=monitor: list(monitor.state.glob("log-*")) and monitor.on_flash())[-1]["seq"]
        eventually(lambda m=monitor, last=last: any(record["seq"] >= last for record in _kept(folder, m)), 240)


@pytest.mark.parametrize(("count", "kills"), [(3, 2), pytest.param(10, 10, marks=pytest.mark.soak)])
def test_no_record_is_lost_or_kept_twice(recording, tmp_path, count, kills):
    archive, broker, moments = tmp_path / "archive", Broker(tmp_path), random.Random(count)
    secret = {**os.environ, "PQEDGE_MQTT_PASSWORD": PASSWORD}
    with ExitStack() as stack:
        monitors = [Plugged(stack, recording, tmp_path / f"flash{number}") for number in range(count)]
        unplugged, both_ways, by_mqtt = monitors[:3]
        outage = stack.enter_context(ExitStack())
        outage.enter_context(broker.running())
        flags = ["--archive", archive, "--every", 0.5, "--username", "pq"]
        flags += ["--broker", f"127.0.0.1:{broker.tls_port}", "--ca-file", broker.certificate]
        ports = [tmp_path / "dead", stack.enter_context(babbler())] + [m.port for m in monitors if m is not by_mqtt]
        flags += [part for port in ports for part in ("--port", port)]

        with serving(*flags, env=secret) as station:
            eventually(lambda: broker.heard is not None and station.web.get("/api/monitors").json()["monitors"])
            mqtt = ("mqtt.host=127.0.0.1", f"mqtt.port={broker.port}", "mqtt.username=pq", f"mqtt.password={PASSWORD}")
            for monitor in (both_ways, by_mqtt):
                eventually(lambda m=monitor: run("config", "set", *mqtt, "--port", m.port).returncode == 0)
            _catch_up(archive, monitors)
            station.kill()
        for _ in range(kills):
            with serving(*flags, env=secret) as station:
                time.sleep(moments.uniform(0.1, 2))
                station.kill()

        with serving(*flags, env=secret, stderr=subprocess.PIPE) as station:
            _catch_up(archive, monitors)
            unplugged.unplug()
            states = lambda: {line["id"]: line["state"] for line in station.web.get("/api/monitors").json()["monitors"]}  # noqa: E731
            eventually(lambda: states()[unplugged.id] == "silent")
            unplugged.plug()
            outage.close()
            time.sleep(3)
            outage.enter_context(broker.running())
            _catch_up(archive, monitors)

            # No file may grow, as on a full disk.
            resource.prlimit(station.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
            problems = lambda: station.web.get("/api/monitors").json()["problems"]  # noqa: E731
            eventually(lambda: "free space" in problems().get(str(unplugged.port), ""))
            time.sleep(3)
            resource.prlimit(station.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
            _catch_up(archive, monitors)
            assert {str(port) for port in ports[:2]} <= set(problems())
            shown = station.web.get("/").text + station.web.get("/metrics").text
            station.terminate()
            assert PASSWORD not in shown + station.stderr.read()

    assert len({monitor.id for monitor in monitors}) == count
    for monitor in monitors:
        kept, flash = _kept(archive, monitor), monitor.on_flash()
        assert len(kept) > 10 and kept == flash[kept[0]["seq"] - 1 : kept[-1]["seq"]]
        assert kept[0]["seq"] == 1 or monitor is by_mqtt
    assert list(unplugged.state.glob("wave-*"))
    seq = min(record["seq"] for record in _kept(archive, unplugged) if record["kind"] == "event")
    flags = ("--archive", archive, "--monitor", unplugged.id, "--waveform", seq, "-o", tmp_path / "dip.cfg")
    assert run("log", *flags).returncode == 0


def test_two_bridges_of_unnamed_monitors_stay_connected_and_apart(recording, tmp_path):
    archive, broker = tmp_path / "archive", Broker(tmp_path)
    secret = {**os.environ, "PQEDGE_MQTT_PASSWORD": PASSWORD}
    login = ["--broker", f"127.0.0.1:{broker.port}", "--username", "pq"]
    with ExitStack() as stack:
        monitors = [Plugged(stack, recording, tmp_path / f"flash{number}") for number in range(2)]
        stack.enter_context(broker.running())
        stack.enter_context(serving("--archive", archive, *login, env=secret))
        bridges = []
        for monitor in monitors:
            command = [*COMMAND, "bridge", "--port", monitor.port, *login, "--every", "1", "--state", tmp_path]
            bridges.append(stack.enter_context(subprocess.Popen(command, env=secret, stderr=subprocess.PIPE)))
            stack.callback(bridges[-1].kill)
        eventually(lambda: all(len(_kept(archive, monitor)) > 10 for monitor in monitors))
        assert broker.on("/online") == [True, True]  # a bridge that is thrown off leaves its will, and comes back
        for bridge in bridges:
            bridge.kill()
            assert b"is lost" not in bridge.stderr.read()
    for monitor in monitors:
        kept = _kept(archive, monitor)
        assert kept == monitor.on_flash()[kept[0]["seq"] - 1 : kept[-1]["seq"]]
    topics = {topic for topic, _ in broker.heard}
    assert {f"pqedge/pqedge/{name}" for name in ("online", "health", "channels/U", "records/interval")} <= topics


def test_it_sets_the_clock_frees_the_port_and_follows_a_new_name(recording, tmp_path):
    with ExitStack() as stack:
        monitor = Plugged(stack, recording, tmp_path / "flash")
        with Client(str(monitor.port)) as client:
            client.set_time(round(1000 * (time.time() - 3600)))
        station = stack.enter_context(serving("--archive", tmp_path / "archive", "--port", monitor.port, "--every", 1))
        _catch_up(tmp_path / "archive", [monitor])
        assert run("config", "set", "name=Renamed", "--port", monitor.port).returncode == 0
        eventually(
            lambda: [line["name"] for line in station.web.get("/api/monitors").json()["monitors"]] == ["Renamed"]
        )
        told = station.web.get(f"/api/monitors/{monitor.id}").json()["health"]["time_utc"]
    assert abs(np.datetime64(told.rstrip("Z")) - np.datetime64("now")) < np.timedelta64(30, "m")
