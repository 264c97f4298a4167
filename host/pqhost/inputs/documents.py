"""A result or a log that was saved with --json."""

import json
from pathlib import Path
from typing import Any

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.head import read_head

SCHEMA = 1
MAX_JSON_BYTES = 1 << 29


def read_document(path: Path) -> dict[str, Any]:
    read_head(path)  # which says why a file cannot be read
    if path.stat().st_size > MAX_JSON_BYTES:
        raise InputError(f"{path} is over {MAX_JSON_BYTES >> 20} MiB. Save a shorter span, with --since or --start.")
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Save it again with --json.") from error
    if not isinstance(document, dict) or not ("records" in document or document.get("site")):
        raise InputError(
            f"{path} is neither a result nor a log. Give the --json output of replay, assess, status or log."
        )
    if document.get("schema") != SCHEMA:
        raise InputError(
            f"{path} has schema {document.get('schema')!r}, and this pqedge reads {SCHEMA}. Upgrade pqedge."
        )
    return document
