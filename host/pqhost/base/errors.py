"""Errors that the user can mend."""

import importlib
from types import ModuleType


class InputError(Exception):
    """Bad input or usage. The message gives the cause and the remedy; the command line exits with code 2."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {module}, which is not installed. In pqedge's folder, run: pip install '.[{extra}]'"
        ) from error
