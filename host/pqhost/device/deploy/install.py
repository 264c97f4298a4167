"""Puts a bundle on a board through mpremote. The board's /data, with the log and the calibration, is never touched."""

import contextlib
import hashlib
import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pqhost.base.errors import import_extra
from pqhost.device.client import Client, DeviceError
from pqhost.device.deploy.bundle import FOLDERS, MPY_VERSION

_REBOOT_S = 15
_PROBE = """
import json, sys
try:
    import ulab
    found = ulab.__version__
except ImportError:
    found = None
print(json.dumps([sys.implementation.name, getattr(sys.implementation, "_mpy", 0) & 255, found]))
"""
_HAS_ROMFS = """
import vfs
rom = vfs.rom_ioctl(2, 0) if hasattr(vfs, "rom_ioctl") and vfs.rom_ioctl(1) > 0 else None
print(hasattr(rom, "ioctl") and rom.ioctl(4, 0) * rom.ioctl(5, 0) >= 256 * 1024)
"""
_TOOLS = """
import binascii, hashlib, os
def remove(path):
    try:
        folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    for name in os.listdir(path) if folder else ():
        remove(path + "/" + name)
    (os.rmdir if folder else os.remove)(path)
def folder(path):
    try:
        os.stat(path)
    except OSError:
        os.mkdir(path)
def digest(path):
    with open(path, "rb") as file:
        print(binascii.hexlify(hashlib.sha256(file.read()).digest()).decode())
"""


def install(bundle: Path, port: str, say: Callable[[str], None]) -> None:
    errors = import_extra("mpremote.transport", "deploy")
    board = _reach_repl(port, say)
    try:
        board.enter_raw_repl(soft_reset=False)
        _check(*json.loads(board.exec(_PROBE)))
        _copy(board, bundle, say)
        if board.exec(_HAS_ROMFS).strip() == b"True":
            board.close()
            _fill_romfs(bundle, port, say)
            board = _open(port, 0)
            board.enter_raw_repl(soft_reset=False)
        board.exec_raw_no_follow("import machine; machine.reset()")
    except (errors.TransportError, OSError) as error:
        raise DeviceError(
            f"The board on {port} stopped answering as MicroPython does ({str(error).strip()[-200:]}). "
            "Check the port and the free space, and run deploy again. The log and the calibration are untouched."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            board.close()


def _reach_repl(port: str, say: Callable[[str], None]) -> Any:
    """A running monitor ignores Ctrl-C and has a watchdog, so it is asked to reboot into the REPL."""
    try:
        with Client(port) as client:
            client.enter_maintenance()
        say("The running monitor has saved its log, and is rebooting.")
        time.sleep(2)
        deadline = time.monotonic() + _REBOOT_S
    except DeviceError:
        deadline = 0
    return _open(port, deadline)


def _open(port: str, deadline: float) -> Any:
    transport = import_extra("mpremote.transport_serial", "deploy")
    while True:
        try:
            return transport.SerialTransport(port, timeout=5)
        except transport.TransportError as error:
            if time.monotonic() > deadline:
                raise DeviceError(
                    f"Cannot open {port}. Check the cable, and close any program that uses it."
                ) from error
            time.sleep(0.5)


def _fill_romfs(bundle: Path, port: str, say: Callable[[str], None]) -> None:
    """MicroPython looks there before /lib, and runs that bytecode without copying it to the heap."""
    say("The image has a ROMFS, so the firmware goes there too.")
    command = [sys.executable, "-m", "mpremote", "connect", port, "resume", "romfs", "deploy", str(bundle / "lib")]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        reason = (done.stdout + done.stderr).strip()[-200:]
        raise DeviceError(f"The ROMFS could not be written ({reason}). Run deploy again.")


def _check(name: str, mpy_version: int, ulab_version: str | None) -> None:
    if name != "micropython" or ulab_version is None:
        lacks = "ulab" if name == "micropython" else "MicroPython"
        raise DeviceError(f"The board has no {lacks}. Flash a MicroPython image with ulab first: see docs/install.md.")
    if mpy_version != MPY_VERSION:
        raise DeviceError(f"The board's MicroPython loads .mpy version {mpy_version}. Flash 1.23 or later.")


def _copy(board: Any, bundle: Path, say: Callable[[str], None]) -> None:
    board.exec(_TOOLS)
    # main.py goes first and returns last, so a board that is unplugged halfway boots to the REPL.
    for name in ("main.py", *FOLDERS):
        board.exec(f"remove({name!r})")
    paths = sorted(bundle.rglob("*"), key=lambda path: (path == bundle / "main.py", path))
    say(f"Copying {sum(path.is_file() for path in paths)} files.")
    for path in paths:
        name = path.relative_to(bundle).as_posix()
        if path.is_dir():
            board.exec(f"folder({name!r})")
            continue
        data = path.read_bytes()
        board.fs_writefile(name, data, chunk_size=1024)
        if board.exec(f"digest({name!r})").decode().strip() != hashlib.sha256(data).hexdigest():
            board.exec("remove('main.py')")
            raise DeviceError(f"{name} reads back wrong from the board. Try another cable, and run deploy again.")
