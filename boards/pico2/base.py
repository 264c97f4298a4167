"""A Raspberry Pi Pico 2 or Pico 2 W, less its ADC."""

import binascii

import machine

from boards.pico2.ports import UartPort, UsbPort
from boards.pico2.sampler import Sampler
from pqedge.ds3231 import Ds3231
from pqedge.hardware import Board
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

    def __init__(self, name: str, adc: Sampler) -> None:
        self.name = name
        self.adc = adc
        self.serial = binascii.hexlify(machine.unique_id()).decode()
        self.reset_by_watchdog = (
            machine.reset_cause() == machine.WDT_RESET and machine.mem32[_WATCHDOG_SCRATCH4] == _GUARDING
        )
        self.flash = FolderFlash(_DATA_FOLDER)
        self.rtc = Ds3231.find(machine.I2C(0, sda=machine.Pin(4), scl=machine.Pin(5), freq=100_000))
        self._watchdog: Any = None
        self.service_port = UsbPort()  # last, so that a fault above leaves Ctrl-C working

    def default_settings(self) -> "dict[str, Any]":
        """One three-phase feeder and a neutral, through sensors that put 800 V and 200 A at the ADC's full scale."""
        voltages, currents = ["U1", "U2", "U3"], ["I1", "I2", "I3"]
        channels = [self.adc.channel(name, "V", 800) for name in voltages]
        channels += [self.adc.channel(name, "A", 200) for name in currents + ["IN"]]
        channels.append(self.adc.channel("UN", "V", 800))
        measurement = {
            "rate_hz": 12800,
            "nominal_v": 230,
            "assess_order": 13,  # what fits beside the bytecode; see docs/performance.md
            "channels": channels,
            "voltages": voltages,
            "feeders": [{"name": "F1", "channels": currents}],
            "neutral": "IN",
        }
        return {"version": 1, "name": "pqedge-" + self.serial[-6:], "measurement": measurement, "modbus": {}}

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
        time.sleep_ms(1)

    def reset(self) -> None:
        self.adc.stop()
        self.service_port.close()
        time.sleep_ms(100)  # for the host to collect the last reply
        machine.reset()

    def close(self) -> None:
        self.service_port.close()
