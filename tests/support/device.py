"""A board whose time, samples, ports and flash a test controls."""

import errno
import json

import numpy as np

from pqedge import boot
from pqedge.hardware import TICKS_MASK, Adc, Board, Flash, Port
from pqedge.link import frames
from pqhost.device import logfile
from support.signals import settings, tones

RATE_HZ, BLOCK_FRAMES = 12800, 256


class PowerCut(BaseException):
    pass


class MemoryFlash(Flash):
    """The change numbered `cut_at` is the last before the power goes: `torn` is the part of it that takes effect."""

    def __init__(self, files=()):
        self.files, self.changes, self.cut_at, self.torn, self.error = dict(files), 0, None, 0, None

    def _change(self, apply):
        if self.error:
            raise OSError(self.error, "failed")
        self.changes += 1
        apply(self.torn if self.changes == self.cut_at else 1)
        if self.changes == self.cut_at:
            raise PowerCut

    def names(self):
        return list(self.files)

    def size(self, name):
        return len(self.read(name, 0, 1 << 30))

    def read(self, name, offset, count):
        if name not in self.files:
            raise OSError(errno.ENOENT, name)
        return self.files[name][offset : offset + count]

    def append(self, name, data):
        self._change(lambda part: self.files.update({name: self.files.get(name, b"") + data[: int(len(data) * part)]}))

    def rename(self, old, new):
        self._change(lambda part: part == 1 and self.files.update({new: self.files.pop(old)}))

    def remove(self, name):
        self._change(lambda part: part == 1 and self.files.pop(name))

    def records(self, warnings=None):
        files = [data for name, data in sorted(self.files.items()) if name[:4] == "log-"]
        return list(logfile.decoded(logfile.stored_records(files, 1, warnings)))


class Wire(Port):
    def __init__(self):
        self.incoming, self.outgoing, self.blocked = b"", b"", False

    def readinto(self, buffer):
        count = min(len(buffer), len(self.incoming))
        buffer[:count], self.incoming = self.incoming[:count], self.incoming[count:]
        return count

    def write(self, data):
        self.outgoing += b"" if self.blocked else bytes(data)
        return 0 if self.blocked else len(data)


class Inputs(Adc):
    buffer_ms = 160

    def __init__(self):
        self.blocks = []

    def read(self):
        return self.blocks.pop(0) if self.blocks else None


def document(**measurement):
    values = settings(RATE_HZ, currents=["I"], nominal_v=230, **measurement)
    values["channels"] = [channel | {"scale": 0.02} for channel in values["channels"]]
    return {"version": 1, "name": "test", "measurement": values, "modbus": {}}


class Rig(Board):
    """A monitor on steady 230 V mains. `gains` scale its two inputs."""

    def __init__(self, flash=None, settings=None, ticks=0, rtc=None):
        self.flash, self.adc, self.rtc = flash or MemoryFlash(), Inputs(), rtc
        self.service_port, self.modbus = Wire(), Wire()
        self.settings, self.ticks, self.gains, self.stuck = settings or document(), ticks, [1, 1], False
        turns = np.arange(BLOCK_FRAMES) / BLOCK_FRAMES
        self._cycle = np.column_stack([tones(turns, {1: 230, 5: 5}), tones(turns, {1: 20, 5: 4j})]) / 0.02
        self._noise = np.random.default_rng(0)
        self.monitor = boot.start(self)

    def reboot(self, by_watchdog=False):
        self.warm_start, self.reset_by_watchdog, self.ticks, self.adc.blocks = True, by_watchdog, 0, []
        self.monitor = boot.start(self)

    def default_settings(self):
        return self.settings

    def ticks_ms(self):
        return self.ticks & TICKS_MASK

    def modbus_port(self, baud, parity):
        return self.modbus

    def settle(self):
        while self.monitor.step():
            self.adc.lost = 0
        if not (self.monitor.running or self.monitor.sending):
            self.reboot()

    def run(self, seconds):
        for _ in range(round(50 * seconds)):
            self.ticks += 20
            if not self.stuck:
                counts = self._cycle * self.gains + self._noise.normal(size=self._cycle.shape)
                self.adc.blocks.append(np.rint(counts).astype(np.int16))
                assert 20 * len(self.adc.blocks) <= self.adc.buffer_ms, "the sample buffer overflowed"
            self.settle()
        return self

    def send(self, do, **arguments):
        message, size = json.dumps({"do": do, **arguments}).encode(), frames.MAX_PAYLOAD_BYTES
        for index, start in enumerate(range(0, len(message), size)):
            flags = frames.LAST if start + size >= len(message) else 0
            self.service_port.incoming += frames.encode(flags, 7, index, message[start : start + size])

    def ask(self, do, **arguments):
        self.service_port.outgoing = b""
        self.send(do, **arguments)
        self.settle()
        while self.monitor and self.monitor.service._held:  # a cramped monitor has other work to finish first
            self.run(0.02)
        replies = [frame for frame in frames.Parser().feed(self.service_port.outgoing) if frame[2] == 7]
        reply = b"".join(frame[4] for frame in replies)
        if replies[-1][1] & frames.ERROR:
            raise ValueError(reply.decode())
        return json.loads(reply)

    def faults(self):
        return self.ask("health")["faults"]
