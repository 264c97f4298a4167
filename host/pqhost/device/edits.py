"""Reading and changing one value of a settings document, by a path such as measurement.channels.0.scale."""

import json
from pathlib import Path
from typing import Any

from pqedge.link.frames import MAX_REQUEST_BYTES
from pqhost.errors import InputError


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


def read_document(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        data = file.read(8 * MAX_REQUEST_BYTES + 1)
    if len(data) > 8 * MAX_REQUEST_BYTES:
        raise InputError(f"{path} is far larger than a monitor can store. Check that it is the right file.")
    try:
        document = json.loads(data, parse_constant=_no_constant)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Mend it and try again.") from error
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold one JSON object. `pqedge config get` shows the form.")
    return document


def _step(owner: Any, part: str, path: str) -> str | int:
    if isinstance(owner, dict):
        return part
    if isinstance(owner, list):
        names = [item.get("name") if isinstance(item, dict) else None for item in owner]
        if part in names:
            return names.index(part)
        if part.isascii() and part.isdigit() and len(part) < 5 and int(part) < len(owner):
            return int(part)
    raise InputError(f"The settings have no {path}. `pqedge config get` shows what they have.")


def look_up(document: Any, path: str) -> Any:
    for part in path.split("."):
        key = _step(document, part, path)
        if isinstance(document, dict) and key not in document:
            raise InputError(f"{path} is not set. `pqedge config get` shows what is.")
        document = document[key]
    return document


def assign(document: dict[str, Any], assignment: str) -> None:
    """KEY=VALUE, where the value is JSON or plain text, and null removes the key."""
    path, equals, text = assignment.partition("=")
    if not equals:
        raise InputError("Give each change as KEY=VALUE, such as measurement.nominal_v=230, or a document with --file.")
    *parents, last = path.split(".")
    owner: Any = document
    for part in parents:
        key = _step(owner, part, path)
        if isinstance(owner, dict) and owner.get(key) is None:
            owner[key] = {}
        owner = owner[key]
    try:
        value = json.loads(text, parse_constant=_no_constant)
    except (ValueError, RecursionError):
        value = text
    if last in ("name", "password", "username", "ssid") and value is not None and not isinstance(value, str):
        value = text
    key = _step(owner, last, path)
    owner[key] = value
    if value is None:
        del owner[key]
