"""Users' TOML files: sites, scenarios, benches and plans."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pqhost.base.errors import InputError
from pqhost.base.text import decode

MAX_BYTES = 1 << 20
# Text pasted from a web page has no-break spaces. Those in a quoted name stay, since it must match a recording's.
_NO_BREAK_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|\xa0""")


def read_toml(path: Path, what: str) -> dict[str, Any]:
    """The file's tables, not yet checked. `what` names the kind of file in messages."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {what} file {path}: {error.strerror}. Check the path.") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MiB, too large for a {what} file. Check the name.")
    text = re.sub("\r\n?", "\n", decode(data))
    try:
        return tomllib.loads(_NO_BREAK_SPACE.sub(lambda match: match[1] or " ", text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"The {what} file {path} is not valid TOML: {error}. Correct it.") from error
