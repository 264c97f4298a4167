"""The virtual board as MicroPython sees it. This file runs in that interpreter; guest_host.py is its other half.

The interpreter has no ports, so the host hands over time, samples and received bytes, and collects what was sent.
"""

import json
import struct

from pqedge import selftest
from pqedge.arrays import np
from pqedge.fields import ConfigError
from pqedge.hardware import Adc, Board, Port, Rtc
from pqedge.monitor import Monitor
from pqedge.store.folder import FolderFlash

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.arrays import Array
    from pqedge.config import Config
    from pqedge.fields import Document

# Ticks, UTC, room in the service port, bytes received by service and Modbus, frames lost, bytes of one sample.
DELIVERY = "<IqIHHiB"
# Worked, running, sending, time set, bytes sent by the service port.
RECEIPT = "<BBBqI"
_MOST_STEPS = 40  # garbage is collected only between deliveries


class _Port(Port):
    def __init__(self) -> None:
        self.received = b""
        self.sent = bytearray()
        self.room = 1 << 16

    def readinto(self, buffer: "bytearray | memoryview") -> int:
        count = min(len(buffer), len(self.received))
        buffer[:count] = self.received[:count]
        self.received = self.received[count:]
        return count

    def write(self, data: "bytes | bytearray | memoryview") -> int:
        count = min(len(data), self.room - len(self.sent))
        self.sent.extend(data[:count])
        return count


class _Adc(Adc):
    def __init__(self, rate_hz: float, channels: int) -> None:
        self.rate_hz = rate_hz
        self.channels = channels
        self.block = None

    def check(self, config: "Config") -> None:
        if config.rate_hz != self.rate_hz or len(config.channels) != self.channels:
            raise ConfigError(
                "the measurement must have the source's %d channels at %r Hz" % (self.channels, self.rate_hz)
            )

    def start(self, config: "Config") -> None:
        self.block = None

    def read(self) -> "Array | None":
        block, self.block = self.block, None
        return block


class _Rtc(Rtc):
    utc_ms = set_to_ms = 0

    def read(self) -> int:
        return self.utc_ms

    def write(self, utc_ms: int) -> None:
        self.utc_ms = self.set_to_ms = utc_ms


class Guest(Board):
    name = "virtual"
    trial_s = 0
    adc: _Adc
    service_port: _Port
    rtc: _Rtc

    def boot(self, setup: bytearray) -> None:
        self._settings, rate_hz, channels, self._ticks, utc_ms, self.serial, self.warm_start = json.loads(bytes(setup))
        self.adc = _Adc(rate_hz, channels)
        self.service_port, self._modbus = _Port(), _Port()
        self.flash = FolderFlash("/flash")
        self.rtc = _Rtc()
        self.rtc.utc_ms = utc_ms
        self.monitor = Monitor(self, selftest.run())

    def default_settings(self) -> "Document":
        return self._settings

    def ticks_ms(self) -> int:
        return self._ticks

    def modbus_port(self, baud: int, parity: str) -> Port:
        return self._modbus

    def exchange(self, delivery: bytearray) -> bytes:
        self._accept(delivery)
        steps = 0
        while steps < _MOST_STEPS and self.monitor.step():
            steps += 1
        monitor, service, modbus = self.monitor, self.service_port, self._modbus
        state = (steps > 0, monitor.running, monitor.sending, self.rtc.set_to_ms)
        receipt = struct.pack(RECEIPT, *state, len(service.sent)) + service.sent + modbus.sent
        self.rtc.set_to_ms, service.sent, modbus.sent = 0, bytearray(), bytearray()
        return receipt

    def _accept(self, delivery: bytearray) -> None:
        service, modbus, adc = self.service_port, self._modbus, self.adc
        header = struct.unpack_from(DELIVERY, delivery)
        self._ticks, self.rtc.utc_ms, service.room, service_count, modbus_count, adc.lost, item_size = header
        at = struct.calcsize(DELIVERY) + service_count
        service.received += delivery[at - service_count : at]
        modbus.received = (modbus.received + delivery[at : at + modbus_count])[-4096:]
        if item_size:
            samples = np.frombuffer(delivery[at + modbus_count :], dtype=np.int16 if item_size == 2 else np.float)
            adc.block = samples.reshape((len(samples) // adc.channels, adc.channels))
