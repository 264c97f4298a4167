"""The files that go on a board: the firmware and one board's drivers, compiled by mpy-cross."""

import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pqedge.heap import SUFFIXES
from pqhost.base.errors import InputError, import_extra
from pqhost.base.resources import firmware_package, shipped
from pqhost.device.deploy import name_table
from pqhost.device.deploy.shrink import shrink

DEFAULT_BOARD = "pico2_ad7606"
FOLDERS = ("lib/pqedge", "lib/boards")
_BUILT_ON = {"pico2_ad7606x2": ("pico2_ad7606",)}  # the other boards whose drivers a board imports


def board_names() -> list[str]:
    return sorted(path.parent.name for path in shipped("boards").glob("*/board.py"))


def _sources(board: str) -> dict[str, Path]:
    firmware, boards = firmware_package(), shipped("boards")
    sources = {f"pqedge/{path.relative_to(firmware).as_posix()}": path for path in firmware.rglob("*.py")}
    del sources["pqedge/kernels/host.py"], sources["pqedge/shapes.py"]
    folders = ("pico2", board, *_BUILT_ON.get(board, ()))
    for path in [boards / "__init__.py", *(path for folder in folders for path in boards.glob(f"{folder}/*.py"))]:
        if path.name != "board.py":
            sources[f"boards/{path.relative_to(boards).as_posix()}"] = path
    return sources


def compile_source(source: Path, target: Path, shown_as: str | None = None) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    # -O3 leaves out the line numbers, which would take heap.
    arguments = ["-march=armv7emsp", "-O3", "-s", shown_as or source.name, "-o", str(target), str(source)]
    process = import_extra("mpy_cross", "deploy").run(*arguments, stderr=subprocess.PIPE)
    complaint = process.communicate()[1].decode(errors="replace").strip()
    if process.returncode:
        raise InputError(f"mpy-cross cannot compile {source.name}: {complaint}. Upgrade mpy-cross.")


def _append_overlays(file: Path, overlays: list[Path | None]) -> None:
    """As pqedge/loader.py describes."""
    if any(overlays):
        joined, offsets = file.read_bytes(), b""
        for overlay in overlays:
            offsets = (len(joined) if overlay else 0).to_bytes(2, "little") + offsets
            if overlay:
                joined += overlay.read_bytes()
                overlay.unlink()
        file.write_bytes(joined + offsets)


def write_bundle(folder: Path, board: str = DEFAULT_BOARD) -> None:
    """Into an empty folder, laid out as the board's file system is."""
    if board not in board_names():
        raise InputError(f"There is no board {board!r}. Give one of {', '.join(board_names())}.")
    sources = _sources(board)
    files = {name.removesuffix(".py").removesuffix("/__init__").replace("/", "."): name for name in sources}
    shrunk = shrink({module: sources[name].read_text(encoding="utf-8") for module, name in files.items()})
    targets = {name: (folder / "lib" / files.get(name, name.replace(".", "/"))).with_suffix(".mpy") for name in shrunk}
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:

        def compile_module(module: str) -> None:
            source = Path(scratch, module + ".py")
            source.write_text(shrunk[module].source, encoding="utf-8")
            # A traceback shows the module's name, even for its overlay.
            compile_source(source, targets[module], shrunk[module].origin)

        list(pool.map(compile_module, shrunk))
    name_table.write(targets, shrunk)
    for module in files:
        _append_overlays(targets[module], [targets.get(module + suffix) for suffix in SUFFIXES[1:]])
    shutil.copyfile(shipped(f"boards/{board}/board.py"), folder / "board.py")
    shutil.copyfile(shipped("firmware/main.py"), folder / "main.py")
