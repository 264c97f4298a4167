"""Replays a folder of recordings on Dask. Each finished file is noted on disk, so that a second run resumes."""

import contextlib
import hashlib
import json
import logging
import os
import signal
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, cast

import platformdirs

from pqedge import __version__
from pqedge.fields import ConfigError
from pqedge.shapes import Assessment, Coverage, Event
from pqhost.base.errors import InputError, import_extra
from pqhost.base.output import replacing, to_json
from pqhost.base.progress import progress_bar
from pqhost.inputs.wiring.guess import AmbiguousWiring
from pqhost.model.result import Result

if TYPE_CHECKING:
    from distributed import Client, as_completed

SCHEMA = 1
MAX_FILES = 100_000
_SUFFIXES = (".cfg", ".cff", ".csv", ".tsv", ".txt", ".wav", ".npz", ".xlsx", ".cev", ".mat", ".h5", ".hdf5", ".tdms")
_CONNECT_S = 10


class Failure(TypedDict):
    error: str


class Digest(TypedDict):
    """What is kept of one file's result."""

    start_utc: str | None
    duration_s: float
    frequency_hz: float | None
    coverage: Coverage
    warnings: list[str]
    events: list[Event]
    error: None
    voltage_thd_pct: float | None
    feeders_complete: bool
    assessments: list[Assessment]


class Read(Digest):
    file: str


class Unread(Failure):
    file: str


class FolderResult(TypedDict):
    schema: int
    files: list[Read | Unread]
    failed: int
    resumed: int
    elapsed_s: float


def find_recordings(folder: Path) -> list[Path]:
    """A .dat counts only where it has no .cfg, so that the lack is reported."""
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        lower = {name.lower() for name in names}
        for path in (Path(parent, name) for name in names if not name.startswith((".", "~$"))):
            suffix = path.suffix.lower()
            if path.name.lower().startswith(("readme", "license", "licence", "notice")):
                continue
            if suffix in _SUFFIXES or (suffix == ".dat" and path.stem.lower() + ".cfg" not in lower):
                found.append(path)
        if len(found) > MAX_FILES:
            raise InputError(f"{folder} holds over {MAX_FILES:,} recordings. Replay its subfolders one by one.")
    if not found:
        raise InputError(f"{folder} holds no recordings ({', '.join(_SUFFIXES)}). Check the folder.")
    return sorted(found)


def _replay_one(job: Callable[[Path], Result], path: Path) -> Digest | Failure:
    try:
        result = job(path)
    except AmbiguousWiring as error:
        return {"error": f"Cannot tell the wiring: {error.cause}. Name it, for example: {error.flags}"}
    except (InputError, ConfigError, OSError) as error:
        return {"error": str(error).replace(f"{path.parent}{os.sep}", "")}
    voltages = [result["channels"][name] for name in result["site"]["voltages"]]
    return {
        "start_utc": result["start_utc"],
        "duration_s": result["duration_s"],
        "frequency_hz": result["frequency_hz"],
        "coverage": result["coverage"],
        "warnings": result["warnings"],
        "events": result["events"],
        "error": None,
        "voltage_thd_pct": max(
            (channel["thd_pct"] for channel in voltages if channel["thd_pct"] is not None), default=None
        ),
        "feeders_complete": result["feeders_complete"],
        "assessments": [entry for entry in result["assessments"] if entry["z_utility_ohm"]],
    }


class _Notes:
    """A note holds while the file, its partners, the flags and pqedge's version stay the same."""

    def __init__(self, state: Path | None, settings: Mapping[str, object], paths: list[Path]) -> None:
        self._folder = state or platformdirs.user_cache_path("pqedge") / "archive"
        self._folder.mkdir(parents=True, exist_ok=True)
        self._settings = repr((SCHEMA, __version__, sorted(settings.items())))
        self._stamps: dict[tuple[Path, str], list[tuple[str, int, int]]] = {}
        for parent in {path.parent for path in paths}:
            for partner in sorted(parent.iterdir()):
                with contextlib.suppress(OSError):
                    status = partner.stat()
                    stamp = (partner.name, status.st_size, status.st_mtime_ns)
                    self._stamps.setdefault(self._family(partner), []).append(stamp)

    @staticmethod
    def _family(path: Path) -> tuple[Path, str]:
        return path.parent, path.stem.lower().removesuffix(".pqedge")

    def _path(self, path: Path) -> Path:
        key = ascii((str(path), self._stamps.get(self._family(path)), self._settings))
        return self._folder / (hashlib.sha256(key.encode()).hexdigest()[:32] + ".json")

    def load(self, path: Path) -> Digest | None:
        try:
            return json.loads(self._path(path).read_bytes())
        except (OSError, ValueError):
            return None

    def save(self, path: Path, row: Digest | Failure) -> None:
        with replacing(self._path(path)) as partial:
            partial.write_text(to_json(row))


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Workers started meanwhile inherit this, so that Ctrl-C reaches only the command, which then closes them."""
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


@contextlib.contextmanager
def _cluster(scheduler: str | None, workers: int) -> Iterator[tuple["Client", "type[as_completed]"]]:
    distributed = import_extra("distributed", "archive")
    with contextlib.ExitStack() as stack:
        local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL, "memory_limit": 0}
        with _deaf_to_ctrl_c():
            target = scheduler or stack.enter_context(
                distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **local)
            )
        try:
            client = stack.enter_context(distributed.Client(target, timeout=_CONNECT_S))
            client.wait_for_workers(1, timeout=3 * _CONNECT_S)
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(f"No Dask scheduler with a worker answers at {scheduler}. Check the address.") from error
        yield client, distributed.as_completed


def replay_folder(
    folder: Path,
    job: Callable[[Path], Result],
    settings: Mapping[str, object],
    scheduler: str | None = None,
    workers: int | None = None,
    state: Path | None = None,
    fresh: bool = False,
) -> FolderResult:
    if workers is not None and (scheduler or not 1 <= workers <= 256):
        raise InputError("--workers takes 1 to 256, and only without --scheduler. Change it or leave it out.")
    root, began = folder.resolve(), time.monotonic()
    paths = find_recordings(root)
    notes = _Notes(state, settings, paths)
    rows: dict[Path, Digest | Failure] = {path: row for path in paths if not fresh and (row := notes.load(path))}
    resumed, waiting = len(rows), [path for path in paths if path not in rows]
    if waiting:
        count = min(workers or import_extra("dask.system", "archive").CPU_COUNT, len(waiting))
        with _cluster(scheduler, count) as (client, completed), progress_bar(folder.name) as on_progress:
            futures = {client.submit(_replay_one, job, path, pure=False): path for path in waiting}
            for future in completed(futures):
                path = futures.pop(future)
                try:
                    rows[path] = future.result()
                except Exception as error:  # a worker died of it, or lacks pqedge
                    rows[path] = {"error": f"The worker failed: {error!r}"}
                if rows[path]["error"] is None:
                    notes.save(path, rows[path])
                if on_progress:
                    on_progress(len(rows) / len(paths))
    files = [cast(Read | Unread, {"file": path.relative_to(root).as_posix(), **rows[path]}) for path in paths]
    failed = sum(row["error"] is not None for row in files)
    return {
        "schema": SCHEMA,
        "files": files,
        "failed": failed,
        "resumed": resumed,
        "elapsed_s": time.monotonic() - began,
    }
