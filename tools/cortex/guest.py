"""A board for the emulator: samples and flash in RAM outside the heap, a Modbus master, and an MQTT broker.

Under qemu's -icount, a microsecond is 1000 instructions. A line of figures is printed for each block of samples.
"""

import json
import struct
import sys

from pqedge import heap
from pqedge.arrays import np
from pqedge.hardware import Adc, Board, Flash, Port, Rtc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pqedge.arrays import Array
    from pqedge.fields import Document

    gc: Any
    time: Any  # MicroPython's has more than the type checker knows of
else:
    import gc
    import time

_FILE_BYTES = 65536
_BLOCKS_PER_COLLECTION = 10  # about as in service, where the firmware's own collections free the code it has loaded


class _Flash(Flash):
    def __init__(self, loader: "Any", address: int) -> None:
        self._loader, self._free = loader, address
        self._files: dict[str, list[int]] = {}

    def _find(self, name: str) -> "list[int]":
        if name not in self._files:
            raise OSError(2)
        return self._files[name]

    def names(self) -> "list[str]":
        return list(self._files)

    def size(self, name: str) -> int:
        return self._find(name)[1]

    def read(self, name: str, offset: int, count: int) -> bytes:
        address, size = self._find(name)
        return self._loader.fetch(address + offset, max(0, min(count, size - offset)))

    def append(self, name: str, data: "bytes | bytearray") -> None:
        if name not in self._files:
            self._files[name] = [self._free, 0]
            self._free += _FILE_BYTES
        self._loader.copy(sum(self._files[name]), data, len(data))
        self._files[name][1] += len(data)

    def rename(self, old: str, new: str) -> None:
        self._files[new] = self._files.pop(old)

    def remove(self, name: str) -> None:
        del self._files[name]


class _Adc(Adc):
    integer = True

    def __init__(self, frames: int, channels: int, buffer_ms: int, ring_bytes: int) -> None:
        self.block = np.zeros((frames, channels), dtype=np.int16)
        self.buffer_ms, self._ring_bytes, self._ring = buffer_ms, ring_bytes, bytearray()
        self.ready = False

    def prepare(self, config: object) -> None:
        self._ring = self._ring or bytearray(self._ring_bytes)

    def release(self) -> None:
        self._ring = bytearray()

    def read(self) -> "Array":
        ready, self.ready = self.ready, False
        return self.block if ready else None


class _Port(Port):
    waiting = b""
    sent = 0

    def readinto(self, buffer: bytearray) -> int:
        count = len(self.waiting)
        if count:
            buffer[:count], self.waiting = self.waiting, b""
        return count

    def write(self, data: bytes) -> int:
        self.sent += len(data)
        return len(data)


class _Broker:
    """The network and its one connection. It acknowledges whatever the client waits for."""

    packets = 0
    _reply = b""

    def is_up(self) -> bool:
        return True

    def connect(self, address: str, port: int) -> "_Broker":
        return self

    def send(self, data: bytes) -> int:
        return len(data)

    def receive(self, count: int) -> bytes:
        self.packets += 1
        return struct.pack(">BBH", 0x40 if self.packets > 1 else 0x20, 2, self.packets - 1)


class _Rtc(Rtc):
    def read(self) -> int:
        return 1_860_000_000_000


class _Board(Board):
    adc: _Adc
    ticks = 0  # when the newest block was due
    due_us: "int | None" = None

    def __init__(self, loader: "Any", job: "Document") -> None:
        self.adc = _Adc(job["frames"], job["channels"], job["buffer_ms"], job["ring_bytes"])
        self.flash = _Flash(loader, job["flash"])
        self.service_port, self.modbus, self.broker, self.rtc = _Port(), _Port(), _Broker(), _Rtc()
        self._settings, self._latest = job.pop("settings"), 0

    def default_settings(self) -> "Document":
        return self._settings

    def ticks_ms(self) -> int:
        if self.due_us is not None:  # 100 M instructions a second
            self._latest = max(self._latest, self.ticks + time.ticks_diff(time.ticks_us(), self.due_us) // 100)
        return max(self._latest, self.ticks)

    def modbus_port(self, baud: int, parity: str) -> Port:
        return self.modbus

    def network(self, wifi: "Document | None") -> _Broker:
        return self.broker


def _time_calls(owner: object, method: str, spent_us: "list[int]", stage: int) -> None:
    inner = getattr(owner, method)

    def timed(*arguments: object) -> object:
        began = time.ticks_us()
        result = inner(*arguments)
        spent_us[stage] += time.ticks_diff(time.ticks_us(), began)
        return result

    setattr(owner, method, timed)


def _time_stages(monitor: "Any") -> "tuple[list[str], list[int]]":
    analyser = monitor.analyser
    stages = [
        ("resampling", analyser.meter.stages[0], "run"),
        ("DFT", analyser.meter.stages[1], "run"),
        ("tracking", analyser.meter.tracker, "follow"),
        ("summary", analyser.summary, "add"),
        ("events", analyser.events, "add"),
        ("standard values", analyser.aggregation, "add"),
        ("estimators", analyser.assessor, "add"),
        ("solves", analyser.assessor, "work"),
        ("log", monitor.recorder, "poll"),
    ]
    stages += [("admittance", analyser.admittance, "add")] if analyser.admittance else []
    stages += [(name, link, "poll") for name, link in monitor.links]
    spent_us = [0] * len(stages)
    for stage, (_, owner, method) in enumerate(stages):
        _time_calls(owner, method, spent_us, stage)
    return [stage[0] for stage in stages], spent_us


def _weigh(monitor: "Any", age_overlays: bool) -> "tuple[int, int]":
    """Run until idle, collecting after each step: the largest live heap, and the bytes that were allocated."""
    if age_overlays:
        heap.collect()
    gc.collect()
    live = peak = gc.mem_alloc()
    allocated, worked = 0, True
    while worked:
        worked = monitor.step()
        used = gc.mem_alloc()
        if used > live:
            allocated += used - live
            gc.collect()
            live = gc.mem_alloc()
            peak = max(peak, live)
    return peak, allocated


def load_parts() -> None:
    """One by one, as at a boot, since nested imports would overflow the stack."""
    for part in ("kernels", "measure.meter", "estimate.assessor", "analyser", "state"):
        __import__("pqedge." + part, None, None, ["*"])


def run(loader: "Any", job: "Document") -> None:
    board = _Board(loader, job)
    load_parts()
    from pqedge import kernels
    from pqedge.monitor import Monitor

    if job["kernels"] == "portable":
        kernels.select(False)
    monitor = Monitor(board)
    if monitor.analyser is None:
        raise ValueError(monitor.health.details)
    names, spent_us = _time_stages(monitor) if job["pass"] == "stages" else ([], [])
    block, size = board.adc.block, board.adc.block.size * 2
    late_us = 0
    heap.collect()
    for number in range(job["blocks"]):
        if monitor.health.internal_errors:
            raise ValueError(monitor.health.details)
        board.ticks += 20
        if number == job["steady_from"]:
            spent_us[:] = [0] * len(spent_us)
        if job["modbus"] and number % 50 == 0:
            board.modbus.waiting = bytes(job["modbus"][number // 50 % len(job["modbus"])])
        began = time.ticks_us()
        loader.copy_words(block, job["samples"] + number * size, size)
        board.adc.ready = True
        if job["pass"] == "heap":
            print(*_weigh(monitor, number % _BLOCKS_PER_COLLECTION == 0))
            continue
        if job["kernels"] == "tuned":
            board.due_us = time.ticks_add(began, -late_us)
        # As on a board, the next block is read as soon as it is due, whatever else there is to do.
        while monitor.step() and late_us + time.ticks_diff(time.ticks_us(), began) < job["block_us"]:
            pass
        spent = time.ticks_diff(time.ticks_us(), began)
        late_us = max(0, late_us + spent - job["block_us"])
        print(spent)
    if monitor.analyser is None:
        raise ValueError(monitor.health.details)
    config, period = monitor.analyser.config, monitor.analyser.assessor.running
    board.adc.release()  # room for the figures
    found = [
        period.assessment(phase, order, False) for phase in range(len(config.phase_names)) for order in job["orders"]
    ]
    end: Document = {
        "kernels": kernels.selected,
        "stages": list(zip(names, spent_us)),
        "health": monitor.health_report(),
    }
    end.update({"modbus_bytes": board.modbus.sent, "mqtt_packets": board.broker.packets})
    end["modules"] = [name for name in sys.modules if name.startswith("pqedge")]
    end["z"] = [[entry["voltage"], entry["order"], entry["z_utility_ohm"]] for entry in found]
    print(json.dumps(end))
