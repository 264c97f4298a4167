"""Reading and changing one value of a settings document, by a path such as measurement.channels.0.scale."""

import contextlib
import json
from pathlib import Path
from typing import Any

from pqedge.config import Config
from pqedge.link.frames import MAX_REQUEST_BYTES
from pqhost.base.errors import InputError
from pqhost.device.client import Document
from pqhost.device.site_settings import apply_site
from pqhost.inputs.wiring import Wiring
from pqhost.model.status import Identity

_TEXTS = ("name", "password", "username", "ssid", "prefix", "neutral", "feeder", "ratio", "class")
# By a list's key: the key that its items are read as.
_LISTS = {"voltages": "name", "incomer": "name", "channels": "name", "short_circuit_ohm": "", "orders": ""}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


def read_document(path: Path) -> Document:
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


def with_site(settings: Document, site: Wiring, info: Identity, notes: list[str]) -> Document:
    """The settings of the monitor that gave this `info`, with a site file's wiring and ratios."""
    if "volts_per_count" not in info:
        raise InputError(f"Firmware {info['firmware']} cannot take a site file. Upgrade it with `pqedge deploy`.")
    Config(settings.get("measurement"), "measurement")
    return settings | {"measurement": apply_site(settings["measurement"], site, info["volts_per_count"], notes)}


def _step(owner: object, part: str, path: str) -> str | int:
    if isinstance(owner, dict):
        return part
    if isinstance(owner, list):
        names = [item.get("name") if isinstance(item, dict) else None for item in owner]
        if part in names:
            return names.index(part)
        if part.isascii() and part.isdigit() and len(part) < 5 and int(part) < len(owner):
            return int(part)
    raise InputError(f"The settings have no {path}. `pqedge config get` shows what they have.")


def look_up(document: Any, path: str) -> object:
    for part in path.split("."):
        key = _step(document, part, path)
        if isinstance(document, dict) and key not in document:
            raise InputError(f"{path} is not set. `pqedge config get` shows what is.")
        document = document[key]
    return document


def assign(document: Document, assignment: str) -> None:
    """KEY=VALUE, where the value is JSON, plain text or a list with commas, and null removes the key."""
    path, equals, text = assignment.partition("=")
    if not equals:
        raise InputError("Give each change as KEY=VALUE, such as measurement.nominal_v=230, or a document with --file.")
    *parents, last = path.strip().split(".")
    owner: Any = document
    for part in parents:
        key = _step(owner, part, path)
        if isinstance(owner, dict) and owner.get(key) is None:
            owner[key] = {}
        owner = owner[key]
    key, value = _step(owner, last, path), _value(last, text)
    owner[key] = value
    if value is None:
        del owner[key]


def _value(key: str, text: str) -> object:
    if key in _LISTS and text.strip() != "null":  # a shell takes the quotes out of ["U1","U2"]
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(value := json.loads(text, parse_constant=_no_constant), list):
                return value
        items = [item.strip() for item in text.strip().removeprefix("[").removesuffix("]").split(",")]
        return [_value(_LISTS[key], item) for item in items]
    try:
        value = json.loads(text, parse_constant=_no_constant)
    except (ValueError, RecursionError):
        value = _FLAGS.get(text.strip().lower(), text)
    return text if key in _TEXTS and value is not None and not isinstance(value, str) else value
