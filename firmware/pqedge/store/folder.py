"""A folder as flash: littlefs on a board, any file system on a host."""

import os

from pqedge.hardware import Flash


class FolderFlash(Flash):
    def __init__(self, path: str) -> None:
        self.path = path
        try:
            os.mkdir(path)
        except OSError:
            pass  # it exists, or else the first write reports the fault

    def names(self) -> "list[str]":
        return os.listdir(self.path)

    def size(self, name: str) -> int:
        return os.stat(self.path + "/" + name)[6]

    def read(self, name: str, offset: int, count: int) -> bytes:
        with open(self.path + "/" + name, "rb") as file:
            file.seek(offset)
            return file.read(count)

    def append(self, name: str, data: "bytes | bytearray") -> None:
        with open(self.path + "/" + name, "ab") as file:
            if file.write(data) != len(data):
                raise OSError(28)  # ENOSPC
            if hasattr(os, "fsync"):  # littlefs commits on close
                file.flush()
                os.fsync(file.fileno())

    def free_blocks(self) -> int:
        if not hasattr(os, "statvfs"):
            return super().free_blocks()
        volume = os.statvfs(self.path)
        return volume[1] * volume[4] // 4096 if volume[2] else super().free_blocks()

    def rename(self, old: str, new: str) -> None:
        getattr(os, "replace", os.rename)(self.path + "/" + old, self.path + "/" + new)

    def remove(self, name: str) -> None:
        os.remove(self.path + "/" + name)
