"""The papers' experiments: their figures, and that the rows called device depend on the firmware."""

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from pqedge.estimate import assessor, intake, jackknife, judge, shares
from pqedge.estimate.verdicts import UNCERTAIN
from pqhost.cli import papers as papers_command
from pqhost.papers import TITLES, liu2020, run_papers, zhou2020
from pqhost.papers.outcome import Report, Shortfall
from pqhost.views.method_tables import print_papers
from support.cli import run_json

KNOWN_MISSES = {
    ("fan2013", "C, device: worst output, %"),
    ("liu2020", "B, device: error of Zs at order 7, %"),
    ("liu2020", "B, device: runs without exactly 3 impedances, %"),
    ("zhou2020", "Sweep m = 0.1, exact: error of Z, %"),
}


def command(*arguments):
    app = typer.Typer()
    app.command()(papers_command.command)
    return CliRunner().invoke(app, arguments)


def test_every_target_holds_but_for_the_documented_misses(tmp_path):
    rows = run_json("papers", "--plot", tmp_path)["results"]
    targeted = [row for row in rows if row["target"] is not None]
    assert {row["paper"] for row in targeted} == set(TITLES)
    assert len(targeted) == 63
    missed = [row for row in targeted if row["ours"] is None or row["ours"] > row["target"]]
    assert {(row["paper"], row["case"]) for row in missed} == KNOWN_MISSES
    assert all(row["met"] is False and row["shortfall"] for row in missed)
    assert sum("new data" in row["case"] for row in rows) == 2
    assert len(list(tmp_path.glob("*.png"))) == 10


def abort(*_):
    raise RuntimeError("aborted")


@pytest.mark.parametrize("paper", ["fan2013", "liu2020", "zhou2020"])
@pytest.mark.parametrize(
    ("stage", "method"),
    [
        (assessor.Assessor, "add"),
        (intake.Intake, "add"),
        (jackknife.Jackknife, "add"),
        (judge.Judge, "assess"),
        (shares.Shares, "figures"),
    ],
)
def test_a_stage_of_the_firmware_that_aborts_fails_the_command(monkeypatch, paper, stage, method):
    monkeypatch.setattr(stage, method, abort)
    monkeypatch.setattr(liu2020.draw_runs, "__defaults__", (2,))
    done = command("--paper", paper)
    assert done.exit_code == 1 and str(done.exception) == "aborted"


def test_a_judge_that_refuses_everything_misses_every_exact_target(monkeypatch):
    def refuse(self, *_):
        self.found.refuse_all(UNCERTAIN)
        yield

    monkeypatch.setattr(judge.Judge, "assess", refuse)
    monkeypatch.setattr(zhou2020, "_SEEDS", 2)
    exact = [row for row in run_papers(["zhou2020"])["results"] if "exact" in row["case"]]
    assert len(exact) == 10
    assert {(row["ours"], row["met"], row["shortfall"]) for row in exact} == {(None, False, None)}
    assert command("--paper", "zhou2020").exit_code == 1


def test_the_terminal_marks_misses_and_all_that_is_worse_than_published(capsys):
    report, known = Report("fan2013"), Shortfall("It is late.", 4)
    report.add("better", 2, 1, 3)
    report.add("met but worse", 1, 2, 3)
    report.add("baseline", 1, 2)
    report.add("late", 5, 4, 3, known)
    report.add("void", 1, np.nan, 3, known)
    assert [row["shortfall"] for row in report.rows] == [None, None, None, "It is late.", None]
    print_papers(run_papers(["li2018"]) | {"results": report.rows}, TITLES)
    text = capsys.readouterr().out
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert "not like for like" in text and "Known shortfall: It is late." in lines
    assert {"better 2 1 3 met", "met but worse 1 2 3 met, worse", "baseline 1 2 – worse"} <= set(lines)
    assert {"late 5 4 3 MISSED", "void 1 none 3 MISSED, worse"} <= set(lines)
    assert "2 of 4 targets met. 3 of 5 figures are worse" in text
