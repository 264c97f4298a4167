"""Finding Node, and fetching MicroPython's own WebAssembly build into the user's cache."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import platformdirs

from pqhost.base.errors import InputError

PACKAGE = "@micropython/micropython-webassembly-pyscript"
VERSION = "1.29.0-6"  # the `latest` tag has no ulab build
INTEGRITY = "sha512-kLwGPJFsLY/2aUPmzZxpvauFSmKc0SlJWVvvEttULR0poVQ6W9HV//1fUJyxrGWAxCVDw9aYqJ0LAog0ZLjYVA=="
_FILES = ("micropython.mjs", "micropython-ulab.wasm")
_TIMEOUT_S = 300
_OTHERWISE = "or leave out --runtime micropython"


def find_node() -> str:
    node = shutil.which("node") or shutil.which("nodejs")
    if node is None:
        raise InputError(
            "MicroPython runs under Node, and `node` is not on the PATH. Install Node.js 20 or later with npm "
            f"(on Debian: apt install nodejs npm), {_OTHERWISE}."
        )
    return node


def _is_complete(folder: Path) -> bool:
    return all((folder / name).is_file() for name in _FILES)


def installed_interpreter() -> Path:
    """The folder that holds the interpreter, which is fetched on first use."""
    folder = platformdirs.user_cache_path("pqedge") / f"micropython-{VERSION}"
    if _is_complete(folder):
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    # Several processes may get here at once. Each downloads apart, and every file arrives by an atomic rename.
    with tempfile.TemporaryDirectory(prefix=".download-", dir=folder.parent) as scratch:
        package = _download(Path(scratch))
        folder.mkdir(exist_ok=True)
        for name in _FILES:
            if not (folder / name).is_file():
                (package / name).replace(folder / name)
    return folder


def _download(project: Path) -> Path:
    npm = shutil.which("npm")
    if npm is None:
        raise InputError(
            "MicroPython is fetched with npm on first use, and `npm` is not on the PATH. Install it "
            f"(on Debian: apt install npm), {_OTHERWISE}."
        )
    print(f"Fetching MicroPython {VERSION} into {project.parent} (first use only)", file=sys.stderr)
    wanted = {"dependencies": {PACKAGE: VERSION}}
    pinned = {"": wanted, f"node_modules/{PACKAGE}": {"version": VERSION, "integrity": INTEGRITY}}
    (project / "package.json").write_text(json.dumps(wanted))
    (project / "package-lock.json").write_text(json.dumps({"lockfileVersion": 3, "packages": pinned}))
    command = [npm, "ci", "--ignore-scripts", "--no-audit", "--no-fund", "--no-update-notifier", "--loglevel=error"]
    try:
        done = subprocess.run(
            command, cwd=project, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT_S, check=False
        )
        cause = " ".join(done.stderr.decode(errors="replace").splitlines()[:2]) or "it gave no reason"
    except subprocess.TimeoutExpired:
        done, cause = None, f"no answer in {_TIMEOUT_S} s"
    package = project / "node_modules" / PACKAGE
    if done is None or done.returncode or not _is_complete(package):
        raise InputError(
            f"npm could not fetch {PACKAGE}@{VERSION} ({cause}). Check the network and npm's registry setting, "
            f"{_OTHERWISE}."
        )
    return package
