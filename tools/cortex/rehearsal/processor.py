"""One power-up of the emulated processor, in lock step with the host: it runs only between two traps."""

import ast
import contextlib
import mmap
import os
import select
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cortex import emulator
from cortex.rehearsal import arena, mailbox
from pqhost.device.deploy.bundle import compile_source

_HERE = Path(__file__).parent
_LOADER = (_HERE.parent / "loader.py").read_text(encoding="utf-8")
_ROOM_FOR_LOADING = 1 << 16
_PATIENCE_S = 120
_STACK_BYTES = 12288 - 512  # as MicroPython has on an RP2350, less its margin
_START = """
import standins
standins.install(%r, %d)
standins.memory[%d] = %d
[globals().pop(name) for name in list(globals()) if name not in ("__name__", "standins")]
"""


class Crash(RuntimeError):
    """The firmware left its main loop, or hung."""


class _Inline(ast.NodeTransformer):
    """The assembler takes only literal numbers."""

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.value.id == "mailbox":
            return ast.Constant(getattr(mailbox, node.attr))
        return self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        return None if node.module == __package__ else node


def compile_stand_ins() -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        for source in (Path(scratch, "traps.py"), Path(scratch, "standins.py")):
            tree = _Inline().visit(ast.parse((_HERE / source.name).read_text(encoding="utf-8")))
            source.write_text(ast.unparse(tree), encoding="utf-8")
            compile_source(source, source.with_suffix(".mpy"))
        return {path.name: path.read_bytes() for path in sorted(Path(scratch).glob("*.mpy"))}


class Image:
    """An ELF file, and what must be put into each processor that runs it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.description = emulator.describe(path)
        with _shared(path) as (repl, ram, _):
            repl.run(_LOADER)
            self.layout = arena.survey(repl, ram)
        self.stand_ins, index = b"", "\n"
        for name, compiled in compile_stand_ins().items():
            index += f"/lib/{name} {mailbox.SCRATCH + len(self.stand_ins)} {len(compiled)}\n"
            self.stand_ins += compiled
        self.mount = f"mount({mailbox.SCRATCH + len(self.stand_ins)}, {len(index)})"
        self.stand_ins += index.encode()


@contextlib.contextmanager
def _shared(image: Path) -> Iterator[tuple[emulator.Repl, mmap.mmap, Path]]:
    with tempfile.TemporaryDirectory() as scratch, Path(scratch, "ram").open("w+b") as file:
        file.truncate(emulator.SPARE_RAM_BYTES)
        memory = ["-object", f"memory-backend-file,id=ram,mem-path=ram,share=on,size={emulator.SPARE_RAM_BYTES}"]
        memory += ["-M", "memory-backend=ram"]
        with mmap.mmap(file.fileno(), 0) as ram, emulator.launch(image, Path(scratch), memory) as repl:
            yield repl, ram, Path(scratch)


class Processor:
    def __init__(self, image: Image, free_bytes: int, wifi: bool, sample_instructions: int, main: str) -> None:
        with contextlib.ExitStack() as cleanup:
            self._repl, self._ram, folder = cleanup.enter_context(_shared(image.path))
            self._pipes = []
            for name in ("to_host", "from_host"):
                os.mkfifo(folder / name)
                self._pipes.append(os.open(folder / name, os.O_RDWR))
                cleanup.callback(os.close, self._pipes[-1])
            self.arena = arena.Arena(self._ram, image.layout, free_bytes + _ROOM_FOR_LOADING)
            self._move_heap(image.layout)
            self[mailbox.PAUSED] = 1
            self[mailbox.COLLECTOR_STATE] = image.layout.collector_state
            self[mailbox.CURRENT_GLOBALS] = image.layout.current_globals
            self.write(mailbox.SCRATCH, image.stand_ins)
            self._repl.run(f"{_LOADER}\n{image.mount}")
            self._repl.run(_START % (wifi, sample_instructions, image.layout.stack_limit, _STACK_BYTES))
            self._repl.start(f"standins.power_up()\n{main}")
            self._wait()
            self.stand_in_bytes, self.stand_in_objects = self.arena.used_bytes(), self.arena.addresses()
            self.arena.cut_to(free_bytes)
            self.answer(self.arena.collector_state())
            self[mailbox.SPENT] = 0
            self.close = cleanup.pop_all().close

    def _move_heap(self, layout: arena.Layout) -> None:
        """The soft reset makes MicroPython build all its objects anew, in the new heap."""
        state = self.arena.collector_state() + bytes(8)  # its two marks of where to search start at zero
        self.write(mailbox.ANSWER, state)
        self._repl.run(f"{_LOADER}\nfrom machine import soft_reset")
        self._repl.start(f"copy({layout.collector_state}, {mailbox.ANSWER}, {len(state)})\nsoft_reset()")
        self._repl.await_soft_reset()

    def __getitem__(self, offset: int) -> int:
        return struct.unpack_from("<I", self._ram, offset)[0]

    def __setitem__(self, offset: int, value: int) -> None:
        struct.pack_into("<I", self._ram, offset, value & 0xFFFFFFFF)

    def read(self, address: int, count: int) -> bytes:
        return self._ram[address - mailbox.MAILBOX : address - mailbox.MAILBOX + count]

    def write(self, address: int, data: bytes) -> None:
        self._ram[address - mailbox.MAILBOX : address - mailbox.MAILBOX + len(data)] = data

    def answer(self, data: bytes) -> None:
        self.write(mailbox.ANSWER, data)
        self[mailbox.RESULT] = len(data)

    def run(self) -> int:
        """Until the next trap, whose reason it returns."""
        os.write(self._pipes[1], b"\0")
        self._wait()
        return self[mailbox.REASON]

    def _wait(self) -> None:
        printed = b""
        while True:
            ready = select.select([self._pipes[0], self._repl.output.fileno()], [], [], _PATIENCE_S)[0]
            if self._pipes[0] in ready:
                os.read(self._pipes[0], 1)
                return
            more = self._repl.output.read(4096) if ready else b""
            printed += more
            if not more or printed.endswith(b"\x04>"):
                text = printed.decode(errors="replace").strip("\x04>\r\n")
                raise Crash(f"main.py {'ended' if more else 'hung'} on the emulated board:\n{text}")
