"""A board made of an iterator of samples, a folder and two ports."""

import select
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pqedge.config import Config
from pqedge.fields import ConfigError
from pqedge.hardware import TICKS_MASK, Adc, Board, Port, Rtc
from pqedge.store.folder import FolderFlash
from pqhost.device.virtual.ports import HostPort

_BLOCK_S = 0.02


def _cut(blocks: Iterable[Any], frames: int) -> Iterator[tuple[np.ndarray, int] | None]:
    lost = 0
    for block in blocks:
        if block is None:
            yield None
            continue
        samples, lost_before = (block, 0) if isinstance(block, np.ndarray) else (block.samples, block.lost_before)
        lost = max(lost, 0) + max(lost_before, 0) or min(lost, lost_before)
        for start in range(0, len(samples), frames):
            yield samples[start : start + frames], lost
            lost = 0


class SourceAdc(Adc):
    """Hands out the source's frames when they are due, and is the board's time base.

    With `speed` None, every frame is due at once, and time is the count of frames.
    """

    buffer_ms = 10000

    def __init__(self, blocks: Iterable[Any], rate_hz: float, channels: int, speed: float | None) -> None:
        self.rate_hz = rate_hz
        self.channels = channels
        self._speed = speed
        self._blocks = _cut(blocks, max(2, round(rate_hz * _BLOCK_S)))
        self._next: tuple[np.ndarray, int] | None = None
        self._frames = 0  # from the board's time 0 to the next one
        self._began_s = time.monotonic()

    @property
    def position_s(self) -> float:
        return self._frames / self.rate_hz

    def elapsed_s(self) -> float:
        return self.position_s if self._speed is None else (time.monotonic() - self._began_s) * self._speed

    def check(self, config: Config) -> None:
        if config.rate_hz != self.rate_hz or len(config.channels) != self.channels:
            raise ConfigError(
                f"measurement.rate_hz and measurement.channels must match this virtual monitor's source, "
                f"which has {self.channels} channels at {self.rate_hz!r} Hz"
            )

    def start(self, config: Config | None = None) -> None:
        if self._speed is not None:
            self._frames = round(self.elapsed_s() * self.rate_hz)

    def read(self) -> np.ndarray | None:
        self._next = self._next or next(self._blocks, None)
        if self._next is None:
            return None
        samples, lost = self._next
        if self._speed is not None:
            late = round(self.elapsed_s() * self.rate_hz) - self._frames - max(lost, 0) - len(samples)
            if late < 0:
                return None
            if late > self.rate_hz * self.buffer_ms / 1000 * max(1, self._speed):
                lost = max(lost, 0) + late
        self._next, self.lost = None, lost
        self._frames += max(lost, 0) + len(samples)
        return samples


class HostRtc(Rtc):
    def __init__(self, adc: SourceAdc) -> None:
        self._adc = adc
        self.write(time.time_ns() // 1_000_000)

    def read(self) -> int:
        return self._origin_ms + int(self._adc.elapsed_s() * 1000)

    def write(self, utc_ms: int) -> None:
        self._origin_ms = utc_ms - int(self._adc.elapsed_s() * 1000)


class VirtualBoard(Board):
    name = "virtual"
    serial = "0"
    adc: SourceAdc
    service_port: HostPort
    rtc: HostRtc

    def __init__(
        self, settings: dict[str, Any], adc: SourceAdc, folder: Path, service_port: HostPort, modbus: HostPort
    ) -> None:
        self.adc = adc
        self.folder = folder
        self.flash = FolderFlash(str(folder))
        self.rtc = HostRtc(adc)
        self.service_port = service_port
        self.modbus = modbus
        self._settings = settings

    def default_settings(self) -> dict[str, Any]:
        return self._settings

    def ticks_ms(self) -> int:
        return int(self.adc.elapsed_s() * 1000) & TICKS_MASK

    def modbus_port(self, baud: int, parity: str) -> Port:
        return self.modbus

    def network(self, wifi: dict[str, Any] | None) -> Any:
        from pqedge.link.tcp import Network

        return Network()

    def idle(self, timeout_s: float = 0.005) -> None:
        """Only the service port wakes it: nothing reads the Modbus port while Modbus is switched off."""
        select.select(*self.service_port.waitables(), [], timeout_s)
