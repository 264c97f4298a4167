"""MicroPython's heap, moved into the shared RAM so that it has a Pico 2's size and the host can weigh it.

The image's own heap, whatever its size, is left unused. Nothing here needs the ELF's symbols.
"""

import json
import mmap
import struct
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cortex.emulator import Repl
from cortex.rehearsal import mailbox
from pqhost.base.errors import InputError

_BLOCK_BYTES = 16
_BYTES_PER_TABLE_BYTE = 4 * _BLOCK_BYTES  # two bits a block: free, the head of an object, or its tail
_TABLE_SPACING = 0x8000
_FREE, _HEAD = 0, 1
_SEARCH_BYTES = 1 << 18
_SURVEY = """
import gc, json
g, l = {"copy": copy}, {}
total = gc.mem_free() + gc.mem_alloc()
start = max(4, id(g) - total - %(margin)d & ~3)
size = min(id(g) + total + %(margin)d & ~3, start + 0x400000 & ~0x3FFFFF) - start
exec("copy(%(scratch)d, %%d, %%d)" %% (start, size), g, l)
print(json.dumps([start, size, total, id(g), id(l)]))
"""
# They work for whoever calls them, so their time goes to the caller.
_HELPERS = ("pqedge.kernels", "pqedge.arrays")


@dataclass(frozen=True)
class Layout:
    collector_state: int
    extra_tables: int  # for finalisers and weak references, if the image has them
    current_globals: int
    stack_limit: int


class Module(NamedTuple):
    name: str
    address: int
    globals: int
    classes: Sequence[int]


def survey(repl: Repl, ram: mmap.mmap) -> Layout:
    """Find the interpreter's variables, which lie near its heap, by the values that they are known to hold."""
    code = _SURVEY % {"margin": _SEARCH_BYTES, "scratch": mailbox.SCRATCH}
    start, size, total, globals_, locals_ = json.loads(repl.run(code))
    words = np.frombuffer(ram[mailbox.SCRATCH - mailbox.MAILBOX :][:size], "<u4").astype(np.int64)
    scopes = np.flatnonzero((words[:-1] == locals_) & (words[1:] == globals_))
    for at in np.flatnonzero(words[:-8] == total // _BYTES_PER_TABLE_BYTE):
        for extra in range(3):
            low, high = words[at + 1 + extra : at + 3 + extra]
            outside = [scope for scope in scopes if not low <= start + 4 * scope < high]
            if high - low == total and low <= globals_ < high and outside:
                nearest = min(outside, key=lambda scope: abs(scope - at))
                limit = next(word for word in range(nearest, 0, -1) if 4096 <= words[word] < 1 << 16)
                state, current, stack = (int(start + 4 * word) for word in (at - 1, nearest + 1, limit))
                return Layout(state, extra, current, stack)
    raise InputError("The image's heap is not laid out as MicroPython 1.28's is. Check --image.")


class Arena:
    def __init__(self, ram: mmap.mmap, layout: Layout, size_bytes: int) -> None:
        self._ram, self._layout = ram, layout
        self.table_bytes = size_bytes // _BYTES_PER_TABLE_BYTE
        self._saved = b""

    def collector_state(self) -> bytes:
        """The first fields of MicroPython's mp_state_mem_area_t."""
        extra = [mailbox.TABLES + _TABLE_SPACING * (1 + table) for table in range(self._layout.extra_tables)]
        end = mailbox.POOL + self.table_bytes * _BYTES_PER_TABLE_BYTE
        words = [mailbox.TABLES, self.table_bytes, *extra, mailbox.POOL, end]
        return struct.pack(f"<{len(words)}I", *words)

    def cut_to(self, free_bytes: int) -> None:
        self.table_bytes += (free_bytes - self.free_bytes()) // _BYTES_PER_TABLE_BYTE

    def _kinds(self) -> np.ndarray:
        at = mailbox.TABLES - mailbox.MAILBOX
        table = np.frombuffer(self._ram[at : at + self.table_bytes], np.uint8)
        return (table[:, None] >> np.array([0, 2, 4, 6], np.uint8) & 3).ravel()

    def free_bytes(self) -> int:
        return _BLOCK_BYTES * int(np.count_nonzero(self._kinds() == _FREE))

    def used_bytes(self) -> int:
        return self.table_bytes * _BYTES_PER_TABLE_BYTE - self.free_bytes()

    def save_tables(self) -> None:
        at = mailbox.TABLES - mailbox.MAILBOX
        self._saved = self._ram[at : at + 3 * _TABLE_SPACING]

    def restore_tables(self) -> None:
        """A collection changes nothing else in the heap, so this brings the garbage back as it was."""
        at = mailbox.TABLES - mailbox.MAILBOX
        self._ram[at : at + len(self._saved)] = self._saved

    def _words(self) -> np.ndarray:
        at = mailbox.POOL - mailbox.MAILBOX
        return np.frombuffer(self._ram[at : at + self.table_bytes * _BYTES_PER_TABLE_BYTE], "<u4")

    def _objects(self) -> dict[int, np.ndarray]:
        kinds, words = self._kinds(), self._words()
        edges = np.append(np.flatnonzero(kinds <= _HEAD), len(kinds)).tolist()
        return {
            mailbox.POOL + _BLOCK_BYTES * first: words[4 * first : 4 * end]
            for first, end in zip(edges, edges[1:])
            if kinds[first] == _HEAD
        }

    def addresses(self) -> set[int]:
        return set(self._objects())

    def census(self, modules: Sequence[Module], stand_ins: set[int]) -> tuple[Counter[str], Counter[str]]:
        """The bytes that each module holds in its code and globals, and through the instances of its classes.

        Whatever several of them refer to goes to the nearest. The heap must have just been collected.
        """
        objects = self._objects()
        homes = {kind: module.name for module in modules for kind in module.classes}
        code: Counter[str] = Counter()
        state: Counter[str] = Counter()
        queue = [(root, code, m.name) for m in modules for root in (m.address, m.globals, *m.classes)]
        for address, words in objects.items():
            home = homes.get(int(words[0]))
            if home and not home.startswith(_HELPERS):
                queue.append((address, state, home))
        for address, tally, name in queue:
            if address in objects and address not in stand_ins:
                words = objects.pop(address)
                tally[name] += 4 * len(words)
                pointers = words[(words >> 24 == mailbox.POOL >> 24) & (words % _BLOCK_BYTES == 0)]
                queue += [(pointer, tally, name) for pointer in pointers.tolist()]
        return code, state

    def profile(self, modules: Sequence[Module], samples: bytes) -> Counter[str]:
        """How many samples fell in each module. A sample is the running module's globals, then the stack."""
        names, heap = {module.globals: module.name for module in modules}, self._words()

        def second_word(address: int) -> int:
            index = (address - mailbox.POOL) // 4 + 1
            return int(heap[index]) if 0 < index < len(heap) else 0

        counts: Counter[str] = Counter()
        for running, *stack in np.frombuffer(samples, "<u4").reshape(-1, mailbox.SAMPLE_BYTES // 4).tolist():
            # A call's frame starts with its function, and has the caller's globals four words on.
            for function, callers in zip(stack, stack[4:]):
                if not names.get(running, "").startswith(_HELPERS):
                    break
                if callers in names and second_word(second_word(function)) == running:
                    running = callers
            counts[names.get(running, "borrowed modules and stand-ins")] += 1
        return counts
