"""The option that adds a paper's own method to a result."""

from typing import Annotated

import typer


def _check(methods: list[str] | None) -> list[str] | None:
    """Refuse a bad method before a long file is read."""
    for method in methods or ():
        from pqhost.engine.methods.choice import parse

        parse(method)
    return methods


MethodOption = Annotated[
    list[str] | None,
    typer.Option(
        "--method",
        metavar="pls|liu|fan",
        callback=_check,
        help="Also run a paper's own method, beside the firmware's. Repeatable. "
        "Liu's takes settings: liu:eps=0.35,voltage_weight=3,orders=3+5+7,ratings=3+1/5.",
    ),
]
