"""The real MicroPython interpreter, with ulab and the firmware, in a Node process of its own."""

import contextlib
import json
import struct
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from pqhost.base.errors import InputError
from pqhost.base.resources import firmware_package
from pqhost.engine.runtimes.installer import find_node, installed_interpreter

_BRIDGE = Path(__file__).with_name("bridge.mjs")
# A request is (code, data) and a reply is (failed, text, data); bridge.mjs holds the other end.
_REQUEST = struct.Struct("<II")
_REPLY = struct.Struct("<III")
_PRELUDE = """
def _call(function):
    with open("/exchange/in", "rb") as file:
        data = bytearray(file.seek(0, 2))
        file.seek(0)
        file.readinto(data)
    reply = function(data)
    if reply is not None:
        with open("/exchange/out", "wb") as file:
            file.write(reply)
"""


class MicroPythonError(RuntimeError):
    """The code raised an exception, whose traceback is the message, or the interpreter ended."""


class MicroPython:
    """One interpreter, in which `import pqedge` gives the firmware. Globals persist from call to call.

    `mounts` maps a path inside the interpreter to a host folder, which is read and written in place.
    This build collects garbage only between calls, so long work must be cut into many calls.
    """

    def __init__(self, mounts: Mapping[str, Path] | None = None) -> None:
        folders = {"/lib/pqedge": firmware_package(), **(mounts or {})}
        mounted = json.dumps({inner: str(Path(outer).resolve()) for inner, outer in folders.items()})
        command = [find_node(), str(_BRIDGE), str(installed_interpreter()), mounted]
        self._diagnostics = tempfile.TemporaryFile()  # noqa: SIM115 - it lives until close()
        # In a session of its own it outlives a Ctrl-C, so that the caller can finish; it ends with its input.
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._diagnostics, start_new_session=True
        )
        try:
            self.run(_PRELUDE)
        except MicroPythonError as error:
            self.close()
            cause = next((line for line in str(error).splitlines() if "Error" in line), str(error)).strip()
            raise InputError(
                f"Node could not start MicroPython ({cause}). Install Node.js 20 or later, or delete {command[2]} "
                "to fetch the interpreter again."
            ) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def run(self, code: str) -> str:
        """Execute statements and return what they printed."""
        return self._exchange(code, b"")[0]

    def call(self, function: str, data: bytes = b"") -> bytes:
        """Call the function that the expression `function` names with a bytearray, and return its bytes or text."""
        return self._exchange(f"_call({function})", data)[1]

    def close(self) -> None:
        # Mounted files are written through, so nothing is lost with the process.
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout, self._diagnostics):
            with contextlib.suppress(OSError):
                assert stream is not None
                stream.close()

    def _exchange(self, code: str, data: bytes) -> tuple[str, bytes]:
        assert self._process.stdin is not None
        source = code.encode()
        with contextlib.suppress(BrokenPipeError):  # the read then says why it ended
            self._process.stdin.write(_REQUEST.pack(len(source), len(data)) + source + data)
            self._process.stdin.flush()
        failed, text_size, data_size = _REPLY.unpack(self._read(_REPLY.size))
        text = self._read(text_size).decode(errors="replace")
        reply = self._read(data_size)
        if failed:
            raise MicroPythonError(text)
        return text, reply

    def _read(self, size: int) -> bytes:
        assert self._process.stdout is not None
        data = self._process.stdout.read(size)
        if len(data) < size:
            status = self._process.wait()
            self._diagnostics.seek(0)
            last_words = self._diagnostics.read()[-1000:].decode(errors="replace")
            raise MicroPythonError(f"The interpreter ended with status {status}.\n{last_words}")
        return data
