import json
import os
import shutil
import signal
import subprocess

import distributed
import pytest
from typer.testing import CliRunner

from pqhost.cli import build_app
from support.cli import COMMAND, run, run_json, run_refused
from support.sites import ohm
from support.virtual import eventually


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "site.cfg"
    assert run("simulate", "three-feeders", "-o", path).returncode == 0
    return path


def _valued(result):
    return {entry["order"]: ohm(entry) for entry in result["assessments"] if ohm(entry)}


def test_micropython_and_cpython_agree(recording):
    here, there = run_json("replay", recording), run_json("replay", recording, "--runtime", "micropython")
    assert "ulab" in there["runtime"] and "ulab" not in here["runtime"]
    assert len(_valued(here)) == 6 and _valued(there) == pytest.approx(_valued(here), rel=1e-3)
    assert there["coverage"] == here["coverage"]


def test_assess_on_the_export_gives_what_replay_does(recording, tmp_path):
    replayed = run_json("replay", recording, "--export", tmp_path / "table.csv", "--plot", tmp_path / "plot.png")
    wiring = ["--voltage", "U", *(f"--feeder={name}={name}" for name in replayed["feeders"])]
    assert _valued(run_json("assess", tmp_path / "table.csv", *wiring)) == pytest.approx(_valued(replayed), rel=1e-4)


def test_assess_on_a_four_wire_export_keeps_its_angle_reference(tmp_path):
    """Here the loads move the voltage's angle along with their own, which is no sign of a wandering reference."""
    assert run("simulate", "substation", "--duration", 8, "-o", tmp_path / "bus.cfg").returncode == 0
    replayed = run_json("replay", tmp_path / "bus.cfg", "--end", 7.5, "--export", tmp_path / "table.csv")
    assessed = run_json("assess", tmp_path / "table.csv")
    assert len(_valued(replayed)) == 8 and _valued(assessed) == pytest.approx(_valued(replayed), rel=1e-3)


@pytest.mark.parametrize(("method", "tolerance"), [("liu", 0.03), ("pls", 0.5)])
def test_the_papers_methods_on_a_recording(recording, method, tolerance):
    result = run_json("replay", recording, "--method", method)
    findings = result["host_methods"][method]["findings"]
    fifth = next(entry for entry in findings[0].get("orders", findings) if entry["order"] == 5)
    assert ohm(fifth) == pytest.approx(_valued(result)[5], rel=tolerance)


def test_demo_shows_the_truth_beside_the_estimate():
    assert "true" in run("demo").stdout


def test_bad_input_gets_one_message(recording, tmp_path):
    shutil.copy(recording, tmp_path / "cut.cfg")
    (tmp_path / "cut.dat").write_bytes(recording.with_suffix(".dat").read_bytes()[:99999])
    (tmp_path / "bad.toml").write_text("duration_s = -1")
    assert "does not exist" in run_refused("replay", tmp_path / "none.cfg")
    assert "truncated" in run_refused("replay", tmp_path / "cut.cfg")
    assert "Office" in run_refused("replay", recording, "--voltage", "U", "--feeder", "F=Ofice")
    assert "duration_s" in run_refused("simulate", tmp_path / "bad.toml", "-o", tmp_path / "out.cfg")


def test_no_input_is_overwritten(tmp_path):
    run("simulate", "one-appliance", "-o", tmp_path / "site.csv")
    before = (tmp_path / "site.csv").read_bytes()
    assert "overwritten" in run_refused("replay", tmp_path / "site.csv", "--export", tmp_path / "site.csv")
    assert (tmp_path / "site.csv").read_bytes() == before


def test_an_interrupted_command_leaves_nothing(tmp_path):
    (tmp_path / "long.toml").write_text("duration_s = 3600")
    with subprocess.Popen([*COMMAND, "simulate", "long.toml", "-o", "long.cfg"], cwd=tmp_path) as process:
        eventually(lambda: any(path.stat().st_size > 1e5 for path in tmp_path.iterdir()))
        process.send_signal(signal.SIGTERM)
    assert [path.name for path in tmp_path.iterdir()] == ["long.toml"]


@pytest.fixture
def archive(recording, tmp_path):
    for name in ("a", "deep/b"):
        shutil.copytree(recording.parent, tmp_path / "archive" / name)
    (tmp_path / "archive/bad.csv").write_text("not a recording")
    return ("replay", tmp_path / "archive", "--state", tmp_path / "state", "--json")


def test_a_folder_carries_on_past_a_bad_file_and_resumes(archive):
    done = run(*archive)
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["failed"], summary["resumed"]) == (1, 1, 0)
    assert [(row["file"], row["error"] is None) for row in summary["files"]] == [
        ("a/site.cfg", True),
        ("bad.csv", False),
        ("deep/b/site.cfg", True),
    ]
    (archive[1] / "a/site.dat").touch()
    again = json.loads(run(*archive).stdout)
    assert again["resumed"] == 1 and again["files"] == summary["files"]


def test_ctrl_c_on_a_folder_shows_no_traceback_and_keeps_what_is_done(archive):
    for copy in range(8):
        shutil.copytree(archive[1] / "a", archive[1] / f"copy{copy}")
    options = {"stderr": subprocess.PIPE, "start_new_session": True, "text": True}
    with subprocess.Popen([*COMMAND, *archive, "--workers", "1"], **options) as process:
        eventually(lambda: any(archive[3].glob("[!.]*.json")))
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert json.loads(run(*archive).stdout)["resumed"] >= 1


def test_the_commands_can_be_built_twice():
    build_app()
    assert CliRunner().invoke(build_app(), ["--version"]).output.startswith("pqedge")


def test_a_folder_on_a_cluster_of_two_workers(archive):
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        summary = json.loads(run(*archive, "--scheduler", cluster.scheduler_address).stdout)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(summary["files"][0]["assessments"]) == 6
    assert sum(executed.values()) == 3 and all(executed.values())
