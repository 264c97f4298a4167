"""Takes a board from whatever it is doing to the raw REPL, and waits for its monitor to come back."""

import contextlib
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from pqhost.base.errors import import_extra
from pqhost.device.client import Client
from pqhost.device.connection import Connection, DeviceError, PortBusy
from pqhost.model.status import Health, Identity

if TYPE_CHECKING:
    from mpremote.transport_serial import SerialTransport

# Longer than one round of a board that its watchdog keeps restarting, which hears Ctrl-C only early in each.
REPL_PATIENCE_S = 20.0
BOOT_PATIENCE_S = 60.0
_PROMPT_S = 1.0
_POLL_S = 0.25


def reach_repl(port: str, say: Callable[[str], None]) -> "SerialTransport":
    """A monitor, even one in safe mode, ignores Ctrl-C and has a watchdog, so it is asked to reboot into the REPL."""
    Connection(port).close()  # a wrong name or a busy port is reported at once
    for _ in range(2):  # the first time, a monitor may have been in the middle of its boot
        try:
            with Client(port) as client:
                client.enter_maintenance()
            say("The running monitor has saved its log, and is rebooting.")
            time.sleep(2)
        except PortBusy:
            raise
        except DeviceError:
            pass
        if board := interrupt(port):
            return board
    raise DeviceError(
        f"{port} answers neither as a monitor nor as MicroPython. Check the port, unplug the board and plug it in "
        "again, or flash the image that docs/install.md names."
    )


def interrupt(port: str) -> "SerialTransport | None":
    transport = import_extra("mpremote.transport_serial", "deploy")
    deadline = time.monotonic() + REPL_PATIENCE_S
    while time.monotonic() < deadline:
        board = None
        try:
            board = transport.SerialTransport(port, timeout=_PROMPT_S)
            with contextlib.redirect_stdout(None):  # mpremote prints whatever it heard instead of a prompt
                board.enter_raw_repl(soft_reset=False, timeout_overall=_PROMPT_S)
            return board
        except (transport.TransportError, OSError):
            if board:
                with contextlib.suppress(OSError):
                    board.close()
            time.sleep(_POLL_S)
    return None


def await_monitor(port: str) -> tuple[Identity, Health]:
    """What the monitor says of itself and of its health, once it has booted."""
    deadline = time.monotonic() + BOOT_PATIENCE_S
    while True:
        time.sleep(_POLL_S)
        try:
            with Client(port) as client:
                time.sleep(1.5)  # an ADC counts as stuck after a second
                return client.info(), client.health()
        except DeviceError as error:
            if time.monotonic() > deadline:
                raise DeviceError(
                    f"The firmware is copied and verified, but no monitor answers on {port} after "
                    f"{BOOT_PATIENCE_S:.0f} s. Try `pqedge status`, since the port may have a new name. If that fails "
                    "too, `mpremote repl` shows why the board does not start."
                ) from error
