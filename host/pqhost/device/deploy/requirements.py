"""What a board's MicroPython image must offer, checked before anything on the board is changed."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from pqedge.store.log import PREFIX, WAVE_PREFIX
from pqhost.device.connection import DeviceError
from pqhost.device.deploy.bundle import FOLDERS

_MPY_VERSION = (6, 3)  # machine code loads only into its own sub-version: this is MicroPython 1.23 and later
_ARMV7EMSP = 7
_OTHER_PROCESSORS = {4: "an RP2040, as on the first Pico", 11: "the RP2350's RISC-V cores"}
_LEAST_ULAB = (6, 5)
_LEAST_HEAP_BYTES, _LEAST_HEAP_BYTES_FOR_16_INPUTS = 400_000, 460_000
_LEAST_VOLUME_BYTES = 2560 << 10  # the firmware, a full log and the waveforms
_BLOCK_BYTES, _INLINE_BYTES, _SPARE_BLOCKS = 4096, 512, 4
_FOLDER_PAIR_BYTES, _ENTRY_BYTES = 2048, 16
_IMAGE = "Flash RPI_PICO2 or RPI_PICO2_W from github.com/v923z/micropython-builder, as docs/install.md describes."

PROBE = f"""
import gc, json, os, sys
def blocks(path):
    try:
        mode, size = [os.stat(path)[field] for field in (0, 6)]
    except OSError:
        return 0
    if mode & 0x4000:
        return 2 + sum(blocks(path + "/" + name) for name in os.listdir(path))
    return 0 if size <= {_INLINE_BYTES} else size // {_BLOCK_BYTES} + 1
def broadcasts(np):
    a = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])
    return (a * a[:, 0:1] + a[0]).tolist() == [[2, 4, 6], [17, 22, 27]]
found = {{"implementation": sys.implementation.name, "mpy": getattr(sys.implementation, "_mpy", 0)}}
try:
    import ulab
    from ulab import numpy
    found["ulab"], found["float_bytes"] = ulab.__version__, numpy.zeros(1).itemsize
    found["has_fft"] = hasattr(numpy, "fft")
    found["broadcasts"] = broadcasts(numpy)
except Exception:
    pass
try:
    found["heap_bytes"] = gc.mem_free() + gc.mem_alloc()
    volume = os.statvfs("/")
    found["volume_bytes"] = volume[1] * volume[2]
    found["room_bytes"] = volume[1] * volume[3] + {_BLOCK_BYTES} * sum(map(blocks, {FOLDERS}))
    waves = ["data/" + name for name in os.listdir("data") if name.startswith({WAVE_PREFIX!r})]
    found["waveform_bytes"] = {_BLOCK_BYTES} * sum(map(blocks, waves))
    logs = [name for name in os.listdir("data") if name.startswith({PREFIX!r}) and name[{len(PREFIX)}:].isdigit()]
    found["log_file_bytes"] = {{name: {_BLOCK_BYTES} * blocks("data/" + name) for name in logs}}
except Exception:
    pass
print(json.dumps(found))
"""


@dataclass(frozen=True)
class Image:
    """What the probe found. A default stands for what it could not find out."""

    implementation: str
    mpy: int
    ulab: str | None = None
    float_bytes: int = 0
    has_fft: bool = False
    broadcasts: bool = False
    heap_bytes: int = 0
    volume_bytes: int = 0
    room_bytes: int = 0  # free once the old firmware is gone
    waveform_bytes: int = 0
    log_file_bytes: dict[str, int] = field(default_factory=dict)


def check(probed: bytes, board: str, bundle: Path, drop_waveforms: bool, trim_log: bool) -> list[str]:
    """Refuses an unfit board. Returns the names of the log's files that must go, to make room."""
    image = Image(**json.loads(probed))
    if lack := _processor_lack(image) or _ulab_lack(image):
        raise DeviceError(f"{lack} {_IMAGE} The board is unchanged.")
    if lack := _size_lack(image, board):
        raise DeviceError(f"{lack} The board is unchanged.")
    return _log_files_in_the_way(image, bundle, drop_waveforms, trim_log)


def _processor_lack(image: Image) -> str | None:
    version, architecture = (image.mpy & 255, image.mpy >> 8 & 3), image.mpy >> 10 & 15
    if image.implementation != "micropython":
        return f"The board runs {image.implementation}, not MicroPython."
    if image.ulab is None:
        return "The board has no ulab, which the official MicroPython images lack."
    if architecture != _ARMV7EMSP:
        processor = _OTHER_PROCESSORS.get(architecture, "another architecture")
        return f"The board's image is built for {processor}. pqedge needs a Pico 2's Arm cores (armv7emsp)."
    if version != _MPY_VERSION:
        return "The board's MicroPython loads .mpy version {}.{}, and pqedge's is {}.{}.".format(
            *version, *_MPY_VERSION
        )
    return None


def _ulab_lack(image: Image) -> str | None:
    if tuple(int(number) for number in re.findall(r"\d+", image.ulab or "")[:2]) < _LEAST_ULAB:
        return "The board has ulab {}, and pqedge needs {}.{} or later.".format(image.ulab, *_LEAST_ULAB)
    if image.float_bytes != 4:
        return "The board's image does not compute in single precision, which the fast kernels need."
    if not image.has_fft:
        return "The board's ulab was built without the FFT."
    if not image.broadcasts:
        return "The board's ulab broadcasts matrices wrongly, as Pimoroni's images do, so results would be wrong."
    return None


def _blocks(path: Path) -> int:
    """littlefs keeps names and small files in their folder's pair of blocks, and adds a pair as each half fills."""
    if path.is_dir():
        small_bytes = sum(entry.stat().st_size for entry in path.iterdir() if entry.is_file() and not _blocks(entry))
        name_bytes = sum(len(entry.name) + _ENTRY_BYTES for entry in path.iterdir())
        return 2 * (1 + (small_bytes + name_bytes) // _FOLDER_PAIR_BYTES)
    size = path.stat().st_size
    return 0 if size <= _INLINE_BYTES else size // _BLOCK_BYTES + 1


def _size_lack(image: Image, board: str) -> str | None:
    sixteen = board == "pico2_ad7606x2"
    heap_bytes = _LEAST_HEAP_BYTES_FOR_16_INPUTS if sixteen else _LEAST_HEAP_BYTES
    if image.heap_bytes < heap_bytes:
        remedy = "Use a Pico 2 without Wi-Fi, and the image RPI_PICO2." if sixteen else _IMAGE
        return (
            f"The board has a heap of {image.heap_bytes // 1000} kB, and {board} needs {heap_bytes // 1000}. {remedy}"
        )
    if image.volume_bytes < _LEAST_VOLUME_BYTES:
        sizes = f"{image.volume_bytes / 2**20:.2g} MB, and the firmware with its log needs 2.5"
        return f"The board's file system holds {sizes}. {_IMAGE}"
    return None


def _log_files_in_the_way(image: Image, bundle: Path, drop_waveforms: bool, trim_log: bool) -> list[str]:
    needed_bytes = _BLOCK_BYTES * (_SPARE_BLOCKS + sum(map(_blocks, bundle.rglob("*"))))
    room_bytes = image.room_bytes + drop_waveforms * image.waveform_bytes
    oldest, short_bytes = [], needed_bytes - room_bytes
    for name in sorted(image.log_file_bytes)[:-1]:  # the newest carries on the numbering and the energy totals
        if short_bytes > 0:
            oldest.append(name)
            short_bytes -= image.log_file_bytes[name]
    if short_bytes <= 0 and (trim_log or not oldest):
        return oldest
    if image.room_bytes + image.waveform_bytes >= needed_bytes:
        remedy = "Save the waveforms that you need with `pqedge log --waveform`, and add --drop-waveforms."
    elif short_bytes <= 0:
        remedy = "Save the log with `pqedge log -o before.json`, and add --trim-log, which deletes its oldest records."
    else:
        remedy = "Remove files that are not pqedge's, with `mpremote fs rm`."
    sizes = f"{room_bytes // 1000} kB, and the firmware takes {needed_bytes // 1000}"
    raise DeviceError(f"The board's file system has room for {sizes}. {remedy} The board is unchanged.")
