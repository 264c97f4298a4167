"""Host tools of pqedge. The names in `__all__` are the public Python API; docs/python-api.md describes them."""

from pqhost.api import assess, inspect, log, replay, samples, show, table
from pqhost.base.errors import InputError

__all__ = ["InputError", "assess", "inspect", "log", "replay", "samples", "show", "table"]
