"""Scenarios from TOML files, from the package and from code."""

from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pqhost.base.errors import InputError
from pqhost.base.toml import read_toml
from pqhost.simulate.scenario import VERSION, Scenario

_BUILT_IN = Path(__file__).with_name("scenarios")


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def scenario_path(source: str | Path) -> Path:
    """The file that a path or a built-in name stands for. A file of the user's comes first."""
    path = Path(source)
    if path.is_file():
        return path
    if str(source) in built_in_names():
        return _BUILT_IN / f"{source}.toml"
    raise InputError(f"There is no scenario {source}. Give a TOML file, or one of: {', '.join(built_in_names())}.")


def load_scenario(source: str | Path, **changes: object) -> Scenario:
    """Read a scenario. `changes` replace its fields; a dict is merged into the table of that name."""
    path = scenario_path(source)
    values = read_toml(path, "scenario")
    if not values:
        raise InputError(f"{path} is empty. docs/simulator.md shows a scenario to start from.")
    for key, value in changes.items():
        values[key] = values[key] | value if isinstance(value, dict) and isinstance(values.get(key), dict) else value
    return _checked(values, str(source))


def make_scenario(**values: object) -> Scenario:
    """A scenario from the same fields as a file holds."""
    return _checked(values, "the scenario")


def _checked(values: dict[str, object], origin: str) -> Scenario:
    version = values.get("version", VERSION)
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"In {origin}, version is {version}, but this pqedge reads up to {VERSION}. Upgrade pqedge.")
    try:
        return Scenario.model_validate(values)
    except ValidationError as error:
        problems = "; ".join(_describe(problem) for problem in error.errors()[:3])
        raise InputError(f"In {origin}, {problems}. docs/simulator.md lists the fields.") from error


def _describe(problem: ErrorDetails) -> str:
    parts = [part for part in problem["loc"] if part != "[key]"]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{repr(part)[1:-1]}" for part in parts).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"{field} is not a known field"
    if problem["type"] == "missing":
        return f"{field} is missing"
    if problem["type"] == "string_pattern_mismatch":
        return f"{field} may hold no comma, control character or outer space"
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if problem["type"] == "value_error":
        return f"{field}: {message}" if field else message
    return f"{field} is {problem['input']!r:.60}: {message}"
