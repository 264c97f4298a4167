import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from support.cli import run, run_json, run_refused
from support.needs import ROOT
from support.virtual import virtual

FAULTY = ("--bench", "virtual", "--inject", "gain_error=0.02", "--inject", "skew_us=20")


def _cases(path, outcome):
    return [case.get("name") for case in ElementTree.parse(path).iter("testcase") if case.find(outcome) is not None]


@pytest.mark.parametrize("driver", ["rigol", "siglent", "keysight"])
def test_the_virtual_bench_passes_every_point(driver, tmp_path):
    files = ("--junit", tmp_path / "junit.xml", "--html", tmp_path / "record.html")
    done = run("hil", "--bench", "virtual", "--driver", driver, *files)
    assert done.returncode == 0 and "PASSED: 60 passed, 0 failed, 0 skipped" in done.stdout
    assert len(list(ElementTree.parse(tmp_path / "junit.xml").iter("testcase"))) == 60
    assert "SIMULATED" in (tmp_path / "record.html").read_text()


@pytest.mark.parametrize(
    ("fault", "group"),
    [
        ("gain_error=0.02", "voltage"),
        ("phase_error", "phase"),
        ("swapped_channels", "phase"),
        ("dead_channel=Ia", "current"),
        ("noise", "voltage"),
        ("clock_error", "frequency"),
    ],
)
def test_each_fault_fails_and_names_its_points(fault, group, tmp_path):
    done = run("hil", "--bench", "virtual", "--inject", fault, "--only", group, "--junit", tmp_path / "junit.xml")
    failed = _cases(tmp_path / "junit.xml", "failure")
    assert done.returncode == 1 and failed and all(name in done.stdout.partition("Failed:")[2] for name in failed)


def test_a_small_bench_skips_what_it_cannot_prove(tmp_path):
    done = run("hil", "--bench", ROOT / "tests/samples/bench/v1.toml", "--simulate", "--junit", tmp_path / "junit.xml")
    skipped = _cases(tmp_path / "junit.xml", "skipped")
    assert done.returncode == 0 and "unbalance-low" in skipped and "responsibility-one-feeder" not in skipped
    assert "INCOMPLETE: " in done.stdout and "PASSED" not in done.stdout


def test_a_flicker_point_fails_where_the_reading_is_not_the_expected_one(tmp_path):
    plan = tmp_path / "plan.toml"
    point = (
        'name = "f"\ncheck = ["flicker"]\nflicker = { frequency_hz = 8.8, depth_230_pct = 0.27, depth_120_pct = 0.35 }'
    )
    plan.write_text(f"version = 1\n[[points]]\n{point}\n")
    done = run("hil", "--bench", "virtual", "--plan", plan)
    assert done.returncode == 1 and "highest Pinst" in done.stdout


def test_a_bad_front_end_passes_after_calibration(tmp_path):
    bench, stored = (
        (*FAULTY, "--state", tmp_path / "flash"),
        ("calibrate", "--bench", "virtual", "--state", tmp_path / "flash"),
    )
    assert run("hil", *bench, "--only", "phase").returncode == 1
    assert run("calibrate", *bench, "--inject", "offset_error=0.001", "--inject", "generator_error").returncode == 0
    assert run("hil", *bench, "--inject", "offset_error=0.001").returncode == 0
    saved = run_json(*stored, "--backup", tmp_path / "backup.json")["calibration"]
    assert run_json("calibrate", "--show", "--state", tmp_path / "flash")["calibration"] == saved
    assert "--bench" in run_refused("calibrate", "--reset", "--state", tmp_path / "flash")
    assert "no folder" in run_refused("calibrate", "--show", "--state", tmp_path / "absent")
    hz, gain, angle_deg = saved["channels"]["Ia"]["response"][-1]
    assert (gain, angle_deg) == pytest.approx((1.02, 360 * hz * 20e-6), rel=1e-3)
    assert run_json(*stored, "--reset")["calibration"] is None
    assert run_json(*stored, "--restore", tmp_path / "backup.json")["calibration"] == saved


def test_without_a_meter_only_the_differences_are_corrected(tmp_path):
    text = (ROOT / "hil/virtual.toml").read_text()
    (tmp_path / "bench.toml").write_text(text[: text.index("[meter]")] + text[text.index("[inputs]") :])
    bench = ("--bench", tmp_path / "bench.toml", "--state", tmp_path / "flash")
    faults = ("--inject", "gain_error@Ib=0.02", "--inject", "generator_error")
    assert run("calibrate", *bench, *faults, "--html", tmp_path / "record.html").returncode == 0
    stored = run_json("calibrate", *bench, "--show")["calibration"]
    gains = {name: entry["response"][0][1] for name, entry in stored["channels"].items() if entry["response"]}
    assert stored["method"] == "relative" and gains == pytest.approx(dict.fromkeys(gains, 1) | {"Ib": 1.02}, abs=2e-4)


def test_a_dead_input_is_not_calibrated_away():
    assert "nothing was stored" in run_refused("calibrate", "--bench", "virtual", "--inject", "dead_channel=Ia").lower()


def test_samples_over_the_wire_to_real_micropython():
    with virtual("--runtime", "micropython", "--log-interval", 7200) as monitor:
        port = ("--port", monitor.ports["service"])
        done = run(
            "hil", "--bench", "wire", *port, "--only", "voltage-80", "--only", "impedance-distorted-supply", "--json"
        )
        assert done.returncode == 0 and "against the host" in done.stdout, done.stderr
        assert json.loads(done.stdout) and run_json("status", *port)["monitor"]["mode"] == "measuring"


def test_pytest_runs_the_same_points():
    command = [
        sys.executable,
        "-m",
        "pytest",
        "hil",
        "--bench",
        "virtual",
        "--inject",
        "clock_error",
        "-k",
        "frequency or unbalance",
    ]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and " failed" in done.stdout and " passed" in done.stdout
