"""A MicroPython image on qemu's Cortex-M4F, driven through its raw REPL."""

import json
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pqhost.base.errors import InputError

SPARE_RAM, SPARE_RAM_BYTES = 0x21000000, 16 << 20
_MACHINE = "-M mps2-an386 -icount shift=0 -semihosting -display none -monitor none -serial stdio"
_BOOT_S, _RUN_S = 60, 1800
_PROBE = """
import gc, json, sys, vfs
try:
    import ulab
    from ulab import numpy as np
    found = [ulab.__version__, np.zeros(1).itemsize]
except ImportError:
    found = [None, 0]
arch = getattr(sys.implementation, "_mpy", 0) >> 10 & 15
found.append(hasattr(vfs, "VfsRom"))
print(json.dumps(["%d.%d.%d" % sys.implementation.version[:3], arch, gc.mem_free() + gc.mem_alloc()] + found))
"""
_ARMV7EMSP = 7


class Repl:
    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout
        self._process, self.output = process, process.stdout
        self._until(b">>> ", _BOOT_S)
        self._send(b"\x01")
        self._until(b"exit\r\n>", _BOOT_S)

    def _send(self, data: bytes) -> None:
        assert self._process.stdin
        self._process.stdin.write(data)
        self._process.stdin.flush()

    def _until(self, ending: bytes, patience_s: float) -> str:
        timer, received = threading.Timer(patience_s, self._process.kill), bytearray()
        timer.start()
        try:
            while not received.endswith(ending):
                if not (byte := self.output.read(1)):
                    last = received[-200:].decode(errors="replace")
                    raise InputError(
                        f"The image gave no MicroPython prompt on qemu's mps2-an386 ({last!r}). Check --image."
                    )
                received += byte
        finally:
            timer.cancel()
        return received[: -len(ending)].decode(errors="replace")

    def start(self, code: str) -> None:
        self._send(code.encode() + b"\x04")
        self._until(b"OK", _BOOT_S)

    def await_soft_reset(self) -> None:
        self._until(b"exit\r\n>", _BOOT_S)

    def run(self, code: str) -> str:
        self.start(code)
        printed, error = self._until(b"\x04", _RUN_S), self._until(b"\x04>", _BOOT_S)
        if error:
            raise RuntimeError(f"The firmware failed on the emulated board:\n{error}")
        return printed


@contextmanager
def launch(image: Path, folder: Path, memory: list[str]) -> Iterator[Repl]:
    """`memory` is the arguments that give qemu its spare RAM, with paths that start from `folder`."""
    if not (qemu := shutil.which("qemu-system-arm")):
        raise InputError("qemu-system-arm is not installed. On Debian: apt-get install qemu-system-arm")
    if not image.is_file():
        raise InputError(f"{image} does not exist. Give the ELF file of a MicroPython image: see docs/performance.md.")
    command = [qemu, *_MACHINE.split(), "-kernel", str(image.resolve()), *memory]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, cwd=folder) as process:
        try:
            yield Repl(process)
        finally:
            process.kill()


@contextmanager
def emulate(image: Path, spare_ram: bytes = b"\0") -> Iterator[Repl]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ram").write_bytes(spare_ram)
        with launch(image, Path(folder), ["-device", f"loader,file=ram,addr={SPARE_RAM},force-raw=on"]) as repl:
            yield repl


def describe(image: Path) -> dict[str, Any]:
    """What the image is. One whose figures would mislead is refused."""
    with emulate(image) as repl:
        version, arch, heap_bytes, ulab, float_bytes, romfs = json.loads(repl.run(_PROBE))
    for wrong, lack in (
        (ulab is None, "has no ulab"),
        (float_bytes != 4, "does not compute in float32"),
        (arch != _ARMV7EMSP, "is not built for a Cortex-M4F with the inline assembler"),
        (heap_bytes < 440_000, f"has a heap of only {heap_bytes} bytes"),
    ):
        if wrong:
            raise InputError(f"{image} {lack}. docs/performance.md describes the image that is needed.")
    return {"micropython": version, "ulab": ulab, "heap_bytes": heap_bytes, "romfs": romfs}
