"""Puts a bundle on a board through mpremote. The log, the settings and the calibration, in /data, are kept."""

import contextlib
import hashlib
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from pqedge.store import documents
from pqedge.store.log import WAVE_PREFIX
from pqhost.base.errors import import_extra
from pqhost.device.connection import DeviceError
from pqhost.device.deploy import console, requirements
from pqhost.device.deploy.bundle import FOLDERS

if TYPE_CHECKING:
    from mpremote.transport_serial import SerialTransport

# Notes of the old firmware's boots, which would keep the new one at the REPL or in safe mode.
_BOOT_NOTES = (f"data/{documents.MAINTENANCE}", f"data/{documents.STARTING}")
_DROP_WAVEFORMS = f"""
folder("data")
for name in os.listdir("data"):
    if name.startswith({WAVE_PREFIX!r}):
        remove("data/" + name)
"""
_RESET = "import machine; machine.reset()"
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


def install(
    bundle: Path, name: str, port: str, say: Callable[[str], None], drop_waveforms: bool = False, trim_log: bool = False
) -> None:
    """`name` is the board that the bundle is for. It ends by rebooting the board."""
    errors = import_extra("mpremote.transport", "deploy")
    for tries_left in (1, 0):
        try:
            return _install_once(bundle, name, port, say, drop_waveforms, trim_log)
        except (errors.TransportError, OSError) as error:
            if not tries_left:
                raise DeviceError(
                    f"The board on {port} stopped answering as MicroPython does ({str(error).strip()[-200:]}). Check "
                    "the cable and the free space, and run deploy again. The log and the calibration are untouched."
                ) from error
        # A firmware that crashed leaves its watchdog running at the REPL. Without main.py, the reboot ends that.
        say("The board was lost halfway. Trying once more.")
        if board := console.interrupt(port):
            _close(board)
    return None


def _install_once(
    bundle: Path, name: str, port: str, say: Callable[[str], None], drop_waveforms: bool, trim_log: bool
) -> None:
    board = console.reach_repl(port, say)
    try:
        try:
            oldest = requirements.check(board.exec(requirements.PROBE), name, bundle, drop_waveforms, trim_log)
        except DeviceError:
            board.exec_raw_no_follow(_RESET)  # so that a monitor that was running goes on
            raise
        board.exec(_TOOLS)
        if drop_waveforms:
            board.exec(_DROP_WAVEFORMS)
        for log_file in oldest:
            board.exec(f"remove('data/{log_file}')")
            say(f"Deleted {log_file}, the log's oldest file, to make room.")
        _copy(board, bundle, say)
        if board.exec(_HAS_ROMFS).strip() == b"True":
            _close(board)
            _fill_romfs(bundle, port, say)
            board = console.reach_repl(port, say)
        board.exec_raw_no_follow(_RESET)
    finally:
        _close(board)


def _close(board: "SerialTransport") -> None:
    with contextlib.suppress(OSError):
        board.close()


def _fill_romfs(bundle: Path, port: str, say: Callable[[str], None]) -> None:
    """MicroPython looks there before /lib, and runs that bytecode without copying it to the heap."""
    say("The image has a ROMFS, so the firmware goes there too.")
    command = [sys.executable, "-m", "mpremote", "connect", port, "resume", "romfs", "deploy", str(bundle / "lib")]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        reason = (done.stdout + done.stderr).strip()[-200:]
        raise DeviceError(f"The ROMFS could not be written ({reason}). Run deploy again.")


def _copy(board: "SerialTransport", bundle: Path, say: Callable[[str], None]) -> None:
    # main.py goes first and returns last, so a board that is unplugged halfway boots to the REPL.
    for name in ("main.py", *FOLDERS, *_BOOT_NOTES):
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
