from pathlib import Path
from typing import Annotated

import typer


def command(
    paper: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only fan2013, li2018, liu2020 or zhou2020. Repeatable.", show_default=False),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="DIR", help="Draw the papers' main figures here.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Run the four papers' experiments, and show each published figure beside ours.

    Exits with 1 if a target is missed beyond the known shortfalls that the output explains.
    """
    from pqhost.base.output import print_json
    from pqhost.papers import TITLES, run_papers
    from pqhost.views.method_tables import print_papers

    document = run_papers(paper or (), plot)
    if as_json:
        print_json(document)
    else:
        print_papers(document, TITLES)
    if any(row["met"] is False and not row["shortfall"] for row in document["results"]):
        raise typer.Exit(1)
