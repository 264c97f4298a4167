"""The manual is true: its links lead somewhere, its commands exist, and its walk-throughs run as they are written."""

import contextlib
import datetime
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer
from pymodbus.exceptions import ModbusIOException

import pqhost
from pqhost.cli import build_app
from support import manual
from support.needs import ROOT
from support.virtual import eventually

every_page = pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def pqedge():
    return typer.main.get_command(build_app())


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with manual.Reader(monkeypatch) as reader:
        yield reader


@every_page
def test_links_lead_to_a_file_and_a_heading_of_the_project(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", manual.prose(page)):
        name, _, anchor = link.partition("#")
        target = (page.parent / name).resolve() if name else page
        if not (target.exists() and target.is_relative_to(ROOT)) or (anchor and anchor not in manual.anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    readme = manual.prose(ROOT / "README.md")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme] == []


@every_page
def test_every_command_and_flag_exists(page, pqedge):
    """This covers the commands that need a board or an instrument too, and those within a sentence."""
    lines = [command for block in manual.blocks(page) for command in block.commands]
    for line in lines + re.findall(r"`(pqedge\s[^`]+)`", manual.prose(page)):
        words = shlex.split(line)
        if "pqedge" not in words[:2]:
            continue
        command, words = pqedge, words[words.index("pqedge") + 1 :]
        while hasattr(command, "commands") and words and not words[0].startswith("-"):
            assert words[0] in command.commands, line
            command = command.commands[words.pop(0)]
        flags = {"--help"}.union(*(option.opts + option.secondary_opts for option in command.params))
        assert {word.partition("=")[0] for word in words if re.match(r"--?[a-z]", word)} <= flags, line


def test_readme(reader):
    reader.follow("README.md", leave_out="^pip ")  # tests/host/test_install.py installs it
    reader.assert_shown("README.md")
    assert "/pqedge demo substation\n" in (ROOT / "Makefile").read_text()


def test_replay(reader):
    def fill_folder():
        Path("archive").mkdir()
        reader.type("pqedge simulate substation --duration 1 -o archive/short.cfg")
        Path("bus.toml").write_text(next(manual.blocks(ROOT / "docs/site.md")).text)

    reader.swaps["replay archive/"] = "replay archive/ --workers 1"
    reader.follow("docs/replay.md", before={"pqedge replay archive/": fill_folder})
    reader.assert_shown("docs/replay.md")
    assert Path("shares.png").stat().st_size and "Mill" in Path("report.html").read_text(encoding="utf-8")


def test_site_files(reader):
    reader.swaps["simulate substation"] = "simulate substation --duration 3"
    reader.follow("docs/site.md", leave_out="config set|status")  # that file is for a board's inputs
    assert any(line.startswith("Mill ") for line in reader.printed)


def test_simulator(reader):
    reader.swaps["demo substation"] = "demo substation --duration 3"
    reader.follow("docs/simulator.md")
    assert json.loads(Path("bus.truth.json").read_text())["assessments"]


def test_python_api(reader, capsys):
    reader.swaps["simulate substation"] = "simulate substation --duration 12"
    shutil.copytree(ROOT / "tests/samples/flash/v2", "flash")
    reader.follow("docs/python-api.md")
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(325 * 14 / 2 * 0.95534, rel=1e-3)  # cos 0.3


def test_monitor_its_settings_and_modbus(reader, capsys):
    Path("bus.toml").write_text('voltages = ["U"]\n[feeders]\nA = ["Drive"]\nB = ["Office"]\nC = ["Heater"]\n')
    reader.swaps["--seconds 12"] = "--seconds 2"
    before = {
        "pqedge log": lambda: reader.await_records("flash", "interval"),
        "pqedge config set --file": lambda: reader.type("pqedge config get > settings.json"),
    }
    reader.follow("docs/monitor.md", before=before)
    assert pqhost.replay("raw.cfg")["channels"]["U"]["rms"] == pytest.approx(223, rel=0.02)

    def impedance_ohm():
        with contextlib.suppress(ModbusIOException):  # a loaded machine can outlast the example's timeout
            reader.follow("docs/modbus.md")
        printed = capsys.readouterr().out
        return printed and "nan" not in printed and complex(*map(float, printed.strip("()\n").split(",")))

    reader.type("pqedge config set modbus.unit=1")
    assert eventually(impedance_ohm, 300) == pytest.approx(0.12 + 0.55j, rel=0.1)  # 0.12 Ω and 0.35 mH
    reader.follow("docs/configuration.md")


def test_dispute(reader):
    def let_it_run():
        reader.await_records("flash", "interval", "period")

    before = {"pqedge check": let_it_run, "pqedge report flash": reader.stop_monitor}
    reader.follow("docs/dispute.md", before=before)
    assert "No wiring fault found." in reader.printed
    full, customers = (Path(name).read_text(encoding="utf-8") for name in ("full.html", "foundry.html"))
    assert "Dairy" in full and "Foundry" in customers and "Dairy" not in customers


def test_station(reader):
    today = datetime.datetime.now(datetime.UTC).date()
    shutil.copytree(ROOT / "tests/samples/flash/v2", "flash-copy")
    reader.swaps |= {
        "serve --demo$": "serve --demo --archive archive",
        "/var/lib/pqedge": "archive",
        "/mnt/backup/pqedge": "backup",
        "2026-06-01": str(today - datetime.timedelta(1)),
        "2026-06-08": str(today + datetime.timedelta(2)),
    }

    def has_an_interval():
        reply = reader.get("http://127.0.0.1:8080/api/monitors/Substation/records?from=2026-06-01&to=2026-06-08")
        return reply and any(record["kind"] == "interval" for record in reply["records"])

    before = {"pqedge log --archive": lambda: eventually(has_an_interval, 300)}
    reader.follow("docs/station.md", leave_out="/dev/serial", before=before)
    assert pqhost.log("week.json")["records"] and Path("backup/archive.sqlite").exists()


def test_plans(reader):
    reader.follow("docs/plans.md")
    reader.assert_shown("docs/plans.md")


def test_admittance(reader):
    reader.follow("docs/papers.md", leave_out="pqedge papers")  # tests/host/papers runs those
    reader.assert_shown("docs/papers.md")


def test_the_log(reader):
    shutil.copytree(ROOT / "tests/samples/flash/v2", "tests/samples/flash/v2")
    reader.follow("docs/storage.md")
    reader.assert_shown("docs/storage.md")
