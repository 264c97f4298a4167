"""The MQTT topics, shared by the firmware's client and the host's bridge. docs/mqtt.md describes them."""

import binascii

from pqedge.fields import ConfigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DEFAULT_PREFIX = "pqedge"
DEFAULT_EVERY_S = 10
LONGEST_EVERY_S = 600
# After an outage, subscribers get this long to return before the missed records are sent.
HOLD_OFF_S = 3
_UNRESERVED = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~"


def level(name: str) -> str:
    """A name as one topic level, percent-encoded as in a URL: it holds no separator, wildcard or markup."""
    return "".join(chr(byte) if bytes((byte,)) in _UNRESERVED else "%%%02X" % byte for byte in name.encode())


def check_prefix(prefix: str, where: str) -> str:
    for part in prefix.split("/"):
        if not part or level(part) != part:
            raise ConfigError("%s must be levels of letters, digits and -._~ joined by /, such as site/pq" % where)
    return prefix


def is_measuring(health: "Any") -> bool:
    """Whether the latest values are the site's, and current: not the bench's, nor the last of a stopped ADC."""
    return health["mode"] == "measuring" and "adc_stuck" not in health["faults"]


class Topics:
    def __init__(self, prefix: str, monitor_name: str) -> None:
        self._base = "%s/%s/" % (prefix, level(monitor_name))
        self.online = self._base + "online"
        self.health = self._base + "health"
        self.overview = self._base + "overview"
        self._valued: dict[str, int] = {}  # per voltage, a bit for each order

    def client_id(self, publisher: str) -> str:
        """The same on every connection, so that a new one ends its dead forerunner, and that one's will, at once."""
        return "pqedge%08x" % binascii.crc32((self._base + publisher).encode())

    def record(self, kind: str) -> str:
        return self._base + "records/" + kind

    def reading(self, section: str, name: str, values: "Any", overview: "Any") -> "tuple[str, Any]":
        """The message for one channel or feeder, which says when it was measured and whether it is flagged."""
        values.update({"name": name, "end_s": overview["end_s"], "flags": overview["flags"]})
        return self._base + section + "/" + level(name), values

    def assessment(self, values: "Any") -> "tuple[str, Any] | None":
        """Most orders carry no value. Those have a message only once, to withdraw the last value."""
        voltage, bit = values["voltage"], 1 << values["order"]
        before = self._valued.get(voltage, 0)
        self._valued[voltage] = before & ~bit if values["z_utility_ohm"] is None else before | bit
        if not (before | self._valued[voltage]) & bit:
            return None
        return "%sassessments/%s/%d" % (self._base, level(voltage), values["order"]), values
