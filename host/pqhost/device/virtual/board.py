"""A board made of an iterator of samples, a folder and two ports."""

import contextlib
import math
import secrets
import select
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from pqedge.config import Config
from pqedge.fields import ConfigError
from pqedge.hardware import TICKS_MASK, Adc, Board, Port, Rtc
from pqedge.store import documents
from pqedge.store.folder import FolderFlash
from pqhost.device.virtual.ports import HostPort

if TYPE_CHECKING:
    from pqedge.fields import Document
    from pqedge.link.tcp import Network

_BLOCK_S = 0.02
_LONGEST_CATCH_UP_S = 10  # of the machine's time. A shorter delay is made up, so that the clock stays right at speed 1
_SERIAL_FILE = "id"


class AfterGap(Protocol):
    @property
    def samples(self) -> np.ndarray: ...

    @property
    def lost_before(self) -> int: ...


# A source yields arrays (frames, channels), perhaps with the frames lost before them, or None for nothing yet.
Blocks = Iterable[np.ndarray | AfterGap | None]


def _cut(blocks: Blocks, frames: int) -> Iterator[tuple[np.ndarray, int] | None]:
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

    The board's time never runs ahead of the frames that were read, so a machine that cannot keep up slows the whole
    monitor down, and loses nothing. With `speed` None, every frame is due at once.
    """

    buffer_ms = 10000

    def __init__(self, blocks: Blocks, rate_hz: float, channels: int, speed: float | None) -> None:
        self.rate_hz = rate_hz
        self.channels = channels
        self.is_behind = False  # more frames may be due already, so the monitor should not sleep
        self._speed = speed
        self._blocks = _cut(blocks, max(2, round(rate_hz * _BLOCK_S)))
        self._next: tuple[np.ndarray, int] | None = None
        self._frames = 0  # from the board's time 0 to the next one
        self._began_s = time.monotonic()
        self._elapsed_s = 0.0
        self._flowing = self._pause = False

    @property
    def position_s(self) -> float:
        return self._frames / self.rate_hz

    def _due_s(self) -> float:
        return math.inf if self._speed is None else (time.monotonic() - self._began_s) * self._speed

    def elapsed_s(self) -> float:
        if self._speed is None:
            return self.position_s
        limit_s = self.position_s + _BLOCK_S if self._flowing else math.inf
        self._elapsed_s = max(self._elapsed_s, min(self._due_s(), limit_s))
        return self._elapsed_s

    def _forgive_delay(self, kept_s: float) -> None:
        if self._speed is not None:
            self._began_s += max(0.0, (self._due_s() - self.elapsed_s()) / self._speed - kept_s)

    def check(self, config: Config) -> None:
        if config.rate_hz != self.rate_hz or len(config.channels) != self.channels:
            raise ConfigError(
                f"measurement.rate_hz and measurement.channels must match this virtual monitor's source, "
                f"which has {self.channels} channels at {self.rate_hz!r} Hz"
            )

    def start(self, config: Config | None = None) -> None:
        self._frames, self._flowing = round(self.elapsed_s() * self.rate_hz), True

    def stop(self) -> None:
        self._forgive_delay(0)
        self._flowing = self.is_behind = False

    def read(self) -> np.ndarray | None:
        """Like a board's, the buffer is empty after each block. The monitor keeps its slower work for that moment."""
        block = None if self._pause else self.take()
        self._pause = block is not None
        return block

    def take(self) -> np.ndarray | None:
        self._next, self.is_behind = self._next or next(self._blocks, None), False
        self._flowing = self._next is not None
        if self._next is None:
            return None
        samples, lost = self._next
        frames = self._frames + max(lost, 0) + len(samples)
        if frames > self._due_s() * self.rate_hz:
            return None
        self._next, self.lost, self._frames, self.is_behind = None, lost, frames, True
        self._forgive_delay(_LONGEST_CATCH_UP_S)
        return samples


class HostRtc(Rtc):
    def __init__(self, adc: SourceAdc) -> None:
        self._adc = adc
        self.write(time.time_ns() // 1_000_000)

    def read(self) -> int:
        return self._origin_ms + int(self._adc.elapsed_s() * 1000)

    def write(self, utc_ms: int) -> None:
        self._origin_ms = utc_ms - int(self._adc.elapsed_s() * 1000)


def _serial(flash: FolderFlash) -> str:
    """Drawn once for each folder, so that two monitors differ even if their names do not."""
    with contextlib.suppress(OSError, ValueError):
        if stored := flash.read(_SERIAL_FILE, 0, 64).decode("ascii").strip():
            return stored
    serial = secrets.token_hex(6)
    with contextlib.suppress(OSError):  # the monitor reports a flash that cannot be written
        documents.replace(flash, _SERIAL_FILE, serial.encode())
    return serial


class VirtualBoard(Board):
    name = "virtual"
    trial_s = 0
    adc: SourceAdc
    service_port: HostPort
    rtc: HostRtc

    def __init__(
        self, settings: "Document", adc: SourceAdc, folder: Path, service_port: HostPort, modbus: HostPort
    ) -> None:
        self.adc = adc
        self.folder = folder
        self.flash = flash = FolderFlash(str(folder))
        self.serial = _serial(flash)
        self.rtc = HostRtc(adc)
        self.service_port = service_port
        self.modbus = modbus
        self._settings = settings

    def default_settings(self) -> "Document":
        return self._settings

    def ticks_ms(self) -> int:
        return int(self.adc.elapsed_s() * 1000) & TICKS_MASK

    def modbus_port(self, baud: int, parity: str) -> Port:
        return self.modbus

    def network(self, wifi: "Document | None") -> "Network":
        from pqedge.link.tcp import Network

        return Network()

    def idle(self, timeout_s: float = 0.005) -> None:
        """Only the service port wakes it: nothing reads the Modbus port while Modbus is switched off."""
        select.select(*self.service_port.waitables(), [], 0 if self.adc.is_behind else timeout_s)
