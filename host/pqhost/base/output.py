"""Writing results safely: whole files or none, strict JSON, and users' text kept as text."""

import json
import math
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pqhost.base.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or that is one of the inputs."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input of this command and would be overwritten. Choose another output name.")


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that becomes `path` only if the block completes."""
    check_output(path, inputs)
    if path.exists() and not path.is_file():  # a device or a pipe must not be renamed over
        yield path
        return
    partial = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(item) for item in value]
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(document: object) -> str:
    """Strict JSON on one line: a value that is not finite becomes null."""
    return json.dumps(_finite(document), allow_nan=False)


def print_json(document: object) -> None:
    print(to_json(document), file=sys.stdout, flush=True)


def csv_text(text: str) -> str:
    """A CSV cell that a spreadsheet will not run as a formula. `from_csv_text` undoes it."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def from_csv_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell
