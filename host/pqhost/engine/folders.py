"""Replays a folder of recordings on Dask. Each finished file is noted on disk, so that a second run resumes."""

import contextlib
import hashlib
import json
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import platformdirs
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pqedge import __version__
from pqedge.fields import ConfigError
from pqhost.base.errors import InputError, import_extra
from pqhost.base.output import replacing, to_json
from pqhost.base.progress import progress_bar
from pqhost.base.wording import counted, duration, fixed, order_list, plain
from pqhost.engine import findings
from pqhost.inputs.wiring.guess import AmbiguousWiring

Json = dict[str, Any]
SCHEMA = 1
MAX_FILES = 100_000
_SUFFIXES = (".cfg", ".cff", ".csv", ".tsv", ".txt", ".wav", ".npz", ".xlsx")
_CONNECT_S = 10
_FILE_WIDTH = 300  # redirected, each file keeps to one line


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


def _replay_one(job: Callable[[Path], Json], path: Path) -> Json:
    try:
        result = job(path)
    except AmbiguousWiring as error:
        return {"error": f"Cannot tell the wiring: {error.cause}. Name it, for example: {error.flags}"}
    except (InputError, ConfigError, OSError) as error:
        return {"error": str(error).replace(f"{path.parent}{os.sep}", "")}
    voltages = [result["channels"][name] for name in result["site"]["voltages"]]
    kept = {key: result[key] for key in ("start_utc", "duration_s", "frequency_hz", "coverage", "warnings", "events")}
    return kept | {
        "error": None,
        "voltage_thd_pct": max(
            (channel["thd_pct"] for channel in voltages if channel["thd_pct"] is not None), default=None
        ),
        "feeders_complete": result["feeders_complete"],
        "assessments": [entry for entry in result["assessments"] if findings.is_valued(entry)],
    }


class _Notes:
    """A note holds while the file, its partners, the flags and pqedge's version stay the same."""

    def __init__(self, state: Path | None, settings: Mapping[str, Any], paths: list[Path]) -> None:
        self._folder = state or platformdirs.user_cache_path("pqedge") / "archive"
        self._folder.mkdir(parents=True, exist_ok=True)
        self._settings = repr((SCHEMA, __version__, sorted(settings.items())))
        self._stamps: dict[tuple[Path, str], list[Any]] = {}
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

    def load(self, path: Path) -> Json | None:
        try:
            return json.loads(self._path(path).read_bytes())
        except (OSError, ValueError):
            return None

    def save(self, path: Path, row: Json) -> None:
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
def _cluster(scheduler: str | None, workers: int) -> Iterator[Any]:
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


def replay_archive(
    folder: Path,
    job: Callable[[Path], Json],
    settings: Mapping[str, Any],
    scheduler: str | None = None,
    workers: int | None = None,
    state: Path | None = None,
    fresh: bool = False,
) -> Json:
    if workers is not None and (scheduler or not 1 <= workers <= 256):
        raise InputError("--workers takes 1 to 256, and only without --scheduler. Change it or leave it out.")
    root, began = folder.resolve(), time.monotonic()
    paths = find_recordings(root)
    notes = _Notes(state, settings, paths)
    rows = {path: row for path in paths if not fresh and (row := notes.load(path))}
    resumed, waiting = len(rows), [path for path in paths if path not in rows]
    if waiting:
        count = min(workers or import_extra("dask.system", "archive").CPU_COUNT, len(waiting))
        with _cluster(scheduler, count) as (client, as_completed), progress_bar(folder.name) as on_progress:
            futures = {client.submit(_replay_one, job, path, pure=False): path for path in waiting}
            for future in as_completed(futures):
                path = futures.pop(future)
                try:
                    rows[path] = future.result()
                except Exception as error:  # a worker died of it, or lacks pqedge
                    rows[path] = {"error": f"The worker failed: {error!r}"}
                if rows[path]["error"] is None:
                    notes.save(path, rows[path])
                if on_progress:
                    on_progress(len(rows) / len(paths))
    files = [{"file": path.relative_to(root).as_posix(), **rows[path]} for path in paths]
    failed = sum(row["error"] is not None for row in files)
    return {
        "schema": SCHEMA,
        "files": files,
        "failed": failed,
        "resumed": resumed,
        "elapsed_s": time.monotonic() - began,
    }


def print_archive(summary: Json) -> None:
    console = Console(highlight=False, width=None if sys.stdout.isatty() else _FILE_WIDTH)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column("File", overflow="fold")
    for heading in ("Length", "Hz", "THD, %", "Events", "Warnings"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Z at orders")
    for row in (row for row in summary["files"] if not row["error"]):
        table.add_row(Text(plain(row["file"])), *_cells(row))
    if table.rows:
        console.print(table)
    failed = [row for row in summary["files"] if row["error"]]
    if failed:
        console.print("\nNot read", style="bold yellow")
    for row in failed:
        console.print(Text(f"- {plain(row['file'])}: {plain(row['error'])}"), soft_wrap=True)
    read = counted(len(summary["files"]) - len(failed), "file")
    earlier = f" ({summary['resumed']:,} in an earlier run)" if summary["resumed"] else ""
    console.print(f"\n{read} read{earlier}, {len(failed):,} failed.")


def _cells(row: Json) -> list[str]:
    orders = {entry["order"] for entry in row["assessments"]}
    return [
        duration(row["duration_s"]),
        fixed(row["frequency_hz"], 3),
        fixed(row["voltage_thd_pct"], 2),
        str(len(row["events"])),
        str(len(row["warnings"])),
        order_list(orders).partition(" ")[2] if orders else "none",
    ]
