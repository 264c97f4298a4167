"""The four papers' experiments, run through the product's own code. docs/papers.md describes them."""

import importlib
from collections.abc import Sequence
from pathlib import Path

from pqhost.base.errors import InputError, import_extra
from pqhost.model.methods import Papers
from pqhost.papers.outcome import Report

SCHEMA = 1
NOTE = (
    "This comparison is not like for like. The papers leave out their noise, sample counts or fluctuations, so those "
    "are our choices, and most of our figures are a 95th percentile over many seeds against their single run. All "
    "data is simulated, and lower is better. Rows called device or exact are what the firmware publishes."
)
TITLES = {
    "fan2013": "Fan et al. 2013: the utility's impedance by least squares",
    "li2018": "Li et al. 2018: coupled admittance",
    "liu2020": "Liu et al. 2020: a moving background and a changing impedance",
    "zhou2020": "Zhou et al. 2020: impedance and shares without phase angles",
}


def run_paper(paper: str) -> Report:
    report = Report(paper)
    for experiment in importlib.import_module(f"{__name__}.{paper}").EXPERIMENTS:
        experiment(report)
    return report


def run_papers(papers: Sequence[str] = (), plot: Path | None = None) -> Papers:
    """The rows of the named papers, or of all. `plot` is a folder for their figures."""
    for paper in papers:
        if paper not in TITLES:
            raise InputError(f"There is no paper {paper!r}. Choose from {', '.join(TITLES)}.")
    papers = [paper for paper in TITLES if paper in papers or not papers]
    if "liu2020" in papers:
        import_extra("sklearn", "analysis")
    if plot:
        import_extra("matplotlib", "report")
        if plot.exists() and not plot.is_dir():
            raise InputError(f"--plot {plot} is a file. Give a folder for the figures.")
        plot.mkdir(parents=True, exist_ok=True)
    reports = [run_paper(paper) for paper in papers]
    figures = []
    if plot:
        from pqhost.papers.figures import draw

        figures = [str(path) for report in reports for path in draw(report, plot)]
    rows = [row for report in reports for row in report.rows]
    return {"schema": SCHEMA, "note": NOTE, "results": rows, "figures": figures}
