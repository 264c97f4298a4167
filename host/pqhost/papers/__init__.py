"""The four papers' experiments, run through the product's own code. docs/papers.md describes them."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pqhost.base.errors import InputError, import_extra

SCHEMA = 1
TITLES = {
    "fan2013": "Fan et al. 2013: the utility's impedance by least squares",
    "li2018": "Li et al. 2018: coupled admittance",
    "liu2020": "Liu et al. 2020: a moving background and a changing impedance",
    "zhou2020": "Zhou et al. 2020: impedance and shares without phase angles",
}


def run_papers(papers: Sequence[str] = (), plot: Path | None = None) -> dict[str, Any]:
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
    reports = [importlib.import_module(f"{__name__}.{paper}").run() for paper in papers]
    figures = []
    if plot:
        from pqhost.papers.figures import draw

        figures = [str(path) for report in reports for path in draw(report, plot)]
    return {"schema": SCHEMA, "results": [row for report in reports for row in report.rows], "figures": figures}
