"""The host's end of the service port: finding it, opening it, and carrying one request and its reply."""

import errno
import json
import random
import time
from collections.abc import Iterator, Mapping

import serial
from serial.tools import list_ports

from pqedge.link import frames
from pqhost.base.errors import InputError

MICROPYTHON_USB_IDS = ((0x2E8A, 0x0005),)  # on an RP2040 or RP2350
_BUSY_WAIT_S = 2.0
_SILENCE_S = 2.0
_TRIES_AFTER_DAMAGE = 5


class DeviceError(InputError):
    """The monitor is unplugged, busy or silent, or it refused a request."""


class PortBusy(DeviceError):
    pass


class Refused(DeviceError):
    """The monitor answered, and said no."""


class _Silent(DeviceError):
    pass


class _Damaged(DeviceError):
    pass


def find_port() -> str:
    """The one attached MicroPython board. It goes by USB ids and opens nothing."""
    found = sorted(port.device for port in list_ports.comports() if (port.vid, port.pid) in MICROPYTHON_USB_IDS)
    if not found:
        raise DeviceError(
            "No monitor is attached by USB. Plug one in, or give --port; `pqedge virtual` prints its own."
        )
    if len(found) > 1:
        raise DeviceError(f"Several boards are attached: {', '.join(found)}. Choose one with --port.")
    return found[0]


def _usb_serials() -> dict[str, str]:
    return {port.device: port.serial_number for port in list_ports.comports() if port.serial_number}


def _open(name: str) -> serial.SerialBase:
    deadline = time.monotonic() + _BUSY_WAIT_S
    while True:
        try:
            return serial.serial_for_url(name, baudrate=115200, timeout=0, write_timeout=3, exclusive=True)
        except (OSError, ValueError) as error:
            code = getattr(error, "errno", None)
            if code in (errno.EAGAIN, errno.EBUSY) or "Access is denied" in str(error):
                if time.monotonic() < deadline:  # another short command may be about to end
                    time.sleep(0.05)
                    continue
                raise PortBusy(f"{name} is busy. Close the program that has it open, such as `watch`.") from error
            if code == errno.EACCES:
                raise DeviceError(f"You may not open {name}. On Linux, join the group that owns it.") from error
            cause = "it does not exist" if code == errno.ENOENT else error
            raise DeviceError(f"Cannot open {name}: {cause}. Check the cable and the port's name.") from error


class Connection:
    def __init__(self, name: str) -> None:
        self.name = name
        self._port = _open(name)
        self._parser = frames.Parser()
        self._id = random.getrandbits(16)  # replies to an earlier client may still be on their way
        self._sent: set[tuple[int, bytes]] = set()  # the index and payload of each frame of the last request
        self._usb_serial = _usb_serials().get(name)

    def close(self) -> None:
        """Leave the port to other programs. Another request opens it again."""
        self._port.close()

    def follow_port(self) -> None:
        """A board that has rebooted may return under another name."""
        self.name = next((name for name, found in _usb_serials().items() if found == self._usb_serial), self.name)

    def ask(self, request: Mapping[str, object], data: bytes = b"", patience_s: float = _SILENCE_S) -> bytes:
        """The whole reply. Every request is safe to repeat, so noise on the line costs only time."""
        silences = damages = 0
        while True:
            try:
                return b"".join(self.stream(request, data, patience_s * (1 + silences / 2)))
            except _Silent:
                silences += 1
                if silences == 2:
                    raise
            except _Damaged:
                damages += 1
                if damages == _TRIES_AFTER_DAMAGE:
                    raise

    def stream(
        self, request: Mapping[str, object], data: bytes = b"", patience_s: float = _SILENCE_S
    ) -> Iterator[bytes]:
        """The reply as it arrives, with no second try."""
        if not self._port.is_open:
            self._port = _open(self.name)
        try:
            self._send(json.dumps(request, separators=(",", ":"), ensure_ascii=False).encode() + b"\n" + data)
            yield from self._receive(patience_s)
        except serial.SerialTimeoutException as error:
            raise DeviceError(f"{self.name} takes no data. Check that it is a monitor, and restart it.") from error
        except OSError as error:
            raise DeviceError(
                f"Lost the monitor on {self.name}: it was unplugged or stopped, or another program has it. "
                "Check it and try again."
            ) from error

    def _send(self, message: bytes) -> None:
        if len(message) > frames.MAX_REQUEST_BYTES:
            raise DeviceError(
                f"A monitor takes at most {frames.MAX_REQUEST_BYTES} bytes, not {len(message)}. Send less."
            )
        self._id = (self._id + 1) & 0xFFFF
        self._sent.clear()
        size = frames.MAX_PAYLOAD_BYTES
        for index, start in enumerate(range(0, len(message), size)):
            flags = frames.LAST if start + size >= len(message) else 0
            self._sent.add((index, message[start : start + size]))
            self._port.write(frames.encode(flags, self._id, index, message[start : start + size]))

    def _receive(self, patience_s: float) -> Iterator[bytes]:
        expected, echoed = 0, False
        deadline = time.monotonic() + patience_s
        while True:
            overdue = time.monotonic() > deadline  # taken before the read, in case this process was held up
            received = self._port.read(1 << 16)
            for version, flags, request_id, index, payload in self._parser.feed(received):
                if request_id != self._id:
                    continue
                if (index, payload) in self._sent:
                    self._sent.remove((index, payload))
                    echoed = True
                    continue
                self._check(version, flags, payload)
                if index != expected & 0xFFFF:
                    raise _Damaged(f"Data from {self.name} arrives damaged. Check the cable and try again.")
                yield payload
                if flags & frames.LAST:
                    return
                expected, overdue, deadline = expected + 1, False, time.monotonic() + patience_s
            if overdue and echoed:
                raise _Silent(
                    f"{self.name} only echoes what it is sent, as MicroPython's prompt does: no monitor runs there. "
                    "Restart the board, or install the firmware with `pqedge deploy`."
                )
            if overdue:
                raise _Silent(
                    f"No answer from {self.name}. Check that it is a monitor's service port and that it runs."
                )
            if not received:
                time.sleep(0.001)

    def _check(self, version: int, flags: int, payload: bytes) -> None:
        if version != frames.VERSION:
            raise DeviceError(
                f"The monitor speaks version {version} of the protocol, and this pqedge version {frames.VERSION}. "
                "Upgrade the older of the two."
            )
        if flags & frames.ERROR:
            reason = "".join(char if char.isprintable() else "?" for char in payload.decode(errors="replace"))
            raise Refused(f"The monitor refused: {reason}.")
