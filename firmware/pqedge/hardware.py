"""All that the monitor asks of the machine under it. A board subclasses these; so do the virtual monitor and tests.

Nothing here may wait, except a write to the flash.
"""

from pqedge import heap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pqedge.arrays import Array
    from pqedge.config import Config
    from pqedge.fields import Document

TICKS_MASK = (1 << 30) - 1
SEAM = -1  # for Adc.lost: the signal jumps, but no time is known to be missing


def ticks_since(now: int, then: int) -> int:
    """The time between two readings of Board.ticks_ms, which must be under 12 days apart."""
    return (now - then) & TICKS_MASK


class Adc:
    """A source of frames: one sample of each configured channel, in the configuration's order."""

    lost = 0  # frames missing just before the block that `read` returned last, or SEAM
    integer = False  # whether every block is int16, which lets the monitor keep them in half the room
    volts_per_count: "float | None" = None  # at its inputs
    buffer_ms = 0  # for how long, once started, it keeps samples that nobody reads

    def check(self, config: "Config") -> None:
        """Raise ConfigError if it cannot sample at this rate or this many channels. Changes nothing."""

    def response(self, rate_hz: float) -> "list[list[float]]":
        """Its filters' [frequency_hz, gain, phase_deg] points, which apply unless the settings give their own."""
        return []

    def prepare(self, config: "Config") -> None:
        """Make its buffers. Called while it is stopped and lasting objects are being made, before the analyser's."""

    def start(self, config: "Config") -> None:
        """Reset the converter and sample. Called again, after `stop`, on new settings and to free a stuck ADC."""

    def read(self) -> "Array | None":
        """The next block (frames, channels) of 10 to 20 ms, valid until the next call; None until there is one."""
        raise NotImplementedError

    def stop(self) -> None:
        pass

    def release(self) -> None:
        """Give up its buffers until the next `prepare`. Called while it is stopped."""


class Port:
    """A byte stream. It may have a faster `to_line` than link/frames.py, or a faster `crc16` than link/modbus.py."""

    def readinto(self, buffer: bytearray) -> int:
        """Move bytes that have arrived into `buffer`, and return how many: 0 if there are none."""
        raise NotImplementedError

    def write(self, data: bytes) -> int:
        """Take as many bytes as can be sent without waiting, and return how many: perhaps 0."""
        raise NotImplementedError


class Flash:
    """A flat folder of files. Every failure is an OSError. A power cut may tear `append`, but not the others."""

    def names(self) -> "list[str]":
        raise NotImplementedError

    def size(self, name: str) -> int:
        raise NotImplementedError

    def read(self, name: str, offset: int, count: int) -> bytes:
        """Fewer than `count` bytes only at the end of the file."""
        raise NotImplementedError

    def append(self, name: str, data: "bytes | bytearray") -> None:
        """Create the file if need be. The data is durable on return."""
        raise NotImplementedError

    def rename(self, old: str, new: str) -> None:
        """Replaces `new` if it exists."""
        raise NotImplementedError

    def remove(self, name: str) -> None:
        raise NotImplementedError

    def free_blocks(self) -> int:
        """Of 4 kB. The log fits itself to them at each boot."""
        return 1 << 20


class Rtc:
    """A clock that runs while the board is off. Times are milliseconds since 1970, UTC. May raise OSError."""

    def read(self) -> "int | None":
        """None if it has lost the time."""
        raise NotImplementedError

    def write(self, utc_ms: int) -> None:
        raise NotImplementedError


class Board:
    name = "unknown"
    serial = ""  # tells one unit from another
    reset_by_watchdog = False
    warm_start = False  # this boot follows a reset of any kind, and not a power-up
    trial_s = 5  # for how long new settings must run after a reboot before they replace the old ones
    adc: Adc
    service_port: Port
    flash: Flash
    rtc: "Rtc | None" = None

    def default_settings(self) -> "Document":
        """The settings document that applies until one is stored."""
        raise NotImplementedError

    def ticks_ms(self) -> int:
        """Milliseconds from any origin, wrapping at 2**30."""
        raise NotImplementedError

    def modbus_port(self, baud: int, parity: str) -> "Port | None":
        """The RS-485 line, with `parity` "even", "odd" or "none"; None if the board has none."""
        return None

    def network(self, wifi: "Document | None") -> "Any":
        """What pqedge.link.mqtt connects through; None if the board has no network."""
        return None

    def free_heap_bytes(self) -> "int | None":
        """None where memory is no concern. It is asked right after a collection."""
        return heap.free_bytes()

    def start_watchdog(self) -> None:
        pass

    def feed_watchdog(self) -> None:
        pass

    def idle(self) -> None:
        """Called when a step found nothing to do. May sleep for a millisecond."""

    def reset(self) -> None:
        """Reboot, which is the only way to stop the watchdog."""

    def close(self) -> None:
        """The main loop has ended: give the console back to the REPL."""
