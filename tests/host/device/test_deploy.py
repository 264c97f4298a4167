import json
import os
import threading
import tty
from contextlib import contextmanager

import pytest

from pqedge.link import frames
from pqhost.engine.runtimes.micropython import MicroPython, MicroPythonError
from support.cli import run, run_refused

BOARD = """
import math
from pqedge.arrays import np
from pqedge.hardware import Adc, Board, Port
from pqedge.store.folder import FolderFlash

class Sine(Adc):
    blocks = 0
    def read(self):
        if self.blocks < 25:
            self.blocks += 1
            return np.sin(np.arange(256) * (2 * math.pi / 256)).reshape((256, 1)) * 325.27

class Script(Port):
    requests = %r
    def readinto(self, buffer):
        if hardware.adc.blocks < 25 or not hardware.idled:
            return 0
        hardware.idled, request = False, self.requests.pop(0)
        buffer[: len(request)] = request
        return len(request)
    def write(self, data):
        print(bytes(data).decode(), end="")
        return len(data)

class Bench(Board):
    adc, service_port, flash, idled = Sine(), Script(), FolderFlash("/board/data"), False
    def ticks_ms(self):
        return 20 * self.adc.blocks
    def idle(self):
        self.idled = True
    def default_settings(self):
        return {"measurement": {"rate_hz": 12800, "channels": [{"name": "U", "unit": "V"}], "voltages": ["U"]}}

hardware = Bench()
def create():
    return hardware
"""
NO_ULAB = """
import builtins
real_import = __import__
builtins.__import__ = lambda name, *rest: real_import(name.replace("ulab", "absent"), *rest)
"""


def test_the_bundle_boots_and_answers_on_micropython(tmp_path):
    assert run("deploy", "--to", tmp_path).returncode == 0
    assert (tmp_path / "lib/boards/pico2_ad7606/driver.mpy").exists() and not list(tmp_path.glob("lib/**/*.py"))
    requests = [frames.encode(1, at, 0, b'{"do":"%s"}' % name) for at, name in enumerate((b"status", b"maintenance"))]
    (tmp_path / "board.py").write_text(BOARD % requests)
    with MicroPython({"/board": tmp_path}) as board:
        printed = board.run("import sys\nsys.path[:] = ['/board', '/board/lib']\nimport main")
    status = json.loads(b"".join(frame[4] for frame in frames.Parser().feed(printed.encode()) if frame[2] == 0))
    assert status["channels"]["U"]["rms"] == pytest.approx(230, abs=0.01)
    assert "ulab" in status["runtime"] and (tmp_path / "data/maintenance").exists()


def test_a_folder_of_other_files_is_not_written_to(tmp_path):
    (tmp_path / "main.py").write_text("mine")
    assert "empty folder" in run_refused("deploy", "--to", tmp_path)
    assert (tmp_path / "main.py").read_text() == "mine"


@contextmanager
def _raw_repl(folder, setup=""):
    """Real MicroPython behind a pseudo-terminal that speaks the raw REPL's protocol."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)

    def serve(board):
        code = b""
        while byte := _read(ours):
            if byte == b"\x01":
                os.write(ours, b"R\x00" if code.endswith(b"\x05A") else b"raw REPL; CTRL-B to exit\r\n>")
            elif byte == b"\x04":
                try:
                    os.write(ours, b"OK" + board.run(code.decode()).encode() + b"\x04\x04>")
                except MicroPythonError as error:
                    os.write(ours, b"OK\x04" + str(error).encode() + b"\x04>")
            code = b"" if byte in b"\x01\x03\x04" else code + byte

    with MicroPython({"/board": folder}) as board:
        board.run("import os\nos.chdir('/board')\n" + setup)
        thread = threading.Thread(target=serve, args=(board,))
        thread.start()
        try:
            yield os.ttyname(theirs)
        finally:
            os.close(theirs)
            thread.join()
            os.close(ours)


def _read(descriptor):
    try:
        return os.read(descriptor, 1)
    except OSError:
        return b""


def _files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_deploy_replaces_the_firmware_and_keeps_the_data(tmp_path):
    board, bundle = tmp_path / "board", tmp_path / "bundle"
    for name in ("data/log-0000000001", "data/calibration.json", "lib/pqedge/stale.py", "main.py"):
        (board / name).parent.mkdir(parents=True, exist_ok=True)
        (board / name).write_text("old")
    kept = {name: data for name, data in _files(board).items() if name.parts[0] == "data"}
    with _raw_repl(board) as port:
        done = run("deploy", "--port", port)
    assert done.returncode == 0, done.stderr
    run("deploy", "--to", bundle)
    assert _files(board) == _files(bundle) | kept


def test_a_board_without_ulab_is_left_alone(tmp_path):
    with _raw_repl(
        tmp_path,
        NO_ULAB,
    ) as port:
        assert "no ulab" in run_refused("deploy", "--port", port)
    assert not _files(tmp_path)
