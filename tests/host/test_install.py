"""An installed package, away from the checkout."""

import json
import subprocess
import sys

import pytest

from support.needs import ROOT, program


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("env")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_commands_work_when_installed(source, environment, tmp_path):
    def run(*command):
        done = subprocess.run(list(map(str, command)), cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        requirement = f"{next(tmp_path.glob('*.whl'))}[all]"
    else:
        program("git")
        requirement = f"pqedge[all] @ git+file://localhost{ROOT}"
    run(environment / "bin/pip", "uninstall", "--yes", "pqedge")
    run(environment / "bin/pip", "install", "--quiet", "--no-compile", requirement)
    pqedge = environment / "bin/pqedge"

    assert "supply impedance" in run(pqedge, "demo")
    run(pqedge, "simulate", "one-appliance", "-o", "site.cfg")
    for runtime in ("cpython", "micropython"):
        result = json.loads(run(pqedge, "replay", "site.cfg", "--end", 1, "--runtime", runtime, "--json"))
        assert result["runtime"].lower().startswith(runtime)
    run(pqedge, "report", "site.cfg", "-o", "report.html")
    run(pqedge, "hil", "--bench", "virtual", "--only", "power", "--html", "record.html")
    run(pqedge, "deploy", "--to", "bundle")
    assert (tmp_path / "bundle/lib/boards/pico2/base.mpy").exists()
    with subprocess.Popen(
        [pqedge, "virtual", "--recording", "site.cfg", "--json"], cwd=tmp_path, stdout=subprocess.PIPE
    ) as monitor:
        try:
            assert "measuring" in run(pqedge, "status", "--port", json.loads(monitor.stdout.readline())["service"])
        finally:
            monitor.terminate()
