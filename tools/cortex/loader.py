"""Runs first on the emulated board. It mounts the files that the emulator has placed in RAM outside the heap."""

import io
import sys

import micropython
import vfs


@micropython.asm_thumb
def copy(r0, r1, r2):
    """r0 target    r1 source    r2 bytes left"""
    b(test)
    label(byte)
    data(2, 0x5C8B)  # ldrb r3, [r1, r2], which the assembler lacks
    data(2, 0x5483)  # strb r3, [r0, r2]
    label(test)
    sub(r2, 1)
    bpl(byte)


@micropython.asm_thumb
def copy_words(r0, r1, r2):
    """The same for a multiple of four bytes."""
    label(word)
    sub(r2, 4)
    data(2, 0x588B)  # ldr r3, [r1, r2]
    data(2, 0x5083)  # str r3, [r0, r2]
    bne(word)


def fetch(address: int, count: int) -> bytes:
    data = bytearray(count)
    copy(data, address, count)
    return bytes(data)


class Files:
    """The index has a line for each file: its path, address and size."""

    def __init__(self, address: int, count: int) -> None:
        self._index = (address, count)

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def locate(self, path: str) -> "list[int]":
        index = fetch(*self._index)
        at = index.find(b"\n" + path.encode() + b" ")
        if at < 0:
            raise OSError(2)
        return [int(word) for word in index[at : index.find(b"\n", at + 1)].split()[1:]]

    def stat(self, path: str) -> "tuple[int, ...]":
        return (0x8000 if self.locate(path)[0] else 0x4000,) + (0,) * 9

    def open(self, path: str, mode: str) -> io.BytesIO:
        return io.BytesIO(fetch(*self.locate(path)))


def mount_rom(address: int, count: int) -> None:
    """Code that is imported from a ROMFS runs where it lies."""
    import uctypes

    vfs.mount(vfs.VfsRom(uctypes.bytearray_at(address, count)), "/bench")
    sys.path[:] = ["/bench"]


def mount(address: int, count: int) -> Files:
    files = Files(address, count)
    vfs.mount(files, "/bench")
    sys.path[:] = ["/bench/lib"]
    return files
