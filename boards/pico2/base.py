"""A Raspberry Pi Pico 2 or Pico 2 W, less its ADC."""

import binascii

import machine

from boards.pico2.ports import UartPort, UsbPort
from boards.pico2.sampler import Sampler
from pqedge import heap
from pqedge.ds3231 import Ds3231
from pqedge.hardware import Board
from pqedge.heap import seldom
from pqedge.store.folder import FolderFlash

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    time: Any  # MicroPython's has more than the type checker knows of
else:
    import time

_DATA_FOLDER = "/data"
_WATCHDOG_MS = 8000
# machine.reset() also works through the watchdog. The SDK marks a watchdog that was set to guard with this word.
_WATCHDOG_SCRATCH4 = 0x400D801C
_GUARDING = 0x6AB73121


class Pico2(Board):
    adc: Sampler
    service_port: UsbPort

    @seldom
    def __init__(self, name: str, adc: Sampler) -> None:
        self.name = name
        self.adc = adc
        self.serial = binascii.hexlify(machine.unique_id()).decode()
        self.warm_start = machine.reset_cause() == machine.WDT_RESET
        self.reset_by_watchdog = self.warm_start and machine.mem32[_WATCHDOG_SCRATCH4] == _GUARDING
        self.flash = FolderFlash(_DATA_FOLDER)
        self.rtc = Ds3231.find(machine.I2C(0, sda=machine.Pin(4), scl=machine.Pin(5), freq=100_000))
        self._watchdog: machine.WDT | None = None
        self.service_port = UsbPort()  # last, so that a fault above leaves Ctrl-C working

    def default_settings(self) -> "dict[str, Any]":
        return heap.borrow("boards.pico2.defaults").settings(self.adc, "pqedge-" + self.serial[-6:])

    def ticks_ms(self) -> int:
        return time.ticks_ms()

    def modbus_port(self, baud: int, parity: str) -> UartPort:
        return UartPort(baud, parity)

    def network(self, wifi: "dict[str, Any] | None") -> "Any":
        if wifi is None:
            return None
        try:
            from boards.pico2.wifi import Wifi
        except ImportError:
            return None
        return Wifi(wifi)

    def start_watchdog(self) -> None:
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)

    def feed_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.feed()

    def idle(self) -> None:
        """USB and the UART keep what arrives meanwhile, so Modbus answers within two blocks."""
        if not self.service_port.is_waiting():
            time.sleep_ms(1 if self.service_port.is_in_use() else self.adc.ms_to_next_block())

    def reset(self) -> None:
        self.adc.stop()
        self.service_port.close()
        time.sleep_ms(100)  # for the host to collect the last reply
        machine.reset()

    def close(self) -> None:
        self.service_port.close()
