"""The MQTT topics, shared by the firmware's client and the host's bridge. docs/mqtt.md describes them."""

import binascii

from pqedge import utc
from pqedge.fields import ConfigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.fields import Document

    Message = tuple[str, Document]  # the topic and the payload

DEFAULT_PREFIX = "pqedge"
DEFAULT_EVERY_S = 10
LONGEST_EVERY_S = 600
# After an outage, subscribers get this long to return before the missed records are sent.
HOLD_OFF_S = 3
_UNRESERVED = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~"


def level(name: str) -> str:
    """A name as one topic level, percent-encoded as in a URL: it holds no separator, wildcard or markup."""
    if not name.strip(_UNRESERVED):
        return name
    return "".join(chr(byte) if byte < 128 and chr(byte) in _UNRESERVED else "%%%02X" % byte for byte in name.encode())


def check_prefix(prefix: str, where: str) -> str:
    for part in prefix.split("/"):
        if not part or level(part) != part:
            raise ConfigError("%s must be levels of letters, digits and -._~ joined by /, such as site/pq" % where)
    return prefix


def is_measuring(health: "Document") -> bool:
    """Whether the latest values are the site's, and current: not the bench's, nor the last of a stopped ADC."""
    return health["mode"] == "measuring" and "adc_stuck" not in health["faults"]


class Topics:
    """Names each message, and stamps its payload with the monitor's id and with a UTC, which is None until known."""

    def __init__(self, prefix: str, monitor_name: str, monitor_id: str) -> None:
        self._base = "%s/%s/" % (prefix, level(monitor_name))
        self._id = monitor_id
        self.online = self._base + "online"
        self._valued: dict[str, int] = {}  # per voltage, a bit for each order
        self._end: tuple[int | None, str | None] = (None, None)  # most messages in a row share their time

    def client_id(self, publisher: str) -> str:
        """The same on every connection, so that a new one ends its dead forerunner, and that one's will, at once."""
        return "pqedge%08x" % binascii.crc32((self._base + publisher + self._id).encode())

    def health(self, report: "Document") -> "Message":
        report["monitor_id"], report["time_utc"] = self._id, report["utc_ms"] and utc.iso(report["utc_ms"])
        return self._base + "health", report

    def record(self, kind: str) -> str:
        return self._base + "records/" + kind

    def overview(self, values: "Document", end_utc_ms: "int | None") -> "Message":
        return self._stamped("overview", values, end_utc_ms)

    def reading(self, section: str, name: str, values: "Document", overview: "Document") -> "Message":
        """For one channel or feeder. It says when it was measured and whether it is flagged, as its overview does."""
        values["name"] = name
        for key in ("end_s", "flags", "end_utc", "monitor_id"):
            values[key] = overview[key]
        return self._base + section + "/" + level(name), values

    def has_value(self, voltage: str, order: int) -> bool:
        """Whether the last message for this order carried one."""
        return bool(self._valued.get(voltage, 0) >> order & 1)

    def assessment(self, values: "Document", end_utc_ms: "int | None") -> "Message | None":
        """Most orders carry no value. Those have a message only once, to withdraw the last value."""
        voltage, bit = values["voltage"], 1 << values["order"]
        before = self._valued.get(voltage, 0)
        self._valued[voltage] = before & ~bit if values["z_utility_ohm"] is None else before | bit
        if not (before | self._valued[voltage]) & bit:
            return None
        return self._stamped("assessments/%s/%d" % (level(voltage), values["order"]), values, end_utc_ms)

    def _stamped(self, levels: str, values: "Document", end_utc_ms: "int | None") -> "Message":
        if end_utc_ms != self._end[0]:
            self._end = end_utc_ms, utc.iso(end_utc_ms) if end_utc_ms else None
        values["monitor_id"], values["end_utc"] = self._id, self._end[1]
        return self._base + levels, values
