"""How the commands declare a flag, and share a group of them."""

import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated

import typer
from typer.models import OptionInfo

Command = Callable[..., None]


def option(flag: str, metavar: str | None, text: str, panel: str | None = None) -> OptionInfo:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


PlotOption = Annotated[Path | None, option("--plot", "FILE", "Draw the result as PNG, SVG or PDF.")]


def flag_group(name: str, build: Callable[..., object], without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command the flags of `build`, in place of its argument `name`, which then gets what `build` makes."""
    flags = {key: flag for key, flag in inspect.signature(build).parameters.items() if key not in without}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**given: object) -> None:
            built = build(**{key: given.pop(key) for key in flags})
            command(**given, **{name: built})

        own = inspect.signature(command).parameters.values()
        every = [flag for each in own for flag in (flags.values() if each.name == name else [each])]
        with_flags.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in every])  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in every}
        return with_flags

    return decorate
