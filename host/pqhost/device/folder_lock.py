"""The claim that a running virtual monitor has on its folder. It ends with the process, however that ends."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from pqhost.base.errors import InputError

_FILE = "lock"
_PATIENCE_S = 0.1  # `is_claimed` holds the lock for an instant


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Two monitors on one flash would spoil the log."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--state {folder} is a file. Give a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # a flash that cannot be written shows in the status
            descriptor = stack.enter_context((folder / _FILE).open("ab")).fileno()
            if not _lock(descriptor):
                time.sleep(_PATIENCE_S)
                if not _lock(descriptor):
                    raise InputError(f"Another virtual monitor is using {folder}. Stop it, or give another --state.")
        yield


def is_claimed(folder: Path) -> bool:
    try:
        with (folder / _FILE).open("rb") as file:
            return not _lock(file.fileno(), shared=True)
    except OSError:
        return False


def _lock(descriptor: int, shared: bool = False) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
