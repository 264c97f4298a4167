"""Small JSON files that are replaced whole: after a power cut each is the old one or the new one."""

import json

from pqedge.heap import seldom
from pqedge.jsonstream import dumps

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pqedge.hardware import Flash

SETTINGS = "settings.json"
CALIBRATION = "calibration.json"
MAINTENANCE = "maintenance"  # while this file exists, the next boot stops at the REPL
STARTING = "starting"  # a line for each boot since the last one that ran well
TRIAL = "trial-"  # before the name of a document that has yet to prove itself
_STAGED = "staged"
_MAX_BYTES = 32768


@seldom
def load(flash: "Flash", name: str) -> "Any":
    """None if there is no such file. Raises ValueError if it is not JSON."""
    if name not in flash.names():
        return None
    try:
        return json.loads(flash.read(name, 0, min(flash.size(name), _MAX_BYTES)))
    except ValueError:
        raise ValueError("%s on the flash is not valid JSON" % name)


@seldom
def discard(flash: "Flash", name: str) -> None:
    if name in flash.names():
        flash.remove(name)


@seldom
def try_discard(flash: "Flash", name: str) -> None:
    """For housekeeping, which a failing flash must not stop. The log reports that fault."""
    try:
        discard(flash, name)
    except OSError:
        pass


@seldom
def save(flash: "Flash", name: str, document: object) -> None:
    """Saving None removes the file."""
    if document is None:
        discard(flash, name)
        return
    replace(flash, name, dumps(document).encode())


@seldom
def replace(flash: "Flash", name: str, data: bytes) -> None:
    discard(flash, _STAGED)
    flash.append(_STAGED, data)
    flash.rename(_STAGED, name)
