import json
import os
import subprocess
import sys

import numpy as np
import pytest

from pqhost.base.errors import InputError
from pqhost.engine.runtimes.micropython import MicroPython, MicroPythonError
from support import needs


@pytest.fixture(scope="module")
def board():
    needs.program("node")
    with MicroPython() as interpreter:
        yield interpreter


def test_it_is_the_real_interpreter_with_the_firmware(board):
    printed = board.run("from pqedge.arrays import runtime_name; print(runtime_name(), 'Ω母', end='')")
    assert printed == "MicroPython 1.29.0, ulab 6.12.1 Ω母"


def test_bytes_go_in_and_out(board):
    board.run("from ulab import numpy as np\ndef double(data): return (np.frombuffer(data) * 2).tobytes()")
    values = np.linspace(-1, 1, 100_000)
    assert np.array_equal(np.frombuffer(board.call("double", values.tobytes())), 2 * values)
    assert board.call("lambda data: None") == b""


def test_an_exception_gives_its_traceback_and_the_interpreter_lives_on(board):
    with pytest.raises(MicroPythonError, match="(?s)before.*line 2.*ZeroDivisionError"):
        board.run("print('before'); kept = 7\n1 / 0")
    assert board.run("print(kept)") == "7\n"


def test_garbage_is_collected_between_calls(board):
    board.run("import gc\ndef litter(data): bytearray(1 << 20)")
    for _ in range(300):
        board.call("litter")
    assert int(board.run("print(gc.mem_alloc())")) < 32 << 20


def test_a_mounted_folder_is_read_and_written_in_place(tmp_path):
    needs.program("node")
    (tmp_path / "old").write_bytes(b"0123456789")
    with MicroPython({"/flash": tmp_path}) as board:
        board.run(
            "import json, os\n"
            "os.mkdir('/flash/log')\n"
            "with open('/flash/log/new', 'wb') as f: f.write(open('/flash/old', 'rb').read(4))\n"
            "with open('/flash/log/new', 'ab') as f: f.write(b'xy'); f.flush()\n"
            "with open('/flash/log/new', 'r+b') as f: f.seek(1); f.write(b'!')\n"
            "os.rename('/flash/log/new', '/flash/old')"
        )
        assert (tmp_path / "old").read_bytes() == b"0!23xy"
        listed = board.run("print(json.dumps([sorted(os.listdir('/flash')), os.stat('/flash/old')[6]]))")
        assert json.loads(listed) == [["log", "old"], 6]
        board.run("open('/flash/old', 'wb').close()")
        assert (tmp_path / "old").read_bytes() == b""
        board.run("os.remove('/flash/old'); os.rmdir('/flash/log')")
        assert not list(tmp_path.iterdir())
        with pytest.raises(MicroPythonError, match="OSError"):
            board.run("open('/flash/old')")


def test_without_node_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="Install Node.js"):
        MicroPython()


def test_without_npm_it_says_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "node").symlink_to(needs.program("node"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(InputError, match="`npm` is not on the PATH"):
        MicroPython()


def test_first_uses_at_once_all_succeed(tmp_path):
    needs.program("npm")
    code = "from pqhost.engine.runtimes.micropython import MicroPython\n"
    code += "print(MicroPython().run('import ulab; print(6 * 7)'))"
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path)}
    users = [subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE) for _ in range(3)]
    assert [user.communicate()[0].strip() for user in users] == [b"42"] * 3
    assert [entry.name for entry in (tmp_path / "pqedge").iterdir()] == ["micropython-1.29.0-6"]
