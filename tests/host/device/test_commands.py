"""Every device command against a virtual monitor, through pyserial."""

import csv
import io
import json
import os
import struct

import comtrade
import pytest
import serial
from pymodbus.client import ModbusSerialClient

from support.cli import run, run_json, run_refused
from support.sites import ohm
from support.virtual import eventually, virtual

SCENARIO = """
[supply]
harmonics = { 5 = [2, 160] }
[[feeders]]
name = "=1+1"
amps = 30
harmonics = { 5 = [30, 0], 7 = [15, 90] }
fluctuation_pct = 15
[[events]]
start_s = 3
duration_s = 0.1
level_pct = 70
"""
TRUE_OHM = 0.12 + 0.35e-3j * 2 * 3.14159265 * 250


def _order(result, order):
    return next(entry for entry in result["assessments"] if entry["order"] == order)


@pytest.fixture(scope="module", params=["cpython", "micropython"])
def ports(request, tmp_path_factory):
    scenario = tmp_path_factory.mktemp("virtual") / "site.toml"
    scenario.write_text(SCENARIO)
    with virtual("--scenario", scenario, "--log-interval", 1, "--runtime", request.param) as monitor:
        eventually(lambda: run_json("status", "--port", monitor.ports["service"])["duration_s"] > 12)
        yield monitor.ports | {"runtime": request.param}


@pytest.fixture
def port(ports):
    return ("--port", ports["service"])


def test_status_shows_the_impedance(ports, port):
    status = run_json("status", *port)
    assert ohm(_order(status, 5)) == pytest.approx(TRUE_OHM, rel=0.02)
    assert ("ulab" in status["runtime"]) == (ports["runtime"] == "micropython")
    assert status["health"]["faults"] == []
    assert "supply impedance" in run("status", *port).stdout


def test_watch(port):
    assert run("watch", *port, "--count", 2, "--every", 0.1).stdout.count("Monitor: measuring") == 2


def test_the_log_reads_the_same_each_time_and_holds_the_dip(port, tmp_path):
    records = run_json("log", *port)["records"]
    assert run_json("log", *port)["records"][: len(records)] == records
    assert [record["seq"] for record in records] == list(range(1, len(records) + 1))
    dip = next(record for record in records if record["kind"] == "event")
    assert dip["event"] == "dip" and dip["duration_s"] == pytest.approx(0.1, abs=0.02)
    run_json("log", *port, "--waveform", dip["seq"], "-o", tmp_path / "dip.cfg")
    volts = comtrade.load(str(tmp_path / "dip.cfg")).analog[0]
    assert max(volts[-len(volts) // 6 :]) / max(volts) == pytest.approx(0.7, abs=0.04)
    assert "has no waveform" in run_refused("log", *port, "--waveform", 1, "-o", tmp_path / "none.cfg")
    assert "'=1+1" in {row["name"] for row in csv.DictReader(io.StringIO(run("log", *port, "--csv").stdout))}


def test_modbus_agrees_with_status(ports, port):
    with ModbusSerialClient(ports["modbus"], baudrate=19200, timeout=5) as client:

        def floats(start, count):
            registers = client.read_input_registers(start, count=2 * count).registers
            return struct.unpack(f">{count}f", struct.pack(f">{2 * count}H", *registers))

        assert floats(0, 1)[0] == pytest.approx(50, abs=0.01)
        assert floats(1000, 1)[0] == pytest.approx(run_json("status", *port)["channels"]["U"]["rms"], rel=0.01)
        assert complex(*floats(10504, 2)) == pytest.approx(TRUE_OHM, rel=0.02)
        assert client.write_register(0, 1).exception_code == 1


def test_a_capture_replays_to_the_monitors_answer(port, tmp_path):
    assert run_json("capture", *port, "--seconds", 4, "-o", tmp_path / "raw.cfg")["lost_samples"] == 0
    replayed, status = run_json("replay", tmp_path / "raw.cfg"), run_json("status", *port)
    assert ohm(_order(replayed, 7)) == pytest.approx(ohm(_order(status, 7)), rel=0.003)
    assert replayed["start_utc"] > status["start_utc"]


def test_config_is_checked_before_it_is_applied(port):
    assert "measurement.nominal_v" in run_refused("config", "set", "measurement.nominal_v=-1", *port)
    assert "nomnal_v" in run_refused("config", "set", "measurement.nomnal_v=1", *port)
    changed = run("config", "set", "name=Bay 4", "wifi.ssid=x", "wifi.password=hunter2", *port)
    settings = run("config", "get", *port).stdout
    assert changed.returncode == 0 and json.loads(settings)["name"] == "Bay 4" and "hunter2" not in settings
    assert run("config", "set-time", *port).returncode == 0


def test_kill_9_loses_no_record_and_no_setting(tmp_path):
    before = []
    for boot in (1, 2, 3):
        with virtual("--state", tmp_path, "--log-interval", 0.2) as monitor:
            port = ("--port", monitor.ports["service"])
            assert run_json("config", "get", "name", *port) == (f"boot {boot - 1}" if boot > 1 else "pqedge")
            run("config", "set", f"name=boot {boot}", *port)
            records = run_json("log", *port)["records"]
            monitor.kill()
        assert records[: len(before)] == before and records[-1]["boot"] == boot
        before = records


def test_an_absent_a_silent_and_a_busy_port(tmp_path):
    assert "does not exist" in run_refused("status", "--port", tmp_path / "gone")
    ours, theirs = os.openpty()
    assert "No answer" in run_refused("status", "--port", os.ttyname(theirs))
    with serial.Serial(os.ttyname(theirs), exclusive=True):
        assert "busy" in run_refused("log", "--port", os.ttyname(theirs))
    os.close(ours), os.close(theirs)
