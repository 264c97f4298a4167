"""Reading the bench's TOML files, with errors that name the field."""

from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pqhost.base.errors import InputError
from pqhost.base.toml import read_toml

VERSION = 1
_PROBLEMS_SHOWN = 5
_PAGES = {"bench": "docs/bench.md", "plan": "docs/plans.md"}

# Names end up in terminals, XML and HTML, none of which can hold control characters.
Name = Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f-\x9f]+$")]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


_S = TypeVar("_S", bound=Section)


def locate(source: str | Path, folder: Path, what: str) -> Path:
    """A file of the user's, or else the shipped one of that name."""
    if Path(source).is_file():
        return Path(source)
    built_in = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if str(source) not in built_in:
        raise InputError(f"There is no {what} file {source}. Give a TOML file, or one of: {', '.join(built_in)}.")
    return built_in[str(source)]


def load(path: Path, model: type[_S], what: str) -> _S:
    values = read_toml(path, what)
    version = values.pop("version", 1)
    if version not in (VERSION, str(VERSION)):
        raise InputError(f"{path} has version {version!r}, and this pqedge reads version {VERSION}. Upgrade pqedge.")
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(f"{path}: {_problems(error)}. {_PAGES[what]} lists the fields.") from error


def _problems(error: ValidationError) -> str:
    problems = []
    for problem in error.errors()[:_PROBLEMS_SHOWN]:
        where = ".".join(str(part) if str(part).isprintable() else repr(part) for part in problem["loc"])
        message = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            message = "there is no such field"
        elif problem["type"] == "missing":
            message = "it is missing"
        elif isinstance(problem["input"], (str, int, float)):
            message += f", not {problem['input']!r:.40}"
        problems.append(f"{where}: {message}" if where else message)
    return "; ".join(problems)
