# mypy: ignore-errors
"""What a Pico 2 has and the emulated image lacks: `machine`, `rp2`, USB, Wi-Fi, the flash, and a clock at its pace.

Each is a thin shell that puts its question to the host, where the model is. A class serves as a module.
"""

import gc as real_gc
import io
import json
import sys as real_sys
import time as real_time

import traps
import vfs
from machine import mem32 as memory

from cortex.rehearsal import mailbox

_SYSTICK, _VECTOR_TABLE = 0xE000E010, 0xE000ED08
_FILE_CACHE_BYTES = 1100  # what littlefs takes from the heap for an open file on the rp2 port


def ask(*question: object) -> object:
    traps.pause()
    try:
        text = json.dumps(question)
        memory[mailbox.MAILBOX + mailbox.QUESTION] = traps.address(text)
        memory[mailbox.MAILBOX + mailbox.RESULT] = len(text.encode())
        size = traps.ring(mailbox.ASKED)
        if size < 0:
            raise OSError(-size)
        if size:
            answer = bytearray(size)
            traps.copy(answer, mailbox.ANSWER, size)
            return json.loads(answer)
        return None
    finally:
        traps.resume()


def tell(reason: int) -> int:
    traps.pause()
    result = traps.ring(reason)
    traps.resume()
    return result


def ignore(*arguments: object, **keywords: object) -> None:
    pass


def list_modules() -> None:
    for name, module in real_sys.modules.items():
        if type(module) is type(json):
            kinds = [kind for kind in module.__dict__.values() if isinstance(kind, type)]
            own = [id(kind) for kind in kinds if getattr(kind, "__module__", None) == name]
            ask("module", name, id(module), id(module.__dict__), own)


class time:
    ticks_ms, ticks_us, sleep_ms, sleep_us = traps.ticks_ms, traps.ticks_us, traps.sleep_ms, traps.advance
    ticks_add, ticks_diff = real_time.ticks_add, real_time.ticks_diff


class gc:
    mem_free, threshold, enable, disable = real_gc.mem_free, real_gc.threshold, real_gc.enable, real_gc.disable
    call = None

    def collect() -> None:
        # The collector starts from its caller's globals, which on a board are heap.py's. The order sets its cost.
        gc.call = gc.call or eval("lambda function: function()", real_sys.modules["pqedge.heap"].__dict__)
        tell(mailbox.COLLECTING)
        gc.call(real_gc.collect)
        tell(mailbox.COLLECTED)

    def mem_alloc() -> int:
        return real_gc.mem_alloc() - ask("stand_in_bytes")


class uctypes:
    addressof = traps.address


class Usb:
    def __init__(self) -> None:
        self.buffer = self

    def readinto(self, buffer: bytearray) -> int:
        count = len(buffer)
        while count > 1 and ask("usb_waiting") < count:  # as on a board, it waits for all of them
            traps.sleep_ms(1)
        return traps.take(buffer, mailbox.MAILBOX + mailbox.USB_IN_NEXT, count)

    def write(self, data: bytes, start: int = 0, count: int = 0) -> int:
        return traps.send_usb(data, count or len(data), start)


class sys:
    stdin, stdout = Usb(), Usb()
    modules, path, implementation, maxsize = real_sys.modules, real_sys.path, real_sys.implementation, real_sys.maxsize
    print_exception, exit, version, platform = real_sys.print_exception, real_sys.exit, real_sys.version, "rp2"


class select:
    POLLIN, POLLOUT = 1, 4

    class poll:
        def register(self, stream: Usb, events: int) -> None:
            self.ipoll = traps.poll_usb_input if events == 1 else traps.poll_usb_output


class Registers:
    def __getitem__(self, address: int) -> int:
        return ask("read_register", address)

    def __setitem__(self, address: int, value: int) -> None:
        ask("write_register", address, value)


class machine:
    PWRON_RESET, WDT_RESET = 1, 3
    mem32 = Registers()

    def freq() -> int:
        return 150_000_000

    def unique_id() -> bytes:
        return b"rehearse"

    def reset_cause() -> int:
        return ask("reset_cause")

    def reset() -> None:
        ask("reset")

    class Pin:
        IN, OUT, PULL_UP, PULL_DOWN = 0, 1, 1, 2
        __init__ = __call__ = ignore

    class I2C:
        __init__ = ignore

        def readfrom_mem(self, *arguments: int) -> bytes:
            raise OSError(5)  # no battery clock is fitted

    class SoftSPI:
        __init__ = ignore

        def write_readinto(self, sent: bytes, received: bytearray) -> None:
            ask("spi", traps.address(sent), traps.address(received), len(sent))

    class UART:
        def __init__(self, number: int, baudrate: int, txbuf: int, rxbuf: int, **framing: object) -> None:
            self.any, self._buffers = traps.uart_any, bytearray(txbuf + rxbuf)

        def readinto(self, buffer: bytearray, count: int) -> int:
            return traps.take(buffer, mailbox.MAILBOX + mailbox.UART_IN_NEXT, count)

        def write(self, data: bytes) -> int:
            return ask("uart_write", traps.address(data), len(data))

        def txdone(self) -> bool:
            return True

    class WDT:
        def __init__(self, timeout: int) -> None:
            ask("start_watchdog", timeout)

        def feed(self) -> None:
            if tell(mailbox.FED):
                list_modules()


class rp2:
    class PIO:
        OUT_LOW, OUT_HIGH = 2, 3

    def asm_pio(**settings: object) -> object:
        return lambda program: program

    class StateMachine:
        def __init__(self, number: int, program: object, freq: int, **pins: object) -> None:
            self._clock_hz = freq

        def active(self, running: int) -> None:
            ask("run_state_machine", running and self._clock_hz)

    class DMA:
        channel = ctrl = 0
        read, write = property(traps.dma_read), property(traps.dma_write)
        active = close = ignore

        def pack_ctrl(self, **fields: int) -> "dict[str, int]":
            return fields

        def config(self, read: int, write: int, count: int, ctrl: "dict[str, int]", trigger: bool = False) -> None:
            _watch_ring()
            ask("configure_dma", read, write, count, ctrl)


def _watch_ring() -> None:
    """The host learns from the driver's own progress how late the main loop is, and what it has lost."""
    ring = real_sys.modules["boards.pico2.ring"].Ring
    if not hasattr(ring, "watched"):
        skip = ring.watched = ring.skip

        def counted(self: object, blocks: int) -> None:
            traps.count_blocks(blocks)
            skip(self, blocks)

        ring.skip = counted


class network:
    STA_IF = 0

    class WLAN:
        __init__ = active = connect = ignore

        def isconnected(self) -> bool:
            return True


class socket:
    AF_INET, SOCK_STREAM = 2, 1

    class socket:
        __init__ = setblocking = close = ignore

        def connect(self, address: object) -> None:
            ask("connect")

        def send(self, data: bytes) -> int:
            return ask("send", traps.address(data), len(data))

        def recv(self, count: int) -> bytes:
            return bytes(ask("receive", count))


class File(io.IOBase):
    def __init__(self, path: str, mode: str) -> None:
        self._path, self._mode = path, mode
        self._cache = bytearray(_FILE_CACHE_BYTES)
        self._start, self._size = ask("open", path, mode)
        self._at = 0

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: bytearray) -> int:
        count = max(0, min(len(buffer), self._size - self._at))
        traps.copy(buffer, self._start + self._at, count)
        self._at += count
        return count

    def read(self, count: int = 1 << 29) -> bytes:
        data = bytes(max(0, min(count, self._size - self._at)))
        self.readinto(data)  # the machine code does not mind that bytes are constant
        return data if "b" in self._mode else data.decode()

    def write(self, data: bytes) -> int:
        return ask("write", self._path, traps.address(data), len(data) * getattr(data, "itemsize", 1))

    def close(self) -> None:
        if "r" not in self._mode:
            ask("commit", self._path)

    def ioctl(self, request: int, argument: int) -> int:
        return 0


class Volume:
    mount = umount = chdir = ignore

    def open(self, path: str, mode: str) -> File:
        return File(path, mode)

    def ilistdir(self, path: str) -> object:
        """One at a time, as littlefs gives them."""
        for number in range(ask("count_entries", path)):
            yield tuple(ask("entry", path, number))

    def stat(self, path: str) -> "tuple[int, ...]":
        return tuple(ask("stat", path))

    def statvfs(self, path: str) -> "tuple[int, ...]":
        return tuple(ask("statvfs"))

    def mkdir(self, path: str) -> None:
        ask("mkdir", path)

    def remove(self, path: str) -> None:
        ask("remove", path)

    rmdir = remove

    def rename(self, old: str, new: str) -> None:
        ask("rename", old, new)


def _entry(function: object, word: int = 2) -> int:
    """The address of a function's machine code."""
    return memory[id(function) + 4 * word] | 1


def _open_pipe(name: str, mode: int) -> int:
    for word, value in enumerate((traps.address(name), mode, len(name))):
        memory[mailbox.ANSWER + 4 * word] = value
    return traps.semihost(1, mailbox.ANSWER)


def install(wifi: bool, sample_instructions: int) -> None:
    global _something
    _something = (None,)
    for offset, value in (
        (mailbox.TO_HOST, _open_pipe("to_host", 5)),
        (mailbox.FROM_HOST, _open_pipe("from_host", 1)),
        (mailbox.COLLECT, _entry(real_gc.collect, 1)),
        (mailbox.RING, _entry(traps.ring)),
        (mailbox.ADVANCE, _entry(traps.advance)),
        (mailbox.NOTHING, id(())),
        (mailbox.SOMETHING, id(_something)),
    ):
        memory[mailbox.MAILBOX + offset] = value
    vectors = mailbox.SAVED_STATE + 0x1000
    traps.copy(vectors, memory[_VECTOR_TABLE], 64)
    memory[vectors + 60] = _entry(traps.take_sample)
    memory[_VECTOR_TABLE] = vectors
    memory[_SYSTICK + 4] = sample_instructions // mailbox.INSTRUCTIONS_PER_TICK
    memory[mailbox.TIMER + 8] = memory[mailbox.TIMER + 4] = -1
    memory[mailbox.TIMER] = 1

    for module in (time, gc, uctypes, sys, select, machine, rp2) + (network, socket) * wifi:
        real_sys.modules[module.__name__] = module
    del real_sys.modules["traps"], real_sys.modules[__name__]
    vfs.umount("/bench")
    vfs.mount(Volume(), "/")
    real_sys.path[:] = ["", "/lib"]


def power_up() -> None:
    """The host cuts the heap to size when it sees this first trap."""
    real_gc.collect()
    traps.pause()
    traps.ring(mailbox.COLLECTED)
    size = memory[mailbox.MAILBOX + mailbox.RESULT]
    traps.copy(memory[mailbox.MAILBOX + mailbox.COLLECTOR_STATE], mailbox.ANSWER, size)
    memory[_SYSTICK + 8] = 0
    traps.resume()
