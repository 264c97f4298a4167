"""Every device command against a virtual monitor, through pyserial."""

import csv
import io
import json
import os
import random
import struct
import time

import comtrade
import pytest
import serial
from pymodbus.client import ModbusSerialClient

from pqhost.device import edits
from support.cli import run, run_json, run_refused
from support.needs import ROOT
from support.records import three_phase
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
    speed = 0.3 if request.param == "micropython" else 1  # which a busy machine keeps up with too
    with virtual("--scenario", scenario, "--log-interval", 1, "--runtime", request.param, "--speed", speed) as monitor:
        time.sleep(12 / speed)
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
    assert run_json("watch", *port, "--count", 2, "--every", 0.1)["monitor"]["mode"] == "measuring"


def test_line_noise_stops_neither_runtime(port):
    with serial.Serial(port[1]) as line:
        line.write(b"~A\n~AAAAA\n~\xff\xfe=\n" + random.Random(0).randbytes(30_000) + b"~AQ")
    health = run_json("status", *port)["health"]
    assert health["rejected_frames"] >= 3 and health["internal_errors"] == 0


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


def test_a_report_from_the_port_has_the_running_period(port, tmp_path):
    assert run("report", *port, "-o", tmp_path / "report.html").returncode == 0
    page = (tmp_path / "report.html").read_text()
    assert "<th>=1+1</th>" in page and "Records" in page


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
    assert run_json("config", "set-time", *port)["time_utc"]
    assert run_json("config", "get", "name", *port, env=os.environ | {"PQEDGE_PORT": "absent"}) == "Bay 4"


@pytest.mark.parametrize(
    ("change", "value"),
    [
        ("interharmonics=True", True),
        ("voltages=U1, 2,U3", ["U1", "2", "U3"]),
        ("voltages=[U1]", ["U1"]),
        ('incomer=["a,b", null]', ["a,b", None]),
        ("short_circuit_ohm=0.1,0.5", [0.1, 0.5]),
        ("name=off", "off"),
        ("password=1e3", "1e3"),
    ],
)
def test_values_are_read_as_people_type_them(change, value):
    document = {}
    edits.assign(document, change)
    assert list(document.values()) == [value]


def test_a_flash_folder_is_read_without_its_monitor(tmp_path):
    state = ("--state", ROOT / "tests/samples/flash/v1")
    (event,) = run_json("log", *state, "--kind", "event")["records"]
    run_json("log", *state, "--waveform", event["seq"], "-o", tmp_path / "dip.cfg")
    assert comtrade.load(str(tmp_path / "dip.cfg")).analog_count == 4


def test_a_seam_is_not_blamed_on_the_port(tmp_path):
    with virtual("--recording", three_phase(seconds=0.25).write(tmp_path / "bus.cfg")) as monitor:
        done = run("capture", "--port", monitor.ports["service"], "--seconds", 0.6, "-o", tmp_path / "raw.cfg")
    assert "began again" in done.stderr and "fell behind" not in done.stderr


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
