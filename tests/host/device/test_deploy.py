import json
import os
import threading
import time
import tty
from contextlib import contextmanager

import pytest
import typer
from typer.testing import CliRunner

from pqedge.link import frames
from pqhost.cli.deploy import command
from pqhost.device.connection import DeviceError
from pqhost.device.deploy import bundle, console
from pqhost.device.deploy.install import install
from pqhost.engine.runtimes.micropython import MicroPython, MicroPythonError
from support.cli import run, run_json, run_refused
from support.device import MemoryFlash, Rig

SMALL_BUNDLE = ("main.py", "board.py", "lib/pqedge/new.mpy")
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
# The WebAssembly port, made to answer as the image of a Pico 2 does. A test's own lines follow, and change `image`.
PICO2 = """
import gc, os, sys, ulab as real_ulab
class image:
    mpy, ulab, float_bytes, heap, blocks, free_blocks = 0x1F06, "6.9.0-2D-c", 4, 496_000, 768, 700
    array = real_ulab.numpy.array
def module(**members):
    return type("module", (), members)
"""
PRETEND = """
numpy = module(array=image.array, fft=None, zeros=lambda size: module(itemsize=image.float_bytes))
sys.modules["ulab"] = module(__version__=image.ulab, numpy=numpy) if image.ulab else module()
sys.modules["gc"] = module(mem_free=lambda: image.heap - 6000, mem_alloc=lambda: 6000)
kept = {name: getattr(os, name) for name in ("stat", "listdir", "rmdir", "remove", "mkdir")}
sys.modules["os"] = module(statvfs=lambda path: (4096, 4096, image.blocks, image.free_blocks), **kept)
sys.modules["sys"] = module(implementation=module(name="micropython", _mpy=image.mpy))
"""
# As on Pimoroni's images, a column that is broadcast comes out as zeros.
WRONG_BROADCAST = """
class Matrix:
    def __init__(self, rows):
        self.rows = real_ulab.numpy.array(rows)
    def __getitem__(self, index):
        return self.rows[index]
    def __mul__(self, other):
        return self.rows * 0
image.array = Matrix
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


class Pico:
    """A board behind a pseudo-terminal. Real MicroPython runs its raw REPL, and a real monitor runs after a reset."""

    def __init__(self, folder, image="", monitor=None):
        self.folder, self.rig, self.resets, self.deaf_s = folder, monitor, 0, 0
        self.boot = Rig
        self._setup = f"import os\nos.chdir('/board')\n{PICO2}{image}{PRETEND}"

    @contextmanager
    def plugged_in(self):
        self._ours, theirs = os.openpty()
        tty.setraw(theirs)
        with MicroPython({"/board": self.folder}) as self._python:
            self._python.run(self._setup)
            thread = threading.Thread(target=self._serve)
            thread.start()
            try:
                yield os.ttyname(theirs)
            finally:
                os.close(theirs)
                thread.join()
                os.close(self._ours)

    def _serve(self):
        code = b""
        while byte := _read(self._ours):
            if self.rig:
                self._run_monitor(byte)
                continue
            if time.monotonic() < self.deaf_s:
                continue
            if byte == b"\x01":
                os.write(self._ours, b"R\x00" if code.endswith(b"\x05A") else b"raw REPL; CTRL-B to exit\r\n>")
            elif byte == b"\x04":
                os.write(self._ours, b"OK")  # before the code runs, as MicroPython does
                os.write(self._ours, self._execute(code.decode()))
            elif byte == b"\n" and code.startswith(b"~"):
                os.write(self._ours, code + b"\r\n>>> ")  # the friendly REPL echoes a request
                code, byte = b"", b""
            code = b"" if byte in b"\x01\x03\x04" else code + byte

    def _execute(self, code):
        if "machine.reset()" in code:
            self.resets += 1
            self.rig = self.boot() if (self.folder / "main.py").exists() else None
            return b""
        try:
            return self._python.run(code).encode() + b"\x04\x04>"
        except MicroPythonError as error:
            return b"\x04" + str(error).encode() + b"\x04>"

    def _run_monitor(self, byte):
        wire = self.rig.service_port
        wire.incoming, wire.outgoing = byte, b""
        self.rig.settle()
        os.write(self._ours, wire.outgoing)
        self.rig = self.rig if self.rig.monitor else None


def _read(descriptor):
    try:
        return os.read(descriptor, 1)
    except OSError:
        return b""


def _files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def _write(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("old " + name)
    return folder


def _in_safe_mode():
    rig = Rig(MemoryFlash({"settings.json": b"{"}))
    assert rig.monitor.mode == "safe"
    return rig


@pytest.fixture
def small_bundle(monkeypatch):
    """`deploy` with a bundle of three files, which is quick to copy."""
    monkeypatch.setattr(bundle, "write_bundle", lambda folder, board: _write(folder, *SMALL_BUNDLE))
    return lambda *arguments: CliRunner().invoke(_app(), list(map(str, arguments)))


def _app():
    app = typer.Typer()
    app.command()(command)
    return app


def test_deploy_upgrades_a_monitor_in_safe_mode_keeps_its_data_and_waits_for_it(tmp_path):
    data = ("data/log-0000000001", "data/settings.json", "data/calibration.json")
    board = _write(tmp_path / "board", *data, "data/maintenance", "lib/pqedge/stale.mpy", "main.py")
    kept = {name: text for name, text in _files(board).items() if name.as_posix() in data}
    with Pico(board, monitor=_in_safe_mode()).plugged_in() as port:
        result = run_json("deploy", "--port", port, "--board", "pico2_ad7606x2")
    assert (result["monitor"]["name"], result["monitor"]["mode"]) == ("test", "measuring")
    bundle.write_bundle(tmp_path / "bundle", "pico2_ad7606x2")
    assert _files(board) == _files(tmp_path / "bundle") | kept


def test_a_monitor_that_comes_up_in_safe_mode_fails_the_deploy_with_its_reason(tmp_path, small_bundle):
    pico = Pico(tmp_path)
    pico.boot = _in_safe_mode
    with pico.plugged_in() as port:
        done = small_bundle("--port", port)
    assert done.exit_code == 1
    assert "settings.json on the flash is not valid JSON" in done.output


def test_a_board_that_comes_back_at_the_repl_is_not_called_a_monitor(tmp_path, small_bundle, monkeypatch):
    monkeypatch.setattr(console, "BOOT_PATIENCE_S", 1)
    pico = Pico(tmp_path)
    pico.boot = lambda: None
    with pico.plugged_in() as port:
        assert "no monitor answers" in str(small_bundle("--port", port).exception)


def test_a_board_that_is_deaf_for_a_while_is_caught_when_it_listens(tmp_path):
    pico = Pico(tmp_path)
    with pico.plugged_in() as port:
        pico.deaf_s = time.monotonic() + 2.5
        board = console.interrupt(port)
        assert board.exec("print(6 * 7)").strip() == b"42"
        board.close()


@pytest.mark.parametrize(
    ("image", "board", "cause", "remedy"),
    [
        ("image.ulab = None", "pico2_ad7606", "no ulab", "micropython-builder"),
        ("image.mpy = 0x1306", "pico2_ad7606", "RP2040", "Pico 2's Arm cores"),
        ("image.mpy = 0x2F06", "pico2_ad7606", "RISC-V", "RPI_PICO2"),
        ("image.mpy = 0x1E06", "pico2_ad7606", r"version 6\.2", "RPI_PICO2"),
        ("image.ulab = '6.4.3-2D'", "pico2_ad7606", r"ulab 6\.4\.3", r"6\.5 or later"),
        ("image.float_bytes = 8", "pico2_ad7606", "single precision", "RPI_PICO2"),
        (WRONG_BROADCAST, "pico2_ad7606", "Pimoroni", "RPI_PICO2"),
        ("image.heap = 230_000", "pico2_ads131m08", "heap of 230 kB", "RPI_PICO2"),
        ("image.heap = 440_000", "pico2_ad7606x2", "heap of 440 kB", "without Wi-Fi"),
        ("image.blocks = 512", "pico2_ad7606", "holds 2 MB", "RPI_PICO2"),
        ("image.free_blocks = 1", "pico2_ad7606", "room for 12 kB", "Remove files"),
    ],
)
def test_an_unfit_board_is_refused_and_goes_back_to_what_it_ran(tmp_path, image, board, cause, remedy):
    folder = _write(tmp_path / "board", "main.py", "lib/pqedge/old.mpy")
    before, pico = _files(folder), Pico(folder, image)
    with pico.plugged_in() as port, pytest.raises(DeviceError, match=f"{cause}.*{remedy}"):
        install(_write(tmp_path / "bundle", *SMALL_BUNDLE), board, port, print)
    assert (_files(folder), pico.resets) == (before, 1)


def test_a_full_flash_gives_up_its_waveforms_only_when_asked(tmp_path):
    source, folder = _write(tmp_path / "bundle", *SMALL_BUNDLE), _write(tmp_path / "board", "data/log-0000000001")
    (folder / "data/wave-0000000002").write_bytes(bytes(40_000))
    before, pico = _files(folder), Pico(folder, "image.free_blocks = 1")
    pico.boot = lambda: None
    with pico.plugged_in() as port:
        with pytest.raises(DeviceError, match="--drop-waveforms"):
            install(source, "pico2_ad7606", port, print)
        assert _files(folder) == before
        install(source, "pico2_ad7606", port, print, drop_waveforms=True)
    assert [path.name for path in (folder / "data").iterdir()] == ["log-0000000001"]


def test_a_log_that_leaves_no_room_loses_only_its_oldest_files_and_only_when_asked(tmp_path, small_bundle):
    logs = [tmp_path / f"data/log-{first:010}" for first in (1, 100, 200)]
    logs[0].parent.mkdir()
    for log in logs:
        log.write_bytes(bytes(20_000))
    before, pico = _files(tmp_path), Pico(tmp_path, "image.free_blocks = 1")
    with pico.plugged_in() as port:
        assert "--trim-log" in str(small_bundle("--port", port, "--drop-waveforms").exception)
        assert _files(tmp_path) == before
        done = small_bundle("--port", port, "--trim-log")
    assert done.exit_code == 0 and "Deleted log-0000000100" in done.output
    assert list(logs[0].parent.iterdir()) == logs[2:]


def test_the_newest_file_of_the_log_is_never_given_up(tmp_path):
    source, folder = _write(tmp_path / "bundle", *SMALL_BUNDLE), _write(tmp_path / "board", "data/log-0000000001")
    (folder / "data/log-0000000001").write_bytes(bytes(60_000))
    with Pico(folder, "image.free_blocks = 1").plugged_in() as port, pytest.raises(DeviceError, match="Remove files"):
        install(source, "pico2_ad7606", port, print, trim_log=True)


def test_a_pico_2_w_with_a_later_ulab_takes_the_eight_input_board(tmp_path):
    source, folder = _write(tmp_path / "bundle", *SMALL_BUNDLE), _write(tmp_path / "board", "main.py")
    with Pico(folder, "image.heap, image.blocks, image.ulab = 440_000, 640, '6.12.1-2D'").plugged_in() as port:
        install(source, "pico2_ad7606", port, print)
    assert _files(folder) == _files(source)
