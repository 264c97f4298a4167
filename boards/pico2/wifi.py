"""The Wi-Fi of a Pico 2 W. Importing this fails on a board that has none."""

import network

from pqedge.link.tcp import Network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    time: Any  # MicroPython's has more than the type checker knows of
else:
    import time

_JOIN_MS = 30_000


class Wifi(Network):
    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings
        self._radio = network.WLAN(network.STA_IF)
        self._radio.active(True)  # the one slow call: it loads the radio's firmware, the first time only
        self._join()

    def _join(self) -> None:
        self._asked_ms = time.ticks_ms()
        self._radio.connect(self._settings["ssid"], self._settings.get("password"))

    def is_up(self) -> bool:
        if self._radio.isconnected():
            return True
        if not 0 <= time.ticks_diff(time.ticks_ms(), self._asked_ms) < _JOIN_MS:
            self._join()
        return False
